"""Reads EDF, EDF+ and BDF by window, keeping the gaps of a discontinuous file."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from cardiomark.app.formats.decoding import decode_field
from cardiomark.app.formats.edf.annotations import as_annotation_set, patient_events
from cardiomark.app.formats.edf.header import EdfHeader, EdfSignal, read_edf_header
from cardiomark.app.formats.wfdb.files import annotation_files, annotation_loaders
from cardiomark.app.formats.windows import (
    at_rate,
    decode_int24,
    read_bytes,
    truncation_warning,
)
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import find_leads, make_channel
from cardiomark.app.recording.model import PatientEvent, ReadOptions, Recording, RecordingError

_BATCH_BYTES = 1 << 20
_ONSET = rb"([-+]\d{1,10}(?:\.\d{0,20})?)"
_RECORD_ONSET = re.compile(_ONSET + rb"[\x14\x15]")
_ANNOTATION_LIST = re.compile(
    _ONSET + rb"(?:\x15(\d{1,10}(?:\.\d{0,20})?)?)?\x14+([^\x00\x14][^\x00]*)"
)
_ONSET_ROUNDING_S = 0.001


@dataclass(frozen=True)
class _Run:
    """Data records that follow one another with no gap."""

    first_record: int
    records: int
    first_sample: int


class _DataRecords:
    def __init__(self, path: Path, header: EdfHeader) -> None:
        self._path = path
        self.header = header
        self.found = (path.stat().st_size - header.header_bytes) // header.record_bytes
        self.count = min(self.found, header.records) if header.records > 0 else self.found
        self.annotation_signals = [s for s in header.signals if s.holds_annotations]

    def bytes_of(self, signal: EdfSignal, start: int, stop: int) -> Iterator[np.ndarray]:
        """Yield the bytes of a signal's samples `start:stop`, a few data records at a time."""
        header, width = self.header, self.header.sample_bytes
        while start < stop:
            record, skip = divmod(start, signal.per_record)
            position = header.header_bytes + record * header.record_bytes
            needed = -(-(skip + stop - start) // signal.per_record)
            records = min(needed, _BATCH_BYTES // header.record_bytes)
            count = min(max(records, 1) * signal.per_record - skip, stop - start)
            if records <= 1:
                position += signal.byte_offset + skip * width
                yield np.frombuffer(read_bytes(self._path, position, count * width), np.uint8)
            else:
                data = read_bytes(self._path, position, records * header.record_bytes)
                block = np.frombuffer(data, np.uint8).reshape(records, -1)
                own = block[:, signal.byte_offset : signal.byte_offset + signal.per_record * width]
                yield own.ravel()[skip * width : (skip + count) * width]
            start += count

    def steps(self, signal: EdfSignal, run: _Run, start: int, stop: int) -> np.ndarray:
        """Stored values, counted from the start of a run, with NaN beyond its end."""
        origin = run.first_record * signal.per_record
        last = min(stop, run.records * signal.per_record)
        data = np.concatenate(list(self.bytes_of(signal, origin + start, origin + last)))
        steps = np.full(stop - start, np.nan)
        wide = self.header.sample_bytes == 3
        steps[: last - start] = decode_int24(data) if wide else data.view("<i2")
        return steps

    def onset_s(self, record: int) -> float | None:
        """When a data record starts, which EDF+ gives as its first annotation."""
        if not self.annotation_signals:
            return None
        signal = self.annotation_signals[0]
        start = record * signal.per_record
        data = b"".join(
            map(bytes, self.bytes_of(signal, start, start + min(signal.per_record, 20)))
        )
        match = _RECORD_ONSET.match(data)
        return float(match[1]) if match else None

    def events(self, first_onset_s: float, fs: float) -> tuple[PatientEvent, ...]:
        """Every annotation that has a text, in time order."""
        found = []
        for signal in self.annotation_signals:
            for block in self.bytes_of(signal, 0, self.count * signal.per_record):
                for onset, duration, texts in _ANNOTATION_LIST.findall(block.tobytes()):
                    sample = max(round((float(onset) - first_onset_s) * fs), 0)
                    length = round(float(duration or 0) * fs)
                    notes = (decode_field(text) for text in texts.split(b"\x14") if text)
                    found += [PatientEvent(sample, note, length) for note in notes]
        return tuple(sorted(found, key=lambda event: event.sample))


def read_edf(path: Path, options: ReadOptions) -> Recording:
    """Open a file by window, with its own annotations and any WFDB ones named after it."""
    header = read_edf_header(path)
    signals = [s for s in header.signals if s.per_record and not s.holds_annotations]
    if not signals:
        raise RecordingError(
            "this EDF file holds no signal, at most annotations; open the file with the ECG"
        )
    if header.record_s <= 0:
        raise RecordingError("the EDF header gives its data records no duration; export it again")
    is_ecg = find_leads([s.label for s in signals], [s.unit for s in signals])
    channels = tuple(
        make_channel(index, s.label, s.unit, is_ecg[index], s.gain, s.baseline)
        for index, s in enumerate(signals)
    )
    leads = [signal for signal, lead in zip(signals, is_ecg, strict=True) if lead]
    per_record = max(signal.per_record for signal in leads or signals)
    fs = float(f"{per_record / header.record_s:.12g}")
    data = _DataRecords(path, header)
    limits.check_size(options.override_fs or fs, data.count * per_record, len(signals))
    runs = _find_runs(data, per_record, fs)
    length = runs[-1].first_sample + runs[-1].records * per_record
    limits.check_size(
        options.override_fs or fs, max(length, header.records * per_record), len(signals)
    )
    starts = [run.first_sample for run in runs]

    def read(start: int, stop: int, chosen: Sequence[int]) -> np.ndarray:
        window = np.full((len(chosen), stop - start), np.nan)
        for run in runs[bisect_right(starts, start) - 1 : bisect_right(starts, stop - 1)]:
            origin = run.first_sample
            first, last = max(start, origin), min(stop, origin + run.records * per_record)
            for row, index in enumerate(chosen if first < last else ()):
                signal = signals[index]
                own = partial(data.steps, signal, run)
                steps = at_rate(own, signal.per_record, per_record, first - origin, last - origin)
                steps -= signal.baseline
                np.divide(
                    steps, channels[index].gain or 1, out=window[row, first - start : last - start]
                )
        return window

    onset_s = data.onset_s(0) or 0.0
    notes = partial(data.events, onset_s, fs)
    # PhysioNet keeps the annotations of NAME.edf in NAME.edf.qrs and the like.
    beside = annotation_files(path.parent, path.name, ())
    loaders = annotation_loaders(beside, channels, fs, fs)
    if data.annotation_signals:
        loaders["edf"] = lambda: as_annotation_set(notes(), fs)
    return Recording(
        path=path,
        name=path.stem,
        format=header.format,
        fs=fs,
        length=length,
        channels=channels,
        reader=read,
        start_time=header.start and header.start + timedelta(seconds=max(onset_s, 0)),
        patient=header.patient,
        warnings=tuple(_remarks(data, runs)),
        files=(path, *beside.values()),
        annotations=loaders,
        events=lambda: patient_events(notes()),
        options=options,
    )


def _find_runs(data: _DataRecords, per_record: int, fs: float) -> list[_Run]:
    """Onsets only grow, so records whose ends are the right time apart have no gap between them."""
    if not data.header.discontinuous:
        return [_Run(0, data.count, 0)]

    def delay_s(record: int) -> float:
        onset_s = data.onset_s(record)
        if onset_s is None:
            raise RecordingError(
                f"data record {record + 1} of this discontinuous EDF+ file has no time, so its "
                "gaps cannot be placed; export it again"
            )
        return onset_s - record * data.header.record_s

    tolerance_s = max(0.5 / fs, 1.01 * _ONSET_ROUNDING_S)
    runs: list[_Run] = []
    first, origin_s, shift = 0, delay_s(0), 0
    while first < data.count:
        own_s = delay_s(first)
        if (own_s - origin_s) * fs < shift - tolerance_s * fs:
            raise RecordingError(
                f"data record {first + 1} overlaps the one before it; export the file again"
            )
        shift = max(shift, round((own_s - origin_s) * fs))
        inside, outside = first, data.count
        while inside + 1 < outside:
            middle = (inside + outside) // 2
            same_run = abs(delay_s(middle) - own_s) <= tolerance_s
            inside, outside = (middle, outside) if same_run else (inside, middle)
        runs.append(_Run(first, outside - first, first * per_record + shift))
        first = outside
    return runs


def _remarks(data: _DataRecords, runs: list[_Run]) -> Iterator[str]:
    stated, record_s = data.header.records, data.header.record_s
    if data.found < stated:
        yield truncation_warning("The file", data.found * record_s, stated * record_s)
    elif data.found > data.count:
        extra_s = (data.found - data.count) * record_s
        yield f"The file holds {extra_s:.6g} s more than its header states, which is left out."
    if len(runs) > 1:
        yield f"The recording was interrupted; gaps kept: {len(runs) - 1}."
