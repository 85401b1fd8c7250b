"""Time and memory of analysing a long recording and exporting it in every format.

python -m tests.benchmarks.holter RECORD.hea...
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cardiomark.app.formats.registry import open_recording
from tests.benchmarks.memory import run_watched
from tests.cli.support import COMMAND

DAY_S = 86_400


def measure(label, *words):
    began, before = time.perf_counter(), os.times()
    peak_mb = run_watched([*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL)
    took, cpu = time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4])
    print(f"  {label:28}{took:5.0f} s,{cpu:5.0f} s of CPU,{peak_mb:5.0f} MB", flush=True)


def main(headers):
    for header in headers:
        print(header.read_text().splitlines()[0])
        with tempfile.TemporaryDirectory(dir=header.parent) as name:
            first, second = Path(name, "first"), Path(name, "second")
            measure("analyse, and write HDF5", "analyze", header, "--out", first, "--format=hdf5")
            export = "export", first / f"{header.stem}.h5", "--out", second
            formats = "--format=wfdb", "--format=hdf5", "--format=csv"
            measure("to WFDB, HDF5 and CSV", *export, *formats)
            if open_recording(header).duration_s <= DAY_S:  # EDF+ has a size limit
                measure("to EDF+", *export, "--format=edf")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or sys.exit(__doc__))
