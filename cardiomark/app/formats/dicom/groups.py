"""Decodes the multiplex groups of a DICOM waveform, following PS3.3 C.10.9."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cardiomark.app.formats.traces import Trace
from cardiomark.app.formats.windows import truncation_warning
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import coded_lead_name, find_leads, names_a_lead, normalise_name
from cardiomark.app.recording.model import RecordingError

_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_SAMPLE_TYPES |= {"SV": "i8", "UV": "u8"}
_SUMMARY_BEAT = re.compile(r"MEDIAN|AVERAGE|REPRESENTATIVE|TEMPLATE|MEAN")
# The SCP-ECG ("5.6.3-9-N") and IEEE 11073 ("2:N") schemes number the leads alike.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")


@dataclass(frozen=True, eq=False)
class Group:
    """Channels that were sampled together. Their traces are placed on the file's own clock."""

    number: int
    """From 1, as annotations refer to it."""
    label: str
    fs: float
    offset_s: float
    duration_s: float
    is_original: bool
    traces: list[Trace]
    notes: list[str]

    @property
    def leads(self) -> list[Trace]:
        """The traces that are ECG leads."""
        return [trace for trace in self.traces if trace.is_ecg]

    @property
    def is_labelled_as_summary(self) -> bool:
        """Whether its label says that it is an averaged beat."""
        return bool(_SUMMARY_BEAT.search(self.label.upper()))


def text_of(dataset: Any, keyword: str) -> str:
    """An element as text; "" if it is absent."""
    return str(dataset.get(keyword) or "").strip()


def values_of(dataset: Any, keyword: str) -> list[Any]:
    """An element that may have none, one or several values."""
    value = dataset.get(keyword)
    if value is None or value == "":
        return []
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]


def first_item(dataset: Any, keyword: str) -> Any:
    """The first item of a sequence, or an empty one."""
    return (dataset.get(keyword) or [{}])[0]


def read_group(item: Any, number: int, little_endian: bool) -> Group:
    """One item of the Waveform Sequence. A slow group with no ECG lead is not decoded."""
    fs, notes = float(item.SamplingFrequency), list[str]()
    offset_s = float(item.get("MultiplexGroupTimeOffset") or 0) / 1000
    definitions = list(item.ChannelDefinitionSequence)
    names, units, is_ecg = _identify(definitions)
    traces, duration_s = [], 0.0
    if any(is_ecg) or fs >= limits.MIN_RATE_HZ:
        samples = _samples(item, fs, little_endian, notes)
        duration_s = len(samples) / fs
        for channel, steps, name, unit, lead in zip(
            definitions, samples.T, names, units, is_ecg, strict=True
        ):
            statuses = [str(status).strip() for status in values_of(channel, "ChannelStatus")]
            if faults := [status.lower() for status in statuses if status not in ("OK", "")]:
                notes.append(f"The cart marks {normalise_name(name)} as {' and '.join(faults)}.")
            step = float(channel.get("ChannelSensitivity") or 1)
            step *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
            traces.append(
                Trace(
                    name,
                    steps,
                    step,
                    unit,
                    origin=float(channel.get("ChannelBaseline") or 0),
                    start_s=offset_s + _delay_s(channel, fs),
                    fs=fs,
                    is_ecg=lead,
                    calibrated="UNCALIBRATED" not in statuses,
                )
            )
    label = text_of(item, "MultiplexGroupLabel")
    is_original = text_of(item, "WaveformOriginality") != "DERIVED"
    return Group(number, label, fs, offset_s, duration_s, is_original, traces, notes)


def _delay_s(channel: Any, fs: float) -> float:
    """Offset and skew. A skew of less than a sample, as multiplexers have, moves nothing."""
    skew = float(channel.get("ChannelTimeSkew") or 0) * fs
    skew = skew or float(channel.get("ChannelSampleSkew") or 0)
    return float(channel.get("ChannelOffset") or 0) + int(round(skew, 3)) / fs


def _identify(definitions: list[Any]) -> tuple[list[str], list[str], list[bool]]:
    """Each channel's name, its unit, and whether it is an ECG lead."""
    names, units, coded = [], [], []
    for definition in definitions:
        source = first_item(definition, "ChannelSourceSequence")
        unit = first_item(definition, "ChannelSensitivityUnitsSequence")
        code = _LEAD_CODE.fullmatch(text_of(source, "CodeValue"))
        name = text_of(source, "CodeMeaning") or text_of(definition, "ChannelLabel")
        by_code = coded_lead_name(int(code[1])) if code else ""
        if by_code and (not names_a_lead(name) or normalise_name(name) == " ".join(name.split())):
            name = by_code
        names.append(name)
        units.append(text_of(unit, "CodeValue") if definition.get("ChannelSensitivity") else "")
        coded.append(bool(code))
    return names, units, [a or b for a, b in zip(coded, find_leads(names, units), strict=True)]


def _samples(item: Any, fs: float, little_endian: bool, notes: list[str]) -> np.ndarray:
    """Stored values as `(sample, channel)`, with NaN for padding."""
    count, stated = int(item.NumberOfWaveformChannels), int(item.NumberOfWaveformSamples)
    limits.check_size(fs, stated, count, in_memory=True)
    kind = text_of(item, "WaveformSampleInterpretation")
    if kind not in _SAMPLE_TYPES:
        raise RecordingError(
            f"DICOM samples of type {kind!r} are not those of an ECG; export the ECG waveform"
        )
    dtype = np.dtype(("<" if little_endian else ">") + _SAMPLE_TYPES[kind])
    if dtype.itemsize * 8 != item.WaveformBitsAllocated:
        raise ValueError("the sample type and its size disagree")
    found = min(len(item.WaveformData) // (dtype.itemsize * count), stated)
    if found < stated:
        notes.append(truncation_warning("The waveform", found / fs, stated / fs))
    stored = np.frombuffer(item.WaveformData, dtype, found * count).reshape(found, count)
    padding = item.get("WaveformPaddingValue")
    if isinstance(padding, bytes) and len(padding) >= dtype.itemsize:
        padding = np.frombuffer(padding, dtype, 1)[0]
    # Some carts declare 0 as padding, which is also an ordinary sample.
    return np.where(stored == padding, np.nan, stored) if padding else stored.astype(np.float64)
