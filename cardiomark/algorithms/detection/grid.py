"""The even grid of about 120 Hz on which all detectors work, and its blocks of about a second.

Both are counted from the start of the recording, so that they fall alike in every chunk.
"""

import math
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import moving_median, moving_sum
from cardiomark.algorithms.detection.conditioning import Conditioned, condition
from cardiomark.algorithms.detection.results import Detection, Evidence

BLOCK = 128
_RATE_HZ = 120.0
_RATES_KEPT_HZ = (114.0, 130.0)
_LEVEL_REACH_BLOCKS = 5


@dataclass(frozen=True)
class Grid:
    """Leads as a whole number of blocks, with over a second of `missing` points at both ends."""

    source: Conditioned
    values: np.ndarray
    missing: np.ndarray
    ratio: float  # columns of `source` to a point
    first: int  # index of the first point, counted from the recording's start

    @property
    def rate(self) -> float:
        """Points a second."""
        return self.source.rate / self.ratio

    def alive(self, points: int) -> np.ndarray:
        """For each run of this many points, whether any lead has a signal at its middle."""
        return np.logical_or.reduce(~self.missing[:, points // 2 :: points])

    def points(self, duration_s: float) -> int:
        """The points in a duration; at least one."""
        return max(round(duration_s * self.rate), 1)

    def to_columns(self, points: np.ndarray) -> np.ndarray:
        """The nearest columns of `source`."""
        columns = np.floor((points + self.first) * self.ratio + 0.5)
        return columns.astype(np.int64) - self.source.first

    def to_points(self, samples: np.ndarray) -> np.ndarray:
        """The nearest points to samples of the signal."""
        columns = (samples - self.source.origin) / self.source.step + self.source.first
        return np.floor(columns / self.ratio + 0.5).astype(np.int64) - self.first

    def evidence(self, points: np.ndarray, feature: np.ndarray, threshold: np.ndarray) -> Evidence:
        """A trace given at `points`, cut to the signal."""
        positions = self.source.nearest_samples(self.to_columns(points))
        exact = self.source.to_signal(self.to_columns(points))
        inside = (exact >= 0) & (exact < self.source.length)
        return Evidence(positions[inside], feature[inside], threshold[inside])


def to_grid(signal: np.ndarray, fs: float, first_sample: int = 0) -> Grid:
    """Condition a (lead, sample) signal that begins at `first_sample`, and average it down."""
    source = condition(signal, fs, first_sample)
    width = max(round(source.rate / _RATE_HZ), 1)
    divides = _RATES_KEPT_HZ[0] <= source.rate / width <= _RATES_KEPT_HZ[1]
    ratio = width if divides else source.rate / _RATE_HZ
    first = math.ceil((source.first + width) / ratio / BLOCK) * BLOCK
    stop = math.floor((source.first + source.samples.shape[1] - width) / ratio / BLOCK) * BLOCK
    if divides:
        start, end = first * width - source.first, stop * width - source.first
        parts = [
            source.samples[:, start + shift : end + shift : width]
            for shift in range(-(width // 2), width - width // 2)
        ]
        values = sum(parts[1:], parts[0]) / np.float32(width)
        return Grid(source, values, source.missing[:, start:end:width].copy(), ratio, first)
    share, whole = np.modf(np.arange(first, stop) * ratio)
    columns = (whole - (share < 0)).astype(np.int64) - source.first
    means = moving_sum(source.samples, width) / np.float32(width)
    below, above = means.take(columns, axis=1), means.take(columns + 1, axis=1)
    values = below + (share % 1).astype(np.float32) * (above - below)
    return Grid(source, values, source.missing.take(columns, axis=1), ratio, first)


def typical_peak(block_maxima: np.ndarray) -> np.ndarray:
    """For each lead and block, the median height of the tallest peaks within about 6 s.

    Blocks are paired, since a slow heart leaves single ones empty. Dead blocks do not vote.
    """
    paired = block_maxima.copy()
    np.maximum(block_maxima[:, 1:], block_maxima[:, :-1], out=paired[:, 1:])
    return moving_median(paired * (block_maxima > 0), _LEVEL_REACH_BLOCKS)


def collect(samples: np.ndarray, scores: np.ndarray, accepted: np.ndarray) -> Detection:
    """Sort scored marks into beats and near misses, each in order and without repeats."""
    scores = scores.astype(np.float32)
    if (samples[1:] <= samples[:-1]).any():
        best_first = np.argsort(-scores, kind="stable")
        kept = best_first[np.unique(samples[best_first], return_index=True)[1]]
        samples, scores, accepted = samples[kept], scores[kept], accepted[kept]
    return Detection(samples[accepted], scores[accepted], samples[~accepted], scores[~accepted])
