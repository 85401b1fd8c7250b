"""Runs a method on any signal: in blocks at the working rate, then back to the recording's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.marks import DRAFT
from cardiomark.algorithms.delineation.neighbours import cut
from cardiomark.algorithms.delineation.ordering import put_in_order
from cardiomark.algorithms.delineation.transform import to_working_rate
from cardiomark.algorithms.waves import NO_BEAT, WAVE

_BLOCK_S = 720.0
_BLOCK_CONTEXT_S = 6.0
_LIVE_HALF_S = 0.1


@dataclass(frozen=True)
class Block:
    signal: np.ndarray  # (lead, sample) at the working rate, without gaps
    beats: np.ndarray  # in working samples, fractional; at least one
    live: np.ndarray  # (lead, beat) whether the lead has a signal at the beat


Method = Callable[[Block], np.ndarray]
"""Returns DRAFT rows in working samples, with a QRS for each beat in each live lead."""


def run_in_blocks(method: Method, signal: np.ndarray, fs: float, beats: np.ndarray) -> np.ndarray:
    length = signal.shape[1]
    first, last = np.searchsorted(beats, [0, length])
    beats = beats[first:last]
    if length < 3 or not len(beats) or not len(signal):
        return np.zeros(0, WAVE)
    signal = np.ascontiguousarray(signal)
    live = _live_leads(signal, fs, beats)
    size = round(_BLOCK_S * fs)
    drafts = [
        _run_block(method, signal, fs, beats, live, start, start + size)
        for start in range(0, length, size)
    ]
    waves = put_in_order(np.concatenate(drafts), beats, np.isfinite(signal))
    waves["beat"][waves["beat"] != NO_BEAT] += first
    return waves


def _live_leads(signal: np.ndarray, fs: float, beats: np.ndarray) -> np.ndarray:
    """A flat lead has no signal, unless all are flat: a listed beat is never left unmarked."""
    width = min(round(2 * _LIVE_HALF_S * fs), signal.shape[1])
    windows = cut(signal, np.clip(beats - width // 2, 0, signal.shape[1] - width), width)
    moving = np.fmax.reduce(windows, axis=2) > np.fmin.reduce(windows, axis=2)
    close = np.clip(beats[:, None] + np.array([-1, 0, 1]), 0, signal.shape[1] - 1)
    present = np.isfinite(signal[:, close]).any(axis=2)
    return present & (moving | ~(moving & present).any(axis=0))


def _run_block(
    method: Method,
    signal: np.ndarray,
    fs: float,
    beats: np.ndarray,
    live: np.ndarray,
    start: int,
    stop: int,
) -> np.ndarray:
    """The waves of the beats from `start` to `stop`, and the unconducted P waves there."""
    context = round(_BLOCK_CONTEXT_S * fs)
    origin = max(start - context, 0)
    first, last = np.searchsorted(beats, [origin, stop + context])
    leads = np.flatnonzero(live[:, first:last].any(axis=1))
    if not len(leads):
        return np.zeros(0, DRAFT)
    working = to_working_rate(signal[leads, origin : stop + context], fs)
    marks = (beats[first:last] - origin) / working.step
    rows = method(Block(working.signal, marks, live[leads, first:last]))
    for point in ("onset", "peak", "offset"):
        rows[point] = rows[point] * working.step + origin
    rows["lead"] = leads[rows["lead"]]
    alone = rows["beat"] == NO_BEAT
    rows["beat"][~alone] += first
    place = np.where(alone, rows["peak"], beats[rows["beat"]])
    return rows[(place >= start) & (place < stop) & (alone | live[rows["lead"], rows["beat"]])]
