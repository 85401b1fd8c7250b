"""Reads the XML that Schiller's SEMA exports."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.device_report import device_report
from cardiomark.app.formats.traces import (
    ONLY_A_SUMMARY,
    Trace,
    assemble,
    iso_date,
    parse_timestamp,
    with_limb_leads,
)
from cardiomark.app.formats.windows import truncation_warning
from cardiomark.app.formats.xml.values import integers, number, text_at
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import DeviceReport, ReadOptions, Recording, RecordingError

_MEASUREMENTS = {
    **{"mean_hr_bpm": "HR", "p_ms": "P", "pr_ms": "PQ", "qrs_ms": "QRS", "qt_ms": "QT"},
    **{"qtc_ms": "QTC", "p_deg": "AXIS_P", "qrs_deg": "AXIS_QRS", "t_deg": "AXIS_T"},
}


def read_schiller(root: Element, path: Path, options: ReadOptions) -> Recording:
    """An exercise test has an event, with its own strip, for each stage; the longest is opened."""
    waves = [(e, wave) for e in root.iter("event") for wave in e.findall("wavedata[channel]")]
    strips = [pair for pair in waves if text_at(pair[1], "type") == "ECG_RHYTHMS"]
    notes = [] if strips else [ONLY_A_SUMMARY]
    strips = strips or [pair for pair in waves if text_at(pair[1], "type") == "ECG_AVERAGES"]
    if not strips:
        raise RecordingError("this Schiller file holds no waveform; export it with its waveforms")
    sizes = (text_at(wave, "channel/data").count(",") for _, wave in strips)
    choice = choose_signal({f"strip {n}": size for n, size in enumerate(sizes, start=1)}, options)
    event, wave = strips[choice.index]
    fs = number(text_at(wave, "resolution/samplerate/value"), "the sampling rate")
    limits.check_rate(fs)
    step = number(text_at(wave, "resolution/yres/unitperbit"), "the resolution")
    unit = text_at(wave, "resolution/yres/units")
    traces = [
        Trace(text_at(channel, "name"), _steps(channel, fs, notes), step, unit)
        for channel in wave.findall("channel")
    ]
    # The time is HHMMSS and milliseconds.
    taken = "".join(text_at(root, f"examdescript/startdatetime/{p}") for p in ("date", "time"))
    return assemble(
        path,
        "Schiller XML",
        fs,
        with_limb_leads(traces),
        options,
        start_time=parse_timestamp(re.sub(r"^(\d{14})(\d+)$", r"\1.\2", taken))
        if len(strips) == 1
        else None,
        patient={
            "name": f"{text_at(root, 'patdata/lastname')} {text_at(root, 'patdata/firstname')}",
            "id": text_at(root, "patdata/id"),
            "birth_date": iso_date(text_at(root, "patdata/birthdate")),
            "sex": text_at(root, "patdata/gender"),
        },
        warnings=(*choice.notes, *notes),
        choices=choice.offered,
        device=_report(event),
    )


def _steps(channel: Element, fs: float, notes: list[str]) -> np.ndarray:
    name, coding = text_at(channel, "name"), text_at(channel, "datastype")
    if coding not in ("", "COMMASEPARATE"):
        raise RecordingError(
            f"Schiller samples stored as {coding[:20]} cannot be read; export them comma-separated"
        )
    steps = integers(text_at(channel, "data"), f"the samples of lead {name}")
    stated = number(text_at(channel, "samplecount") or "0", "samplecount")
    if len(steps) < stated:
        notes.append(truncation_warning(f"Lead {name}", len(steps) / fs, stated / fs))
    return steps


def _report(event: Element) -> DeviceReport:
    stated = {text_at(a, "name"): text_at(a, "value") for a in event.findall("annotation_global")}
    texts = [t for t in event.findall("textdata") if text_at(t, "type") == "INTERPRETATION"]
    return device_report(
        {key: stated.get(name, "") for key, name in _MEASUREMENTS.items()},
        [line for text in texts for line in text_at(text, "textdata").splitlines()],
    )
