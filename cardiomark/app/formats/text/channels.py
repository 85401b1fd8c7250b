"""Turns the columns of a text table into channels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardiomark.app.formats.text.headings import Column
from cardiomark.app.recording.leads import find_leads, make_channel, names_another_signal
from cardiomark.app.recording.model import Channel, SampleReader
from cardiomark.app.recording.units import millivolts_per

# A beat's height from peak to trough in each unit. The ranges leave room between them for doubt.
_BEAT_HEIGHTS = {"V": (5e-5, 0.015), "mV": (0.05, 15.0), "uV": (40.0, 15_000.0)}
_BEAT_WINDOW_S = 2.0
_ASSUMED_FS = 500.0
_MAX_DECIMALS = 9
_PROBE_VALUES = 2000


def find_lead_columns(columns: Sequence[Column], stated_unit: str) -> list[bool]:
    """A table's only signal is also a lead if it is a voltage and no other kind is named."""
    units = [column.unit or stated_unit for column in columns]
    if len(columns) == 1 and millivolts_per(units[0]) and not names_another_signal(columns[0].name):
        return [True]
    return find_leads([column.name for column in columns], units)


def guess_unit(values: np.ndarray, rows: Sequence[int], fs: float | None) -> str:
    """The unit in which beats have a likely height; "" for whole numbers, which may be counts."""
    width = max(min(round(_BEAT_WINDOW_S * min(fs or _ASSUMED_FS, 1e6)), values.shape[1]), 1)
    heights, fractional = [], False
    for row in rows:
        windows = values[row, : values.shape[1] // width * width].reshape(-1, width)
        windows = windows[:: max(len(windows) // 200, 1)]
        spans = np.fmax.reduce(windows, axis=1) - np.fmin.reduce(windows, axis=1)
        if (spans > 0).any():
            heights.append(np.median(spans[spans > 0]))
            fractional |= bool((windows % 1 > 0).any())
    if not fractional:
        return ""
    height = np.median(heights)
    return next((unit for unit, (low, high) in _BEAT_HEIGHTS.items() if low <= height <= high), "")


def describe_channels(
    columns: Sequence[Column], is_ecg: Sequence[bool], values: np.ndarray
) -> tuple[Channel, ...]:
    """Describe each column, and convert its row of `values` in place to the channel's unit."""
    channels = []
    for index, (column, row) in enumerate(zip(columns, values, strict=True)):
        steps_per_cell = _steps_per_unit(row)
        if column.gain and steps_per_cell == 1:
            gain, baseline = column.gain, column.baseline
        else:
            # A converted OpenSignals file has millivolts where the raw one has counts.
            gain, baseline = steps_per_cell or 1.0, 0.0
        channel = make_channel(index, column.name, column.unit, is_ecg[index], gain, baseline)
        if steps_per_cell:
            np.rint(row * steps_per_cell, out=row)
        row -= baseline
        row /= channel.gain
        channel = replace(channel, original_name=column.original)
        channels.append(channel if steps_per_cell else replace(channel, gain=None))
    return tuple(channels)


def _steps_per_unit(values: np.ndarray) -> float | None:
    """The smallest power of ten that makes every value whole, so that exports are exact."""
    largest = float(np.fmax.reduce(np.abs(values), initial=0))

    def whole(part: np.ndarray, scale: float) -> bool:
        scaled = part * scale
        return not (np.abs(scaled - np.rint(scaled)) > 1e-13 * largest * scale).any()

    for decimals in range(_MAX_DECIMALS + 1):
        scale = 10.0**decimals
        if (
            largest * scale < 2**31
            and whole(values[:_PROBE_VALUES], scale)
            and whole(values, scale)
        ):
            return scale
    return None


def sparse_reader(positions: np.ndarray, values: np.ndarray) -> SampleReader:
    """Serve `(channel, row)` values at rising positions, so that a long gap takes no memory."""

    def read(start: int, stop: int, channels: Sequence[int]) -> np.ndarray:
        first, last = np.searchsorted(positions, (start, stop))
        found = values[list(channels), first:last]
        if last - first == stop - start:
            return found
        window = np.full((len(channels), stop - start), np.nan)
        window[:, positions[first:last] - start] = found
        return window

    return read
