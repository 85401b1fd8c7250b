"""Causal forms of the spline and two-stream detectors, for one lead that arrives in blocks.

Every tenth of a second, counted from the first sample, the last 8 s are analysed and the beats
older than 0.35 s are decided. So the size of the blocks changes nothing, and memory is constant.
Thresholds come from the past alone. Until the first beat, or for 2 s, they are not yet known:
a sharp peak is then reported at once, and a blunt one waits for the end of that time.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

import numpy as np

from cardiomark.algorithms.detection import spline_detector, two_stream
from cardiomark.algorithms.detection.energy import TINY
from cardiomark.algorithms.detection.grid import Grid, to_grid
from cardiomark.algorithms.detection.snapping import place_marks

_HOP_S = 0.1
_SETTLING_S = 0.35
_MEMORY_S = 8.0
_LEARNING_S = 2.0
_SEARCH_BACK_S = 3.0
_SHARP_REACH_S = 0.15
_SHARP_SLOPE_PER_S = 24.0  # steepest slope over height; a T wave has about 15, an R wave 60


class LiveDetector(ABC):
    """Takes samples in mV, with NaN for gaps, and returns beats as samples since the start."""

    def __init__(self, fs: float, refractory_s: float) -> None:
        self._fs = fs
        self._refractory = refractory_s * fs
        self._hop = max(int(_HOP_S * fs), 1)
        self._recent = np.full(round(_MEMORY_S * fs), np.nan)
        self._waiting = 0
        self._received = 0
        self._last_beat = -np.inf
        self._decided_to = -np.inf

    def push(self, block: np.ndarray) -> np.ndarray:
        """Add any number of samples and return the beats that they settle."""
        block, beats = np.asarray(block, dtype=np.float64), []
        while len(block):
            part, block = np.split(block, [self._hop - self._waiting])
            start = len(self._recent) - self._hop + self._waiting
            self._recent[start : start + len(part)] = part
            self._waiting += len(part)
            self._received += len(part)
            if self._waiting == self._hop:
                beats += self._decide(self._recent, self._received - _SETTLING_S * self._fs)
                self._recent[: -self._hop] = self._recent[self._hop :]
                self._waiting = 0
        return np.array(beats, dtype=np.int64)

    def finish(self) -> np.ndarray:
        """The beats that were still unsettled when the signal ended."""
        recent = self._recent[: len(self._recent) - self._hop + self._waiting]
        return np.array(self._decide(recent, self._received), dtype=np.int64)

    def _decide(self, recent: np.ndarray, settled: float) -> list[int]:
        start = self._received - len(recent)
        grid = to_grid(recent[None, :], self._fs, start)
        moving = np.flatnonzero(np.diff(grid.values[0], append=0) * ~grid.missing[0])
        if not len(moving):
            return []
        points, strength, passes = self._find_candidates(grid, moving)
        rows, columns = np.zeros_like(points), grid.to_columns(points)
        marks = start + place_marks(grid.source, rows, columns, two_stream.RADIUS_S)
        learning = len(moving) < grid.points(_LEARNING_S) and self._last_beat < start
        if learning and settled < self._received:
            passes &= np.array([_is_sharp(grid, point) for point in points], dtype=bool)
        passes &= marks > self._decided_to
        ripe = marks <= settled
        beats = self._choose(marks[ripe], strength[ripe], passes[ripe], settled)
        if not learning:
            # A mark may still move a little, so each stretch is looked at in two hops.
            self._decided_to = settled - self._hop / 2
        return beats

    def _choose(
        self, marks: np.ndarray, strength: np.ndarray, passes: np.ndarray, settled: float
    ) -> list[int]:
        return [beat for mark in marks[passes] for beat in self._accept(mark)]

    def _accept(self, mark: int) -> list[int]:
        if mark - self._last_beat < self._refractory:
            return []
        self._last_beat = mark
        return [mark]

    @abstractmethod
    def _find_candidates(
        self, grid: Grid, moving: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points, strengths, and which pass the thresholds; `moving` lists the live points."""


def _is_sharp(grid: Grid, point: int) -> bool:
    reach = grid.points(_SHARP_REACH_S)
    around = grid.values[0, point - reach : point + reach + 1]
    steepest = np.abs(around[2:] - around[:-2]).max() * grid.rate / 2
    return bool(steepest > _SHARP_SLOPE_PER_S * np.ptp(around))


class LiveSpline(LiveDetector):
    """The spline detector, with its automatic threshold taken from the last 8 s."""

    def __init__(self, fs: float) -> None:
        self._parameters = spline_detector.SplineParameters()
        super().__init__(fs, self._parameters.refractory_s)

    def _find_candidates(
        self, grid: Grid, moving: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        squared = spline_detector.squared_derivative(grid, self._parameters)[0]
        newest_first, period = squared[moving[::-1]], grid.points(_LEARNING_S)
        starts = np.arange(0, max(len(moving) - period // 2, 1), period)
        maxima = np.sort(np.maximum.reduceat(newest_first, starts))
        last = np.sort(newest_first[:period])
        level, median = maxima[(len(maxima) - 1) // 2], last[len(last) // 2]
        excess = squared / np.float64(spline_detector.automatic_threshold(level, median) + TINY)
        points = spline_detector.find_complexes(excess, grid, self._parameters, 1.0)
        return points, excess[points], np.ones(len(points), dtype=bool)


class LiveTwoStream(LiveDetector):
    """The two-stream detector, which searches back through at most 3 s."""

    def __init__(self, fs: float) -> None:
        self._parameters = two_stream.TwoStreamParameters()
        self._intervals: deque[float] = deque(maxlen=7)
        super().__init__(fs, self._parameters.blanking_s)

    def _find_candidates(
        self, grid: Grid, moving: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # Periods are counted back from the newest point, so that the last is always whole.
        age = np.maximum(moving[-1] - np.arange(grid.values.shape[1]), 0)
        period = -(age // grid.points(self._parameters.renewal_s))
        streams = two_stream.follow_streams(grid, self._parameters, np.zeros_like(age), period)
        points, energy, excess = two_stream.find_candidates(grid, streams, self._parameters)
        return points, energy, excess > 1

    def _choose(
        self, marks: np.ndarray, strength: np.ndarray, passes: np.ndarray, settled: float
    ) -> list[int]:
        beats = []
        for mark in marks[passes]:
            beats += self._search_back(marks, strength, mark) + self._accept(mark)
        return beats + self._search_back(marks, strength, settled)

    def _search_back(self, marks: np.ndarray, strength: np.ndarray, now: float) -> list[int]:
        if not self._intervals:
            return []
        usual = sorted(self._intervals)[len(self._intervals) // 3]
        longest = self._parameters.silence_rr * min(usual, two_stream.LONGEST_RR_S * self._fs)
        clear = (marks > self._last_beat + self._refractory) & (marks < now - self._refractory)
        # Further back, a T wave's complex may have left the memory, or the thresholds have sunk.
        clear &= marks > now - _SEARCH_BACK_S * self._fs
        if now - self._last_beat <= longest or not clear.any():
            return []
        return self._accept(marks[clear][strength[clear].argmax()])

    def _accept(self, mark: int) -> list[int]:
        interval = mark - self._last_beat
        if self._refractory <= interval < np.inf:
            self._intervals.append(interval)
        return super()._accept(mark)


LIVE_DETECTORS: dict[str, Callable[[float], LiveDetector]] = {
    "spline": LiveSpline,
    "two-stream": LiveTwoStream,
}
