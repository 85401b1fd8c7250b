"""Reads MATLAB files: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cardiomark.app.formats.hdf5.foreign import HDF5_DAMAGE, own_datasets
from cardiomark.app.formats.matlab.elements import check_elements
from cardiomark.app.formats.variables import Variable, read_variables
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 2000
_MAX_CELLS = 1000
_LABCHART_VARIABLES = {"datastart", "dataend", "samplerate"}
_OBJECTS = "MATLAB objects, such as tables and strings, are left out."

_Found = Iterator[tuple[str, Variable | None]]
"""Variables by their path. None stands for an object, which only MATLAB can read."""


def read_matlab(path: Path, options: ReadOptions) -> Recording:
    """Read every variable into memory, and open the one that is the ECG."""
    limits.check_file_size(path, _MAX_FILE_MB)
    data = path.read_bytes()
    try:
        found = dict(_read_hdf5(data) if data.startswith(b"MATLAB 7.3") else _read_classic(data))
    except (*HDF5_DAMAGE, EOFError, ArithmeticError, struct.error, zlib.error) as error:
        raise RecordingError("the MATLAB file is damaged or cut short; save it again") from error
    if found.keys() >= _LABCHART_VARIABLES:
        raise RecordingError(
            "this is LabChart's MATLAB export, which joins all channels and blocks in one array; "
            "export it as LabChart text"
        )
    variables = {name: value for name, value in found.items() if value is not None}
    notes = [_OBJECTS] if len(variables) < len(found) else []
    return read_variables(path, "MATLAB", variables, options, notes)


def _read_classic(data: bytes) -> _Found:
    from scipy.io import matlab

    if data.startswith(b"MATLAB"):
        check_elements(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its remarks quote the file's variable names.
        try:
            variables = matlab.loadmat(io.BytesIO(data))
        except matlab.MatReadError as error:
            raise ValueError(str(error)) from error
    for name, value in variables.items():
        if isinstance(value, matlab.MatlabOpaque):
            yield name, None
        elif not name.startswith("__"):
            yield from _flatten(name, value)


def _flatten(name: str, value: Any) -> _Found:
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in "iuf":
        yield name, value
    elif value.dtype.kind == "U":
        yield name, value.ravel().tolist()
    elif value.dtype.names:
        for number, item in enumerate(value.ravel()[:_MAX_CELLS], start=1):
            place = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _flatten(f"{place}.{field}", item[field])
    elif value.dtype.kind == "O":
        cells = value.ravel()[:_MAX_CELLS]
        yield from _cells(name, [list(_flatten("", cell)) for cell in cells])


def _cells(name: str, cells: list[list[tuple[str, Variable | None]]]) -> _Found:
    """A cell array of text is one list of strings. Any other has a variable for each cell."""
    texts = [cell[0][1] for cell in cells if len(cell) == 1 and isinstance(cell[0][1], list)]
    if len(texts) == len(cells):
        yield name, ["".join(text) for text in texts]
        return
    for number, cell in enumerate(cells, start=1):
        yield from ((f"{name}({number}){rest}", value) for rest, value in cell)


def _read_hdf5(data: bytes) -> _Found:
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        datasets = own_datasets(file)
        limits.check_values(sum(dataset.size or 0 for dataset in datasets.values()))
        for name, dataset in datasets.items():
            if name.startswith("#"):
                continue
            if h5py.check_ref_dtype(dataset.dtype):
                targets = [file[reference] for reference in dataset[()].ravel()[:_MAX_CELLS]]
                inside = [
                    [
                        (key.removeprefix(top).replace("/", "."), _value(item))
                        for key, item in datasets.items()
                        if f"{key}/".startswith(f"{top}/")
                    ]
                    for top in (target.name.lstrip("/") for target in targets)
                ]
                yield from _cells(name.replace("/", "."), inside)
            else:
                yield name.replace("/", "."), _value(dataset)


def _value(dataset: Any) -> Variable | None:
    """HDF5 holds MATLAB's arrays transposed, and its text as 16-bit numbers."""
    if "MATLAB_object_decode" in dataset.attrs or dataset.dtype.kind not in "iuf":
        return None
    if dataset.attrs.get("MATLAB_empty"):
        return [""]
    array = np.atleast_2d(dataset[()]).T
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return [row.astype("<u2").tobytes().decode("utf-16-le", errors="replace") for row in array]
    return array
