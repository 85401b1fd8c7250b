"""Time and memory of analysing a long recording and exporting it in every format.

python -m tests.benchmarks.holter RECORD.hea...
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cardiomark.app.export.exporting import FORMATS
from tests.cli.support import COMMAND


def measure(label, *words):
    began = time.perf_counter()
    process = subprocess.Popen([*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{label} failed")
    took, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(f"  {label:28}{took:5.0f} s,{cpu:5.0f} s of CPU,{usage.ru_maxrss / 1024:5.0f} MB")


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
