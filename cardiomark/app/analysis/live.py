"""Detects the beats of a signal that arrives block by block, in constant memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.detection.fetal.live import LiveFetal
from cardiomark.algorithms.detection.live import LIVE_DETECTORS
from cardiomark.algorithms.detection.two_stream import TwoStreamParameters

_LONGEST_DELAY_S = 10.0  # no detector looks further back than this
_HIDES_A_BEAT_S = 0.04


@dataclass(frozen=True)
class LiveStep:
    """A block of one lead, and what its arrival settled."""

    samples: np.ndarray
    beats: np.ndarray
    """Those that these samples settled, counted from the start of the stream."""
    rr_s: np.ndarray
    """NaN for the first beat, and after a gap that could hide one."""


class _Intervals:
    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._received = 0
        self._last_beat = np.nan
        self._missing = np.zeros(0, np.int64)
        """The recent missing samples after the last beat; older ones are only counted."""
        self._older_missing = 0

    def step(self, samples: np.ndarray, beats: np.ndarray) -> LiveStep:
        missing = np.append(self._missing, self._received + np.flatnonzero(np.isnan(samples)))
        self._received += len(samples)
        rr_s = np.diff(beats, prepend=self._last_beat) / self._fs
        if len(beats):
            passed = np.searchsorted(missing, beats)
            lost = np.diff(passed, prepend=-self._older_missing)
            rr_s[lost >= _HIDES_A_BEAT_S * self._fs] = np.nan
            self._last_beat, self._older_missing, missing = beats[-1], 0, missing[passed[-1] :]
        old = int(np.searchsorted(missing, self._received - _LONGEST_DELAY_S * self._fs))
        self._missing, self._older_missing = missing[old:], self._older_missing + old
        return LiveStep(samples, beats, rr_s)


def follow_beats(blocks: Iterable[np.ndarray], fs: float, detector: str) -> Iterator[LiveStep]:
    """One step for each block, and a last one without samples when the blocks end."""
    live, intervals = LIVE_DETECTORS[detector](fs), _Intervals(fs)
    for block in blocks:
        yield intervals.step(block, live.push(block))
    yield intervals.step(np.zeros(0), live.finish())


def follow_fetal_beats(
    blocks: Iterable[np.ndarray], fs: float, two_stream: bool
) -> Iterator[tuple[LiveStep, LiveStep]]:
    """As `follow_beats` for (lead, sample) blocks: the mother's step and the fetus's."""
    live = LiveFetal(fs, TwoStreamParameters() if two_stream else None)
    mother, fetus = _Intervals(fs), _Intervals(fs)
    for block in blocks:
        maternal, fetal = live.push(block)
        any_lead = np.fmax.reduce(block)  # missing only where all leads are
        yield mother.step(any_lead, maternal), fetus.step(any_lead, fetal)
    maternal, fetal = live.finish()
    yield mother.step(np.zeros(0), maternal), fetus.step(np.zeros(0), fetal)
