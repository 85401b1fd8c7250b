"""Tells the recordings in a folder from all else. WFDB records are told by their names alone."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path

from cardiomark.app.formats.decoding import HEAD_BYTES, decode_head, is_text
from cardiomark.app.formats.wfdb import files as wfdb_files
from cardiomark.app.formats.windows import read_head
from cardiomark.app.recording.model import RecordingError

_WFDB_SIGNAL_SUFFIXES = (".dat", ".mat")
_TEXT_SUFFIXES = {".txt", ".asc", ".text", ".prn", ".tab"}
_NEVER_RECORDINGS = re.compile(
    r"[.~].*|.*\.review.*|.*\.(?:beats|waves|episodes|median|leads|summary)\.csv|dicomdir"
    r"|.*\.(?:json|toml|pdf|md|part|tmp|bak|(?:atr|f?qrs)\.txt)|(?:summary|audit)\.csv"
    r"|(?:readme|licen[cs]e|copying|changelog|(?:sha\d+|md5)sums).*"
    r"|(?:records|annotators|reference|sources)(?:-.*)?(?:\.(?:txt|csv|tsv))?"
)
# The heading of `cardiomark measure --out`, whose file can have any name.
_OWN_TABLE = re.compile(r"[^\n]*\bname,[^\n]*,mean_hr_bpm,")
_NUMERIC_ROW = re.compile(r"[\s'\"\[]*[-+−]?[.,]?\d[^a-su-z]*(?:e\W?\d|$)")
_MIN_ROWS_OF_WHOLE_NUMBERS = 250
_DIGITS = re.compile(r"([0-9]+)")


def list_recordings(
    folder: Path, suffixes: Collection[str], has_signature: Callable[[Path], bool]
) -> list[Path]:
    """Files with one of `suffixes` count, and so does any whose content shows a recording."""
    try:
        with os.scandir(folder) as entries:
            names = [e.name for e in entries if ".review" not in e.name and e.is_file()]
    except OSError as error:
        raise RecordingError(f"{folder}: {error.strerror}; check the folder") from error
    headers = {n[:-4]: n for n in names if n[-4:].lower() == ".hea" and not n.startswith(".")}
    with_signal, others = set(), []
    for name in names:
        stem, dot, extension = name.rpartition(".")
        suffix = f".{extension.lower()}" if dot else ""
        if stem in headers:
            if suffix in _WFDB_SIGNAL_SUFFIXES:
                with_signal.add(stem)
                continue
            if suffix not in suffixes and suffix not in _TEXT_SUFFIXES:
                continue
        if not _NEVER_RECORDINGS.fullmatch(name.lower()) and _is_recording(
            folder / name, suffixes, has_signature
        ):
            others.append(name)
    # Only a header without a signal file of its own name can list segments.
    unusual = [name for stem, name in headers.items() if stem not in with_signal]
    parts = _named_by(folder, unusual)
    if possible := [n for n in others if n not in parts and n.lower().endswith((".dat", ".mat"))]:
        prefixes = {name[:end] for name in possible for end in range(1, len(name))}
        parts |= _named_by(folder, [headers[stem] for stem in with_signal & prefixes])
        if not parts.issuperset(possible):
            parts |= _named_by(folder, [headers[stem] for stem in with_signal - prefixes], possible)
    found = [name for name in (*headers.values(), *others) if name not in parts]
    return [folder / name for name in sorted(found, key=_natural_key)]


def _named_by(folder: Path, headers: list[str], wanted: Collection[str] = ()) -> set[str]:
    """The files in the folder that these headers name.

    Given `wanted`, a header is parsed only if it holds one of those names, which is far quicker.
    """
    if wanted:
        words = {name.lower().encode(errors="replace") for name in wanted}
        headers = [name for name in headers if not words.isdisjoint(_words(folder, name))]
    paths = (path for name in headers for path in wfdb_files.named_files(folder / name))
    return {path.name for path in paths if path.parent == folder}


def _words(folder: Path, name: str) -> list[bytes]:
    try:
        with open(os.path.join(folder, name), "rb", buffering=0) as file:  # noqa: PTH118, PTH123
            return file.read(HEAD_BYTES).lower().split()
    except OSError:
        return []  # The fault is reported when the header itself is opened.


def _is_recording(
    path: Path, suffixes: Collection[str], has_signature: Callable[[Path], bool]
) -> bool:
    suffix = path.suffix.lower()
    try:
        if suffix == ".csv":
            return not _OWN_TABLE.match(read_head(path, 2000).decode("latin-1").lstrip("ï»¿"))
        if suffix in suffixes or has_signature(path):
            return True
        return suffix in _TEXT_SUFFIXES and _holds_samples(decode_head(read_head(path, HEAD_BYTES)))
    except OSError:
        return suffix in suffixes or suffix in _TEXT_SUFFIXES


def _holds_samples(text: str) -> bool:
    """Tell a table from prose, and from a list of record names such as 100, 101, 102."""
    lines = text.splitlines() if is_text(text) else []
    rows = [line for line in lines if _NUMERIC_ROW.match(line)]
    listing = len(rows) < _MIN_ROWS_OF_WHOLE_NUMBERS and all(row.strip().isdigit() for row in rows)
    return 2 * len(rows) > sum(bool(line.strip()) for line in lines) and not listing


def _natural_key(name: str) -> tuple[list[int | str], str]:
    parts: list[int | str] = list(_DIGITS.split((name.rpartition(".")[0] or name).casefold()))
    parts[1::2] = map(int, parts[1::2])
    return parts, name
