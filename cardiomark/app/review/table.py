"""An immutable table, sorted by time and cut in pages so that a small change is cheap."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cardiomark.app.review.pages import PackedPage, Page, Pages
from cardiomark.app.review.rows import join_rows, pick

_MOST_ROWS_UNPACKED = 100_000


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of one kind. `between` and `around` read only the pages that they need."""

    dtype: np.dtype
    position: str
    """The column that orders the rows and decides their page."""
    page_samples: int
    pages: Pages = field(default_factory=Pages, repr=False)
    packs: bool = False
    """Once the table is long, its new pages are kept packed."""

    def __len__(self) -> int:
        return sum(map(len, self.pages.held.values()))

    @cached_property
    def rows(self) -> np.ndarray:
        """All rows, read-only. For the waves of a long recording this is hundreds of megabytes."""
        rows = self.on_pages(self.pages)
        rows.flags.writeable = False
        return rows

    @cached_property
    def positions(self) -> np.ndarray:
        """The column that orders the rows, contiguous for searching."""
        return np.ascontiguousarray(self.rows[self.position])

    @cached_property
    def symbols(self) -> np.ndarray:
        """That column, contiguous, since the findings read it many times after each edit."""
        return np.ascontiguousarray(self.rows["symbol"])

    @cached_property
    def ids(self) -> np.ndarray:
        """That column, contiguous for searching."""
        return np.ascontiguousarray(self.rows["id"])

    def keys(self, rows: np.ndarray) -> np.ndarray:
        """What identifies each row: its id, or for a wave its beat, lead and kind."""
        if "id" in (self.dtype.names or ()):
            return rows["id"].astype(np.int64)
        return wave_keys(rows)

    def on_pages(self, numbers: Iterable[int]) -> np.ndarray:
        """A copy of the rows on these pages, in order."""
        present = [self.pages[number] for number in sorted(numbers) if number in self.pages]
        return join_rows(present, self.dtype)

    def between(self, start: int, stop: int) -> np.ndarray:
        """A copy of the rows whose position is in `start:stop`."""
        parts = []
        for number in range(max(start, 0) // self.page_samples, stop // self.page_samples + 1):
            if (page := self.pages.get(number)) is not None:
                first, last = np.searchsorted(page[self.position], (start, stop))
                parts.append(page[first:last])
        return join_rows(parts, self.dtype)

    def around(self, positions: np.ndarray, margin: int) -> np.ndarray:
        """All rows of the pages that come within `margin` of the positions."""
        reach = np.concatenate([positions - margin, positions, positions + margin])
        return self.on_pages(np.unique(reach // self.page_samples).tolist())

    def changed(
        self, removed: np.ndarray | None = None, added: np.ndarray | None = None
    ) -> "Table":
        """Without the `removed` rows, which are as this table has them, and with the `added`."""
        nothing = np.zeros(0, self.dtype)
        removed, added = (nothing if rows is None else rows for rows in (removed, added))
        touched = np.concatenate([removed[self.position], added[self.position]])
        if not len(touched):
            return self
        numbers = set(np.unique(touched // self.page_samples).tolist())
        rows = self.on_pages(numbers)
        rows = pick(rows, ~np.isin(self.keys(rows), self.keys(removed)))
        rows = join_rows([rows, added], self.dtype)
        rows = pick(rows, np.lexsort((self.keys(rows), rows[self.position])))
        rows.flags.writeable = False
        kept = {number: page for number, page in self.pages.held.items() if number not in numbers}
        filled, firsts = np.unique(rows[self.position] // self.page_samples, return_index=True)
        new: Iterable[Page] = np.split(rows, firsts[1:])
        if self.packs and len(rows) * (len(kept) + len(filled)) > _MOST_ROWS_UNPACKED * len(filled):
            new = map(PackedPage.from_rows, np.split(rows, firsts[1:]))
        return replace(self, pages=Pages(kept | dict(zip(filled.tolist(), new, strict=False))))

    def rewritten(self, rows: np.ndarray) -> "Table":
        """With `rows` for its own, whose order and positions they keep. They are not copied."""
        rows.flags.writeable = False
        numbers = sorted(self.pages)
        ends = np.cumsum([len(self.pages.held[number]) for number in numbers], dtype=int)
        table = replace(self, pages=Pages(dict(zip(numbers, np.split(rows, ends), strict=False))))
        vars(table)["rows"] = rows
        return table

    def pages_unlike(self, other: "Table") -> list[int]:
        """Pages that were rewritten between the two; the others are shared."""
        if self is other:
            return []
        own, others = self.pages.held, other.pages.held
        return [n for n in own.keys() | others.keys() if own.get(n) is not others.get(n)]


def wave_keys(waves: np.ndarray) -> np.ndarray:
    """One number for each wave's beat, lead and kind, which no two waves share."""
    return (
        (waves["beat"].astype(np.int64) << 18)
        | (waves["lead"].astype(np.int64) << 2)
        | waves["kind"]
    )


def locate(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The index of each key in `among`, or -1."""
    if not len(among):
        return np.full(len(keys), -1)
    order = np.argsort(among, kind="stable")
    index = order[np.minimum(np.searchsorted(among[order], keys), len(among) - 1)]
    return np.where(among[index] == keys, index, -1)
