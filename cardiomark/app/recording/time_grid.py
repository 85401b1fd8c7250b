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


@dataclass(frozen=True)
class Grid:
    positions: np.ndarray
    """Each row's place, in samples: whole numbers unless the rows are `uneven`."""
    period: float
    """In the unit of the times."""
    scatter: float
    """How far the times stray from the grid, in the same unit."""
    gaps: np.ndarray
    """For each step between rows, whether samples were lost in it."""
    uneven: bool = False
    bursty: bool = False
    """Rows were stamped in packets, as they arrived, and are taken as evenly spaced."""


def fit_grid(times: np.ndarray) -> Grid:
    """`times` has at least two different values and does not fall by much."""
    times = times - times[0]
    steps = np.diff(times)
    typical = _typical_step(steps)
    long_gaps = steps > _LONG_GAP_STEPS * typical
    period = float(steps[~long_gaps].mean())
    short_gaps = steps > _SHORT_GAP_PERIODS * max(period, typical)
    # A step of two periods is a lost sample if it is rare, and otherwise may be rounding.
    rare = short_gaps.mean() < _RARE_SHARE
    for gaps in (short_gaps, long_gaps) if rare else (long_gaps, short_gaps):
        if grid := _even_grid(times, steps, gaps):
            return grid
    if (steps < 0.25 * period).mean() > _BURST_SHARE or (steps <= 0).any():
        lost = np.where(long_gaps, np.rint((steps - typical) / period), 0)
        positions = np.r_[0, np.cumsum(1 + lost)]
        return Grid(positions, period, typical, long_gaps, bursty=True)
    return Grid(times / period, period, period, long_gaps, uneven=True)


def _typical_step(steps: np.ndarray) -> float:
    """The usual step; for rows that come in packets, the usual step between packets."""
    rising = np.sort(steps[steps > 0])
    median = float(rising[(len(rising) - 1) // 2])
    long = rising[rising > 10 * median]
    packets = len(long) > 20 and long.sum() > 0.8 * rising.sum() and long[-2] < 10 * long[0]
    return float(np.median(long)) if packets else median


def _even_grid(times: np.ndarray, steps: np.ndarray, gaps: np.ndarray) -> Grid | None:
    run = np.r_[0, np.cumsum(gaps)]
    sizes = np.bincount(run)
    rows = np.arange(len(times), dtype=np.float64)
    rows -= (np.bincount(run, rows) / sizes)[run]
    centred = times - (np.bincount(run, times) / sizes)[run]
    period = float(rows @ centred / (rows @ rows))
    scatter = float(np.abs(centred - period * rows).max())
    inner = steps[~gaps]
    if period <= 0 or not _is_even(inner, period, scatter):
        return None
    positions = np.r_[0, np.cumsum(np.where(gaps, np.maximum(np.rint(steps / period), 1), 1))]
    return Grid(positions, period, scatter, np.diff(positions) > 1)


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
    longest_run = np.diff(np.r_[-1, np.flatnonzero(grid.gaps), len(grid.gaps)]).max()
    tolerance = fs * max(0.5 * grid.scatter / (grid.period * longest_run), 1e-9)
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
