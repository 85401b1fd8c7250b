"""Reads what stands above a text table's data: names, units and notes such as the rate."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from cardiomark.app.formats.text.cells import WRAPPING
from cardiomark.app.formats.text.dates import find_moment
from cardiomark.app.formats.text.layout import (
    ONE_COLUMN,
    SPACES,
    Layout,
    is_blank,
    is_comment,
    split_line,
)
from cardiomark.app.formats.text.stated_rate import find_stated_rate
from cardiomark.app.recording.leads import find_leads, names_another_signal
from cardiomark.app.recording.model import RecordingError
from cardiomark.app.recording.units import is_unscaled, millivolts_per, seconds_per

TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|tempo\b|tijd|czas|aika|zaman|врем|час\b|时间|時間|時刻|시간|elapsed"
    r"|epoch|^(?:t|ts|tid|čas|idő|millis|micros)$"
)

# The start of a note, such as `Rhythm: SR, 72 bpm`, that happens to hold the separator.
_NOTE = re.compile(r"[^\W\d][^:=(\[]{0,40}(?:: | ?= ?)(?!(?i:lead|e[ck]g|[iv]+\d?\b|mlii))\S")
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[{<]([^()\[\]]{1,30})[)\]}>]\s*")
_TRAILING_UNIT = re.compile(r"(.+?)(?:\s+in\s+|\s*[_/,]\s*|\s+)([^\s_/,]+)")
_OTHER_UNITS = re.compile(r"mmhg|cmh2o|%|bpm|ohm|deg ?c|°c|m?g|(?:\w\w:)?mm:ss.*|[\d.]+ ?\w+")


@dataclass(frozen=True)
class Column:
    """A column's name and unit, and its heading as written."""

    name: str
    unit: str = ""
    original: str = ""
    gain: float | None = None
    """Set where the cells are a converter's counts, `value * gain + baseline`."""
    baseline: float = 0.0


@dataclass(frozen=True)
class Headings:
    """All that a file says about its table."""

    columns: tuple[Column, ...]
    format: str = "Text"
    fs: float | None = None
    fs_is_guess: bool = False
    unit: str = ""
    """The unit of leads whose own heading gives none."""
    start_time: datetime | None = None
    patient: dict[str, str] = field(default_factory=dict)
    counter_modulus: int = 0
    """If set, the first column counts samples and starts again at this value."""
    notes: tuple[str, ...] = ()
    """Warnings about the headings themselves."""


def read_headings(above: Sequence[str], layout: Layout) -> Headings:
    """Tell the rows of names and units from titles and notes, in the lines above the data."""
    lines = [line for line in above if not is_blank(line) and re.search(r"\w", line)]
    names: list[str] = []
    units: list[str] = []
    # A remark between the names and the data must not be taken for the names.
    table = [line for line in lines if not is_comment(line)]
    for candidates in (table, lines):
        rows = [_cells(line, layout) for line in candidates[-2:]]
        if len(rows) == 2 and _is_units_row(rows[1]) and _is_names_row(rows[0], layout):
            names, units = rows
        elif rows and _is_names_row(rows[-1], layout):
            names = rows[-1]
        if names:
            used = candidates[-2 if units else -1 :]
            lines = [line for line in lines if line not in used]
            break
    if not names and table:
        _refuse_short_names_row(_cells(table[-1], layout), layout)
    width = max(len(layout.kinds), len(names))
    if layout.separator == SPACES:
        units = [""] * (len(names) - len(units)) + units
    names, units = ([*row, *[""] * width][:width] for row in (names, units))
    notes = [" ".join(line[:500].lower().split()) for line in lines]
    rate = find_stated_rate([*lines, *_values_under_keys(lines, layout)], names)
    return Headings(
        columns=tuple(map(parse_column, names, units)),
        fs=rate.fs,
        fs_is_guess=rate.is_guess,
        notes=(rate.remark,) if rate.remark else (),
        unit=_stated_unit(lines),
        start_time=next(filter(None, (find_moment(n) for n in notes if "birth" not in n)), None),
    )


def _values_under_keys(lines: Sequence[str], layout: Layout) -> Iterator[str]:
    """Notes that are laid out as a row of keys over a row of values, each as `key: value`."""
    for keys, values in pairwise(split_line(line, layout.separator) for line in lines[:100]):
        if len(keys) == len(values) and not re.search(r"\d", "".join(keys)):
            yield from (f"{key.strip()}: {value}" for key, value in zip(keys, values, strict=True))


def _cells(line: str, layout: Layout) -> list[str]:
    line = re.sub(r"^\s*(?:#(?=\s*[^\s,;])|%|//)+", "", line).strip(" \r\n")
    line = re.sub(r"(?i)^(?:labels|columns|channel names) ?(?::=|[:=]) *", "", line)
    if layout.separator == SPACES:
        cells = _split_at_spaces(line, len(layout.kinds))
    else:
        cells = split_line(line, layout.separator)
    cells = [cell.strip(WRAPPING.replace("[]", "")) for cell in cells]
    # R leaves out the heading of its column of row names.
    quoted = line.startswith('"') and len(cells) == len(layout.kinds) - 1 and len(cells) > 1
    return ["", *cells] if quoted else cells


def _split_at_spaces(line: str, width: int) -> list[str]:
    """Names can hold spaces too, so several ways to split are tried."""
    words = r"(?i)\"[^\"]*\"|'[^']*'|(?:(?:lead|elapsed|phone|sensor) )?\S+(?: [(\[][^)\]]*[)\]])?"
    ways = (re.split(r"\s{2,}|\t", line.strip()), re.findall(words, line), line.split(","))
    return next((cells for cells in ways if len(cells) == width), ways[0])


def _is_unit(text: str) -> bool:
    plain = text.strip("()[] ").lower()
    known = millivolts_per(text) or seconds_per(text) or _OTHER_UNITS.fullmatch(plain)
    return bool(plain) and bool(known or is_unscaled(text))


def _is_units_row(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if filled == ["V"] or all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in filled):
        return bool(filled)
    units = [cell for cell in filled if _is_unit(cell) and not cell.isdigit()]
    voltages = any(millivolts_per(cell) and cell != "V" for cell in units)
    return len(units) == len(filled) or (voltages and 2 * len(units) >= len(filled))


def _is_names_row(cells: Sequence[str], layout: Layout) -> bool:
    """A title has fewer cells than the data, or empty ones over the values."""
    valued = [column for column, kind in enumerate(layout.kinds) if kind == "number"]
    if len(cells) <= valued[-1]:
        return False
    if layout.separator == SPACES and len(cells) > 1 and not any(map(_is_heading, cells)):
        return False
    if any(cells[1:]) and len(layout.kinds) > 1:
        return not _is_key_and_value(cells) and not _NOTE.match(cells[0])
    column = parse_column(cells[0], "")
    if valued != [0] or TIME_NAME.search(cells[0].lower()):
        return False
    if re.search(r"[:=]|\d ?hz", cells[0].lower()) or any(cells[1:]):
        return False
    if layout.separator == ONE_COLUMN and re.search("[,;\t]", column.name):
        return False
    return _is_heading(cells[0])


def _is_heading(cell: str) -> bool:
    """Whether a word names a column, where it could as well be part of a title."""
    column = parse_column(cell, "")
    if column.unit or TIME_NAME.search(cell.lower()) or names_another_signal(column.name):
        return True
    return find_leads([column.name], [""])[0] and not cell.rstrip(",.").isdigit()


def _is_key_and_value(cells: Sequence[str]) -> bool:
    if any(cells[2:]):
        return False
    value_follows = re.match(r"[-+]?\d", cells[1]) and not re.match(r"(?i)t(ime)?\b|\d|$", cells[0])
    return bool(value_follows) or cells[0].endswith(":")


def _refuse_short_names_row(cells: Sequence[str], layout: Layout) -> None:
    """Commas as both separator and decimal mark make twice as many cells as there are names."""
    named = [cell for cell in cells if cell]
    too_few = layout.separator == "," and 1 < len(named) < len(layout.kinds) <= 2 * len(named)
    if too_few and any(
        find_leads([parse_column(cell, "").name for cell in named], [""] * len(named))
    ):
        raise RecordingError(
            f"the heading has {len(named)} names but the rows have {len(layout.kinds)} cells; "
            "if commas are both separator and decimal mark, export with semicolons"
        )


def parse_column(heading: str, unit: str = "") -> Column:
    """Split a heading such as `II [µV]`, `time_ms` or `ECG in mV`."""
    name = heading = heading[:200]
    unit = unit.strip("()[] -")
    bracketed, trailing = _BRACKETED_UNIT.fullmatch(heading), _TRAILING_UNIT.fullmatch(heading)
    if bracketed:
        # In "ECG (filtered)" and "Channel 1 (II)" the brackets hold no unit.
        if _is_unit(bracketed[2]) or not any(find_leads(bracketed.groups(), ["mV", "mV"])):
            name, unit = bracketed[1], bracketed[2] if is_unscaled(unit) else unit
    elif trailing and (millivolts_per(trailing[2]) or seconds_per(trailing[2])):
        # "Lead V" and "ECG V" name a chest lead, not volts.
        if trailing[2].upper() != "V" or not re.fullmatch(r"(?i)(lead|e[ck]g)[ _]v", heading):
            name, unit = trailing[1], trailing[2] if is_unscaled(unit) else unit
    elif not unit and heading.upper() != "V" and (millivolts_per(heading) or seconds_per(heading)):
        unit = heading
    return Column(name, unit, heading)


def _stated_unit(notes: Sequence[str]) -> str:
    """A note such as `Unit: mV`. One with a number, such as `10 mm/mV`, is a scale and no unit."""
    for note in notes:
        match = re.fullmatch(r"[^\d:=,;\t]+[:=,;\t]+[\s\"']*([^\s\d,;\"']+)[\s,;\"']*", note[:200])
        if match and millivolts_per(match[1]) and not re.match(r"(?i)\W*lead", note):
            return match[1]
    return ""
