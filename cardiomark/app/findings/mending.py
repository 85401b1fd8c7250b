"""What lies under a false finding: missed beats, false beats, or else noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cardiomark.algorithms.arrays import find_peaks
from cardiomark.app.findings.beat_classes import VENTRICULAR
from cardiomark.app.findings.catalogue import Finding
from cardiomark.app.findings.doubts import possible_misses
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.symbols import class_indices

_CONTEXT_BEATS = 8
_RR_TOLERANCE = 0.25
_LONG_INTERVAL = 1.5
_CLEAR_OF_BEAT_S = 0.1
_QRS_REACH_S, _SLOPE_S = 0.08, 0.012
_LEAST_CORRELATION, _LEAST_HEIGHT = 0.75, 0.25
_LONGEST_MENDED_S = 30.0


def _usual_rr(marks: Annotations, finding: Finding) -> float:
    """The median interval on the two sides of a finding, in samples; NaN without any."""
    beats = marks.beats.positions
    first, last = beats.searchsorted((finding.start, finding.stop))
    sides = beats[max(first - _CONTEXT_BEATS, 0) : first], beats[last : last + _CONTEXT_BEATS]
    intervals = np.concatenate([np.diff(side) for side in sides])
    return float(np.median(intervals)) if len(intervals) else np.nan


def _regular_path(samples: np.ndarray, usual_rr: float) -> np.ndarray:
    """Indices of the places that lead from the first to the last at the usual RR; else none."""
    path = [0]
    while path[-1] < len(samples) - 1:
        errors = np.abs((samples[path[-1] + 1 :] - samples[path[-1]]) / usual_rr - 1)
        if not errors.min() <= _RR_TOLERANCE:
            return np.zeros(0, int)
        path.append(path[-1] + 1 + int(errors.argmin()))
    return np.array(path)


def _long_intervals(marks: Annotations, finding: Finding) -> np.ndarray:
    beats = marks.beats.between(finding.start, finding.stop)["sample"]
    pairs = np.column_stack([beats[:-1], beats[1:]])
    return pairs[np.diff(beats) > _LONG_INTERVAL * _usual_rr(marks, finding)]


def _like_the_beat(recording: Recording, start: int, stop: int) -> np.ndarray:
    """The places between two beats where the signal has the shape of the first one's QRS."""
    half, lag = round(_QRS_REACH_S * recording.fs), max(round(_SLOPE_S * recording.fs), 1)
    signal = recording.read(start - half, stop + half + lag + 1)
    slopes = np.nan_to_num(signal[:, lag:] - signal[:, :-lag])  # free of baseline wander
    windows = sliding_window_view(slopes, 2 * half + 1, axis=1)
    products = np.einsum("lst,lt->s", windows, windows[:, 0])
    energies = np.einsum("lst,lst->s", windows, windows) + 1e-12
    correlation = products / np.sqrt(energies * energies[0])
    correlation[products < _LEAST_HEIGHT * energies[0]] = 0
    peaks = find_peaks(correlation, 2 * half, _LEAST_CORRELATION)
    return start + peaks[(peaks > 2 * half) & (peaks < stop - start - 2 * half)]


def missed_beats(recording: Recording, marks: Annotations, finding: Finding) -> np.ndarray:
    """The samples of peaks that fill every long interval at the usual RR; else none.

    A peak counts if it has the last beat's shape, or if the detector nearly took it.
    """
    faint, found = possible_misses(marks)["sample"], [np.zeros(0, np.int64)]
    for start, stop in _long_intervals(marks, finding).tolist():
        if stop - start > marks.samples(_LONGEST_MENDED_S):
            return found[0]
        inside = faint[(faint > start) & (faint < stop)]
        samples = np.union1d([start, *inside, stop], _like_the_beat(recording, start, stop))
        if not len(path := _regular_path(samples, _usual_rr(marks, finding))):
            return found[0]
        found.append(samples[path[1:-1]])
    return np.concatenate(found)


def extra_beats(marks: Annotations, finding: Finding) -> np.ndarray:
    """The ids of the beats without which the usual rhythm runs through a finding; else none."""
    first, last = marks.beats.positions.searchsorted((finding.start, finding.stop))
    if not first or last == len(marks.beats) or not finding.is_whole_in_strip(marks.fs):
        return np.zeros(0, np.int32)
    beats = marks.beats.rows[first - 1 : last + 1]
    conducted = np.flatnonzero(class_indices(beats["symbol"][1:-1]) != VENTRICULAR) + 1
    candidates = np.concatenate([[0], conducted, [len(beats) - 1]])
    path = _regular_path(beats["sample"][candidates], _usual_rr(marks, finding))
    return np.delete(beats["id"], candidates[path]) if len(path) else np.zeros(0, np.int32)


def noise_under(marks: Annotations, finding: Finding, too_slow: bool) -> tuple[int, int]:
    """The stretch to mark. A false pause spares the good beats on its two sides."""
    margin = marks.samples(_CLEAR_OF_BEAT_S)
    if not too_slow:
        return finding.start - margin, finding.stop + margin
    start, stop = finding.start, finding.stop
    if finding.is_whole_in_strip(marks.fs) and len(long := _long_intervals(marks, finding)):
        start, stop = int(long[0, 0]), int(long[-1, 1])
    margin = min(margin, (stop - start) // 4)
    beats = marks.beats.positions
    return start + margin * int(start in beats), stop - margin * int(
        stop in beats or stop - 1 in beats
    )
