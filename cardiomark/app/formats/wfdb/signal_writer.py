"""Writes a WFDB signal file and its header."""

import re
import textwrap
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from cardiomark._version import __version__
from cardiomark.app.findings.summary import INTERVALS, Summary
from cardiomark.app.formats.export.interface import Source
from cardiomark.app.formats.export.names import without_accents
from cardiomark.app.formats.export.quantisation import for_wfdb
from cardiomark.app.formats.hdf5.reader import FORMAT_VERSION
from cardiomark.app.formats.wfdb.annotation_writer import on_one_line
from cardiomark.app.formats.wfdb.conventions import OWN_COMMENT
from cardiomark.app.recording.leads import find_leads
from cardiomark.app.recording.model import Channel
from cardiomark.app.recording.units import UNCALIBRATED, is_unscaled
from cardiomark.app.review.summary import RECORD_LABELS

_COMMENT_CHARACTERS = 100  # the WFDB library reads at most 255 bytes of a line
_UNIT_SPELLINGS = str.maketrans({"μ": "u", "°": "deg", "Ω": "Ohm"})


class SignalWriter:
    """All channels in one file, in format 16, or 32 if they need it."""

    def __init__(self, source: Source, file: BinaryIO) -> None:
        self._source, self._file = source, file
        self._steps = [for_wfdb(steps) for steps in source.steps]
        self._bits = 16 if max(steps.largest for steps in self._steps) < 2**15 - 0.5 else 32
        self._firsts: list[int] = []
        self._sums = np.zeros(len(self._steps), dtype=np.int64)

    def add(self, block: np.ndarray) -> None:
        """Append a `(channel, sample)` block."""
        frames = np.empty(block.shape[::-1], dtype=f"<i{self._bits // 8}")
        for index, (values, steps) in enumerate(zip(block, self._steps, strict=True)):
            stored = np.rint(values * steps.gain + steps.baseline)
            stored[~np.isfinite(stored)] = np.iinfo(frames.dtype).min
            frames[:, index] = stored
            self._sums[index] = (self._sums[index] + int(stored.sum())) % 2**16
        self._firsts = self._firsts or frames[0].tolist()
        self._file.write(frames.data)

    def write_header(self, summary: Summary) -> list[str]:
        """Return notices of what WFDB could not take as it was."""
        source, notices = self._source, []
        recording, name = source.recording, source.stem.name
        record = f"{name} {len(self._steps)} {_number(recording.fs)} {recording.length}"
        if start := recording.start_time:
            clock = start.time().isoformat()
            record += f" {clock} {start.day:02}/{start.month:02}/{start.year:04}"
        lines = [record]
        checksums = self._sums.astype(np.int16).tolist()
        for index, (channel, steps) in enumerate(zip(recording.channels, self._steps, strict=True)):
            unit, description = _unit(channel), _description(index, channel)
            lines.append(
                f"{name}.dat {self._bits} {_number(steps.gain)}({steps.baseline})/{unit} "
                f"{self._bits} 0 {self._firsts[index]} {checksums[index]} 0 {description}"
            )
            if description != channel.name:
                notices.append(f'The channel "{channel.name}" is called "{description}" in WFDB.')
        rounded = [
            c.name for c, s in zip(recording.channels, self._steps, strict=True) if not s.exact
        ]
        if rounded:
            notices.append(
                f"WFDB holds whole numbers, so {', '.join(rounded)} had to be rounded, by under "
                "three billionths of the largest value."
            )
        lines += [f"# {on_one_line(comment)}" for comment in self._comments(summary)]
        source.path(".hea").write_bytes("\n".join([*lines, ""]).encode(errors="replace"))
        return notices

    def _comments(self, summary: Summary) -> Iterator[str]:
        recording = self._source.recording
        yield from (line for line in recording.comments if not line.startswith(OWN_COMMENT))
        if recording.format != "WFDB":  # where the patient's fields are among the comments
            yield from (f"{field}: {value}" for field, value in recording.patient.items())
        yield f"{OWN_COMMENT} export format {FORMAT_VERSION}, written by version {__version__}"
        state = self._source.state
        if labels := state.marks.attribute(RECORD_LABELS):
            yield f"{OWN_COMMENT} labels: {'; '.join(labels)}"
        for line in textwrap.wrap(state.comment, _COMMENT_CHARACTERS):
            yield f"{OWN_COMMENT} comment: {line}"
        medians = summary.sections[INTERVALS]
        known = [f"{each.key}={each.rounded}" for each in medians if each.value is not None]
        if known:
            yield f"{OWN_COMMENT} medians {' '.join(known)}"


def _number(value: float) -> str:
    return np.format_float_positional(float(value), trim="-")


def _unit(channel: Channel) -> str:
    if not channel.calibrated and not is_unscaled(channel.unit):
        return UNCALIBRATED
    unit = without_accents(channel.unit).translate(_UNIT_SPELLINGS)
    return "_".join(re.findall(r"[A-Za-z0-9^?%/_-]+", unit)) or UNCALIBRATED


def _description(index: int, channel: Channel) -> str:
    """In ASCII, since wfdb drops other bytes, and such that a lead is still taken for one."""
    name = " ".join(re.findall(r"[!-~]+", without_accents(channel.name)))
    if channel.is_ecg and not (name and find_leads([name], [_unit(channel)])[0]):
        return f"ECG {name or index + 1}"
    return name or f"Other {index + 1}"
