"""Blind views of the leads, in one of which a heart may stand out."""

import numpy as np

from cardiomark.algorithms.detection.fetal.conditioning import COARSE_HZ, moving_mean

_ICA_ITERATIONS = 30
_SMALLEST_EIGENVALUE = 1e-6
_LEVELLING_S = 1.0


def candidate_sources(leads: np.ndarray) -> np.ndarray:
    """The leads and their independent components, each levelled to unit local power."""
    if len(leads) == 1:
        return levelled(leads)
    # One gain for all leads keeps the mixture linear, and stops a burst from claiming a component.
    white = _whitened(leads)
    calm = _whitened(white / np.sqrt(_local_power(white).mean(axis=0)))
    return levelled(np.vstack([leads, _independent_components(calm)]))


def levelled(rows: np.ndarray) -> np.ndarray:
    """Each row over the root of its power in the surrounding second."""
    return rows / np.sqrt(_local_power(rows))


def _local_power(rows: np.ndarray) -> np.ndarray:
    power = moving_mean(rows**2, _LEVELLING_S * COARSE_HZ)
    # The floor keeps the ringing in a gap from being raised to the level of a signal.
    return np.maximum(power, 0.2 * np.quantile(power, 0.75, axis=1, keepdims=True) + 1e-30)


def _whitened(rows: np.ndarray) -> np.ndarray:
    rows = rows / (rows.std(axis=1, keepdims=True) + 1e-30)
    values, vectors = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    kept = values > _SMALLEST_EIGENVALUE * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ rows


def _independent_components(white: np.ndarray) -> np.ndarray:
    """Symmetric FastICA with the tanh contrast, from a fixed start so that runs repeat."""
    unmixing = np.eye(len(white))
    for _ in range(_ICA_ITERATIONS):
        squashed = np.tanh(unmixing @ white)
        slopes = 1 - np.mean(squashed**2, axis=1, keepdims=True)
        left, _, right = np.linalg.svd(squashed @ white.T / white.shape[1] - slopes * unmixing)
        unmixing = left @ right
    return unmixing @ white
