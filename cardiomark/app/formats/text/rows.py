"""Parses the rows of a text table into arrays, a block at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, repeat, zip_longest

import numpy as np

from cardiomark.app.formats.text.cells import WRAPPING, ClockParser, NumberParser, kind_of
from cardiomark.app.formats.text.layout import (
    ONE_COLUMN,
    SPACES,
    Layout,
    is_blank,
    is_comment,
    split_line,
)
from cardiomark.app.formats.text.lines import PLACEHOLDER
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import RecordingError

Parser = Callable[[Sequence[str]], tuple[np.ndarray, list[int]]]

_BLOCK_CELLS = 100_000
_NO_LABEL = {"", "-", "NA", "N/A", "NaN", "nan", "None", "none", "null"}
_MAX_DAMAGED_SHARE = 0.2


@dataclass(frozen=True)
class Rows:
    """The values of a table, by column index."""

    columns: dict[int, np.ndarray]
    lines: np.ndarray
    """The line number of each row, from 1."""
    damaged: np.ndarray
    """Whether a row has a cell that could not be read, and is now missing."""
    labels: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    """For each column of labels, the line and the text wherever the text changes."""
    joined: Sequence[int] = ()
    """The lines that belong to a quoted cell of the row above them."""

    def where(self, keep: np.ndarray | slice) -> "Rows":
        """Only the rows that a mask or a slice keeps."""
        columns = {index: values[keep] for index, values in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[keep], damaged=self.damaged[keep])


def make_parsers(lines: Sequence[str], layout: Layout, width: int) -> dict[int, Parser]:
    """A parser for each column that holds, or may further down hold, numbers or times."""
    rows = [split_line(line, layout.separator) for line in lines]
    parsers: dict[int, Parser] = {}
    for column, kind in enumerate([*layout.kinds, *["missing"] * width][:width]):
        if kind == "clock":
            parsers[column] = ClockParser()
        elif kind in ("number", "missing"):
            cells = [row[column] for row in rows if column < len(row)]
            parsers[column] = NumberParser.for_cells(cells)
    return parsers


def read_rows(
    lines: Iterable[str],
    layout: Layout,
    width: int,
    parsers: Mapping[int, Parser],
    labelled: Sequence[int] = (),
) -> Rows:
    """Parse every line from the first row of data. Empty rows and comments are not rows."""
    blocks, values = [], 0
    labels: dict[int, list[tuple[int, str]]] = {column: [] for column in labelled}
    joined: list[int] = []
    for numbers, block in _blocks(iter(lines), layout, max(_BLOCK_CELLS // width, 1), joined):
        blocks.append(_parse_block(numbers, block, layout, width, parsers, labels))
        values += len(block) * len(parsers)
        limits.check_values(values)
    return Rows(
        {column: np.concatenate([b.columns.pop(column) for b in blocks]) for column in parsers},
        np.concatenate([block.lines for block in blocks]),
        np.concatenate([block.damaged for block in blocks]),
        labels,
        joined,
    )


def _blocks(
    lines: Iterator[str], layout: Layout, size: int, joined: list[int]
) -> Iterator[tuple[list[int], list[str]]]:
    # Joined exports repeat their headings.
    headings = {
        line.strip() for line in islice(lines, layout.first_row) if any(map(str.isalpha, line))
    }
    position = layout.first_row + 1
    while block := list(islice(lines, size)):
        kept = [
            index
            for index, line in enumerate(block)
            if line[0] in "0123456789-"
            or not (is_blank(line) or is_comment(line) or line.strip() in headings)
        ]
        if len(kept) < len(block):
            joined += [position + i for i, line in enumerate(block) if line == PLACEHOLDER]
        if kept:
            yield [position + index for index in kept], [block[index] for index in kept]
        position += len(block)


def _split_regular(block: list[str], separator: str, width: int) -> list[Sequence[str]] | None:
    """The cells by column, in one pass, if no row is quoted and all have the same length."""
    text = "".join(block).removesuffix("\n")
    if '"' in text or separator in (SPACES, ONE_COLUMN):
        return None
    if set(map(str.count, block, repeat(separator))) != {width - 1}:
        return None
    cells = text.replace("\n", separator).split(separator)
    return [cells[column::width] for column in range(width)]


def _split_any(
    block: list[str], layout: Layout, width: int, damaged: np.ndarray
) -> list[Sequence[str]]:
    """The cells by column. Rows whose values may be in the wrong columns are marked `damaged`."""
    rows = [split_line(line, layout.separator) for line in block]
    lengths = np.fromiter(map(len, rows), int, len(rows))
    # Spaces hide which cell is absent.
    too_few = (lengths < len(layout.kinds)) & (layout.separator == SPACES)
    # A last column that is mostly empty lists events, and a row may have several.
    open_ended = 2 * sum(len(row) >= width and row[width - 1] != "" for row in rows) < len(rows)
    for index in np.flatnonzero((lengths > width) | too_few).tolist():
        too_many = not open_ended and any(cell.strip(WRAPPING) for cell in rows[index][width:])
        if too_few[index] or too_many:
            damaged[index] = True
            rows[index] = rows[index][:1] if width > 1 and too_few[index] else [""]
        rows[index] = rows[index][:width]
    cells: list[Sequence[str]] = list(zip_longest(*rows, fillvalue=""))
    return cells + [[""] * len(rows)] * (width - len(cells))


def _parse_block(
    numbers: list[int],
    block: list[str],
    layout: Layout,
    width: int,
    parsers: Mapping[int, Parser],
    labels: Mapping[int, list[tuple[int, str]]],
) -> Rows:
    damaged = np.zeros(len(block), dtype=bool)
    cells = _split_regular(block, layout.separator, width)
    cells = cells or _split_any(block, layout, width, damaged)
    if 0 not in parsers and layout.kinds[0] in ("clock", "date", "number"):
        # A label such as "Total" marks a footer even in a column that is not otherwise read.
        damaged |= [
            cell.lstrip(WRAPPING)[:1].isalpha() and kind_of(cell) == "text" for cell in cells[0]
        ]
    for column, runs in labels.items():
        for number, cell in zip(numbers, cells[column], strict=True):
            text = "" if cell in _NO_LABEL else cell.strip(WRAPPING)
            if not runs or text != runs[-1][1]:
                runs.append((number, text))
    columns = {}
    for column, parse in parsers.items():
        columns[column], unreadable = parse(cells[column])
        if layout.kinds[column : column + 1] in (("number",), ("clock",)):
            damaged[unreadable] = True
    return Rows(columns, np.array(numbers, dtype=np.int32), damaged)


def report_damage(rows: Rows) -> tuple[Rows, list[str]]:
    """Drop a footer, and describe the unreadable rows before it; too many of them is an error."""
    notes = []
    sound = np.flatnonzero(~rows.damaged)
    if len(sound) and sound[-1] + 1 < len(rows.lines) <= sound[-1] + 1 + max(len(sound) // 4, 20):
        notes.append(f"The text from line {rows.lines[sound[-1] + 1]} on is not data: left out.")
        rows = rows.where(slice(sound[-1] + 1))
    count = int(rows.damaged.sum())
    if count:
        first = rows.lines[rows.damaged][0]
        if count > _MAX_DAMAGED_SHARE * len(rows.lines):
            raise RecordingError(
                f"{count} of {len(rows.lines)} rows cannot be read as numbers, the first on line "
                f"{first}; correct them, or export the file again"
            )
        notes.append(
            f"Unreadable values are left as gaps: {count} rows, the first on line {first}."
        )
    return rows, notes
