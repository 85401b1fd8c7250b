"""Parses the header of an EDF, EDF+ or BDF file, whatever characters its text fields hold."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from cardiomark.app.formats.decoding import decode_field
from cardiomark.app.formats.windows import read_head
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import RecordingError

_BLOCK_BYTES = 256
_FILE_FIELD_BYTES = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
_SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_LONG_DATE = re.compile(rf"(\d\d)-({'|'.join(_MONTHS)})-(\d{{4}})", re.IGNORECASE)


@dataclass(frozen=True)
class EdfSignal:
    """One signal, stored as `value * gain + baseline`."""

    label: str
    unit: str
    gain: float
    baseline: float
    per_record: int
    byte_offset: int
    """Where its samples start within a data record."""

    @property
    def holds_annotations(self) -> bool:
        """Whether it holds EDF+ annotations in place of samples."""
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class EdfHeader:
    """The layout of the file's data records, with its start and patient."""

    format: str
    discontinuous: bool
    sample_bytes: int
    header_bytes: int
    record_bytes: int
    records: int
    """-1 if the recorder never wrote it."""
    record_s: float
    signals: tuple[EdfSignal, ...]
    start: datetime | None
    patient: dict[str, str]


def read_edf_header(path: Path) -> EdfHeader:
    """Parse the header, or raise `RecordingError` with the field that is damaged."""
    try:
        return _parse(path)
    except ValueError as error:
        raise RecordingError(
            f"the EDF header is damaged: {error}; copy or export the file again"
        ) from error


def _parse(path: Path) -> EdfHeader:
    head = read_head(path, _BLOCK_BYTES)
    fields = _split(head, _FILE_FIELD_BYTES, 1)[0]
    _, patient, recording, date, time, _, reserved, records, record_s, signal_count = fields
    count = _whole(signal_count, "number of signals")
    limits.check_channels(count)
    header_bytes = _BLOCK_BYTES * (count + 1)
    sample_bytes = 3 if head[0] == 0xFF else 2
    signals, record_bytes = [], 0
    for row in _split(read_head(path, header_bytes)[_BLOCK_BYTES:], _SIGNAL_FIELD_BYTES, count):
        signals.append(_signal(row, record_bytes))
        record_bytes += signals[-1].per_record * sample_bytes
    plus = reserved[:4] in ("EDF+", "BDF+")
    return EdfHeader(
        format=("BDF" if sample_bytes == 3 else "EDF") + ("+" if plus else ""),
        discontinuous=plus and reserved[4:5] == "D",
        sample_bytes=sample_bytes,
        header_bytes=header_bytes,
        record_bytes=record_bytes,
        records=_whole(records or "-1", "number of data records"),
        record_s=_number(record_s, "duration of a data record"),
        signals=tuple(signals),
        start=_start(date, time, recording),
        patient=_patient(patient, plus),
    )


def _split(data: bytes, widths: tuple[int, ...], count: int) -> list[list[str]]:
    """The fields of `count` items. A field is stored for every item before the next field."""
    if len(data) < sum(widths) * count:
        raise ValueError("it is cut short")
    rows: list[list[str]] = [[] for _ in range(count)]
    position = 0
    for width in widths:
        for row in rows:
            row.append(decode_field(data[position : position + width]).strip())
            position += width
    return rows


def _number(text: str, what: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not (value == 0 or 1e-30 < abs(value) < 1e30):
        raise ValueError(f"the {what} is {text!r}")
    return value


def _whole(text: str, what: str) -> int:
    value = _number(text, what)
    if not value.is_integer() or not -1 <= value < 1e8:
        raise ValueError(f"the {what} is {text!r}")
    return int(value)


def _signal(fields: list[str], byte_offset: int) -> EdfSignal:
    label, _, unit, *ranges, _, samples, _ = fields
    per_record = _whole(samples, "number of samples in a data record")
    if per_record < 0:
        raise ValueError(f"{label} has a negative number of samples")
    low, high, low_step, high_step = (_number(text or "0", f"range of {label}") for text in ranges)
    if low == high or low_step == high_step:
        return EdfSignal(label, "", 1.0, 0.0, per_record, byte_offset)
    gain = (high_step - low_step) / (high - low)
    return EdfSignal(label, unit, gain, low_step - low * gain, per_record, byte_offset)


def _start(date: str, time: str, recording: str) -> datetime | None:
    if recording.split()[:2] == ["Startdate", "X"]:
        return None
    try:
        hour, minute, second = map(int, re.findall(r"[0-9]{1,2}", time))
        if match := _LONG_DATE.match(recording.removeprefix("Startdate ")):
            day, month, year = int(match[1]), _MONTHS.index(match[2].upper()) + 1, int(match[3])
        else:
            day, month, year = map(int, re.findall(r"[0-9]{1,2}", date))
            year += 1900 if year >= 85 else 2000
        return datetime(year, month, day, hour, minute, second) if year < 9000 else None
    except ValueError:
        return None


def _patient(text: str, plus: bool) -> dict[str, str]:
    fields = text.split()
    if not plus or len(fields) < 4:
        return {"id": text} if text.strip("X ") else {}
    if match := _LONG_DATE.fullmatch(fields[2]):
        fields[2] = f"{match[3]}-{_MONTHS.index(match[2].upper()) + 1:02}-{match[1]}"
    named = zip(("id", "sex", "birth_date", "name"), fields, strict=False)
    return {key: value.replace("_", " ") for key, value in named if value != "X"}
