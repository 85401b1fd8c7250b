"""Rows as bytes that name their own columns, so that adding a column needs no new format.

A packed table is one line of JSON and then its values. A few rows are stored as NumPy lays them
out. More are stored by column, each as its distance from the column's least value in the fewest
bytes that hold it, which makes a page of waves about a quarter of its size.
"""

import json
from functools import lru_cache

import numpy as np

from cardiomark.app.review.rows import as_bytes, make_rows, with_columns

_FEWEST_ROWS_BY_COLUMN = 32
_MEASURED_FROM = {"onset": "peak", "offset": "peak"}


def pack_rows(rows: np.ndarray) -> bytes:
    """Any structured array of numbers and single characters, exactly."""
    if len(rows) < _FEWEST_ROWS_BY_COLUMN:
        return _row_heading(rows.dtype) + as_bytes(rows).tobytes()
    columns, parts = [], []
    names = sorted(rows.dtype.names or (), key=lambda name: name in _MEASURED_FROM)
    for name in names:
        kind, origin = rows.dtype[name].base, _MEASURED_FROM.get(name)
        values = np.ascontiguousarray(rows[name]).view(f"<i{kind.itemsize}")
        if origin:
            values = values - rows[origin]
        least = int(values.min())
        spread = int(values.max()) - least
        width = np.min_scalar_type(spread).itemsize if spread else 0
        columns.append([name, kind.str, values.shape[1:], least, width, origin])
        if width:
            parts.append((values - least).astype(f"<u{width}").tobytes())
    return b"".join([json.dumps({"count": len(rows), "columns": columns}).encode(), b"\n", *parts])


def unpack_rows(packed: bytes, dtype: np.dtype) -> np.ndarray:
    """Read-only rows of `dtype`; a column that was not stored gets its default."""
    at = packed.index(b"\n") + 1
    if packed.startswith(b"["):
        rows = with_columns(np.frombuffer(packed, _row_layout(packed[:at]), offset=at), dtype)
    else:
        heading = json.loads(packed[:at])
        count = heading["count"]
        rows = make_rows(dtype, count)
        for name, kind, shape, least, width, origin in heading["columns"]:
            values = np.full((count, *shape), least, f"<i{np.dtype(kind).itemsize}")
            if width:
                steps = np.frombuffer(packed, f"<u{width}", values.size, at)
                values += steps.astype(values.dtype).reshape(values.shape)
                at += steps.nbytes
            rows[name] = values + rows[origin] if origin else values.view(kind)
    rows.flags.writeable = False
    return rows


def count_rows(packed: bytes) -> int:
    """How many rows there are, without unpacking them."""
    at = packed.index(b"\n") + 1
    if packed.startswith(b"["):
        return (len(packed) - at) // _row_layout(packed[:at]).itemsize
    return json.loads(packed[:at])["count"]


def layout_of(description: list[list]) -> np.dtype:
    """The dtype whose `descr` went through JSON."""
    return np.dtype([(name, kind, *map(tuple, shape)) for name, kind, *shape in description])


@lru_cache
def _row_heading(dtype: np.dtype) -> bytes:
    return json.dumps(dtype.descr, separators=(",", ":")).encode() + b"\n"


@lru_cache
def _row_layout(heading: bytes) -> np.dtype:
    return layout_of(json.loads(heading))
