"""An HDF5 file that tables are appended to, and that fails cleanly on a full disk."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cardiomark.app.review.rows import make_rows

TEXT = h5py.string_dtype()
_CHUNK_BYTES = 1 << 17


class _DeferringFile(io.FileIO):
    """Keeps a failed write from the HDF5 library, which cannot close a file after one.

    The library reads back what it wrote, so from then on the writes are held in memory.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: OSError | None = None
        self._held: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        if left:
            self._held.append((self.tell(), bytes(left)))
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        start, wanted = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(wanted) or 0
        wanted[count:] = bytes(len(wanted) - count)
        for offset, data in self._held:
            first, last = max(start, offset), min(start + len(wanted), offset + len(data))
            if first < last:
                wanted[first - start : last - start] = data[first - offset : last - offset]
        return len(wanted)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


class Hdf5File:
    """A new file. `root` is h5py's; call `check` after writing through it."""

    def __init__(self, path: Path) -> None:
        self._raw = _DeferringFile(path)
        # From 1.10 on, the format has checksums on the structure of a file.
        self.root = h5py.File(self._raw, "w", libver=("v110", "v110"))
        self._tables: dict[str, h5py.Dataset] = {}

    def append(self, name: str, rows: np.ndarray, about: str = "") -> None:
        """Add rows to a table, which the first call makes."""
        if (table := self._tables.get(name)) is None:
            # Filters do not reach the strings of variable length, which lie outside the table.
            packed = {"shuffle": True, "compression": 1, "fletcher32": True}
            table = self._tables[name] = self.root.create_dataset(
                name,
                (0,),
                rows.dtype,
                maxshape=(None,),
                chunks=(64 if rows.dtype.hasobject else _CHUNK_BYTES // rows.dtype.itemsize,),
                **({} if rows.dtype.hasobject else packed),
            )
            if about:
                table.attrs["about"] = about
        if len(rows):
            table.resize((len(table) + len(rows),))
            table[-len(rows) :] = rows
        self.check()

    def put_json(self, name: str, value: object) -> None:
        """As one string of fixed size, the only kind that a checksum covers."""
        text = np.array([json.dumps(value, default=np.generic.item).encode()])
        self.root.create_dataset(name, data=text, chunks=(1,), fletcher32=True)

    def copy_missing(self, path: Path) -> None:
        """Copy what another file has and this one lacks, without unpacking it."""
        with path.open("rb") as raw, h5py.File(raw) as other:
            for name in other.keys() - self.root.keys():
                other.copy(name, self.root)
                self.check()

    def check(self) -> None:
        """Raise the `OSError` of any write that has failed."""
        if self._raw.failure:
            raise self._raw.failure

    def close(self) -> None:
        """Safe after a failed write, and safe to repeat."""
        self.root.close()
        self._raw.close()


def plain_text(text: str) -> str:
    """HDF5's strings hold neither NUL nor half a surrogate pair."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def as_utf8(texts: np.ndarray, size: int) -> np.ndarray:
    """Strings of fixed size, which unlike others can be compressed; cut between characters."""
    if texts.dtype.kind == "U" and texts.dtype.itemsize == 4:  # symbols, which are nearly all ASCII
        codes = np.ascontiguousarray(texts).view(np.uint32)
        if codes.max(initial=0) < 128:
            return codes.astype(np.uint8).view("S1").astype(f"S{size}").view(_fixed_text(size))
    items = texts.tolist()
    encoded = {
        text: plain_text(text).encode()[:size].decode(errors="ignore").encode()
        for text in set(items)
    }
    return np.array(list(map(encoded.__getitem__, items)), dtype=_fixed_text(size))


def _fixed_text(size: int) -> np.dtype:
    return h5py.string_dtype(length=size)


def as_text(texts: list[str]) -> np.ndarray:
    """Strings of any length."""
    return np.array([plain_text(text) for text in texts], dtype=TEXT)


def as_table(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """The columns as one structured array."""
    dtype = np.dtype([(name, values.dtype, values.shape[1:]) for name, values in columns.items()])
    return make_rows(dtype, len(next(iter(columns.values()))), **columns)


def columns_of(rows: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of a review's table, with its characters in UTF-8."""
    return {
        name: as_utf8(rows[name], rows.dtype[name].itemsize)
        if rows.dtype[name].kind == "U"
        else rows[name]
        for name in rows.dtype.names or ()
    }
