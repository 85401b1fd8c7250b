"""One scale of the transform, read as Kalyakulina does: zero crossings and the lobes between."""

from functools import cached_property

import numpy as np

from cardiomark.algorithms.delineation.neighbours import cut

LEFT, RIGHT = -1, 1


class Scale:
    """Positions are working samples; arrays of them are (lead, beat).

    Zero j lies between lobes j - 1 and j. Leads are laid end to end, so one index names both.
    """

    def __init__(self, details: np.ndarray) -> None:
        self.details = details
        leads, self.length = details.shape
        self._origin = np.arange(leads)[:, None] * self.length
        self._flat = details.ravel()
        rising = self._flat > 0
        change = np.empty_like(rising)
        np.not_equal(rising[1:], rising[:-1], out=change[1:])
        change[:: self.length] = True
        self._zeros = np.flatnonzero(change)

    @cached_property
    def height(self) -> np.ndarray:
        """Of each lobe. Non-negative floats order as their bits do, and integers reduce faster."""
        size = np.abs(self._flat)
        return np.maximum.reduceat(size.view(f"i{size.itemsize}"), self._zeros).view(size.dtype)

    @cached_property
    def amplitude(self) -> np.ndarray:
        """Of each zero: the heights of the lobes on both sides."""
        both = self.height.copy()
        both[1:] += self.height[:-1]
        return both

    @cached_property
    def _tops(self) -> np.ndarray:
        lengths = np.diff(self._zeros, append=len(self._flat))
        tops = np.flatnonzero(np.abs(self._flat) == np.repeat(self.height, lengths))
        # Equal values can give a lobe several tops.
        return tops if len(tops) == len(self._zeros) else tops[tops.searchsorted(self._zeros)]

    def clip(self, index: np.ndarray) -> np.ndarray:
        """The nearest index that names a zero."""
        return np.minimum(np.maximum(index, 0), len(self._zeros) - 1)

    def zero_at(self, zero: np.ndarray) -> np.ndarray:
        """The position of each zero."""
        return self._zeros[self.clip(zero)] - self._origin

    def top_at(self, lobe: np.ndarray) -> np.ndarray:
        """The position of each lobe's modulus maximum."""
        return self._tops[self.clip(lobe)] - self._origin

    def zero_after(self, position: np.ndarray) -> np.ndarray:
        """The first zero at or after each position."""
        inside = np.minimum(np.maximum(np.ceil(position), 0), self.length).astype(np.int64)
        return self._zeros.searchsorted(inside + self._origin)

    def strongest(
        self, start: np.ndarray, stop: np.ndarray, strength: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The zero of greatest amplitude in each window, and that amplitude: 0 if there is none."""
        strength = self.amplitude if strength is None else strength
        first, last = self.zero_after(start), self.zero_after(stop)
        steps = np.arange(max(int((last - first).max()), 1))
        index = first[..., None] + steps
        values = strength.take(index, mode="clip") * (index < last[..., None])
        return self.clip(first + values.argmax(axis=-1)), values.max(axis=-1)

    def peak_between(self, onset: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """The strongest zero between two positions, or their middle if there is none."""
        zero, amplitude = self.strongest(onset + 1, offset - 1)
        return np.where(amplitude > 0, self.zero_at(zero), (onset + offset) / 2)

    def nearest_zero(self, position: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
        """Move each position to the nearest zero, if one is within reach."""
        after = self.zero_after(position)
        early, late = self.zero_at(after - 1), self.zero_at(after)
        nearest = np.where(np.abs(position - early) < np.abs(late - position), early, late)
        return np.where(np.abs(nearest - position) <= reach, nearest, position)

    def outward(self, start: np.ndarray, side: int, width: int) -> np.ndarray:
        """Coefficients (lead, beat, width) from `start` towards one side."""
        if side == RIGHT:
            return cut(self.details, start, width)
        return cut(self.details, start - width + 1, width)[..., ::-1]

    def fade(self, start: np.ndarray, side: int, share: float, width: int) -> np.ndarray:
        """Where the slope at `start` has fallen to `share` of itself, or turns to grow again."""
        run = self.outward(start, side, width)
        run = run * np.sign(run[..., :1])
        level = share * run[..., 0]
        ended = (run[..., 1:] <= level[..., None]) | (run[..., 1:] > run[..., :-1])
        ended[..., -1] = True
        step = ended.argmax(axis=-1)
        lead, beat = np.indices(step.shape, sparse=True)
        inner, outer = run[lead, beat, step], run[lead, beat, step + 1]
        part = np.minimum((inner - level) / np.maximum(inner - outer, 1e-20), 1) * (outer < inner)
        return start + 0.5 + side * (step + part)
