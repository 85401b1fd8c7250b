"""Set operations on half-open spans of samples, held as `(count, 2)` integer arrays."""

import numpy as np
from numpy.typing import ArrayLike


def as_spans(starts: ArrayLike, stops: ArrayLike) -> np.ndarray:
    """Join two columns into spans."""
    return np.column_stack([starts, stops]).astype(np.int64).reshape(-1, 2)


def union(spans: np.ndarray) -> np.ndarray:
    """The same samples as sorted spans that neither overlap nor touch."""
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reached = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] > reached[:-1]
    return as_spans(spans[np.append(True, apart), 0], reached[np.append(apart, True)])


def subtract(spans: np.ndarray, removed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pieces of `spans` outside `removed`, and the row of `spans` that each came from."""
    limit = np.iinfo(np.int64)
    free = np.concatenate([[limit.min], union(removed).ravel(), [limit.max]]).reshape(-1, 2)
    first = np.searchsorted(free[:, 1], spans[:, 0], "right")
    counts = np.maximum(np.searchsorted(free[:, 0], spans[:, 1], "left") - first, 0)
    source = np.repeat(np.arange(len(spans)), counts)
    gap = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    starts = np.maximum(spans[source, 0], free[gap, 0])
    return as_spans(starts, np.minimum(spans[source, 1], free[gap, 1])), source


def covered(spans: np.ndarray, starts: ArrayLike, stops: ArrayLike) -> np.ndarray:
    """How many samples of each range from `starts` to `stops` lie in any of the spans."""
    merged = union(spans)
    if not len(merged):
        return np.zeros(np.shape(starts), np.int64)
    ends = np.cumsum(merged[:, 1] - merged[:, 0])
    totals = as_spans(np.append(0, ends[:-1]), ends).ravel()
    reached = np.interp(np.array([starts, stops]), merged.ravel(), totals)
    return np.round(reached[1] - reached[0]).astype(np.int64)


def contains(spans: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Whether each of the sorted positions lies in any of the spans."""
    edges = np.concatenate(
        [[0], np.searchsorted(positions, union(spans).ravel()), [len(positions)]]
    )
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))
