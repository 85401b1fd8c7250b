"""The five boundaries that hold for all leads, on each beat's marks and on a median beat."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import extend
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

_LEADS_PER_OUTLIER = 4
_MOST_OUTLIERS = {P: 1, QRS: 2, T: 1}
_LOWEST_RATE_HZ = 200.0
_T_DESCENT_S = 0.1
_TANGENT_SMOOTHING_S = 0.02
_ST_CLEARANCE_S = 0.06


@dataclass(frozen=True)
class VelocityRules:
    """How a wave's boundaries are read from the spatial velocity of a median beat."""

    smoothing_s: float
    span_s: float  # over which a slope is taken
    threshold_mv_s: float  # above the quietest velocity nearby
    # The threshold is kept within these shares of the wave's greatest velocity, for ECGs of very
    # low or high voltage and for those that are not calibrated.
    shares: tuple[float, float]
    reach_s: float  # outwards from the marks
    marks_share: float  # the say that the leads' own marks keep


VELOCITY_RULES = {
    P: VelocityRules(0.012, 0.016, 0.5, (0.1, 0.35), 0.02, 0.5),
    QRS: VelocityRules(0.004, 0.008, 1.75, (0.0175, 0.05), 0.02, 0.3),
    T: VelocityRules(0.02, 0.02, 0.2, (0.08, 0.14), 0.03, 0.3),
}


def boundaries_across_leads(
    waves: np.ndarray, beat_count: int, trusted: np.ndarray | None = None
) -> np.ndarray:
    """The BOUNDARIES of each beat as (5, beat) samples, NaN where no lead has the wave.

    A boundary is the earliest onset or the latest offset. So that a bad lead cannot set it, the
    outermost of four or more leads is passed over, and for the QRS two of eight or more. Rows of
    `waves` that are `trusted` are never passed over.
    """
    found = np.full((len(BOUNDARIES), beat_count), np.nan)
    owned = (waves["beat"] >= 0) & (waves["beat"] < beat_count)
    leads = int(waves["lead"].max(initial=0)) + 1
    for row, (kind, point) in zip(found, BOUNDARIES.values(), strict=True):
        chosen = np.flatnonzero(owned & (waves["kind"] == kind))
        inward = 1.0 if point == "onset" else -1.0
        beat, at = waves["beat"][chosen], inward * waves[point][chosen]
        ranked = np.full((beat_count, leads), np.nan)
        ranked[beat, waves["lead"][chosen]] = at
        ranked.sort()
        counts = np.bincount(beat, minlength=beat_count).clip(max=leads)
        skipped = np.minimum(counts // _LEADS_PER_OUTLIER, _MOST_OUTLIERS[kind])
        row[:] = ranked[np.arange(beat_count), skipped]
        if trusted is not None:
            np.fmin.at(row, beat[trusted[chosen]], at[trusted[chosen]])
        row *= inward
    return found


def refine_boundaries(beat: np.ndarray, fs: float, marked: np.ndarray) -> np.ndarray:
    """The BOUNDARIES of a median `beat` (lead, sample) in mV, near the columns that marks give.

    A wave begins and ends where the spatial velocity leaves and regains its resting level. With
    fewer than four leads, or at a low sampling rate, there is no such velocity and the marks stand.
    """
    refined = marked.copy()
    beat = beat[np.nan_to_num(np.abs(beat)).max(axis=1) > 0]
    if len(beat) < _LEADS_PER_OUTLIER or fs < _LOWEST_RATE_HZ:
        return refined
    velocities = {kind: _spatial_velocity(beat, fs, each) for kind, each in VELOCITY_RULES.items()}
    for k, (kind, point) in enumerate(BOUNDARIES.values()):
        rules, inward = VELOCITY_RULES[kind], 1 if point == "onset" else -1
        outer, inner = round(rules.reach_s * fs), round(1.4 * rules.reach_s * fs)
        length = _T_DESCENT_S * fs if kind == T else abs(marked[k + inward] - marked[k])
        if not (length > outer and outer <= marked[k] < beat.shape[1] - outer - 1):
            continue
        start = round(marked[k]) - inward * outer
        velocity = velocities[kind][start::inward]
        greatest = velocity[outer : outer + round(length)].max()
        low, high = (share * greatest for share in rules.shares)
        threshold = min(max(rules.threshold_mv_s, low), high)
        measured = start + inward * _rise(velocity[: outer + inner], threshold)
        refined[k] = measured + rules.marks_share * (marked[k] - measured)
    # Boundaries that would cross each other go back to their marks.
    crossed = np.diff(refined) < 0
    return np.where(np.r_[crossed, False] | np.r_[False, crossed], marked, refined)


def _spatial_velocity(beat: np.ndarray, fs: float, rules: VelocityRules) -> np.ndarray:
    """The root mean square slope in mV/s, at each instant without the steepest lead."""
    half = max(round(rules.span_s * fs / 2), 1)
    padded = extend(smoothed(beat, fs, rules.smoothing_s), half, half)
    slopes = np.nan_to_num(padded[:, 2 * half :] - padded[:, : -2 * half]) * (fs / (2 * half))
    return np.sqrt(np.sort(slopes**2, axis=0)[:-1].mean(axis=0))


def _rise(velocity: np.ndarray, threshold: float) -> float:
    """The fractional index at which it first exceeds its minimum by `threshold`, from there on."""
    quietest = int(velocity.argmin())
    excess = velocity[quietest:] - velocity[quietest] - threshold
    if not (excess > 0).any():
        return len(velocity) - 1.0
    over = int((excess > 0).argmax())  # at least one, since the threshold is not negative
    return quietest + over - float(excess[over] / (excess[over] - excess[over - 1]))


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
