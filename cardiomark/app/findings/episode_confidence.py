"""How far to trust an episode that follows from the beats."""

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations

_OF_TIMES_ALONE = (kinds.BRADYCARDIA, kinds.TACHYCARDIA)


def derived_confidence(marks: Annotations, label: str, spans: np.ndarray) -> np.ndarray:
    """From 0 to 1 for each of the `(count, 2)` spans; NaN where no beat supports it.

    A pause is as sure as it is that no rejected peak in it is a beat. Any other episode has its
    beats' mean confidence, in which a beat that a person or a file vouches for counts as certain.
    """
    if not len(spans):
        return np.zeros(0)
    if label == kinds.PAUSE:
        peaks = marks.near_misses
        log_not_beat = np.log1p(-np.clip(peaks.rows["score"].astype(np.float64), 0, 0.99))
        return np.exp(_sums(log_not_beat, peaks.positions.searchsorted(spans)))
    edges = marks.beats.positions.searchsorted(spans)
    counts = edges[:, 1] - edges[:, 0]
    firsts = np.cumsum(counts) - counts
    members = np.arange(counts.sum()) + np.repeat(edges[:, 0] - firsts, counts)
    beats = marks.beats.rows
    each = beats["confidence"][members].astype(np.float64)
    if label not in _OF_TIMES_ALONE:
        each *= beats["label_confidence"][members]
    each[beats["reviewed"][members] | (beats["origin"][members] == rows.IMPORTED)] = 1
    totals = _sums(np.nan_to_num(each, nan=1.0), np.column_stack([firsts, firsts + counts]))
    return totals / np.where(counts > 0, counts, np.nan)


def _sums(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    running = np.append(0, np.cumsum(values))
    return running[edges[:, 1]] - running[edges[:, 0]]
