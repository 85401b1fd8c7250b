"""An annotation set as rows, numbered in the order of its file."""

import numpy as np

from cardiomark.app.recording.model import AnnotationSet
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.symbols import COMMENT

_MARK = np.dtype(
    [
        ("id", "i4"),
        ("sample", "i8"),
        ("symbol", "U1"),
        ("subtype", "i1"),
        ("chan", "i2"),
        ("num", "i1"),
        ("note", "i4"),
    ]
)


def numbered_marks(marks: Annotations, found: AnnotationSet) -> tuple[Annotations, np.ndarray]:
    """In order of time. The ids let an export put the marks at one sample back in their order."""
    symbols, notes = np.asarray(found.symbol, dtype=str), list(found.note)
    # A table holds symbols of one character; any other begins the text of a comment.
    is_odd = np.strings.str_len(symbols) != 1
    for index in np.flatnonzero(is_odd):
        notes[index] = f"{symbols[index]} {notes[index]}".strip()
    marks, texts = marks.with_texts(notes)
    marks, ids = marks.with_ids(len(notes))
    numbered = rows.make_rows(
        _MARK,
        len(notes),
        id=ids,
        symbol=np.where(is_odd, COMMENT, symbols),
        note=texts,
        **{name: getattr(found, name) for name in ("sample", "subtype", "chan", "num")},
    )
    return marks, rows.pick(numbered, np.argsort(numbered["sample"], kind="stable"))


def as_rows(dtype: np.dtype, found: np.ndarray, **columns: object) -> np.ndarray:
    """Rows of a table, with every field that it shares with these marks."""
    shared = {name: found[name] for name in _MARK.names or () if name in (dtype.names or ())}
    return rows.make_rows(dtype, len(found), origin=rows.IMPORTED, **shared | columns)
