"""Names the shape of each wave and measures it from the isoelectric level.

Each result depends on the signal and on that wave's own three points alone, so any subset of
waves gives the same answers.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.deflections import SHAPE_RULES, find_deflections
from cardiomark.algorithms.waves import QRS, P, T

POINT = np.dtype([("wave", np.int64), ("name", "U5"), ("sample", np.int64), ("mv", np.float64)])
"""A named point; `wave` is a row of the waves given, and `mv` counts from the isoelectric level."""

_SLOW_LABELS = ("positive", "negative", "biphasic +−", "biphasic −+")
LABEL_CHOICES: dict[int, tuple[str, ...]] = {
    P: _SLOW_LABELS,
    QRS: (
        *("qRs", "qR", "R", "Rs", "RS", "rS", "QS", "Qr", "QR", "qRS", "qrS", "QRS"),
        *("rSr′", "rsR′", "rSR′", "RSR′", "Rsr′"),
    ),
    T: _SLOW_LABELS,
}

_BATCH = 4096
_SLOW_GRID = 24
_ST_AFTER_J_S = 0.06
_MAINS_PERIOD_S = 0.02


@dataclass(frozen=True)
class Morphology:
    """One entry a wave. Where the signal is missing or flat the label is empty."""

    labels: np.ndarray
    amplitude_mv: np.ndarray  # at the wave's peak
    st_mv: np.ndarray  # 60 ms after a QRS ends; NaN for P and T
    points: np.ndarray  # POINT rows, sorted by wave and sample


def describe_waves(signal: np.ndarray, fs: float, waves: np.ndarray) -> Morphology:
    labels = np.zeros(len(waves), "U16")
    amplitude, st = np.full((2, len(waves)), np.nan)
    points = [np.zeros(0, POINT)]
    is_qrs = waves["kind"] == QRS
    for describe, chosen in ((_describe_qrs, is_qrs), (_describe_slow, ~is_qrs)):
        rows = np.flatnonzero(chosen & (signal.shape[1] > 0))
        for start in range(0, len(rows), _BATCH):
            batch = rows[start : start + _BATCH]
            part = describe(WaveReader(signal, fs, waves[batch]))
            labels[batch], amplitude[batch], st[batch] = part.labels, part.amplitude_mv, part.st_mv
            part.points["wave"] = batch[part.points["wave"]]
            points.append(part.points)
    joined = np.concatenate(points)
    return Morphology(labels, amplitude, st, joined[np.lexsort((joined["sample"], joined["wave"]))])


class WaveReader:
    """Reads each wave's own lead. Positions are (wave, point); the signal's ends are repeated."""

    def __init__(self, signal: np.ndarray, fs: float, waves: np.ndarray) -> None:
        self.signal, self.fs, self.kind = signal, fs, waves["kind"]
        self.lead = waves["lead"].astype(np.intp)[:, None]
        self.onset, self.peak, self.offset = (
            waves[p][:, None] for p in ("onset", "peak", "offset")
        )

    def at(self, positions: np.ndarray) -> np.ndarray:
        inside = np.minimum(np.maximum(positions, 0), self.signal.shape[1] - 1)
        values = self.signal[self.lead, inside]
        return np.where(np.isfinite(values), values, np.nan)

    def mean(self, positions: np.ndarray, centre_s: float = 0.0, taps: int = 5) -> np.ndarray:
        """The mean of the known samples over one mains period, which cancels hum."""
        offsets_s = centre_s + ((np.arange(taps) + 0.5) / taps - 0.5) * _MAINS_PERIOD_S
        spread = np.rint(offsets_s * self.fs).astype(np.int64)[:, None, None]
        values = self.at(positions + spread)
        known = ~np.isnan(values)
        count = known.sum(axis=0)
        return np.where(known, values, 0).sum(axis=0) / np.where(count, count, np.nan)

    def grid(self, count: int) -> np.ndarray:
        steps = (self.offset - self.onset) * np.linspace(0, 1, count)
        return self.onset + np.rint(steps).astype(np.int64)

    def isoelectric(self, positions: np.ndarray) -> np.ndarray:
        """The PR segment for a QRS, the TP segment after a T, and the line under a P."""
        before = self.mean(self.onset, -_MAINS_PERIOD_S / 2)
        after = self.mean(self.offset, _MAINS_PERIOD_S / 2)
        kind = self.kind[:, None]
        share = (positions - self.onset) / np.maximum(self.offset - self.onset, 1)
        line = before + (self.mean(self.offset) - before) * share
        return np.where(kind == P, line, np.where(kind == QRS, before, after))


def _describe_qrs(reader: WaveReader) -> Morphology:
    grid = reader.grid(int(np.clip(0.18 * reader.fs, 24, 90)))
    level = reader.isoelectric(reader.onset)
    raw = shape = reader.at(grid) - level
    if step := round(0.002 * reader.fs):
        # A median of three removes pacing spikes and leaves slopes as they are.
        early, late = reader.at(grid - step) - level, reader.at(grid + step) - level
        shape = np.fmax(np.fmin(early, late), np.fmin(np.fmax(early, late), raw))
    step_s = (reader.offset - reader.onset)[:, 0] / reader.fs / (grid.shape[1] - 1)
    found = find_deflections(np.nan_to_num(shape), step_s)
    labels, wave, column, names = found.labels, found.complexes, found.columns, found.names
    # The median flattens a tip to its neighbours, so look beside it for the true one.
    beside = np.clip(column[:, None] + np.array([0, -1, 1]), 0, grid.shape[1] - 1)
    outward = np.sign(shape[wave, column]) * np.where(names == "notch", -1, 1)
    heights = np.nan_to_num(raw[wave[:, None], beside] * outward[:, None], nan=-np.inf)
    column = beside[np.arange(len(wave)), heights.argmax(axis=1)]
    points = _points(wave, names, grid[wave, column], raw[wave, column])
    st = reader.mean(reader.offset, _ST_AFTER_J_S) - level
    st[reader.offset + _ST_AFTER_J_S * reader.fs >= reader.signal.shape[1]] = np.nan
    return Morphology(labels, (reader.at(reader.peak) - level)[:, 0], st[:, 0], points)


def _describe_slow(reader: WaveReader) -> Morphology:
    grid = np.c_[reader.grid(_SLOW_GRID), reader.peak]
    measured = reader.mean(grid, taps=3) - reader.isoelectric(grid)
    shape = np.nan_to_num(measured)
    rows = np.arange(len(grid))
    top, bottom = shape.argmax(axis=1), shape.argmin(axis=1)
    # A phase counts from the onset's level too, so that a shifted ST segment is not one.
    up = shape[rows, top] - np.maximum(shape[:, 0], 0)
    down = np.minimum(shape[:, 0], 0) - shape[rows, bottom]
    larger, smaller = np.maximum(up, down), np.minimum(up, down)
    upright = np.where(larger > 0, up >= down, shape[:, 0] > 0)
    biphasic = smaller >= np.maximum(SHAPE_RULES.second_phase * larger, SHAPE_RULES.least_mv)
    main = np.where(upright, top, bottom)
    rises_first = grid[rows, top] < grid[rows, bottom]
    labels = np.array(_SLOW_LABELS)[np.where(biphasic, 3 - rises_first, 1 - upright)]
    seen = shape.any(axis=1)
    first = np.where(biphasic, np.where(rises_first, top, bottom), main)
    wave = np.r_[rows[seen], rows[biphasic]]
    column = np.r_[first[seen], (top + bottom - first)[biphasic]]
    second = np.arange(len(wave)) >= seen.sum()
    names = np.array(["P", "P′", "T", "T′"])[2 * (reader.kind[wave] == T) + second]
    points = _points(wave, names, grid[wave, column], shape[wave, column])
    return Morphology(np.where(seen, labels, ""), measured[:, -1], rows * np.nan, points)


def _points(wave: np.ndarray, names: np.ndarray, sample: np.ndarray, mv: np.ndarray) -> np.ndarray:
    points = np.zeros(len(wave), POINT)
    points["wave"], points["name"], points["sample"], points["mv"] = wave, names, sample, mv
    return points
