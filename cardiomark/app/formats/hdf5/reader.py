"""Reads the signal of Cardiomark's own HDF5 export, by window."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from cardiomark.app.formats.hdf5.foreign import HDF5_DAMAGE
from cardiomark.app.formats.wfdb.files import header_named
from cardiomark.app.formats.wfdb.reader import read_wfdb
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import Channel, ReadOptions, Recording, RecordingError

FORMAT = "HDF5"
FORMAT_NAME = b"cardiomark"
FORMAT_VERSION = 2
"""Of the HDF5 and the WFDB export alike."""
COMPANION_SUFFIX = ".review.h5"
"""The file beside an exported WFDB record: an HDF5 export without the signal."""


def check_version(path: Path, version: int) -> None:
    """Refuse an export from a later release, which this one might misread."""
    if version > FORMAT_VERSION:
        raise RecordingError(
            f"{path} was written by a newer Cardiomark (export format {version}, this one reads "
            f"up to {FORMAT_VERSION}); update Cardiomark to open it"
        )


@contextmanager
def opened_export(path: Path, remedy: str = "copy or export it again") -> Iterator[Any]:
    """Each use opens the file anew, so that threads share nothing and no lock stays on it."""
    import h5py

    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            if not np.array_equal(file.attrs.get("format", b""), FORMAT_NAME):
                raise RecordingError(
                    f"{path}: this HDF5 file is not a Cardiomark export, and HDF5 has no standard "
                    "layout for an ECG; convert it to WFDB, EDF or CSV"
                )
            check_version(path, int(file.attrs["format_version"]))
            yield file
    except HDF5_DAMAGE as error:
        raise RecordingError(
            f"{path}: this HDF5 file is damaged or cannot be reached ({error}); {remedy}"
        ) from error


def read_hdf5(path: Path, options: ReadOptions) -> Recording:
    """Open an HDF5 export, or the WFDB record whose review this file holds."""
    with opened_export(path) as file:
        if "annotation_digest" not in file.attrs:
            return _read_recording(path, file, options)
    record = path.name.removesuffix(COMPANION_SUFFIX)
    if header := header_named(path.parent, record):
        return read_wfdb(header, options)
    raise RecordingError(f"this holds the review of a WFDB record; put {record}.hea beside it")


def _read_recording(path: Path, file: Any, options: ReadOptions) -> Recording:
    fs, signal = float(file.attrs["fs"]), file["signal"]
    count, length = signal.shape
    limits.check_size(fs, length, count)
    source = json.loads(file["source"][0])
    channels, start = (
        tuple(Channel(**fields | {"file_unit": ""}) for fields in source["channels"]),
        source["start_time"],
    )
    if len(channels) != count or signal.dtype.kind != "f":
        raise ValueError("its signal does not agree with its channels")
    return Recording(
        path=path,
        name=path.stem,
        format=FORMAT,
        fs=fs,
        length=length,
        channels=channels,
        reader=_WindowReader(path, channels, length),
        start_time=datetime.fromisoformat(start) if start else None,
        patient=source["patient"],
        comments=tuple(source["comments"]),
        warnings=tuple(source["warnings"]),
        files=(path,),
        options=options,
    )


@dataclass(frozen=True)
class _WindowReader:
    path: Path
    channels: Sequence[Channel]
    length: int

    def __call__(self, start: int, stop: int, chosen: Sequence[int]) -> np.ndarray:
        window = np.empty((len(chosen), stop - start))
        with opened_export(self.path) as file:
            signal = file["signal"]
            if signal.shape != (len(self.channels), self.length):
                raise RecordingError(f"{self.path}: the file has been replaced; open it again")
            for values, index in zip(window, chosen, strict=True):
                values[:] = signal[index, start:stop]
                channel = self.channels[index]
                if channel.gain and signal.dtype.itemsize < window.itemsize:
                    # Back to the whole steps that single precision had rounded.
                    values *= channel.gain
                    values += channel.baseline
                    np.rint(values, out=values)
                    values -= channel.baseline
                    values /= channel.gain
        return window
