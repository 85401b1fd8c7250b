"""The columns of each table. One may be added at any time, but none renamed or removed."""

import numpy as np

AUTOMATIC, IMPORTED, MANUAL, TEMPLATE = 0, 1, 2, 3
ORIGIN_NAMES = ("automatic", "imported", "manual", "template")
ALL_LEADS = -1
NO_CLUSTER = -1
FIRST_MANUAL_CLUSTER = 1 << 20
"""Clusters from this number on were made by a person, and analysis leaves them alone."""
UNCLASSIFIED = "?"

# Kept so that an imported annotation exports as it came.
_WFDB_FIELDS = [("subtype", "i1"), ("chan", "u1"), ("num", "i1"), ("note", "<i4")]
_TAG = ("tag", "<i4")  # text id of a project's own label, beside the symbol or morphology
_AUTHOR = ("author", "<i4")  # text id of whose mark it is, where the log does not tell

BEAT = np.dtype(
    [
        ("id", "<i4"),
        ("sample", "<i8"),
        ("symbol", "<U1"),
        ("proposed", "<U1"),  # the classifier's symbol, which shows unless `labelled`
        ("labelled", "?"),  # a person or an imported file chose the symbol
        ("confidence", "<f4"),  # that this is a beat
        ("label_confidence", "<f4"),
        ("origin", "u1"),
        ("reviewed", "?"),
        ("cluster", "<i4"),
        ("distance", "<f4"),  # from the cluster's template
        *_WFDB_FIELDS,
        _TAG,
        _AUTHOR,
    ]
)

ONSET_UNMARKED, OFFSET_UNMARKED = 1, 2
WAVE_ROW = np.dtype(
    [
        ("beat", "<i4"),  # the beat's id; an unconducted P has a negative id of its own
        ("lead", "<i2"),  # channel index
        ("kind", "u1"),
        ("origin", "u1"),
        ("onset", "<i8"),
        ("peak", "<i8"),
        ("offset", "<i8"),
        ("confidence", "<f4"),
        ("label", "<i4"),  # text id; zero leaves the morphology to be read from the signal
        ("unmarked", "u1"),  # boundaries that an imported file left out; they sit beside the peak
        ("subtype", "i1"),
        ("num", "i1", (3,)),  # WFDB's field at the onset, peak and offset
        _TAG,
        _AUTHOR,
    ]
)

EPISODE = np.dtype(
    [
        ("id", "<i4"),  # zero for one that follows from the beats and is not stored
        ("start", "<i8"),
        ("stop", "<i8"),
        ("lead", "<i2"),
        ("label", "<i4"),  # text id
        ("quality", "?"),  # about the signal, not the rhythm
        ("origin", "u1"),
        ("reviewed", "?"),
        *_WFDB_FIELDS,
        ("confidence", "<f4"),  # that the label is right; NaN if unknown
        _AUTHOR,
    ]
)

NOTE = np.dtype(
    [
        ("id", "<i4"),
        ("sample", "<i8"),
        ("symbol", "<U1"),  # a comment's, or that of an imported mark that is no beat
        ("origin", "u1"),
        ("strip", "?"),  # the report prints the trace here
        *_WFDB_FIELDS,
    ]
)

NEAR_MISS = np.dtype([("id", "<i4"), ("sample", "<i8"), ("score", "<f4")])

NOT_BEAT, NOT_FETAL_BEAT, NOT_WAVE, NOT_EPISODE, NOT_DOUBT = range(5)
DISMISSAL = np.dtype(
    [
        ("id", "<i4"),
        ("start", "<i8"),
        ("stop", "<i8"),
        ("what", "u1"),
        ("lead", "<i2"),
        ("kind", "<i4"),  # a wave's kind, or an episode's label
    ]
)
"""What a person removed, so that analysis does not propose it again."""

ATTRIBUTE = np.dtype([("id", "<i4"), ("sample", "<i8"), ("name", "<i4"), ("value", "<i4")])
"""A decision that is no mark, such as the limits. `name` and the JSON `value` are text ids."""

TEXT_COLUMNS = {
    "beats": ("note", "tag", "author"),
    "fetal": ("note", "tag", "author"),
    "waves": ("label", "tag", "author"),
    "episodes": ("label", "note", "author"),
    "notes": ("note",),
    "attributes": ("name", "value"),
}
"""By table, the columns that hold text ids."""


def shown_symbols(beats: np.ndarray) -> np.ndarray:
    """The classifier's symbols, but for beats whose label a person or an imported file settled."""
    # Format 1 did not set `labelled` on a beat that was moved.
    moved = (beats["origin"] == MANUAL) & (beats["symbol"] != UNCLASSIFIED)
    return np.where(beats["labelled"] | moved, beats["symbol"], beats["proposed"])


def make_rows(dtype: np.dtype, count: int, **columns: object) -> np.ndarray:
    """Rows with these columns set. The others are zero, but an episode's confidence is NaN."""
    rows = np.zeros(count, dtype)
    if dtype == EPISODE:
        rows["confidence"] = np.nan
    for name, values in columns.items():
        rows[name] = values
    return rows


def with_columns(rows: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Rows that an earlier release stored, with the present columns."""
    if rows.dtype == dtype:
        return rows
    shared = [name for name in rows.dtype.names or () if name in (dtype.names or ())]
    return make_rows(dtype, len(rows), **{name: rows[name] for name in shared})


def altered(rows: np.ndarray, **columns: object) -> np.ndarray:
    """A writable copy, with these columns set."""
    copy = join_rows([rows], rows.dtype)
    for name, values in columns.items():
        copy[name] = values
    return copy


def as_bytes(rows: np.ndarray) -> np.ndarray:
    """Rows as opaque values, which NumPy copies and compares many times faster."""
    return np.ascontiguousarray(rows).view(f"V{rows.dtype.itemsize}")


def join_rows(parts: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """The parts end to end in a new array, which is empty if there are none."""
    if not parts:
        return np.zeros(0, dtype)
    return np.concatenate([as_bytes(part) for part in parts]).view(dtype)


def pick(rows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """`rows[chosen]`, faster for long tables."""
    return as_bytes(rows)[chosen].view(rows.dtype)
