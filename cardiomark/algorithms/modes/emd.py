"""Empirical mode decomposition, with the stopping rule of Mykytas (2021, section 1.4).

The thesis does not say how the envelopes end. Here the extremes nearest each end are mirrored
about it, and an end sample that lies outside an envelope joins that envelope.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_MIRRORED_EXTREMES = 2
# What is left below this share of the signal's range is rounding error, not another mode.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Sifting:
    """When to stop sifting a mode, and when to stop taking modes."""

    largest_deviation: float = 0.3
    """Sifting stops when the sum of squared relative changes, SD, falls to this."""
    most_iterations: int = 150
    most_modes: int = 20


def decompose(
    signal: np.ndarray,
    sifting: Sifting = Sifting(),
    *,
    cancelled: Callable[[], bool] = lambda: False,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return `(mode, sample)`, fastest first, and the residue; None when cancelled."""
    residue = np.array(signal, dtype=np.float64)
    floor = _NEGLIGIBLE * np.ptp(residue)
    modes: list[np.ndarray] = []
    while len(modes) < sifting.most_modes and np.ptp(residue) > floor and _oscillates(residue):
        mode = _sift(residue, sifting, cancelled)
        if mode is None:
            return None
        modes.append(mode)
        residue = residue - mode
    return np.reshape(modes, (len(modes), len(residue))), residue


def _oscillates(signal: np.ndarray) -> bool:
    return sum(map(len, _extremes(signal))) > 2


def _sift(signal: np.ndarray, sifting: Sifting, cancelled: Callable[[], bool]) -> np.ndarray | None:
    mode = signal
    for _ in range(sifting.most_iterations):
        if cancelled():
            return None
        maxima, minima = _extremes(mode)
        if not len(maxima) or not len(minima):
            break
        mean = (_upper_envelope(mode, maxima) - _upper_envelope(-mode, minima)) / 2
        change = mean / np.where(mode == 0, np.inf, mode)
        mode = mode - mean
        if change @ change <= sifting.largest_deviation:
            break
    return mode


def _extremes(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Maxima and minima; a plateau counts once, at its middle."""
    steps = np.diff(signal)
    moving = np.flatnonzero(steps != 0)
    rising = (steps > 0)[moving]
    turns = np.flatnonzero(rising[:-1] != rising[1:])
    places = (moving[turns] + 1 + moving[turns + 1]) // 2
    return places[rising[turns]], places[~rising[turns]]


def _upper_envelope(signal: np.ndarray, maxima: np.ndarray) -> np.ndarray:
    last = len(signal) - 1
    before, after = maxima[:_MIRRORED_EXTREMES][::-1], maxima[-_MIRRORED_EXTREMES:][::-1]
    start = np.array([0])[: int(signal[0] > signal[maxima[0]])]
    end = np.array([last])[: int(signal[last] > signal[maxima[-1]])]
    knots = np.concatenate([-before, start, maxima, end, 2 * last - after])
    heights = signal[np.concatenate([before, start, maxima, end, after])]
    return natural_spline(knots, heights, len(signal))


def natural_spline(knots: np.ndarray, heights: np.ndarray, length: int) -> np.ndarray:
    """The spline at samples 0 to `length - 1`, which three or more whole-number knots enclose.

    A lead needs some 4,000 of these, and SciPy's general `CubicSpline` is several times slower.
    """
    from scipy.linalg.lapack import dptsv

    widths = np.diff(knots).astype(np.float64)
    slopes = np.diff(heights) / widths
    diagonal, bends = 2 * (widths[:-1] + widths[1:]), 3 * np.diff(slopes)
    square = np.zeros(len(knots))
    square[1:-1] = dptsv(diagonal, widths[1:-1], bends)[2] if len(bends) > 1 else bends / diagonal
    linear = slopes - widths * (2 * square[:-1] + square[1:]) / 3
    counts = np.diff(np.clip(knots, 0, length))
    offsets = np.arange(length, dtype=np.float64)
    offsets -= knots[:-1].astype(np.float64).repeat(counts)
    values = (np.diff(square) / (3 * widths)).repeat(counts)
    for coefficients in (square[:-1], linear, heights[:-1]):
        values *= offsets
        values += coefficients.repeat(counts)
    return values
