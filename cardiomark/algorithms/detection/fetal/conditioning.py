"""Brings abdominal leads to the rates and bands at which the other stages work."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

FINE_HZ = 1000
"""The mother's complexes are aligned and cancelled at this rate."""
COARSE_HZ = 250
"""Beats are sought at this rate."""
STEP = FINE_HZ // COARSE_HZ

_BAND_HZ = (4.0, 100.0)
_MAINS_HZ = (50.0, 60.0, 100.0, 120.0)
_MAINS_PROMINENCE = 5.0
_NOTCH_WIDTH_HZ = 1.5
_SHORTEST_FLAT_S = 0.5
_MOST_LEADS = 8


@dataclass(frozen=True, eq=False)
class Leads:
    """Abdominal leads at `FINE_HZ`."""

    fine: np.ndarray
    """Filtered `(lead, sample)` in mV, zero where there is no signal."""
    live: np.ndarray
    """`(lead, sample)`: False in gaps and flat stretches."""
    ratio: float
    """Fine samples to one sample of the recording."""


def condition(signal: np.ndarray, fs: float) -> Leads:
    """Resample and filter the leads that hold any signal; there may be none."""
    from scipy.signal import resample_poly

    ratio = Fraction(FINE_HZ / fs).limit_denominator(200)
    live = np.isfinite(signal) & ~_flat(signal, fs)
    kept = live.sum(axis=1) >= fs
    signal, live = signal[kept], live[kept]
    if not len(signal):
        return Leads(signal, live, float(ratio))
    places = np.arange(signal.shape[1])
    bridged = [np.interp(places, places[ok], row[ok]) for row, ok in zip(signal, live, strict=True)]
    # The baseline goes first: the resampler would turn a large offset into a ripple.
    level = band_pass(np.array(bridged), fs, _BAND_HZ[0], None)
    fine = resample_poly(level, ratio.numerator, ratio.denominator, axis=1, window=("kaiser", 8))
    fine = _without_mains(band_pass(fine, FINE_HZ, None, _BAND_HZ[1]))
    live = live[:, (np.arange(fine.shape[1]) * ratio.denominator) // ratio.numerator]
    if len(fine) > _MOST_LEADS:
        fine = np.linalg.eigh(fine @ fine.T)[1][:, -_MOST_LEADS:].T @ fine
        live = np.tile(live.any(axis=0), (_MOST_LEADS, 1))
    return Leads(fine, live, float(ratio))


def band_pass(
    signal: np.ndarray, fs: float, low_hz: float | None, high_hz: float | None
) -> np.ndarray:
    """Zero-phase Butterworth filter along the last axis."""
    from scipy.signal import butter, sosfiltfilt

    stages = [butter(2, low_hz, "highpass", fs=fs, output="sos")] if low_hz else []
    stages += [butter(4, high_hz, "lowpass", fs=fs, output="sos")] if high_hz else []
    return sosfiltfilt(np.vstack(stages), signal, padlen=min(signal.shape[-1] - 1, round(fs / 2)))


def cut(signal: np.ndarray, centres: np.ndarray, before: int, after: int) -> np.ndarray:
    """`(beat, lead, sample)` windows from `-before` to `after` inclusive, zero beyond the ends."""
    places = centres[:, None] + np.arange(-before, after + 1)
    inside = (places >= 0) & (places < signal.shape[1])
    return (signal.take(places, axis=1, mode="clip") * inside).transpose(1, 0, 2)


def paste(windows: np.ndarray, centres: np.ndarray, before: int, length: int) -> np.ndarray:
    """The inverse of `cut`; windows that overlap add up."""
    places = centres[:, None] + np.arange(windows.shape[2]) - before
    inside = (places >= 0) & (places < length)
    rows = windows.transpose(1, 0, 2)
    return np.array([np.bincount(places[inside], row[inside], length) for row in rows])


def moving_mean(signal: np.ndarray, width: float) -> np.ndarray:
    """The centred mean of an odd number of samples near `width`, along the last axis."""
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(signal, round(width) | 1, axis=-1)


def _flat(signal: np.ndarray, fs: float) -> np.ndarray:
    from scipy.ndimage import maximum_filter1d

    width = round(_SHORTEST_FLAT_S * fs) | 1
    moving = np.diff(signal, axis=1, prepend=signal[:, :1]) != 0
    return maximum_filter1d(~maximum_filter1d(moving, width, axis=1), width, axis=1)


def _without_mains(fine: np.ndarray) -> np.ndarray:
    """Notch only the lines that are there, since a notch rings after each maternal complex."""
    from scipy.signal import filtfilt, iirnotch, welch

    hz, power = welch(fine, FINE_HZ, nperseg=min(fine.shape[1], 2 * FINE_HZ))
    for mains_hz in _MAINS_HZ:
        away = np.abs(hz - mains_hz)
        line, around = power[:, away <= 0.6].max(axis=1), np.median(power[:, away <= 5], axis=1)
        if (line > _MAINS_PROMINENCE * around).any():
            notch = iirnotch(mains_hz, mains_hz / _NOTCH_WIDTH_HZ, fs=FINE_HZ)
            fine = filtfilt(*notch, fine, method="gust", irlen=2 * FINE_HZ)
    return fine
