"""The speed of what a user calls, beside the peers and an earlier release in the same run.

    python -m tests.benchmarks.speed [--release CHECKOUT] [DAY.hea ...]

It times `cardiomark.analyze` on MIT-BIH records, reading included, and the `analyze` command on
each long recording given. The peers come with the `peers` extra, and get samples that are already
in memory. Every measurement has a process of its own, so that a first call is really the first.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
RECORDS = ("100", "119", "203")
REPEATS = 5


def neurokit(signal, fs):
    import neurokit2 as nk

    for lead in signal:
        cleaned = nk.ecg_clean(lead, sampling_rate=fs)
        peaks = nk.ecg_peaks(cleaned, sampling_rate=fs)[1]["ECG_R_Peaks"]
        nk.ecg_delineate(cleaned, peaks, sampling_rate=fs, method="prominence")


def sleepecg(signal, fs):
    from sleepecg import detect_heartbeats

    detect_heartbeats(signal[0], fs)


def time_here(work, headers):
    """Print what `time_in` returns. A record counts with the least of its repeats."""
    import cardiomark

    first, total_s = None, 0.0
    for header in headers:
        recording = cardiomark.open_recording(header)
        signal, fs = recording.read(), round(recording.fs)
        call, arguments, options = {
            "whole": (cardiomark.analyze, (recording,), {}),
            "beats": (cardiomark.analyze, (recording,), {"delineator": "none", "leads": [0]}),
            "neurokit": (neurokit, (signal, fs), {}),
            "sleepecg": (sleepecg, (signal, fs), {}),
        }[work]
        seconds = []
        for _ in range(REPEATS):
            began = time.process_time()
            call(*arguments, **options)
            seconds.append(time.process_time() - began)
        first, total_s = first or seconds[0] / min(seconds), total_s + min(seconds)
    print(json.dumps([first, total_s / len(headers)]))


def time_in(checkout, work, headers):
    """The first call over a later one, and the mean CPU seconds for a record."""
    command = [sys.executable, "-P", "-Wignore", __file__, "--time", work, *map(str, headers)]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=environment))


def compare_functions(checkouts):
    from tests.databases import data_folder

    headers = [data_folder() / "mitdb" / f"{name}.hea" for name in RECORDS]
    for title, work, peer, peer_name in (
        ("The default analysis of two leads", "whole", "neurokit", "NeuroKit2, both leads"),
        ("Beats and labels in one lead", "beats", "sleepecg", "SleepECG, beats alone"),
    ):
        print(f"{title}; CPU for a half-hour record, mean of {', '.join(RECORDS)}")
        peer_s = time_in(ROOT, peer, headers)[1]
        print(f"  {peer_name:24}{1000 * peer_s:6.0f} ms")
        for name, checkout in checkouts.items():
            first, took_s = time_in(checkout, work, headers)
            figures = f"{1000 * took_s:6.0f} ms, {took_s / peer_s:5.2f} of the peer's"
            print(f"  {name:24}{figures}; a first call takes {first:.1f} times that", flush=True)


def compare_commands(checkouts, header):
    from tests.benchmarks.memory import run_watched

    print(f"`cardiomark analyze --format hdf5` of {header.read_text().splitlines()[0]}")
    for name, checkout in checkouts.items():
        with tempfile.TemporaryDirectory(dir=header.parent) as out:
            words = [checkout / "main.py", "analyze", header, "--out", out, "--format", "hdf5"]
            began, before = time.perf_counter(), os.times()
            peak_mb = run_watched(
                [sys.executable, *map(str, words)],
                env=os.environ | {"PYTHONPATH": str(checkout)},
                stdout=subprocess.DEVNULL,
            )
            took_s, cpu_s = time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4])
        print(f"  {name:24}{took_s:6.1f} s,{cpu_s:6.1f} s of CPU,{peak_mb:5.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("headers", nargs="*", type=Path, help="long recordings")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release")
    parser.add_argument("--time", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.time:
        return time_here(arguments.time, arguments.headers)
    checkouts = {"Cardiomark": ROOT}
    if arguments.release:
        checkouts["the earlier release"] = arguments.release.resolve()
    compare_functions(checkouts)
    for header in arguments.headers:
        compare_commands(checkouts, header)


if __name__ == "__main__":
    main()
