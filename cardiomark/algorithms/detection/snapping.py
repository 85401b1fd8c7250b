"""Puts marks on the dominant deflection of their complex."""

import numpy as np

from cardiomark.algorithms.arrays import windows
from cardiomark.algorithms.detection.conditioning import Conditioned
from cardiomark.algorithms.detection.prepared import PreparedSignal

_RADIUS_S = 0.08
_SMOOTHING_S = 0.008
_BASELINE_REACH_S = 0.2
_BASELINE_POINTS = 15
_UPWARD_FAVOUR = 1.27
# Where two deflections are about equal, the mark would hop between them and jitter the RR series.
# So the beats nearby that have the same pair of deflections choose together.
_RIVAL_SHARE = 0.4
_RIVAL_APART_S = 0.012
_EARLIER_FAVOUR = 0.06  # between two of one sign, so that equal heights are no tie
_VOTERS = 16
_VOTERS_REACH_S = 8.0
_SAME_SPACING_S = 0.009
_SAME_SIZE_RATIO = 1.7


def snap_to_peak(
    signal: np.ndarray, fs: float, sample: int, *, reference: int = 0, radius_s: float = _RADIUS_S
) -> int:
    """The dominant deflection within `radius_s` of `sample`, or `sample` where there is none."""
    prepared = PreparedSignal(signal, fs)
    source = prepared.grid.source
    column = round((sample - source.origin) / source.step)
    rows = prepared.energy.choose_leads(reference, prepared.grid.to_points(np.array([sample])))
    marks, found = _find_deflections(source, rows, np.array([column]), radius_s)
    return int(source.nearest_samples(marks)[0]) if found[0] else sample


def shift_to_peaks(signal: PreparedSignal, samples: np.ndarray, reference: int) -> np.ndarray:
    """Move marks that are aligned with each other, all alike, to their dominant deflection."""
    if not len(samples):
        return samples
    grid, points = signal.grid, signal.grid.to_points(samples)
    rows = signal.energy.choose_leads(reference, points)
    offsets = place_marks(grid.source, rows, grid.to_columns(points), _RADIUS_S) - samples
    return np.clip(samples + np.sort(offsets)[len(offsets) // 2], 0, grid.source.length - 1)


def place_marks(
    source: Conditioned, rows: np.ndarray, columns: np.ndarray, radius_s: float
) -> np.ndarray:
    """For each of the sorted columns, the sample of the dominant deflection in its row."""
    marks, found = _find_deflections(source, rows, columns, radius_s)
    return source.nearest_samples(np.where(found, marks, columns))


def _find_deflections(
    source: Conditioned, rows: np.ndarray, columns: np.ndarray, radius_s: float
) -> tuple[np.ndarray, np.ndarray]:
    reach = max(round(radius_s * source.rate), 1)
    centres = rows * source.samples.shape[1] + columns
    curve = _heights_around(source, centres, reach + 1)
    rising, falling = curve[1:] > curve[:-1], curve[1:] < curve[:-1]
    present = ~windows(source.missing, 2 * reach + 1)[centres - reach].T
    crests = np.maximum(curve[1:-1], 0) * (rising[:-1] & ~rising[1:] & present)
    troughs = np.minimum(curve[1:-1], 0) * (falling[:-1] & ~falling[1:] & present)
    deflections = np.float32(_UPWARD_FAVOUR) * crests + troughs
    best, each = (
        _choose_deflections(deflections.T, rows, columns, source.rate),
        np.arange(len(rows)),
    )
    found = deflections[best, each] != 0
    if source.step == 1:
        return columns + best - reach, found
    before, peak, after = (curve[best + shift, each].astype(np.float64) for shift in range(3))
    bend = before - 2 * peak + after
    vertex = np.clip((before - after) / np.where(bend == 0, np.inf, 2 * bend), -0.5, 0.5)
    return columns + best - reach + np.rint(64 * vertex) / 64, found


def _heights_around(source: Conditioned, centres: np.ndarray, reach: int) -> np.ndarray:
    """The lightly smoothed signal above its local median, one column for each centre."""
    passes = round(2 * (_SMOOTHING_S * source.rate) ** 2 / 4.5)
    reach += passes
    stride = round(2 * _BASELINE_REACH_S * source.rate / (_BASELINE_POINTS - 1))
    middle = _BASELINE_POINTS // 2
    surround = windows(source.samples, _BASELINE_POINTS, stride)[centres - middle * stride]
    surround.sort()
    around = windows(source.samples, 2 * reach + 1)[centres - reach]
    curve = np.ascontiguousarray(around.T) - surround[:, middle]
    for _ in range(2 * passes):
        curve = curve[1:] + curve[:-1]
    return curve


def _choose_deflections(
    deflections: np.ndarray, rows: np.ndarray, columns: np.ndarray, rate: float
) -> np.ndarray:
    """For each (beat, offset) row of signed heights, the offset of the tallest, or of its rival."""
    heights, each = np.abs(deflections, order="C"), np.arange(len(rows))
    best = heights.argmax(axis=1)
    tallest, apart = heights[each, best], round(_RIVAL_APART_S * rate)
    beside = np.clip(best[:, None] + np.arange(-apart, apart + 1), 0, heights.shape[1] - 1)
    heights[each[:, None], beside] = 0
    rival = heights.argmax(axis=1)
    close = np.flatnonzero(heights[each, rival] > _RIVAL_SHARE * tallest)
    if not len(close):
        return best
    earlier, later = np.minimum(best, rival)[close], np.maximum(best, rival)[close]
    first, second = deflections[close, earlier], deflections[close, later]
    size = np.abs(first) + np.abs(second)
    preference = (np.abs(first) - np.abs(second)) / size
    preference += _EARLIER_FAVOUR * ((first > 0) == (second > 0))
    pattern = 4 * rows[close] + 2 * (first > 0) + (second > 0)
    voters = np.arange(len(close))[:, None] + np.arange(-_VOTERS, _VOTERS + 1)
    exists, voters = (voters >= 0) & (voters < len(close)), voters % len(close)

    def differences(values: np.ndarray) -> np.ndarray:
        return np.abs(values[voters] - values[:, None])

    alike = (
        exists
        & (differences(pattern) == 0)
        & (differences(later - earlier) <= max(_SAME_SPACING_S * rate, 1))
        & (differences(np.log(size)) < np.log(_SAME_SIZE_RATIO))
    )
    nearness = np.maximum(1 - differences(columns[close]) / (_VOTERS_REACH_S * rate), 0)
    votes = alike * nearness
    votes /= votes.sum(axis=1, keepdims=True)
    for _ in range(2):  # one round would leave a trace of the breathing
        preference = (votes * preference[voters]).sum(axis=1)
    best[close] = np.where(preference >= 0, earlier, later)
    return best
