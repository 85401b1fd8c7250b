"""Places the rows of a table in time, weighing its stated rate, its counter and its times."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from cardiomark.app.formats.text.dates import DAY_S
from cardiomark.app.formats.text.headings import Headings
from cardiomark.app.formats.text.rows import Rows
from cardiomark.app.formats.text.time_columns import (
    INTERVAL_UNIT,
    TimeColumns,
    counter_modulus,
    stated_unit_s,
)
from cardiomark.app.formats.text.time_grid import Grid, fit_grid, plainest_rate
from cardiomark.app.recording.model import RecordingError

_TIME_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_PLAUSIBLE_HZ = (40.0, 25_000.0)
_UNIX_TIMES_S = (1e9, 4e9)
_SPREADSHEET_DAYS = (30_000, 70_000)
_BACKWARD_STEPS = 5
_RATE_MISMATCH = 0.01
_LOOSE_RATE_MISMATCH = 0.03


@dataclass(frozen=True)
class Timing:
    """The rows' places and rate. Without a grid, each row is the next sample."""

    rows: Rows
    grid: Grid | None = None
    fs: float | None = None
    guess: str = ""
    """What was guessed to arrive at the rate."""
    start_time: datetime | None = None
    notes: list[str] = field(default_factory=list)


def time_rows(rows: Rows, columns: TimeColumns, headings: Headings) -> Timing:
    """Place the rows, and take the columns of times and counts out of them."""
    stated = None if headings.fs_is_guess else headings.fs
    timing = Timing(rows)
    if (placing := columns.counter if columns.time is None else columns.time) is not None:
        timing = Timing(_without_untimed(rows, placing, timing.notes), notes=timing.notes)
    if columns.time is not None:
        timing = _by_times(timing, columns.time, columns, headings, stated)
    if columns.counter is not None:
        timing = _with_counter(timing, columns.counter, headings.counter_modulus)
    if stated:
        timing = _with_stated_rate(timing, stated, columns.is_named)
    for index in (columns.time, columns.counter):
        if index is not None:
            del timing.rows.columns[index]
    return timing


def _without_untimed(rows: Rows, index: int, notes: list[str]) -> Rows:
    untimed = np.isnan(rows.columns[index])
    if (lost := untimed & ~rows.damaged).any():
        first = rows.lines[lost][0]
        notes.append(f"Rows with no time are left out: {lost.sum()}, the first on line {first}.")
    return rows.where(~untimed) if untimed.any() else rows


def _by_times(
    timing: Timing, index: int, columns: TimeColumns, headings: Headings, stated: float | None
) -> Timing:
    rows, notes, period_s = timing.rows, timing.notes, columns.clock_period_s
    times, column = rows.columns[index], headings.columns[index]
    if len(times) < 2 or np.ptp(times) == 0:
        return timing
    if (modulus := counter_modulus(times)) in (256, 65_536):
        return replace(timing, grid=_counter_grid(times, modulus))
    if period_s:
        wraps = (np.diff(times) < -0.9 * period_s) & (np.diff(times) >= -period_s)
        rows.columns[index] = times + period_s * np.r_[0, np.cumsum(wraps)]
    rows = _without_repeats(rows, index, notes)
    others = [values[-1] for other, values in rows.columns.items() if other != index]
    if rows.columns[index][-1] < rows.columns[index][-2] and np.isnan(others).all():
        notes.append(f"The file is truncated: line {rows.lines[-1]} is incomplete.")
        rows = rows.where(slice(-1))
    times = rows.columns[index]
    _check_order(times, rows.lines)
    unit_s = 1.0 if period_s else stated_unit_s(column)
    grid = fit_grid(times)
    if grid.uneven and stated:
        grid = fit_grid(times, evenly_sampled=True)
    timing = _with_rate(Timing(rows, grid, notes=notes), grid, float(times[0]), unit_s)
    if unit_s and INTERVAL_UNIT.fullmatch(column.unit.lower()) and timing.fs:
        # The interval is printed with few digits: 0.002778 s stands for 360 Hz.
        whole = round(timing.fs)
        timing = replace(timing, fs=whole if abs(whole / timing.fs - 1) < 3e-4 else timing.fs)
    return timing


def _with_counter(timing: Timing, index: int, modulus: int) -> Timing:
    """A device's own counter places the rows better than irregular times do."""
    counts, timed = timing.rows.columns[index], timing.grid
    is_regular = timed is not None and not timed.bursty and not timed.uneven
    if is_regular or len(counts) < 2 or np.isnan(counts).any():
        return timing
    modulus = modulus or counter_modulus(counts)
    if timed is None and not modulus:
        rows = _without_repeats(timing.rows, index, timing.notes)
        _check_order(rows.columns[index], rows.lines)
        return replace(timing, rows=rows, grid=_counter_grid(rows.columns[index], 0))
    counted = _counter_grid(counts, modulus)
    if timed is None or counted is None:
        return replace(timing, grid=timed or counted)
    if not modulus and not counted.gaps.any():
        return timing  # These may be row numbers, which are unbroken whatever was lost.
    advance = np.diff(counted.positions)
    if modulus:
        # The counter gives a dropout's length only up to whole turns; the times give those.
        turn = modulus / counted.period
        turns = np.maximum(np.rint((np.diff(timed.positions) - advance) / turn), 0)
        advance = advance + np.where(counted.gaps, turn * turns, 0)
    if (timed.gaps & ~counted.gaps).any() and not counted.gaps.any():
        timing.notes.append("The times jump but the counter is unbroken, so no gap was left.")
    positions = np.r_[0, np.cumsum(advance)]
    return replace(
        timing,
        grid=replace(
            timed, positions=positions, gaps=advance > 1, uneven=False, bursty=True, is_counted=True
        ),
    )


def _counter_grid(counts: np.ndarray, modulus: int) -> Grid | None:
    """Place rows by their counter, unless it does not count single rows."""
    steps = np.rint(np.diff(counts))
    if modulus:
        steps = np.where(steps > 0, steps, (steps - 1) % modulus + 1)
    usual = float(np.median(steps))
    if usual != 1 and not (usual == 2 and modulus and not (steps % 2).any()):
        return None
    advance = np.maximum(steps / usual, 1)
    return Grid(np.r_[0, np.cumsum(advance)], usual, 0, advance > 1)


def _with_stated_rate(timing: Timing, stated: float, is_named: bool) -> Timing:
    """Regular times overrule the heading. Irregular ones, and a column that only rises, do not."""
    grid, shown = timing.grid, timing.fs
    if grid is None or shown is None:
        return replace(timing, fs=stated)
    is_regular = not grid.bursty and not grid.uneven
    tolerance = _RATE_MISMATCH if is_regular else _LOOSE_RATE_MISMATCH + min(grid.precision, 0.2)
    if abs(shown / stated - 1) <= tolerance:
        return replace(timing, fs=shown if is_regular and not timing.guess else stated, guess="")
    conflict = f"The heading states {stated:g} Hz, but the times show {shown:.7g} Hz"
    is_plausible = _PLAUSIBLE_HZ[0] <= shown <= _PLAUSIBLE_HZ[1]
    is_stated_plausible = _PLAUSIBLE_HZ[0] <= stated <= _PLAUSIBLE_HZ[1]
    if is_plausible and ((is_regular and is_named) or not is_stated_plausible):
        timing.notes.append(f"{conflict}; the times were used (--override-fs).")
        return replace(timing, guess="")
    timing.notes.append(f"{conflict}; the heading was used (--override-fs).")
    # Gaps that such times show have no known length; only a counter's do.
    keeps_gaps = grid.is_counted or (is_regular and is_named and grid.gaps.mean() < 0.002)
    return replace(timing, grid=grid if keeps_gaps else None, fs=stated, guess="")


def _without_repeats(rows: Rows, index: int, notes: list[str]) -> Rows:
    """Drop rows written twice. Where many share a time, that is rounding and they all stay."""
    repeated = np.diff(rows.columns[index]) == 0
    if not 0 < repeated.sum() <= max(0.01 * len(repeated), 1):
        return rows
    for values in rows.columns.values():
        repeated &= (values[1:] == values[:-1]) | np.isnan(values[1:])
    if repeated.any():
        first = rows.lines[1:][repeated][0]
        notes.append(f"Repeated rows are left out: {repeated.sum()}, the first on line {first}.")
    return rows.where(np.r_[True, ~repeated])


def _check_order(times: np.ndarray, lines: np.ndarray) -> None:
    steps = np.diff(times)
    rising = steps[steps > 0]
    allowed = _BACKWARD_STEPS * np.median(rising) if (steps < 0).sum() > 10 and len(rising) else 0
    if (backwards := steps < -allowed).any():
        raise RecordingError(
            f"the time goes backwards on line {lines[1:][backwards][0]}; "
            "correct that line, sort the rows by time, or ignore the times (--time-column none)"
        )
    if (
        len(times) < 2
        or times[-1] - times[0] < 1e-12
        or steps[steps <= np.median(rising)].sum() <= 0
    ):
        raise RecordingError("the times do not advance; export them with more digits, or no times")


def _with_rate(timing: Timing, grid: Grid, first: float, unit_s: float | None) -> Timing:
    """A rate stays unknown if the column may just count rows."""
    for scale in [unit_s] if unit_s else _TIME_UNITS.values():
        plausible = unit_s or _PLAUSIBLE_HZ[0] <= 1 / (grid.period * scale) <= _PLAUSIBLE_HZ[1]
        if plausible and _UNIX_TIMES_S[0] < first * scale < _UNIX_TIMES_S[1]:
            start = datetime(1970, 1, 1) + timedelta(seconds=first * scale)
            return replace(timing, fs=plainest_rate(grid, scale), start_time=start)
    if unit_s:
        return replace(timing, fs=plainest_rate(grid, unit_s))
    if abs(grid.period - 1) < 1e-6:
        return timing
    is_date = _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]
    for name, scale in {**_TIME_UNITS, **({"days": DAY_S} if is_date else {})}.items():
        if _PLAUSIBLE_HZ[0] <= 1 / (grid.period * scale) <= _PLAUSIBLE_HZ[1]:
            return replace(timing, fs=plainest_rate(grid, scale), guess=f"times are in {name}")
    return timing
