"""Runs a command and watches the memory of all its processes."""

import subprocess
import time
from contextlib import suppress

import psutil


def run_watched(command, **options):
    """Return the peak, in MB, of the resident memory summed over the command's processes."""
    peak = 0
    with subprocess.Popen(command, **options) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):  # one ended between two looks
                family = [main := psutil.Process(process.pid), *main.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak / 2**20
