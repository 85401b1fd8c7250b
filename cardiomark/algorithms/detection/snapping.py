"""Puts marks on the dominant deflection of their complex."""

import numpy as np

from cardiomark.algorithms.arrays import windows
from cardiomark.algorithms.detection.conditioning import Conditioned
from cardiomark.algorithms.detection.energy import measure_energy
from cardiomark.algorithms.detection.grid import to_grid

_SMOOTHING_S = 0.008
_BASELINE_REACH_S = 0.2
_BASELINE_POINTS = 15
# Where R and S are about equal the mark would hop between them and jitter the RR series. So R is
# favoured, and so is the side that the beats within a few seconds favour.
_UPWARD_FAVOUR = 0.12
_NEIGHBOURS_FAVOUR = 0.15
_NEIGHBOURS_REACH_S = 2.5


def snap_to_peak(
    signal: np.ndarray, fs: float, sample: int, *, reference: int = 0, radius_s: float = 0.08
) -> int:
    """The dominant deflection within `radius_s` of `sample`, or `sample` where there is none."""
    grid = to_grid(signal, fs)
    source = grid.source
    column = round((sample - source.origin) / source.step)
    point = round((column + source.first) / grid.ratio) - grid.first
    rows = measure_energy(grid).choose_leads(reference, np.array([point]))
    marks, found = _find_deflections(source, rows, np.array([column]), radius_s)
    return int(source.nearest_samples(marks)[0]) if found[0] else sample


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
    crests = curve[1:-1] * (rising[:-1] & ~rising[1:] & present)
    troughs = curve[1:-1] * (falling[:-1] & ~falling[1:] & present)
    each = np.arange(len(columns))
    top, bottom = crests.argmax(axis=0), troughs.argmin(axis=0)
    up, down = np.maximum(crests[top, each], 0), np.maximum(-troughs[bottom, each], 0)
    found = up + down > 0
    lean = (up - down) / np.where(found, up + down, 1) + _UPWARD_FAVOUR
    best = np.where(lean + _neighbours_lean(lean, columns, source.rate) >= 0, top, bottom)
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


def _neighbours_lean(lean: np.ndarray, columns: np.ndarray, rate: float) -> np.ndarray:
    votes, reach = np.zeros(len(lean) + 1), int(_NEIGHBOURS_REACH_S * rate)
    np.sign(lean).cumsum(out=votes[1:])
    start, stop = columns.searchsorted(columns - reach), columns.searchsorted(columns + reach + 1)
    return _NEIGHBOURS_FAVOUR * (votes[stop] - votes[start]) / (stop - start)
