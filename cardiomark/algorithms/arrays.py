"""Array helpers that all algorithms share.

The `moving_` functions work along the last axis, on signals. Each output adds up a bounded stretch
of input in a fixed order, so its rounding does not depend on where the recording was cut.
`running_sum` and `running_mean` work along the first axis, on beat series.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np


def windows(values: np.ndarray, width: int, step: int = 1) -> np.ndarray:
    """A view whose row i holds `width` flattened values from i on, `step` apart.

    NumPy's own `sliding_window_view` spends longer on its checks than the gathers here take.
    """
    flat = np.ascontiguousarray(values).reshape(-1)
    shape = (flat.size - (width - 1) * step, width)
    return np.ndarray(shape, flat.dtype, flat.data, 0, (flat.itemsize, step * flat.itemsize))


def extend(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """Repeat the first and last values."""
    stop = before + values.shape[-1]
    out = np.empty((*values.shape[:-1], stop + after), values.dtype)
    out[..., :before] = values[..., :1]
    out[..., before:stop] = values
    out[..., stop:] = values[..., -1:]
    return out


def moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    """Centred sums; an even width reaches one value further back than forward."""
    count = values.shape[-1]
    sums, span, start = extend(values, width // 2, (width - 1) // 2), 1, 0
    total = None
    while True:
        if width & span:
            part = sums[..., start : start + count]
            total = part if total is None else total + part
            start += span
        if total is not None and start == width:
            return total
        sums = sums[..., :-span] + sums[..., span:]
        span *= 2


def moving_max(values: np.ndarray, reach: int) -> np.ndarray:
    """The largest value within `reach` either side."""
    largest, span = extend(values, reach, reach), 1
    while span <= 2 * reach:
        shift = min(span, 2 * reach + 1 - span)
        largest = np.maximum(largest[..., :-shift], largest[..., shift:])
        span += shift
    return largest


def moving_median(values: np.ndarray, reach: int) -> np.ndarray:
    """The upper median of the positive values within `reach` in each row; zero where none is."""
    rows, count = values.shape
    width = 2 * reach + 1
    padded = np.zeros((rows, count + 2 * reach), values.dtype)
    padded[:, reach : reach + count] = values
    starts = (np.arange(rows)[:, None] * padded.shape[1] + np.arange(count)).ravel()
    ranked = windows(padded, width)[starts]
    ranked.sort()
    middle = width - np.maximum(((ranked > 0).sum(axis=1) + 1) // 2, 1)
    return ranked[np.arange(len(starts)), middle].reshape(rows, count)


def central_difference(values: np.ndarray) -> np.ndarray:
    """The change over two steps; zero at both ends."""
    change = np.empty_like(values)
    change[..., 0] = change[..., -1] = 0
    np.subtract(values[..., 2:], values[..., :-2], out=change[..., 1:-1])
    return change


def find_peaks(values: np.ndarray, reach: int, above: float) -> np.ndarray:
    """Indices that exceed `above` and are the largest within `reach`; a plateau counts once."""
    padded = extend(values, reach, reach)
    rises = padded[reach : len(padded) - reach + 1] > padded[reach - 1 : len(padded) - reach]
    tops = (rises[:-1] & ~rises[1:] & (values > above)).nonzero()[0]
    return tops[windows(padded, 2 * reach + 1)[tops].argmax(axis=1) == reach]


def strongest_within(positions: np.ndarray, strength: np.ndarray, distance: float) -> np.ndarray:
    """Whether no stronger one of the sorted positions is nearer than `distance`; ties go left."""
    kept = np.ones(len(positions), dtype=bool)
    for shift in range(1, len(positions)):
        close = positions[shift:] - positions[:-shift] < distance
        if not close.any():
            break
        later_wins = strength[shift:] > strength[:-shift]
        kept[:-shift] &= ~(close & later_wins)
        kept[shift:] &= ~close | later_wins
    return kept


def find_runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Starts and stops of the runs of true values."""
    padded = np.concatenate(([False], mask, [False]))
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def running_sum(values: np.ndarray, reach: int) -> np.ndarray:
    """Sum of each row and the `reach` rows either side of it."""
    size = 2 * reach + 1
    sums = np.zeros((len(values) + size, *values.shape[1:]), np.float64)
    np.cumsum(values, axis=0, dtype=np.float64, out=sums[reach + 1 : reach + 1 + len(values)])
    sums[reach + 1 + len(values) :] = sums[reach + len(values)]
    return (sums[size:] - sums[:-size]).astype(values.dtype)


def running_mean(values: np.ndarray, weights: np.ndarray, reach: int) -> np.ndarray:
    """Weighted mean nearby, or 0 where no neighbour has weight."""
    weights = weights.astype(np.float32)
    return running_sum(values * weights, reach) / (np.abs(running_sum(weights, reach)) + 1e-3)


def soften(values: np.ndarray, knee: float) -> np.ndarray:
    """Linear within `knee` of zero and logarithmic beyond, so that small changes stay visible."""
    return np.arcsinh(values / knee)


def overlapping_blocks(count: int, size: int, margin: int) -> Iterator[tuple[slice, slice]]:
    """Even blocks of about `size`: each with its margins, and the block's place within that."""
    edges = np.linspace(0, count, max(round(count / size), 1) + 1).astype(int).tolist()
    for first, stop in pairwise(edges):
        lead_in = min(margin, first)
        yield slice(first - lead_in, stop + margin), slice(lead_in, lead_in + stop - first)
