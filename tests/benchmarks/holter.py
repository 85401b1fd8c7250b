"""Time and memory of analysing a long recording and exporting it in every format.

python -m tests.benchmarks.holter RECORD.hea...
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cardiomark.app.formats.export.review import FORMATS
from tests.benchmarks.memory import run_watched
from tests.cli.support import COMMAND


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
            formats = (f"--format={each}" for each in FORMATS)
            export = first / f"{header.stem}.h5"
            measure("reopen, write every format", "export", export, "--out", second, *formats)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or sys.exit(__doc__))
