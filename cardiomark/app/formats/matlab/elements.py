"""Checks the elements of a version 5 to 7 file before SciPy reads it.

SciPy trusts the types and sizes that a file states: it allocates what they claim, and can crash
on a wrong one.
"""

import math
import struct
from collections.abc import Iterator

from cardiomark.app.formats.windows import inflate
from cardiomark.app.recording import limits

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 5, 15
_LAST_CLASS = 17
_COMPLEX_FLAG = 0x800
_MAX_DEPTH = 30


def check_elements(data: bytes) -> None:
    """Raises ValueError or `struct.error` for damage, and `RecordingError` over the limits."""
    order = "<" if data[126:128] == b"IM" else ">"
    values, room = 0, 8 * limits.MAX_VALUES_IN_MEMORY
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        inner = [(kind, content)]
        if kind == _COMPRESSED:
            inflated = inflate(content, room)
            room -= len(inflated)
            inner = list(_elements(memoryview(inflated), order))
        values += sum(_count_values(matrix, order, 0) for kind, matrix in inner if kind == _MATRIX)
        limits.check_values(values)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start, position = (
            position + 8,
            position + 8 + size + (0 if kind == _COMPRESSED else -size % 8),
        )
        if kind >> 16:  # A small element keeps its size and content within the eight bytes.
            kind, size, start, position = kind & 0xFFFF, kind >> 16, start - 4, start
        if kind not in _DATA_TYPES | {_MATRIX, _COMPRESSED} or start + size > min(
            len(data), position
        ):
            raise ValueError("an element has an impossible type or size")
        yield kind, data[start : start + size]


def _count_values(matrix: memoryview, order: str, depth: int) -> int:
    parts = list(_elements(matrix, order))
    if not parts:
        return 0
    if len(parts) < 3 or depth > _MAX_DEPTH:
        raise ValueError("a matrix is incomplete or nested too deeply")
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind, dimensions = flags & 0xFF, parts[1][1]
    nested = [content for part, content in parts if part == _MATRIX]
    values = sum(_count_values(content, order, depth + 1) for content in nested)
    if not 0 < kind <= _LAST_CLASS:
        raise ValueError("a matrix is of no known class")
    if kind > _LAST_NUMERIC:
        return values
    count = math.prod(struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions))
    if kind in (_CELL, _STRUCT, _OBJECT):
        if count > max(len(nested), 1):
            raise ValueError("a cell array or a structure lacks some of its content")
        return values
    needed = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG)
    if len(parts) < needed or any(part not in _DATA_TYPES for part, _ in parts):
        raise ValueError("a matrix lacks its values")
    return 0 if kind == _SPARSE else count
