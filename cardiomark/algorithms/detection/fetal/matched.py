"""A matched filter across leads and time that follows the noise and the fetus as they change."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.detection.fetal.conditioning import COARSE_HZ, cut, moving_mean, paste

_HALF = 8
_BLOCK = 125
_NOISE_SPAN_S = 1.0
_GLOBAL_SHARE = 0.2
_LOADING = 0.01
_TEMPLATE_SPAN_S = 10.0
_TEMPLATE_FLOOR = 0.1
_BURST_S = 0.2
_TAILS = 6.0
_AMPLITUDE_SPREAD = 0.2


@dataclass(frozen=True, eq=False)
class Match:
    """The matched filter's result at each coarse sample."""

    output: np.ndarray
    """About 1 at a beat like the template, and 0 where there is none."""
    variance: np.ndarray
    """Of the noise in `output`."""

    @property
    def evidence(self) -> np.ndarray:
        """Log-likelihood ratio of a beat at each sample. Heavy tails discount artefacts."""
        spread = self.variance + _AMPLITUDE_SPREAD**2
        absent = np.log1p(self.output**2 / (_TAILS * self.variance))
        present = np.log1p((self.output - 1) ** 2 / (_TAILS * spread))
        return (_TAILS + 1) / 2 * (absent - present) - np.log(spread / self.variance) / 2


def match_beats(leads: np.ndarray, beats: np.ndarray, maternal: np.ndarray) -> Match:
    """Filter (lead, coarse sample) leads for the shape that they have at the fetal `beats`."""
    length = leads.shape[1]
    leads = leads / (np.median(np.abs(leads), axis=1, keepdims=True) + 1e-15)
    windows = cut(leads, beats, _HALF, _HALF)
    misfit = np.mean(windows**2, axis=2, keepdims=True)
    weights = 1 / (np.maximum(misfit, np.median(misfit, axis=0)) + 1e-15)
    centres = (np.arange(-(-length // _BLOCK)) + 0.5) * _BLOCK
    away_s = np.abs(centres[:, None] - beats) / COARSE_HZ
    nearness = (np.exp(-0.5 * (away_s / _TEMPLATE_SPAN_S) ** 2) + _TEMPLATE_FLOOR) * (away_s > 0.6)
    templates = np.tensordot(nearness, weights * windows, 1) / (
        np.tensordot(nearness, weights, 1) + 1e-15
    )
    noise = leads - paste(templates[beats // _BLOCK], beats, _HALF, length)
    lagged_noise = _lagged(noise)
    covariance = lagged_noise.transpose(0, 2, 1) @ lagged_noise / _BLOCK
    size = np.trace(covariance, axis1=1, axis2=2)
    typical = np.average(covariance, axis=0, weights=1 / np.maximum(size, np.median(size)))
    apart_s = np.abs(centres[:, None] - centres) / COARSE_HZ
    blend = np.exp(-0.5 * (apart_s / _NOISE_SPAN_S) ** 2)
    blend /= blend.sum(axis=1, keepdims=True)
    local = np.tensordot(blend, covariance, 1) * (1 - _GLOBAL_SHARE) + _GLOBAL_SHARE * typical
    local += _LOADING * np.eye(len(typical))
    wanted = templates.reshape(len(centres), -1, 1)
    filters = np.linalg.solve(local, wanted)
    filters /= np.sum(filters * wanted, axis=1, keepdims=True) + 1e-15
    output = (_lagged(leads) @ filters).ravel()[:length]
    leak = (lagged_noise @ filters).ravel()[:length] ** 2
    slow = moving_mean(leak, 1.5 * COARSE_HZ)
    variance = (slow + moving_mean(leak, _BURST_S * COARSE_HZ)) / 2
    return Match(output, variance * maternal_excess(leak / (slow + 1e-15), maternal) + 1e-4)


def maternal_excess(power: np.ndarray, maternal: np.ndarray) -> np.ndarray:
    """By what factor the power is raised at each sample by what is left of the mother's beats."""
    if not len(maternal):
        return np.ones_like(power)
    half = round(0.1 * COARSE_HZ)
    rows = np.atleast_2d(power)
    profile = moving_mean(cut(rows, maternal, half, half).mean(axis=0), 5)
    excess = np.maximum(profile / (rows.mean(axis=1, keepdims=True) + 1e-15) - 1, 0)
    windows = np.broadcast_to(excess, (len(maternal), *excess.shape))
    return 1 + paste(windows, maternal, half, rows.shape[1]).reshape(power.shape)


def _lagged(leads: np.ndarray) -> np.ndarray:
    """`(block, sample, lead and lag)`."""
    padded = np.pad(leads, ((0, 0), (_HALF, _HALF + -leads.shape[1] % _BLOCK)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _HALF + 1, axis=1)
    return windows.transpose(1, 0, 2).reshape(-1, _BLOCK, len(leads) * (2 * _HALF + 1))
