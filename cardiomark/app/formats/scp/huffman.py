"""Decodes SCP-ECG's Huffman codes, with the default table or the tables of section 2."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_DEFAULT_TABLE_MARK = 19_999
_ENTRY = struct.Struct("<BBBhI")
_MAX_PREFIX_BITS = 32


@dataclass(frozen=True)
class _Code:
    value: int
    """The sample, or the number from 1 of the table to go on with."""
    literal_bits: int = 0
    """If not 0, the sample follows the prefix, as two's complement."""
    switches_table: bool = False


Table = dict[str, _Code]
"""By prefix, written in the digits 0 and 1."""

_DEFAULT_TABLE: Table = {
    "0": _Code(0),
    **{"1" * size + "00": _Code(size) for size in range(1, 9)},
    **{"1" * size + "01": _Code(-size) for size in range(1, 9)},
    "1111111110": _Code(0, 8),
    "1111111111": _Code(0, 16),
}


def read_tables(section: bytes) -> list[Table]:
    """The tables of section 2. Raises ValueError or `struct.error` if it is damaged."""
    (count,) = struct.unpack_from("<H", section)
    if count == _DEFAULT_TABLE_MARK:
        return [_DEFAULT_TABLE]
    tables, position = [], 2
    for _ in range(count):
        (entries,) = struct.unpack_from("<H", section, position)
        position += 2
        table = {}
        for _ in range(entries):
            prefix_bits, bits, mode, value, code = _ENTRY.unpack_from(section, position)
            position += _ENTRY.size
            if (
                prefix_bits > _MAX_PREFIX_BITS
                or not prefix_bits <= bits <= prefix_bits + 32
                or not bits
            ):
                raise ValueError("a Huffman code has an impossible length")
            # The first bit of the prefix is stored as the lowest.
            prefix = f"{code:032b}"[::-1][:prefix_bits]
            table[prefix] = _Code(value, bits - prefix_bits, switches_table=mode == 0)
        tables.append(table)
    return tables


def decode(data: bytes, count: int, tables: Sequence[Table]) -> np.ndarray:
    """Up to `count` values; fewer if the data end first. Without tables they are plain 16-bit."""
    if not tables:
        return np.frombuffer(data, "<i2", min(len(data) // 2, count)).astype(np.int64)
    bits = (np.unpackbits(np.frombuffer(data, np.uint8)) + ord("0")).tobytes().decode()
    lengths = [sorted({len(prefix) for prefix in table}) for table in tables]
    values: list[int] = []
    position = current = 0
    while len(values) < count:
        table = tables[current]
        for length in lengths[current]:
            if (code := table.get(bits[position : position + length])) is not None:
                break
        else:
            if len(bits) - position < _MAX_PREFIX_BITS:
                break
            raise ValueError("its samples hold a code that its Huffman table lacks")
        start = position + length
        position = start + code.literal_bits
        if position > len(bits):
            break
        if code.switches_table:
            if not 1 <= code.value <= len(tables):
                raise ValueError("its samples call for a Huffman table that it lacks")
            current = code.value - 1
        elif code.literal_bits:
            sign = int(bits[start]) << code.literal_bits
            values.append(int(bits[start:position], 2) - sign)
        else:
            values.append(code.value)
    return np.array(values, dtype=np.int64)
