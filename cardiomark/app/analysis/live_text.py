"""Reads samples from text that arrives piece by piece, one sample of each lead a line."""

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
_SEPARATORS = re.compile(rb"\s*[,;]\s*|\s+")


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
    """Lines before the first numbers are a header. Later ones that are garbled count as missing
    samples, so that a glitch on a cable neither ends the stream nor shifts its time.

    With `several_leads` the first line of numbers says how many there are, and blocks are
    (lead, sample). Otherwise a line has one number, and blocks have one axis.
    """

    def __init__(self, on_notice: Callable[[str], None], several_leads: bool = False) -> None:
        self.samples = 0
        self.garbled = 0
        self._header_lines = 0
        self._leads = 1
        self._on_notice, self._several_leads = on_notice, several_leads
        what = "one number for each lead on a line" if several_leads else "one number a line"
        self._remedy = f"send {what}, with a decimal point"

    def blocks(self, pieces: Iterable[bytes]) -> Iterator[np.ndarray]:
        """The samples of each piece's whole lines, as soon as it arrives."""
        unfinished = b""
        for piece in pieces:
            *lines, unfinished = (unfinished + piece).replace(b"\r", b"\n").split(b"\n")
            if (block := self._parse(lines)).size:
                yield block
            if len(unfinished) > _LONGEST_LINE_BYTES:
                raise CardiomarkError(f"the input is not lines of text; {self._remedy}")
        if (block := self._parse([unfinished])).size:
            yield block
        if not self.samples:
            raise CardiomarkError(f"the input held no samples; {self._remedy}")

    def _parse(self, lines: list[bytes]) -> np.ndarray:
        rows = []
        for line in filter(None, (line.removeprefix(_BYTE_ORDER_MARK).strip() for line in lines)):
            values = [_value(field) for field in _SEPARATORS.split(line.rstrip(b",; "))]
            if not self.samples and not self._begins_samples(line, values):
                continue
            if None in values or len(values) != self._leads:
                self._note_garbled()
                values = [math.nan] * self._leads
            rows.append(values)
            self.samples += 1
        block = np.array(rows, dtype=np.float64).reshape(-1, self._leads).T
        return block if self._several_leads else block[0]

    def _begins_samples(self, line: bytes, values: list[float | None]) -> bool:
        if None in values:
            self._header_lines += 1
            if self._header_lines > _MOST_HEADER_LINES:
                raise CardiomarkError(f"the input's first lines hold no number; {self._remedy}")
            return False
        if len(values) > 1 and not self._several_leads:
            raise CardiomarkError(
                f"the input has {len(values)} numbers on a line; {self._remedy}, "
                "or give --fetal for abdominal leads"
            )
        if b"," in line and (b";" in line or b"\t" in line):
            raise CardiomarkError(f"the input has decimal commas; {self._remedy}")
        self._leads = len(values)
        return True

    def _note_garbled(self) -> None:
        self.garbled += 1
        if self.garbled == 1:
            what = f"{self._leads} numbers" if self._leads > 1 else "a number"
            self._on_notice(f"sample {self.samples} is not {what}; such lines count as missing")
