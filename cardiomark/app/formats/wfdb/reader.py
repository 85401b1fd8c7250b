"""Reads WFDB records by window: any sample format, several rates, skew and segments."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cardiomark.app.formats.wfdb.files import annotation_files, annotation_loaders
from cardiomark.app.formats.wfdb.header import (
    NO_FILE,
    Header,
    SignalLine,
    find_beside,
    read_header,
    start_time,
)
from cardiomark.app.formats.wfdb.segment import Segment
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import (
    find_leads,
    is_generic_name,
    make_channel,
    names_another_signal,
    normalise_name,
)
from cardiomark.app.recording.model import Channel, ReadOptions, Recording, RecordingError
from cardiomark.app.recording.units import millivolts_per

_PATIENT_FIELD = re.compile(r"(?:^|<)(age|sex)>?:\s*([\w.]+)", re.IGNORECASE)
_MIT_BIH_PATIENT = re.compile(r"(\d{1,3}) ([MF])\b")
_MAX_WARNINGS = 10


@dataclass(frozen=True)
class _Piece:
    """A segment, and its place in the record."""

    first_frame: int
    segment: Segment
    signals: dict[int, int]
    """The segment's signal for each of the record's channels that it has."""

    def line(self, channel: int) -> SignalLine:
        return self.segment.header.signals[self.signals[channel]]


@dataclass(frozen=True)
class _Layout:
    signals: Sequence[SignalLine]
    pieces: list[_Piece]
    frames: int
    headers: list[Path]
    warnings: list[str]


def read_wfdb(path: Path, options: ReadOptions) -> Recording:
    """Open a record by its header. Samples are read when asked for."""
    header = read_header(path)
    layout = _join_segments(header) if header.segments else _single_segment(header)
    channels = _channels(layout)
    rates = [s.per_frame for s, c in zip(layout.signals, channels, strict=True) if c.is_ecg]
    per_frame = max(rates or [signal.per_frame for signal in layout.signals])
    fs = header.frame_rate * per_frame
    limits.check_size(
        options.override_fs or fs, max(header.frames, layout.frames) * per_frame, len(channels)
    )
    for signal in layout.signals:
        limits.check_rate(max(options.override_fs or fs, header.frame_rate * signal.per_frame))
    segments = [piece.segment for piece in layout.pieces]
    signal_files = [file.path for segment in segments for file in segment.files]
    if not layout.frames:
        raise RecordingError("the record's signal file holds no samples; copy it again")
    annotations = annotation_files(path.parent, path.stem, signal_files)
    warnings = [*layout.warnings, *(fault for segment in segments for fault in segment.damage())]
    return Recording(
        path=path,
        name=path.stem,
        format="WFDB",
        fs=fs,
        length=layout.frames * per_frame,
        channels=channels,
        reader=_WindowReader(layout.pieces, channels, per_frame),
        start_time=start_time(header),
        patient=_patient(header.comments),
        comments=header.comments,
        warnings=_first_few(warnings),
        files=(*layout.headers, *signal_files, *annotations.values()),
        annotations=annotation_loaders(annotations, channels, fs, header.frame_rate),
        options=options,
        verify=lambda: _first_few([f for segment in segments for f in segment.checksum_faults()]),
    )


def _first_few(warnings: list[str]) -> tuple[str, ...]:
    more = len(warnings) - _MAX_WARNINGS
    return (*warnings[:_MAX_WARNINGS], *([f"There are {more} more faults."] if more > 0 else []))


def _require_signal_file(segments: Sequence[Segment]) -> None:
    if not any(segment.files for segment in segments):
        missing = [name for segment in segments for name in segment.missing]
        if missing:
            raise RecordingError(
                f"the signal file {missing[0]} is missing; put it in the same folder as the header"
            )
        raise RecordingError("the header names no signal file; open the record's main header")


def _single_segment(header: Header) -> _Layout:
    segment = Segment(header, header.frames)
    _require_signal_file([segment])
    piece = _Piece(0, segment, {index: index for index in range(len(header.signals))})
    return _Layout(header.signals, [piece], segment.frames, [header.path], [])


def _join_segments(master: Header) -> _Layout:
    """A first segment of length 0 lists the signals, and later ones hold any of them, by name."""
    signals: Sequence[SignalLine] = ()
    pieces, headers, missing, position = [], [master.path], [], 0
    warnings: list[str] = []
    variable = master.segments[0][1] == 0
    for name, frames in master.segments:
        path = None if name == NO_FILE else find_beside(master.path, f"{name}.hea")
        if path:
            header = _segment_header(path, master)
            headers.append(path)
            signals = signals or header.signals
            if frames:
                places = _match_signals(signals, header, variable, warnings)
                pieces.append(_Piece(position, Segment(header, frames), places))
        elif name != NO_FILE:
            missing.append(f"{name}.hea")
        position += frames
    if missing and (not pieces or (variable and missing[0] == f"{master.segments[0][0]}.hea")):
        raise RecordingError(
            f"the segment header {missing[0]} is missing; put it in the same folder"
        )
    _require_signal_file([piece.segment for piece in pieces])
    warnings += [f"The segment header {name} is missing, which leaves a gap." for name in missing]
    return _Layout(signals, pieces, position, headers, warnings)


def _segment_header(path: Path, master: Header) -> Header:
    header = read_header(path)
    if header.segments or abs(header.frame_rate / master.frame_rate - 1) > 1e-6:
        raise RecordingError(
            f"{path.name} has segments or a sampling rate of its own, which a segment may not; "
            "open it by itself"
        )
    return header


def _match_signals(
    signals: Sequence[SignalLine], header: Header, variable: bool, warnings: list[str]
) -> dict[int, int]:
    """By name, except that a fixed layout whose names differ goes by position, as WFDB says."""
    wanted = [signal.description for signal in signals]
    present: list[str | None] = [signal.description for signal in header.signals]
    if not variable and sorted(wanted) != sorted(map(str, present)):
        return _match_by_position(signals, header, warnings)
    places = {}
    for channel, name in enumerate(wanted):
        if name in present:
            places[channel] = present.index(name)
            present[places[channel]] = None
    return places


def _match_by_position(
    signals: Sequence[SignalLine], header: Header, warnings: list[str]
) -> dict[int, int]:
    if len(signals) != len(header.signals):
        raise RecordingError(
            f"{header.path.name} has other signals than the record's first segment; "
            "open it by itself"
        )
    places = {}
    for index, (first, own) in enumerate(zip(signals, header.signals, strict=True)):
        names = [normalise_name(line.description) for line in (first, own)]
        kinds = {
            (millivolts_per(line.unit) is None, names_another_signal(line.description))
            for line in (first, own)
        }
        if len(kinds) == 1:
            places[index] = index
        if len(kinds) > 1 or (names[0] != names[1] and not all(map(is_generic_name, names))):
            outcome = "read as the same channel" if len(kinds) == 1 else "left as a gap"
            warnings.append(f"{header.path.name} has {names[1]} in place of {names[0]}: {outcome}.")
    return places


def _channels(layout: _Layout) -> tuple[Channel, ...]:
    """A layout header's scales are nominal, so they are taken from the segments."""
    lines = [
        [piece.line(index) for piece in layout.pieces if index in piece.signals] or [signal]
        for index, signal in enumerate(layout.signals)
    ]
    firsts = [found[0] for found in lines]
    is_ecg = find_leads([line.description for line in firsts], [line.unit for line in firsts])
    channels = []
    for index, line in enumerate(firsts):
        channel = make_channel(
            index, line.description, line.unit, is_ecg[index], line.gain, line.baseline
        )
        if len({(other.gain, other.unit) for other in lines[index]}) > 1:
            channel = replace(channel, gain=None, baseline=0.0)
        if channel.is_ecg and any(millivolts_per(other.unit) is None for other in lines[index]):
            channel = replace(channel, calibrated=False)
        channels.append(channel)
    return tuple(channels)


class _WindowReader:
    def __init__(self, pieces: list[_Piece], channels: Sequence[Channel], per_frame: int) -> None:
        self._pieces = pieces
        self._starts = [piece.first_frame * per_frame for piece in pieces]
        self._millivolts = [millivolts_per(channel.unit) for channel in channels]
        self._per_frame = per_frame

    def __call__(self, start: int, stop: int, channels: Sequence[int]) -> np.ndarray:
        window = np.full((len(channels), stop - start), np.nan)
        after_start = bisect_right(self._starts, start)
        for index in range(max(after_start - 1, 0), bisect_right(self._starts, stop - 1)):
            piece, origin = self._pieces[index], self._starts[index]
            first = max(start, origin)
            last = min(stop, origin + piece.segment.frames * self._per_frame)
            if first < last:
                self._fill(window[:, first - start : last - start], piece, first - origin, channels)
        return window

    def _fill(self, window: np.ndarray, piece: _Piece, start: int, channels: Sequence[int]) -> None:
        rows = [row for row, channel in enumerate(channels) if channel in piece.signals]
        signals = [piece.signals[channels[row]] for row in rows]
        stored = piece.segment.read(signals, self._per_frame, start, start + window.shape[1])
        for row, steps in zip(rows, stored, strict=True):
            line = piece.line(channels[row])
            own, wanted = millivolts_per(line.unit), self._millivolts[channels[row]]
            np.subtract(steps, float(line.baseline), out=window[row])
            window[row] /= line.gain * (wanted / own if own and wanted else 1)


def _patient(comments: Sequence[str]) -> dict[str, str]:
    if comments and (match := _MIT_BIH_PATIENT.match(comments[0])):
        return {"age": match[1], "sex": match[2]}
    found = [pair for comment in comments for pair in _PATIENT_FIELD.findall(comment)]
    return {key.lower(): value for key, value in found if value.lower() not in ("nan", "n")}
