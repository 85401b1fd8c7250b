"""Writes WFDB annotation files, many rows at a time.

The wfdb package's writer is slow, cannot write an empty file, and corrupts long notes. The format
is described in `annotation_reader.py`.
"""

import re
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np

from cardiomark.app.formats.decoding import decode_field
from cardiomark.app.formats.wfdb.annotation_reader import SYMBOL_CODES
from cardiomark.app.review.rows import make_rows
from cardiomark.app.review.symbols import COMMENT

MARK = np.dtype(
    [
        ("sample", "i8"),
        ("symbol", "U1"),
        ("subtype", "i1"),
        ("chan", "u1"),
        ("num", "i1"),
        ("note", "O"),
        ("rank", "i8"),  # orders the marks at one sample
    ]
)

_SKIP, _NUM, _SUBTYPE, _CHAN, _AUX = (code << 10 for code in range(59, 64))
_LONGEST_INTERVAL = 1023
_LONGEST_SKIP = 2**31 - 1
_LONGEST_NOTE_BYTES = 255
_FREE_CODES = range(42, 50)  # WFDB leaves these for a file to define
_IN_ASCII = str.maketrans({"′": "'", "″": "''", "‴": "'''", "−": "-"})
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


def make_marks(count: int, **columns: object) -> np.ndarray:
    """`MARK` rows with these columns set."""
    return make_rows(MARK, count, **{"note": ""} | columns)


def marks_of_rows(stored: np.ndarray, texts: Sequence[str]) -> np.ndarray:
    """Beats or notes. Imported rows got their ids in the order of their file."""
    columns = {name: stored[name] for name in ("sample", "symbol", "subtype", "chan", "num")}
    notes = np.array(texts, dtype=object)[stored["note"]]
    if "tag" in (stored.dtype.names or ()):
        notes = with_tags(notes, stored["tag"], texts)
    return make_marks(len(stored), note=notes, rank=stored["id"], **columns)


def with_tags(notes: np.ndarray, tags: np.ndarray, texts: Sequence[str]) -> np.ndarray:
    """The notes, an array of objects, each followed by the project's label if it has one."""
    for at in np.flatnonzero(tags).tolist():
        notes[at] = "; ".join(filter(None, (notes[at], texts[tags[at]])))
    return notes


def on_one_line(text: str) -> str:
    """With a space for each run of line breaks and other control characters."""
    return _CONTROLS.sub(" ", text)


def _encode_note(text: str) -> bytes:
    """Latin-1, which is how wfdb reads notes, or else UTF-8; cut between two characters."""
    text = on_one_line(text).translate(_IN_ASCII)
    latin = text.encode("latin-1", errors="replace")[:_LONGEST_NOTE_BYTES]
    if decode_field(latin) == text[:_LONGEST_NOTE_BYTES]:
        return latin
    return text.encode(errors="replace")[:_LONGEST_NOTE_BYTES].decode(errors="ignore").encode()


class AnnotationStream:
    """Takes marks in the order that they are to have, and notes what it had to change."""

    def __init__(self, file: BinaryIO, symbols: Iterable[str] = ()) -> None:
        """`symbols` are all that will come, unless they are all standard."""
        self.changed_notes: dict[str, list[int]] = {}
        """Samples, by what was done to the note there."""
        self._file = file
        self._last = make_marks(1)[0]
        self._note_words: dict[str, bytes] = {}
        own = sorted(s for s in set(symbols) - set(SYMBOL_CODES) if "!" <= s <= "~")
        defined = dict(zip(own, _FREE_CODES, strict=False))
        self._codes = SYMBOL_CODES | defined
        if defined:
            lines = [f"{code} {symbol} imported" for symbol, code in defined.items()]
            lines = ["## annotation type definitions", *lines, "## end of definitions"]
            self.write(make_marks(len(lines), symbol=COMMENT, note=lines))

    def write(self, marks: np.ndarray) -> None:
        """Append `MARK` rows."""
        if not len(marks):
            return
        codes, notes = self._codes_and_notes(marks)
        intervals = np.diff(marks["sample"], prepend=self._last["sample"])
        is_far = (intervals < 0) | (intervals > _LONGEST_INTERVAL)
        skips = np.where(is_far, -(-np.abs(intervals) // _LONGEST_SKIP), 0)
        # A channel and a number last until the next is given; a subtype and a note do not.
        modifiers = [
            (_SUBTYPE, marks["subtype"], marks["subtype"] != 0),
            (_CHAN, marks["chan"], self._changes(marks, "chan")),
            (_NUM, marks["num"], self._changes(marks, "num")),
        ]
        noted = np.flatnonzero(notes != "")
        payloads = self._payloads(notes[noted].tolist(), marks["sample"][noted])
        note_sizes = np.fromiter(map(len, payloads), np.int64, len(payloads)) // 2
        sizes = 3 * skips + 1 + sum(present.astype(np.int64) for _, _, present in modifiers)
        sizes[noted] += note_sizes
        at = np.cumsum(sizes) - sizes
        words = np.zeros(sizes.sum(), dtype="<u2")
        _put_skips(words, at, intervals, skips)
        words[at] = (codes << 10) | intervals
        at += 1
        for code, values, present in modifiers:
            words[at[present]] = code | values[present].astype(np.uint8).astype(np.uint16)
            at += present
        shifts = np.repeat(at[noted] - (np.cumsum(note_sizes) - note_sizes), note_sizes)
        words[shifts + np.arange(len(shifts))] = np.frombuffer(b"".join(payloads), "<u2")
        self._file.write(words.data)
        self._last = marks[-1:].copy()[0]

    def end(self) -> None:
        """Write the end-of-file mark."""
        self._file.write(b"\0\0")
        self._file.flush()

    def _changes(self, marks: np.ndarray, field: str) -> np.ndarray:
        return marks[field] != np.append(self._last[field], marks[field][:-1])

    def _codes_and_notes(self, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A symbol that has no code is kept as the start of a comment."""
        symbols, which = np.unique(marks["symbol"], return_inverse=True)
        codes = np.array([self._codes.get(symbol, 0) for symbol in symbols.tolist()])[which]
        notes = marks["note"].copy()
        for index in np.flatnonzero(codes == 0):
            notes[index] = f"{marks['symbol'][index]} {notes[index]}".strip()
        return np.where(codes == 0, SYMBOL_CODES[COMMENT], codes), notes

    def _payloads(self, notes: list[str], samples: np.ndarray) -> list[bytes]:
        for note in set(notes) - self._note_words.keys():
            data = _encode_note(note)
            header = (_AUX | len(data)).to_bytes(2, "little")
            self._note_words[note] = header + data + b"\0" * (len(data) % 2)
            for change in _changes_to(note, data):
                self.changed_notes.setdefault(change, []).append(int(samples[notes.index(note)]))
        return [self._note_words[note] for note in notes]


def _put_skips(words: np.ndarray, at: np.ndarray, intervals: np.ndarray, skips: np.ndarray) -> None:
    """Write the skips, take them out of `intervals` and move `at` past them."""
    for turn in range(skips.max()):
        far = np.flatnonzero(skips > turn)
        skip = np.clip(intervals[far], -_LONGEST_SKIP, _LONGEST_SKIP)
        for offset, word in enumerate((_SKIP, (skip >> 16) & 0xFFFF, skip & 0xFFFF)):
            words[at[far] + offset] = word
        intervals[far] -= skip
        at[far] += 3


def _changes_to(note: str, data: bytes) -> list[str]:
    written, whole = decode_field(data), on_one_line(note).translate(_IN_ASCII)
    changes = {
        f"shortened to {_LONGEST_NOTE_BYTES} bytes": len(written) < len(whole),
        "put on one line": on_one_line(note) != note,
        "written in UTF-8, which some WFDB tools garble": written != data.decode("latin-1"),
    }
    return [change for change, happened in changes.items() if happened]
