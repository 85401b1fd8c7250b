"""Where tests and benchmarks find the public databases."""

import os
import sys
from pathlib import Path

import pytest

VARIABLE = "CARDIOMARK_DATA"


def public_data(*parts):
    """Return a path under the folder that holds `data/` and `formats/`, or skip the test."""
    root = os.environ.get(VARIABLE)
    if not root:
        pytest.skip(f"set {VARIABLE} to run tests on public databases")
    path = Path(root, *parts)
    if not path.exists():
        pytest.skip(f"{'/'.join(parts)} is not under {VARIABLE}")
    return path


def data_folder():
    """For benchmarks, which stop where a test would skip."""
    if VARIABLE not in os.environ:
        sys.exit(f"set {VARIABLE} to the folder that holds data/")
    return Path(os.environ[VARIABLE], "data")
