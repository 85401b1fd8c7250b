"""Runs a method on any signal: in blocks at the working rate, then back to the recording's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import extend
from cardiomark.algorithms.delineation.marks import DRAFT, join_drafts
from cardiomark.algorithms.delineation.neighbours import cut, samples
from cardiomark.algorithms.delineation.ordering import put_in_order
from cardiomark.algorithms.delineation.transform import WORKING_HZ, to_working_rate, working_ratio
from cardiomark.algorithms.waves import NO_BEAT, WAVE, T

EPOCH_S = 60.0
"""Like beats are grouped within each such stretch, counted from the start of the recording."""
_BLOCK_VALUES = 1_000_000  # working samples in all leads
_LIVE_HALF_S = 0.1
_T_CLEARANCE_S = 0.06


@dataclass(frozen=True)
class Block:
    """Whole epochs of a recording with their context, as a method reads them."""

    signal: np.ndarray  # (lead, sample) at the working rate, without gaps
    beats: np.ndarray  # in working samples, fractional; at least one
    live: np.ndarray  # (lead, beat) whether the lead has a signal at the beat
    epochs: np.ndarray  # (beat,) the number of its epoch
    wanted: np.ndarray  # (beat,) false for a beat that is only context
    span: tuple[float, float]  # the working samples in which waves are wanted
    origin: int  # the working sample of the recording at which `signal` begins


Method = Callable[[Block], np.ndarray]
"""Returns DRAFT rows in working samples, with a QRS for each wanted beat in each live lead."""


def epoch_samples(fs: float) -> int:
    """The length of an epoch at the recording's rate."""
    return round(EPOCH_S * fs)


def run_in_blocks(
    method: Method,
    context_s: float,
    signal: np.ndarray,
    fs: float,
    beats: np.ndarray,
    first_sample: int = 0,
    span: tuple[int, int] | None = None,
) -> np.ndarray:
    """WAVE rows for `signal` (lead, sample), which begins at `first_sample` of its recording.

    Only the beats in `span`, in samples of `signal`, are delineated; by default all. The method
    sees the whole of their epochs, and `context_s` of signal and beats either side.
    """
    length = signal.shape[1]
    first, last = np.searchsorted(beats, [0, length])
    beats = beats[first:last]
    if length < 3 or not len(beats) or not len(signal):
        return np.zeros(0, WAVE)
    signal = np.ascontiguousarray(signal)
    known = np.isfinite(signal)
    live = _live_leads(signal, fs, beats)
    epoch, (start, stop) = epoch_samples(fs), span or (0, length)
    size = epoch * max(round(_BLOCK_VALUES / (len(signal) * EPOCH_S * WORKING_HZ)), 1)
    cuts = range(start - (start + first_sample) % epoch, stop, size)
    spans = [(max(at, start), min(at + size, stop)) for at in cuts]
    drafts = [
        _run_block(method, context_s, signal, fs, beats, live, first_sample, each) for each in spans
    ]
    waves = put_in_order(join_drafts(drafts), beats, known)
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
    context_s: float,
    signal: np.ndarray,
    fs: float,
    beats: np.ndarray,
    live: np.ndarray,
    first_sample: int,
    span: tuple[int, int],
) -> np.ndarray:
    """The waves of the beats in a span, and the unconducted P waves there."""
    (start, stop), context = span, round(context_s * fs)
    (up, down), epoch = working_ratio(fs), epoch_samples(fs)
    origin = max(start - (start + first_sample) % epoch - context, 0)
    end = stop + -(stop + first_sample) % epoch + context
    # Working samples must fall on the same instants wherever the recording was cut.
    origin -= (origin + first_sample) % down
    first, last = np.searchsorted(beats, [origin, end])
    near = beats[first:last]
    leads = np.flatnonzero(live[:, first:last].any(axis=1))
    if not len(leads):
        return np.zeros(0, DRAFT)
    piece = signal[:, max(origin, 0) : end]
    piece = piece if len(leads) == len(signal) else piece[leads]
    working = to_working_rate(extend(piece, -origin, 0) if origin < 0 else piece, fs)
    block = Block(
        working.signal,
        (near - origin) * up / down,
        live[leads, first:last],
        (near + first_sample) // epoch,
        (near >= start) & (near < stop),
        ((start - origin) * up / down, (stop - origin) * up / down),
        (origin + first_sample) // down * up,
    )
    rows = method(block)
    # The next epoch may be delineated apart, so the last T wave must leave room for its first QRS.
    limits = np.where(np.diff(block.epochs), block.beats[1:] - samples(_T_CLEARANCE_S), np.inf)
    limit = np.where(rows["kind"] == T, np.r_[limits, np.inf][rows["beat"]], np.inf)
    rows["offset"] = np.minimum(rows["offset"], limit)
    for point in ("onset", "peak", "offset"):
        rows[point] = rows[point] * working.step + origin
    rows["lead"] = leads[rows["lead"]]
    alone = rows["beat"] == NO_BEAT
    rows["beat"][~alone] += first
    place = np.where(alone, rows["peak"], beats[rows["beat"]])
    kept = (place >= start) & (place < stop) & (alone | live[rows["lead"], rows["beat"]])
    return rows.view(f"V{DRAFT.itemsize}")[kept].view(DRAFT)
