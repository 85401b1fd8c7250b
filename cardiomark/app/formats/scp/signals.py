"""Rebuilds the leads of an SCP-ECG file from its sections 2 to 6.

The standard counts samples from 1 and includes the end of a range. Here they count from 0, and
the end is excluded.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.app.formats.scp import huffman
from cardiomark.app.formats.traces import ONLY_A_SUMMARY, Trace
from cardiomark.app.formats.windows import truncation_warning
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import coded_lead_name

_TABLES, _LEADS, _QRS_LOCATIONS, _REFERENCE_BEAT, _RHYTHM = range(2, 7)
_MAX_VALUES = 5_000_000
"""Decoding is slow, and a resting ECG has under 200,000."""
_LOSSY = "The cart compressed the signal with loss: between the QRS complexes it is interpolated."


@dataclass(frozen=True)
class _Lead:
    name: str
    start: int
    stop: int


@dataclass(frozen=True)
class _Coded:
    """Section 5 or 6."""

    step_nv: int
    interval_us: int
    differences: int
    is_bimodal: bool
    leads: list[bytes]

    @classmethod
    def parse(cls, section: bytes, count: int) -> "_Coded":
        step_nv, interval_us, differences, mode, *sizes = struct.unpack_from(
            f"<HHBB{count}H", section
        )
        if not step_nv or not interval_us or differences > 2:
            raise ValueError("the scale or the coding of its samples is impossible")
        ends = 6 + 2 * count + np.cumsum(sizes)
        leads = [section[end - size : end] for end, size in zip(ends.tolist(), sizes, strict=True)]
        return cls(step_nv, interval_us, differences, mode == 1, leads)

    def values(self, lead: int, count: int, tables: Sequence[huffman.Table]) -> np.ndarray:
        values = huffman.decode(self.leads[lead], count, tables)
        if self.differences == 2:
            # The first two values are samples, and the rest second differences.
            values[1:2] -= values[:1]
            values[1:] = np.cumsum(values[1:])
        # Carts compute in 16 bits, so a difference may have wrapped around.
        return (np.cumsum(values) if self.differences else values).astype(np.int16).astype(float)


@dataclass(frozen=True)
class _Locations:
    """Section 4."""

    beat_ms: int = 0
    beat_fiducial: int = 0
    subtracted: Sequence[tuple[int, int, int]] = ()
    """The start, the fiducial point and the stop of each beat that the reference was taken from."""
    protected: Sequence[tuple[int, int]] = ()

    @classmethod
    def parse(cls, section: bytes) -> "_Locations":
        beat_ms, fiducial, count = struct.unpack_from("<HHH", section)
        beats = [struct.unpack_from("<HIII", section, 6 + 14 * index) for index in range(count)]
        areas = section[6 + 14 * count :][: 8 * count]
        protected = struct.iter_unpack("<II", areas) if len(areas) == 8 * count else ()
        return cls(
            beat_ms,
            fiducial - 1,
            [(start - 1, at - 1, end) for kind, start, at, end in beats if kind == 0 and end],
            sorted((start - 1, end) for start, end in protected if 0 < start <= end),
        )


def read_signals(sections: Mapping[int, bytes], notes: list[str]) -> tuple[float, list[Trace]]:
    """The rate and the leads. Raises ValueError or `struct.error` if the sections are damaged."""
    if _LEADS not in sections or not sections.keys() & {_REFERENCE_BEAT, _RHYTHM}:
        raise ValueError("it has no section of leads or of samples")
    leads, is_residual = _leads(sections[_LEADS])
    tables = huffman.read_tables(sections[_TABLES]) if _TABLES in sections else []
    if _RHYTHM not in sections:
        notes.append(ONLY_A_SUMMARY)
        beat, locations = _reference(sections, len(leads))
        count = round(1000 * locations.beat_ms / beat.interval_us)
        _check_size(1e6 / beat.interval_us, count, len(leads))
        return 1e6 / beat.interval_us, [
            Trace(lead.name, beat.values(index, count, tables), beat.step_nv / 1000, "uV")
            for index, lead in enumerate(leads)
        ]
    rhythm = _Coded.parse(sections[_RHYTHM], len(leads))
    beat, locations = rhythm, _Locations()
    if is_residual or rhythm.is_bimodal:
        beat, locations = _reference(sections, len(leads))
    fs = 1e6 / beat.interval_us
    _check_size(fs, max(lead.stop for lead in leads), len(leads))
    factor = round(rhythm.interval_us / beat.interval_us)
    if factor < 1 or abs(factor * beat.interval_us / rhythm.interval_us - 1) > 0.01:
        raise ValueError("the rates of its rhythm and of its reference beat do not fit together")
    if factor > 1:
        notes.append(_LOSSY)
    step_nv = int(np.gcd(rhythm.step_nv, beat.step_nv)) if is_residual else rhythm.step_nv
    traces = []
    for index, lead in enumerate(leads):
        places = _stored_places(lead, locations.protected if rhythm.is_bimodal else (), factor)
        stored = rhythm.values(index, len(places), tables) * (rhythm.step_nv // step_nv)
        if not len(stored):
            raise ValueError(f"lead {lead.name} has no samples")
        length = lead.stop - lead.start
        if len(stored) < len(places) - (factor > 1):
            found = int(places[len(stored) - 1]) + 1
            notes.append(truncation_warning(f"Lead {lead.name}", found / fs, length / fs))
            length = found
        steps = np.rint(np.interp(np.arange(length), places[: len(stored)], stored))
        if is_residual:
            count = -(-1000 * locations.beat_ms // beat.interval_us) or length
            shape = beat.values(index, count, tables) * (beat.step_nv // step_nv)
            _add_reference_beat(steps, lead, shape, locations)
        traces.append(Trace(lead.name, steps, step_nv / 1000, "uV", start_s=lead.start / fs))
    return fs, traces


def _check_size(fs: float, length: int, count: int) -> None:
    limits.check_size(fs, length, count)
    if length * count > _MAX_VALUES:
        raise ValueError(f"it states over {_MAX_VALUES:,} values, the limit for this format")


def _leads(section: bytes) -> tuple[list[_Lead], bool]:
    """The leads, and whether the reference beat was subtracted from them."""
    count, flags = struct.unpack_from("<BB", section)
    limits.check_channels(count)
    entries = [struct.unpack_from("<IIB", section, 2 + 9 * index) for index in range(count)]
    if any(last < first for first, last, _ in entries):
        raise ValueError("a lead ends before it starts")
    # Some carts count from 0 against the standard.
    leads = [_Lead(coded_lead_name(code), max(a - 1, 0), b + (a == 0)) for a, b, code in entries]
    return leads, bool(flags & 1)


def _reference(sections: Mapping[int, bytes], count: int) -> tuple[_Coded, _Locations]:
    if _REFERENCE_BEAT not in sections or _QRS_LOCATIONS not in sections:
        raise ValueError("it lacks the reference beat that its samples need")
    return _Coded.parse(sections[_REFERENCE_BEAT], count), _Locations.parse(
        sections[_QRS_LOCATIONS]
    )


def _stored_places(lead: _Lead, protected: Sequence[tuple[int, int]], factor: int) -> np.ndarray:
    """Where each stored value lies in the lead. Outside protected areas it is a mean of several."""
    length = lead.stop - lead.start
    parts, position = [], 0
    for start, stop in (*protected, (lead.stop, lead.stop)):
        start, stop = (min(max(edge - lead.start, position), length) for edge in (start, stop))
        firsts = np.arange(position, start, factor)
        parts += [(firsts + np.minimum(firsts + factor, start) - 1) / 2, np.arange(start, stop)]
        position = stop
    return np.concatenate(parts)


def _add_reference_beat(
    steps: np.ndarray, lead: _Lead, shape: np.ndarray, locations: _Locations
) -> None:
    for start, fiducial, stop in locations.subtracted:
        origin = fiducial - locations.beat_fiducial
        first = max(start, origin, lead.start)
        last = min(stop, origin + len(shape), lead.start + len(steps))
        if first < last:
            steps[first - lead.start : last - lead.start] += shape[first - origin : last - origin]
