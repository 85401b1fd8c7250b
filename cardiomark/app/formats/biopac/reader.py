"""Reads BIOPAC AcqKnowledge files, compressed or not, through bioread."""

import io
import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from bioread.reader import Reader

from cardiomark.app.formats.library_logs import captured_errors
from cardiomark.app.formats.traces import Trace, assemble
from cardiomark.app.formats.windows import inflate
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import find_leads
from cardiomark.app.recording.model import PatientEvent, ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 2000
_MAX_PATTERN_SAMPLES = 1 << 24
_SPARE_SEEKS, _MAX_SEEKS = 20_000, 4_000_000
_APPEND_MARKER = "apnd"
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, EOFError, OSError)


class _BoundedFile(io.BytesIO):
    """The library reads as many headers as a file claims, even billions at one place."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._seeks_left = _SPARE_SEEKS + min(len(data) // 4, _MAX_SEEKS)

    def seek(self, position: int, whence: int = io.SEEK_SET, /) -> int:
        self._seeks_left -= 1
        if self._seeks_left < 0:
            raise EOFError("the headers do not end")
        return super().seek(position, whence)


def read_biopac(path: Path, options: ReadOptions) -> Recording:
    """Read every channel into memory, at the rate of the ECG, with the markers as events."""
    limits.check_file_size(path, _MAX_FILE_MB)
    data = path.read_bytes()
    try:
        with captured_errors("bioread"):
            _check_size(Reader.read_headers(_BoundedFile(data)).datafile, data)
            return _recording(path, Reader.read(_BoundedFile(data)).datafile, options)
    except (*_DAMAGE, struct.error, zlib.error) as error:
        raise RecordingError(
            "the BIOPAC file is damaged or cut short; copy it again, or export it as text"
        ) from error


def _check_size(headers: Any, data: bytes) -> None:
    """The library allocates what the headers claim, and unpacks without a limit."""
    channels = headers.channels
    limits.check_channels(len(channels))
    if any(channel.point_count < 0 or channel.frequency_divider < 1 for channel in channels):
        raise ValueError("a channel has a negative length or rate")
    limits.check_values(sum(channel.point_count for channel in channels))
    if headers.is_compressed:
        for channel, packed in zip(channels, headers.channel_compression_headers, strict=True):
            content = memoryview(data)[packed.compressed_data_offset :][
                : packed.compressed_data_len
            ]
            inflate(content, channel.data_length)
        return
    pattern = math.lcm(*(channel.frequency_divider for channel in channels)) * len(channels)
    if pattern > _MAX_PATTERN_SAMPLES or sum(c.data_length for c in channels) > len(data):
        raise ValueError("the channels do not fit in the file")


def _recording(path: Path, file: Any, options: ReadOptions) -> Recording:
    channels = [channel for channel in file.channels if channel.point_count]
    limits.check_channels(len(channels))
    is_ecg = find_leads([c.name for c in channels], [c.units for c in channels])
    traces = [
        Trace(
            channel.name,
            channel.raw_data.astype(np.float64),
            float(channel.raw_scale_factor),
            channel.units,
            origin=float(channel.raw_offset),
            fs=float(f"{channel.samples_per_second:.12g}"),
            is_ecg=lead,
        )
        for channel, lead in zip(channels, is_ecg, strict=True)
    ]
    fs = max(trace.fs or 0 for trace in traces if trace.is_ecg or not any(is_ecg))
    markers, notes = file.event_markers or [], []
    if file.event_markers is None:
        notes.append("The markers cannot be read, and are left out.")
    if restarts := [m for m in markers if m.type_code == _APPEND_MARKER and m.sample_index]:
        notes.append(
            f"The file joins {len(restarts) + 1} segments with no gap between them; "
            "each start is listed as an event."
        )
    # A marker on one channel is the program's own, such as the peak of a beat.
    general = [m for m in markers if m.channel_number is None or m.channel_number < 0]
    starts = [m for m in general if m.type_code == _APPEND_MARKER and not m.sample_index]
    events = sorted(
        PatientEvent(round(marker.time_index * fs), marker.text or "Marker")
        for marker in general
        if marker not in starts and marker.time_index >= 0
    )
    began = starts[0].date_created_utc if starts else None
    return assemble(
        path,
        "BIOPAC AcqKnowledge",
        fs,
        traces,
        options,
        start_time=began.replace(tzinfo=None) if began and 1980 < began.year < 9000 else None,
        patient={},
        warnings=notes,
        events=lambda: tuple(events),
    )
