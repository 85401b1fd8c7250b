"""The episodes that a review stores, and the RR intervals that they leave unbroken."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from cardiomark.algorithms.episode_kinds import (
    BEATS,
    FORMER_LABELS,
    UNREADABLE_LABELS,
    labels_excluding,
)
from cardiomark.algorithms.spans import as_spans
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.derived import once_per_version

_FLUTTER_ONSET, _FLUTTER_END = "[", "]"


@dataclass(frozen=True)
class Episode:
    """A half-open range of samples with a label from `episode_kinds`, or a person's own."""

    start: int
    stop: int
    label: str
    lead: int = rows.ALL_LEADS
    quality: bool = False
    origin: int = rows.AUTOMATIC
    reviewed: bool = False
    id: int = 0
    """Of its row; zero if it follows from the beats, and so changes with them."""
    confidence: float = field(default=np.nan, compare=False)
    """That the label is right, from 0 to 1; NaN if unknown."""
    author: str = field(default="", compare=False)
    """Whose mark it is, in a consensus review."""


@dataclass(frozen=True, eq=False)
class EpisodeTable:
    """A day has thousands, and making an `Episode` of each would slow every edit."""

    rows: np.ndarray
    texts: Sequence[str]

    def where(self, chosen: np.ndarray) -> "EpisodeTable":
        """The rows picked by a mask or by indices."""
        return EpisodeTable(rows.pick(self.rows, chosen), self.texts)

    def has_label(self, labels: Collection[str]) -> np.ndarray:
        """For each row, whether its label is one of these."""
        wanted = np.zeros(len(self.texts), dtype=bool)
        wanted[_indices_of(self.texts, labels)] = True
        return wanted[self.rows["label"]]

    def spans(self, labels: Collection[str]) -> np.ndarray:
        """The `(count, 2)` starts and stops of the episodes in all leads with these labels."""
        chosen = self.has_label(labels) & (self.rows["lead"] == rows.ALL_LEADS)
        return as_spans(self.rows["start"][chosen], self.rows["stop"][chosen])

    def listed(self) -> list[Episode]:
        """An `Episode` for each row."""
        columns = ["start", "stop", "label", "lead", "quality", "origin", "reviewed", "id"]
        texts = [FORMER_LABELS.get(text, text) for text in self.texts]
        listed = self.rows[[*columns, "confidence", "author"]].tolist()
        return [
            Episode(start, stop, texts[label], *rest, author=self.texts[author])  # type: ignore[misc]
            for start, stop, label, *rest, author in listed
        ]


def _indices_of(texts: Sequence[str], labels: Collection[str]) -> list[int]:
    return [at for at, text in enumerate(texts) if FORMER_LABELS.get(text, text) in labels]


def text_ids(marks: Annotations, labels: Collection[str]) -> list[int]:
    """The ids under which these episode labels are stored, former spellings included."""
    return _indices_of(marks.texts, labels)


def stored_episodes(marks: Annotations) -> list[Episode]:
    """As stored; `findings.episodes` adds the derived ones and applies the exclusions."""
    return EpisodeTable(marks.episodes.rows, marks.texts).listed()


def unreadable_spans(marks: Annotations) -> np.ndarray:
    """Stored episodes in which no lead can be read."""
    stored = marks.episodes.rows
    unreadable = np.isin(stored["label"], text_ids(marks, UNREADABLE_LABELS))
    return stored[unreadable & (stored["lead"] == rows.ALL_LEADS)]


def bracketed_flutter(marks: Annotations) -> np.ndarray:
    """The spans that an imported file put between `[` and `]`, WFDB's marks for flutter and VF."""
    notes = marks.notes.rows
    onsets, ends = (notes["sample"][notes["symbol"] == s] for s in (_FLUTTER_ONSET, _FLUTTER_END))
    last = max(marks.beats.positions.max(initial=0), notes["sample"].max(initial=0)) + 1
    return as_spans(onsets, np.append(ends, last)[np.searchsorted(ends, onsets, "right")])


def beatless_spans(marks: Annotations) -> np.ndarray:
    """The `(count, 2)` spans in which no beat counts: unreadable signal, flutter and VF."""
    stored = EpisodeTable(marks.episodes.rows, marks.texts).spans(labels_excluding(BEATS))
    return np.concatenate([stored, bracketed_flutter(marks)])


@once_per_version
def broken_intervals(marks: Annotations, series: Series = "beats") -> np.ndarray:
    """For each beat, whether the interval before it is no RR interval, being in a beatless span."""
    samples = marks.table(series).positions
    if series == "beats":
        spans = beatless_spans(marks)
    else:  # the mother's rhythm says nothing of the fetus
        spans = EpisodeTable(marks.episodes.rows, marks.texts).spans(UNREADABLE_LABELS)
    broken = np.zeros(len(samples), dtype=bool)
    broken[:1] = True
    for first, last in samples.searchsorted(spans).tolist():
        broken[first : last + 1] = True
    return broken


@once_per_version
def rr_intervals_s(marks: Annotations, series: Series = "beats") -> np.ndarray:
    """The interval before each beat; NaN where the series is broken."""
    intervals = np.diff(marks.table(series).positions, prepend=0) / marks.fs
    return np.where(broken_intervals(marks, series), np.nan, intervals)


def mostly_covered(start: int, stop: int, spans: np.ndarray) -> bool:
    """Whether rows with `start` and `stop` fields cover over half of a range."""
    shared = np.minimum(spans["stop"], stop) - np.maximum(spans["start"], start)
    return bool(2 * shared[shared > 0].sum() > stop - start)


def overruled_spans(marks: Annotations, label: str, lead: int = rows.ALL_LEADS) -> np.ndarray:
    """Where a person has removed, or has themselves marked, an episode with this label."""
    ids = text_ids(marks, (label,))
    gone, stored = marks.dismissed(rows.NOT_EPISODE), marks.episodes.rows
    gone = gone[np.isin(gone["kind"], ids) & (gone["lead"] == lead)]
    own = stored[np.isin(stored["label"], ids) & (stored["lead"] == lead) & is_protected(stored)]
    spans = np.zeros(len(gone) + len(own), dtype=[("start", "i8"), ("stop", "i8")])
    for edge in ("start", "stop"):
        spans[edge] = np.concatenate([gone[edge], own[edge]])
    return spans


def is_protected(marked: np.ndarray) -> np.ndarray:
    """Rows that a person made, imported or accepted, which analysis must keep."""
    return (marked["origin"] != rows.AUTOMATIC) | marked["reviewed"]
