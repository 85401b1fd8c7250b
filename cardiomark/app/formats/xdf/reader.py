"""Reads the ECG stream of an XDF file through pyxdf, with the marker streams as events."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pyxdf
from scipy.ndimage import minimum_filter1d

from cardiomark.app.formats.choosing import choose_signal, distinct_names
from cardiomark.app.formats.library_logs import captured_errors
from cardiomark.app.formats.text.headings import Column, Headings
from cardiomark.app.formats.text.table import build_recording, table_of_arrays
from cardiomark.app.formats.xdf.streams import Stream, list_streams
from cardiomark.app.formats.xml.values import text_at
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import is_generic_name, names_a_lead
from cardiomark.app.recording.model import PatientEvent, ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 2000
_LONGEST_DELAY_S = 5.0
_SHORTEST_DROPOUT_S = 0.2
_RATE_MISMATCH = 0.02
_DAMAGE = (ValueError, TypeError, LookupError, ArithmeticError, EOFError, RuntimeError)


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    """Samples are taken as evenly spaced at the nominal rate, and the stamps show dropouts."""
    limits.check_file_size(path, _MAX_FILE_MB)
    try:
        return _read(path, path.read_bytes(), options)
    except (*_DAMAGE, ParseError, struct.error) as error:
        raise RecordingError("the XDF file is damaged; copy or record it again") from error


def _read(path: Path, data: bytes, options: ReadOptions) -> Recording:
    streams, end = list_streams(data)
    signals = [stream for stream in streams if not stream.is_text]
    if not signals:
        raise RecordingError("the XDF file has no stream of samples; choose the one with the ECG")
    names = distinct_names([text_at(stream.header, "name") or "stream" for stream in signals])
    choice = choose_signal(dict(zip(names, map(_rank, signals), strict=True)), options, ask=True)
    stream, markers = signals[choice.index], [other for other in streams if other.is_text]
    limits.check_channels(stream.width)
    limits.check_values(sum(s.samples * (s.width + 1) for s in (stream, *markers)))
    with captured_errors("pyxdf") as faults:
        loaded, _ = pyxdf.load_xdf(
            io.BytesIO(data[:end]),
            select_streams=[s.number for s in (stream, *markers)],
            synchronize_clocks=bool(markers),
            dejitter_timestamps=False,
        )
    notes = []
    if faults or end < len(data):
        notes.append("The file is damaged or cut short, and what could not be read is left out.")
    own = next(s for s in loaded if s["info"]["stream_id"] == stream.number)
    stamps = np.asarray(own["time_stamps"])
    if not len(stamps) or not (np.abs(stamps) < 1e12).all():
        raise ValueError("the times are impossible")
    if stream.fs > 0:
        limits.check_rate(stream.fs)
        places, clock = _positions(stamps, stream.fs, notes), Column("sample", "", "sample")
    else:
        places, clock = stamps, Column("time", "s", "time")
    headings = Headings((clock, *_columns(stream)), "XDF", stream.fs or None, notes=tuple(notes))
    table = table_of_arrays(headings, [places, *own["time_series"].T], options)
    recording = build_recording(path, table, options, choice)
    positions = places if stream.fs > 0 else (stamps - stamps[0]) * recording.fs
    events = tuple(sorted(_events([s for s in loaded if s is not own], stamps, positions)))
    return replace(recording, events=lambda: events, choices=choice.offered)


def _is_ecg(stream: Stream) -> bool:
    return any(names_a_lead(text_at(stream.header, tag)) for tag in ("type", "name"))


def _rank(stream: Stream) -> tuple[bool, bool]:
    has_lead = any(names_a_lead(column.name) for column in _columns(stream))
    return has_lead and stream.fs >= limits.MIN_RATE_HZ, has_lead


def _columns(stream: Stream) -> Iterator[Column]:
    """A channel's type, or its stream's, says what a bare label such as `Ch 1` is."""
    described = stream.header.findall("desc/channels/channel")
    for index in range(min(stream.width, limits.MAX_CHANNELS)):
        label = unit = kind = ""
        if len(described) == stream.width:
            channel = described[index]
            label = text_at(channel, "label") or text_at(channel, "name")
            unit, kind = text_at(channel, "unit"), text_at(channel, "type")
        name = label
        if names_a_lead(kind) and not names_a_lead(label):
            name = f"ECG {label}"
        elif is_generic_name(label):
            kind = kind or ("ECG" if _is_ecg(stream) else text_at(stream.header, "type"))
            name = f"{kind} {label or (index + 1 if stream.width > 1 else '')}"
        yield Column(name.strip(), unit, label or name.strip())


def _positions(stamps: np.ndarray, fs: float, notes: list[str]) -> np.ndarray:
    """Late samples catch up within seconds. After a dropout, even the most punctual stay late."""
    rows = np.arange(len(stamps))
    window = 2 * max(round(_LONGEST_DELAY_S * fs / 2), 1) + 1
    least_late = minimum_filter1d(stamps - rows / fs, window, mode="nearest", origin=-(window // 2))
    rises_s = np.diff(least_late)
    positions = rows + np.r_[0, np.cumsum(np.rint(rises_s * fs) * (rises_s > _SHORTEST_DROPOUT_S))]
    span_s = stamps[-1] - stamps[0]
    if span_s > 0 and abs(positions[-1] / fs - span_s) > _RATE_MISMATCH * span_s + 1:
        notes.append(
            f"The stream states {fs:g} Hz, but its times show {positions[-1] / span_s:.5g} Hz; "
            "the stated rate was used (--override-fs)."
        )
    return positions


def _events(
    markers: list[Any], stamps: np.ndarray, positions: np.ndarray
) -> Iterator[PatientEvent]:
    rising = np.maximum.accumulate(stamps)
    for stream in markers:
        for stamp, texts in zip(stream["time_stamps"], stream["time_series"], strict=True):
            if rising[0] <= stamp <= rising[-1] and any(texts):
                yield PatientEvent(round(np.interp(stamp, rising, positions)), " ".join(texts))
