"""Doubtful places, ranked by their doubt and by how much they could change the findings."""

import numpy as np

from cardiomark.algorithms.arrays import find_runs
from cardiomark.algorithms.matching import lies_near
from cardiomark.algorithms.spans import contains
from cardiomark.app.findings.beat_classes import VENTRICULAR
from cardiomark.app.findings.limits import limits_of
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.beat_edits import accept_beats
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import beatless_spans, rr_intervals_s
from cardiomark.app.review.review import Review
from cardiomark.app.review.symbols import class_indices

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
# How many ordinary wrong labels one error is worth, if it changes a finding or a headline figure.
_IN_A_FINDING, _IN_A_HEADLINE = 2.0, 10.0


@once_per_version
def find_doubts(marks: Annotations) -> np.ndarray:
    """Rows of `DOUBT`, the most important first. It runs after every edit, so it must be quick."""
    doubts = np.concatenate([_of_beats(marks), _of_gaps(marks)])
    doubts = doubts[np.argsort(doubts["sample"], kind="stable")]
    doubts = doubts[~contains(beatless_spans(marks), doubts["sample"])]
    on_runs, on_pauses = effects_on_findings(marks, doubts["sample"])
    effect = 1 + np.where(doubts["reason"] == LABEL, on_runs, np.maximum(on_runs, on_pauses))
    fetal = _of_fetal_beats(marks)
    ranks = np.concatenate([doubts["score"] * effect, fetal["score"]])
    return np.concatenate([doubts, fetal])[np.argsort(-ranks, kind="stable")]


def effects_on_findings(marks: Annotations, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What hangs on each place being ventricular or not, and on its being a beat or not.

    Each is zero if only a count would change, more if a ventricular run or a pause would, and
    most if the longest one would.
    """
    beats = marks.beats.positions
    if not len(beats):
        return np.zeros(len(samples)), np.zeros(len(samples))
    before, after = beats.searchsorted(samples) - 1, beats.searchsorted(samples, "right")
    starts, stops = find_runs(class_indices(marks.beats.symbols) == VENTRICULAR)
    run_beats = np.ones(len(samples), int)
    if len(starts):
        run = np.maximum(starts.searchsorted(before, "right") - 1, 0)
        run_beats += np.where(before < stops[run], np.maximum(before + 1 - starts[run], 0), 0)
        run = np.minimum(stops.searchsorted(after, "right"), len(stops) - 1)
        run_beats += np.where(starts[run] <= after, np.maximum(stops[run] - after, 0), 0)
    longest_run = max((stops - starts).max(initial=0), 3)
    gap_s = (beats.take(after, mode="clip") - beats.take(before, mode="clip")) / marks.fs
    longest_s = np.fmax.reduce(rr_intervals_s(marks), initial=0)
    weights = [_IN_A_HEADLINE, _IN_A_FINDING]
    return (
        np.select([run_beats >= longest_run, run_beats >= 3], weights),
        np.select([gap_s >= longest_s, gap_s >= limits_of(marks).pause_s], weights),
    )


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


def possible_misses(marks: Annotations) -> np.ndarray:
    """The peaks that the detector nearly took for beats, less those that a person decided."""
    misses, near = marks.near_misses.rows, marks.samples(_SAME_PLACE_S)
    in_gap = _in_long_interval(misses["sample"], marks.beats.positions)
    misses = rows.altered(misses, score=np.maximum(misses["score"], _ODD_TIMING * in_gap))
    return misses[
        ~lies_near(misses["sample"], marks.beats.positions, near)
        & ~lies_near(misses["sample"], marks.dismissed(rows.NOT_DOUBT)["start"], near)
        & ~lies_near(misses["sample"], marks.dismissed(rows.NOT_BEAT)["start"], near)
    ]


def _of_gaps(marks: Annotations) -> np.ndarray:
    misses = possible_misses(marks)
    misses = misses[misses["score"] >= _WORTH_A_LOOK]
    return rows.make_rows(
        DOUBT, len(misses), sample=misses["sample"], score=misses["score"], reason=MISSED_BEAT
    )
