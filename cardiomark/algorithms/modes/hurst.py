"""The rescaled-range (R/S) Hurst exponent, as Mykytas (2021, section 1.6) sets it out.

The thesis does not give its window sizes. Here they run from 8 samples to half the series, evenly
spaced on a log scale. As in the thesis, the bias of short windows is not corrected.
"""

from dataclasses import dataclass

import numpy as np

_SMALLEST_WINDOW = 8
_SIZES_AN_OCTAVE = 2
SHORTEST_SERIES = 8 * _SMALLEST_WINDOW


@dataclass(frozen=True, eq=False)
class HurstFit:
    """The line `log_rs = h * log_sizes + intercept`, in base-10 logarithms."""

    h: float
    log_sizes: np.ndarray
    log_rs: np.ndarray
    intercept: float


def fit_hurst(series: np.ndarray) -> HurstFit:
    """Fit the growth of the mean rescaled range with the window's size."""
    if len(series) < SHORTEST_SERIES:
        raise ValueError(f"a Hurst exponent needs at least {SHORTEST_SERIES} samples")
    largest = len(series) // 2
    count = round(_SIZES_AN_OCTAVE * np.log2(largest / _SMALLEST_WINDOW)) + 1
    sizes = np.rint(np.geomspace(_SMALLEST_WINDOW, largest, count)).astype(int)
    log_sizes = np.log10(sizes)
    log_rs = np.log10([_mean_rescaled_range(series, size) for size in sizes])
    h, intercept = np.polyfit(log_sizes, log_rs, 1)
    return HurstFit(float(h), log_sizes, log_rs, float(intercept))


def _mean_rescaled_range(series: np.ndarray, size: int) -> float:
    windows = series[: len(series) // size * size].reshape(-1, size)
    windows = windows[np.ptp(windows, axis=1) > 0]
    if not len(windows):
        raise ValueError("a flat series has no Hurst exponent")
    ranges = np.ptp(np.cumsum(windows - windows.mean(axis=1, keepdims=True), axis=1), axis=1)
    return float(np.mean(ranges / windows.std(axis=1, ddof=1)))
