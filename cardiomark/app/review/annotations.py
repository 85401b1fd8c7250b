"""Everything marked on a recording, as one immutable value that any thread may read."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from cardiomark.app.review import rows
from cardiomark.app.review.table import Table

PAGE_S = 180
TABLES = ("beats", "fetal", "waves", "episodes", "notes", "near_misses", "dismissals", "attributes")
"""A review file knows a table by its place here, so a new one goes at the end."""
Series = Literal["beats", "fetal"]
_ONE_PAGE = 1 << 60  # an episode can last for hours, so its start says little about where it shows


@dataclass(frozen=True, eq=False)
class Annotations:
    """The tables of marks. Each `with_` method returns a new value and leaves this one alone."""

    fs: float
    beats: Table
    fetal: Table
    waves: Table
    episodes: Table
    notes: Table
    near_misses: Table
    dismissals: Table
    attributes: Table
    texts: tuple[str, ...] = ("",)
    """Rows refer to text by its index here. It only grows."""
    next_id: int = 1

    @classmethod
    def empty(cls, fs: float) -> "Annotations":
        """No marks, for a recording sampled at `fs` Hz."""
        page = round(PAGE_S * fs)
        return cls(
            fs,
            beats=Table(rows.BEAT, "sample", page),
            fetal=Table(rows.BEAT, "sample", page),
            waves=Table(rows.WAVE_ROW, "peak", page, packs=True),
            episodes=Table(rows.EPISODE, "start", _ONE_PAGE),
            notes=Table(rows.NOTE, "sample", page),
            near_misses=Table(rows.NEAR_MISS, "sample", page),
            dismissals=Table(rows.DISMISSAL, "start", _ONE_PAGE),
            attributes=Table(rows.ATTRIBUTE, "sample", _ONE_PAGE),
        )

    def samples(self, seconds: float) -> int:
        """A duration in whole samples."""
        return round(seconds * self.fs)

    def table(self, name: str) -> Table:
        """One of `TABLES`."""
        return getattr(self, name)

    def with_table(self, name: str, table: Table) -> "Annotations":
        """With one of `TABLES` replaced."""
        return replace(self, **{name: table})  # type: ignore[arg-type]

    def changed(
        self, name: str, removed: np.ndarray | None = None, added: np.ndarray | None = None
    ) -> "Annotations":
        """With rows taken out of and put into a table, as by `Table.changed`."""
        return self.with_table(name, self.table(name).changed(removed, added))

    def updated(self, name: str, chosen: np.ndarray, **columns: object) -> "Annotations":
        """With these columns set in the `chosen` rows of a table."""
        return self.changed(name, chosen, rows.altered(chosen, **columns))

    def with_ids(self, count: int) -> tuple["Annotations", np.ndarray]:
        """Reserve ids that no row has ever had."""
        ids = np.arange(self.next_id, self.next_id + count, dtype=np.int32)
        return replace(self, next_id=self.next_id + count), ids

    def with_new(self, name: str, count: int, /, **columns: object) -> "Annotations":
        """Add rows with fresh ids."""
        marks, ids = self.with_ids(count)
        dtype = self.table(name).dtype
        return marks.changed(name, added=rows.make_rows(dtype, count, id=ids, **columns))

    def with_texts(self, texts: Sequence[str]) -> tuple["Annotations", np.ndarray]:
        """The id of each text, added if it is new."""
        # An anonymous export blanks the texts that are not in use, so they need not be distinct.
        known = {text: index for index, text in enumerate(self.texts)} | {"": 0}
        new = tuple(text for text in dict.fromkeys(texts) if text not in known)
        known |= {text: index for index, text in enumerate(new, len(self.texts))}
        ids = np.array([known[text] for text in texts], dtype=np.int32)
        return replace(self, texts=self.texts + new), ids

    def attribute(self, name: str, default: Any = None) -> Any:
        """The JSON value stored under a name."""
        found = self._attribute_rows(name)
        return json.loads(self.texts[found["value"][-1]]) if len(found) else default

    def with_attribute(self, name: str, value: Any) -> "Annotations":
        """Store a JSON value, which is saved and undone like any mark; None removes it."""
        if value == self.attribute(name):
            return self
        marks = self.changed("attributes", self._attribute_rows(name))
        if value is None:
            return marks
        marks, (name_id, value_id) = marks.with_texts([name, json.dumps(value, sort_keys=True)])
        return marks.with_new("attributes", 1, name=name_id, value=value_id)

    def _attribute_rows(self, name: str) -> np.ndarray:
        every = self.attributes.rows
        return every[np.array([self.texts[at] == name for at in every["name"].tolist()], bool)]

    def dismissed(self, what: int) -> np.ndarray:
        """The dismissals of one kind, such as `rows.NOT_BEAT`."""
        every = self.dismissals.rows
        return rows.pick(every, every["what"] == what)

    @property
    def has_imported_beats(self) -> bool:
        """Whether any beat came from an annotation file."""
        return bool((self.beats.rows["origin"] == rows.IMPORTED).any())


def texts_in_use(marks: Annotations) -> set[int]:
    """The ids of the texts that marks and attributes refer to; undo may need others."""
    used: set[int] = set()
    for name, columns in rows.TEXT_COLUMNS.items():
        for page in marks.table(name).pages.values():
            for column in columns:
                used.update(np.unique(page[column]).tolist())
    return used
