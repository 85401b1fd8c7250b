"""ADInstruments LabChart text, which has a heading of `Key=` lines above each block of rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from cardiomark.app.formats.text.headings import Column, Headings
from cardiomark.app.formats.text.layout import Layout, find_layout, is_blank
from cardiomark.app.formats.text.lines import PLACEHOLDER
from cardiomark.app.formats.text.stated_rate import find_stated_rate

_BLOCK_START = "Interval="
_EXCEL_EPOCH = datetime(1899, 12, 30)


def is_labchart(head: Sequence[str]) -> bool:
    """Whether a file's first lines hold LabChart's heading."""
    top = [line for line in head[:40] if not is_blank(line)]
    return all(any(line.startswith(key) for line in top) for key in (_BLOCK_START, "ChannelTitle="))


def block_sizes(lines: Iterable[str]) -> list[int]:
    """The number of lines in each block. Recording was stopped between blocks."""
    sizes: list[int] = []
    for line in lines:
        if line.startswith(_BLOCK_START):
            sizes.append(0)
        elif sizes:
            sizes[-1] += 1
    return sizes


def block_lines(lines: Iterable[str], wanted: int) -> Iterator[str]:
    """The lines of one block, counted from 0."""
    block = -1
    for line in lines:
        block += line.startswith(_BLOCK_START)
        if block > wanted:
            return
        if block == wanted:
            yield line


def read_labchart(head: Sequence[str]) -> tuple[Layout, Headings]:
    """Values are in the unit of their channel's range, unless the user named another."""
    separator = "\t" if "\t" in head[0] else None
    keyed = [line for line in head[:20] if re.match(r"\w+=", line)]
    rows = [PLACEHOLDER if line in keyed else re.sub(r"\t#.*", "", line) for line in head]
    layout = find_layout(rows, separator)
    fields = {
        key: [cell.strip() for cell in text.strip(" \r\n").split(layout.separator or "\t")][1:]
        for key, _, text in (line.partition("=") for line in keyed)
    }
    titles = fields.get("ChannelTitle", [])
    titles = titles[:-1] if titles and not titles[-1] else titles
    padding = [""] * len(titles)
    ranges, named = ([*fields.get(key, []), *padding] for key in ("Range", "UnitName"))
    channels = [
        Column(title, unit if unit.strip("*") else span.lstrip("-+0123456789.,* "), title)
        for title, span, unit in zip(titles, ranges, named, strict=False)
    ]
    leading = layout.kinds[: max(len(layout.kinds) - len(channels), 0)]
    times = [Column("Date" if kind == "date" else "Time", "s", "Time") for kind in leading]
    return replace(layout, kinds=(*layout.kinds, "missing")), Headings(
        columns=(*times, *channels, Column("Comment", "", "Comment")),
        format="LabChart text",
        fs=find_stated_rate(keyed[:1]).fs,
        start_time=_start(fields.get("ExcelDateTime", [])),
    )


def _start(cells: Sequence[str]) -> datetime | None:
    """The first cell counts days, and so has no doubt about the order of day and month."""
    if not cells or not re.fullmatch(r"\d[.,]\d{8,20}e\+0*4", cells[0]):
        return None
    return _EXCEL_EPOCH + timedelta(seconds=round(float(cells[0].replace(",", ".")) * 86_400, 3))
