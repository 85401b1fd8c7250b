"""Spells long columns as CSV without a Python call for each cell.

A column is a `(row, byte)` array of UTF-8, padded anywhere with zeros that joining removes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from cardiomark.app.formats.text.csv_cells import cell

_GROUP_DIGITS = 4
_GROUP = 10**_GROUP_DIGITS


def _groups(spell: str) -> np.ndarray:
    text = "".join(map(spell.format, range(_GROUP))).replace(" ", "\0")
    return np.frombuffer(text.encode(), np.uint32)


# Four digits at a time: with zeros in front, without them, and nothing at all.
_DIGITS = np.concatenate([_groups("{:04}"), _groups("{:4}"), np.zeros(1, np.uint32)])


def named(indices: np.ndarray, names: Sequence[str | float | None]) -> np.ndarray:
    """Values, each given by its position in `names`."""
    used = np.flatnonzero(np.bincount(indices.astype(np.int64) % len(names), minlength=len(names)))
    spelt = np.array([cell(names[at]).encode(errors="replace") for at in used.tolist()], "S")
    table = np.zeros((len(names), spelt.dtype.itemsize), np.uint8)
    table[used] = spelt.view(np.uint8).reshape(len(used), table.shape[1])
    return table[indices]


def texts(values: Sequence[str]) -> np.ndarray:
    """Text; each distinct one is spelt once."""
    places = {text: at for at, text in enumerate(dict.fromkeys(("", *values)))}
    return named(np.fromiter(map(places.__getitem__, values), np.int64, len(values)), list(places))


def integers(values: np.ndarray, absent: np.ndarray | None = None) -> np.ndarray:
    """Whole numbers, empty where `absent`."""
    values = values.astype(np.int64)
    column = np.concatenate([_signs(values < 0), _digits(np.abs(values))], axis=1)
    if absent is not None:
        column[absent.astype(bool)] = 0
    return column


def decimals(values: np.ndarray, places: int) -> np.ndarray:
    """Numbers to between one and four places, empty where they are not finite."""
    scaled = np.rint(values.astype(np.float64) * 10**places)
    known = np.abs(scaled) < 2**62
    scaled = np.where(known, scaled, 0).astype(np.int64)
    whole, fraction = np.divmod(np.abs(scaled), 10**places)
    tail = _DIGITS[fraction].view(np.uint8).reshape(-1, _GROUP_DIGITS)[:, -places:]
    point = np.full((len(values), 1), ord("."), np.uint8)
    column = np.concatenate([_signs(scaled < 0), _digits(whole), point, tail], axis=1)
    column[~known] = 0
    return column


def _signs(negative: np.ndarray) -> np.ndarray:
    return (negative * np.uint8(ord("-")))[:, None][:, : int(negative.any())]


def _digits(values: np.ndarray) -> np.ndarray:
    width = len(str(values.max(initial=0)))
    groups = np.empty((len(values), -(-width // _GROUP_DIGITS)), np.uint32)
    for place in range(groups.shape[1]):
        higher, group = np.divmod(values, _GROUP)
        group[higher == 0] += _GROUP
        if place:
            group[values == 0] = 2 * _GROUP
        groups[:, -1 - place], values = _DIGITS[group], higher
    return groups.view(np.uint8)[:, -width:]


def heading(columns: Mapping[str, np.ndarray]) -> bytes:
    """The first line, after the byte order mark by which Excel knows UTF-8."""
    return (",".join(map(cell, columns)) + "\r\n").encode("utf-8-sig", errors="replace")


def lines(columns: Mapping[str, np.ndarray]) -> bytes:
    """A line for each row."""
    count = len(next(iter(columns.values())))
    table = np.full((count, sum(c.shape[1] + 1 for c in columns.values()) + 1), ord(","), np.uint8)
    at = 0
    for column in columns.values():
        table[:, at : at + column.shape[1]] = column
        at += column.shape[1] + 1
    table[:, -2:] = tuple(b"\r\n")
    return table.tobytes().translate(None, b"\0")
