"""A review file's items: values that carry their own key and checksum, in SQLite tables."""

import os
import sqlite3
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

FORMAT_VERSION = 2
APPLICATION_ID = 0x43524D4B  # "CRMK"
SQLITE_PAGE_BYTES = 4096
SQL_TABLES = ("summary", "head", "marks", "history", "spare")
"""Two tables never share a block of the file, so damage to one block spares the others. A
correction is in both `marks` and `history`, and `spare` repeats `head`. `summary` comes first so
that it is the file's second block."""

SUMMARY, HEAD, TEXT, LOG_ENTRY = range(4)
FIRST_TABLE = 16
"""Kinds of item. The pages of the table `annotations.TABLES[n]` are of kind `FIRST_TABLE + n`."""

MAGIC = b"\x89CMK"
SEAL = struct.Struct("<4sIHiQI")
"""The magic, a CRC-32 of all that follows, the kind, the number, the save and the body's size."""
_CHECKED_FROM = 8
_BUSY_TIMEOUT_S = 5.0
_FILE_LOCKS = tuple(threading.RLock() for _ in range(61))


class Item(NamedTuple):
    """One stored value, whose checksum has been verified."""

    kind: int
    number: int
    save: int
    """Which of the file's saves wrote it, counted from 1."""
    checksum: int
    body: bytes


def row_id(kind: int, number: int) -> int:
    """The item's key in its SQL table."""
    return (kind << 32) + number


def seal(kind: int, number: int, save: int, body: bytes) -> tuple[bytes, int]:
    """The bytes to store, and their checksum."""
    fields = kind, number, save, len(body)
    checksum = zlib.crc32(body, zlib.crc32(SEAL.pack(MAGIC, 0, *fields)[_CHECKED_FROM:]))
    return SEAL.pack(MAGIC, checksum, *fields) + body, checksum


def unseal(sealed: object) -> Item | None:
    """The item that these bytes begin with; None if it is damaged."""
    if not isinstance(sealed, bytes) or len(sealed) < SEAL.size:
        return None
    magic, checksum, kind, number, save, size = SEAL.unpack_from(sealed)
    end = SEAL.size + size
    if magic != MAGIC or zlib.crc32(memoryview(sealed)[_CHECKED_FROM:end]) != checksum:
        return None
    return Item(kind, number, save, checksum, sealed[SEAL.size : end])


def file_lock(path: Path) -> threading.RLock:
    """Hold this while a review file is open in any way.

    On POSIX, closing a file drops the locks that SQLite holds on it in every thread.
    """
    return _FILE_LOCKS[hash(path.name.casefold()) % len(_FILE_LOCKS)]


@contextmanager
def connected(path: Path) -> Iterator[sqlite3.Connection]:
    """An existing file, for writing if allowed: rolling back a save that was cut short writes."""
    name = quote(os.fsencode(path.absolute().as_posix()))
    # An empty authority, so that a Windows share is not taken for a host.
    address = f"file://{'' if name.startswith('/') else '/'}{name}?mode=rw"
    with (
        file_lock(path),
        closing(
            sqlite3.connect(address, uri=True, timeout=_BUSY_TIMEOUT_S, isolation_level=None)
        ) as database,
    ):
        database.execute("PRAGMA fullfsync = ON")  # macOS otherwise stops at the drive's cache
        yield database


def is_damage(error: Exception) -> bool:
    """Whether an error lies in the file's bytes, rather than in a lock, the access or the disk."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
    in_bytes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_TOOBIG)
    return code in (sqlite3.SQLITE_ERROR, *in_bytes)
