"""Finds the mother's beats in abdominal leads, where the fetus's may be as tall as hers."""

import numpy as np

from cardiomark.algorithms.detection.fetal.conditioning import (
    COARSE_HZ,
    FINE_HZ,
    STEP,
    band_pass,
    cut,
    moving_mean,
)
from cardiomark.algorithms.detection.fetal.sources import candidate_sources
from cardiomark.algorithms.detection.fetal.tracking import Rhythm, track

# Her complexes are twice as wide as the fetus's, so this band favours them.
_BAND_HZ = (5.0, 22.0)
_RHYTHM = Rhythm(0.3, 2.0, (0.5, 1.3), 6.0, change_s=0.05, jump_cost=3.0, stride=4)
_QRS_HALF_S = 0.07
_ALIGNMENT_S = 0.016


def find_maternal(fine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return her beats in fine samples, aligned on their common shape, and their confidence."""
    coarse = band_pass(fine[:, ::STEP], COARSE_HZ, *_BAND_HZ)
    energy = moving_mean(candidate_sources(coarse) ** 2, 0.1 * COARSE_HZ)
    evidence = 1.5 * (np.minimum(energy, 6) - 2.5)
    beats = max(track(evidence, _RHYTHM), key=lambda train: train[1])[0]
    for _ in range(2):
        likeness = _likeness(coarse, beats)
        beats = track(8 * (np.minimum(likeness, 1.3) - 0.5)[None], _RHYTHM)[0][0]
    beats = beats[likeness[beats] > 0.2]
    confidence = np.clip(1 - np.abs(likeness[beats] - 1), 0, 1)
    return _aligned(fine, beats * STEP), confidence


def _likeness(coarse: np.ndarray, beats: np.ndarray) -> np.ndarray:
    from scipy.signal import fftconvolve

    half = round(_QRS_HALF_S * COARSE_HZ)
    template = np.median(cut(coarse, beats, half, half), axis=0)
    energy = np.sum(template**2, axis=1, keepdims=True)
    each = fftconvolve(coarse, template[:, ::-1], "same", axes=1)
    noise = np.quantile(coarse**2, 0.5, axis=1, keepdims=True)
    power = moving_mean(coarse**2, 1.5 * COARSE_HZ)
    noise = (
        noise
        + np.maximum(power - np.median(power, axis=1, keepdims=True), 0)
        + 1e-3 * energy / half
    )
    return (each / noise).sum(axis=0) / (energy / noise).sum(axis=0)


def _aligned(fine: np.ndarray, beats: np.ndarray) -> np.ndarray:
    half, reach = round(_QRS_HALF_S * FINE_HZ), round(_ALIGNMENT_S * FINE_HZ)
    for _ in range(2):
        wide = cut(fine, beats, half + reach, half + reach)
        template = np.median(wide[:, :, reach:-reach], axis=0)
        noise = np.median((wide[:, :, reach:-reach] - template) ** 2, axis=(0, 2))
        shifted = np.lib.stride_tricks.sliding_window_view(wide, 2 * half + 1, axis=2)
        fit = np.einsum("blsk,lk->bs", shifted, template / (noise[:, None] + 1e-30))
        beats = beats + fit.argmax(axis=1) - reach
    return beats
