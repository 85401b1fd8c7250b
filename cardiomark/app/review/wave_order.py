"""Keeps the waves of a lead in order and apart."""

import numpy as np

from cardiomark.app.review.rows import altered, pick

_LEAD_STRIDE = 1 << 44  # longer than any recording, so that all leads share one number line


def on_one_line(waves: np.ndarray, point: str) -> np.ndarray:
    """A point of each wave, shifted by its lead so that one search serves all leads."""
    return waves["lead"].astype(np.int64) * _LEAD_STRIDE + waves[point]


def room_around(waves: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each wave, where the `fixed` wave before its peak ends and the one after begins."""
    fixed = pick(fixed, np.argsort(on_one_line(fixed, "peak"), kind="stable"))
    after = np.searchsorted(on_one_line(fixed, "peak"), on_one_line(waves, "peak"))
    base = waves["lead"].astype(np.int64) * _LEAD_STRIDE
    ends = np.concatenate([[-1], on_one_line(fixed, "offset")])
    starts = np.concatenate([on_one_line(fixed, "onset"), [np.iinfo(np.int64).max]])
    return ends[after] - base, starts[after] - base


def fit_between(waves: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Shorten waves until they clear the `fixed` ones, and drop those whose peak is covered."""
    low, high = room_around(waves, fixed)
    fitted = altered(
        waves, onset=np.maximum(waves["onset"], low), offset=np.minimum(waves["offset"], high)
    )
    return pick(fitted, (fitted["onset"] < fitted["peak"]) & (fitted["peak"] < fitted["offset"]))
