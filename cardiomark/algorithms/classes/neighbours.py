"""Statistics of the beats around each beat, taken in steps of several beats for speed."""

import numpy as np

from cardiomark.algorithms.arrays import running_sum, windows

_SEGMENT_BEATS = 8


def local_quantiles(values: np.ndarray, reach: int, *shares: float) -> list[np.ndarray]:
    """Quantiles of the values within `reach` beats, mirrored at the ends."""
    count, step = len(values), max(reach // 6, 1)
    period = max(2 * count - 2, 1)
    places = np.arange(step // 2 - reach, count + step // 2 + reach) % period
    nearby = windows(values[np.minimum(places, period - places)], 2 * reach + 1)[::step]
    ordered = np.sort(nearby, axis=1)
    return [ordered[:, round(2 * reach * share)].repeat(step)[:count] for share in shares]


def local_template(waves: np.ndarray, weights: np.ndarray, reach: int) -> np.ndarray:
    """For each (beat, lead, time) wave, the weighted mean of the others within about `reach`.

    `weights` is (beat, lead) or (beat, 1). Where few beats nearby have weight, the mean of the
    whole stretch fills in.
    """
    count = len(waves)
    weights = weights.astype(np.float32)[:, :, None]
    weighted = waves * weights
    sums, totals = _segment_sums(weighted), _segment_sums(weights)
    overall = sums.sum(axis=0) / (totals.sum(axis=0) + 1e-6)
    segments = reach // _SEGMENT_BEATS
    sums = (running_sum(sums, segments) + 0.5 * overall).repeat(_SEGMENT_BEATS, axis=0)[:count]
    totals = running_sum(totals, segments).repeat(_SEGMENT_BEATS, axis=0)[:count]
    sums -= weighted
    sums /= np.maximum(totals - weights, 0) + 0.5
    return sums


def _segment_sums(values: np.ndarray) -> np.ndarray:
    sums = values[::_SEGMENT_BEATS].copy()
    for place in range(1, _SEGMENT_BEATS):
        part = values[place::_SEGMENT_BEATS]
        sums[: len(part)] += part
    return sums


def earlier(values: np.ndarray, beats: int = 1) -> np.ndarray:
    """The value so many beats before each, repeating the first."""
    return np.concatenate([values[:1]] * beats + [values])[: len(values)]


def later(values: np.ndarray, beats: int = 1) -> np.ndarray:
    """The value so many beats after each, repeating the last."""
    return np.concatenate([values] + [values[-1:]] * beats)[beats:]
