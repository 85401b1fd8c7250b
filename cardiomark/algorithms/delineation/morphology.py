"""Names the shape of each wave and measures it from the isoelectric level.

Like waves in one lead and epoch take their label and their list of points from their average, so
that noise does not change them from beat to beat. Every sample and voltage is the wave's own.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import moving_sum
from cardiomark.algorithms.delineation.deflections import SHAPE_RULES, find_deflections
from cardiomark.algorithms.delineation.like_waves import average_like_waves
from cardiomark.algorithms.delineation.transform import bridge_gaps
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

MORPHOLOGY_EPOCH_S = 30.0
"""Like waves are averaged within each such stretch, counted from the start of the recording."""

_SLOW_GRID = 18
_SLOW_NAMES = np.array(["P", "P′", "T", "T′"])
_ST_AFTER_J_S = 0.06
_MAINS_PERIOD_S = 0.02
_TIP_REACH_S = 0.004
_SPIKE_S = 0.002
_LARGEST_MV = 1e9  # its square must fit float32


@dataclass(frozen=True)
class Morphology:
    """One entry a wave. Where the signal is missing or flat the label is empty."""

    labels: np.ndarray
    amplitude_mv: np.ndarray  # at the wave's peak
    st_mv: np.ndarray  # 60 ms after a QRS ends; NaN for P and T
    points: np.ndarray  # POINT rows, sorted by wave and sample


def describe_waves(
    signal: np.ndarray, fs: float, waves: np.ndarray, first_sample: int = 0
) -> Morphology:
    """Describe WAVE rows on `signal` (lead, sample) in mV, which begins at `first_sample`.

    The answer for a wave is the same in any call that holds all the waves of its epoch.
    """
    labels = np.zeros(len(waves), "U16")
    amplitude, st = np.full((2, len(waves)), np.nan)
    if not len(waves) or not signal.shape[1]:
        return Morphology(labels, amplitude, st, np.zeros(0, POINT))
    traces = Traces.of(signal, fs)
    epochs = (waves["peak"] + first_sample) // round(MORPHOLOGY_EPOCH_S * fs)
    sets = ((epochs - epochs.min()) * len(signal) + waves["lead"]) * 3 + waves["kind"]
    order = np.argsort(sets, kind="stable")
    is_qrs, parts = waves["kind"][order] == QRS, []
    for describe, rows in ((_describe_qrs, order[is_qrs]), (_describe_slow, order[~is_qrs])):
        if len(rows):
            reader = WaveReader(traces, waves, rows)
            labels[rows], amplitude[rows], st[rows], (wave, *rest) = describe(reader, sets[rows])
            parts.append((rows[wave], *rest))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0] * signal.shape[1] + columns[2], kind="stable")
    points = np.empty(len(order), POINT)
    for name, column in zip(("wave", "name", "sample", "mv"), columns, strict=True):
        points[name] = column[order]
    return Morphology(labels, amplitude, st, points)


@dataclass(frozen=True)
class Traces:
    """A signal made ready for reading waves: (lead, sample) float32, with its gaps bridged."""

    fs: float
    signal: np.ndarray
    smooth: np.ndarray  # the mean over one mains period, which cancels hum
    known: np.ndarray | None  # None if no sample is missing

    @classmethod
    def of(cls, signal: np.ndarray, fs: float) -> "Traces":
        """From `signal` (lead, sample), which may hold NaN."""
        known = np.isfinite(signal)
        whole = known.all()
        bridged = np.clip(signal if whole else bridge_gaps(signal), -_LARGEST_MV, _LARGEST_MV)
        bridged, width = bridged.astype(np.float32), max(round(_MAINS_PERIOD_S * fs), 1)
        return cls(fs, bridged, moving_sum(bridged, width) / width, None if whole else known)


class WaveReader:
    """Reads some rows of WAVE, each in its own lead. Positions are (wave, point) samples."""

    def __init__(self, traces: Traces, waves: np.ndarray, rows: np.ndarray) -> None:
        self.traces, self.kind = traces, waves["kind"][rows]
        self._last = traces.signal.shape[1] - 1
        self._origin = (waves["lead"][rows].astype(np.intp) * (self._last + 1))[:, None]
        self.onset, self.peak, self.offset = (
            waves[point][rows, None].clip(0, self._last) for point in ("onset", "peak", "offset")
        )
        self.duration = self.offset - self.onset

    def at(
        self, trace: np.ndarray, positions: np.ndarray, rows: np.ndarray | None = None
    ) -> np.ndarray:
        """Values of one of the `Traces`, whose ends are repeated, for all waves or some `rows`."""
        origin = self._origin if rows is None else self._origin[rows]
        return trace.take(np.minimum(np.maximum(positions, 0), self._last) + origin)

    def if_known(
        self, mv: np.ndarray, positions: np.ndarray, rows: np.ndarray | None = None
    ) -> np.ndarray:
        """`mv` as one value a wave, with NaN where the sample at its position is missing."""
        if self.traces.known is not None:
            mv = np.where(self.at(self.traces.known, positions, rows), mv, np.nan)
        return mv[:, 0]

    def across(self, trace: np.ndarray, count: int) -> np.ndarray:
        """`count` evenly spaced values from each onset to its offset."""
        steps = self.duration.astype(np.float32) * np.linspace(0, 1, count, dtype=np.float32)
        whole = steps.astype(np.intp)
        steps -= whole
        whole += self.onset + self._origin
        values = trace.take(whole)
        return values + (trace.ravel()[1:].take(whole, mode="clip") - values) * steps

    def isoelectric(self) -> tuple[np.ndarray, np.ndarray]:
        """The level at each onset and offset.

        It is the PR segment for a QRS, the TP segment after a T, and the line under a P.
        """
        smooth, width = self.traces.smooth, max(round(_MAINS_PERIOD_S * self.traces.fs), 1)
        before = self.at(smooth, self.onset - (width - 1) // 2)
        after = self.at(smooth, self.offset + (self.kind[:, None] == T) * (width // 2))
        kind = self.kind[:, None]
        return np.where(kind == T, after, before), np.where(kind == QRS, before, after)

    def heights(self, trace: np.ndarray, count: int) -> np.ndarray:
        """As `across`, from the isoelectric level."""
        first, last = self.isoelectric()
        line = first + (last - first) * np.linspace(0, 1, count, dtype=np.float32)
        return self.across(trace, count) - line


_Described = tuple[np.ndarray, np.ndarray, np.ndarray | float, tuple[np.ndarray, ...]]
"""Labels, amplitudes, ST levels, and the four columns of POINT."""


def _describe_qrs(reader: WaveReader, sets: np.ndarray) -> _Described:
    signal, fs = reader.traces.signal, reader.traces.fs
    count, level = int(np.clip(0.12 * fs, 24, 60)), reader.isoelectric()[0]
    durations = reader.duration[:, 0]
    shapes, which = average_like_waves(reader.across(signal, count) - level, durations, sets)
    if round(_SPIKE_S * fs):
        # A median of three removes pacing spikes and leaves slopes as they are.
        early, late, middle = shapes[:, :-2], shapes[:, 2:], shapes[:, 1:-1]
        middle[:] = np.clip(middle, np.minimum(early, late), np.maximum(early, late))
    step_s = np.bincount(which, durations) / np.bincount(which) / (fs * (count - 1))
    found = find_deflections(shapes, step_s)

    wave, point = _points_of_members(found.complexes, which)
    near = reader.onset[wave] + _steps(reader, wave, found.columns[point], count)
    reach = max(round(_TIP_REACH_S * fs), 1)
    near = np.clip(near + np.arange(-reach, reach + 1), reader.onset[wave], reader.offset[wave])
    heights = reader.at(signal, near, wave) - level[wave]
    tip = np.where(found.upward[point], heights.argmax(axis=1), heights.argmin(axis=1))[:, None]
    sample, mv = (np.take_along_axis(each, tip, axis=1) for each in (near, heights))

    j60 = reader.offset + round(_ST_AFTER_J_S * fs)
    st = reader.if_known(reader.at(reader.traces.smooth, j60) - level, j60)
    st[j60[:, 0] >= signal.shape[1]] = np.nan
    amplitude = reader.if_known(reader.at(signal, reader.peak) - level, reader.peak)
    points = wave, found.names[point], sample[:, 0], reader.if_known(mv, sample, wave)
    return found.labels[which], amplitude, st, points


def _describe_slow(reader: WaveReader, sets: np.ndarray) -> _Described:
    smooth = reader.traces.smooth
    own = reader.heights(smooth, _SLOW_GRID)
    shapes, which = average_like_waves(own, reader.duration[:, 0], sets)
    rows, top, bottom = np.arange(len(shapes)), shapes.argmax(axis=1), shapes.argmin(axis=1)
    # A phase counts from the onset's level too, so that a shifted ST segment is not one.
    up = shapes[rows, top] - np.maximum(shapes[:, 0], 0)
    down = np.minimum(shapes[:, 0], 0) - shapes[rows, bottom]
    larger, smaller = np.maximum(up, down), np.minimum(up, down)
    upright = np.where(larger > 0, up >= down, shapes[:, 0] > 0)
    biphasic = smaller >= np.maximum(SHAPE_RULES.second_phase * larger, SHAPE_RULES.least_mv)
    labels = np.array(_SLOW_LABELS)[np.where(biphasic, 3 - (top < bottom), 1 - upright)]
    seen = shapes.any(axis=1)
    first = np.where(biphasic, np.minimum(top, bottom), np.where(upright, top, bottom))
    owner, second = np.nonzero(np.c_[seen, biphasic])
    columns = np.where(second, np.maximum(top, bottom)[owner], first[owner])

    wave, point = _points_of_members(owner, which)
    sample = reader.onset[wave] + _steps(reader, wave, columns[point], _SLOW_GRID)
    mv = reader.if_known(own[wave, columns[point], None], sample, wave)
    names = _SLOW_NAMES[2 * (reader.kind[wave] == T) + second[point]]
    before, after = reader.isoelectric()
    level = before + (after - before) * (reader.peak - reader.onset) / reader.duration.clip(1)
    amplitude = reader.if_known(reader.at(smooth, reader.peak) - level, reader.peak)
    return np.where(seen, labels, "")[which], amplitude, np.nan, (wave, names, sample[:, 0], mv)


def _points_of_members(owners: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a wave and a point of its average; `owners` is the sorted average of each point."""
    edges = owners.searchsorted(np.arange(which.max() + 2))
    counts = np.diff(edges)[which]
    wave = np.repeat(np.arange(len(which)), counts)
    return wave, np.arange(len(wave)) + (edges[which] - np.cumsum(counts) + counts)[wave]


def _steps(reader: WaveReader, wave: np.ndarray, columns: np.ndarray, count: int) -> np.ndarray:
    return np.rint(reader.duration[wave] * (columns[:, None] / (count - 1))).astype(np.int64)
