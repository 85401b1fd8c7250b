"""Finds the files that make up a WFDB record."""

import math
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from cardiomark.app.formats.wfdb.annotation_reader import is_aha, merge_by_channel, read_annotations
from cardiomark.app.formats.wfdb.header import find_beside, read_header
from cardiomark.app.formats.windows import read_bytes
from cardiomark.app.recording.model import AnnotationSet, Channel, RecordingError

PER_LEAD = "per-lead"
ANNOTATORS = frozenset(
    {"atr", "qrs", "wave", "fqrs", "ann", "ari", "man", "q1c", "q2c", "qt1", "qt2", "pu", "pu0"}
    | {"pu1", "apn", "qrsc", "gqrs", "sqrs", "wqrs"}
)
_NOT_ANNOTATORS = re.compile(
    r"hea|dat|mat|xws|review.*|h5|hdf5|csv|tsv|txt|json|xml|pdf|png|jpe?g|[eb]df|dcm|scp|zip|gz"
    r"|tar|npy|npz|wav|xls[xm]?|acq|atc|xdf|toml|docx?|bak|tmp|part|.*[^a-z0-9_].*"
)
_LARGE_FOLDER_FILES = 2000
_LISTING_LIFE_S = 30.0
_MAX_TRIED = 100
_large_folders: dict[Path, tuple[float, set[str]]] = {}


def is_header(path: Path) -> bool:
    """Whether the name is that of a WFDB header."""
    return path.suffix.lower() == ".hea"


def header_named(folder: Path, record: str) -> Path | None:
    """The header of a record in a folder, if there is one."""
    candidates = (folder / f"{record}{suffix}" for suffix in (".hea", ".HEA"))
    return next((path for path in candidates if path.is_file()), None)


def is_annotation_file(path: Path) -> bool:
    """Annotation files have any extension and no signature, but end with a zero word."""
    extension = path.suffix[1:].lower()
    if not extension or _NOT_ANNOTATORS.fullmatch(extension) or not path.is_file():
        return False
    if extension in ANNOTATORS:
        return True
    size = path.stat().st_size
    if size < 2 or size % 2 or not os.access(path, os.R_OK):
        return False
    return read_bytes(path, size - 2, 2) == b"\0\0" or is_aha(read_bytes(path, 0, min(size, 1024)))


def annotation_files(folder: Path, record: str, signal_files: Iterable[Path]) -> dict[str, Path]:
    """The annotation files of a record, by extension."""
    taken = {path.name for path in signal_files}
    names = sorted({f"{record}.{extension}" for extension in _extensions(folder, record)} - taken)
    return {
        path.suffix[1:].lower(): path for name in names if is_annotation_file(path := folder / name)
    }


def _extensions(folder: Path, record: str) -> set[str]:
    """Those that files named after the record may have.

    Listing a folder of thousands for each of its records would take minutes in all, so for a
    while the usual annotators, and any that the folder had, are tried instead.
    """
    listed_at, known = _large_folders.get(folder, (-math.inf, set()))
    if time.monotonic() - listed_at < _LISTING_LIFE_S:
        return known
    parts = [name.rpartition(".") for name in os.listdir(folder)]  # noqa: PTH208
    if len(parts) > _LARGE_FOLDER_FILES:
        seen = {extension for stem, _, extension in parts if stem}
        seen = {extension for extension in seen if not _NOT_ANNOTATORS.fullmatch(extension.lower())}
        if len(seen) < _MAX_TRIED:
            usual = ANNOTATORS - {extension.lower() for extension in seen}
            _large_folders[folder] = time.monotonic(), seen | usual
    return {extension for stem, _, extension in parts if stem == record}


def annotation_loaders(
    files: Mapping[str, Path], channels: Sequence[Channel], fs: float, frame_rate: float
) -> dict[str, Callable[[], AnnotationSet]]:
    """One loader a file, except that files named after leads, as LUDB's are, make one set."""
    indices = {channel.name.lower(): index for index, channel in enumerate(channels)}
    loaders: dict[str, Callable[[], AnnotationSet]] = {}
    per_lead = {}
    for extension, path in files.items():
        load = partial(read_annotations, path, fs, frame_rate)
        index = indices.get(extension.removeprefix("atr_"))
        # Some databases call both a signal and their beat annotator "ecg".
        if index is not None and channels[index].is_ecg and extension != "ecg":
            per_lead[index] = load
        else:
            loaders[extension] = load
    if per_lead:
        loaders[PER_LEAD] = lambda: merge_by_channel({i: per_lead[i]() for i in sorted(per_lead)})
    return loaders


def named_files(path: Path) -> set[Path]:
    """The signal files and segment headers that a header names; none if it is damaged."""
    try:
        header = read_header(path)
    except (RecordingError, OSError):
        return set()  # The fault is reported when the header itself is opened.
    names = {signal.file_name for signal in header.signals}
    names |= {f"{name}.hea" for name, _ in header.segments}
    return {found for name in names if (found := find_beside(path, name)) and found != path}


def whole_record(header: Path) -> Path:
    """The multi-segment header that lists `header`, if its name begins the segment's own."""
    for end in range(len(header.stem) - 1, 0, -1):
        master = header_named(header.parent, header.stem[:end])
        if master and header in named_files(master):
            return master
    return header


def owning_header(path: Path, *, search_folder: bool) -> Path | None:
    """The header of the record that a signal or annotation file belongs to."""
    namesake = header_named(path.parent, path.stem)
    if namesake and (path in named_files(namesake) or is_annotation_file(path)):
        return whole_record(namesake) if not is_annotation_file(path) else namesake
    if not search_folder:
        return None
    headers = sorted(filter(is_header, path.parent.iterdir()))
    headers.sort(key=lambda header: not path.stem.startswith(header.stem))
    owner = next((header for header in headers if path in named_files(header)), None)
    return whole_record(owner) if owner else namesake
