"""Writes SCP-ECG files, coding the samples as the standard describes."""

import binascii
import struct

import numpy as np

DEFAULT_TABLE = struct.pack("<H", 19_999)


def _entry(prefix, literal_bits, value, switches=False):
    code = int(prefix[::-1], 2)
    return struct.pack("<BBBhI", len(prefix), len(prefix) + literal_bits, not switches, value, code)


# The first table has zero and a switch. The second has literals and a switch back.
TWO_TABLES = b"".join(
    [
        *[struct.pack("<HH", 2, 2), _entry("0", 0, 0), _entry("10", 0, 2, switches=True)],
        *[struct.pack("<H", 2), _entry("110", 12, 0), _entry("0", 0, 1, switches=True)],
    ]
)


def _default_code(value):
    if abs(value) <= 8:
        return "1" * abs(value) + ("01" if value < 0 else "00") if value else "0"
    return f"1111111110{value % 256:08b}" if abs(value) < 128 else f"1111111111{value % 65536:016b}"


def _coded(row, differences, tables):
    row = np.asarray(row, dtype=int)
    values = np.r_[row[:differences], np.diff(row, differences)].tolist()
    if tables is None:
        return np.array(values, "<i2").tobytes()
    if tables == DEFAULT_TABLE:
        bits = "".join(map(_default_code, values))
    else:
        bits = "".join(f"10110{value % 4096:012b}0" if value else "0" for value in values)
    return np.packbits([int(bit) for bit in bits]).tobytes()


def _samples(rows, step_nv, interval_us, differences, tables, bimodal=False):
    leads = [_coded(row, differences, tables) for row in rows]
    head = struct.pack(
        f"<HHBB{len(leads)}H", step_nv, interval_us, differences, bimodal, *map(len, leads)
    )
    return head + b"".join(leads)


def write_scp(path, values, differences=2, tables=DEFAULT_TABLE, beats=(), decimation=1):
    """Leads I, II and on from V1, at 5 µV and 500 Hz.

    With `beats`, the 40 samples around the first are subtracted around each, and stored at
    2.5 µV. With `decimation`, means stand for the samples outside 24 around each beat.
    """
    count, length = values.shape
    leads = b"".join(struct.pack("<IIB", 1, length, code + 1) for code in range(count))
    patient = {
        0: b"M\xfcller\0",
        25: struct.pack("<HBB", 2020, 2, 3),
        26: bytes([4, 5, 6]),
        255: b"",
    }
    sections = {
        1: b"".join(struct.pack("<BH", tag, len(data)) + data for tag, data in patient.items()),
        3: bytes([count, 4 | bool(beats)]) + leads,
        7: struct.pack("<BBHH8h", 1, 0, 1000, 29_999, 100, 192, 267, 355, 653, 29_999, -30, 49),
        8: bytes(8) + b"\1\1\x0d\0Sinus rhythm\0",
    }
    if tables:
        sections[2] = tables
    stored = values.copy()
    if beats:
        reference = values[:, beats[0] - 20 : beats[0] + 20]
        sections[5] = _samples(2 * reference, 2500, 2000, differences, tables)
        sections[4] = struct.pack("<3H", 80, 21, len(beats))
        for at in beats:
            stored[:, at - 20 : at + 20] -= reference
            sections[4] += struct.pack("<H3I", 0, at - 19, at + 1, at + 20)
        sections[4] += b"".join(struct.pack("<2I", at - 11, at + 12) for at in beats)
    if decimation > 1:
        edges = [edge for at in beats for edge in (at - 12, at + 12)]
        parts = np.split(stored, edges, axis=1)
        parts[::2] = [p.reshape(count, -1, decimation).mean(axis=2) for p in parts[::2]]
        stored = np.rint(np.hstack(parts))
    sections[6] = _samples(stored, 5000, 2000 * decimation, differences, tables, decimation > 1)
    pointers, body = struct.pack("<HII", 0, 136, 7), b""
    for number in range(1, 12):
        section = _section(number, sections[number]) if number in sections else b""
        pointers += struct.pack("<HII", number, len(section), 143 + len(body) if section else 0)
        body += section
    data = struct.pack("<I", 142 + len(body)) + _section(0, pointers) + body
    path.write_bytes(struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data)
    return path


def _section(number, content):
    content += bytes(len(content) % 2)
    data = struct.pack("<HIBB6s", number, 16 + len(content), 20, 20, b"" if number else b"SCPECG")
    return struct.pack("<H", binascii.crc_hqx(data + content, 0xFFFF)) + data + content
