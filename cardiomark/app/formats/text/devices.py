"""The headings of devices whose text files need more than a row of names."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from cardiomark.app.formats.text.dates import find_moment
from cardiomark.app.formats.text.headings import Column, Headings, parse_column, read_headings
from cardiomark.app.formats.text.layout import ONE_COLUMN, Layout, find_layout, is_blank
from cardiomark.app.formats.text.lines import PLACEHOLDER
from cardiomark.app.formats.text.stated_rate import hertz
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import RecordingError
from cardiomark.app.recording.units import COUNTS, millivolts_per, seconds_per

_WATCH_MODEL = re.compile(r"watch\d+[,;.]\d+", re.IGNORECASE)
_BIOPAC_TOP = re.compile(r"(?:.*\n){0,2}(\d{1,4}(?:[.,]\d+)?) msec/sample\n([1-9]\d?) channels?\n")
_WATCH_HEADING_LINES = 40
# The supply voltage over the ECG sensor's amplification, from PLUX's transfer functions.
_BITALINO_SPAN_MV = 3300 / 1100
_PLUX_SPAN_MV = 3000 / 1019
_PLUX_DEVICES = re.compile(r"plux|channeller|openban|swifter|rachimeter")


def read_device(lines: Sequence[str]) -> tuple[Layout, Headings] | None:
    """The table of a device that is known by its first lines, or None."""
    return _opensignals(lines) or _apple_watch(lines) or _openbci(lines) or _biopac(lines)


def _biopac(lines: Sequence[str]) -> tuple[Layout, Headings] | None:
    """AcqKnowledge lists the interval, each channel's name and unit, then numbers and lengths."""
    top = [line.strip() for line in lines[: 2 * limits.MAX_CHANNELS + 10]]
    match = _BIOPAC_TOP.match("\n".join(top[:5]))
    if not match or not (interval_ms := float(match[1].replace(",", "."))):
        return None
    first, count = match[0].count("\n"), int(match[2])
    described, after = top[first : first + 2 * count], first + 2 * count
    # The row of lengths, under `CH1`, would pass for the first sample.
    after += 2 if re.search(r"\bCH\d", "".join(top[after : after + 1])) else 0
    layout = find_layout([*[PLACEHOLDER] * after, *lines[after:]])
    has_times = layout.kinds.count("number") > count
    time_unit = re.split(r"\W", top[after - 2])[0]
    times = [Column("Time", time_unit if seconds_per(time_unit) else "", "Time")]
    pairs = zip(described[::2], described[1::2], strict=False)
    channels = [Column(name, unit, name) for name, unit in pairs]
    return layout, Headings(
        columns=(*(times if has_times else []), *channels),
        format="BIOPAC text",
        fs=float(f"{1000 / interval_ms:.9g}"),
    )


def _openbci(lines: Sequence[str]) -> tuple[Layout, Headings] | None:
    """Values are in µV. Early files have no names: a counter, signals, three axes and times."""
    if not any(line.lstrip().startswith("%OpenBCI Raw") for line in lines[:5]):
        return None
    layout = find_layout(lines)
    headings = read_headings(lines[: layout.first_row], layout)
    columns = list(headings.columns)
    numbers = [*layout.kinds, "clock"].index("clock")
    if not columns[0].name.lower().startswith("sample") and numbers > 4:
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(numbers - 4))]
        names += [f"Accel Channel {n}" for n in range(3)]
        names += ["Timestamp"] * (len(columns) - numbers)
        columns = list(map(parse_column, names))
    columns = [replace(c, unit="uV") if c.name.startswith("EXG") else c for c in columns]
    return layout, replace(headings, columns=tuple(columns), format="OpenBCI text")


def _apple_watch(lines: Sequence[str]) -> tuple[Layout, Headings] | None:
    """The keys are translated, so values are found by their form and their order."""
    if not any(map(_WATCH_MODEL.search, lines[:_WATCH_HEADING_LINES])):
        return None
    try:
        layout = find_layout(lines, ONE_COLUMN)
    except RecordingError as error:
        raise RecordingError(
            "this Apple Watch export does not have one value on each line, as happens when a "
            "spreadsheet saves it; open the file from the Health export itself"
        ) from error
    pairs = [re.split(r"[,;\t]", line, maxsplit=1) for line in lines[: layout.first_row]]
    values = [
        pair[1].strip(' \t\r\n",;') for pair in pairs if pair[1:] and not is_blank("".join(pair))
    ]
    model = next((i for i, value in enumerate(values) if _WATCH_MODEL.search(value)), None)
    if model is None:
        return None
    later = values[model + 1 :]
    rate = next(filter(None, (re.search(r"\d{3,4}(?:[.,٫]\d+)?", value) for value in later)), None)
    unit = next((value for value in later if millivolts_per(value)), "")
    recorded = next((i for i, value in enumerate(values) if find_moment(value)), 0)
    identity = zip(("name", "birth_date"), values[max(recorded - 2, 0) : recorded], strict=False)
    return layout, Headings(
        columns=(Column("I", unit, later[-2] if unit and later[2:] else "I"),),
        format="Apple Watch CSV",
        fs=hertz(rate[0].replace("٫", ".")) if rate else None,
        start_time=find_moment(values[recorded]),
        patient={key: value for key, value in identity if value},
    )


def _opensignals(lines: Sequence[str]) -> tuple[Layout, Headings] | None:
    top = [line.strip() for line in lines[:10] if not is_blank(line)]
    at = next((i for i, line in enumerate(top[:-1]) if "opensignals" in line.lower()), None)
    if at is None or not re.match(r"#\s*\{", top[at + 1]):
        return None
    layout = find_layout(lines)
    try:
        header, _ = json.JSONDecoder().raw_decode(top[at + 1].lstrip("# \t"))
        devices = sorted(header.values(), key=lambda device: device.get("position", 0))
        headings = opensignals_headings(devices, "OpenSignals text")
        if len(headings.columns) < sum(kind == "number" for kind in layout.kinds):
            raise ValueError("too few columns")
        return layout, headings
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise RecordingError(
            "the OpenSignals header on the second line is damaged; export the file again"
        ) from error


def opensignals_headings(devices: Sequence[dict[str, Any]], format_name: str) -> Headings:
    """The columns of some devices, each described as in the JSON header of the text format."""
    first = devices[0]
    modulus = 16 if str(first.get("device", "")).startswith("bitalino") else 65_536
    return Headings(
        columns=tuple(column for device in devices for column in _device_columns(device)),
        format=format_name,
        fs=float(first["sampling rate"]),
        start_time=_opensignals_start(first),
        counter_modulus=modulus if first["column"][0] == "nSeq" else 0,
    )


def _device_columns(device: dict[str, Any]) -> list[Column]:
    """The analogue channels come last, after the counter and the digital lines."""
    names, sensors = list(map(str, device["column"])), list(map(str, device["sensor"]))
    resolution = device["resolution"]
    bits = resolution if isinstance(resolution, list) else [resolution]
    bits = bits * len(sensors) if len(bits) == 1 else bits
    kind = str(device.get("device", "")).lower()
    span_mv = _BITALINO_SPAN_MV if kind.startswith("bitalino") else None
    span_mv = span_mv or (_PLUX_SPAN_MV if _PLUX_DEVICES.search(kind) else None)
    digital = len(names) - len(sensors)
    columns = [Column(name, "digital", name) for name in names[:digital]]
    for name, sensor, depth in zip(names[digital:], sensors, bits[-len(sensors) :], strict=True):
        if not sensor.upper().startswith("ECG"):
            columns.append(Column(f"{sensor} ({name})", COUNTS, name))
        elif device.get("convertedValues"):
            columns.append(Column("ECG", "mV", name))
        elif span_mv and 0 < depth <= 32:
            columns.append(Column("ECG", "mV", name, 2**depth / span_mv, 2 ** (depth - 1)))
        else:
            columns.append(Column("ECG", COUNTS, name))
    return columns


def _opensignals_start(device: dict[str, Any]) -> datetime | None:
    """Its numbers are not padded, so the milliseconds of 7:3:47.29 are 29."""
    parts = re.findall(r"\d{1,4}", f"{device.get('date')} {device.get('time')}")
    try:
        year, month, day, hour, minute, second, milliseconds = map(int, [*parts, 0][:7])
        return datetime(year, month, day, hour, minute, second, 1000 * milliseconds)
    except ValueError:
        return None
