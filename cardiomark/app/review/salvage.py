"""Finds items in a review file's bytes without SQLite, by its documented file format."""

import io
from collections.abc import Iterator
from pathlib import Path

from cardiomark.app.review.items import MAGIC, SEAL, SQLITE_PAGE_BYTES, Item, file_lock, unseal

_MOST_IN_PLACE = SQLITE_PAGE_BYTES - 35
_LEAST_IN_PLACE = (SQLITE_PAGE_BYTES - 12) * 32 // 255 - 23
_POINTER_BYTES = 4
_LEAF_WITH_ONE_ROW = 0x0D, b"\x00\x01"


def salvage_items(path: Path) -> Iterator[Item]:
    """Every sound item, however damaged the file's structure. Outdated ones may be among them."""
    with file_lock(path):
        data = path.read_bytes()
    at = -1
    while (at := data.find(MAGIC, at + 1)) >= 0 and at + SEAL.size <= len(data):
        if item := unseal(_gather(data, at)):
            yield item


def _gather(data: bytes, at: int) -> bytes:
    """SQLite keeps the start of a long value in its row, and the rest in a chain of blocks."""
    size = SEAL.size + SEAL.unpack_from(data, at)[-1]
    if size > len(data):
        return b""
    row_heading = 2 + ((2 * size + 12).bit_length() + 6) // 7
    in_place = row_heading + size
    if in_place > _MOST_IN_PLACE:
        rest = (in_place - _LEAST_IN_PLACE) % (SQLITE_PAGE_BYTES - _POINTER_BYTES)
        in_place = _LEAST_IN_PLACE + (rest if _LEAST_IN_PLACE + rest <= _MOST_IN_PLACE else 0)
    pointer = at + in_place - row_heading
    gathered = bytearray(data[at:pointer])
    while len(gathered) < size:
        block = int.from_bytes(data[pointer : pointer + _POINTER_BYTES], "big")
        pointer = (block - 1) * SQLITE_PAGE_BYTES
        if not 0 < pointer <= len(data) - SQLITE_PAGE_BYTES:
            break
        gathered += data[pointer + _POINTER_BYTES : pointer + SQLITE_PAGE_BYTES]
    return bytes(gathered)


def peek_summary(path: Path) -> Item | None:
    """The one row of the file's second block, many times faster than SQLite gives it."""
    with file_lock(path), io.FileIO(path) as file:
        block = file.read(2 * SQLITE_PAGE_BYTES)[SQLITE_PAGE_BYTES:]
    if not block or (block[0], block[3:5]) != _LEAF_WITH_ONE_ROW:
        return None
    row = int.from_bytes(block[8:10], "big")
    return unseal(block[block.find(MAGIC, row) :])
