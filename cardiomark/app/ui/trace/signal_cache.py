"""Filtered samples for drawing, kept in tiles so that scrolling reads little."""

from collections import OrderedDict
from functools import cached_property

import numpy as np

from cardiomark.algorithms.filters import DisplayFilter, apply_display_filter
from cardiomark.app.recording.model import Recording

_TILE_SAMPLES = 8192
_COARSE_STEP = 16
_MOST_VALUES = 16_000_000


class _Tile:
    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    @cached_property
    def extremes(self) -> np.ndarray:
        """`(channel, 2 * bin)`: the least and the greatest value of each coarse bin in turn."""
        low = high = self.values
        while low.shape[1] > _TILE_SAMPLES // _COARSE_STEP:
            low, high = np.fmin(low[:, ::2], low[:, 1::2]), np.fmax(high[:, ::2], high[:, 1::2])
        return np.stack([low, high], axis=2).reshape(len(low), -1)


class SignalCache:
    def __init__(
        self, recording: Recording, channels: tuple[int, ...], display_filter: DisplayFilter
    ) -> None:
        self.key = channels, display_filter
        self._recording, self._channels, self._filter = recording, channels, display_filter
        self._tiles: OrderedDict[int, _Tile] = OrderedDict()

    def window(self, channel: int, start: int, stop: int) -> np.ndarray:
        return self._gather("values", channel, start, stop, _TILE_SAMPLES)

    def outline(
        self, channel: int, start: int, stop: int, samples_per_px: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Positions and values of at most two points a pixel that keep every peak."""
        if samples_per_px <= 2:
            return np.arange(start, stop + 1), self.window(channel, start, stop + 1)
        if samples_per_px <= 2 * _COARSE_STEP:
            step = int(np.ceil(samples_per_px))
            first = start // step * step  # a fixed grid, so that the trace does not shimmer
            values = self.window(channel, first, -(-stop // step) * step)
            chosen = extreme_indices(values, step)
            return first + chosen, values[chosen]
        step = int(np.ceil(samples_per_px / _COARSE_STEP))
        first, last = (edge // (_COARSE_STEP * step) * step for edge in (start, stop))
        per_tile = 2 * _TILE_SAMPLES // _COARSE_STEP
        values = self._gather("extremes", channel, 2 * first, 2 * (last + step), per_tile)
        chosen = extreme_indices(values, 2 * step)
        return (first + chosen // 2) * _COARSE_STEP, values[chosen]

    def _gather(self, part: str, channel: int, start: int, stop: int, per_tile: int) -> np.ndarray:
        row, first = self._channels.index(channel), start // per_tile
        numbers = range(first, max(stop - 1, start) // per_tile + 1)
        joined = np.concatenate([getattr(self._tile(number), part)[row] for number in numbers])
        return joined[start - first * per_tile : stop - first * per_tile]

    def _tile(self, number: int) -> _Tile:
        if number not in self._tiles:
            self._tiles[number] = _Tile(self._read(number * _TILE_SAMPLES))
            if len(self._tiles) * len(self._channels) * _TILE_SAMPLES > _MOST_VALUES:
                self._tiles.popitem(last=False)
        self._tiles.move_to_end(number)
        return self._tiles[number]

    def _read(self, start: int) -> np.ndarray:
        recording = self._recording
        margin = round(self._filter.settling_s * recording.fs)
        values = recording.read(start - margin, start + _TILE_SAMPLES + margin, self._channels)
        if margin and (ecg := [recording.channels[c].is_ecg for c in self._channels]).count(True):
            values[ecg] = apply_display_filter(values[ecg], recording.fs, self._filter)
        return values[:, margin : margin + _TILE_SAMPLES].astype(np.float32)


def extreme_indices(values: np.ndarray, step: int) -> np.ndarray:
    """Of the least and greatest value in each bin of `step`, in order."""
    bins = values[: len(values) // step * step].reshape(-1, step)
    one, other = bins.argmin(axis=1), bins.argmax(axis=1)
    chosen = np.empty((len(bins), 2), dtype=np.int64)
    chosen[:, 0], chosen[:, 1] = np.minimum(one, other), np.maximum(one, other)
    return (chosen + step * np.arange(len(bins))[:, None]).ravel()
