"""Irregular stretches that the analysis did not call AF, so that a missed episode gets a look.

Confirming the episodes that were found can only lower the AF burden. This is the other half.
"""

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.arrays import find_runs, running_sum
from cardiomark.algorithms.spans import as_spans, subtract
from cardiomark.app.findings.beat_classes import SUPRAVENTRICULAR, counted_classes
from cardiomark.app.findings.episodes import ATRIAL_ARRHYTHMIAS, episode_table
from cardiomark.app.findings.limits import limits_of
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import rr_intervals_s, text_ids

_REACH_INTERVALS = 20
_LAGS = (1, 2, 3)  # bigeminy and trigeminy repeat themselves at one of these, and AF at none
_DIFFERENT, _IRREGULAR_SHARE = 0.08, 0.45
_SHORTEST_S = 30.0
_EXPLAINED = (*ATRIAL_ARRHYTHMIAS, kinds.PACED_RHYTHM, kinds.SECOND_DEGREE_BLOCK)


def irregular_spans(marks: Annotations) -> np.ndarray:
    """Sorted `(count, 2)` spans of 30 s or more, except in AF or where a person removed it."""
    conducted, rr_s = counted_classes(marks) <= SUPRAVENTRICULAR, rr_intervals_s(marks)
    used = np.flatnonzero(conducted & np.roll(conducted, 1) & (rr_s > 0))
    if len(used) <= 2 * _REACH_INTERVALS:
        return as_spans([], [])
    logs, irregular = np.log(rr_s[used]), np.ones(len(used), bool)
    for lag in _LAGS:
        different = (np.abs(logs - np.roll(logs, lag)) > _DIFFERENT).astype(np.float32)
        share = running_sum(different, _REACH_INTERVALS) / (2 * _REACH_INTERVALS + 1)
        irregular &= share >= _IRREGULAR_SHARE
    samples, (starts, stops) = marks.beats.positions[used], find_runs(irregular)
    removed = marks.dismissed(rows.NOT_EPISODE)
    removed = removed[np.isin(removed["kind"], text_ids(marks, ATRIAL_ARRHYTHMIAS))]
    explained = episode_table(marks).spans((*_EXPLAINED, *kinds.labels_excluding(kinds.BEATS)))
    decided = np.concatenate([explained, as_spans(removed["start"], removed["stop"])])
    spans = subtract(as_spans(samples[starts], samples[stops - 1] + 1), decided)[0]
    shortest_s = max(_SHORTEST_S, limits_of(marks).shortest_af_s)
    return spans[spans[:, 1] - spans[:, 0] >= marks.samples(shortest_s)]
