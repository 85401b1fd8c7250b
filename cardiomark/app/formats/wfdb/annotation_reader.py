"""Reads WFDB annotation files. The wfdb package hangs on some comments and is slow on long files.

A file is a stream of 16-bit words, each a 6-bit code and 10 bits of data. Codes up to 58 are
annotations, with the interval since the last one; higher codes add to the time or to the
annotation before them.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cardiomark.app.formats.decoding import decode_field
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import AnnotationSet, RecordingError

SYMBOL_CODES: dict[str, int] = {
    symbol: code
    for code, symbol in enumerate(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r')
    if symbol != " "
}

_SKIP, _NUM, _SUBTYPE, _CHAN, _AUX = range(59, 64)
_AHA_ENTRY = np.dtype(
    [
        *[("zero", "u1"), ("letter", "u1"), ("high", "<i2"), ("low", "<u2"), ("serial", "<u2")],
        *[("subtype", "i1"), ("code", "u1"), ("note", "S6")],
    ]
)
_MAX_FILE_MB = 1000
_RESOLUTION = re.compile(r"## time resolution: *(\d{1,9}\.?\d*(?:e[-+]?\d\d?)?)")
_DEFINITION = re.compile(r"(\d\d?)\s+(\S{1,8})(?:\s.*)?")


def read_annotations(path: Path, fs: float, assumed_fs: float | None = None) -> AnnotationSet:
    """Read a file, with positions at `fs`. One that states no rate is at `assumed_fs`, or `fs`."""
    try:
        limits.check_file_size(path, _MAX_FILE_MB)
        data = path.read_bytes()
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}; check the annotation file") from error
    if is_aha(data):
        return _read_aha(data, path, fs / (assumed_fs or fs))
    words = np.frombuffer(data, dtype="<u2", count=len(data) // 2)
    at = _instruction_positions(words, path)
    codes, values = (words[at] >> 10).astype(np.uint8), (words[at] & 1023).astype(np.int16)
    is_mark = codes < _SKIP
    sample = _times(words, at, codes, values)[is_mark]
    owner = np.cumsum(is_mark) - 1

    def modifier(code: int, lasting: bool) -> np.ndarray:
        chosen = (codes == code) & (owner >= 0)
        return _spread(len(sample), owner[chosen], values[chosen], lasting)

    has_note = (codes == _AUX) & (owner >= 0)
    notes = _notes(data, len(sample), owner[has_note], at[has_note])
    mark_codes = codes[is_mark]
    keep, own_fs, symbols = _read_preamble(sample, mark_codes, notes)
    ratio = fs / (own_fs or assumed_fs or fs)
    return AnnotationSet(
        sample=sample[keep] if ratio == 1 else np.rint(sample[keep] * ratio).astype(np.int64),
        symbol=symbols[mark_codes[keep]],
        subtype=modifier(_SUBTYPE, lasting=False)[keep].astype(np.int8).astype(np.int16),
        chan=modifier(_CHAN, lasting=True)[keep],
        num=modifier(_NUM, lasting=True)[keep].astype(np.int8).astype(np.int16),
        note=notes[keep].tolist(),
    )


def is_aha(data: bytes) -> bool:
    """Whether annotations are in the AHA's format: 16 bytes each, led by a zero and a letter."""
    entries = _aha_entries(data)
    is_lettered = np.isin(entries["letter"], list(b"NVEFPQROU[]"))
    return (
        len(entries) > 0
        and not len(data) % 16
        and not entries["zero"].any()
        and bool(is_lettered.all())
    )


def _aha_entries(data: bytes) -> np.ndarray:
    """Those before the padding that ends the file."""
    entries = np.frombuffer(data, _AHA_ENTRY, len(data) // _AHA_ENTRY.itemsize)
    is_padding = np.isin(entries["letter"], (0, 0xFF))
    return entries[: int(np.argmax(is_padding))] if is_padding.any() else entries


def _read_aha(data: bytes, path: Path, ratio: float) -> AnnotationSet:
    """As WFDB programs write it, with times in samples and the MIT code beside the AHA's."""
    entries = _aha_entries(data)
    if not entries["code"].any():
        raise RecordingError(
            f"{path}: this is an AHA-format annotation file from the database's tapes, whose times "
            "count from an unknown point; convert it with a2m, from the WFDB Software Package"
        )
    symbols = {code: symbol for symbol, code in SYMBOL_CODES.items()}
    found = make_annotations(
        np.rint((entries["high"].astype(np.int64) * 65536 + entries["low"]) * ratio),
        [symbols.get(code, f"[{code}]") for code in entries["code"].tolist()],
        list(map(decode_field, entries["note"].tolist())),
    )
    return replace(found, subtype=entries["subtype"].astype(np.int16))


def _instruction_positions(words: np.ndarray, path: Path) -> np.ndarray:
    """Indices of the words before the end mark that are not the payload of a skip or a note."""
    codes = words >> 10
    starts = np.flatnonzero((codes == _SKIP) | (codes == _AUX))
    ends = starts + 1 + np.where(codes[starts] == _SKIP, 2, ((words[starts] & 255) + 1) // 2)
    # A payload can itself look like a skip or a note. Only those few need a look in turn.
    real = starts >= np.maximum.accumulate(np.r_[0, ends])[:-1]
    sure_reach, reach = np.maximum.accumulate(np.where(real, ends, 0)), 0
    for index in np.flatnonzero(~real).tolist():
        if starts[index] >= max(reach, sure_reach[index]):
            real[index], reach = True, ends[index]
    starts, ends = starts[real], ends[real]
    edges = np.zeros(len(words) + 130, dtype=np.int8)
    edges[starts + 1] += 1
    edges[ends] -= 1
    at = np.flatnonzero(np.cumsum(edges[: len(words)], dtype=np.int8) == 0)
    end_marks = np.flatnonzero(words[at] == 0)
    if len(end_marks):
        return at[: end_marks[0]]
    if len(ends) and ends[-1] > len(words):
        raise RecordingError(f"{path}: the annotation file is truncated; copy it again")
    return at


def _times(words: np.ndarray, at: np.ndarray, codes: np.ndarray, values: np.ndarray) -> np.ndarray:
    intervals = np.where(codes < _SKIP, values, 0).astype(np.int64)
    skips = at[codes == _SKIP]
    high, low = words[skips + 1].astype(np.int16).astype(np.int64), words[skips + 2]
    intervals[codes == _SKIP] = high * 65536 + low
    return np.cumsum(intervals, out=intervals)


def _spread(count: int, owners: np.ndarray, values: np.ndarray, lasting: bool) -> np.ndarray:
    """One value an annotation. A lasting value holds until the next one is given."""
    if lasting:
        return np.repeat(np.r_[np.int16(0), values], np.diff(np.r_[0, owners, count]))
    field = np.zeros(count, dtype=np.int16)
    field[owners] = values
    return field


def _notes(data: bytes, count: int, owners: np.ndarray, at: np.ndarray) -> np.ndarray:
    raw = [data[first + 2 : first + 2 + data[first]] for first in (2 * at).tolist()]
    texts = {item: decode_field(item) for item in set(raw)}
    notes = np.full(count, "", dtype=object)
    notes[owners] = np.array([texts[item] for item in raw], dtype=object)
    return notes


def _read_preamble(
    sample: np.ndarray, codes: np.ndarray, notes: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return which annotations are real, the file's own rate or 0, and the symbol of each code."""
    symbols = [f"[{code}]" for code in range(_SKIP)]
    for symbol, code in SYMBOL_CODES.items():
        symbols[code] = symbol
    keep, own_fs, defining = codes != 0, 0.0, False
    for index in np.flatnonzero((sample == 0) & (codes == SYMBOL_CODES['"'])).tolist():
        note = notes[index]
        if resolution := _RESOLUTION.match(note):
            own_fs = own_fs or (float(resolution[1]) if float(resolution[1]) > 1e-3 else 0.0)
        elif note in ("## annotation type definitions", "## end of definitions"):
            defining = "type" in note
        elif defining and (match := _DEFINITION.fullmatch(note)) and int(match[1]) < _SKIP:
            symbols[int(match[1])] = match[2]
        else:
            continue
        keep[index] = False
    return keep, own_fs, np.array(symbols)


def make_annotations(
    sample: Sequence[int] | np.ndarray, symbol: Sequence[str] | np.ndarray, note: list[str]
) -> AnnotationSet:
    """A set from a format that has no subtype, channel or number."""
    subtype, chan, num = np.zeros((3, len(sample)), dtype=np.int16)
    positions = np.asarray(sample, dtype=np.int64)
    return AnnotationSet(positions, np.asarray(symbol, dtype=str), subtype, chan, num, note)


def merge_by_channel(sets: dict[int, AnnotationSet]) -> AnnotationSet:
    """Join one set for each channel in order of time, with `chan` the channel's index."""
    parts = list(sets.values())
    sample = np.concatenate([part.sample for part in parts])
    order = np.argsort(sample, kind="stable")
    notes = [note for part in parts for note in part.note]
    return AnnotationSet(
        sample=sample[order],
        symbol=np.concatenate([part.symbol for part in parts])[order],
        subtype=np.concatenate([part.subtype for part in parts])[order],
        chan=np.repeat(list(sets), [len(part.sample) for part in parts])[order],
        num=np.concatenate([part.num for part in parts])[order],
        note=[notes[index] for index in order],
    )
