"""Reads samples from text that arrives piece by piece, one number a line."""

import math
import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from cardiomark.app.errors import CardiomarkError

_MISSING = {b"nan", b"na", b"-", b'""'}
_LONGEST_LINE_BYTES = 4096
_MOST_HEADER_LINES = 100
_LARGEST_VALUE = 1e12
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_REMEDY = "send one number a line, with a decimal point"


def _value(line: bytes) -> float | None:
    """NaN for a missing sample; None for a line that is no sample."""
    try:
        value = float(line)
    except ValueError:
        value = math.inf
    if abs(value) <= _LARGEST_VALUE:
        return value
    return math.nan if line.lower() in _MISSING else None


class SampleLines:
    """Lines before the first number are a header. Later ones that are garbled count as missing
    samples, so that a glitch on a cable neither ends the stream nor shifts its time."""

    def __init__(self, on_notice: Callable[[str], None]) -> None:
        self.samples = 0
        self.garbled = 0
        self._header_lines = 0
        self._on_notice = on_notice

    def blocks(self, pieces: Iterable[bytes]) -> Iterator[np.ndarray]:
        """The samples of each piece's whole lines, as soon as it arrives."""
        unfinished = b""
        for piece in pieces:
            *lines, unfinished = (unfinished + piece).replace(b"\r", b"\n").split(b"\n")
            if len(block := self._parse(lines)):
                yield block
            if len(unfinished) > _LONGEST_LINE_BYTES:
                raise CardiomarkError(f"the input is not lines of text; {_REMEDY}")
        if len(block := self._parse([unfinished])):
            yield block
        if not self.samples:
            raise CardiomarkError(f"the input held no samples; {_REMEDY}")

    def _parse(self, lines: list[bytes]) -> np.ndarray:
        values = []
        for line in filter(None, (line.removeprefix(_BYTE_ORDER_MARK).strip() for line in lines)):
            value = _value(line)
            if value is None and not self.samples:
                self._skip_header(line)
                continue
            if value is None:
                self._note_garbled()
            values.append(math.nan if value is None else value)
            self.samples += 1
        return np.array(values, dtype=np.float64)

    def _skip_header(self, line: bytes) -> None:
        fields = [field for field in re.split(rb"[\s,;]+", line) if field]
        if len(fields) > 1 and all(_value(field) is not None for field in fields):
            raise CardiomarkError(f"the input has {len(fields)} numbers on a line; {_REMEDY}")
        self._header_lines += 1
        if self._header_lines > _MOST_HEADER_LINES:
            raise CardiomarkError(f"the input's first lines hold no number; {_REMEDY}")

    def _note_garbled(self) -> None:
        self.garbled += 1
        if self.garbled == 1:
            self._on_notice(f"sample {self.samples} is not a number; such lines count as missing")
