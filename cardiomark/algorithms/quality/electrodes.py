"""Faults of single leads: gaps, frozen values, clipping, fading and noise."""

import numpy as np

from cardiomark.algorithms.arrays import find_runs, moving_max, moving_sum, windows
from cardiomark.algorithms.detection.conditioning import FROZEN_S
from cardiomark.algorithms.detection.energy import TINY, Energy
from cardiomark.algorithms.detection.grid import BLOCK
from cardiomark.algorithms.spans import as_spans

_SHORTEST_CLIP_S = 0.016
_CLIP_APPROACH_S = 0.008
_CLIP_APPROACH_SHARE = 0.04  # of the local range: a rounded peak is neared more gently
_CLIP_RANGE_REACH_S = 3
_CLIPS_JOIN_S = 2.0
_SHORTEST_CLIPPING_S = 0.03  # a lone, shorter clip may be chance

_FADED_SHARE = 0.001  # of the power of the other leads
_NOISY_FLOOR = 0.15
_NOISY_LIKENESS = 0.7
_LIKENESS_REACH_S = 0.2


def find_constant_runs(
    lead: np.ndarray, fs: float, first_sample: int
) -> tuple[np.ndarray, np.ndarray]:
    """The spans that are frozen, being long, and those clipped: short, at the local extreme."""
    shortest = max(int(np.ceil(_SHORTEST_CLIP_S * fs)), 3)
    constant, length = lead[1:] == lead[:-1], 2
    while length < shortest:  # a quantised signal has too many shorter runs to list
        shift = min(length - 1, shortest - length)
        constant, length = constant[:-shift] & constant[shift:], length + shift
    starts, stops = find_runs(constant)
    stops = stops + shortest - 1
    long = stops - starts >= FROZEN_S * fs
    short = ~long & (starts > 0) & (stops < len(lead))
    clipped = _find_clipping(lead, fs, first_sample, starts[short], stops[short])
    return as_spans(starts[long], stops[long]), clipped


def _find_clipping(
    lead: np.ndarray, fs: float, first_sample: int, starts: np.ndarray, stops: np.ndarray
) -> np.ndarray:
    if not len(starts):
        return as_spans(starts, stops)
    second = round(fs)
    edges = np.maximum(np.arange(-(first_sample % second), len(lead), second), 0)
    around = np.searchsorted(edges, starts, "right") - 1
    top, bottom = (
        sign * moving_max(np.nan_to_num(sign * extremes, nan=-np.inf), _CLIP_RANGE_REACH_S)[around]
        for sign, extremes in (
            (1, np.fmax.reduceat(lead, edges)),
            (-1, np.fmin.reduceat(lead, edges)),
        )
    )
    value, approach = lead[starts], max(round(_CLIP_APPROACH_S * fs), 1)
    before = lead[np.maximum(starts - approach, 0)]
    after = lead[np.minimum(stops - 1 + approach, len(lead) - 1)]
    steep = np.fmax(np.abs(before - value), np.abs(after - value))
    clips = ((value == top) | (value == bottom)) & (steep > _CLIP_APPROACH_SHARE * (top - bottom))
    starts, stops = starts[clips], stops[clips]
    stops[:-1] = np.where(starts[1:] - stops[:-1] < _CLIPS_JOIN_S * fs, starts[1:], stops[:-1])
    return as_spans(starts, stops)[stops - starts >= _SHORTEST_CLIPPING_S * fs]


def find_faded(energy: Energy) -> np.ndarray:
    """(lead, block): where a lead holds only a faint hiss while another shows beats."""
    beating = np.where(energy.floor < _NOISY_FLOOR, energy.tallest, 0).max(axis=0)
    faint = moving_max(energy.tallest, 1) < _FADED_SHARE * moving_max(beating, 1)
    faded = faint & (energy.floor > _NOISY_FLOOR)
    return moving_max(faded, 1) & (energy.tallest < _FADED_SHARE * beating)


def find_noisy(energy: Energy, beats: np.ndarray) -> np.ndarray:
    """(lead, block): where a lead has no quiet baseline, and no beat looks like its neighbours.

    The first test alone would call a fast, wide rhythm noise. `beats` are grid points.
    """
    noisy = energy.floor > _NOISY_FLOOR
    count, reach = noisy.shape[1], energy.grid.points(_LIKENESS_REACH_S)
    for row in np.flatnonzero(noisy.any(axis=1)):
        near = beats[moving_max(noisy[row], 5)[beats // BLOCK]]
        shapes = windows(energy.wave[row], 2 * reach + 1)[near - reach].astype(np.float64)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + TINY
        likeness = np.zeros(len(near))
        for lag in (1, 2):
            alike = np.einsum("ij,ij->i", shapes[lag:], shapes[:-lag])
            alike *= near[lag:] - near[:-lag] < 3 * BLOCK
            likeness[lag:] = np.maximum(likeness[lag:], alike)
            likeness[:-lag] = np.maximum(likeness[:-lag], alike)
        surplus = np.bincount(near // BLOCK, likeness - _NOISY_LIKENESS, count)
        noisy[row] &= moving_sum(surplus, 5) <= 0
    return noisy
