"""Finds pacing spikes in a stretch of signal, so that they can be drawn."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import extend
from cardiomark.algorithms.classes.symbols import PACED, is_among


@dataclass(frozen=True)
class SpikeRules:
    """Prominence is a corner's height over the upper quartile of those around it."""

    corner_lag_s: float = 0.003
    ventricular_s: tuple[float, float] = (-0.16, 0.04)
    ventricular_prominence: float = 4.5
    faint_prominence: float = 2.5
    """Enough if most paced beats have a corner at the same time."""
    scatter_s: float = 0.012
    atrial_s: tuple[float, float] = (-0.4, -0.1)
    # No label vouches for an atrial spike, so it must be beyond doubt.
    atrial_prominence: float = 14.0
    atrial_share: float = 0.15
    """Of the complex's height."""
    shortest_delay_s: float = 0.07


_RULES = SpikeRules()


def find_spikes(
    signal: np.ndarray, fs: float, beats: np.ndarray, symbols: np.ndarray
) -> np.ndarray:
    """The sorted samples of the visible pacing spikes in a (lead, sample) signal with NaN gaps.

    A ventricular spike is sought only at a beat labelled as paced, so a narrow complex is never
    taken for one. An atrial spike is sought before every beat. Spikes that fail to capture are
    not found. `beats` index the signal, which should be unfiltered.
    """
    lag = max(round(_RULES.corner_lag_s * fs), 1)
    if not len(beats) or signal.shape[1] <= 2 * lag:
        return np.zeros(0, np.int64)
    # The fourth difference, in which even a sharp R wave is small beside a spike.
    corners = extend(np.where(np.isinf(signal), np.nan, signal), 2 * lag, 2 * lag)
    for _ in range(4):
        corners = corners[:, lag:] - corners[:, :-lag]
    corners = np.abs(corners) / 3
    corners[~np.isfinite(corners)] = 0
    around = beats[:, None] + np.arange(-round(0.06 * fs), round(0.06 * fs) + 1)
    complexes = signal.take(around, axis=1, mode="clip")
    complexes = np.sort(np.nan_to_num(complexes, posinf=0, neginf=0), axis=2)
    # The complex's height leaves out its few most extreme samples, which may be a spike.
    heights = complexes[:, :, -1 - lag] - complexes[:, :, lag]

    ventricular, prominence, _ = _sharpest(corners, heights, beats, _RULES.ventricular_s, fs)
    paced = is_among(symbols, PACED)
    faint = _recurring(ventricular - beats, paced & (prominence >= _RULES.faint_prominence), fs)
    faint &= 2 * faint.sum() > paced.sum()
    paced &= faint | (prominence >= _RULES.ventricular_prominence)
    ends = np.where(paced, ventricular - round(_RULES.shortest_delay_s * fs), beats)
    ends = np.minimum(ends, beats + round(_RULES.atrial_s[1] * fs))
    span_s = (_RULES.atrial_s[0] - _RULES.atrial_s[1], 0.0)
    atrial, prominence, share = _sharpest(corners, heights, ends, span_s, fs)
    clear = (prominence >= _RULES.atrial_prominence) & (share >= _RULES.atrial_share)
    clear[1:] &= atrial[1:] - beats[:-1] > 0.2 * fs  # not the previous complex
    clear &= ends + span_s[0] * fs >= 0
    clear &= paced | _recurring(atrial - beats, clear, fs)
    return np.union1d(ventricular[paced], atrial[clear]).astype(np.int64)


def _recurring(offsets: np.ndarray, found: np.ndarray, fs: float) -> np.ndarray:
    """Those `found` that lie as far from their beat as two others do, which artefacts seldom do."""
    ordered, reach = np.sort(offsets[found]), _RULES.scatter_s * fs
    alike = ordered.searchsorted(offsets + reach, "right") - ordered.searchsorted(offsets - reach)
    return found & (alike >= 3)


def _sharpest(
    corners: np.ndarray,
    heights: np.ndarray,
    anchors: np.ndarray,
    span_s: tuple[float, float],
    fs: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Near each anchor, the most prominent corner's sample, prominence and share of the QRS."""
    places = anchors[:, None] + np.arange(round(span_s[0] * fs), round(span_s[1] * fs) + 1)
    places = np.clip(places, 0, corners.shape[1] - 1)
    nearby = corners[:, places]
    tallest = nearby.max(axis=2)
    background = np.quantile(nearby, 0.75, axis=2) + 0.004 * heights + 1e-12
    lead, beat = (tallest / background).argmax(axis=0), np.arange(len(anchors))
    tallest = tallest[lead, beat]
    return (
        places[beat, nearby[lead, beat].argmax(axis=1)],
        tallest / background[lead, beat],
        tallest / (heights[lead, beat] + 1e-12),
    )
