"""Finds the columns of a text table that tell time, and from them each row's place and the rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from cardiomark.app.formats.text.cells import DAY_S
from cardiomark.app.formats.text.headings import TIME_NAME, Column, Headings
from cardiomark.app.formats.text.rows import Rows
from cardiomark.app.formats.text.time_grid import Grid, fit_grid, plainest_rate
from cardiomark.app.recording.leads import names_a_lead
from cardiomark.app.recording.model import RecordingError
from cardiomark.app.recording.units import millivolts_per, seconds_per

_COUNTER_NAME = re.compile(r"(?:samples?|index|idx|nr?|no|#|row|count(?:er)?|seq)(?![a-z])|unnamed")
_INTERVAL_UNIT = re.compile(r"(\d*\.?\d+(?:e-\d\d?)?) ?([a-z]+)")
_TIME_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_PLAUSIBLE_HZ = (40.0, 25_000.0)
_UNIX_TIMES_S = (1e9, 4e9)
_SPREADSHEET_DAYS = (30_000, 70_000)
_BACKWARD_STEPS = 5


@dataclass(frozen=True)
class Timing:
    rows: Rows
    grid: Grid | None = None
    fs: float | None = None
    guess: str = ""
    """What was guessed to arrive at the rate."""
    start_time: datetime | None = None
    notes: list[str] = field(default_factory=list)


def find_time_columns(sample: Rows, headings: Headings, kinds: Sequence[str]) -> list[int]:
    """Columns of times or row numbers, the most useful first."""
    if headings.counter_modulus:
        return [0]
    ranked: list[tuple[bool, float, bool, int]] = []
    for index, values in sample.columns.items():
        column, steps = headings.columns[index], np.diff(values[np.isfinite(values)])
        name = column.name.lower()
        is_clock = kinds[index : index + 1] == ("clock",)
        if not is_clock and (millivolts_per(column.unit) or names_a_lead(name)):
            continue
        timed = is_clock or TIME_NAME.search(name) or (index == 0 and _stated_unit_s(column))
        rising = len(steps) > 0 and (steps >= 0).mean() > 0.98 and (steps > 0).mean() > 0.2
        leading = len(ranked) == list(sample.columns).index(index) and len(sample.columns) > 1
        if (timed and len(steps)) or (rising and (leading or _COUNTER_NAME.match(name))):
            usual = np.median(steps)
            unevenness = (
                round(float(np.median(np.abs(steps - usual)) / usual), 2) if usual > 0 else 9
            )
            counts = not timed and usual == 1
            ranked.append((counts, unevenness, is_clock, index))
    return [rank[-1] for rank in sorted(ranked)]


def _stated_unit_s(column: Column) -> float | None:
    """PhysioNet heads a column of sample numbers with the interval, such as `0.004 sec`."""
    match = _INTERVAL_UNIT.fullmatch(column.unit.lower())
    if match and (unit_s := seconds_per(match[2])):
        return float(match[1]) * unit_s
    return seconds_per(column.unit)


def time_rows(rows: Rows, index: int, headings: Headings, clock_period_s: float | None) -> Timing:
    """Place the rows by column `index`, which holds clock times if `clock_period_s` is given."""
    notes = []
    untimed = np.isnan(rows.columns[index])
    if untimed.any():
        if (lost := untimed & ~rows.damaged).any():
            notes.append(
                f"Rows with no time are left out: {lost.sum()}, the first on line "
                f"{rows.lines[lost][0]}."
            )
        rows = rows.where(~untimed)
    times = rows.columns[index]
    if len(times) < 2 or np.ptp(times) == 0:
        return Timing(rows, notes=notes)
    if modulus := headings.counter_modulus or _counter_modulus(times):
        return Timing(rows, _counter_grid(times, modulus), notes=notes)
    if clock_period_s:
        wraps = np.diff(times) < -0.9 * clock_period_s
        wraps &= np.diff(times) >= -clock_period_s
        rows.columns[index] = times + clock_period_s * np.r_[0, np.cumsum(wraps)]
    rows = _without_repeats(rows, index, notes)
    others = [values[-1] for column, values in rows.columns.items() if column != index]
    if rows.columns[index][-1] < rows.columns[index][-2] and np.isnan(others).all():
        notes.append(f"The file is truncated: line {rows.lines[-1]} is incomplete.")
        rows = rows.where(slice(-1))
    times = rows.columns[index]
    _check_order(times, rows.lines)
    grid = fit_grid(times)
    unit_s = 1.0 if clock_period_s else _stated_unit_s(headings.columns[index])
    timing = _with_rate(Timing(rows, grid, notes=notes), grid, float(times[0]), unit_s)
    if unit_s and _INTERVAL_UNIT.fullmatch(headings.columns[index].unit.lower()) and timing.fs:
        # The interval is printed with few digits: 0.002778 s stands for 360 Hz.
        whole = round(timing.fs)
        timing = replace(timing, fs=whole if abs(whole / timing.fs - 1) < 3e-4 else timing.fs)
    return timing


def _counter_modulus(values: np.ndarray) -> int:
    """The size of a one- or two-byte counter that starts again from 0, or 0 for anything else."""
    size, steps = values.max() + 1, np.diff(values)
    counts = values.min() == 0 and size in (256, 65_536) and np.median(steps) == 1
    return int(size) if counts and (steps < 0).any() else 0


def _counter_grid(counts: np.ndarray, modulus: int) -> Grid | None:
    """Place rows by their counter, unless it does not count single rows."""
    steps = np.rint(np.diff(counts))
    steps = np.where(steps > 0, steps, (steps - 1) % modulus + 1)
    return Grid(np.r_[0, np.cumsum(steps)], 1, 0, steps > 1) if np.median(steps) == 1 else None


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
            "correct that line, sort the rows by time, or split the file there"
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
