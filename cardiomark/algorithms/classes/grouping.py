"""Groups QRS complexes by shape, across leads and with each lead trusted by its noise."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cardiomark.algorithms.classes.shapes import QRS_TIMES_S

MAX_SHIFT = 3
WIDTH = len(QRS_TIMES_S) - 2 * MAX_SHIFT
_CANDIDATES = 12
_VOTERS = 96
_TINY = 1e-6


@dataclass(frozen=True)
class Groups:
    """Each beat's group (-1 where it is like no other) and each group's (lead, time) template."""

    index: np.ndarray
    templates: np.ndarray


def lead_scales(shapes: np.ndarray) -> np.ndarray:
    """Each lead's usual QRS height, which makes every later figure free of calibration."""
    gains = shapes["gain"][:: max(len(shapes) // 4000, 1)]
    return np.array([np.median(g[g > 0]) if g.any() else 1.0 for g in gains.T], np.float32)


def scaled(shapes: np.ndarray, field: str, scales: np.ndarray) -> np.ndarray:
    """A waveform or level of each beat and lead, in units of the lead's usual QRS height."""
    gain = np.minimum(shapes["gain"] / scales, 50)
    values = shapes[field].astype(np.float32)
    return values * (gain[:, :, None] if values.ndim == 3 else gain)


def lead_weights(shapes: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """How far to trust each lead at each beat; a row sums to 1 unless every lead is missing."""
    # A lead that has come off is quiet, so its noise is judged against its own height too.
    noise = np.maximum(scaled(shapes, "noise", scales), 0.5 * shapes["noise"].astype(np.float32))
    return normalised((shapes["gain"] > 0) / (0.03**2 + noise**2))


def normalised(weights: np.ndarray) -> np.ndarray:
    return (weights / (weights.sum(axis=1, keepdims=True) + _TINY)).astype(np.float32)


def middle(qrs: np.ndarray) -> np.ndarray:
    return qrs[..., MAX_SHIFT:-MAX_SHIFT]


def energy(waves: np.ndarray) -> np.ndarray:
    return np.einsum("...t,...t->...", waves, waves)


def difference(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Distance between aligned (beat, lead, time) waves: 0 if equal, 1 if unrelated, 2 at most."""
    gap = (weights * energy(first - second)).sum(axis=-1)
    return gap / ((weights * (energy(first) + energy(second))).sum(axis=-1) + _TINY)


class Matcher:
    """Compares beats with templates at the best of a few shifts."""

    def __init__(self, qrs: np.ndarray, weights: np.ndarray) -> None:
        self.weights = weights
        self._shifts = sliding_window_view(qrs, WIDTH, axis=2).transpose(2, 0, 1, 3)
        weighted = self._shifts * weights[:, :, None]
        self._energy = np.einsum("sblt,sblt->sb", weighted, self._shifts)
        self._weighted = weighted.reshape(*weighted.shape[:2], -1)

    def _by_shift(self, templates: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        products = self._weighted[:, rows] @ templates.reshape(len(templates), -1).T
        total = self._energy[:, rows, None] + self.weights[rows] @ energy(templates).T
        return 1 - 2 * products / (total + _TINY)

    def distances(self, templates: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """`difference` of each beat (row) from each template (column)."""
        return np.maximum(self._by_shift(templates, rows).min(axis=0), 0)

    def aligned(self, template: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The beats, each cut at the shift that suits the template best."""
        return self._shifts[self._by_shift(template[None], rows)[:, :, 0].argmin(axis=0), rows]

    def unshifted(self, rows: np.ndarray) -> np.ndarray:
        return self._shifts[MAX_SHIFT, rows]

    def average(self, template: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The mean of the beats once aligned with the template."""
        weights = self.weights[rows, :, None]
        return (self.aligned(template, rows) * weights).sum(axis=0) / (weights.sum(axis=0) + _TINY)


def spread_over(rows: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of the rows, by golden-ratio steps so that bigeminy cannot alias."""
    if len(rows) <= most:
        return rows
    return rows[np.unique((np.arange(most) * 0.6180339887 % 1 * len(rows)).astype(int))]


def find_groups(matcher: Matcher, radius: float, most: int) -> Groups:
    """Take the densest shape and all within `radius` of it, repeat, then give each its nearest."""
    left = np.flatnonzero(matcher.weights.any(axis=1))
    templates = []
    for _ in range(most):
        if not len(left):
            break
        voters = spread_over(left, _VOTERS)
        seeds = matcher.unshifted(spread_over(voters, _CANDIDATES))
        distances = matcher.distances(seeds, voters)
        best = np.maximum(1 - distances / radius, 0).sum(axis=0).argmax()
        near = distances[:, best] <= max(radius, distances[:, best].min())
        templates.append(matcher.average(seeds[best], voters[near]))
        left = left[matcher.distances(templates[-1][None], left)[:, 0] > radius]
    index = np.full(len(matcher.weights), -1)
    if not templates:
        return Groups(index, np.zeros((0, matcher.weights.shape[1], WIDTH), np.float32))
    distances = matcher.distances(np.array(templates), slice(None))
    index = np.where(distances.min(axis=1) <= 2 * radius, distances.argmin(axis=1), -1)
    used = np.unique(index[index >= 0])
    return Groups(np.where(index < 0, -1, np.searchsorted(used, index)), np.array(templates)[used])
