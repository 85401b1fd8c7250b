"""Spells values as CSV cells, a column at a time, so that a spreadsheet takes text as text."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")


def open_table(path: Path) -> TextIO:
    """For writing. Excel takes a file for UTF-8 only if it starts with a byte order mark."""
    return path.open("w", encoding="utf-8-sig", errors="replace", newline="")


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """A table with the first record's keys as its heading."""
    lines = [map(cell, records[0]), *(map(cell, record.values()) for record in records)]
    with open_table(path) as file:
        file.writelines(",".join(line) + "\r\n" for line in lines)


def cell(value: str | float | None) -> str:
    """None is empty. An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return "" if value is None or value != value else str(value)
    text = value.replace("\0", " ")
    if _FORMULA.match(text):
        text = f"'{text}"
    # A spreadsheet set up for semicolons or tabs would start a new cell after one.
    text = re.sub(r"([;\t\r\n])(?= *[-=+@])", r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _each_once(values: Sequence[Any], spell: Callable[[Any], str]) -> list[str]:
    spelt = {value: spell(value) for value in set(values)}
    return [spelt[value] for value in values]


def texts(values: Sequence[str]) -> list[str]:
    """A column of text."""
    return _each_once(values, cell)


def named(indices: np.ndarray, names: Sequence[str]) -> list[str]:
    """A column of text, given by its position in `names`."""
    return _each_once(indices.tolist(), lambda index: cell(names[index]))


def integers(values: np.ndarray, absent: np.ndarray | None = None) -> list[str]:
    """A column of whole numbers, empty where `absent`."""
    cells = list(map(str, values.astype(np.int64).tolist()))
    for index in () if absent is None else np.flatnonzero(absent).tolist():
        cells[index] = ""
    return cells


def decimals(values: np.ndarray, places: int) -> list[str]:
    """A column of numbers, empty where NaN."""
    distinct, which = np.unique(
        np.round(values.astype(np.float64), places) + 0, return_inverse=True
    )
    cells = ["" if value != value else f"{value:.{places}f}" for value in distinct.tolist()]
    return np.array(cells, dtype=object)[which].tolist()
