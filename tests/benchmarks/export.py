"""Time and memory of exporting and reopening a long recording.

    python -m tests.benchmarks.export [--hours 24] [--leads 3] [--format wfdb]...

The recording is three synthetic minutes at 360 Hz, repeated, with all three waves of every beat
in every lead. One fresh process exports it and another reopens the export, so each peak of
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


def long_review(hours, leads):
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
        return signal[list(chosen)].take(np.arange(start, stop) % period, axis=1)

    channels = tuple(Channel(f"ECG{n + 1}", "", gain=200.0) for n in range(leads))
    recording = Recording(Path("long"), "long", "Synthetic", FS, length, channels, read)
    print(f"{hours:g} h, {leads} leads: {len(marks.beats):,} beats, {len(marks.waves):,} waves")
    return recording, ReviewState(marks)


def report(what, began):
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{what}: {time.process_time() - began:.1f} s of CPU, peak {peak_mb:.0f} MB", flush=True)


def export(folder, hours, leads, formats):
    recording, state = long_review(hours, leads)
    began = time.process_time()
    paths = export_review(recording, state, folder, formats).paths
    report(f"export as {', '.join(formats)}", began)
    print(
        ", ".join(f"{path.name} {path.stat().st_size / 1e6:.0f} MB" for path in paths), flush=True
    )
    return paths[0]


def reopen(path):
    began = time.process_time()
    state = restore_export(open_recording(path))
    report(f"reopening {path.name} with {len(state.marks.waves):,} waves", began)


def in_fresh_process(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--leads", type=int, default=3)
    parser.add_argument("--format", action="append", choices=FORMATS, help="default: all")
    options = parser.parse_args()
    formats = options.format or FORMATS
    with tempfile.TemporaryDirectory() as folder:
        first = in_fresh_process(export, Path(folder), options.hours, options.leads, formats)
        if first.suffix != ".csv":
            in_fresh_process(reopen, first)


if __name__ == "__main__":
    main()
