"""Subtracts the mother's complexes from the leads."""

import numpy as np

from cardiomark.algorithms.detection.fetal.conditioning import FINE_HZ, cut, paste

_BEFORE_S, _AFTER_S = 0.25, 0.45
_QRS_HALF_S = 0.1
_RIDGE = 3.0
_FEWEST_BEATS = 3


def cancel_maternal(fine: np.ndarray, beats: np.ndarray, fetal: np.ndarray | float) -> np.ndarray:
    """Return what is left without her mean beat and each complex's own departure from it.

    `fetal` is the fetus's part of the leads, as far as it is known. It is kept out of her model.
    """
    if len(beats) < _FEWEST_BEATS:
        return fine
    before, after = round(_BEFORE_S * FINE_HZ), round(_AFTER_S * FINE_HZ)
    shares = _shares(beats, before, after)[:, None, :]
    windows = cut(fine - fetal, beats, before, after)
    residual = fine - paste(_robust_mean(windows, shares) * shares, beats, before, fine.shape[1])
    half = round(_QRS_HALF_S * FINE_HZ)
    departures = _departures(
        cut(residual, beats, half, half), cut(residual - fetal, beats, half, half)
    )
    return residual - paste(departures, beats, half, fine.shape[1])


def _shares(beats: np.ndarray, before: int, after: int) -> np.ndarray:
    """How much of each sample belongs to each beat; neighbours fade into one another."""
    offsets = np.arange(-before, after + 1)
    fade = 0.04 * FINE_HZ
    borders = np.diff(beats) * after / (before + after)
    ends = np.minimum(np.append(borders, after), after - fade / 2)
    starts = np.maximum(np.insert(borders - np.diff(beats), 0, -before), fade / 2 - before)
    inside = np.minimum(offsets - starts[:, None], ends[:, None] - offsets)
    return np.clip(inside / fade + 0.5, 0, 1)


def _robust_mean(windows: np.ndarray, shares: np.ndarray) -> np.ndarray:
    misfit = np.mean((shares * (windows - np.median(windows, axis=0))) ** 2, axis=2, keepdims=True)
    weights = shares / (np.maximum(misfit, np.median(misfit, axis=0)) + 1e-20)
    return np.sum(weights * windows, axis=0) / (weights.sum(axis=0) + 1e-20)


def _departures(observed: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """Predict each complex's departure from those of all the others, by ridge regression.

    Breathing changes her complexes in a few ways that recur. A fetal beat within one complex does
    not recur in the others, so it survives.
    """
    from scipy.signal.windows import tukey

    taper = tukey(observed.shape[2], 0.5)
    scale = taper / (np.median(np.abs(examples), axis=(0, 2))[:, None] + 1e-15)
    targets = (observed * scale).reshape(len(observed), -1)
    basis = (examples * scale).reshape(len(examples), -1)
    gram = basis @ basis.T
    ridge = _RIDGE * np.median(np.diag(gram)) + 1e-15
    inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)))
    weights = inverse @ basis @ targets.T
    weights -= inverse * (np.diag(weights) / np.diag(inverse))
    return np.tensordot(weights.T, examples, axes=1) * taper
