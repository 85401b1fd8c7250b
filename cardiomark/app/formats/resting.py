"""Builds a recording from the few seconds of samples that a resting ECG file holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import STANDARD_LEADS, make_channel, normalise_name
from cardiomark.app.recording.model import Channel, ReadOptions, Recording, array_reader

ONLY_A_SUMMARY = "The file holds only an averaged beat, and no rhythm strip."

# Einthoven's and Goldberger's relations, as weights of leads I and II.
_LIMB_WEIGHTS = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
_MAX_SPREAD = 20
_TIMESTAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(\.\d+)?(?:[-+]\d{1,4})?")


@dataclass(frozen=True)
class Trace:
    """One channel, whose value in `unit` is `steps * step + origin`."""

    name: str
    steps: np.ndarray
    step: float
    unit: str
    origin: float = 0.0
    first_sample: int = 0
    is_ecg: bool = True
    derived: bool = False


def assemble(
    path: Path,
    format_name: str,
    fs: float,
    traces: Sequence[Trace],
    options: ReadOptions,
    *,
    start_time: datetime | None,
    patient: Mapping[str, str],
    warnings: Sequence[str] = (),
) -> Recording:
    """Lay the traces on one time axis. Traces of one lead at different times share a channel."""
    length = max((t.first_sample + len(t.steps) for t in traces), default=0)
    limits.check_size(fs, length, len(traces), in_memory=True)
    if length > _MAX_SPREAD * sum(len(trace.steps) for trace in traces):
        raise ValueError("its leads lie too far apart in time")
    channels: list[Channel] = []
    rows: list[np.ndarray] = []
    for trace in traces:
        if not (1e-20 < abs(trace.step) < 1e20 and abs(trace.origin) < 1e20):
            raise ValueError(f"the scale of {trace.name} is {trace.step:g}")
        gain, baseline = 1 / trace.step, -trace.origin / trace.step + 0.0
        channel = make_channel(len(rows), trace.name, trace.unit, trace.is_ecg, gain, baseline)
        channel = replace(channel, derived=trace.derived)
        span = slice(trace.first_sample, trace.first_sample + len(trace.steps))
        values = (trace.steps - baseline) / channel.gain
        index = channels.index(channel) if channel in channels else len(rows)
        if index == len(rows) or (np.abs(rows[index][span] - values) > 0).any():
            index = len(rows)
            channels.append(channel)
            rows.append(np.full(length, np.nan))
        rows[index][span] = values
    notes = list(warnings)
    if derived := [channel.name for channel in channels if channel.derived]:
        notes.append(f"Leads {', '.join(derived)} are derived from I and II, not recorded.")
    return Recording(
        path=path,
        name=path.stem,
        format=format_name,
        fs=fs,
        length=length,
        channels=tuple(channels),
        reader=array_reader(np.array(rows)),
        start_time=start_time,
        patient={key: value.strip() for key, value in patient.items() if value.strip()},
        warnings=tuple(notes),
        files=(path,),
        options=options,
    )


def with_limb_leads(traces: Sequence[Trace]) -> list[Trace]:
    """Add whichever of III, aVR, aVL and aVF are missing, and put the leads in standard order."""
    named = {normalise_name(trace.name): trace for trace in traces}
    complete = list(traces)
    if "I" in named and "II" in named:
        one, two = named["I"], named["II"]
        if (one.step, one.unit, one.first_sample) == (two.step, two.unit, two.first_sample):
            count = min(len(one.steps), len(two.steps))
            for name, (a, b) in _LIMB_WEIGHTS.items():
                if name not in named:
                    # In half steps, so that the values stay whole.
                    steps = 2.0 * a * one.steps[:count] + 2.0 * b * two.steps[:count]
                    complete.append(
                        replace(one, name=name, steps=steps, step=one.step / 2, derived=True)
                    )
    order = {name: index for index, name in enumerate(STANDARD_LEADS)}
    return sorted(complete, key=lambda trace: order.get(normalise_name(trace.name), len(order)))


def parse_timestamp(text: str) -> datetime | None:
    """DICOM's and HL7's YYYYMMDDHHMMSS.F, as local time; None without a valid date and hour."""
    match = _TIMESTAMP.fullmatch(text.strip())
    if not match:
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    try:
        return datetime(year, month, day, hour, minute, second, round(float(match[7] or 0) * 1e6))
    except ValueError:
        return None


def iso_date(text: str) -> str:
    """YYYYMMDD as YYYY-MM-DD; anything else as it is."""
    return re.sub(r"^(\d{4})(\d\d)(\d\d)\d*$", r"\1-\2-\3", text.strip())
