"""Turns draft waves into a table that keeps the order which WAVE promises."""

import numpy as np

from cardiomark.algorithms.waves import NO_BEAT, QRS, WAVE, P

_MOST_MISSING = 0.25


def put_in_order(draft: np.ndarray, beats: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Every QRS stays and covers its beat; P and T give way, and go if they have no room.

    `known` is (lead, sample) and false in gaps.
    """
    points = np.rint([draft["onset"], draft["peak"], draft["offset"]]).astype(np.int64)
    kept = []
    for lead, row in enumerate(known):
        here = draft["lead"] == lead
        qrs = np.flatnonzero(here & (draft["kind"] == QRS))
        qrs = qrs[np.argsort(draft["beat"][qrs], kind="stable")]
        points[:, qrs] = _space_complexes(points[:, qrs], beats[draft["beat"][qrs]], len(row))
        qrs = qrs[points[0, qrs] >= 0]
        slow = np.flatnonzero(here & (draft["kind"] != QRS))
        slow = slow[_is_recorded(points[:, slow], row)]
        slow = slow[_is_beside_its_beat(draft[slow], points[1, slow], beats)]
        slow = slow[np.argsort(points[1, slow], kind="stable")]
        points[:, slow] = _fit_between(points[:, slow], points[:, qrs], len(row))
        slow = slow[_has_room(points[:, slow])]
        points[:, slow] = _share_overlaps(points[:, slow])
        both = np.r_[qrs, slow[_has_room(points[:, slow])]]
        kept.append(both[np.argsort(points[0, both], kind="stable")])
    order = np.concatenate(kept)
    waves = np.zeros(len(order), WAVE)
    for name in ("beat", "lead", "kind", "confidence"):
        waves[name] = draft[name][order]
    waves["onset"], waves["peak"], waves["offset"] = points[:, order]
    return waves


def _space_complexes(points: np.ndarray, beats: np.ndarray, length: int) -> np.ndarray:
    """Complexes that a signal of this length cannot hold get a negative onset."""
    if not len(beats):
        return points
    halfway = np.r_[0, (beats[:-1] + beats[1:]) // 2, length - 1]
    onset = np.maximum(np.minimum(points[0], beats - 1), halfway[:-1])
    offset = np.minimum(np.maximum(points[2], beats + 1), halfway[1:])
    chain = np.stack([onset, np.clip(points[1], onset + 1, offset - 1), offset], axis=1).ravel()
    # Less the least room that each point needs, the chain must simply never fall.
    least = np.cumsum(np.tile([0, 1, 1], len(beats)))
    slack = np.minimum(np.maximum.accumulate(chain - least), length - 1 - least[-1])
    return (slack + least).reshape(-1, 3).T


def _is_recorded(points: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A wave that runs off the signal, or lies largely in a gap, has no boundaries to report."""
    inside = (points[0] > 0) & (points[2] < len(known) - 1)
    gaps = np.flatnonzero(~known)
    missing = gaps.searchsorted(points[2]) - gaps.searchsorted(points[0])
    return inside & (missing <= _MOST_MISSING * (points[2] - points[0]))


def _is_beside_its_beat(rows: np.ndarray, peaks: np.ndarray, beats: np.ndarray) -> np.ndarray:
    owner = beats.searchsorted(peaks) - (rows["kind"] != P)
    return (rows["beat"] == NO_BEAT) | (rows["beat"] == owner)


def _fit_between(points: np.ndarray, complexes: np.ndarray, length: int) -> np.ndarray:
    gap = complexes[1].searchsorted(points[1])
    onset = np.maximum(points[0], np.r_[0, complexes[2]][gap])
    offset = np.minimum(points[2], np.r_[complexes[0], length - 1][gap])
    return np.stack([onset, points[1], offset])


def _has_room(points: np.ndarray) -> np.ndarray:
    return (points[0] < points[1]) & (points[1] < points[2])


def _share_overlaps(points: np.ndarray) -> np.ndarray:
    """Neighbours that overlap meet in the middle; the waves are sorted by peak."""
    onset, peak, offset = points.copy()
    meeting = np.clip((offset[:-1] + onset[1:]) // 2, peak[:-1] + 1, peak[1:] - 1)
    meeting = np.maximum(meeting, peak[:-1])
    overlap = offset[:-1] > onset[1:]
    offset[:-1] = np.where(overlap, np.minimum(offset[:-1], meeting), offset[:-1])
    onset[1:] = np.where(overlap, np.maximum(onset[1:], meeting), onset[1:])
    return np.stack([onset, peak, offset])
