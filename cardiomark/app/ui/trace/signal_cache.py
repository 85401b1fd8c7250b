"""Filtered samples for drawing, kept in tiles so that scrolling reads little."""

import math
from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from cardiomark.algorithms.detection.spline import smooth_spline
from cardiomark.algorithms.filters import DisplayFilter, apply_display_filter
from cardiomark.app.recording.model import Recording
from cardiomark.app.ui.trace.geometry import Strip

_TILE_SAMPLES = 8192
_COARSE_STEP = 16
_MOST_VALUES = 8_000_000
_PIECE_BINS = 128
_MOST_PIECES = 400
_SMOOTHING_REACH = 20  # a sample for each of the most passes that can be chosen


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
    """Some channels of a recording through one display filter. It is NaN beyond the ends."""

    def __init__(
        self,
        recording: Recording,
        channels: tuple[int, ...],
        display_filter: DisplayFilter,
        smooth: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._smooth = smooth
        self._splines: dict[tuple[int, float], SignalCache] = {}
        self.key = channels, display_filter
        self._recording, self._channels, self._filter = recording, channels, display_filter
        self._tiles: OrderedDict[int, _Tile] = OrderedDict()
        self._pieces: OrderedDict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = OrderedDict()

    def spline(self, passes: int, beta: float) -> "SignalCache":
        """The same channels, as the local spline approximates them."""
        if (passes, beta) not in self._splines:
            smooth = partial(smooth_spline, passes=passes, beta=beta)
            cache = SignalCache(self._recording, self._channels, self._filter, smooth)
            self._splines = {(passes, beta): cache}
        return self._splines[passes, beta]

    def window(self, channel: int, start: int, stop: int) -> np.ndarray:
        """Every sample of one channel in `start:stop`."""
        return self._gather("values", self._channels.index(channel), start, stop, _TILE_SAMPLES)

    def outline_on(self, strip: Strip) -> tuple[np.ndarray, np.ndarray]:
        """The `outline` of what a strip shows."""
        return self.outline(strip.channel, *strip.span, 1 / strip.px_per_sample)

    def outline(
        self, channel: int, start: int, stop: int, samples_per_px: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Positions and values of at most two points a pixel that keep every peak."""
        if samples_per_px <= 2:
            return np.arange(start, stop + 1), self.window(channel, start, stop + 1)
        unit = _COARSE_STEP if samples_per_px > 2 * _COARSE_STEP else 1
        step = math.ceil(samples_per_px / unit) * unit
        # Bins lie on a fixed grid, so that the trace does not shimmer and pieces can be kept.
        first, last, row = start // step, -(-stop // step), self._channels.index(channel)
        numbers = range(first // _PIECE_BINS, (last - 1) // _PIECE_BINS + 1)
        pieces = [self._piece(step, number) for number in numbers]
        skipped = numbers[0] * _PIECE_BINS
        shown = slice(2 * (first - skipped), 2 * (last - skipped))
        positions, values = (np.concatenate([p[k][row] for p in pieces])[shown] for k in (0, 1))
        return positions, values

    def _piece(self, step: int, number: int) -> tuple[np.ndarray, np.ndarray]:
        """The outline of a few hundred bins in every channel."""
        if (step, number) not in self._pieces:
            start, stop = (edge * _PIECE_BINS * step for edge in (number, number + 1))
            if step <= 2 * _COARSE_STEP:
                values = self._gather("values", slice(None), start, stop, _TILE_SAMPLES)
                chosen = extreme_indices(values, step)
                positions = start + chosen
            else:
                start, stop, size = (2 * n // _COARSE_STEP for n in (start, stop, _TILE_SAMPLES))
                values = self._gather("extremes", slice(None), start, stop, size)
                chosen = extreme_indices(values, 2 * step // _COARSE_STEP)
                positions = (start + chosen) // 2 * _COARSE_STEP
            self._pieces[step, number] = positions, np.take_along_axis(values, chosen, axis=1)
            if len(self._pieces) > _MOST_PIECES:
                self._pieces.popitem(last=False)
        self._pieces.move_to_end((step, number))
        return self._pieces[step, number]

    def _gather(
        self, part: str, rows: int | slice, start: int, stop: int, per_tile: int
    ) -> np.ndarray:
        parts = []
        for number in range(start // per_tile, max(stop - 1, start) // per_tile + 1):
            inside = slice(max(start - number * per_tile, 0), stop - number * per_tile)
            parts.append(getattr(self._tile(number), part)[rows, inside])
        return np.concatenate(parts, axis=-1)

    def _tile(self, number: int) -> _Tile:
        if number not in self._tiles:
            self._tiles[number] = _Tile(self._read(number * _TILE_SAMPLES))
            if len(self._tiles) * len(self._channels) * _TILE_SAMPLES > _MOST_VALUES:
                self._tiles.popitem(last=False)
        self._tiles.move_to_end(number)
        return self._tiles[number]

    def _read(self, start: int) -> np.ndarray:
        recording = self._recording
        settling = round(self._filter.settling_s * recording.fs)
        margin = settling + _SMOOTHING_REACH
        values = recording.read(start - margin, start + _TILE_SAMPLES + margin, self._channels)
        if settling and (ecg := [recording.channels[c].is_ecg for c in self._channels]).count(True):
            values[ecg] = apply_display_filter(values[ecg], recording.fs, self._filter)
        if self._smooth is not None:
            values = self._smooth(values)
        return values[:, margin : margin + _TILE_SAMPLES].astype(np.float32)


def extreme_indices(values: np.ndarray, step: int) -> np.ndarray:
    """Of the least and greatest value in each bin of `step` along the last axis, in order."""
    count, outer = values.shape[-1] // step, values.shape[:-1]
    bins = values[..., : count * step].reshape(*outer, count, step)
    one, other = bins.argmin(axis=-1), bins.argmax(axis=-1)
    chosen = np.stack([np.minimum(one, other), np.maximum(one, other)], axis=-1)
    return (chosen + step * np.arange(count)[:, None]).reshape(*outer, 2 * count)
