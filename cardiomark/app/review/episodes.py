"""The episodes of a review: those stored, and those that follow from the beats."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cardiomark.algorithms.matching import overlaps_any
from cardiomark.algorithms.rhythm.episodes import find_rhythm_episodes
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series

FIBRILLATION = "atrial fibrillation"
NORMAL_RHYTHM = "normal rhythm"
CLEAN = "clean"
RHYTHM_NOTES = {
    FIBRILLATION: "(AFIB",
    "atrial flutter": "(AFL",
    "supraventricular run": "(SVTA",
    "ventricular run": "(VT",
    "ventricular flutter": "(VFL",
    "ventricular fibrillation": "(VF",
    "bigeminy": "(B",
    "trigeminy": "(T",
    "atrial bigeminy": "(AB",
    "bradycardia": "(SBR",
    "junctional rhythm": "(NOD",
    "idioventricular rhythm": "(IVR",
    "paced rhythm": "(P",
    "pre-excitation": "(PREX",
    "second-degree block": "(BII",
    NORMAL_RHYTHM: "(N",
}
"""The rhythms for which WFDB has a standard note."""
RHYTHM_LABELS = (*RHYTHM_NOTES, "tachycardia", "couplet", "pause", "asystole", "flutter")
UNREADABLE_LABELS = ("noise", "gap", "lead-off")
QUALITY_LABELS = (*UNREADABLE_LABELS, "clipping", CLEAN)
BACKGROUND_LABELS = (NORMAL_RHYTHM, CLEAN)
"""An imported file marks these too. They are kept for export, and not drawn."""


@dataclass(frozen=True)
class Episode:
    start: int
    stop: int
    label: str
    lead: int = rows.ALL_LEADS
    quality: bool = False
    origin: int = rows.AUTOMATIC
    reviewed: bool = False
    id: int = 0
    """Of its row; zero if it follows from the beats, and so changes with them."""


def text_ids(marks: Annotations, labels: tuple[str, ...]) -> list[int]:
    return [index for index, text in enumerate(marks.texts) if text in labels]


def unreadable_spans(marks: Annotations) -> np.ndarray:
    """Stored episodes in which no lead can be read."""
    stored = marks.episodes.rows
    unreadable = np.isin(stored["label"], text_ids(marks, UNREADABLE_LABELS))
    return stored[unreadable & (stored["lead"] == rows.ALL_LEADS)]


@lru_cache(maxsize=4)
def broken_intervals(marks: Annotations, series: Series = "beats") -> np.ndarray:
    """For each beat, whether the interval before it is no RR interval: noise or a gap is in it."""
    samples = marks.table(series).positions
    spans = unreadable_spans(marks)
    broken = np.zeros(len(samples), dtype=bool)
    broken[:1] = True
    firsts, lasts = (samples.searchsorted(spans[edge]).tolist() for edge in ("start", "stop"))
    for first, last in zip(firsts, lasts, strict=True):
        broken[first : last + 1] = True
    return broken


@lru_cache(maxsize=4)
def rr_intervals_s(marks: Annotations, series: Series = "beats") -> np.ndarray:
    """The interval before each beat; NaN where the series is broken."""
    intervals = np.diff(marks.table(series).positions, prepend=0) / marks.fs
    return np.where(broken_intervals(marks, series), np.nan, intervals)


def mostly_covered(start: int, stop: int, spans: np.ndarray) -> bool:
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


@dataclass(frozen=True, eq=False)
class EpisodeTable:
    """A day has thousands, and making an `Episode` of each would slow every edit."""

    rows: np.ndarray
    texts: Sequence[str]

    def where(self, chosen: np.ndarray) -> "EpisodeTable":
        return EpisodeTable(rows.pick(self.rows, chosen), self.texts)

    def listed(self) -> list[Episode]:
        columns = ["start", "stop", "label", "lead", "quality", "origin", "reviewed", "id"]
        return [
            Episode(start, stop, self.texts[label], *rest)
            for start, stop, label, *rest in self.rows[columns].tolist()
        ]


def stored_episodes(marks: Annotations) -> list[Episode]:
    return EpisodeTable(marks.episodes.rows, marks.texts).listed()


@lru_cache(maxsize=2)
def episode_table(marks: Annotations) -> EpisodeTable:
    """All episodes by start. An imported set brings its own rhythm, so none is added to it."""
    parts, texts, found = [marks.episodes.rows], list(marks.texts), {}
    if not marks.has_imported_beats:
        found = find_rhythm_episodes(
            marks.beats.positions, marks.fs, marks.beats.rows["symbol"], broken_intervals(marks)
        )
    for label, (starts, stops) in found.items():
        columns = {"start": starts, "stop": stops, "label": len(texts), "lead": rows.ALL_LEADS}
        derived = rows.make_rows(marks.episodes.dtype, len(starts), **columns)
        overruled, kept = overruled_spans(marks, label), np.ones(len(starts), dtype=bool)
        for at in np.flatnonzero(
            overlaps_any(starts, stops, overruled["start"], overruled["stop"])
        ):
            kept[at] = not mostly_covered(starts[at], stops[at], overruled)
        parts.append(rows.pick(derived, kept))
        texts.append(label)
    joined = rows.join_rows(parts, marks.episodes.dtype)
    return EpisodeTable(joined, texts).where(np.argsort(joined["start"], kind="stable"))


@lru_cache(maxsize=2)
def list_episodes(marks: Annotations) -> tuple[Episode, ...]:
    return tuple(episode_table(marks).listed())
