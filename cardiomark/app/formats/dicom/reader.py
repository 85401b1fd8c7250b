"""Reads the rhythm strip of a DICOM waveform object."""

import io
import re
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from cardiomark.app.formats.resting import (
    ONLY_A_SUMMARY,
    Trace,
    assemble,
    iso_date,
    parse_timestamp,
)
from cardiomark.app.formats.windows import truncation_warning
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import STANDARD_LEADS, find_leads, normalise_name
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 500
_LONGEST_BEAT_S = 2.0
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_SAMPLE_TYPES |= {"SV": "i8", "UV": "u8"}
_SUMMARY_BEAT = re.compile(r"MEDIAN|AVERAGE|REPRESENTATIVE|TEMPLATE|MEAN")
# The SCP-ECG ("5.6.3-9-N") and IEEE 11073 ("2:N") schemes number these leads alike.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")
_CODED_LEADS = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"}
_CODED_LEADS |= {number + 2: f"V{number}" for number in range(1, 8)}
# pydicom decodes elements as they are used, and damage surfaces as any of these.
_DAMAGE = (
    *(ValueError, TypeError, AttributeError, LookupError, EOFError, OSError, OverflowError),
    *(NotImplementedError, RecursionError, struct.error, zlib.error),
)


def read_dicom(path: Path, options: ReadOptions) -> Recording:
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
    groups = list(dataset.get("WaveformSequence") or [])
    if not groups:
        raise RecordingError(
            "this DICOM file has no waveform: it is an image, a report or cut short; "
            "export the ECG as a DICOM waveform"
        )
    limits.check_channels(len(groups))
    best = max(groups, key=_rank)
    fs, notes = float(best.SamplingFrequency), []
    limits.check_rate(fs)
    if _is_summary(best):
        notes.append(ONLY_A_SUMMARY)
    strips = _strips(groups, best)
    offsets_ms = list(map(_offset_ms, strips))
    little_endian = dataset.original_encoding[1] is not False
    traces = []
    for group, offset_ms in zip(strips, offsets_ms, strict=True):
        first_sample = round((offset_ms - min(offsets_ms)) * fs / 1000)
        traces += _traces(group, _samples(group, fs, little_endian, notes), first_sample)
    return assemble(
        path,
        "DICOM",
        fs,
        traces,
        options,
        start_time=parse_timestamp(_text(dataset, "AcquisitionDateTime"))
        or parse_timestamp(_text(dataset, "ContentDate") + _text(dataset, "ContentTime")),
        patient={
            "name": " ".join(_text(dataset, "PatientName").replace("^", " ").split()),
            "id": _text(dataset, "PatientID"),
            "birth_date": iso_date(_text(dataset, "PatientBirthDate")),
            "age": _text(dataset, "PatientAge").lstrip("0").removesuffix("Y"),
            "sex": _text(dataset, "PatientSex"),
        },
        warnings=notes,
    )


def _text(dataset: Any, keyword: str) -> str:
    return str(dataset.get(keyword) or "").strip()


def _is_summary(group: Any) -> bool:
    return bool(_SUMMARY_BEAT.search(_text(group, "MultiplexGroupLabel").upper()))


def _offset_ms(group: Any) -> float:
    return float(group.get("MultiplexGroupTimeOffset") or 0)


def _rank(group: Any) -> tuple[bool, bool, bool, bool, float]:
    duration_s = int(group.NumberOfWaveformSamples) / (float(group.SamplingFrequency) or 1)
    original = _text(group, "WaveformOriginality") != "DERIVED"
    has_leads, long = any(_identify(group)[2]), duration_s > _LONGEST_BEAT_S
    return has_leads, not _is_summary(group), long, original, duration_s


def _strips(groups: list[Any], best: Any) -> list[Any]:
    """A 3×4 printout is several groups, each with its own leads and time. Copies are left out."""
    strips = {(_offset_ms(best), *_identify(best)[0]): best}
    for group in groups:
        if (
            _rank(group)[:-1] == _rank(best)[:-1]
            and group.SamplingFrequency == best.SamplingFrequency
        ):
            strips.setdefault((_offset_ms(group), *_identify(group)[0]), group)
    return [group for group in groups if any(group is strip for strip in strips.values())]


def _identify(group: Any) -> tuple[list[str], list[str], list[bool]]:
    """Each channel's name, its unit, and whether it is an ECG lead."""
    names, units, coded = [], [], []
    for definition in group.ChannelDefinitionSequence:
        source = (definition.get("ChannelSourceSequence") or [{}])[0]
        unit = (definition.get("ChannelSensitivityUnitsSequence") or [{}])[0]
        code = _LEAD_CODE.fullmatch(_text(source, "CodeValue"))
        name = _text(source, "CodeMeaning") or _text(definition, "ChannelLabel")
        if code and int(code[1]) in _CODED_LEADS and normalise_name(name) not in STANDARD_LEADS:
            name = _CODED_LEADS[int(code[1])]
        names.append(name)
        units.append(_text(unit, "CodeValue") if definition.get("ChannelSensitivity") else "")
        coded.append(bool(code))
    return names, units, [a or b for a, b in zip(coded, find_leads(names, units), strict=True)]


def _samples(group: Any, fs: float, little_endian: bool, notes: list[str]) -> np.ndarray:
    """Stored values as `(sample, channel)`, with NaN for padding."""
    count, stated = int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)
    limits.check_size(fs, stated, count, in_memory=True)
    kind = _text(group, "WaveformSampleInterpretation")
    if kind not in _SAMPLE_TYPES:
        raise RecordingError(
            f"DICOM samples of type {kind!r} are not those of an ECG; export the ECG waveform"
        )
    dtype = np.dtype(("<" if little_endian else ">") + _SAMPLE_TYPES[kind])
    if dtype.itemsize * 8 != group.WaveformBitsAllocated:
        raise ValueError("the sample type and its size disagree")
    found = min(len(group.WaveformData) // (dtype.itemsize * count), stated)
    if found < stated:
        notes.append(truncation_warning("The waveform", found / fs, stated / fs))
    stored = np.frombuffer(group.WaveformData, dtype, found * count).reshape(found, count)
    padding = group.get("WaveformPaddingValue")
    if isinstance(padding, bytes) and len(padding) >= dtype.itemsize:
        padding = np.frombuffer(padding, dtype, 1)[0]
    # Some carts declare 0 as padding, which is also an ordinary sample.
    return np.where(stored == padding, np.nan, stored) if padding else stored.astype(np.float64)


def _traces(group: Any, samples: np.ndarray, first_sample: int) -> list[Trace]:
    described = zip(group.ChannelDefinitionSequence, samples.T, *_identify(group), strict=True)
    return [
        Trace(
            name,
            steps,
            float(definition.get("ChannelSensitivity") or 1)
            * float(definition.get("ChannelSensitivityCorrectionFactor") or 1),
            unit,
            float(definition.get("ChannelBaseline") or 0),
            first_sample,
            is_ecg,
        )
        for definition, steps, name, unit, is_ecg in described
    ]
