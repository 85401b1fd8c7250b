"""Finds the even grid of samples behind a column of times that may be rounded or have gaps."""

from dataclasses import dataclass

import numpy as np

_LONG_GAP_STEPS = 2.5
_SHORT_GAP_PERIODS = 1.5
_RARE_SHARE = 0.02
_JITTER_PERIODS = 0.3
_DRIFT_ROWS = 200
_DRIFT_SHARE = 0.005
_BURST_SHARE = 0.2
_MIN_BURSTS = 3
_PACKET_STEPS = 10
_MAX_PACKET_ROWS = 600
_PACKETS_COMPARED = 5
_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Grid:
    """Where the rows of a table lie among evenly spaced samples."""

    positions: np.ndarray
    """Each row's place, in samples: whole numbers unless the rows are `uneven`."""
    period: float
    """In the unit of the times."""
    precision: float
    """How well the times fix the period, as a share of it."""
    gaps: np.ndarray
    """For each step between rows, whether samples were lost in it."""
    uneven: bool = False
    bursty: bool = False
    """Rows were stamped in packets, as they arrived, and are taken as evenly spaced."""
    is_counted: bool = False
    """The positions come from the device's counter."""


def fit_grid(times: np.ndarray, *, evenly_sampled: bool = False) -> Grid:
    """`times` has at least two different values and does not fall by much.

    `evenly_sampled` says that uneven steps are the stamps' fault, so nothing is interpolated.
    """
    times = times - times[0]
    steps = np.diff(times)
    typical = _typical_step(steps)
    long_gaps = steps > _LONG_GAP_STEPS * typical
    period = float(steps[~long_gaps].mean())
    short_gaps = steps > _SHORT_GAP_PERIODS * max(period, typical)
    # A step of two periods is a lost sample if it is rare, and otherwise may be rounding.
    rare = short_gaps.mean() < _RARE_SHARE
    if typical > _PACKET_STEPS * np.median(steps[steps > 0]):
        return _packet_grid(times, steps > _SHORT_GAP_PERIODS * typical, typical)
    for gaps in (short_gaps, long_gaps) if rare else (long_gaps, short_gaps):
        fitted, precision, scatter = _fit_period(times, gaps)
        if fitted > 0 and _is_even(steps[~gaps], fitted, scatter):
            advance = np.where(gaps, np.maximum(np.rint(steps / fitted), 1), 1)
            return Grid(np.r_[0, np.cumsum(advance)], fitted, precision, advance > 1)
    if (steps < 0.25 * period).mean() > _BURST_SHARE or (steps <= 0).any() or evenly_sampled:
        return _packet_grid(times, short_gaps if rare else long_gaps, typical)
    period = float(f"{1 / period:.6g}") ** -1
    return Grid(times / period, period, 0.0, long_gaps, uneven=True)


def _packet_grid(times: np.ndarray, delays: np.ndarray, typical: float) -> Grid:
    """A packet that is late is followed by an early one; after a lost one, all stay late."""
    steps = np.diff(times)
    period = float(steps[~delays].mean())
    lateness = times - period * np.arange(len(times))
    reach = _PACKETS_COMPARED * max(round(typical / period), 1) if period > 0 else 1
    lost = np.zeros(len(steps))
    for step in np.flatnonzero(delays).tolist():
        before, after = lateness[max(step + 1 - reach, 0) : step + 1], lateness[step + 1 :][:reach]
        if np.median(after) - np.median(before) > 0.6 * typical:
            lost[step] = steps[step] - typical
    ends = np.r_[steps > typical / 2, False]
    in_bursts = _MIN_BURSTS <= ends.sum() < len(ends) / 3
    fitted, precision, _ = _fit_period(times, lost > 0, ends if in_bursts else None)
    period = fitted if fitted > 0 else float(steps.mean())
    advance = 1 + np.rint(lost / period)
    return Grid(np.r_[0, np.cumsum(advance)], period, precision, advance > 1, bursty=True)


def _typical_step(steps: np.ndarray) -> float:
    """The usual step; for rows that come in packets, the usual step between packets."""
    rising = np.sort(steps[steps > 0])
    median = float(rising[(len(rising) - 1) // 2])
    long = rising[rising > _PACKET_STEPS * median]
    # Between real dropouts lie stretches of ECG, with far more rows than any packet has.
    packets = len(long) >= _MIN_BURSTS and len(steps) / (len(long) + 1) < _MAX_PACKET_ROWS
    if not packets or long.sum() < 0.8 * rising.sum():
        return median
    # The step in which the typical instant falls, leaving aside the few that are dropouts.
    usual = long[: len(long) - max(len(long) // 20, 1)]
    return float(usual[np.searchsorted(np.cumsum(usual), usual.sum() / 2)])


def _fit_period(
    times: np.ndarray, gaps: np.ndarray, packet_ends: np.ndarray | None = None
) -> tuple[float, float, float]:
    """Least squares over all the runs between gaps: period, its precision, largest residual."""
    run = np.r_[0, np.cumsum(gaps)]
    rows, times = _centred(np.arange(len(times), dtype=np.float64), run), _centred(times, run)
    x, y = rows, times
    # Where many rows share a time, only those at which it changes say when they were taken.
    changes = np.r_[False, (np.diff(times) != 0) & ~gaps] if packet_ends is None else packet_ends
    if 2 * (gaps.sum() + 1) < changes.sum() < len(times) / 2:
        x, y = _centred(rows[changes], run[changes]), _centred(times[changes], run[changes])
    spread = max(float(x @ x), 0.5)
    period = float(x @ y) / spread
    error = _STANDARD_ERRORS * float((y - period * x).std()) / spread**0.5
    return period, error / period if period > 0 else 0.0, float(np.abs(times - period * rows).max())


def _centred(values: np.ndarray, run: np.ndarray) -> np.ndarray:
    return values - (np.bincount(run, values) / np.maximum(np.bincount(run), 1))[run]


def _is_even(steps: np.ndarray, period: float, scatter: float) -> bool:
    # Rounding leaves two sizes of step, one unit of rounding apart.
    low, high = float(steps.min()), float(steps.max())
    two_sizes = (np.minimum(steps - low, high - steps) < 0.01 * period).all()
    rounding = high - low if two_sizes else 0.0
    if scatter <= max(_JITTER_PERIODS * period, 0.6 * rounding):
        return True
    # Over hours a device's clock wanders by several samples, though its steps stay even.
    blocks = steps[: len(steps) // _DRIFT_ROWS * _DRIFT_ROWS].reshape(-1, _DRIFT_ROWS)
    steady = len(blocks) > 1 and np.abs(blocks.mean(axis=1) / period - 1).max() < _DRIFT_SHARE
    return bool(steady) and max(high - period, period - low) < 0.75 * period


def plainest_rate(grid: Grid, unit_s: float) -> float:
    """The rate with the fewest decimals that the times cannot tell from the fitted one."""
    fs = 1 / (grid.period * unit_s)
    tolerance = fs * max(grid.precision, 1e-9)
    return next((round(fs, d) for d in range(7) if abs(round(fs, d) - fs) <= tolerance), fs)


def resample(grid: Grid, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate uneven `(channel, row)` values at whole positions outside the gaps."""
    edges = np.flatnonzero(grid.gaps)
    firsts = np.rint(grid.positions[np.r_[0, edges + 1]]).astype(np.int64)
    lasts = np.rint(grid.positions[np.r_[edges, -1]]).astype(np.int64)
    counts = lasts - firsts + 1
    whole = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    whole = np.unique(whole)
    return whole, np.array([np.interp(whole, grid.positions, row) for row in values])
