"""Reads the cells of a text table: numbers in any notation, clock times and dates."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from cardiomark.app.formats.text.dates import CLOCK, DATE, DAY_S, date_readings, seconds_of_day

WRAPPING = " \t\r\n'\"[]\xa0\u202f\u200e\u200f\ufeff\x1a\0"

_MISSING = re.compile(
    r"|-{1,2}|[–—.?]|[-+]?(?:nan|inf)|#?n/?[av]|null|none|nil|missing|#[\w/]+[!?]"
)
_TO_ASCII = str.maketrans("−–٫٬’", "--,''", "\u200e\u200f")
_NUMBER = re.compile(
    r"[-+]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+|[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?)"
    r"(?:[eE][-+]?\d{1,3})?"
)
_MAX_CELL_LENGTH = 64


def _tidy(cell: str) -> str:
    cell = cell.strip(WRAPPING)
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TO_ASCII)


def kind_of(cell: str) -> str:
    """One of "number", "clock", "date", "missing" and "text"."""
    cell = _tidy(cell)
    if len(cell) <= _MAX_CELL_LENGTH:
        for kind, pattern in (("number", _NUMBER), ("clock", CLOCK), ("date", DATE)):
            if pattern.fullmatch(cell):
                return kind
    return "missing" if _MISSING.fullmatch(cell.lower()) else "text"


@dataclass(frozen=True)
class NumberParser:
    """Reads the numbers of one column, whichever marks it uses for decimals and thousands."""

    grouping: str = ""
    """The mark between thousands. Any other comma or point is the decimal mark."""

    @classmethod
    def for_cells(cls, cells: Sequence[str]) -> "NumberParser":
        """1.234 is a thousand and more only if the column's other cells say so."""
        tidy = [cell for cell in map(_tidy, cells) if _NUMBER.fullmatch(cell)]
        for mark, other in (",.", ".,"):
            marked = [cell for cell in tidy if mark in cell]
            grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d+)?")
            if marked and all(map(grouped.fullmatch, marked)):
                hundreds = re.compile(r"[-+]?\d{3}")
                if any(other in c or c.count(mark) > 1 or hundreds.fullmatch(c) for c in tidy):
                    return cls(mark)
        return cls()

    def __call__(self, cells: Sequence[str]) -> tuple[np.ndarray, list[int]]:
        """Return the values, NaN where missing, and the indices of the unreadable cells."""
        joined = "\n".join(cells)
        # Python would read 1_0 as ten.
        respelled = joined.replace(self.grouping, "").replace(",", ".").replace("_", "?")
        plain = cells if respelled == joined else respelled.split("\n")
        unreadable = []
        try:
            values = np.array([cell or "nan" for cell in plain] if "" in plain else plain, float)
        except ValueError:
            values = np.full(len(cells), np.nan)
            for index, cell in enumerate(cells):
                value = self._read(plain[index], cell)
                if value is None:
                    unreadable.append(index)
                else:
                    values[index] = value
        values[~(np.abs(values) < 1e30)] = np.nan
        return values, unreadable

    def _read(self, plain: str, cell: str) -> float | None:
        try:
            return float(plain)
        except ValueError:
            kind = kind_of(cell)
        if kind != "number":
            return np.nan if kind == "missing" else None
        cell = _tidy(cell)
        marks = re.findall(r"[.,]", cell)
        grouping = marks[0] if len(marks) > 1 else self.grouping
        return float(re.sub(f"[' {grouping}]", "", cell).replace(",", "."))


class ClockParser:
    """Reads elapsed or clock times as seconds from the midnight before the first one."""

    def __init__(self) -> None:
        self.period_s = DAY_S
        """When times with no date start again from zero."""
        self._first: list[date | None] = []
        self._first_zone_s: float | None = None
        self._days: dict[str, float] = {}

    def __call__(self, cells: Sequence[str]) -> tuple[np.ndarray, list[int]]:
        """Return the seconds, NaN where missing, and the indices of the unreadable cells."""
        values = np.array([self._read(cell) for cell in cells], dtype=np.float64)
        failed = np.flatnonzero(np.isnan(values)).tolist()
        return values, [index for index in failed if kind_of(cells[index]) != "missing"]

    def _read(self, cell: str) -> float:
        match = CLOCK.fullmatch(cell.strip(WRAPPING))
        if not match:
            return np.nan
        value, zone, day = seconds_of_day(match), match["zone"], match["before"] or match["after"]
        self.period_s = DAY_S if match["hours"] else 3600.0
        if zone:
            zone_s = (3600 * int(zone[1:3]) + 60 * int(zone[-2:])) * (-1.0 if "-" in zone else 1.0)
            if self._first_zone_s is None:
                self._first_zone_s = zone_s
            value -= zone_s - self._first_zone_s
        return value + DAY_S * self._day(day) if day else value

    def _day(self, text: str) -> float:
        """Days since the first date, in whichever order of day and month makes them fewest."""
        if text not in self._days:
            readings = date_readings(text)
            self._first = self._first or readings
            spans = [(b - a).days for a, b in zip(self._first, readings, strict=True) if a and b]
            self._days[text] = min(spans, key=abs, default=np.nan)
        return self._days[text]
