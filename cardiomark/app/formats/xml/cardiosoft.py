"""Reads GE CardioSoft XML: the ten-second strip, or the full disclosure of a longer test."""

from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.device_report import device_report
from cardiomark.app.formats.traces import ONLY_A_SUMMARY, Trace, assemble, with_limb_leads
from cardiomark.app.formats.windows import truncation_warning
from cardiomark.app.formats.xml.values import attribute_at, integers, moment, number, text_at
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import DeviceReport, ReadOptions, Recording, RecordingError

_STRIP, _FULL_DISCLOSURE = "strip", "full disclosure"
_MEASUREMENTS = {
    **{"mean_hr_bpm": "VentricularRate", "p_ms": "PDuration", "pr_ms": "PQInterval"},
    **{"qrs_ms": "QRSDuration", "qt_ms": "QTInterval", "qtc_ms": "QTCInterval"},
    **{"p_deg": "PAxis", "qrs_deg": "RAxis", "t_deg": "TAxis"},
}
_MICROVOLTS = {"uvperlsb": 1.0, "nvperlsb": 1e-3, "mvperlsb": 1e3}


def read_cardiosoft(root: Element, path: Path, options: ReadOptions) -> Recording:
    """A resting ECG opens on its strip, which the cart's figures are of; other tests in full."""
    found = {
        _STRIP: root.find("StripData[WaveformData]"),
        _FULL_DISCLOSURE: root.find("FullDisclosure[FullDisclosureData]"),
    }
    parts = {name: part for name, part in found.items() if part is not None}
    notes = []
    if not parts and (beat := root.find(".//MedianSamples[WaveformData]")) is not None:
        parts, notes = {"median beat": beat}, [ONLY_A_SUMMARY]
    if not parts:
        raise RecordingError(
            "this CardioSoft file holds no continuous waveform; export it with its strip or its "
            "full disclosure"
        )
    preferred = _STRIP if text_at(root, "ObservationType") in ("RestECG", "") else _FULL_DISCLOSURE
    choice = choose_signal({name: name == preferred for name in parts}, options)
    part = parts[choice.name]
    if root.find("StripData/Strip") is not None:
        notes.append("The strips of the exercise stages are left out.")
    fs = number(text_at(part, "SampleRate"), "SampleRate")
    limits.check_rate(fs)
    return assemble(
        path,
        "GE CardioSoft XML",
        fs,
        with_limb_leads(_traces(part, fs, notes)),
        options,
        start_time=_moment(root, "ObservationDateTime", "Hour", "Minute", "Second"),
        patient=_patient(root),
        warnings=(*choice.notes, *notes),
        choices=choice.offered,
        device=_report(root),
    )


def _traces(part: Element, fs: float, notes: list[str]) -> list[Trace]:
    unit = attribute_at(part, "Resolution", "units").lower() or "uvperlsb"
    if unit not in _MICROVOLTS:
        raise ValueError(f"{unit[:20]!r} is not a unit of resolution")
    step_uv = number(text_at(part, "Resolution"), "Resolution") * _MICROVOLTS[unit]
    if (data := part.find("FullDisclosureData")) is not None:
        names = [name.strip() for name in text_at(part, "LeadOrder").split(",") if name.strip()]
        count = int(
            number(text_at(part, "NumberOfChannels") or str(len(names)), "NumberOfChannels")
        )
        limits.check_channels(count)
        if len(names) != count:
            raise ValueError("LeadOrder does not name each of its channels")
        # The samples are interleaved, and stand around an element that counts them.
        text = " ".join([data.text or "", *(child.tail or "" for child in data)])
        values = integers(text, "the samples")
        leads = values[: len(values) // count * count].reshape(-1, count).T
        return [Trace(name, lead, step_uv, "uV") for name, lead in zip(names, leads, strict=True)]
    stated = number(text_at(part, "ChannelSampleCountTotal") or "0", "ChannelSampleCountTotal")
    traces = []
    for lead in part.findall("WaveformData"):
        name = lead.get("lead", "")
        steps = integers(lead.text or "", f"the samples of lead {name}")
        if len(steps) < stated:
            notes.append(truncation_warning(f"Lead {name}", len(steps) / fs, stated / fs))
        traces.append(Trace(name, steps, step_uv, "uV"))
    return traces


def _moment(root: Element, path: str, *clock: str) -> datetime | None:
    parts = [text_at(root, f"{path}/{part}") for part in ("Year", "Month", "Day", *clock)]
    return moment(" ".join(parts), "%Y %m %d %H %M %S", "%Y %m %d")


def _patient(root: Element) -> dict[str, str]:
    birth = _moment(root, "PatientInfo/BirthDateTime")
    age = text_at(root, "PatientInfo/Age")
    age_unit = attribute_at(root, "PatientInfo/Age", "units").lower().replace("years", "")
    return {
        "name": " ".join(text_at(root, f"PatientInfo/Name/{p}Name") for p in ("Family", "Given")),
        "id": text_at(root, "PatientInfo/PID"),
        "birth_date": birth.date().isoformat() if birth else "",
        "age": f"{age} {age_unit}" if age else "",
        "sex": text_at(root, "PatientInfo/Gender"),
    }


def _report(root: Element) -> DeviceReport:
    values = {
        key: text_at(root, f"RestingECGMeasurements/{tag}") for key, tag in _MEASUREMENTS.items()
    }
    lines = [element.text or "" for element in root.findall("Interpretation//*")]
    return device_report(values, [line for line in lines if line.strip(" -\n\t")])
