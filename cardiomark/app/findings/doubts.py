"""The queue of places that most need a person's eye, worst first."""

from functools import lru_cache

import numpy as np

from cardiomark.algorithms.matching import lies_near
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.beat_edits import accept_beats
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.review import Review

REASONS = (
    "May not be a beat",
    "Uncertain label",
    "Odd interval",
    "A beat may be missing",
    "May not be a fetal beat",
)
FALSE_BEAT, LABEL, INTERVAL, MISSED_BEAT, FALSE_FETAL_BEAT = range(len(REASONS))
DOUBT = np.dtype([("sample", "i8"), ("score", "f4"), ("reason", "u1"), ("beat", "i4")])
"""`beat` is the id of the beat in doubt, or zero where one may be missing."""

_WORTH_A_LOOK = 0.3
_ODD_TIMING = 0.35
_ROOM_FOR_A_BEAT = 1.5
_SAME_PLACE_S = 0.15


@lru_cache(maxsize=2)
def find_doubts(marks: Annotations) -> np.ndarray:
    """It runs after every edit, so it must stay within a few milliseconds for a day."""
    doubts = np.concatenate([_of_beats(marks), _of_fetal_beats(marks), _of_gaps(marks)])
    return doubts[np.argsort(-doubts["score"], kind="stable")]


def accept_doubt(review: Review, doubt: np.void) -> None:
    """Say that this place is right as it stands."""
    sample = int(doubt["sample"])
    if doubt["beat"]:
        fetal = doubt["reason"] == FALSE_FETAL_BEAT
        accept_beats(review, np.array([doubt["beat"]]), "fetal" if fetal else "beats")
    else:
        marks = review.marks.with_new(
            "dismissals", 1, start=sample, stop=sample + 1, what=rows.NOT_DOUBT
        )
        review.commit("Confirmed that no beat is missing", marks, sample)


def _doubts_about(beats: np.ndarray, score: np.ndarray, reason: np.ndarray) -> np.ndarray:
    chosen = np.flatnonzero((score >= _WORTH_A_LOOK) & ~beats["reviewed"])
    return rows.make_rows(
        DOUBT,
        len(chosen),
        sample=beats["sample"][chosen],
        score=score[chosen],
        reason=reason[chosen],
        beat=beats["id"][chosen],
    )


def _of_beats(marks: Annotations) -> np.ndarray:
    beats, rr_s = marks.beats.rows, rr_intervals_s(marks)
    classified = ~beats["labelled"] & (beats["symbol"] != rows.UNCLASSIFIED)
    with np.errstate(divide="ignore", invalid="ignore"):
        jump = rr_s / np.maximum(np.roll(rr_s, 1), np.roll(rr_s, -1))
    scores = np.stack(
        [
            1 - beats["confidence"],
            np.where(classified, 1 - beats["label_confidence"], 0),
            np.where((jump > 1.8) & (np.roll(beats["symbol"], 1) == "N"), _ODD_TIMING, 0),
        ]
    )
    return _doubts_about(beats, scores.max(axis=0), scores.argmax(axis=0))


def _of_fetal_beats(marks: Annotations) -> np.ndarray:
    beats = marks.fetal.rows
    return _doubts_about(beats, 1 - beats["confidence"], np.full(len(beats), FALSE_FETAL_BEAT))


def _in_long_interval(samples: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """Even a faint peak deserves a look where the rhythm has room for a beat."""
    if not len(beats):
        return np.zeros(len(samples), dtype=bool)
    around = beats.take(beats.searchsorted(samples)[:, None] + np.arange(-4, 4), mode="clip")
    intervals = np.diff(around)
    return intervals[:, 3] > _ROOM_FOR_A_BEAT * np.median(intervals, axis=1)


def _of_gaps(marks: Annotations) -> np.ndarray:
    misses, near = marks.near_misses.rows, marks.samples(_SAME_PLACE_S)
    in_gap = _in_long_interval(misses["sample"], marks.beats.positions)
    misses = rows.altered(misses, score=np.maximum(misses["score"], _ODD_TIMING * in_gap))
    misses = misses[misses["score"] >= _WORTH_A_LOOK]
    misses = misses[
        ~lies_near(misses["sample"], marks.beats.positions, near)
        & ~lies_near(misses["sample"], marks.dismissed(rows.NOT_DOUBT)["start"], near)
        & ~lies_near(misses["sample"], marks.dismissed(rows.NOT_BEAT)["start"], near)
    ]
    return rows.make_rows(
        DOUBT, len(misses), sample=misses["sample"], score=misses["score"], reason=MISSED_BEAT
    )
