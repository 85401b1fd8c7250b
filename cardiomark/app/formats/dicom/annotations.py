"""Reads the cart's measurements, statements and events from PS3.3 C.10.10."""

from collections.abc import Iterator, Mapping
from typing import Any

from cardiomark.app.formats.device_report import device_report
from cardiomark.app.formats.dicom.groups import Group, first_item, text_of, values_of
from cardiomark.app.recording.model import DeviceReport, PatientEvent

# By the code of SCP-ECG or IEEE 11073, and otherwise by how the meaning begins.
_MEASUREMENTS = {
    "mean_hr_bpm": ("5.10.2.5-1", "2:16770", "ventricular heart rate", "ventricular rate", "heart"),
    "rr_ms": ("5.10.2.1-3", "2:16168", "rr interval"),
    "p_ms": ("5.13.5-5", "2:16184", "p duration"),
    "pr_ms": ("5.13.5-7", "2:15872", "pr interval"),
    "qrs_ms": ("5.13.5-9", "2:16156", "qrs duration"),
    "qt_ms": ("5.13.5-11", "2:16160", "qt interval"),
    "qtc_ms": ("5.10.2.5-5", "2:16164", "qtc interval", "qtc global"),
    "p_deg": ("5.10.3-11", "2:16128", "p axis"),
    "qrs_deg": ("5.10.3-13", "2:16132", "qrs axis"),
    "t_deg": ("5.10.3-15", "2:16136", "t axis"),
}


def read_device_report(dataset: Any) -> DeviceReport:
    """What is said of the whole ECG; the first value wins, as later ones are of single beats."""
    values: dict[str, str | float] = {}
    statements = []
    for item in dataset.get("WaveformAnnotationSequence") or []:
        concept = first_item(item, "ConceptNameCodeSequence")
        code, meaning = text_of(concept, "CodeValue"), text_of(concept, "CodeMeaning").lower()
        numbers = values_of(item, "NumericValue")
        of_one_lead = values_of(item, "ReferencedWaveformChannels")[1:] not in ([], [0])
        if numbers and not (of_one_lead and len(item.ReferencedWaveformChannels) == 2):
            in_seconds = (
                text_of(first_item(item, "MeasurementUnitsCodeSequence"), "CodeValue") == "s"
            )
            for key, names in _MEASUREMENTS.items():
                if code in names or meaning.startswith(names):
                    values.setdefault(key, float(numbers[0]) * (1000 if in_seconds else 1))
        elif not item.get("TemporalRangeType"):
            statements += text_of(item, "UnformattedTextValue").splitlines()
    return device_report(values, statements)


def read_events(
    dataset: Any, groups: Mapping[int, Group], origin_s: float, fs: float
) -> Iterator[PatientEvent]:
    """Free text that has a time, in the `groups` that are open, by their number from 1."""
    for item in dataset.get("WaveformAnnotationSequence") or []:
        text = text_of(item, "UnformattedTextValue")
        group = groups.get((values_of(item, "ReferencedWaveformChannels") or [1])[0])
        if not text or group is None:
            continue
        times_s = [(n - 1) / group.fs for n in values_of(item, "ReferencedSamplePositions")]
        times_s = times_s or list(map(float, values_of(item, "ReferencedTimeOffsets")))
        samples = [max(round((group.offset_s - origin_s + time) * fs), 0) for time in times_s]
        if "SEGMENT" in text_of(item, "TemporalRangeType"):
            for start, stop in zip(samples[::2], samples[1::2], strict=False):
                yield PatientEvent(start, text, max(stop - start, 0))
        else:
            yield from (PatientEvent(sample, text) for sample in samples)
