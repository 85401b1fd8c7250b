"""Builds the few clusters that a reviewer sees as templates, and divides one on request."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes import atrial
from cardiomark.algorithms.classes.grouping import (
    Matcher,
    energy,
    find_groups,
    lead_scales,
    lead_weights,
    middle,
    scaled,
    spread_over,
)


@dataclass(frozen=True)
class ClusterRules:
    radius: float = 0.12
    most_shapes: int = 8
    most_doubtful_shapes: int = 3
    # Fewer beats than this are as quick to correct one by one.
    least_beats: int = 5
    least_share: float = 0.002


_RULES = ClusterRules()
_SAMPLE_BEATS = 2000
_BLOCK_BEATS = 2000


def _matcher(shapes: np.ndarray, scales: np.ndarray) -> Matcher:
    return Matcher(scaled(shapes, "qrs", scales), lead_weights(shapes, scales))


def cluster_beats(
    shapes: np.ndarray, label: np.ndarray, rival: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's cluster, from 0 by falling size, and its distance from the cluster's template.

    `label` and `rival` are small class numbers, equal where the label is sure. Beats of different
    labels never share a cluster, and those with one rival get their own if they are many enough.
    """
    cluster, distance = np.zeros(len(shapes), np.int32), np.ones(len(shapes), np.float32)
    if not len(shapes):
        return cluster, distance
    scales, classes = lead_scales(shapes), max(label.max(), rival.max()) + 1
    kinds = label * classes + rival
    kinds = np.where(np.bincount(kinds)[kinds] < _RULES.least_beats, label * (classes + 1), kinds)
    count = 0
    for kind in np.flatnonzero(np.bincount(kinds)):
        members = np.flatnonzero(kinds == kind)
        most = _RULES.most_doubtful_shapes if kind % (classes + 1) else _RULES.most_shapes
        templates = _find_templates(shapes[spread_over(members, _SAMPLE_BEATS)], scales, most)
        cluster[members] = count
        for first in range(0, len(members) if len(templates) else 0, _BLOCK_BEATS):
            rows = members[first : first + _BLOCK_BEATS]
            distances = _matcher(shapes[rows], scales).distances(templates, slice(None))
            cluster[rows] += distances.argmin(axis=1)
            distance[rows] = distances.min(axis=1)
        count += max(len(templates), 1)
    rank = np.argsort(np.argsort(-np.bincount(cluster), kind="stable"))
    return rank.astype(np.int32)[cluster], distance


def _find_templates(shapes: np.ndarray, scales: np.ndarray, most: int) -> np.ndarray:
    groups = find_groups(_matcher(shapes, scales), _RULES.radius, most)
    counts = np.bincount(groups.index[groups.index >= 0])
    least = max(_RULES.least_beats, _RULES.least_share * len(shapes))
    return groups.templates[counts >= min(least, counts.max(initial=0))]


def split_cluster(shapes: np.ndarray, rr_ratio: np.ndarray) -> np.ndarray:
    """Divide the members in two by QRS shape, P wave or prematurity; true marks the smaller part.

    `rr_ratio` is each one's preceding interval over the typical one, or NaN. All are false if
    the members do not differ.
    """
    if len(shapes) < 2:
        return np.zeros(len(shapes), dtype=bool)
    scales = lead_scales(shapes)
    sample = shapes[spread_over(np.arange(len(shapes)), _SAMPLE_BEATS)]
    trust = np.sqrt(lead_weights(sample, scales).mean(axis=0))[:, None]
    onset_s = atrial.qrs_onset_s(shapes, np.arange(len(shapes)))
    qrs, p = [], []
    for first in range(0, len(shapes), _BLOCK_BEATS):
        block = shapes[first : first + _BLOCK_BEATS]
        qrs.append(trust * middle(scaled(block, "qrs", scales)))
        p.append(trust * atrial.unit(atrial.p_waves(block, scales, onset_s, 0.2)))
    height = np.sqrt(np.median(energy(qrs[0]).sum(axis=1))) + 1e-6
    known = rr_ratio > 0
    timing = np.log(np.where(known, rr_ratio, np.median(rr_ratio[known]) if known.any() else 1))
    # Each is in units of a difference that would matter to a reader.
    cuts = [
        _best_cut(_main_component(qrs) / (0.3 * height)),
        _best_cut(_main_component(p) / 1.2),
        _best_cut(np.clip(timing, -0.7, max(0.1, np.median(timing) + 0.1)) / 0.12),
    ]
    part = max(cuts, key=lambda cut: cut[0])[1]
    return part if part.mean() <= 0.5 else ~part


def _main_component(blocks: list[np.ndarray]) -> np.ndarray:
    tables = [block.reshape(len(block), -1) for block in blocks]
    mean = np.sum([table.sum(axis=0) for table in tables], axis=0) / sum(map(len, tables))
    scatter = sum((table - mean).T @ (table - mean) for table in tables)
    axis = np.linalg.eigh(scatter)[1][:, -1]
    return np.concatenate([(table - mean) @ axis for table in tables])


def _best_cut(values: np.ndarray) -> tuple[float, np.ndarray]:
    """Otsu's threshold: how cleanly and how far it parts the values, and the side of each."""
    values = values.astype(float) - values.mean()
    ordered = np.sort(values)
    if ordered[-1] - ordered[0] < 1e-3:
        return 0.0, np.zeros(len(values), dtype=bool)
    below = np.arange(1, len(values))
    explained = np.cumsum(ordered)[:-1] ** 2 / (below * below[::-1])
    upper = values > ordered[explained.argmax()]
    gap = values[upper].mean() - values[~upper].mean()
    return explained.max() / ordered.var() * gap**2 / (1 + gap**2), upper
