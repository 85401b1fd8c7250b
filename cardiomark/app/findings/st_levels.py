"""The ST level of each beat in each lead. It is a measurement, and diagnoses nothing."""

import threading
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from cardiomark.algorithms.delineation.median_beat import median_of_known
from cardiomark.algorithms.waves import QRS
from cardiomark.app.findings.measurements import page_spans
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.table import locate

_AFTER_J_S, _AFTER_J_WHEN_FAST_S, _FAST_RR_S = 0.08, 0.06, 0.5
_BEFORE_ONSET_S = 0.016
_AVERAGED_S = 0.02  # a whole cycle of 50 Hz
_LONGEST_WANDER_S = 2.0
_MARGIN_S = 3.0

_PAGES: WeakKeyDictionary[Recording, dict[int, tuple[int, np.ndarray]]] = WeakKeyDictionary()
_LOCK = threading.Lock()


def st_levels_mv(
    recording: Recording, marks: Annotations, checkpoint: Callable[[], None] = lambda: None
) -> np.ndarray:
    """`(lead, beat)` for `recording.leads`; NaN for a beat whose QRS is not delineated.

    The level is read 80 ms after the J point, or 60 ms above 120 bpm, against the line through
    the PR segments of the beat and the next. Only pages whose marks changed are read again.
    """
    levels = np.full((len(recording.leads), len(marks.beats)), np.nan, np.float32)
    with _LOCK:
        known = _PAGES.setdefault(recording, {})
        for start, stop in page_spans(recording, marks):
            checkpoint()
            first, last = marks.beats.positions.searchsorted((start, stop))
            onsets, offsets = _qrs_bounds(marks, first, last)
            if len(found := np.flatnonzero(np.isfinite(onsets))):
                bounds = np.stack([onsets[found], offsets[found]])
                if known.get(start, (None,))[0] != (digest := hash(bounds.tobytes())):
                    known[start] = digest, _levels(recording, *bounds)
                levels[:, first + found] = known[start][1]
    return levels


def _qrs_bounds(marks: Annotations, first: int, last: int) -> np.ndarray:
    """The onset and offset of some beats' complexes, each the median over the leads."""
    beats = marks.beats.rows[first:last]
    if not len(beats):
        return np.zeros((2, 0))
    reach = marks.samples(0.5)
    waves = marks.waves.between(beats["sample"][0] - reach, beats["sample"][-1] + reach)
    owners = locate(waves["beat"], beats["id"])
    kept = (waves["kind"] == QRS) & (owners >= 0) & (waves["unmarked"] == 0)
    leads, row = np.unique(waves["lead"][kept], return_inverse=True)
    bounds = np.full((2, max(len(leads), 1), len(beats)), np.nan)
    bounds[:, row, owners[kept]] = waves["onset"][kept], waves["offset"][kept]
    return median_of_known(bounds, axis=1)


def _levels(recording: Recording, onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    fs = recording.fs
    start = int(onsets[0] - _MARGIN_S * fs)
    signal = recording.read(start, int(offsets.max() + _MARGIN_S * fs))
    width = max(round(_AVERAGED_S * fs), 1)

    def level_at(samples: np.ndarray) -> np.ndarray:
        columns = np.rint(samples - start - (width - 1) / 2).astype(int)[:, None] + np.arange(width)
        return signal.take(columns, axis=1, mode="clip").mean(axis=2)

    to_next = np.diff(onsets, append=np.inf)
    fast = np.minimum(to_next, np.roll(to_next, 1)) < _FAST_RR_S * fs
    knots = onsets - _BEFORE_ONSET_S * fs
    points = offsets + fs * np.where(fast, _AFTER_J_WHEN_FAST_S, _AFTER_J_S)
    isoelectric = level_at(knots)
    drift = np.nan_to_num(np.diff(isoelectric, axis=1, append=isoelectric[:, -1:]))
    share = np.where(to_next < _LONGEST_WANDER_S * fs, (points - knots) / np.maximum(to_next, 1), 0)
    return (level_at(points) - isoelectric - share * drift).astype(np.float32)
