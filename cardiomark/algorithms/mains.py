"""Subtracts mains hum where it is strong enough to matter, and leaves other signal untouched."""

from functools import lru_cache

import numpy as np

from cardiomark.algorithms.arrays import find_runs, moving_max, moving_median

REACH_S = 6.0
"""A sample's result depends on no signal further away."""

_MAINS_HZ = (50.0, 60.0)
_HARMONICS = 3
_HOP_S = 0.2
_HOPS_TO_A_PROBE = 5
_PROBE_REACH = 2
_STRONG_SHARE = 0.04  # the hum's amplitude over the signal's range
_LEAST_KNOWN_SHARE = 0.2
_TINY = np.float32(1e-30)  # gives a flat probe its vote in the median


def remove_mains(signal: np.ndarray, fs: float, first_sample: int = 0) -> np.ndarray:
    """A (lead, sample) signal less its 50 or 60 Hz hum; the same array if it has none.

    Sinusoids are fitted to overlapping frames of 0.4 s, so the hum may drift in phase and size.
    Frames are counted from the recording's start, where `signal` begins at `first_sample`.
    """
    hop = round(_HOP_S * fs)
    period = hop * _HOPS_TO_A_PROBE
    skipped = -first_sample % period
    humming = _find_hum(signal[:, skipped:], fs, hop)
    if not humming.any():
        return signal
    cleaned = signal.copy()
    for row in np.flatnonzero(humming.any(axis=1)):
        for first, last in zip(*find_runs(humming[row]), strict=True):
            start = skipped + (first - (first == 0)) * period
            stop = skipped + (last + (last == humming.shape[1])) * period
            cleaned[row, max(start, 0) : stop] -= _fit_hum(signal[row], fs, hop, start, stop)
    return cleaned


def _find_hum(signal: np.ndarray, fs: float, hop: int) -> np.ndarray:
    """(lead, second): whether the first hop of that second, and of most around it, is humming."""
    period = hop * _HOPS_TO_A_PROBE
    count = signal.shape[1] // period
    if not count:
        return np.zeros((len(signal), 0), bool)
    seconds = signal[:, : count * period].reshape(len(signal), count, period)
    with np.errstate(invalid="ignore", over="ignore"):  # a probe with a gap has no vote
        parts = (seconds[:, :, :hop] - seconds[:, :, :1]) @ _probe(fs, hop)
        amplitude = np.hypot(parts[..., ::2], parts[..., 1::2]).max(axis=2)
        height = np.fmax.reduce(seconds, axis=2) - np.fmin.reduce(seconds, axis=2)
    amplitude, height = (np.nan_to_num(each, posinf=0) for each in (amplitude + _TINY, height))
    # Muscle noise has power at these frequencies too, but not steadily.
    steady = moving_median(amplitude, _PROBE_REACH) - _TINY
    steady = steady > _STRONG_SHARE * moving_max(height, _PROBE_REACH)
    return moving_max(steady, _PROBE_REACH)


def _sinusoids(fs: float, length: int, frequencies_hz: list[float]) -> np.ndarray:
    phases = 2 * np.pi / fs * np.outer(np.arange(length), frequencies_hz)
    return np.stack((np.cos(phases), np.sin(phases)), axis=2).reshape(length, -1)


@lru_cache(maxsize=4)
def _probe(fs: float, hop: int) -> np.ndarray:
    window = np.hanning(hop)[:, None]
    return (2 * window / window.sum() * _sinusoids(fs, hop, list(_MAINS_HZ))).astype(np.float32)


def _fit_hum(lead: np.ndarray, fs: float, hop: int, start: int, stop: int) -> np.ndarray:
    """The hum in the part of `start:stop` that the lead has, by weighted least squares."""
    padded = np.full(stop - start + 2 * hop, np.nan)
    known = lead[max(start - hop, 0) : stop + hop]
    padded[max(hop - start, 0) :][: len(known)] = known
    halves = padded.reshape(-1, hop)
    frames = np.concatenate((halves[:-1], halves[1:]), axis=1)
    harmonics = [k * hz for hz in _MAINS_HZ for k in range(2, _HARMONICS + 1) if k * hz < fs / 2]
    waves = _sinusoids(fs, 2 * hop, [*_MAINS_HZ, *harmonics])
    basis = np.column_stack((np.vander(np.linspace(-1, 1, 2 * hop), 3), waves))
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2
    present = np.isfinite(frames)
    weights = window * present
    size = basis.shape[1]
    gram = weights @ (basis[:, :, None] * basis[:, None, :]).reshape(2 * hop, -1)
    gram = gram.reshape(-1, size, size) + np.diag([1e-9] * 3 + [1e-3] * (size - 3))
    moments = (weights * np.where(present, frames, 0)) @ basis
    fitted = np.linalg.solve(gram, moments[:, :, None])[:, 3:, 0] @ waves.T
    weights = window * (present.mean(axis=1, keepdims=True) >= _LEAST_KNOWN_SHARE)
    fitted *= weights
    hum = (fitted[:-1, hop:] + fitted[1:, :hop]) / (weights[:-1, hop:] + weights[1:, :hop] + 1e-12)
    # A frozen or clipped run must stay constant, to be recognised as one.
    level = padded[1:] == padded[:-1]
    frozen = np.convolve(level[:-2] & level[1:-1] & level[2:], np.ones(4, bool))[hop:-hop]
    return np.where(frozen, 0, hum.ravel())[max(-start, 0) : len(lead) - start]
