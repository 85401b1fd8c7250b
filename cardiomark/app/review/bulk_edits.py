"""Adding many beats or waves at once, as a program does with its predictions."""

import numpy as np

from cardiomark.algorithms.matching import lies_near, nearest_index, overlaps_any
from cardiomark.algorithms.waves import KIND_NAMES, QRS, P, T
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.delineation import delineate_again
from cardiomark.app.review.edit import CLOSEST_BEATS_S, WAVE_REACH_S
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.table import wave_keys
from cardiomark.app.review.wave_order import fit_between, on_one_line

_FARTHEST_FROM_BEAT_S = {P: 0.5, QRS: 0.25, T: WAVE_REACH_S / 2}
_LONGEST_DELINEATED_S = 60.0


def refuse_first(samples: np.ndarray, faulty: np.ndarray, reason: str) -> None:
    """Raise `EditError` if any is faulty. `reason` has `{}` for the first such sample."""
    if faulty.any():
        more = f" (and at {faulty.sum() - 1:,} more)" if faulty.sum() > 1 else ""
        raise EditError(reason.format(f"sample {samples[faulty][0]}{more}"))


def add_beats(review: Review, samples: np.ndarray, symbols: np.ndarray) -> None:
    """Add beats exactly at `samples`, and delineate them unless the review is without analysis."""
    marks, order = review.marks, np.argsort(samples, kind="stable")
    samples, symbols, closest = samples[order], symbols[order], marks.samples(CLOSEST_BEATS_S)
    outside = (samples < 0) | (samples >= review.recording.length)
    refuse_first(samples, outside, "There is no {} in the recording")
    crowded = np.diff(samples, prepend=-closest) < closest
    crowded |= lies_near(samples, marks.beats.positions, closest - 1)
    refuse_first(
        samples, crowded, f"Another beat is within {1000 * CLOSEST_BEATS_S:.0f} ms of {{}}"
    )
    marks = marks.with_new(
        "beats",
        len(samples),
        sample=samples,
        symbol=symbols,
        proposed=symbols,
        labelled=True,
        confidence=1,
        label_confidence=1,
        origin=rows.MANUAL,
        reviewed=True,
        cluster=rows.NO_CLUSTER,
    )
    # Runs of new beats are delineated together; the waves of the beats between runs stay.
    apart = np.diff(marks.beats.positions.searchsorted(samples)) > 1
    apart |= np.diff(samples // marks.samples(_LONGEST_DELINEATED_S)) > 0
    for run in np.split(samples, np.flatnonzero(apart) + 1) if len(samples) else ():
        settings = review.state.coverage.settings_at(int(run[0]))
        marks = delineate_again(review.recording, settings, marks, (int(run[0]), int(run[-1]) + 1))
    count = "a beat" if len(samples) == 1 else f"{len(samples):,} beats"
    review.commit(f"Added {count}", marks, samples[0] if len(samples) else None)


def owning_beats(beats: np.ndarray, fs: float, waves: np.ndarray) -> np.ndarray:
    """The index of the beat after a P, at a QRS or before a T; -1 if none is near enough."""
    peaks, kinds = waves["peak"], waves["kind"]
    if not len(beats):
        return np.full(len(waves), -1)
    after = np.searchsorted(beats, peaks)
    index = np.where(kinds == QRS, nearest_index(beats, peaks), after - (kinds == T))
    reach = fs * np.array([_FARTHEST_FROM_BEAT_S[kind] for kind in (P, QRS, T)])[kinds]
    within = np.clip(index, 0, len(beats) - 1)
    return np.where((index == within) & (np.abs(beats[within] - peaks) <= reach), index, -1)


def add_waves(review: Review, waves: np.ndarray) -> None:
    """Add rows that give lead, kind, onset, peak and offset.

    Each replaces its beat's wave of that kind in that lead, and shortens neighbours that it
    overlaps. A P wave without a beat of its own after it is a non-conducted one.
    """
    waves = rows.altered(waves, origin=rows.MANUAL, confidence=1)
    waves = waves[np.argsort(on_one_line(waves, "peak"), kind="stable")]
    _check_order(waves, review.recording.length)
    marks = _with_owners(review.marks, waves)
    nearby = marks.waves.around(waves["peak"], marks.samples(WAVE_REACH_S))
    replaced = np.isin(wave_keys(nearby), wave_keys(waves))
    edges = [
        on_one_line(table, point) for table in (nearby, waves) for point in ("onset", "offset")
    ]
    overlapped = overlaps_any(*edges) & ~replaced
    added = np.concatenate([waves, fit_between(nearby[overlapped], waves)])
    count = "a wave" if len(waves) == 1 else f"{len(waves):,} waves"
    marks = marks.changed("waves", nearby[replaced | overlapped], added)
    review.commit(f"Added {count}", marks, waves["peak"].min() if len(waves) else None)


def _check_order(waves: np.ndarray, length: int) -> None:
    onsets, peaks, offsets = waves["onset"], waves["peak"], waves["offset"]
    in_order = (onsets >= 0) & (onsets < peaks) & (peaks < offsets) & (offsets < length)
    refuse_first(peaks, ~in_order, "The wave at {} needs onset < peak < offset, in the recording")
    overlapping = on_one_line(waves, "onset")[1:] < on_one_line(waves, "offset")[:-1]
    refuse_first(peaks[1:], overlapping, "The wave at {} overlaps the one before it")


def _with_owners(marks: Annotations, waves: np.ndarray) -> Annotations:
    """Set `beat` in place. Of several P waves before a beat, the last is the conducted one."""
    owners = owning_beats(marks.beats.positions, marks.fs, waves)
    waves["beat"] = np.append(marks.beats.rows["id"], 0)[owners]
    keys = wave_keys(waves)
    last = len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]
    spare = (waves["beat"] == 0) | ~np.isin(np.arange(len(keys)), last)
    for kind in (QRS, T):
        reason = f"The {KIND_NAMES[kind]} wave at {{}} has no beat of its own; add the beats first"
        refuse_first(waves["peak"], spare & (waves["kind"] == kind), reason)
    marks, ids = marks.with_ids(int(spare.sum()))
    waves["beat"][spare] = -ids
    return marks
