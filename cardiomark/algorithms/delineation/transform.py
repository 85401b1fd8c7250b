"""The à trous transform with the bior1.5 wavelet, at one working rate for every recording."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

WORKING_HZ = 250.0
LEVELS = 6
"""Level k holds WORKING_HZ / 2**(k + 1) to WORKING_HZ / 2**k: 62–125 Hz first, 2–4 Hz last."""

_RESAMPLING_LOBES = 3


@dataclass(frozen=True)
class Resampled:
    """Leads near WORKING_HZ as float32, centred, with straight lines across their gaps."""

    signal: np.ndarray
    step: float  # samples of the recording to one working sample


def to_working_rate(signal: np.ndarray, fs: float) -> Resampled:
    ratio = Fraction(WORKING_HZ / fs).limit_denominator(max(100, int(fs / 50)))
    up, down = ratio.numerator, ratio.denominator
    bridged = bridge_gaps(signal)
    # Centring first keeps float32 exact enough under an electrode offset of hundreds of mV.
    centred = (bridged - bridged[:, :1]).astype(np.float32)
    if up != down:
        from scipy.signal import resample_poly

        margin = down * -(-_RESAMPLING_LOBES * max(up, down) // (up * down))
        padded = np.pad(centred, ((0, 0), (margin, margin)), mode="edge")
        skip = margin * up // down
        centred = resample_poly(padded, up, down, axis=1, window=_antialias(up, down))
        centred = centred[:, skip:-skip]
    return Resampled(centred, down / up)


def bridge_gaps(signal: np.ndarray) -> np.ndarray:
    """Draw straight lines across missing samples; a lead with none left becomes zero."""
    known = np.isfinite(signal)
    if known.all():
        return signal
    bridged = np.where(known, signal, 0.0)
    for row in np.flatnonzero(known.any(axis=1)):
        gaps = np.flatnonzero(~known[row])
        bridged[row, gaps] = np.interp(gaps, np.flatnonzero(known[row]), signal[row, known[row]])
    return bridged


@lru_cache(maxsize=8)
def _antialias(up: int, down: int) -> np.ndarray:
    period = max(up, down)
    t = np.arange(-_RESAMPLING_LOBES * period, _RESAMPLING_LOBES * period + 1)
    taps = np.sinc(t / period) * np.kaiser(len(t), 5.0)
    # Unless every phase passes a constant alike, baseline wander comes out as ripple.
    taps /= up * np.bincount(t % up, taps)[t % up]
    return taps.astype(np.float32)


@cache
def _low_pass() -> np.ndarray:
    """The second half of the symmetric filter, scaled to pass a constant unchanged."""
    import pywt

    taps = np.array(pywt.Wavelet("bior1.5").dec_lo)
    return (taps[len(taps) // 2 :] / taps.sum()).astype(np.float32)


def detail_coefficients(signal: np.ndarray, levels: int = LEVELS) -> dict[int, np.ndarray]:
    """Details by level, as long as the signal and free of delay.

    Coefficient n is the smoothed slope between samples n and n + 1, so a change of sign from
    n - 1 to n puts an extreme of the signal at n. The wavelet's high-pass is a plain difference.
    """
    taps, length = _low_pass(), signal.shape[-1]
    reach = len(taps) * 2**levels
    smooth = np.pad(signal, ((0, 0), (reach, reach)), mode="edge")
    origin = float(reach)  # where sample 0 lies in `smooth`
    details = {}
    for level in range(1, levels + 1):
        hole = 2 ** (level - 1)
        first = round(origin + 0.5 - hole / 2)
        details[level] = (
            smooth[:, first + hole : first + hole + length] - smooth[:, first : first + length]
        )
        if level < levels:
            smooth = _smooth(smooth, taps, hole)
            origin -= (len(taps) - 0.5) * hole
    return details


def _smooth(signal: np.ndarray, taps: np.ndarray, hole: int) -> np.ndarray:
    length = signal.shape[1] - (2 * len(taps) - 1) * hole
    total, pair = np.zeros((len(signal), length), signal.dtype), np.empty(length, signal.dtype)
    for lead, sums in zip(signal, total, strict=True):  # one lead at a time stays in the cache
        for k, tap in enumerate(taps):
            left, right = (len(taps) - 1 - k) * hole, (len(taps) + k) * hole
            np.add(lead[left : left + length], lead[right : right + length], out=pair)
            pair *= tap
            sums += pair
    return total


def wavelet_scales(lead: np.ndarray, fs: float) -> list[tuple[str, np.ndarray]]:
    """The scales that the delineators read, finest first, on the lead's own samples."""
    shown = range(2, LEVELS + 1)
    labels = [f"{2 ** (7 - level)}–{2 ** (8 - level)} Hz" for level in shown]
    if not len(lead):
        return [(label, np.zeros(0)) for label in labels]
    working = to_working_rate(lead[None], fs)
    details = detail_coefficients(working.signal)
    at = (np.arange(working.signal.shape[1]) + 0.5) * working.step
    samples, known = np.arange(len(lead)), np.isfinite(lead)
    return [
        (label, np.where(known, np.interp(samples, at, details[level][0]), np.nan))
        for label, level in zip(labels, shown, strict=True)
    ]
