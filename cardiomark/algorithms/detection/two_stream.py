"""The two-stream detector of Semchyshyn and Leshchyshyn (2010).

One stream is the signal without its baseline, against h₁, two thirds of its maximum. The other
is the integrated squared central difference, against h₂, a tenth of its maximum. Both renew every
2 s. A beat needs both and is followed by blanking; a long silence starts a search back through
the rejected peaks. Departures:

- Both streams come from the lead cleared of pacing spikes and strong mains hum, and averaged down
  to about 120 Hz, which is the paper's 8 ms moving average.
- The three high-pass filters are one, the subtraction of a moving mean, and the first stream is
  rectified, so that any polarity works.
- A maximum is held between a half and one and a half times the amplitude typical of the nearby
  periods; otherwise a pause would fill with false beats and an artefact would hide true ones.
- On a quiet baseline h₂ stays well above the energy's troughs, which keeps asystole empty.
- Blanking keeps the strongest peak and not the first, so that no decision depends on a chain of
  earlier ones.
- A far blunter peak within one and a half blanking times of another is its T wave.
- The paper gives no figures for the search back. Those in `TwoStreamParameters` are ours.
- Where the reference lead is dead or far noisier than another, the best lead stands in.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import (
    central_difference,
    find_peaks,
    moving_max,
    moving_median,
    moving_sum,
    strongest_within,
    windows,
)
from cardiomark.algorithms.detection.energy import TINY
from cardiomark.algorithms.detection.grid import Grid, collect
from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.detection.results import Detection, Evidence
from cardiomark.algorithms.detection.snapping import place_marks
from cardiomark.algorithms.parameters import setting

CONTEXT_S = 30.0
RADIUS_S = 0.08
_T_WAVE_REACH_BLANKINGS = 1.5
LONGEST_RR_S = 1.0
_HELD_BETWEEN = (0.5, 1.5)
_T_WAVE_SLOPE_SHARE = 0.4
_BASELINE_S = 0.25
_TYPICAL_REACH_S = 4.0
_SEARCH_ROUNDS = 3
_RHYTHM_REACH_S = 4.0
_NOISE_FACTOR = 25.0
_QUIET_MV_PER_S = 3.0


@dataclass(frozen=True)
class TwoStreamParameters:
    """The first five are the paper's. For a fetus all times are halved."""

    amplitude_share: float = setting(2 / 3, "Amplitude threshold h₁", "of maximum", 0.1, 0.95)
    energy_share: float = setting(0.1, "Energy threshold h₂", "of maximum", 0.01, 0.9)
    integration_s: float = setting(0.15, "Integration window", "s", 0.03, 0.3)
    renewal_s: float = setting(2.0, "Thresholds renew every", "s", 0.5, 3.0)
    blanking_s: float = setting(0.25, "Blanking", "s", 0.1, 0.5)
    silence_rr: float = setting(1.5, "Search back after", "RR intervals", 1.1, 5.0)
    search_back_share: float = setting(0.3, "Search back down to", "of thresholds", 0.05, 1.0)


def measure_streams(grid: Grid, parameters: TwoStreamParameters) -> tuple[np.ndarray, np.ndarray]:
    """Each lead's amplitude in mV, as the largest in the window, and its energy in (mV/s)²."""
    width = grid.points(_BASELINE_S) | 1
    height = np.abs(grid.values - moving_sum(grid.values, width) / np.float32(width))
    slope = central_difference(grid.values) * np.float32(grid.rate / 2)
    height[grid.missing] = slope[grid.missing] = 0
    width = grid.points(parameters.integration_s) | 1
    return moving_max(height, width // 2), moving_sum(slope * slope, width) / np.float32(width)


@dataclass(frozen=True)
class Streams:
    """The lead in use at each point, with both streams and their thresholds."""

    rows: np.ndarray
    amplitude: np.ndarray
    h1: np.ndarray
    energy: np.ndarray
    h2: np.ndarray


def follow_streams(
    grid: Grid, parameters: TwoStreamParameters, rows: np.ndarray, period: np.ndarray
) -> Streams:
    """Both streams of the lead named in `rows`, with new thresholds whenever `period` rises."""
    amplitude, energy = measure_streams(grid, parameters)
    period = period - period[0]
    starts = np.flatnonzero(np.diff(period, prepend=-1))
    reach = round(_TYPICAL_REACH_S / parameters.renewal_s)

    def maxima(stream: np.ndarray, exponent: int) -> np.ndarray:
        largest = np.maximum.reduceat(stream, starts, axis=1)
        low, high = (share**exponent * moving_median(largest, reach) for share in _HELD_BETWEEN)
        return np.clip(largest, low, high)

    troughs = np.minimum.reduceat(moving_max(energy, grid.points(0.1)), starts, axis=1)
    quiet = np.minimum(_NOISE_FACTOR * moving_median(troughs, reach), _QUIET_MV_PER_S**2)
    h1 = parameters.amplitude_share * maxima(amplitude, 1)
    h2 = np.maximum(parameters.energy_share * maxima(energy, 2), quiet)
    at = rows, np.arange(len(rows))
    return Streams(rows, amplitude[at], h1[rows, period], energy[at], h2[rows, period])


def find_candidates(
    grid: Grid, streams: Streams, parameters: TwoStreamParameters
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Peaks that a search back could take: points, energy, and the lesser stream ÷ threshold."""
    peaks = find_peaks(streams.energy, grid.points(parameters.integration_s), 0.0)
    energy = streams.energy[peaks].astype(np.float64)
    first = streams.amplitude[peaks] / (streams.h1[peaks] + np.float64(TINY))
    excess = np.minimum(first, energy / (streams.h2[peaks] + TINY))
    kept = np.flatnonzero(excess > parameters.search_back_share)
    kept = kept[strongest_within(peaks[kept], energy[kept], parameters.blanking_s * grid.rate)]
    # The energy's top is flat and wide, so the steepest point under it stands for the complex.
    reach = grid.points(parameters.integration_s) // 2
    steepness = np.abs(central_difference(grid.values)) * ~grid.missing
    starts = streams.rows[peaks[kept]] * steepness.shape[1] + peaks[kept] - reach
    slopes = windows(steepness, 2 * reach + 1)[starts]
    points, steepest = peaks[kept] + slopes.argmax(axis=1) - reach, slopes.max(axis=1)
    t_wave = np.zeros(len(points), dtype=bool)
    t_wave[1:] = np.diff(points) < _T_WAVE_REACH_BLANKINGS * parameters.blanking_s * grid.rate
    t_wave[1:] &= steepest[1:] < _T_WAVE_SLOPE_SHARE * steepest[:-1]
    return points[~t_wave], energy[kept][~t_wave], excess[kept][~t_wave]


def detect_two_stream(
    signal: PreparedSignal, parameters: TwoStreamParameters, reference: int = 0
) -> Detection:
    """Beats and near misses, marked on the `reference` row wherever that can be read."""
    grid = signal.grid
    streams = _follow_reference(signal, parameters, reference)
    peaks, energy, excess = find_candidates(grid, streams, parameters)
    accepted = excess > 1
    for _ in range(_SEARCH_ROUNDS):
        accepted[_search_back(peaks, energy, accepted, grid, parameters)] = True
    samples = place_marks(grid.source, streams.rows[peaks], grid.to_columns(peaks), RADIUS_S)
    scores = np.where(accepted, 0.5 + np.minimum(excess / 3, 0.5), excess**2 / 2)
    return collect(samples, scores, accepted)


def trace_two_stream(
    signal: PreparedSignal, parameters: TwoStreamParameters, reference: int = 0
) -> Evidence:
    """The second stream and h₂."""
    grid = signal.grid
    streams = _follow_reference(signal, parameters, reference)
    return grid.evidence(np.arange(len(streams.energy)), streams.energy, streams.h2)


def _follow_reference(
    signal: PreparedSignal, parameters: TwoStreamParameters, reference: int
) -> Streams:
    grid = signal.grid
    points = np.arange(grid.values.shape[1])
    rows = signal.energy.choose_leads(reference, points)
    period = (points + grid.first) // grid.points(parameters.renewal_s)
    return follow_streams(grid, parameters, rows, period)


def _search_back(
    peaks: np.ndarray,
    energy: np.ndarray,
    accepted: np.ndarray,
    grid: Grid,
    parameters: TwoStreamParameters,
) -> np.ndarray:
    """The index of the strongest rejected peak in each long silence."""
    beats = peaks[accepted]
    rejected = np.flatnonzero(~accepted)
    if len(beats) < 2 or not len(rejected):
        return rejected[:0]
    reach = _RHYTHM_REACH_S * grid.rate
    slots = np.searchsorted(beats, peaks[rejected])[:, None] + np.arange(-4, 4)
    around = np.concatenate((beats, np.full(4, np.nan)))[slots]
    around[np.abs(around - peaks[rejected, None]) > reach] = np.nan
    intervals = np.sort(np.nan_to_num(np.diff(around), nan=np.inf))
    usual = np.minimum(intervals[:, 2], LONGEST_RR_S * grid.rate)
    silent = rejected[around[:, 4] - around[:, 3] > parameters.silence_rr * usual]
    silence = np.searchsorted(beats, peaks[silent])
    return silent[strongest_within(silence, energy[silent], 1)]
