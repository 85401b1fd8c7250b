"""The pages of a table, which can stay packed in memory until their rows are asked for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cardiomark.app.review.packing import count_rows, pack_rows, unpack_rows

_PAGES_KEPT_UNPACKED = 48


@dataclass(frozen=True, eq=False, slots=True)
class PackedPage:
    """Rows as `pack_rows` gives them, which is also how a review file holds them."""

    packed: bytes
    dtype: np.dtype
    count: int

    def __len__(self) -> int:
        return self.count

    @classmethod
    def from_bytes(cls, packed: bytes, dtype: np.dtype) -> "PackedPage":
        """A page that will unpack to `dtype`, whatever columns it was packed with."""
        return cls(packed, dtype, count_rows(packed))

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> "PackedPage":
        """Pack rows that are in memory."""
        return cls(pack_rows(rows), rows.dtype, len(rows))


Page = np.ndarray | PackedPage


@lru_cache(maxsize=_PAGES_KEPT_UNPACKED)
def _unpacked(page: PackedPage) -> np.ndarray:
    return unpack_rows(page.packed, page.dtype)


class Pages(Mapping[int, np.ndarray]):
    """Read-only rows by page number. Versions of a table share the pages that did not change."""

    def __init__(self, held: dict[int, Page] | None = None) -> None:
        self.held = held or {}
        """Each page as it is kept, packed or not."""

    def __getitem__(self, number: int) -> np.ndarray:
        page = self.held[number]
        return _unpacked(page) if isinstance(page, PackedPage) else page

    def __contains__(self, number: object) -> bool:
        return number in self.held

    def __iter__(self) -> Iterator[int]:
        return iter(self.held)

    def __len__(self) -> int:
        return len(self.held)

    def packed(self, number: int) -> bytes:
        """A page as the review file holds it."""
        page = self.held[number]
        return page.packed if isinstance(page, PackedPage) else pack_rows(page)
