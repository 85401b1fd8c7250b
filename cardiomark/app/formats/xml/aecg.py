"""Reads the rhythm series of an HL7 annotated ECG."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree.ElementTree import Element

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.device_report import device_report
from cardiomark.app.formats.traces import (
    ONLY_A_SUMMARY,
    Trace,
    assemble,
    iso_date,
    parse_timestamp,
)
from cardiomark.app.formats.xml.values import attribute_at, integers, number, text_at
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import find_leads
from cardiomark.app.recording.model import DeviceReport, ReadOptions, Recording, RecordingError
from cardiomark.app.recording.units import millivolts_per

_MEASUREMENTS = {
    **{"HEART_RATE": "mean_hr_bpm", "TIME_PD_RR": "rr_ms", "TIME_PD_P": "p_ms"},
    **{"TIME_PD_PR": "pr_ms", "TIME_PD_QRS": "qrs_ms", "TIME_PD_QT": "qt_ms"},
    **{"TIME_PD_QTc": "qtc_ms", "TIME_PD_QTC": "qtc_ms", "TIME_PD_QTcB": "qtc_ms"},
    **{"ANGLE_P_FRONT": "p_deg", "ANGLE_QRS_FRONT": "qrs_deg", "ANGLE_T_FRONT": "t_deg"},
}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}


@dataclass(frozen=True)
class _SequenceSet:
    """Leads that were sampled together."""

    fs: float
    start: datetime | None
    relative_s: float
    traces: list[Trace]


def read_aecg(root: Element, path: Path, options: ReadOptions) -> Recording:
    """Open the largest rhythm series, with the global measurements that annotate it."""
    every = [s for s in root.iter("series") if s.find("component/sequenceSet") is not None]
    if not every:
        raise RecordingError("this HL7 aECG file holds no waveform; export it with its samples")
    rhythms = [s for s in every if attribute_at(s, "code", "code") != "REPRESENTATIVE_BEAT"]
    sizes = (
        sum(len(d.text or "") for d in s.iterfind("component//digits")) for s in rhythms or every
    )
    choice = choose_signal({f"strip {n}": size for n, size in enumerate(sizes, start=1)}, options)
    series = (rhythms or every)[choice.index]
    notes = [*choice.notes, *([] if rhythms else [ONLY_A_SUMMARY])]
    stated = parse_timestamp(attribute_at(series, "effectiveTime/low", "value"))
    sets = [_sequence_set(element) for element in series.findall("component/sequenceSet")]
    fs = max(found.fs for found in sets)
    origin = min((s.start for s in sets if s.start), default=stated)
    offsets_s = [
        (s.start - origin).total_seconds() if s.start and origin else s.relative_s for s in sets
    ]
    traces = [
        replace(trace, start_s=offset_s, fs=group.fs)
        for group, offset_s in zip(sets, offsets_s, strict=True)
        for trace in group.traces
    ]
    origin = origin or parse_timestamp(attribute_at(root, "effectiveTime/*", "value"))
    if origin and origin.year < 9000 and 0 < min(offsets_s) < 1e8:
        origin += timedelta(seconds=min(offsets_s))
    patient = _patient(root)
    return assemble(
        path,
        "HL7 aECG",
        fs,
        traces,
        options,
        start_time=origin,
        patient=patient,
        warnings=notes,
        choices=choice.offered,
        device=_report(series),
    )


def _report(series: Element) -> DeviceReport:
    """The figures of the whole strip or its representative beat, and not of one beat or lead."""
    values: dict[str, str | float] = {}
    statements = []
    path = "subjectOf/annotationSet/component/annotation"
    for note in (*series.findall(path), *series.findall(f"derivation/derivedSeries/{path}")):
        code = attribute_at(note, "code", "code").removeprefix("MDC_ECG_")
        if code.startswith("INTERPRETATION"):
            statements += [value.text or "" for value in note.iter("value")]
        elif code == "RHY":
            statements.append(attribute_at(note, "value", "displayName"))
        of_summary_beat = (
            code == "BEAT" and note.find("support") is None and note not in series.findall(path)
        )
        for figure in note.findall("component/annotation") if of_summary_beat else [note]:
            key = _MEASUREMENTS.get(attribute_at(figure, "code", "code").removeprefix("MDC_ECG_"))
            text = attribute_at(figure, "value", "value")
            if key and figure.find("support") is None and re.fullmatch(r"-?\d{1,9}(\.\d*)?", text):
                in_seconds = attribute_at(figure, "value", "unit") == "s"
                values.setdefault(key, float(text) * (1000 if in_seconds else 1))
    return device_report(values, statements)


def _sequence_set(element: Element) -> _SequenceSet:
    sequences = [(attribute_at(s, "code", "code"), s) for s in element.iter("sequence")]
    code, clock = next(((c, s) for c, s in sequences if c.startswith("TIME_")), ("", None))
    if clock is None:
        raise ValueError("its leads have no time sequence")
    interval_s = _seconds(clock, "value/increment")
    fs = float(f"{1 / interval_s:.9g}") if interval_s else 0.0
    limits.check_rate(fs)
    traces = [_trace(c, s) for c, s in sequences if not c.startswith("TIME_")]
    if code == "TIME_RELATIVE":
        return _SequenceSet(fs, None, _seconds(clock, "value/head"), traces)
    return _SequenceSet(fs, parse_timestamp(attribute_at(clock, "value/head", "value")), 0, traces)


def _seconds(clock: Element, path: str) -> float:
    unit = attribute_at(clock, path, "unit") or "s"
    if unit not in _SECONDS:
        raise ValueError(f"{unit[:20]!r} is not a unit of time")
    return number(attribute_at(clock, path, "value") or "0", "a time") * _SECONDS[unit]


def _trace(code: str, sequence: Element) -> Trace:
    unit = attribute_at(sequence, "value/scale", "unit")
    origin = number(attribute_at(sequence, "value/origin", "value") or "0", f"the origin of {code}")
    origin_mv = millivolts_per(attribute_at(sequence, "value/origin", "unit"))
    if origin_mv and (unit_mv := millivolts_per(unit)):
        origin *= origin_mv / unit_mv
    return Trace(
        name=code,
        steps=integers(text_at(sequence, "value/digits"), f"the samples of {code}"),
        step=number(attribute_at(sequence, "value/scale", "value"), f"the scale of {code}"),
        unit=unit,
        origin=origin,
        is_ecg=find_leads([code], [unit])[0],
    )


def _patient(root: Element) -> dict[str, str]:
    person = ".//subjectDemographicPerson"
    name = root.find(f"{person}/name")
    return {
        "name": "" if name is None else " ".join(" ".join(name.itertext()).split()),
        "id": attribute_at(root, ".//trialSubject/id", "extension"),
        "sex": attribute_at(root, f"{person}/administrativeGenderCode", "code"),
        "birth_date": iso_date(attribute_at(root, f"{person}/birthTime", "value")),
    }
