"""Builds the few clusters that a reviewer sees as templates, and divides one on request."""

import numpy as np

from cardiomark.algorithms.classes.grouping import (
    Matcher,
    find_groups,
    lead_scales,
    lead_weights,
    middle,
    scaled,
    spread_over,
)

_RADIUS = 0.12
_MOST_GROUPS = 10
_SAMPLE_BEATS = 3000
_BLOCK_BEATS = 2000


def _matcher(shapes: np.ndarray, scales: np.ndarray) -> Matcher:
    return Matcher(scaled(shapes, "qrs", scales), lead_weights(shapes, scales))


def cluster_beats(shapes: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's cluster, from 0 by falling size, and its distance from the cluster's template.

    Beats of different `kinds` never share a cluster.
    """
    scales = lead_scales(shapes)
    cluster, distance = np.zeros(len(shapes), np.int32), np.ones(len(shapes), np.float32)
    count = 0
    for kind in np.unique(kinds):
        members = np.flatnonzero(kinds == kind)
        sample = _matcher(shapes[spread_over(members, _SAMPLE_BEATS)], scales)
        templates = find_groups(sample, _RADIUS, _MOST_GROUPS).templates
        cluster[members] = count
        for first in range(0, len(members) if len(templates) else 0, _BLOCK_BEATS):
            rows = members[first : first + _BLOCK_BEATS]
            distances = _matcher(shapes[rows], scales).distances(templates, slice(None))
            cluster[rows] += distances.argmin(axis=1)
            distance[rows] = distances.min(axis=1)
        count += max(len(templates), 1)
    rank = np.argsort(np.argsort(-np.bincount(cluster), kind="stable"))
    return rank[cluster].astype(np.int32), distance


def split_cluster(shapes: np.ndarray, rr_ratio: np.ndarray) -> np.ndarray:
    """Divide the members in two by shape or prematurity; true marks the smaller part."""
    if len(shapes) < 2:
        return np.zeros(len(shapes), dtype=bool)
    qrs = middle(scaled(shapes, "qrs", lead_scales(shapes))).reshape(len(shapes), -1)
    qrs = qrs - qrs.mean(axis=0)
    axis = np.linalg.eigh(qrs.T @ qrs)[1][:, -1]
    cuts = [_best_cut(qrs @ axis), _best_cut(np.nan_to_num(rr_ratio, nan=1.0))]
    part = max(cuts, key=lambda cut: cut[0])[1]
    return part if part.mean() <= 0.5 else ~part


def _best_cut(values: np.ndarray) -> tuple[float, np.ndarray]:
    """Otsu's threshold: the share of the variance that it explains, and the side of each value."""
    ordered = np.sort(values - values.mean())
    below = np.arange(1, len(values))
    explained = np.cumsum(ordered)[:-1] ** 2 / (below * below[::-1])
    return explained.max() / (ordered.var() + 1e-12), values - values.mean() > ordered[
        explained.argmax()
    ]
