"""Random draws that all parts of the simulator share."""

from typing import overload

import numpy as np


@overload
def log_uniform(rng: np.random.Generator, low: float, high: float) -> float: ...
@overload
def log_uniform(
    rng: np.random.Generator, low: float, high: float, shape: tuple[int, ...]
) -> np.ndarray: ...
def log_uniform(
    rng: np.random.Generator, low: float, high: float, shape: tuple[int, ...] | None = None
) -> float | np.ndarray:
    """A value between two positive bounds whose logarithm is uniform, or an array of them."""
    drawn = np.exp(rng.uniform(np.log(low), np.log(high), shape))
    return float(drawn) if shape is None else drawn
