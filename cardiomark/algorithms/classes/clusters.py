"""Builds the few clusters that a reviewer sees as templates, and divides one on request."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes import atrial
from cardiomark.algorithms.classes.features import Stretch
from cardiomark.algorithms.classes.grouping import (
    Matcher,
    densest_first,
    energy,
    lead_scales,
    lead_weights,
    middle,
    normalised,
    scaled,
    spread_over,
    weighted_means,
)


@dataclass(frozen=True)
class ClusterRules:
    """How unlike two shapes must be to get a cluster each, and how many clusters a label gets."""

    radius: float = 0.1
    most_shapes: int = 8
    most_doubtful_shapes: int = 3
    # Fewer beats than this are as quick to correct one by one.
    least_beats: int = 5
    least_share: float = 0.002


_RULES = ClusterRules()
_CANDIDATES = 64
_SAMPLE_BEATS = 2000
_BLOCK_BEATS = 2000


class ClusterBuilder:
    """Clusters a recording's beats block by block, keeping only each block's mean shapes.

    A bundle is the beats of one block that share a label, a rival label and a shape group.
    """

    def __init__(self, count: int, labels: int) -> None:
        self._labels = labels
        self._bundle = np.zeros(count, np.int32)
        self._distance = np.ones(count, np.float32)
        self._kinds: list[np.ndarray] = []
        self._qrs: list[np.ndarray] = []
        self._weights: list[np.ndarray] = []
        self._filled = self._bundles = 0

    def add(self, stretch: Stretch, kept: slice, label: np.ndarray, rival: np.ndarray) -> None:
        """Take the next beats, which are the `kept` ones of the stretch.

        `label` and `rival` are their class numbers, equal where the label is sure.
        """
        groups, weights = stretch.groups, stretch.weights[kept]
        shapes = 2 * len(groups.templates)
        shape = 2 * groups.nearest[kept] + (groups.index[kept] < 0)
        keys = (label * self._labels + rival) * shapes + shape
        counts = np.bincount(keys)
        present = np.flatnonzero(counts)
        bundle = (np.cumsum(counts > 0) - 1)[keys]
        qrs = stretch.qrs[kept]
        means = weighted_means(qrs, weights, bundle, len(present))
        trust = np.array([np.bincount(bundle, lead) for lead in weights.T]).T
        rows = slice(self._filled, self._filled + len(bundle))
        self._bundle[rows] = self._bundles + bundle
        self._distance[rows] = groups.distances[kept].min(axis=1)
        self._kinds.append(present // shapes)
        self._qrs.append(means.astype(np.float16))
        self._weights.append(normalised(trust))
        self._filled, self._bundles = rows.stop, self._bundles + len(present)

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """Each beat's cluster, from 0 by falling size, and its distance from the template.

        Beats of different labels never share a cluster, and those with one rival get their own
        if they are many enough.
        """
        if not self._bundles:
            return self._bundle, self._distance
        kinds, qrs, weights = map(np.concatenate, (self._kinds, self._qrs, self._weights))
        counts = np.bincount(self._bundle)
        sure = kinds // self._labels * (self._labels + 1)
        kinds = np.where(np.bincount(kinds, counts)[kinds] < _RULES.least_beats, sure, kinds)
        cluster, distance, clusters = np.zeros(len(kinds), np.int32), np.zeros(len(kinds)), 0
        for kind in np.flatnonzero(np.bincount(kinds)):
            members = np.flatnonzero(kinds == kind)
            most = _RULES.most_doubtful_shapes if kind % (self._labels + 1) else _RULES.most_shapes
            distances = _template_distances(qrs[members], weights[members], counts[members], most)
            cluster[members] = clusters + distances.argmin(axis=1)
            distance[members] = distances.min(axis=1)
            clusters += distances.shape[1]
        rank = np.argsort(np.argsort(-np.bincount(cluster, counts), kind="stable"))
        self._distance += distance.astype(np.float32)[self._bundle]
        return rank.astype(np.int32)[cluster][self._bundle], self._distance


def _template_distances(
    qrs: np.ndarray, weights: np.ndarray, counts: np.ndarray, most: int
) -> np.ndarray:
    """Choose up to `most` bundles as templates; the distance of each bundle from each."""
    if len(qrs) == 1:
        return np.zeros((1, 1))
    matcher, by_size = Matcher(qrs.astype(np.float32), weights), np.argsort(-counts)
    candidates = np.append(by_size[:_CANDIDATES], spread_over(by_size[_CANDIDATES:], _CANDIDATES))
    seeds = matcher.unshifted(candidates)
    blocks = (slice(first, first + _BLOCK_BEATS) for first in range(0, len(qrs), _BLOCK_BEATS))
    distances = np.concatenate([matcher.distances(seeds, block) for block in blocks])
    distances[candidates, np.arange(len(candidates))] = 0
    least = max(_RULES.least_beats, _RULES.least_share * counts.sum())
    return distances[:, densest_first(distances, counts, _RULES.radius, most, least)[0]]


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
