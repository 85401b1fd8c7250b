"""Time and memory of exporting and reopening a long recording.

    python -m tests.benchmarks.export [--hours 24] [--leads 3] [--each]

The recording is three synthetic minutes at 360 Hz, repeated, with all three waves of every beat
in every lead. It is written as WFDB once; a fresh process then reopens and exports it, so the peak
memory includes the review itself.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.export.exporting import FORMATS, export_review
from cardiomark.app.recording.model import Channel, Recording
from cardiomark.app.recording.opening import open_recording
from cardiomark.app.review import merging
from cardiomark.app.review.annotations import PAGE_S, Annotations
from cardiomark.app.review.restoring import restore_export
from cardiomark.app.review.state import ReviewState

FS = 360.0


def write_source(folder, hours, leads):
    ecg = generate_ambulatory(PAGE_S, FS)
    period, sources = ecg.signal.shape[1], np.arange(leads) % len(ecg.signal)
    signal = np.rint(ecg.signal[sources] * 200) / 200
    waves = np.concatenate([ecg.waves[ecg.waves["lead"] == source] for source in sources])
    waves["lead"] = np.repeat(np.arange(leads), np.bincount(ecg.waves["lead"])[sources])
    marks, length = Annotations.empty(FS), round(hours * 3600 / PAGE_S) * period
    for start in range(0, length, period):
        beats, moved = ecg.beats + start, waves.copy()
        for point in ("onset", "peak", "offset"):
            moved[point] += start
        marks = marks.with_new("beats", len(beats), sample=beats, symbol=ecg.symbols)
        marks = merging.merge_waves(marks, (start, start + period), moved, beats)

    def read(start, stop, chosen):
        return signal[list(chosen)].take(np.arange(start, stop), axis=1, mode="wrap")

    channels = tuple(Channel(f"ECG{n + 1}", "", gain=200.0) for n in range(leads))
    recording = Recording(Path("long"), "long", "Synthetic", FS, length, channels, read)
    export_review(recording, ReviewState(marks), folder, ["wfdb"])
    print(f"{hours:g} h, {leads} leads: {len(marks.beats):,} beats, {len(marks.waves):,} waves")


def measure(folder, formats):
    began = time.process_time()
    recording = open_recording(folder / "long.hea")
    state = restore_export(recording)
    reopened = time.process_time()
    with tempfile.TemporaryDirectory(dir=folder) as out:
        paths = export_review(recording, state, Path(out), formats).paths
        size_mb = sum(path.stat().st_size for path in paths) / 1e6
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{'+'.join(formats):14} export {time.process_time() - reopened:6.1f} s of CPU, "
        f"peak {peak_mb:4.0f} MB, files {size_mb:5.0f} MB, reopening {reopened - began:.1f} s",
        flush=True,
    )


def in_fresh_process(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(work, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--leads", type=int, default=3)
    parser.add_argument("--each", action="store_true", help="one format at a time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        in_fresh_process(write_source, Path(folder), options.hours, options.leads)
        for formats in [[kind] for kind in FORMATS] if options.each else [FORMATS]:
            in_fresh_process(measure, Path(folder), formats)


if __name__ == "__main__":
    main()
