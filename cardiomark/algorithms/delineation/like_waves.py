"""Averages the waves that differ only by noise, so that they get one label."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class LikenessRules:
    """Differences are the largest at any point, as shares of the typical wave's range."""

    always_alike: float = 0.15
    never_alike: float = 0.6
    noise_factor: float = 3.0  # times the lower quartile of the differences in a set
    noise_mv: float = 0.04  # a difference this small never sets a wave apart
    sizes: tuple[float, float] = (0.65, 1.5)  # breathing changes a wave's size this much
    duration_share: float = 0.2
    most_shapes: int = 4  # in one set; waves that are like none of them stand alone


LIKENESS = LikenessRules()
_MOST_SHIFT = 1.5  # columns


def average_like_waves(
    shapes: np.ndarray, durations: np.ndarray, sets: np.ndarray, rules: LikenessRules = LIKENESS
) -> tuple[np.ndarray, np.ndarray]:
    """Average shapes (average, column), and which of them stands for each wave.

    `shapes` is (wave, column) in mV. Waves are compared within `sets`, which must be sorted.
    """
    which, averages, count = np.empty(len(shapes), np.intp), [], 0
    waiting, own = np.arange(len(shapes)), shapes
    for _ in range(rules.most_shapes):
        if not len(waiting):
            break
        starts = np.flatnonzero(np.diff(sets[waiting], prepend=-1))
        sizes = np.diff(starts, append=len(waiting))
        number = np.repeat(np.arange(len(starts)), sizes)
        apart = own - (np.add.reduceat(own, starts) / sizes[:, None].astype(own.dtype))[number]
        typical = np.lexsort((np.einsum("wc,wc->w", apart, apart), number))[starts]

        difference = _largest_difference(own, own[typical], number, rules)
        quartile = difference[np.lexsort((difference, number))[starts + (sizes + 2) // 4]]
        extent = np.ptp(own[typical], axis=1)
        limit = np.clip(
            rules.noise_factor * quartile, rules.always_alike * extent, rules.never_alike * extent
        )
        usual = durations[waiting[typical]][number]
        alike = difference <= np.maximum(limit, rules.noise_mv)[number]
        alike &= np.abs(durations[waiting] - usual) <= rules.duration_share * usual + 1
        alike[typical] = True

        members = np.add.reduceat(alike.astype(own.dtype), starts)
        averages.append(np.add.reduceat(own * alike[:, None], starts) / members[:, None])
        which[waiting[alike]], count = count + number[alike], count + len(starts)
        waiting, own = waiting[~alike], own[~alike]
    which[waiting] = count + np.arange(len(waiting))
    return np.concatenate([*averages, own]), which


def _largest_difference(
    shapes: np.ndarray, typical: np.ndarray, number: np.ndarray, rules: LikenessRules
) -> np.ndarray:
    """What remains of each shape once its typical one is scaled, shifted and raised to fit it."""
    typical = typical - typical.mean(axis=1, keepdims=True)
    rest = shapes - shapes.mean(axis=1, keepdims=True)
    slopes = np.gradient(typical, axis=1)
    for part, bounds in ((typical, rules.sizes), (slopes, (-_MOST_SHIFT, _MOST_SHIFT))):
        energy = np.einsum("wc,wc->w", part, part) + np.float32(1e-12)
        each = part[number]
        each *= np.clip(np.einsum("wc,wc->w", rest, each) / energy[number], *bounds)[:, None]
        rest -= each
    return np.abs(rest, out=rest).max(axis=1)
