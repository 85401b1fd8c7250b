"""Splits a text file into lines, keeping together a row whose quoted cell has a line break."""

import re
from collections import deque
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TextIO

from cardiomark.app.formats.decoding import HEAD_BYTES, find_encoding
from cardiomark.app.formats.windows import read_head
from cardiomark.app.recording.model import RecordingError

PLACEHOLDER = "\x1a\0\n"
"""A blank line that stands for one that is read elsewhere, so that later ones keep their number."""

_MAX_LINE_LENGTH = 100_000
_MAX_LINES_IN_CELL = 50
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')


def read_lines(path: Path) -> Generator[str, None, None]:
    """Each line with its line end, in whatever encoding the file has."""
    with path.open(encoding=find_encoding(read_head(path, HEAD_BYTES)), errors="replace") as file:
        lines = _limited(file)
        ahead: deque[str] = deque()
        while line := (ahead.popleft() if ahead else next(lines, "")):
            if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
                line = _completed(line, ahead, lines)
            yield line


def _limited(file: TextIO) -> Iterator[str]:
    while line := file.readline(_MAX_LINE_LENGTH):
        if len(line) == _MAX_LINE_LENGTH and line.strip("\0"):
            raise RecordingError(
                f"a line is over {_MAX_LINE_LENGTH:,} characters long; "
                "Cardiomark needs one row for each sample and one column for each lead"
            )
        yield line


def _completed(line: str, ahead: deque[str], lines: Iterator[str]) -> str:
    """Join the lines up to the closing quote. A stray quote must not swallow rows of data."""
    start = _shape(line[: line.rindex('"')])
    for count in range(_MAX_LINES_IN_CELL):
        if count == len(ahead):
            ahead.append(next(lines, ""))
        following = ahead[count]
        if not following or ("0" in start and _shape(following).startswith(start)):
            break
        if following.count('"') % 2:
            parts = [line, *(ahead.popleft() for _ in range(count + 1))]
            ahead.extendleft([PLACEHOLDER] * (count + 1))
            return " ".join(part.rstrip("\n") for part in parts) + "\n"
    return line


def _shape(text: str) -> str:
    return re.sub(r"[-+]?[\d.]+", "0", text)
