"""The local spline detector of Androsiuk (2021) and Krak et al. (2024).

Runs where the spline's squared derivative passes a threshold mark complexes, and R is the
signal's extreme within a radius of each run's maximum. Departures:

- The lead is cleared of pacing spikes and strong mains hum, and averaged down to about 120 Hz, so
  that a threshold or a number of passes means the same at any rate. R is still placed at the
  recording's own rate.
- The papers set the threshold by hand. Left automatic, it is a share of the typical peak within
  6 s, raised where the trace between beats is noisy.
- Of runs nearer than the refractory time, only the tallest counts. With the automatic threshold,
  a run far lower than one within 400 ms is that beat's P or T wave.
- The extreme may be a trough, so that any polarity works.
- Where the reference lead is dead or far noisier than another, the best lead stands in.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import find_peaks, moving_max, moving_sum
from cardiomark.algorithms.detection.energy import TINY, Energy
from cardiomark.algorithms.detection.grid import BLOCK, Grid, collect, typical_peak
from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.detection.results import Detection, Evidence
from cardiomark.algorithms.detection.snapping import place_marks
from cardiomark.algorithms.detection.spline import smooth_spline, spline_slope
from cardiomark.algorithms.parameters import setting

CONTEXT_S = 15.0
_THRESHOLD_SHARE = 0.05
_NOISE_FACTOR = 60.0
_NOISE_CAP_SHARE = 0.3
_QUIET_MV_PER_S = 5.0
_SHADOW_S = 0.4
_SHADOW_SHARE = 0.35
_AUTOMATIC_RADIUS_S = 0.08
_NEAR_MISS_SHARE = 0.5


@dataclass(frozen=True)
class SplineParameters:
    """The papers' t, r and β, and Krak's repeated smoothing and falling-slope rule."""

    threshold: float | None = setting(None, "Threshold", "(mV/s)²", 0.0, 1e12)
    radius_s: float | None = setting(None, "Search radius", "s", 0.01, 0.2)
    beta: float = setting(0.5, "Knot position β", "", 0.05, 0.95)
    passes: int = setting(1, "Smoothing passes", "", 1, 20)
    falling_only: bool = setting(False, "Falling slopes only", "", 0, 1)
    refractory_s: float = setting(0.2, "Shortest RR interval", "s", 0.1, 0.5)

    @property
    def chosen_radius_s(self) -> float:
        """The radius that was set, or else the automatic one."""
        return _AUTOMATIC_RADIUS_S if self.radius_s is None else self.radius_s


def squared_derivative(grid: Grid, parameters: SplineParameters) -> np.ndarray:
    """S′² of each lead, in (mV/s)²."""
    control = smooth_spline(grid.values, parameters.passes - 1, parameters.beta)
    slope = spline_slope(control, parameters.beta) * np.float32(grid.rate)
    slope[grid.missing] = 0
    return np.square(np.minimum(slope, 0) if parameters.falling_only else slope)


def automatic_threshold(level: np.ndarray, median: np.ndarray) -> np.ndarray:
    """From the typical peak of S′² and its median.

    The median is high in noise, but also in a fast, wide rhythm, so its part is capped, except
    where nothing is steep enough to be such a rhythm: that keeps asystole empty.
    """
    cap = np.maximum(_NOISE_CAP_SHARE * level, _QUIET_MV_PER_S**2)
    return np.maximum(_THRESHOLD_SHARE * level, np.minimum(_NOISE_FACTOR * median, cap))


def find_complexes(
    excess: np.ndarray, grid: Grid, parameters: SplineParameters, above: float
) -> np.ndarray:
    """The maxima of the runs where `excess`, which is S′² over its threshold, passes `above`."""
    peaks = find_peaks(excess, grid.points(parameters.refractory_s), above)
    if parameters.threshold is not None:
        return peaks
    tallest = moving_max(excess, grid.points(_SHADOW_S))
    return peaks[excess[peaks] >= _SHADOW_SHARE * tallest[peaks]]


def detect_spline(
    signal: PreparedSignal, parameters: SplineParameters, reference: int = 0
) -> Detection:
    """Beats and near misses, marked on the `reference` row wherever that can be read."""
    grid = signal.grid
    rows, feature, threshold = _trace(signal.energy, parameters, reference)
    excess = feature / (threshold + np.float64(TINY))
    peaks = find_complexes(excess, grid, parameters, _NEAR_MISS_SHARE)
    columns = grid.to_columns(peaks)
    samples = place_marks(grid.source, rows[peaks], columns, parameters.chosen_radius_s)
    return collect(samples, 1 - 1 / (1 + excess[peaks] ** 2), excess[peaks] > 1)


def trace_spline(
    signal: PreparedSignal, parameters: SplineParameters, reference: int = 0
) -> Evidence:
    """S′² of the lead in use and its threshold, in (mV/s)²."""
    grid = signal.grid
    _, feature, threshold = _trace(signal.energy, parameters, reference)
    return grid.evidence(np.arange(len(feature)), feature, threshold)


def _trace(
    energy: Energy, parameters: SplineParameters, reference: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lead in use at each point, with its squared derivative and threshold."""
    squared = squared_derivative(energy.grid, parameters)
    points = np.arange(squared.shape[1])
    rows = energy.choose_leads(reference, points)
    if parameters.threshold is not None:
        return rows, squared[rows, points], np.full(len(points), parameters.threshold)
    ranked = np.sort(squared.reshape(len(squared), -1, BLOCK))
    # With falling slopes alone, half of the points are zero.
    median = ranked[:, :, 3 * BLOCK // 4 if parameters.falling_only else BLOCK // 2]
    threshold = automatic_threshold(typical_peak(ranked[:, :, -1]), moving_sum(median, 3) / 3)
    return rows, squared[rows, points], threshold[rows, points // BLOCK]
