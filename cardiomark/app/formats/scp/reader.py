"""Reads the rhythm strip of an SCP-ECG file, with its patient and the cart's report."""

import binascii
import re
import struct
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path

from cardiomark.app.formats.decoding import decode_field
from cardiomark.app.formats.device_report import device_report
from cardiomark.app.formats.scp.signals import read_signals
from cardiomark.app.formats.traces import assemble, with_limb_leads
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import DeviceReport, ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 200
_FILE_HEADER_BYTES, _SECTION_HEADER_BYTES = 6, 16
_PATIENT, _MEASUREMENTS, _STATEMENTS, _LONG_TERM_RHYTHM = 1, 7, 8, 12
_LAST_NAME, _FIRST_NAME, _ID, _AGE, _BIRTH_DATE, _SEX, _DATE, _TIME = 0, 1, 2, 4, 5, 8, 25, 26
_END_OF_FIELDS = 255
_AGE_UNITS = {1: "", 2: " months", 3: " weeks", 4: " days", 5: " hours"}
_NOT_MEASURED = 19_999
"""This and larger codes stand for a missing value."""


def read_scp(path: Path, options: ReadOptions) -> Recording:
    """Read versions 1 and 2, and the resting ECG of version 3."""
    limits.check_file_size(path, _MAX_FILE_MB)
    data, notes = path.read_bytes(), list[str]()
    try:
        sections = _sections(data, notes)
        if _LONG_TERM_RHYTHM in sections:
            notes.append("The file's long-term rhythm (section 12) is left out.")
            if not sections.keys() & {5, 6}:
                raise RecordingError("long-term SCP-ECG (section 12) cannot be read; export EDF")
        fs, traces = read_signals(sections, notes)
        fields = dict(_fields(sections.get(_PATIENT, b"")))
        return assemble(
            path,
            "SCP-ECG",
            fs,
            with_limb_leads(traces),
            options,
            start_time=_moment(fields.get(_DATE, b""), fields.get(_TIME, b"")),
            patient=_patient(fields),
            warnings=notes,
            device=_report(sections),
        )
    except (ValueError, struct.error) as error:
        cause = error if isinstance(error, ValueError) else "a section is cut short"
        raise RecordingError(f"the SCP-ECG file is damaged: {cause}; export it again") from error


def _sections(data: bytes, notes: list[str]) -> dict[int, bytes]:
    """The content of each section that section 0 points to."""
    checksum, size = struct.unpack_from("<HI", data)
    if size > len(data):
        notes.append(f"The file is truncated: it has {len(data):,} of its {size:,} bytes.")
    elif checksum and checksum != binascii.crc_hqx(data[2:size], 0xFFFF):
        notes.append("The checksum is wrong: the file may be damaged or edited.")
    (length,) = struct.unpack_from("<I", data, _FILE_HEADER_BYTES + 4)
    pointers = data[_FILE_HEADER_BYTES + _SECTION_HEADER_BYTES : _FILE_HEADER_BYTES + length]
    return {
        number: data[index - 1 + _SECTION_HEADER_BYTES : index - 1 + length]
        for number, length, index in struct.iter_unpack(
            "<HII", pointers[: len(pointers) // 10 * 10][:2000]
        )
        if 0 < number <= _LONG_TERM_RHYTHM and index and length > _SECTION_HEADER_BYTES
    }


def _fields(section: bytes) -> Iterator[tuple[int, bytes]]:
    """Tagged fields, as sections 1 and 8 hold them."""
    position = 0
    while position + 3 <= len(section) and section[position] != _END_OF_FIELDS:
        tag, length = struct.unpack_from("<BH", section, position)
        position += 3 + length
        yield tag, section[position - length : position]


def _text(data: bytes) -> str:
    """Without the escape sequences that switch character sets."""
    return decode_field(re.sub(rb"\x1b[ -/]*[0-~]", b"", data))


def _moment(date: bytes, time: bytes) -> datetime | None:
    try:
        year, month, day, hour, minute, second = struct.unpack("<HBBBBB", date[:4] + time[:3])
        return datetime(year, month, day, hour, minute, second) if 1800 < year < 9000 else None
    except (ValueError, struct.error):
        return None


def _patient(fields: Mapping[int, bytes]) -> dict[str, str]:
    birth = _moment(fields.get(_BIRTH_DATE, b""), bytes(3))
    age, unit = struct.unpack("<HB", fields.get(_AGE, b"")[:3].ljust(3, b"\0"))
    return {
        "name": " ".join(_text(fields.get(tag, b"")) for tag in (_LAST_NAME, _FIRST_NAME)),
        "id": _text(fields.get(_ID, b"")),
        "birth_date": birth.date().isoformat() if birth else "",
        "age": f"{age}{_AGE_UNITS[unit]}" if age and unit in _AGE_UNITS else "",
        "sex": {b"\x01": "M", b"\x02": "F"}.get(fields.get(_SEX, b"")[:1], ""),
    }


def _report(sections: Mapping[int, bytes]) -> DeviceReport:
    # After the confirmation, its date and time, and their number come the statements.
    statements = [_text(text) for _, text in _fields(sections.get(_STATEMENTS, b"")[9:])]
    section = sections.get(_MEASUREMENTS, b"")
    if len(section) < 22 or not section[0]:
        return device_report({}, statements)
    blocks, spikes, rr_ms, _, *points = struct.unpack_from("<BBHH8h", section)
    p_on, p_off, qrs_on, qrs_off, t_off, p_deg, qrs_deg, t_deg = (
        float(point) if point < _NOT_MEASURED else float("nan") for point in points
    )
    values = {"rr_ms": rr_ms, "p_ms": p_off - p_on, "qrs_ms": qrs_off - qrs_on}
    values |= {"qt_ms": t_off - qrs_on, "qrs_deg": qrs_deg, "t_deg": t_deg}
    if p_off > p_on:
        values |= {"pr_ms": qrs_on - p_on, "p_deg": p_deg}
    # Then come the pacing spikes, a byte for each beat's type, and the rates and QTc.
    rest = section[6 + 16 * blocks + 10 * spikes :]
    rest = rest[2 + int.from_bytes(rest[:2], "little") :]
    if len(rest) >= 6:
        rate, _, values["qtc_ms"] = struct.unpack_from("<3H", rest)
        values["mean_hr_bpm"] = rate if rate < _NOT_MEASURED else 0
    return device_report(values, statements)
