"""Works out how a text table is laid out: its separator, its columns and its first row of data."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.app.formats.text.cells import WRAPPING, kind_of
from cardiomark.app.formats.text.dates import NAMED_DATE
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import RecordingError

SPACES = " "
ONE_COLUMN = ""

# Spreadsheets start their error values with # too.
_COMMENT = re.compile(r"\s*(?:%|//|#(?!N/A|NV\b|[A-Z/0]+[!?]))")
_SEPARATORS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
_PROBE_LINES = 120
_COMMA_PAIR = re.compile(r"([-+]?\d+)(?:,([-+]?\d+))?")
# A date with a month's name, and a quoted label, are one cell despite their spaces.
_SPACED_CELL = re.compile(rf'(?:{NAMED_DATE}),? +\d\d?:\S+(?: [AP]M)?|"[^"]*"|\S+')
_LETTERS_OR_QUOTE = re.compile(r'[^\W\d]{3}|"')
_PLAIN = re.compile(r"\s*[-+]?\d{1,20}(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?\s*")
_VALUE_KINDS = ("number", "clock", "date")


@dataclass(frozen=True)
class Layout:
    """How the lines of a table split into cells, and where its data start."""

    separator: str
    kinds: tuple[str, ...]
    """What each column holds, as `kind_of` names it."""
    first_row: int
    """Index of the first line of data."""
    remark: str = ""


def split_line(line: str, separator: str) -> list[str]:
    """The cells of a line, without the quotes of a quoted one."""
    if separator == SPACES:
        return _SPACED_CELL.findall(line) if _LETTERS_OR_QUOTE.search(line) else line.split()
    if separator == ONE_COLUMN:
        return [line.strip(" \t\r\n,;")]
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.rstrip("\r\n").split(separator)
    return next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True))


def is_blank(line: str) -> bool:
    """Spreadsheets write an empty row as its separators alone."""
    return not line.strip(" \t\r\n,;|\0\x1a\xa0")


def is_comment(line: str) -> bool:
    """Whether the line starts with #, % or //."""
    return bool(_COMMENT.match(line))


def find_layout(lines: Sequence[str], separator: str | None = None) -> Layout:
    """Judge by the later lines, which are data however long the headings are."""
    body = [line for line in lines if not is_blank(line) and not is_comment(line)]
    numeric = [line for line in body if re.search(r"\d", line)]
    later = numeric[len(numeric) // 2 :]
    probe = later[:: max(len(later) // _PROBE_LINES, 1)]
    remark = ""
    if separator is None:
        separator = max(_SEPARATORS, key=lambda candidate: _score(probe, candidate))
        if separator == "," and _could_be_decimal_commas(later):
            separator, remark = _settle_commas(body, later)
    kinds = _column_kinds([split_line(line, separator) for line in probe])
    first_row = _first_row(lines, separator, kinds) if "number" in kinds else None
    if first_row is None:
        raise RecordingError(
            "this text file has no columns of numbers; Cardiomark needs one row for each sample"
        )
    if _is_pandas_heading([split_line(line, separator) for line in lines[first_row:][:200]]):
        first_row += 1
        remark = f"{remark} Line {first_row} was taken to number the columns.".strip()
    return Layout(separator, kinds, first_row, remark)


def _score(lines: Sequence[str], separator: str) -> float:
    """The share of the characters that end up in cells with a value."""
    readable = total = 0
    for line in lines:
        cells = split_line(line, separator)[: limits.MAX_CHANNELS + 10]
        if len(cells) == 1 and separator not in (ONE_COLUMN, ",", SPACES):
            total += len(line)
            continue
        for cell in cells:
            size = sum(map(str.isalnum, cell))
            total += size
            readable += size * (kind_of(cell) != "text")
    return round(readable / max(total, 1), 2)


def _could_be_decimal_commas(lines: Sequence[str]) -> bool:
    fitting = sum(bool(_COMMA_PAIR.fullmatch(line.strip())) for line in lines)
    return fitting > 0.9 * len(lines) and any("," in line for line in lines)


def _settle_commas(body: Sequence[str], later: Sequence[str]) -> tuple[str, str]:
    """Is 27,648 one number or two? Return the separator, and a remark if it is a guess."""
    pairs = [match.groups() for line in later if (match := _COMMA_PAIR.fullmatch(line.strip()))]
    if any(second and second[0] in "-+" for _, second in pairs):
        return ",", ""
    if any(a == "-0" or b is None or (len(b) > 1 and b[0] == "0") for a, b in pairs):
        return ONE_COLUMN, ""
    first, second = np.array([[float(part[:30]) for part in pair] for pair in pairs]).T
    heading = next((line for line in body if not _COMMA_PAIR.fullmatch(line.strip())), "")
    if (np.diff(first) > 0).all() or (heading == body[0] and "," in heading):
        return ",", ""
    # A second signal changes smoothly, while the digits of a fraction jump about.
    if np.abs(np.diff(second)).mean() < 0.5 * second.std():
        return ",", "The comma in each row was taken to separate two columns."
    return ONE_COLUMN, "The comma in each row was taken as a decimal mark."


def _column_kinds(rows: Sequence[Sequence[str]]) -> tuple[str, ...]:
    widths = Counter(map(len, rows))
    width = widths.most_common(1)[0][0] if rows else 0
    if width > limits.MAX_CHANNELS + 10:
        raise RecordingError(
            f"the rows have {width} cells, over the limit of {limits.MAX_CHANNELS} channels; "
            "Cardiomark needs one row for each sample and one column for each lead"
        )
    kinds = []
    for column in range(width):
        found = Counter(kind_of(row[column]) for row in rows if column < len(row))
        del found["missing"]
        kinds.append(found.most_common(1)[0][0] if found else "missing")
    return tuple(kinds)


def _first_row(lines: Sequence[str], separator: str, kinds: Sequence[str]) -> int | None:
    """The first line that looks like data and is not a stray number among the headings."""
    content = [i for i, line in enumerate(lines) if not is_blank(line) and not is_comment(line)]

    def fits(index: int) -> bool:
        return _is_data(split_line(lines[index], separator), kinds)

    for position, index in enumerate(content):
        if fits(index) and not _numbers_the_columns(split_line(lines[index], separator)):
            following = content[position + 1 : position + 4]
            fitting = list(map(fits, following))
            if any(fitting) and (fitting[0] or re.search(r"\d", lines[following[0]])):
                return index
    return None


def _is_data(cells: Sequence[str], kinds: Sequence[str]) -> bool:
    """A row with one spoiled value is still data, unless it reads like `Rate, 360`."""
    valued = [column for column, kind in enumerate(kinds) if kind in _VALUE_KINDS]
    if len(cells) <= valued[min(1, len(valued) - 1)]:
        return False
    found = {column: kind_of(cells[column]) for column in valued if column < len(cells)}
    good = sum(kind == kinds[column] for column, kind in found.items())
    bad = [column for column, kind in found.items() if kind not in (kinds[column], "missing")]
    if bad:
        return len(bad) == 1 and good > (0 if bad[0] else 1)
    return any(cells[column].strip() for column in found)


def _numbers_the_columns(cells: Sequence[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, after an empty cell if it writes the index."""
    labels = [cell.strip(WRAPPING) for cell in cells]
    labels = labels[1:] if labels[0] == "" else labels if len(labels) > 2 else []
    return bool(labels) and labels == [str(index) for index in range(len(labels))]


def _is_pandas_heading(rows: Sequence[Sequence[str]]) -> bool:
    """Whether a first row of `0` or `0,1` does not belong with the rows after it."""
    labels = [cell.strip(WRAPPING) for cell in rows[0]]
    if labels not in (["0"], ["0", "1"]):
        return False
    later = [row for row in rows[1:] if len(row) == len(labels) and all(map(_PLAIN.fullmatch, row))]
    if len(later) < 10:
        return False
    # A file that writes 0.120 or 2.0 would not write a sample as 1.
    if any(re.search(r"[.,]\d*0$", row[-1].strip()) for row in later):
        return True
    values = np.array([[float(cell.replace(",", ".")) for cell in row] for row in later])
    steps = np.abs(np.diff(values, axis=0))
    jumps = np.abs(values[0] - np.arange(len(labels)))
    rises = len(labels) == 2 and (np.diff(values[:, 0]) > 0).all()
    if rises:
        return bool(abs(jumps[0] / np.median(steps[:, 0]) - 1) > 0.6)
    return bool((jumps > 5 * np.percentile(steps, 90, axis=0)).any())
