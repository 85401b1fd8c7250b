"""Builds the median of like beats, as a cart does before it measures anything."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import moving_sum

ALIGNMENT_REACH_S = 0.06
"""How far a beat's mark may lie from the place where the others have theirs."""
_QRS_HALF_S = 0.07
_MAINS_PERIOD_S = 0.02
_SLOPE_S = 0.008


@dataclass(frozen=True)
class AlignedBeats:
    """Windows around like beats, shifted so that their complexes coincide."""

    windows: np.ndarray  # (beat, lead, sample)
    shifts: np.ndarray  # (beat,) samples by which each window was moved later


def median_of_known(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """As `np.nanmedian`, but quick, and silently NaN where nothing is known."""
    ordered = np.sort(values, axis=axis)
    known = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    if not values.shape[axis]:
        return np.full(known.shape, np.nan).squeeze(axis)
    low, high = (np.take_along_axis(ordered, np.maximum(known - k, 0) // 2, axis) for k in (1, 0))
    return ((low + high) / 2).squeeze(axis)


def align_beats(windows: np.ndarray, fs: float, mark: int) -> AlignedBeats:
    """Line up `windows` (beat, lead, sample), whose beats are marked at column `mark`.

    Each is shifted to where its QRS slopes correlate best with the median's, and loses
    ALIGNMENT_REACH_S at both ends.
    """
    reach, half = round(ALIGNMENT_REACH_S * fs), round(_QRS_HALF_S * fs)
    gap = max(round(_SLOPE_S * fs), 1)
    around = windows[..., mark - half - reach : mark + half + reach + gap]
    slopes = np.nan_to_num(around[..., gap:] - around[..., :-gap])
    # Every lead gets about the same say, and a spike in one beat no more than a complex.
    steepest = np.median(np.abs(slopes).max(axis=2), axis=0)[:, None]
    slopes = np.clip(slopes / np.maximum(steepest, steepest.max() / 4 + 1e-12), -1.5, 1.5)
    shifted = np.lib.stride_tricks.sliding_window_view(slopes, 2 * half, axis=2)
    beat, lags = np.arange(len(windows)), np.full(len(windows), reach)
    nearest_wins = 1e-9 * np.abs(np.arange(-reach, reach + 1))
    for _ in range(2):
        template = np.median(shifted[beat, :, lags], axis=0)
        lags = (np.einsum("blks,ls->bk", shifted, template) - nearest_wins).argmax(axis=1)
    width = windows.shape[2] - 2 * reach
    aligned = np.stack([row[:, lag : lag + width] for row, lag in zip(windows, lags, strict=True)])
    return AlignedBeats(aligned, lags - reach)


def isoelectric_level(signal: np.ndarray, fs: float, qrs_onset: int) -> np.ndarray:
    """The mean of `signal` (..., sample) over one mains period before the QRS onset."""
    first = max(qrs_onset - round(_MAINS_PERIOD_S * fs), 0)
    return signal[..., first : max(qrs_onset, first + 1)].mean(axis=-1)


def median_beat(windows: np.ndarray, fs: float, qrs_onset: int, at: np.ndarray) -> np.ndarray:
    """The median (lead, sample) of aligned `windows`, in their unit from the isoelectric level.

    `at` is each beat's sample in the recording, in order. Baseline wander is taken out first, as
    the line through the PR segments of a beat and its neighbours.
    """
    levels = isoelectric_level(windows, fs, qrs_onset)
    drift = np.nan_to_num(np.diff(levels, axis=0) / np.maximum(np.diff(at), 1)[:, None])
    drift = np.concatenate([drift[:1], drift, drift[-1:]]) if len(drift) else np.zeros((2, 1))
    since = np.arange(windows.shape[2]) - qrs_onset
    baseline = np.where(since < 0, drift[:-1, :, None], drift[1:, :, None]) * since
    return median_of_known(windows - levels[..., None] - baseline)


def smoothed(signal: np.ndarray, fs: float, width_s: float) -> np.ndarray:
    """A centred moving average of about `width_s` along the last axis."""
    width = 2 * round(width_s * fs / 2) + 1
    return moving_sum(signal, width) / width


def vector_magnitude(beat: np.ndarray) -> np.ndarray:
    """The root mean square over the leads of `beat` (lead, sample), leaving out missing leads."""
    known = np.maximum(np.isfinite(beat).sum(axis=0), 1)
    return np.sqrt(np.nansum(beat**2, axis=0) / known)
