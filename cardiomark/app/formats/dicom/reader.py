"""Reads the rhythm strip of a DICOM waveform object."""

import io
import struct
import warnings
import zlib
from datetime import timedelta
from pathlib import Path
from typing import Any

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.dicom.annotations import read_device_report, read_events
from cardiomark.app.formats.dicom.groups import read_group, text_of
from cardiomark.app.formats.dicom.strips import find_strips, is_summary
from cardiomark.app.formats.traces import ONLY_A_SUMMARY, assemble, iso_date, parse_timestamp
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 500
# pydicom decodes elements as they are used, and damage surfaces as any of these.
_DAMAGE = (
    *(ValueError, TypeError, AttributeError, LookupError, EOFError, OSError, ArithmeticError),
    *(NotImplementedError, RecursionError, struct.error, zlib.error),
)


def read_dicom(path: Path, options: ReadOptions) -> Recording:
    """Read one strip into memory, at the rate of its fastest lead."""
    import pydicom
    from pydicom.errors import BytesLengthException, InvalidDicomError

    limits.check_file_size(path, _MAX_FILE_MB)
    # From memory, a damaged element length cannot make the reader allocate what it claims.
    data = io.BytesIO(path.read_bytes())
    try:
        with warnings.catch_warnings():
            # Its remarks on ill-formed text fields quote them, and so would log patient data.
            warnings.filterwarnings("ignore", module=r"pydicom\b")
            return _from_dataset(pydicom.dcmread(data, force=True), path, options)
    except (*_DAMAGE, BytesLengthException, InvalidDicomError) as error:
        raise RecordingError(
            "the DICOM file is damaged or incomplete; copy or export it again"
        ) from error


def _from_dataset(dataset: Any, path: Path, options: ReadOptions) -> Recording:
    items = list(dataset.get("WaveformSequence") or [])
    if not items:
        raise RecordingError(
            "this DICOM file has no waveform: it is an image, a report or cut short; "
            "export the ECG as a DICOM waveform"
        )
    limits.check_channels(sum(len(item.ChannelDefinitionSequence) for item in items))
    limits.check_values(
        sum(int(i.NumberOfWaveformChannels) * int(i.NumberOfWaveformSamples) for i in items)
    )
    little_endian = dataset.original_encoding[1] is not False
    groups = [read_group(item, number, little_endian) for number, item in enumerate(items, start=1)]
    usable = [group for group in groups if group.leads] or [g for g in groups if g.traces]
    limits.check_channels(len(usable))
    rhythms = [group for group in usable if not is_summary(group, usable)]
    notes = [] if rhythms else [ONLY_A_SUMMARY]
    if others := [g.label or f"group {g.number}" for g in groups if g not in usable]:
        notes.append(f"Groups with no ECG lead are left out: {', '.join(others)}.")
    strips = find_strips(rhythms or usable)
    choice = choose_signal({f"strip {n + 1}": -n for n in range(len(strips))}, options)
    strip = strips[choice.index]
    fs, origin_s = max(g.fs for g in strip.groups), min(t.start_s for t in strip.traces)
    opened = {group.number: group for group in strip.groups}
    events = tuple(sorted(read_events(dataset, opened, origin_s, fs)))
    start = parse_timestamp(text_of(dataset, "AcquisitionDateTime"))
    if start and start.year < 9000 and 0 < origin_s < 1e8:
        start += timedelta(seconds=origin_s)
    content = text_of(dataset, "ContentDate") + text_of(dataset, "ContentTime")
    return assemble(
        path,
        "DICOM",
        fs,
        strip.in_file_order(),
        options,
        start_time=start or parse_timestamp(content),
        patient={
            "name": " ".join(text_of(dataset, "PatientName").replace("^", " ").split()),
            "id": text_of(dataset, "PatientID"),
            "birth_date": iso_date(text_of(dataset, "PatientBirthDate")),
            "age": text_of(dataset, "PatientAge").lstrip("0").removesuffix("Y"),
            "sex": text_of(dataset, "PatientSex"),
        },
        warnings=(*choice.notes, *notes, *strip.notes),
        choices=choice.offered,
        device=read_device_report(dataset),
        events=lambda: events,
    )
