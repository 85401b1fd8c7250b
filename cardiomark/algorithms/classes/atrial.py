"""What the stretch before each QRS complex says about the P wave."""

import numpy as np

from cardiomark.algorithms.arrays import running_sum
from cardiomark.algorithms.classes.grouping import energy, scaled, spread_over
from cardiomark.algorithms.classes.shapes import P_TIMES_S, QRS_TIMES_S

_ONSET_SLOPE_SHARE = 0.15
_ONSET_GUARD_S = 0.022
_TINY = 1e-9


def qrs_onset_s(shapes: np.ndarray, rows: np.ndarray) -> float:
    """When the median of these beats begins, relative to their centre."""
    qrs = np.median(shapes["qrs"][spread_over(rows, 64)].astype(np.float32), axis=0)
    slope = np.sqrt((np.diff(qrs, axis=1) ** 2).sum(axis=0))
    steep = (slope >= _ONSET_SLOPE_SHARE * slope.max()) & (QRS_TIMES_S[:-1] > -0.11)
    return min(float(QRS_TIMES_S[steep.argmax()]), -0.03)


def p_waves(shapes: np.ndarray, scales: np.ndarray, onset_s: float, span_s: float) -> np.ndarray:
    """The `span_s` before the QRS onset in each beat and lead, without its level and slope."""
    stop_s = onset_s - _ONSET_GUARD_S
    inside = (stop_s >= P_TIMES_S) & (stop_s - span_s <= P_TIMES_S)
    return detrended(scaled(shapes, "p", scales)[:, :, inside])


def detrended(waves: np.ndarray) -> np.ndarray:
    count = waves.shape[-1]
    lines = np.linalg.qr(np.vander(np.arange(count), 2))[0]
    remover = (np.eye(count) - lines @ lines.T).astype(np.float32)
    return (waves.reshape(-1, count) @ remover).reshape(waves.shape)


def unit(waves: np.ndarray) -> np.ndarray:
    return waves / np.sqrt(energy(waves) + _TINY)[..., None]


def neighbours_mean(
    waves: np.ndarray, weights: np.ndarray, reach: int, prior: float = 0.01
) -> np.ndarray:
    """The weighted mean of the other waves nearby, drawn towards zero by a weight of `prior`."""
    weights = weights.astype(np.float32).reshape(len(waves), -1, 1)
    weighted = waves * weights
    others = np.maximum(running_sum(weights, reach) - weights, 0)
    return (running_sum(weighted, reach) - weighted) / (others + prior)


def correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In each beat and lead."""
    products = np.einsum("...t,...t->...", first, second)
    return products / np.sqrt(energy(first) * energy(second) + _TINY**2)
