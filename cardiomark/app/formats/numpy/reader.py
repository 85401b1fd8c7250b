"""Reads NumPy arrays. One of Python objects is never loaded, since unpickling runs code."""

import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from cardiomark.app.formats.variables import Variable, read_variables
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

_DAMAGE = (
    *(ValueError, TypeError, EOFError, SyntaxError, NotImplementedError, RuntimeError),
    *(OverflowError, tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)


def read_numpy(path: Path, options: ReadOptions) -> Recording:
    """Read a .npy file, or the arrays of a .npz file, into memory."""
    variables: dict[str, Variable] = {}
    pickled, values = [], 0.0
    try:
        for name, file in _members(path):
            shape, dtype = _header(file)
            values += math.prod(shape) * max(dtype.itemsize / 8, len(dtype.names or ()), 1)
            limits.check_values(values)
            if dtype.hasobject:
                pickled.append(name)
            else:
                file.seek(0)
                variables |= _variables(name, npy.read_array(file, allow_pickle=False))
    except _DAMAGE as error:
        raise RecordingError("the NumPy file is damaged or cut short; save it again") from error
    notes = [f"Pickled objects are never loaded: {', '.join(pickled)}."] if pickled else []
    return read_variables(path, "NumPy", variables, options, notes)


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
        file.seek(0)
        if not is_archive:
            yield "data", file
            return
        with zipfile.ZipFile(file) as archive:
            for name in archive.namelist():
                if name.endswith(".npy"):
                    with archive.open(name) as member:
                        yield name.removesuffix(".npy"), member


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Reading `.npy`")  # It remarks on files from Python 2.
        shape, _, dtype = read(file)
    return shape, dtype


def _variables(name: str, array: np.ndarray) -> dict[str, Variable]:
    if array.dtype.names:
        fields = (_variables(f"{name}.{field}", array[field]) for field in array.dtype.names)
        return {key: value for found in fields for key, value in found.items()}
    if array.dtype.kind in "US":
        return {name: array.astype(str).ravel().tolist()}
    return {name: array} if array.dtype.kind in "iuf" else {}
