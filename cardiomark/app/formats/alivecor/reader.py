"""Reads AliveCor's ATC files, following version 1.7 of their specification."""

import re
import struct
import zlib
from datetime import datetime
from pathlib import Path

import numpy as np

from cardiomark.app.formats.traces import Trace, assemble, parse_timestamp, with_limb_leads
from cardiomark.app.formats.wfdb.annotation_reader import make_annotations
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import STANDARD_LEADS
from cardiomark.app.recording.model import AnnotationSet, ReadOptions, Recording, RecordingError

_MAX_FILE_MB = 200
_FIRST_BLOCK = 12
_LEAD_BLOCKS = {
    f"ecg{mark}": lead for mark, lead in zip(" 23456789abc", STANDARD_LEADS, strict=True)
}
_SIGNED_16_BITS = 1
_BEAT = np.dtype([("tick", "<u4"), ("kind", "<u2")])
_SYMBOLS = {1: "N", 2: "V", 3: "A", 4: "F", 5: "J", 6: "/"}


def read_alivecor(path: Path, options: ReadOptions) -> Recording:
    """Read the leads, and offer the recorder's own beats as the annotation set `atc`."""
    limits.check_file_size(path, _MAX_FILE_MB)
    notes: list[str] = []
    blocks = _blocks(path.read_bytes(), notes)
    if len(blocks.get("fmt ", b"")) < 5 or not blocks.keys() & _LEAD_BLOCKS.keys():
        raise RecordingError("the AliveCor file lacks its format or its ECG; export it again")
    coding, fs, step_nv = struct.unpack_from("<BHH", blocks["fmt "])
    if coding != _SIGNED_16_BITS or not step_nv:
        raise RecordingError("the AliveCor file's format block is damaged; export it again")
    traces = [
        Trace(lead, np.frombuffer(data, "<i2", len(data) // 2).astype(float), step_nv / 1000, "uV")
        for name, lead in _LEAD_BLOCKS.items()
        if (data := blocks.get(name))
    ]
    if "acc " in blocks:
        notes.append("The accelerometer's samples are left out.")
    beats = blocks.get("ann ", b"")
    has_beats = len(beats) >= 4 + _BEAT.itemsize and any(beats[:4])
    return assemble(
        path,
        "AliveCor ATC",
        float(fs),
        with_limb_leads(traces),
        options,
        start_time=_start(blocks.get("info", b"")),
        patient={},
        warnings=notes,
        annotations={"atc": lambda: _beats(beats, fs)} if has_beats else {},
    )


def _blocks(data: bytes, notes: list[str]) -> dict[str, bytes]:
    """Each block is a name, a length, the content and a checksum of those three."""
    blocks: dict[str, bytes] = {}
    position = _FIRST_BLOCK
    while position + 8 <= len(data):
        name = data[position : position + 4].decode("latin-1")
        if not (name.isascii() and name.isprintable()) or name in blocks:
            notes.append(f"The file is damaged from byte {position:,} on, and that is left out.")
            break
        end = position + 8 + int.from_bytes(data[position + 4 : position + 8], "little")
        blocks[name] = data[position + 8 : end]
        if end + 4 > len(data):
            notes.append(f"The file is truncated, in its block {name.strip()!r}.")
            break
        # The specification says CRC-32, while the recorders write a plain sum.
        block, stated = data[position:end], int.from_bytes(data[end : end + 4], "little")
        if stated not in (int(np.frombuffer(block, np.uint8).sum()) % 2**32, zlib.crc32(block)):
            notes.append(
                f"The checksum of block {name.strip()!r} is wrong: the file may be damaged."
            )
        position = end + 4
    return blocks


def _start(info: bytes) -> datetime | None:
    match = re.match(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?", info)
    return parse_timestamp(re.sub("[-T:]", "", match[0].decode())) if match else None


def _beats(block: bytes, fs: float) -> AnnotationSet:
    ticks_per_s = int.from_bytes(block[:4], "little")
    beats = np.frombuffer(block, _BEAT, (len(block) - 4) // _BEAT.itemsize, offset=4)
    symbols = [_SYMBOLS.get(kind, "Q") for kind in beats["kind"].tolist()]
    return make_annotations(np.rint(beats["tick"] * (fs / ticks_per_s)), symbols, [""] * len(beats))
