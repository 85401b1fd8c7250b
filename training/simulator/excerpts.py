"""A short stretch of ECG with all that is known of it, as the detector's networks learn from."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from cardiomark.algorithms.detection.activity_network import CLASSES
from training.simulator.draws import log_uniform

DURATION_S = 23.5
FROM_BEATS, ANY_ACTIVITY = 0, 2**CLASSES - 1


def any_of(*classes: int) -> int:
    """The bit mask that allows these classes of the activity network."""
    return sum(1 << each for each in classes)


@dataclass(frozen=True)
class Excerpt:
    """Positions are samples at `fs`, which may be misstated to stretch time."""

    signal: np.ndarray
    """(lead, sample), in mV."""
    fs: float
    beats: np.ndarray
    ventricular: np.ndarray
    """For each beat, whether it is ventricular or paced."""
    labelled: np.ndarray
    """For each sample, whether `beats` is complete there."""
    activity: np.ndarray
    """For each sample, the mask of the classes that may hold, or `FROM_BEATS`."""
    expected: tuple[int, float] = (0, 0.0)
    """Where only the whole record was labelled: a mask, and the share of time that it holds."""

    @classmethod
    def of_beats(
        cls, signal: np.ndarray, fs: float, beats: np.ndarray, ventricular: np.ndarray
    ) -> "Excerpt":
        """An excerpt in which every beat is known."""
        length = signal.shape[1]
        return cls(
            signal, fs, beats, ventricular, np.ones(length, bool), np.zeros(length, np.uint8)
        )

    @property
    def length(self) -> int:
        """Samples in each lead."""
        return self.signal.shape[1]

    def cropped(self, start: int, stop: int) -> "Excerpt":
        """A part of it. The signal is a view, and the labels are copies."""
        inside = (self.beats >= start) & (self.beats < stop)
        part = replace(
            self,
            signal=self.signal[:, start:stop],
            beats=self.beats[inside] - start,
            ventricular=self.ventricular[inside],
            labelled=self.labelled[start:stop].copy(),
            activity=self.activity[start:stop].copy(),
        )
        part._forget_cut_complexes(self.beats - start, (0, part.length))
        return part

    def without_beats_in(self, stretch: slice) -> "Excerpt":
        """For a stretch whose signal has been replaced."""
        self._forget_cut_complexes(self.beats, (stretch.start, stretch.stop))
        kept = (self.beats < stretch.start) | (self.beats >= stretch.stop)
        return replace(self, beats=self.beats[kept], ventricular=self.ventricular[kept])

    def with_beats(self, beats: np.ndarray, ventricular: bool) -> "Excerpt":
        """With more beats, whose waves the caller has drawn."""
        joined = np.concatenate((self.beats, beats))
        order = np.argsort(joined)
        classes = np.concatenate((self.ventricular, np.full(len(beats), ventricular)))
        return replace(self, beats=joined[order], ventricular=classes[order])

    def _forget_cut_complexes(self, beats: np.ndarray, edges: tuple[int, int]) -> None:
        """A complex that an edge cuts through may fairly be marked or not."""
        reach = round(0.05 * self.fs)
        for edge in edges:
            if np.any(np.abs(beats - edge) < reach):
                self.labelled[max(edge - 3 * reach, 0) : edge + 3 * reach] = False


def typical_height(signal: np.ndarray, fs: float, beats: np.ndarray) -> np.ndarray:
    """A column with each lead's typical QRS height; without beats, that of its tallest waves."""
    reach = round(0.06 * fs)
    if len(beats) >= 3:
        around = beats[:40, None] + np.arange(-reach, reach)
        heights = np.ptp(signal.take(around, axis=1, mode="clip"), axis=2)
    else:
        count = signal.shape[1] // (20 * reach)
        parts = signal[:, : count * 20 * reach].reshape(len(signal), count, 10, -1)
        heights = np.ptp(parts, axis=3).max(axis=2)
    return np.sort(heights)[:, heights.shape[1] // 2, None] + 1e-6


def stamp(excerpt: Excerpt, starts: np.ndarray, wave: np.ndarray) -> None:
    """Add a (lead, sample) wave at each start, in place, cut off at the excerpt's ends."""
    for start in starts[(starts > -wave.shape[1]) & (starts < excerpt.length)]:
        part = wave[:, max(-start, 0) : excerpt.length - start]
        excerpt.signal[:, max(start, 0) : start + wave.shape[1]] += part


def draw_stretch(excerpt: Excerpt, shortest_s: float, longest_s: float, rng: Generator) -> slice:
    """A random stretch, which may be cut short by either end."""
    length = round(log_uniform(rng, shortest_s, longest_s) * excerpt.fs)
    start = int(rng.integers(-length // 2 + 1, excerpt.length - 2))
    return slice(max(start, 0), min(start + length, excerpt.length))


def slow_wander(rng: Generator, length: int, period: float) -> np.ndarray:
    """A random curve of about unit deviation, with a new value every `period` samples."""
    knots = rng.normal(size=int(length / period) + 2)
    return np.interp(np.arange(length) / period, np.arange(len(knots)), knots)
