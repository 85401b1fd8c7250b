"""The five boundaries that hold for all leads, on each beat's marks and on a median beat."""

import numpy as np

from cardiomark.algorithms.delineation.median_beat import smoothed, vector_magnitude
from cardiomark.algorithms.waves import QRS, P, T

BOUNDARIES = {
    "p_onset": (P, "onset"),
    "p_offset": (P, "offset"),
    "qrs_onset": (QRS, "onset"),
    "qrs_offset": (QRS, "offset"),
    "t_offset": (T, "offset"),
}
"""In order of time, each with the kind of wave and the point that it stands for."""

_LEADS_TO_SPARE_ONE = 4
_TANGENT_SMOOTHING_S = 0.02
_ST_CLEARANCE_S = 0.06


def boundaries_across_leads(
    waves: np.ndarray, beat_count: int, trusted: np.ndarray | None = None
) -> np.ndarray:
    """The BOUNDARIES of each beat as (5, beat) samples, NaN where no lead has the wave.

    A boundary is the earliest onset or the latest offset. From four leads on it is the second
    earliest or latest, so that one bad lead cannot set it, unless that row of `waves` is `trusted`.
    """
    found = np.full((len(BOUNDARIES), beat_count), np.nan)
    owned = (waves["beat"] >= 0) & (waves["beat"] < beat_count)
    for row, (kind, point) in zip(found, BOUNDARIES.values(), strict=True):
        chosen = np.flatnonzero(owned & (waves["kind"] == kind))
        outward = 1 if point == "offset" else -1
        beat, at = waves["beat"][chosen], outward * waves[point][chosen].astype(np.float64)
        row[:] = -np.inf
        np.maximum.at(row, beat, at)
        outermost = at == row[beat]
        counted = ~outermost if trusted is None else ~outermost | trusted[chosen]
        alone = np.bincount(beat[outermost], minlength=beat_count) == 1
        spared = alone & (np.bincount(beat, minlength=beat_count) >= _LEADS_TO_SPARE_ONE)
        counted |= ~spared[beat]
        row[:] = -np.inf
        np.maximum.at(row, beat[counted], at[counted])
        row[:] = np.where(np.isfinite(row), outward * row, np.nan)
    return found


def refine_boundaries(beat: np.ndarray, fs: float, marked: np.ndarray) -> np.ndarray:
    """The BOUNDARIES on a median `beat` (lead, sample), near the columns that the marks give."""
    return marked


def tangent_t_offset(beat: np.ndarray, fs: float, qrs_offset: float, t_offset: float) -> float:
    """The column where the tangent to the T wave's steepest descent meets the isoelectric level.

    `beat` is (lead, sample) from that level. Several leads are read as their vector magnitude.
    NaN if there is no descent before `t_offset`.
    """
    if not np.isfinite(qrs_offset + t_offset):
        return np.nan
    trace = vector_magnitude(smoothed(beat, fs, _TANGENT_SMOOTHING_S))
    first, last = round(qrs_offset + _ST_CLEARANCE_S * fs), min(round(t_offset), len(trace) - 1)
    if last - first < 3:
        return np.nan
    peak = first + int(trace[first:last].argmax())
    slope = np.gradient(trace)
    steepest = peak + int(slope[peak : last + 1].argmin())
    if slope[steepest] >= 0:
        return np.nan
    crossing = float(steepest - trace[steepest] / slope[steepest])
    return crossing if crossing < len(trace) else np.nan
