"""Times the readers on generated files: `python -m tests.benchmarks.reading`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cardiomark.app.formats.registry import find_recordings, open_recording
from cardiomark.app.formats.wfdb.annotation_reader import read_annotations
from tests.formats import builders

WEEK_S = 7 * 86_400
LEADS = 12
FS = 200


def cpu_ms(action, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        action()
    return 1000 * (time.process_time() - start) / repeats


def week_long_files(folder):
    """The files are sparse, so they take no disk space."""
    values, samples = builders.steps(FS, LEADS), WEEK_S * FS * LEADS
    for code, size in ((16, 2 * samples), (212, 3 * samples // 2)):
        lines = "".join(f"w{code}.dat {code} 200\n" for _ in range(LEADS))
        (folder / f"w{code}.hea").write_text(f"w{code} {LEADS} {FS}\n{lines}")
        (folder / f"w{code}.dat").touch()
        os.truncate(folder / f"w{code}.dat", size)
        yield f"WFDB format {code}", folder / f"w{code}.hea"
    edf = builders.write_edf(folder / "e", [(b"ECG", b"uV", [row]) for row in values], records=-1)
    for name, path in (("EDF", edf), ("ISHNE", builders.write_ishne(folder / "i", values))):
        os.truncate(path, path.stat().st_size + 2 * samples)
        yield name, path


def time_windows(name, path):
    recording = open_recording(path)
    middle = recording.length // 2
    opening = cpu_ms(lambda: open_recording(path), 20)
    page = cpu_ms(lambda: recording.read(middle, middle + 10 * FS), 200)
    print(f"{name}, a week of {LEADS} leads: open {opening:.1f} ms, 10 s page {page:.2f} ms")


def time_annotations(path):
    onset, peak, offset = 39 << 10 | 20, 1 << 10 | 9, 40 << 10 | 9
    wave = np.array([onset, 62 << 10 | 1, peak, 63 << 10 | 2, 0x5372, offset], "<u2")
    path.write_bytes(wave.tobytes() * 1_000_000 + bytes(2))
    print(f"3 million annotations: {cpu_ms(lambda: read_annotations(path, FS)) / 1000:.1f} s")


def time_text(path):
    values = np.resize(builders.steps(1000, 1), 1_000_000)
    rows = (f"{n / 0.13:.3f};{value}\n" for n, value in enumerate(values))
    path.write_text("timestamp [ms];ecg [uV]\n" + "".join(rows))
    print(f"a million rows of text: {cpu_ms(lambda: open_recording(path)) / 1000:.1f} s")


def time_wfdb_package(folder):
    """What our own header, sample and annotation readers and symbol table save."""
    script = (
        "import time, numpy; t = time.process_time(); import wfdb; print(time.process_time() - t)"
    )
    loading = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    print(f"wfdb package: import {float(loading.stdout):.1f} s")
    import wfdb

    record = str(builders.write_wfdb(folder, values=builders.steps(100_000)).with_suffix(""))
    ours = open_recording(record)
    theirs = cpu_ms(lambda: wfdb.rdrecord(record, 5000, 7500), 50)
    own = cpu_ms(lambda: ours.read(5000, 7500), 50)
    print(f"a 10 s page: wfdb {theirs:.2f} ms, ours {own:.2f} ms")
    (path := folder / "r.atr").write_bytes(b"\xc8\x04" * 100_000 + bytes(2))
    theirs = cpu_ms(lambda: wfdb.rdann(record, "atr"))
    own = cpu_ms(lambda: read_annotations(path, FS))
    print(f"100,000 beats: wfdb {theirs:.0f} ms, ours {own:.0f} ms")


def time_folder(folder, count=20_000):
    folder.mkdir()
    for number in range(count):
        (folder / f"r{number}.hea").write_text(f"r{number} 1 250\nr{number}.dat 16\n")
        for suffix in ("dat", "atr", "hea.review"):
            (folder / f"r{number}.{suffix}").write_bytes(bytes(2))
    listing = cpu_ms(lambda: find_recordings(folder))
    opening = cpu_ms(lambda: open_recording(folder / "r7.hea"), 200)
    print(f"a folder of {count:,} records: list {listing:.0f} ms, open one {opening:.1f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, path in week_long_files(Path(scratch)):
            time_windows(name, path)
        time_annotations(Path(scratch, "a.wave"))
        time_text(Path(scratch, "t.csv"))
        time_wfdb_package(Path(scratch))
        time_folder(Path(scratch, "many"))
