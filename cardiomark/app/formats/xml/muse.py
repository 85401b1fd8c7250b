"""Reads the rhythm strip of a GE MUSE XML export, which stores eight of the twelve leads."""

import re
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.device_report import device_report
from cardiomark.app.formats.traces import ONLY_A_SUMMARY, Trace, assemble, with_limb_leads
from cardiomark.app.formats.windows import truncation_warning
from cardiomark.app.formats.xml.values import from_base64, moment, number, text_at
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import DeviceReport, ReadOptions, Recording, RecordingError

_DATE = "%m-%d-%Y"
_MEASUREMENTS = {
    **{"mean_hr_bpm": "VentricularRate", "pr_ms": "PRInterval", "qrs_ms": "QRSDuration"},
    **{"qt_ms": "QTInterval", "qtc_ms": "QTCorrected"},
    **{"p_deg": "PAxis", "qrs_deg": "RAxis", "t_deg": "TAxis"},
}
_SAMPLE_TYPES = {"1": "i1", "2": "<i2", "4": "<i4"}


def read_muse(root: Element, path: Path, options: ReadOptions) -> Recording:
    """Open the longest rhythm strip, with the cart's measurements and statements."""
    waveforms = [w for w in root.iter("Waveform") if w.find("LeadData") is not None]
    if not waveforms:
        raise RecordingError("this GE MUSE file holds no waveform; export it with its waveforms")
    strips = [w for w in waveforms if text_at(w, "WaveformType").lower() != "median"]
    notes = [] if strips else [ONLY_A_SUMMARY]
    sizes = (len(text_at(waveform, "LeadData/WaveFormData")) for waveform in strips or waveforms)
    choice = choose_signal({f"strip {n}": size for n, size in enumerate(sizes, start=1)}, options)
    strip = (strips or waveforms)[choice.index]
    if "DIFF" in text_at(strip, "SampleType").upper():
        raise RecordingError("the samples are stored as differences; export continuous samples")
    exponent = number(text_at(strip, "SampleExponent") or "0", "SampleExponent")
    fs = number(text_at(strip, "SampleBase"), "SampleBase") * 10 ** min(exponent, 9)
    limits.check_rate(fs)
    traces = [_trace(lead, fs, notes) for lead in strip.findall("LeadData")]
    taken = " ".join(text_at(root, f"TestDemographics/Acquisition{x}") for x in ("Date", "Time"))
    return assemble(
        path,
        "GE MUSE XML",
        fs,
        with_limb_leads(traces),
        options,
        start_time=moment(taken, f"{_DATE} %H:%M:%S", f"{_DATE} %H:%M", "%Y-%m-%d %H:%M:%S"),
        patient=_patient(root),
        warnings=(*choice.notes, *notes),
        choices=choice.offered,
        device=_report(root),
    )


def _report(root: Element) -> DeviceReport:
    """A statement comes in pieces, the last of which is flagged as ending the line."""
    values = {
        key: text_at(root, f"RestingECGMeasurements/{tag}") for key, tag in _MEASUREMENTS.items()
    }
    onset, offset = (text_at(root, f"RestingECGMeasurements/P{p}") for p in ("Onset", "Offset"))
    rate = text_at(root, "RestingECGMeasurements/ECGSampleBase")
    if all(re.fullmatch("[1-9][0-9]{0,5}", text) for text in (onset, offset, rate)):
        values["p_ms"] = str((int(offset) - int(onset)) * 1000 / int(rate))
    text = ""
    for piece in root.findall("Diagnosis/DiagnosisStatement") or root.iter("DiagnosisStatement"):
        ends_line = any((flag.text or "").strip() == "ENDSLINE" for flag in piece.iter("StmtFlag"))
        text += text_at(piece, "StmtText") + ("\n" if ends_line else " ")
    return device_report(values, text.splitlines())


def _trace(lead: Element, fs: float, notes: list[str]) -> Trace:
    name = text_at(lead, "LeadID")
    data = from_base64(text_at(lead, "WaveFormData"), f"the samples of lead {name}")
    size = text_at(lead, "LeadSampleSize") or "2"
    if size not in _SAMPLE_TYPES:
        raise ValueError(f"LeadSampleSize is {size[:20]}")
    steps = np.frombuffer(data, _SAMPLE_TYPES[size], len(data) // int(size)).astype(np.float64)
    stated = number(text_at(lead, "LeadSampleCountTotal") or "0", "LeadSampleCountTotal")
    checksum = int(number(text_at(lead, "LeadDataCRC32") or "0", "LeadDataCRC32")) % 2**32
    if len(steps) < stated:
        notes.append(truncation_warning(f"Lead {name}", len(steps) / fs, stated / fs))
    elif checksum and checksum != zlib.crc32(data):
        notes.append(f"The checksum of lead {name} is wrong: the file may be damaged or edited.")
    if text_at(lead, "LeadOff").upper() == "TRUE":
        notes.append(f"The cart reports that lead {name} was off.")
    offset_ms = number(text_at(lead, "LeadTimeOffset") or "0", "LeadTimeOffset")
    return Trace(
        name,
        steps,
        number(text_at(lead, "LeadAmplitudeUnitsPerBit"), "LeadAmplitudeUnitsPerBit"),
        text_at(lead, "LeadAmplitudeUnits") or "MICROVOLTS",
        start_s=max(offset_ms / 1000, 0),
    )


def _patient(root: Element) -> dict[str, str]:
    def field(tag: str) -> str:
        return text_at(root, f"PatientDemographics/{tag}")

    birth = moment(field("DateofBirth"), _DATE, "%Y-%m-%d")
    age_unit = field("AgeUnits").lower().replace("years", "")
    return {
        "name": f"{field('PatientLastName')} {field('PatientFirstName')}",
        "id": field("PatientID"),
        "birth_date": birth.date().isoformat() if birth else "",
        "age": field("PatientAge") and f"{field('PatientAge')} {age_unit}",
        "sex": field("Gender"),
    }
