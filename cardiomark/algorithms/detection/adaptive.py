"""The default detector."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.detection.energy import Energy, measure_energy
from cardiomark.algorithms.detection.grid import BLOCK, collect, to_grid
from cardiomark.algorithms.detection.model import Detection, Evidence, setting
from cardiomark.algorithms.detection.series import find_peaks, strongest_within
from cardiomark.algorithms.detection.snapping import place_marks

CONTEXT_S = 20.0
_RADIUS_S = 0.08


@dataclass(frozen=True)
class AdaptiveParameters:
    refractory_s: float = setting(0.2, "Shortest RR interval", "s", 0.17, 0.5)


def detect_adaptive(
    signal: np.ndarray,
    fs: float,
    parameters: AdaptiveParameters,
    *,
    reference: int = 0,
    first_sample: int = 0,
) -> Detection:
    grid = to_grid(signal, fs, first_sample)
    energy = measure_energy(grid)
    points, scores, accepted = find_beats(energy, parameters)
    rows = energy.choose_leads(reference, points)
    samples = place_marks(grid.source, rows, grid.to_columns(points), _RADIUS_S)
    return collect(samples, scores, accepted)


def find_beats(
    energy: Energy, parameters: AdaptiveParameters
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Grid points of the beats and near misses, their scores, and which of them are beats."""
    fused, floor = energy.fuse()
    peaks = find_peaks(fused, energy.grid.points(parameters.refractory_s / 2), 0.05)
    height = fused[peaks]
    shadowed = ~strongest_within(peaks, height, energy.grid.points(0.18)) & (height < 0.4)
    peaks, height = peaks[~shadowed], height[~shadowed]
    scores = height / (height + 0.12 + floor[2 * peaks // BLOCK])
    return 2 * peaks, scores, scores >= 0.5


def trace_adaptive(
    signal: np.ndarray,
    fs: float,
    parameters: AdaptiveParameters,
    *,
    reference: int = 0,
    first_sample: int = 0,
) -> Evidence:
    grid = to_grid(signal, fs, first_sample)
    fused, floor = measure_energy(grid).fuse()
    return grid.evidence(2 * np.arange(len(fused)), fused, np.repeat(0.12 + floor, BLOCK // 2))
