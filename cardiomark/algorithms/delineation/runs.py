"""Reads P or T waves out of the network's probabilities."""

import numpy as np

from cardiomark.algorithms.delineation.marks import Marks
from cardiomark.algorithms.delineation.neighbours import cut

_FLOOR = 0.04
_CLEAR = 0.7


class Runs:
    """The stretches in which the leads together see a wave. Index `count` stands for none."""

    def __init__(self, rise: np.ndarray, fall: np.ndarray, share: np.ndarray, longest: int) -> None:
        """`rise` and `fall` are the probabilities of its halves; `share` weighs the leads."""
        self._rise, self._probability, self._longest = rise, rise + fall, longest
        common = np.einsum("ls,ls->s", self._probability, share)
        edges = np.flatnonzero(np.diff(np.r_[False, common > _FLOOR, False]))
        self.count = len(edges) // 2
        self._start, self._stop = np.r_[edges[::2], 0], np.r_[edges[1::2], 0]
        self.middle = (edges[::2] + edges[1::2]) / 2
        common = np.r_[common, 0]
        self.height = np.r_[np.maximum.reduceat(common, edges)[::2], 0]
        self._mass = np.r_[np.add.reduceat(common, edges)[::2], 0]

    def strongest(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """For each window, the run that holds the most probability."""
        index = self._within(first, last)
        return index[np.arange(len(index)), self._mass[index].argmax(axis=1)]

    def latest(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """For each window, the last clear run, or else the strongest."""
        index = self._within(first, last)
        clear = np.where(self.height[index] > _CLEAR, index, -1).max(axis=1)
        return np.where(clear >= 0, clear, self.strongest(first, last))

    def _within(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        low, high = self.middle.searchsorted(first), self.middle.searchsorted(last)
        index = low[:, None] + np.arange(max(int((high - low).max()), 1))
        return np.where(index < high[:, None], index, self.count)

    def marks(self, chosen: np.ndarray) -> Marks:
        """Each lead's expected onset, peak and offset in the chosen runs.

        The expected length of a stretch is the sum of the probabilities of being in it, which
        places each point between samples and hedges where the network is torn.
        """
        start, length = self._start[chosen], (self._stop - self._start)[chosen]
        steps = np.arange(np.clip(length.max(), 1, self._longest))
        probability = cut(self._probability, start, len(steps)) * (steps < length[:, None])
        top, height = probability.argmax(axis=2), probability.max(axis=2)
        # Seen from its top, the probability of still being inside the wave can only fall.
        before = steps <= top[..., None]
        left = np.minimum.accumulate(np.maximum(probability, ~before)[..., ::-1], axis=2)[..., ::-1]
        inside = np.minimum(left, np.minimum.accumulate(np.maximum(probability, before), axis=2))
        inside /= np.maximum(height, 1e-6)[..., None]
        rising = cut(self._rise, start, len(steps)) / np.maximum(probability, 1e-6)
        onset = start + top + 0.5 - (inside * before).sum(axis=2)
        peak, offset = onset + (inside * rising).sum(axis=2), onset + inside.sum(axis=2)
        return Marks(np.stack([onset, peak, offset]), height > _FLOOR, np.minimum(height, 1))
