"""The à trous transform with the bior1.5 wavelet, at one working rate for every recording."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WORKING_HZ = 250.0
LEVELS = 6
"""Level k holds WORKING_HZ / 2**(k + 1) to WORKING_HZ / 2**k: 62–125 Hz first, 2–4 Hz last."""

_RESAMPLING_LOBES = 3
_SHORTEST_STEP = 32


@dataclass(frozen=True)
class Resampled:
    """Leads near WORKING_HZ as float32, centred, with straight lines across their gaps."""

    signal: np.ndarray
    step: float  # samples of the recording to one working sample


def working_ratio(fs: float) -> tuple[int, int]:
    """Whole numbers of working samples and of the recording's that last equally long."""
    return Fraction(WORKING_HZ / fs).limit_denominator(max(100, int(fs / 50))).as_integer_ratio()


def to_working_rate(signal: np.ndarray, fs: float) -> Resampled:
    """Resample `signal` (lead, sample) without delay; its first sample stays the first."""
    up, down = working_ratio(fs)
    bridged = bridge_gaps(signal)
    # Centring first keeps float32 exact enough under an electrode offset of hundreds of mV.
    centred = (bridged - bridged[:, :1]).astype(np.float32, copy=False)
    return Resampled(centred if up == down else _resample(centred, up, down), down / up)


def _resample(signal: np.ndarray, up: int, down: int) -> np.ndarray:
    """Polyphase, as one matrix product. Importing SciPy's would delay the first marks a second."""
    matrix, step, margin = _polyphase(up, down)
    leads, length = signal.shape
    padded = np.pad(signal, ((0, 0), (margin, margin + -length % step)), mode="edge")
    windows = sliding_window_view(padded, len(matrix), axis=1)[:, ::step]
    return (np.ascontiguousarray(windows) @ matrix).reshape(leads, -1)[:, : -(-length * up // down)]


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
def _polyphase(up: int, down: int) -> tuple[np.ndarray, int, int]:
    """The matrix that turns `step` samples, with `margin` more either side, into their outputs."""
    period = max(up, down)
    reach = _RESAMPLING_LOBES * period
    taps = np.sinc(np.arange(-reach, reach + 1) / period) * np.kaiser(2 * reach + 1, 5.0)
    step, margin = down * -(-_SHORTEST_STEP // down), -(-reach // up)
    lags = np.arange(step * up // down) * down - np.arange(-margin, step + margin)[:, None] * up
    matrix = taps.take(lags + reach, mode="clip") * (np.abs(lags) <= reach)
    # Unless every phase passes a constant alike, baseline wander comes out as ripple.
    return (matrix / matrix.sum(axis=0)).astype(np.float32), step, margin


@cache
def _low_pass() -> np.ndarray:
    """The second half of the symmetric filter, scaled to pass a constant unchanged."""
    import pywt

    taps = np.array(pywt.Wavelet("bior1.5").dec_lo)
    return (taps[len(taps) // 2 :] / taps.sum()).astype(np.float32)


def detail_coefficients(signal: np.ndarray, levels: int = LEVELS) -> dict[int, np.ndarray]:
    """The rows of `stacked_details` by level, counted from one."""
    return dict(enumerate(stacked_details(signal, levels), 1))


def stacked_details(signal: np.ndarray, levels: int = LEVELS) -> np.ndarray:
    """Details (level, lead, sample), finest first, as long as the signal and free of delay.

    Coefficient n is the smoothed slope between samples n and n + 1, so a change of sign from
    n - 1 to n puts an extreme of the signal at n. The wavelet's high-pass is a plain difference.
    """
    taps, length = _low_pass(), signal.shape[-1]
    reach = len(taps) * 2**levels
    smooth = np.pad(signal, ((0, 0), (reach, reach)), mode="edge")
    origin = float(reach)  # where sample 0 lies in `smooth`
    details = np.empty((levels, *signal.shape), signal.dtype)
    for level in range(1, levels + 1):
        hole = 2 ** (level - 1)
        first = round(origin + 0.5 - hole / 2)
        later, earlier = (smooth[:, at : at + length] for at in (first + hole, first))
        np.subtract(later, earlier, out=details[level - 1])
        if level < levels:
            smooth = _smooth(smooth, taps, hole)
            origin -= (len(taps) - 0.5) * hole
    return details


def _smooth(signal: np.ndarray, taps: np.ndarray, hole: int) -> np.ndarray:
    length = signal.shape[1] - (2 * len(taps) - 1) * hole
    total = np.empty((len(signal), length), signal.dtype)
    for lead, sums in zip(signal, total, strict=True):  # one lead at a time stays in the cache
        shifted = [lead[k * hole : k * hole + length] for k in range(2 * len(taps))]
        # The taps are c, b, -b, -a, a outwards, so Horner's scheme needs three products.
        np.add(shifted[0], shifted[9], out=sums)
        sums -= shifted[1]
        sums -= shifted[8]
        sums *= taps[4] / taps[1]
        sums += shifted[3]
        sums += shifted[6]
        sums -= shifted[2]
        sums -= shifted[7]
        sums *= taps[1] / taps[0]
        sums += shifted[4]
        sums += shifted[5]
        sums *= taps[0]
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
