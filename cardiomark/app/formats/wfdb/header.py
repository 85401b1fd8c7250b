"""Parses WFDB headers. The wfdb package drops non-ASCII bytes, which turns µV into V."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from cardiomark.app.formats.decoding import find_encoding
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import RecordingError
from cardiomark.app.recording.units import UNCALIBRATED

NO_FILE = "~"
"""Stands for the file of a signal, or the name of a segment, that holds nothing."""

_MAX_HEADER_MB = 20
_MAX_SAMPLES_PER_FRAME = 1_000_000
_DEFAULT_FS = 250.0
_DEFAULT_GAIN = 200.0
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_INTEGER = re.compile(r"[-+]?\d{1,18}")
_NAME = re.compile(r"[^/]+(?:/(\d{1,9}))?")
_RATE = re.compile(rf"({_NUMBER})(?:/.*)?")
_FORMAT = re.compile(r"(\d{1,3})((?:[x:+]\d{1,15})*)")
_GAIN = re.compile(rf"({_NUMBER})(?:\(([-+]?\d{{1,18}})(?:\.0*)?\))?(?:/(.*))?")
_TIME = re.compile(r"(?:(\d{1,2}):)??(?:(\d{1,2}):)?(\d{1,2}(?:\.\d*)?)")


@dataclass(frozen=True)
class SignalLine:
    """One signal of a header, with WFDB's defaults filled in."""

    file_name: str
    format: int
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    initial: int
    checksum: int
    """0 if the header gives none."""
    description: str


@dataclass(frozen=True)
class Header:
    """A record's header, which lists either signals or segments."""

    path: Path
    frame_rate: float
    frames: int
    """0 if the header does not say."""
    start: tuple[str, ...]
    signals: tuple[SignalLine, ...]
    segments: tuple[tuple[str, int], ...]
    comments: tuple[str, ...]


def read_header(path: Path) -> Header:
    """Parse a header in any encoding, or raise `RecordingError` with the field at fault."""
    limits.check_file_size(path, _MAX_HEADER_MB)
    data = path.read_bytes()
    text = data.decode(find_encoding(data), errors="replace")
    lines = [line.strip(" \t\0\x1a") for line in re.split(r"[\r\n]+", text)]
    comments = tuple(line[1:].strip() for line in lines if line.startswith("#"))
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    try:
        return _parse(path, lines, comments)
    except ValueError as error:
        raise RecordingError(
            f"{path.name} is not a valid WFDB header: {error}; correct it or copy it again"
        ) from error


def _parse(path: Path, lines: list[str], comments: tuple[str, ...]) -> Header:
    fields = lines[0].split() if lines else []
    if len(fields) < 2:
        raise ValueError("its first line lacks the record's name and number of signals")
    segment_count = int(_match(_NAME, fields[0], "record name")[1] or 0)
    signal_count = _count(fields[1], "number of signals")
    limits.check_channels(signal_count)
    rate = float(_match(_RATE, fields[2], "sampling rate")[1]) if fields[2:] else _DEFAULT_FS
    if not 0 < rate < math.inf:
        raise ValueError(f"the sampling rate is {rate:g}")
    frames = _count(fields[3], "length") if fields[3:] else 0
    expected = segment_count or signal_count
    body = lines[1 : 1 + expected]
    if len(body) < expected:
        kind = "segments" if segment_count else "signals"
        raise ValueError(f"it describes {len(body)} of its {expected} {kind}")
    signals = () if segment_count else tuple(map(_parse_signal, body))
    segments = tuple(map(_parse_segment, body)) if segment_count else ()
    return Header(path, rate, frames, tuple(fields[4:6]), signals, segments, comments)


def _match(pattern: re.Pattern[str], text: str, what: str) -> re.Match[str]:
    match = pattern.fullmatch(text) if len(text) < 256 else None
    if not match:
        raise ValueError(f"{text[:30]!r} is not a {what}")
    return match


def _count(text: str, what: str) -> int:
    value = int(_match(_INTEGER, text, what)[0])
    if value < 0:
        raise ValueError(f"the {what} is negative")
    return value


def _parse_segment(line: str) -> tuple[str, int]:
    name, length, *_ = [*line.split(), ""]
    return name, _count(length, "segment length")


def _parse_signal(line: str) -> SignalLine:
    file_name, layout, scale, rest = [*line.split(None, 3), "", "", ""][:4]
    storage = _match(_FORMAT, layout, "signal format")
    modifiers = {key: int(value) for key, value in re.findall(r"([x:+])(\d+)", storage[2])}
    if modifiers.get("x", 1) > _MAX_SAMPLES_PER_FRAME:
        raise ValueError(f"{modifiers['x']} samples a frame are over the limit")
    gain_text, baseline, unit = _match(_GAIN, scale or "0", "gain").groups()
    gain = float(gain_text)
    if gain and not 1e-30 < abs(gain) < 1e30:
        raise ValueError(f"the gain is {gain:g}")
    # Resolution, zero, first value, checksum and block size: each may end the line.
    numbers: list[int] = []
    while rest and len(numbers) < 5 and re.fullmatch(_NUMBER, (parts := rest.split(None, 1))[0]):
        numbers.append(int(_match(_INTEGER, re.sub(r"\.0*$", "", parts[0]), "whole number")[0]))
        rest = "".join(parts[1:])
    zero = numbers[1] if numbers[1:] else 0
    return SignalLine(
        file_name=file_name,
        format=int(storage[1]),
        per_frame=modifiers.get("x") or 1,
        skew=modifiers.get(":", 0),
        byte_offset=modifiers.get("+", 0),
        gain=gain or _DEFAULT_GAIN,
        baseline=zero if baseline is None else int(baseline),
        unit=(unit or "mV") if gain else UNCALIBRATED,
        initial=numbers[2] if numbers[2:] else zero,
        checksum=numbers[3] if numbers[3:] else 0,
        description=rest.strip(),
    )


def start_time(header: Header) -> datetime | None:
    """The start, if both time and date are given. The PhysioNet challenges put the date first."""
    for time, date in (header.start, header.start[::-1]) if len(header.start) == 2 else ():
        clock = _TIME.fullmatch(time)
        for layout in ("%d/%m/%Y", "%d-%b-%Y", "%Y-%m-%d") if clock else ():
            hours, minutes, seconds = (float(part or 0) for part in clock.groups())  # type: ignore[union-attr]
            try:
                day = datetime.strptime(date, layout)
                return day + timedelta(hours=hours, minutes=minutes, seconds=seconds)
            except (ValueError, OverflowError):
                continue
    return None


def find_beside(header: Path, name: str) -> Path | None:
    """A file that a header names. Only the header's own folder and those below it are searched."""
    parts = [part for part in re.split(r"[/\\]", name.replace("\0", "")) if part]
    if not parts or len(name) > 200:
        return None
    if ".." in parts or name.startswith(("/", "\\")) or ":" in name:
        parts = parts[-1:]
    path = header.parent.joinpath(*parts)
    stem, suffix = path.stem, path.suffix
    # Old discs and Windows change the letter case.
    spellings = (path.name, stem + suffix.upper(), path.name.upper(), path.name.lower())
    return next((path.parent / s for s in spellings if (path.parent / s).is_file()), None)
