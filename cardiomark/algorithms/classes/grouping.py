"""Groups QRS complexes by shape, across leads and with each lead trusted by its noise."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import windows
from cardiomark.algorithms.classes.shapes import QRS_TIMES_S

MAX_SHIFT = 3
WIDTH = len(QRS_TIMES_S) - 2 * MAX_SHIFT
_SHIFTS = 2 * MAX_SHIFT + 1
_SHIFT_WINDOWS = np.array(
    [np.pad(np.ones(WIDTH), (shift, 2 * MAX_SHIFT - shift)) for shift in range(_SHIFTS)], "f4"
)
# Common shapes show in a small sample. Rare ones are then sought among the beats left over.
_SAMPLE_SIZES = (48, 64, 64)
_TINY = 1e-6


@dataclass(frozen=True)
class Groups:
    """Beats grouped by shape."""

    index: np.ndarray
    """Each beat's group, or -1 where it is like no other."""
    templates: np.ndarray
    """(group, lead, time)."""
    nearest: np.ndarray
    """The group whose template is nearest to each beat, however far."""
    distances: np.ndarray
    """(beat, group)."""


def lead_scales(shapes: np.ndarray) -> np.ndarray:
    """Each lead's usual QRS height, which makes every later figure free of calibration."""
    gains = shapes["gain"][spread_over(np.arange(len(shapes)), 500)]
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
    """(beat, lead) weights scaled so that each row sums to 1, or stays 0."""
    return (weights / (np.einsum("bl->b", weights)[:, None] + _TINY)).astype(np.float32)


def pooled(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The weighted sum over the leads, which are the last axis of both."""
    return np.einsum("...l,...l->...", weights, values)


def middle(qrs: np.ndarray) -> np.ndarray:
    """The unshifted part of the complexes that is as long as a template."""
    return qrs[..., MAX_SHIFT:-MAX_SHIFT]


def energy(waves: np.ndarray) -> np.ndarray:
    """The sum of squares over time, which is the last axis."""
    return np.einsum("...t,...t->...", waves, waves)


def difference(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Distance between aligned (beat, lead, time) waves: 0 if equal, 1 if unrelated, 2 at most."""
    gap = pooled(weights, energy(first - second))
    return gap / (pooled(weights, energy(first) + energy(second)) + _TINY)


class Matcher:
    """Compares (beat, lead, time) complexes with templates at the best of a few shifts."""

    def __init__(self, qrs: np.ndarray, weights: np.ndarray) -> None:
        self.weights = weights
        self._qrs = np.ascontiguousarray(qrs)
        weighted = self._qrs * weights[:, :, None]
        self._energy = _SHIFT_WINDOWS @ np.einsum("blt,blt->bt", weighted, self._qrs).T + _TINY
        self._weighted = weighted.reshape(len(qrs), -1)

    def _likeness(self, templates: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """1 - `difference`, as (shift, template, beat)."""
        shifted = np.zeros((_SHIFTS, len(templates), *self._qrs.shape[1:]), np.float32)
        for shift in range(_SHIFTS):
            shifted[shift, :, :, shift : shift + WIDTH] = 2 * templates
        products = shifted.reshape(-1, self._weighted.shape[1]) @ self._weighted[rows].T
        products = products.reshape(_SHIFTS, len(templates), -1)
        own = np.dot(energy(templates), self.weights[rows].T)
        for shift in range(_SHIFTS):
            products[shift] /= own + self._energy[shift, rows]
        return products

    def distances(self, templates: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """`difference` of each beat (row) from each template (column)."""
        return np.maximum(1 - self._likeness(templates, rows).max(axis=0), 0).T

    def aligned(self, template: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The beats, each cut at the shift that suits the template best."""
        return self._cut(rows, self._likeness(template[None], rows)[:, 0].argmax(axis=0))

    def unshifted(self, rows: np.ndarray) -> np.ndarray:
        """The beats as they are, cut to serve as templates."""
        return middle(self._qrs[rows])

    def averages(self, seeds: np.ndarray, rows: np.ndarray, seed_of: np.ndarray) -> np.ndarray:
        """For each seed template, the mean of its beats once they are aligned with it."""
        shifts = self._likeness(seeds, rows)[:, seed_of, np.arange(len(rows))].argmax(axis=0)
        return weighted_means(self._cut(rows, shifts), self.weights[rows], seed_of, len(seeds))

    def _cut(self, rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        leads, length = self._qrs.shape[1:]
        starts = (rows[:, None] * leads + np.arange(leads)) * length + shifts[:, None]
        return windows(self._qrs, WIDTH)[starts]


def weighted_means(
    waves: np.ndarray, weights: np.ndarray, index: np.ndarray, count: int
) -> np.ndarray:
    """The mean (lead, time) wave of each of `count` sets of beats; `index` is each beat's set."""
    members = np.zeros((count, len(index)), np.float32)
    members[index, np.arange(len(index))] = 1
    sums = members @ (waves * weights[:, :, None]).reshape(len(waves), -1)
    return sums.reshape(count, *waves.shape[1:]) / (members @ weights + _TINY)[:, :, None]


def spread_over(rows: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of the rows, by golden-ratio steps so that bigeminy cannot alias."""
    if len(rows) <= most:
        return rows
    places = np.sort((np.arange(most) * 0.6180339887 % 1 * len(rows)).astype(int))
    return rows[places[np.append(True, places[1:] > places[:-1])]]


def densest_first(
    distances: np.ndarray, counts: np.ndarray, radius: float, most: int, least: float
) -> tuple[list[int], np.ndarray]:
    """Choose the candidate with most beats near it, set those aside, and repeat.

    `distances` is (member, candidate), and each member stands for `counts` beats. After the
    first, a choice needs `least` beats. Returns the choices, and each member's choice or -1.
    """
    closeness, near = np.maximum(1.001 - distances / radius, 0), distances <= radius
    left, choice_of = counts.astype(np.float32), np.full(len(counts), -1)
    chosen: list[int] = []
    while len(chosen) < most:
        best = int((left @ closeness).argmax())
        taken = near[:, best] & (left > 0)
        if left @ taken < (least if chosen else 1):
            break
        choice_of[taken], left[taken] = len(chosen), 0
        chosen.append(best)
    return chosen, choice_of


def find_groups(matcher: Matcher, radius: float, most: int) -> Groups:
    """Up to `most` shapes that recur within `radius`, and at least one."""
    visible = matcher.weights.any(axis=1)
    left = np.flatnonzero(visible | ~visible.any())
    templates = matcher.unshifted(left[:0])
    for size in _SAMPLE_SIZES:
        sample = spread_over(left, size)
        seeds = matcher.unshifted(sample)
        between = matcher.distances(seeds, sample)
        np.fill_diagonal(between, 0)
        room = most - len(templates)
        chosen, seed_of = densest_first(between, np.ones(len(sample)), radius, room, 2)
        if len(templates) and (seed_of >= 0).sum() < 2:
            break
        found = matcher.averages(seeds[chosen], sample[seed_of >= 0], seed_of[seed_of >= 0])
        templates = np.concatenate([templates, found])
        if len(sample) == len(left) or len(templates) == most:
            break
        left = left[matcher.distances(found, left).min(axis=1) > radius]
        if len(left) < 2:
            break
    distances = matcher.distances(templates, slice(None))
    nearest = distances.argmin(axis=1)
    close = distances.min(axis=1) <= max(2 * radius, distances.min())
    return Groups(np.where(close, nearest, -1), templates, nearest, distances)
