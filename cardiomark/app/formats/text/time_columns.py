"""Finds the columns of a table that tell time or count its rows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cardiomark.app.formats.text.headings import TIME_NAME, Column, Headings
from cardiomark.app.recording.leads import names_a_lead, names_another_signal
from cardiomark.app.recording.model import NO_TIME_COLUMN, ReadOptions, RecordingError
from cardiomark.app.recording.units import is_unscaled, millivolts_per, seconds_per

INTERVAL_UNIT = re.compile(r"(\d*\.?\d+(?:e-\d\d?)?) ?([a-z]+)")
"""PhysioNet heads a column of sample numbers with the interval, such as `0.004 sec`."""

_COUNTER_NAME = re.compile(
    r"(?:samples?|index|idx|nr?|no|#|row|count(?:er)?|n?seq(?:uence)?)(?![a-z])|unnamed"
    r"|sample(?:index|num|count|id)"
)
_SMALLEST_MODULUS = 16


@dataclass(frozen=True)
class TimeColumns:
    """Which columns place the rows, by index. None of them is a signal."""

    time: int | None = None
    is_named: bool = False
    """The file or the user says that it holds times, rather than that its values merely rise."""
    clock_period_s: float | None = None
    """For clock times: when they start again from zero."""
    counter: int | None = None
    unused: tuple[int, ...] = ()

    @property
    def is_absent(self) -> bool:
        """Whether the rows are placed only by their order."""
        return self.time is None and self.counter is None


def find_time_columns(
    sample: Mapping[int, np.ndarray],
    headings: Headings,
    clocks: Mapping[int, float],
    options: ReadOptions,
) -> TimeColumns:
    """Judge by the first rows. `clocks` has the period of each column of clock times."""
    times: list[tuple[bool, float, bool, int]] = []
    counters = [0] if headings.counter_modulus else []
    for place, (index, values) in enumerate({} if counters else sample.items()):
        column, values = headings.columns[index], values[np.isfinite(values)]
        name, steps = column.name.lower(), np.diff(values)
        if not len(steps) or (
            index not in clocks and (millivolts_per(column.unit) or names_a_lead(name))
        ):
            continue
        leading = place == len(times) + len(counters) < len(sample) - 1
        could_be = _COUNTER_NAME.match(name) or (leading and not _is_another_quantity(column))
        rising = (steps >= 0).mean() > 0.98 and (steps > 0).mean() > 0.2
        named = _is_named_as_time(column, index) or index in clocks
        named = named or (rising and seconds_per(column.name) is not None)
        usual = float(np.median(steps))
        if not named and could_be and ((rising and usual == 1) or counter_modulus(values)):
            counters.append(index)
        elif named or (could_be and rising):
            unevenness = (
                round(float(np.median(np.abs(steps - usual)) / usual), 2) if usual > 0 else 9
            )
            times.append((not named, unevenness, index in clocks, index))
    every = [rank[-1] for rank in times] + counters
    if options.time_column is not None:
        time = _chosen_column(options.time_column, headings, sample)
        # A column that only looked like times is a signal again once the user has ruled it out.
        sure = [index for unnamed, _, _, index in times if not unnamed] + counters
        unused = tuple(index for index in sure if index != time)
        return TimeColumns(time, True, None if time is None else clocks.get(time), None, unused)
    unnamed, _, _, time = min(times, default=(True, 0, False, None))
    counter = counters[0] if counters else None
    unused = tuple(index for index in every if index not in (time, counter))
    return TimeColumns(
        time, not unnamed, None if time is None else clocks.get(time), counter, unused
    )


def _is_named_as_time(column: Column, index: int) -> bool:
    return bool(TIME_NAME.search(column.name.lower()) or (index == 0 and stated_unit_s(column)))


def _is_another_quantity(column: Column) -> bool:
    has_other_unit = not is_unscaled(column.unit) and not stated_unit_s(column)
    return has_other_unit or names_another_signal(column.name)


def _chosen_column(word: str, headings: Headings, readable: Mapping[int, np.ndarray]) -> int | None:
    if word.lower() == NO_TIME_COLUMN:
        return None
    for index in readable:
        column = headings.columns[index]
        if word.casefold() in (str(index), column.name.casefold(), column.original.casefold()):
            return index
    listed = ", ".join(f"{i} ({headings.columns[i].original or 'unnamed'})" for i in readable)
    raise RecordingError(f"{word!r} is not a column of numbers or times; choose from {listed}")


def stated_unit_s(column: Column) -> float | None:
    """The seconds in one unit of a column, if its heading says."""
    match = INTERVAL_UNIT.fullmatch(column.unit.lower())
    if match and (unit_s := seconds_per(match[2])):
        return float(match[1]) * unit_s
    return seconds_per(column.unit)


def counter_modulus(values: np.ndarray) -> int:
    """The size of a device's counter that starts again, or 0 for anything else.

    OpenBCI's counts in twos when it has 16 channels.
    """
    steps = np.diff(values)
    step = np.median(steps) if len(steps) else 0
    if step not in (1, 2) or values.min() > 1 or (steps == step).mean() < 0.8:
        return 0
    size = np.ptp(values) + step
    wraps = steps[steps < 0]
    # Joined tables restart their row numbers too, but not at a size that a device would count to.
    is_counter = size in (256, 65_536) or (len(wraps) > 2 and np.median(wraps) == step - size)
    return int(size) if len(wraps) and is_counter and size >= _SMALLEST_MODULUS else 0
