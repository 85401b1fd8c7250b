"""Turns a parsed table, from a text file, a sheet, an array or a stream, into a recording."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from cardiomark.app.formats.choosing import Choice
from cardiomark.app.formats.text.channels import (
    describe_channels,
    find_lead_columns,
    guess_unit,
    sparse_reader,
)
from cardiomark.app.formats.text.events import labelled_events, marker_events
from cardiomark.app.formats.text.headings import Column, Headings
from cardiomark.app.formats.text.rows import Rows
from cardiomark.app.formats.text.stated_rate import names_the_rate
from cardiomark.app.formats.text.time_columns import TimeColumns, find_time_columns
from cardiomark.app.formats.text.time_grid import resample
from cardiomark.app.formats.text.timing import Timing, time_rows
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import names_a_lead
from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions, Recording, RecordingError

_SAMPLE_ROWS = 5000


@dataclass(frozen=True)
class Table:
    """Rows of numbers, and all that the file says about them."""

    headings: Headings
    rows: Rows
    times: TimeColumns
    notes: tuple[str, ...] = ()
    preview: str = ""
    start_time: datetime | None = None
    unread_times: str = ""
    """Why a table that seems to have times still needs a rate, to follow those words."""


def table_of_arrays(
    headings: Headings, arrays: Sequence[np.ndarray], options: ReadOptions
) -> Table:
    """A table with one array, all of one length, for each of the headings' columns."""
    length = len(arrays[0])
    limits.check_channels(len(arrays))
    limits.check_values(length * len(arrays))
    if not length:
        raise RecordingError("the signal holds no samples; export it again")
    with np.errstate(invalid="ignore"):
        columns = {index: np.array(values, dtype=np.float64) for index, values in enumerate(arrays)}
    for values in columns.values():
        values[~(np.abs(values) < 1e30)] = np.nan
    sample = {index: values[:_SAMPLE_ROWS] for index, values in columns.items()}
    times = find_time_columns(sample, headings, {}, options)
    used = {index: values for index, values in columns.items() if index not in times.unused}
    rows = Rows(used, np.arange(1, length + 1, dtype=np.int32), np.zeros(length, dtype=bool))
    return Table(headings, rows, times)


def build_recording(
    path: Path, table: Table, options: ReadOptions, choice: Choice | None = None
) -> Recording:
    """Raises `ChoiceNeededError` if neither the table nor the options give a rate or a unit."""
    headings = _with_rate_column(table)
    timing = time_rows(table.rows, table.times, headings)
    columns, values = _signals(timing.rows, headings)
    notes = [*(choice.notes if choice else ()), *headings.notes, *table.notes, *timing.notes]
    titles = tuple(c.original or f"column {i}" for i, c in enumerate(headings.columns))
    choices = {"time_column": titles} if len(titles) > 1 else {}
    choices |= choice.offered if choice else {}
    guessed = []
    fs, fs_guess = _choose_rate(options, headings, timing)
    if fs is not None:
        limits.check_rate(options.override_fs or fs)
    is_ecg = find_lead_columns(columns, headings.unit)
    unitless = [i for i, column in enumerate(columns) if is_ecg[i] and not column.unit]
    unit = headings.unit or options.override_units or options.units or ""
    if unitless and not unit and (unit := guess_unit(values, unitless, fs)):
        guessed.append("units")
        notes.append(f"The file gives no unit; {unit} was guessed from the amplitude (--units).")
    if fs is None or (unitless and not unit):
        needs = {"fs": fs is None, "units": bool(unitless) and not unit}
        raise _choice_needed([name for name in needs if needs[name]], table, choices)
    if fs_guess:
        guessed.insert(0, "fs")
        notes.append(f"The rate of {fs:.7g} Hz rests on a guess: {fs_guess} (--fs).")
    grid = timing.grid
    length = grid.positions[-1] + 1 if grid else values.shape[1]
    limits.check_size(options.override_fs or fs, length, len(columns))
    positions = np.rint(grid.positions).astype(np.int64) if grid else np.arange(values.shape[1])
    events = [*labelled_events(timing.rows.labels, timing.rows.lines, positions)]
    for column, row in zip(columns, values, strict=True):
        events += marker_events(column, row, positions, fs)
    if grid and grid.uneven:
        positions, values = resample(grid, values)
    columns = [
        replace(column, unit=column.unit or unit) if lead or not any(is_ecg) else column
        for column, lead in zip(columns, is_ecg, strict=True)
    ]
    return Recording(
        path=path,
        name=path.stem,
        format=headings.format,
        fs=float(fs),
        length=int(positions[-1]) + 1,
        channels=describe_channels(columns, is_ecg, values),
        reader=sparse_reader(positions, values),
        start_time=table.start_time or timing.start_time or headings.start_time,
        patient=headings.patient,
        warnings=(*notes, *_grid_remarks(timing, fs)),
        guessed=tuple(guessed),
        files=(path,),
        options=options,
        events=lambda: tuple(sorted(events)),
        choices=choices,
        preview=table.preview,
    )


def _with_rate_column(table: Table) -> Headings:
    """Some tables state their rate in a column of its own."""
    headings = table.headings
    for index, values in table.rows.columns.items():
        if (headings.fs is None or headings.fs_is_guess) and names_the_rate(
            headings.columns[index].name
        ):
            rates = np.unique(values[np.isfinite(values)])
            if len(rates) == 1 and rates[0] >= limits.MIN_RATE_HZ:
                return replace(headings, fs=float(rates[0]), fs_is_guess=False)
    return headings


def _signals(rows: Rows, headings: Headings) -> tuple[list[Column], np.ndarray]:
    """The columns that hold values, and any empty lead, as `(channel, row)`."""
    cells = rows.columns
    used = [index for index, values in cells.items() if not np.isnan(values).all()]
    if not used:
        raise RecordingError("the file has times but no values; export it with the ECG")
    used = [index for index in cells if index in used or names_a_lead(headings.columns[index].name)]
    limits.check_channels(len(used))
    return [headings.columns[index] for index in used], np.array([cells.pop(i) for i in used])


def _choose_rate(
    options: ReadOptions, headings: Headings, timing: Timing
) -> tuple[float | None, str]:
    """The rate, and what was guessed for it. What the file states comes before `options.fs`."""
    if timing.fs and not timing.guess:
        return timing.fs, ""
    if given := options.override_fs or options.fs:
        return given, ""
    if timing.fs:
        return timing.fs, timing.guess
    return headings.fs or None, "the frequency above the data is the sampling rate"


def _choice_needed(
    needs: list[str], table: Table, choices: dict[str, tuple[str, ...]]
) -> ChoiceNeededError:
    words = {"fs": ("sampling rate", "--fs HZ"), "units": ("unit", "--units V, mV, uV or adu")}
    names, flags = zip(*(words[name] for name in needs), strict=True)
    message = (
        f"the file does not give its {' or '.join(names)}{table.unread_times}; "
        f"state it with {' and '.join(flags)}"
    )
    return ChoiceNeededError(message, needs, table.preview, choices)


def _grid_remarks(timing: Timing, fs: float) -> Iterator[str]:
    grid = timing.grid
    if grid is None:
        return
    if grid.uneven:
        yield f"The time steps are uneven, so the signal was interpolated at {fs:.7g} Hz."
    if grid.bursty:
        yield f"The times are irregular or shared; rows were taken as evenly spaced at {fs:.7g} Hz."
    if count := int(grid.gaps.sum()):
        lost_s = (np.diff(grid.positions)[grid.gaps] - 1).sum() / fs
        first_s = (grid.positions[:-1][grid.gaps][0] + 1) / fs
        yield f"Dropouts kept as gaps: {count} ({lost_s:.4g} s), the first at {first_s:.6g} s."
