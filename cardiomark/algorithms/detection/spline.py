"""The local spline of Androsiuk (2021) and Krak et al. (2024).

The samples are control points. Between each pair lies a knot, a share `beta` of the way along,
which takes the value and the slope of the chord. Cubic Hermite pieces join the knots. The papers
leave the curve undefined before the first knot and after the last; here it follows the chord.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import moving_sum, windows
from cardiomark.algorithms.detection.conditioning import condition

_TURNING_POINT_REACH_S = 0.1
_TURNING_POINT_SMOOTHING_S = 0.008


@dataclass(frozen=True)
class LocalSpline:
    """Hermite pieces between knots that lie on the chords joining the control points."""

    knots: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    @classmethod
    def fit(
        cls, times: np.ndarray, samples: np.ndarray, beta: float | np.ndarray = 0.5
    ) -> "LocalSpline":
        """Fit along the last axis, on any rising grid; `beta` may differ for each interval."""
        spacing, rise = np.diff(times), np.diff(samples)
        if len(times) < 3 or np.any(spacing <= 0):
            raise ValueError("a local spline needs three or more rising times")
        _check_beta(float(np.min(beta)))
        _check_beta(float(np.max(beta)))
        return cls(times[:-1] + beta * spacing, samples[..., :-1] + beta * rise, rise / spacing)

    def evaluate(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The curve and its derivative."""
        inside = np.clip(times, self.knots[0], self.knots[-1])
        piece = np.minimum(np.searchsorted(self.knots, inside, "right"), len(self.knots) - 1) - 1
        width = self.knots[piece + 1] - self.knots[piece]
        u = (inside - self.knots[piece]) / width
        start, entering = self.values[..., piece], self.slopes[..., piece]
        mean, leaving = (self.values[..., piece + 1] - start) / width, self.slopes[..., piece + 1]
        square, cube = 3 * mean - 2 * entering - leaving, entering + leaving - 2 * mean
        slope = entering + u * (2 * square + 3 * u * cube)
        value = start + width * u * (entering + u * (square + u * cube))
        return value + slope * (times - inside), slope


def _check_beta(beta: float) -> None:
    if not 0 < beta < 1:
        raise ValueError("beta must lie between 0 and 1")


def smooth_spline(signal: np.ndarray, passes: int = 1, beta: float = 0.5) -> np.ndarray:
    """The spline's value at each sample of an even grid, along the last axis, `passes` times over.

    On an even grid the curve at a sample is the sample plus a fixed share of its second
    difference: an eighth for beta = 0.5, which gives (F₋₁ + 6F₀ + F₊₁) / 8.
    """
    _check_beta(beta)
    share = 2 * (beta * (1 - beta)) ** 2
    smooth = np.array(signal, dtype=np.result_type(signal, np.float32))
    for _ in range(passes):
        rise = smooth[..., 1:] - smooth[..., :-1]
        bend = rise[..., 1:] - rise[..., :-1]
        bend *= share
        bend[np.isnan(bend)] = 0  # a gap's neighbours are ends, so that gaps do not spread
        smooth[..., 1:-1] += bend
    return smooth


def spline_slope(signal: np.ndarray, beta: float = 0.5) -> np.ndarray:
    """The spline's derivative at each sample of an even grid, in units a sample.

    For beta = 0.5 this is the central difference.
    """
    _check_beta(beta)
    share = (1 - beta) * (1 - 3 * beta) + 6 * beta**2 * (1 - beta)
    rise = np.diff(signal)
    inner = rise[..., :-1] + share * np.diff(rise)
    return np.concatenate([rise[..., :1], inner, rise[..., -1:]], axis=-1)


def find_q_and_s(lead: np.ndarray, fs: float, r_peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spline's turning points on either side of each R, of either polarity.

    Departures: the lead is first averaged over 8 ms, so that noise at high rates makes no turning
    points, and the search ends at 100 ms, at a gap or at the end of the lead.
    """
    r_peaks = np.asarray(r_peaks, dtype=np.int64)
    prepared = condition(lead[None, :], fs)
    width = round(_TURNING_POINT_SMOOTHING_S * prepared.rate) | 1
    curve = smooth_spline(moving_sum(prepared.samples[0], width))
    reach = round(_TURNING_POINT_REACH_S * prepared.rate)
    centres = np.rint((r_peaks - prepared.origin) / prepared.step).astype(np.int64)
    around = windows(curve, 2 * reach + 1)[centres - reach]
    flanks = around[:, reach - reach // 4] + around[:, reach + reach // 4]
    around *= np.where(2 * around[:, reach] >= flanks, 1, -1)[:, None]
    around[windows(prepared.missing, 2 * reach + 1)[centres - reach]] = np.inf
    q = prepared.nearest_samples(centres - _steps_to_trough(around[:, reach::-1]))
    s = prepared.nearest_samples(centres + _steps_to_trough(around[:, reach:]))
    return np.minimum(q, r_peaks), np.maximum(s, r_peaks)


def _steps_to_trough(flanks: np.ndarray) -> np.ndarray:
    """How far each row runs from its peak until it has fallen and stops falling."""
    falls = flanks[:, 1:] < flanks[:, :-1]
    ends = ~falls & np.logical_or.accumulate(falls, axis=1) | np.isinf(flanks[:, 1:])
    return np.where(ends.any(axis=1), ends.argmax(axis=1), falls.shape[1])
