"""Builds a recording from channels that are in memory, each with its own scale, start and rate."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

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
    start_s: float = 0.0
    fs: float | None = None
    """If it is not that of the recording."""
    is_ecg: bool = True
    derived: bool = False
    calibrated: bool = True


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
    **described: Any,
) -> Recording:
    """Lay the traces on one time axis at `fs`, with any further fields of `Recording`.

    Traces of one lead at different times share a channel. Raises ValueError for impossible ones.
    """
    limits.check_channels(len(traces))
    limits.check_rate(fs)
    origin_s = min(trace.start_s for trace in traces)
    if not all(abs(t.start_s - origin_s) < 1e9 and (t.fs is None or t.fs > 1e-6) for t in traces):
        raise ValueError("the time or the rate of a channel is impossible")
    firsts = [round((trace.start_s - origin_s) * fs) for trace in traces]
    counts = [round(len(trace.steps) * fs / (trace.fs or fs)) for trace in traces]
    ends = [
        (t.is_ecg, first + count) for t, first, count in zip(traces, firsts, counts, strict=True)
    ]
    length = max(ends)[1]
    limits.check_size(fs, length, len(traces), in_memory=True)
    if length > _MAX_SPREAD * sum(counts):
        raise ValueError("its leads lie too far apart in time")
    channels: list[Channel] = []
    rows: list[np.ndarray] = []
    for trace, first, count in zip(traces, firsts, counts, strict=True):
        if not (1e-20 < abs(trace.step) < 1e20 and abs(trace.origin) < 1e20):
            raise ValueError(f"the scale of {trace.name} is {trace.step:g}")
        trace = replace(trace, steps=np.where(np.abs(trace.steps) < 1e30, trace.steps, np.nan))
        is_whole = not (trace.steps % 1 > 0).any()
        gain, baseline = 1 / trace.step, -trace.origin / trace.step + 0.0
        channel = make_channel(len(rows), trace.name, trace.unit, trace.is_ecg, gain, baseline)
        steps = _at_rate(trace, fs, max(min(count, length - first), 0), is_whole)
        span = slice(first, first + len(steps))
        values = (steps - baseline) / channel.gain
        channel = replace(
            channel,
            derived=trace.derived or channel.derived,
            calibrated=trace.calibrated and channel.calibrated,
            gain=channel.gain if is_whole else None,
        )
        kinds = [replace(other, original_name=channel.original_name) for other in channels]
        index = kinds.index(channel) if channel in kinds else len(rows)
        if index == len(rows) or (np.abs(rows[index][span] - values) > 0).any():
            index = len(rows)
            channels.append(channel)
            rows.append(np.full(length, np.nan))
        rows[index][span] = values
    notes = list(warnings)
    if derived := [channel.name for channel in channels if channel.derived]:
        notes.append(f"Leads {', '.join(derived)} are derived from other leads, not recorded.")
    if slower := [normalise_name(t.name) for t in traces if t.is_ecg and t.fs and t.fs < fs]:
        notes.append(f"Leads {', '.join(slower)} were sampled slower, and are interpolated.")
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
        **described,
    )


def _at_rate(trace: Trace, fs: float, count: int, is_whole: bool) -> np.ndarray:
    if trace.fs in (None, fs) or not len(trace.steps):
        return trace.steps[:count]
    times = np.arange(count) * ((trace.fs or fs) / fs)
    steps = np.interp(times, np.arange(len(trace.steps)), trace.steps)
    return np.rint(steps) if is_whole else steps


def with_limb_leads(traces: Sequence[Trace]) -> list[Trace]:
    """Add whichever of III, aVR, aVL and aVF are missing, and put the leads in standard order."""
    named = {normalise_name(trace.name): trace for trace in traces}
    complete = list(traces)
    if "I" in named and "II" in named:
        one, two = named["I"], named["II"]
        if (one.step, one.unit, one.start_s) == (two.step, two.unit, two.start_s):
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
