"""Running statistics over a series with one value, or one row, for each beat."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_USUAL_RR_S = 0.8


def running_sum(values: np.ndarray, reach: int) -> np.ndarray:
    """Sum of each row and the `reach` rows either side of it."""
    from scipy.ndimage import uniform_filter1d

    size = 2 * reach + 1
    return uniform_filter1d(values, size, axis=0, mode="constant") * size


def running_mean(values: np.ndarray, weights: np.ndarray, reach: int) -> np.ndarray:
    """Weighted mean nearby, or 0 where no neighbour has weight."""
    weights = weights.astype(np.float32)
    return running_sum(values * weights, reach) / (np.abs(running_sum(weights, reach)) + 1e-3)


def running_quantiles(values: np.ndarray, reach: int, *shares: float) -> list[np.ndarray]:
    """Quantiles of each row's neighbourhood, mirrored at the ends."""
    padding = [(reach, reach)] + [(0, 0)] * (values.ndim - 1)
    windows = sliding_window_view(np.pad(values, padding, "reflect"), 2 * reach + 1, axis=0)
    ordered = np.sort(windows, axis=-1)
    return [ordered[..., round(2 * reach * share)] for share in shares]


def shifted(values: np.ndarray, by: int) -> np.ndarray:
    """The value `by` beats later, repeating the ends."""
    return values[np.clip(np.arange(len(values)) + by, 0, len(values) - 1)]


def soften(values: np.ndarray, knee: float) -> np.ndarray:
    """Linear within `knee` of zero and logarithmic beyond, so that small changes stay visible."""
    return np.arcsinh(values / knee)


def log_intervals(times_s: np.ndarray, broken: np.ndarray) -> np.ndarray:
    """Log of the interval before each beat; a broken one takes the typical value nearby."""
    rr_s = np.clip(np.diff(times_s, prepend=times_s[0]), 0.15, 4.0)
    if broken.all():
        return np.full(len(times_s), np.log(_USUAL_RR_S), np.float32)
    known = np.log(rr_s[~broken]).astype(np.float32)
    typical = running_quantiles(known, 4, 0.5)[0][np.maximum(np.cumsum(~broken) - 1, 0)]
    typical[~broken] = known
    return typical


def overlapping_blocks(count: int, size: int, margin: int) -> Iterator[tuple[slice, slice]]:
    """Even blocks of about `size`: each with its margins, and the block's place within that."""
    edges = np.linspace(0, count, max(round(count / size), 1) + 1).astype(int).tolist()
    for first, stop in pairwise(edges):
        lead_in = min(margin, first)
        yield slice(first - lead_in, stop + margin), slice(lead_in, lead_in + stop - first)
