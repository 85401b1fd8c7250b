"""Reads ISHNE Holter files by window, and the beat file that the THEW archive keeps beside them."""

import binascii
import struct
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from cardiomark.app.formats.decoding import decode_field
from cardiomark.app.formats.wfdb.annotation_reader import make_annotations
from cardiomark.app.formats.windows import read_bytes, read_head, truncation_warning
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import STANDARD_LEADS, make_channel
from cardiomark.app.recording.model import AnnotationSet, ReadOptions, Recording, RecordingError

_HEADER = np.dtype(
    [
        *[("magic", "S8"), ("checksum", "<u2"), ("text_bytes", "<i4"), ("samples", "<i4")],
        *[("text_offset", "<i4"), ("data_offset", "<i4"), ("version", "<i2")],
        *[("first_name", "S40"), ("last_name", "S40"), ("id", "S20"), ("sex", "<i2")],
        *[("race", "<i2"), ("birth_date", "<i2", 3), ("date", "<i2", 3), ("file_date", "<i2", 3)],
        *[("time", "<i2", 3), ("leads", "<i2"), ("lead_codes", "<i2", 12), ("quality", "<i2", 12)],
        *[("step_nv", "<i2", 12), ("pacemaker", "<i2"), ("recorder", "S40"), ("fs", "<i2")],
        ("remarks", "S248"),
    ]
)
_BEAT = np.dtype([("label", "S1"), ("internal", "S1"), ("interval", "<u2")])
_LEAD_NAMES = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), start=2))
_LEAD_FAULT = -32768
_SYMBOLS = {b"N": "N", b"V": "V", b"S": "S", b"B": "B", b"P": "/", b"F": "F", b"X": "|"}
_COMMENTS = {b"C": "Calibration pulse", b"!": "Time-out in the beat file: check the beats after it"}
_MAX_TEXT_BYTES = 1 << 24
_MAX_BEAT_FILE_MB = 200


def read_ishne(path: Path, options: ReadOptions) -> Recording:
    """Open a Holter file, or the one that a beat file belongs to."""
    if read_head(path, 8) == b"ANN  1.0":
        path = _signal_file_of(path)
    header = _read_header(path)
    count, fs, offset = int(header["leads"]), float(header["fs"]), int(header["data_offset"])
    if not 1 <= count <= len(header["lead_codes"]):
        raise RecordingError(f"the ISHNE header states {count} leads; export the file again")
    length = (path.stat().st_size - offset) // (2 * count)
    limits.check_size(options.override_fs or fs, length, count)
    channels = []
    for index, step_nv in enumerate(header["step_nv"][:count].tolist()):
        unit, gain = ("mV", 1e6 / step_nv) if step_nv > 0 else ("", 1.0)
        name = _LEAD_NAMES.get(int(header["lead_codes"][index]), "")
        channels.append(make_channel(index, name, unit, is_ecg=True, gain=gain))
    gains = np.array([channel.gain for channel in channels])

    def read(start: int, stop: int, chosen: Sequence[int]) -> np.ndarray:
        data = read_bytes(path, offset + 2 * count * start, 2 * count * (stop - start))
        steps = np.frombuffer(data, "<i2").reshape(-1, count).T[list(chosen)]
        window = np.divide(steps, gains[list(chosen), None], order="C")
        window[steps == _LEAD_FAULT] = np.nan
        return window

    beats = _sibling(path, (".ann",), b"ANN  1.0")
    birth = _moment(header["birth_date"], (0, 0, 0))
    patient = {
        "name": f"{decode_field(header['last_name'])} {decode_field(header['first_name'])}",
        "id": decode_field(header["id"]),
        "sex": {1: "M", 2: "F"}.get(int(header["sex"]), ""),
        "birth_date": birth.date().isoformat() if birth else "",
    }
    return Recording(
        path=path,
        name=path.stem,
        format="ISHNE",
        fs=fs,
        length=length,
        channels=tuple(channels),
        reader=read,
        start_time=_moment(header["date"], header["time"]),
        patient={key: value.strip() for key, value in patient.items() if value.strip()},
        warnings=tuple(_damage(path, header, length)),
        files=(path, beats) if beats else (path,),
        annotations={"ann": partial(_read_beats, beats, fs, length)} if beats else {},
        options=options,
    )


def _signal_file_of(beats: Path) -> Path:
    signal = _sibling(beats, (".ecg", ".ishne"), b"ISHNE1.0")
    if signal is None:
        raise RecordingError(
            f"this is an ISHNE beat file with no signal; put {beats.stem}.ecg beside it"
        )
    return signal


def _sibling(path: Path, suffixes: Sequence[str], magic: bytes) -> Path | None:
    candidates = (path.with_suffix(case(s)) for s in suffixes for case in (str.lower, str.upper))
    return next((p for p in candidates if p.is_file() and read_head(p, 8) == magic), None)


def _read_header(path: Path) -> np.void:
    data = read_head(path, _HEADER.itemsize)
    if len(data) == _HEADER.itemsize:
        header = np.frombuffer(data, _HEADER)[0]
        if _HEADER.itemsize <= header["data_offset"] <= min(path.stat().st_size, _MAX_TEXT_BYTES):
            return header
    raise RecordingError(f"{path}: the ISHNE header is damaged or cut short; copy the file again")


def _moment(day_month_year: Sequence[int], time: Sequence[int]) -> datetime | None:
    (day, month, year), (hour, minute, second) = day_month_year, time
    try:
        return datetime(year, month, day, hour, minute, second) if year > 1800 else None
    except ValueError:
        return None


def _damage(path: Path, header: np.void, length: int) -> Iterator[str]:
    stated, fs = int(header["samples"]), float(header["fs"])
    # Writers disagree on whether the header counts the samples of one lead or of all.
    if stated > 0 and stated not in (length, length * int(header["leads"])):
        if stated > length:
            yield truncation_warning("The file", length / fs, stated / fs)
        else:
            yield f"The file holds {length / fs:.6g} s, but its header states {stated / fs:.6g} s."
    checked = read_head(path, int(header["data_offset"]))[10:]
    crc = struct.pack("<H", binascii.crc_hqx(checked, 0xFFFF))
    if header["checksum"] and struct.pack("<H", header["checksum"]) not in (crc, crc[::-1]):
        yield "The header's checksum is wrong: the file may be damaged or edited."


def _read_beats(path: Path, fs: float, length: int) -> AnnotationSet:
    """After the header come a starting position, then each beat's label and interval."""
    try:
        limits.check_file_size(path, _MAX_BEAT_FILE_MB)
        header = _read_header(path)
        data = path.read_bytes()[_HEADER.itemsize + max(int(header["text_bytes"]), 0) :]
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}; check the beat file") from error
    beats = np.frombuffer(data[4 : len(data) // 4 * 4], _BEAT)
    sample = int.from_bytes(data[:4], "little") + np.cumsum(beats["interval"], dtype=np.int64)
    if header["fs"] > 0:
        sample = np.rint(sample * (fs / int(header["fs"])))
    labels = beats["label"][sample < length].tolist()
    symbols = ['"' if label in _COMMENTS else _SYMBOLS.get(label, "Q") for label in labels]
    notes = [_COMMENTS.get(label, "") for label in labels]
    return make_annotations(sample[: len(labels)], symbols, notes)
