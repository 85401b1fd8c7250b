"""Reads text and CSV files as devices, spreadsheets and people write them."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime
from itertools import chain
from pathlib import Path

import numpy as np

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.text import labchart
from cardiomark.app.formats.text.cells import WRAPPING, ClockParser
from cardiomark.app.formats.text.dates import find_moment
from cardiomark.app.formats.text.devices import read_device
from cardiomark.app.formats.text.events import label_columns
from cardiomark.app.formats.text.headings import TIME_NAME, Headings, read_headings
from cardiomark.app.formats.text.layout import Layout, find_layout, split_line
from cardiomark.app.formats.text.lines import read_lines
from cardiomark.app.formats.text.rows import make_parsers, read_rows, report_damage
from cardiomark.app.formats.text.table import Table, build_recording
from cardiomark.app.formats.text.time_columns import find_time_columns
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import names_a_lead
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 2000
_HEAD_LINES = 5000
_HEAD_CHARACTERS = 300_000
_PREVIEW_LINES = 20


def read_text(path: Path, options: ReadOptions) -> Recording:
    """Read a whole table into memory. Raises `ChoiceNeededError` for a missing rate or unit."""
    limits.check_file_size(path, _MAX_FILE_MB)
    with closing(read_lines(path)) as lines:
        head = _head(lines)
        if not labchart.is_labchart(head):
            return build_recording(path, parse_table(chain(head, lines), options), options)
        sizes = labchart.block_sizes(chain(head, lines))
    blocks = {f"block {number}": size for number, size in enumerate(sizes, start=1)}
    choice = choose_signal(blocks, options)
    with closing(read_lines(path)) as lines:
        table = parse_table(labchart.block_lines(lines, choice.index), options)
    return build_recording(path, table, options, choice)


def parse_table(lines: Iterator[str], options: ReadOptions) -> Table:
    """Find the headings and the columns of times, and parse every row."""
    head = _head(lines)
    layout, headings = _describe(head)
    width = len(headings.columns)
    for column, kind in zip(headings.columns, layout.kinds, strict=False):
        if kind == "text" and names_a_lead(column.name):
            raise RecordingError(
                f"the column {column.name} does not hold plain numbers, from line "
                f"{layout.first_row + 1} on; format its cells as numbers and export it again"
            )
    parsers = make_parsers(head[layout.first_row :], layout, width)
    sample, _ = report_damage(read_rows(head, layout, width, parsers))
    clocks = {index: p.period_s for index, p in parsers.items() if isinstance(p, ClockParser)}
    times = find_time_columns(sample.columns, headings, clocks, options)
    parsers = {index: parser for index, parser in parsers.items() if index not in times.unused}
    labelled = label_columns(headings.columns, layout.kinds)
    rows, notes = report_damage(read_rows(chain(head, lines), layout, width, parsers, labelled))
    skipped = np.flatnonzero(np.diff(rows.lines - np.searchsorted(rows.joined, rows.lines)) > 1)
    if times.is_absent and 0 < len(skipped) < len(rows.lines) - 1:
        notes.append(
            f"Lines with no data, the first being line {rows.lines[skipped[0]] + 1}, "
            "were skipped and not counted as samples."
        )
    unread_times = ""
    if words := [i for i, kind in enumerate(layout.kinds) if kind == "text" and i not in labelled]:
        names = ", ".join(headings.columns[i].original or f"column {i}" for i in words)
        notes.append(f"Columns of text are left out: {names}.")
        if times.is_absent and TIME_NAME.search(names.lower()):
            unread_times = f" (the cells of {names} cannot be read as times)"
    return Table(
        headings,
        rows,
        times,
        notes=(*filter(None, [layout.remark]), *notes),
        unread_times=unread_times,
        preview="\n".join(line.rstrip(" \t\n\0\x1a")[:200] for line in head[:_PREVIEW_LINES]),
        start_time=_first_moment(head, layout, headings),
    )


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in lines:
        head.append(line)
        size += len(line)
        if len(head) >= _HEAD_LINES or size >= _HEAD_CHARACTERS:
            break
    return head


def _describe(head: Sequence[str]) -> tuple[Layout, Headings]:
    if labchart.is_labchart(head):
        return labchart.read_labchart(head)
    if described := read_device(head):
        return described
    layout = find_layout(head)
    return layout, read_headings(head[: layout.first_row], layout)


def _first_moment(head: Sequence[str], layout: Layout, headings: Headings) -> datetime | None:
    line = next((line for line in head[layout.first_row :] if ":" in line), "")
    cells = zip(split_line(line, layout.separator), layout.kinds, strict=False)
    text = " ".join(cell.strip(WRAPPING) for cell, kind in cells if kind in ("clock", "date"))
    described = " ".join(column.original + column.unit for column in headings.columns).lower()
    # PhysioNet's tools put clock times in brackets, with the day first.
    return find_moment(text, day_first="dd/mm" in described or "[" in line)
