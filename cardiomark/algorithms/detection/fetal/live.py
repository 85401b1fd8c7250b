"""Maternal and fetal beats of abdominal leads that arrive in blocks.

Every second, counted from the first sample, the last 20 s are separated afresh and the beats
older than half a second are decided. So the size of the blocks changes nothing, memory is
constant, and a beat is reported 0.5 to 1.5 s late. Nothing is reported in the first 6 s.
"""

import numpy as np

from cardiomark.algorithms.detection.fetal.separation import detect_fetal
from cardiomark.algorithms.detection.two_stream import TwoStreamParameters

_HOP_S = 1.0
_MEMORY_S = 20.0
_LEARNING_S = 6.0
_SETTLING_S = 0.5
_OVERLAP_S = 0.1  # a mark may move a little from one hop to the next
_REFRACTORY_S = (0.3, 0.2)


class LiveFetal:
    """Takes (lead, sample) blocks in mV, with NaN for gaps. Beats count from the first sample."""

    def __init__(self, fs: float, two_stream: TwoStreamParameters | None = None) -> None:
        self._fs, self._two_stream = fs, two_stream
        self._hop = round(_HOP_S * fs)
        self._blocks: list[np.ndarray] = []
        self._received = 0
        self._decided_to = -np.inf
        self._last_beats = [-np.inf, -np.inf]

    def push(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add any number of samples, and return the maternal and fetal beats that they settle."""
        beats: tuple[list[int], list[int]] = [], []
        while block.shape[1]:
            part, block = np.split(block, [self._hop - self._received % self._hop], axis=1)
            self._blocks.append(part)
            self._received += part.shape[1]
            if not self._received % self._hop and self._received >= _LEARNING_S * self._fs:
                self._decide(self._received - _SETTLING_S * self._fs, beats)
        return np.array(beats[0], np.int64), np.array(beats[1], np.int64)

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The beats that were still unsettled when the signal ended."""
        beats: tuple[list[int], list[int]] = [], []
        if self._blocks:
            self._decide(self._received, beats)
        return np.array(beats[0], np.int64), np.array(beats[1], np.int64)

    def _decide(self, settled: float, beats: tuple[list[int], list[int]]) -> None:
        recent = np.concatenate(self._blocks, axis=1)[:, -round(_MEMORY_S * self._fs) :]
        self._blocks = [recent]
        found = detect_fetal(recent, self._fs, self._two_stream)
        for heart, marks in enumerate((found.maternal, found.fetal)):
            for mark in (marks + self._received - recent.shape[1]).tolist():
                clear = mark - self._last_beats[heart] >= _REFRACTORY_S[heart] * self._fs
                if clear and self._decided_to < mark <= settled:
                    self._last_beats[heart] = mark
                    beats[heart].append(mark)
        self._decided_to = settled - _OVERLAP_S * self._fs
