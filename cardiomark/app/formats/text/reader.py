"""Reads text and CSV files as devices, spreadsheets and people write them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np

from cardiomark.app.formats.decoding import find_encoding
from cardiomark.app.formats.sniffing import HEAD_BYTES
from cardiomark.app.formats.text.cells import WRAPPING, ClockParser, find_moment
from cardiomark.app.formats.text.channels import (
    describe_channels,
    find_lead_columns,
    guess_unit,
    sparse_reader,
)
from cardiomark.app.formats.text.devices import read_device
from cardiomark.app.formats.text.headings import Headings, read_headings
from cardiomark.app.formats.text.layout import Layout, find_layout, split_line
from cardiomark.app.formats.text.rows import make_parsers, read_rows, report_damage
from cardiomark.app.formats.text.time_grid import resample
from cardiomark.app.formats.text.timing import Timing, find_time_columns, time_rows
from cardiomark.app.formats.windows import read_head
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import names_a_lead
from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 2000
_MAX_LINE_LENGTH = 100_000
_HEAD_LINES = 5000
_HEAD_CHARACTERS = 300_000
_PREVIEW_LINES = 20
_RATE_MISMATCH = 0.01


def read_text(path: Path, options: ReadOptions) -> Recording:
    limits.check_file_size(path, _MAX_FILE_MB)
    with path.open(encoding=find_encoding(read_head(path, HEAD_BYTES)), errors="replace") as file:
        lines = _lines(file)
        head = _head(lines)
        layout, headings = read_device(head) or _read_plain(head)
        timing = _read_table(head, lines, layout, headings)
    preview = "\n".join(line.rstrip()[:200] for line in head[:_PREVIEW_LINES])
    recording = _build(path, options, headings, timing, preview)
    start_time = _first_moment(head[layout.first_row], layout, headings) or recording.start_time
    return replace(recording, start_time=start_time)


def _lines(file: TextIO) -> Iterator[str]:
    while line := file.readline(_MAX_LINE_LENGTH):
        if len(line) == _MAX_LINE_LENGTH and line.strip("\0"):
            raise RecordingError(
                f"a line is over {_MAX_LINE_LENGTH:,} characters long; "
                "Cardiomark needs one row for each sample and one column for each lead"
            )
        yield line


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in lines:
        head.append(line)
        size += len(line)
        if len(head) >= _HEAD_LINES or size >= _HEAD_CHARACTERS:
            break
    return head


def _read_plain(head: Sequence[str]) -> tuple[Layout, Headings]:
    layout = find_layout(head)
    return layout, read_headings(head[: layout.first_row], layout)


def _read_table(head: list[str], rest: Iterator[str], layout: Layout, headings: Headings) -> Timing:
    """Return the rows, placed in time if the table has times, with only the signals' columns."""
    width = len(headings.columns)
    for column, kind in zip(headings.columns, layout.kinds, strict=False):
        if kind == "text" and names_a_lead(column.name):
            raise RecordingError(
                f"the column {column.name} does not hold plain numbers, from line "
                f"{layout.first_row + 1} on; format its cells as numbers and export it again"
            )
    parsers = make_parsers(head[layout.first_row :], layout, width)
    sample, _ = report_damage(read_rows(head, layout, width, parsers))
    timed = find_time_columns(sample, headings, layout.kinds)
    parsers = {column: parser for column, parser in parsers.items() if column not in timed[1:]}
    rows, notes = report_damage(read_rows(chain(head, rest), layout, width, parsers))
    if timed and timed[0] in parsers:
        parser = parsers[timed[0]]
        period_s = parser.period_s if isinstance(parser, ClockParser) else None
        timing = time_rows(rows, timed[0], headings, period_s)
        del timing.rows.columns[timed[0]]
    else:
        timing = Timing(rows)
        skipped = np.flatnonzero(np.diff(rows.lines) > 1)
        if 0 < len(skipped) < len(rows.lines) - 1:
            notes.append(
                f"Lines with no data, the first being line {rows.lines[skipped[0]] + 1}, "
                "were skipped and not counted as samples."
            )
    return replace(timing, notes=[*filter(None, [layout.remark]), *notes, *timing.notes])


def _first_moment(line: str, layout: Layout, headings: Headings) -> datetime | None:
    cells = zip(split_line(line, layout.separator), layout.kinds, strict=False)
    text = " ".join(cell.strip(WRAPPING) for cell, kind in cells if kind in ("clock", "date"))
    described = " ".join(column.original + column.unit for column in headings.columns).lower()
    # PhysioNet's tools put clock times in brackets, with the day first.
    return find_moment(text, day_first="dd/mm" in described or "[" in line)


def _build(
    path: Path, options: ReadOptions, headings: Headings, timing: Timing, preview: str
) -> Recording:
    cells = timing.rows.columns
    used = [index for index, values in cells.items() if not np.isnan(values).all()]
    if not used:
        raise RecordingError("the file has times but no values; export it with the ECG")
    used = [index for index in cells if index in used or names_a_lead(headings.columns[index].name)]
    columns = [headings.columns[index] for index in used]
    limits.check_channels(len(columns))
    values = np.array([cells.pop(index) for index in used])
    notes, guessed = list(timing.notes), []
    fs, fs_guess = _choose_rate(options, headings, timing, notes)
    is_ecg = find_lead_columns(columns, headings.unit)
    unitless = [i for i, column in enumerate(columns) if is_ecg[i] and not column.unit]
    unit = headings.unit or options.units or ""
    if unitless and not unit and (unit := guess_unit(values, unitless, fs)):
        guessed.append("units")
        notes.append(f"The file gives no unit; {unit} was guessed from the amplitude (--units).")
    if fs is None or (unitless and not unit):
        raise _choice_needed(fs is None, bool(unitless) and not unit, preview)
    if fs_guess:
        guessed.insert(0, "fs")
        notes.append(f"The rate of {fs:.7g} Hz rests on a guess: {fs_guess} (--fs).")
    grid = timing.grid
    limits.check_size(fs, grid.positions[-1] + 1 if grid else values.shape[1], len(columns))
    positions = grid.positions.astype(np.int64) if grid else np.arange(values.shape[1])
    if grid and grid.uneven:
        positions, values = resample(grid, values)
    notes += _grid_remarks(timing, fs)
    columns = [
        replace(column, unit=column.unit or unit) if lead or not any(is_ecg) else column
        for column, lead in zip(columns, is_ecg, strict=True)
    ]
    channels = describe_channels(columns, is_ecg, values)
    return Recording(
        path=path,
        name=path.stem,
        format=headings.format,
        fs=float(fs),
        length=int(positions[-1]) + 1,
        channels=channels,
        reader=sparse_reader(positions, values),
        start_time=timing.start_time or headings.start_time,
        patient=headings.patient,
        warnings=tuple(notes),
        guessed=tuple(guessed),
        files=(path,),
        options=options,
    )


def _choose_rate(
    options: ReadOptions, headings: Headings, timing: Timing, notes: list[str]
) -> tuple[float | None, str]:
    """The rate, and what was guessed for it. What the file states comes before any option."""
    stated = None if headings.fs_is_guess else headings.fs
    if stated and timing.fs and abs(timing.fs / stated - 1) > _RATE_MISMATCH:
        notes.append(f"The heading states {stated:g} Hz, but the times show {timing.fs:.7g} Hz.")
        return timing.fs, timing.guess
    if timing.fs and not timing.guess:
        return timing.fs, ""
    if stated or options.fs:
        return stated or options.fs, ""
    if timing.fs:
        return timing.fs, timing.guess
    return headings.fs or None, "the frequency above the data is the sampling rate"


def _choice_needed(rate: bool, unit: bool, preview: str) -> ChoiceNeededError:
    asked = [("fs", "sampling rate", "--fs HZ")] * rate
    asked += [("units", "unit", "--units V, mV, uV or adu")] * unit
    needs, names, flags = zip(*asked, strict=True)
    message = (
        f"the file does not give its {' or '.join(names)}; state it with {' and '.join(flags)}"
    )
    return ChoiceNeededError(message, needs, preview)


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
        line = timing.rows.lines[1:][grid.gaps][0]
        yield f"Dropouts kept as gaps: {count} ({lost_s:.4g} s), the first before line {line}."
