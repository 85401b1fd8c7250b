"""Spells values as CSV cells, so that a spreadsheet takes text as text."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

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
