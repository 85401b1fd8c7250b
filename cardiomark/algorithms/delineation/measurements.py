"""Intervals for each beat and the frontal axes, from the waves as they stand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.global_boundaries import boundaries_across_leads
from cardiomark.algorithms.delineation.median_beat import isoelectric_level, median_of_known
from cardiomark.algorithms.delineation.morphology import Traces, WaveReader
from cardiomark.algorithms.waves import QRS, P, T

# The direction of each limb lead in degrees, and its length against a bipolar lead's.
_AUGMENTED = np.sqrt(3) / 2
_LIMB_LEADS = {
    "I": (0, 1.0),
    "II": (60, 1.0),
    "MLII": (60, 1.0),
    "III": (120, 1.0),
    "aVR": (-150, _AUGMENTED),
    "aVL": (-30, _AUGMENTED),
    "aVF": (90, _AUGMENTED),
}
_EINTHOVEN = ("I", "II", "III")
_EINTHOVEN_MISFIT = 0.05
_MOST_WAVES = 2000
_GRID = 48


@dataclass(frozen=True)
class Intervals:
    """One value a beat, NaN where a wave that it needs is absent."""

    p_ms: np.ndarray
    pr_ms: np.ndarray
    qrs_ms: np.ndarray
    qt_ms: np.ndarray
    qtc_bazett_ms: np.ndarray
    qtc_fridericia_ms: np.ndarray


@dataclass(frozen=True)
class Axes:
    """Degrees from lead I towards aVF, from -180 to 180."""

    p_deg: float
    qrs_deg: float
    t_deg: float


def measure_intervals(
    waves: np.ndarray,
    fs: float,
    beat_count: int,
    rr_s: np.ndarray,
    trusted: np.ndarray | None = None,
) -> Intervals:
    """Each beat's intervals across the leads of `waves`, as `boundaries_across_leads` reads them.

    `rr_s` is the interval before each beat. `trusted` flags the waves that a person placed.
    """
    return intervals_between(boundaries_across_leads(waves, beat_count, trusted), fs, rr_s)


def intervals_between(boundaries: np.ndarray, fs: float, rr_s: np.ndarray) -> Intervals:
    """From the five global `boundaries` (5, beat) in samples."""
    p_onset, p_offset, qrs_onset, qrs_offset, t_offset = boundaries * (1000 / fs)
    qt = t_offset - qrs_onset
    rr = np.where(np.asarray(rr_s) > 0, rr_s, np.nan)
    return Intervals(
        p_ms=p_offset - p_onset,
        pr_ms=qrs_onset - p_onset,
        qrs_ms=qrs_offset - qrs_onset,
        qt_ms=qt,
        qtc_bazett_ms=qt / np.sqrt(rr),
        qtc_fridericia_ms=qt / np.cbrt(rr),
    )


def median_beat_axes(
    beat: np.ndarray, fs: float, boundaries: np.ndarray, lead_names: Sequence[str]
) -> Axes:
    """The axes of a median `beat` (lead, sample), between its global boundaries."""
    p_onset, p_offset, qrs_onset, qrs_offset, t_offset = boundaries.tolist()
    gains = _limb_gains(beat, list(lead_names))
    spans = (p_onset, p_offset), (qrs_onset, qrs_offset), (qrs_offset, t_offset)
    angles = [np.nan] * 3
    for kind, (start, stop) in zip((P, QRS, T), spans, strict=True):
        if 0 <= start < stop < beat.shape[1] and np.isfinite(qrs_onset):
            level = isoelectric_level(beat, fs, round(start if kind == P else qrs_onset))
            size = _net_size(beat[:, round(start) : round(stop) + 1] - level[:, None], kind)
            known = [lead for lead in gains if np.isfinite(size[lead])]
            angles[kind] = _fit_direction([(lead_names[n], gains[n] * size[n]) for n in known])
    return Axes(*angles)


def measure_axes(
    signal: np.ndarray, fs: float, waves: np.ndarray, lead_names: Sequence[str]
) -> Axes:
    """The direction that best explains each wave's median net size in the limb leads."""
    gains = _limb_gains(signal, list(lead_names))
    traces, angles = Traces.of(signal, fs), []
    for kind in (P, QRS, T):
        sizes = []
        for lead, gain in gains.items():
            rows = np.flatnonzero((waves["kind"] == kind) & (waves["lead"] == lead))
            sizes.append((lead_names[lead], gain * _median_size(traces, waves, rows, kind)))
        angles.append(_fit_direction([pair for pair in sizes if np.isfinite(pair[1])]))
    return Axes(*angles)


def _limb_gains(signal: np.ndarray, names: list[str]) -> dict[int, float]:
    """The leads to use, with factors that put them on one scale.

    Some files, LUDB's among them, scale each lead on its own. II = I + III recovers the factors.
    """
    if set(_EINTHOVEN) <= set(names):
        rows = [names.index(name) for name in _EINTHOVEN]
        changes = np.diff(signal[rows, :: max(signal.shape[1] // 50_000, 7)], axis=1)
        one, two, three = changes[:, np.isfinite(changes).all(axis=0)]
        (a, b), misfit, *_ = np.linalg.lstsq(np.c_[one, three], two)
        if len(misfit) and misfit[0] < _EINTHOVEN_MISFIT * (two @ two) and min(a, b) > 0:
            return dict(zip(rows, (a, 1.0, b), strict=True))
    return {row: 1.0 for row, name in enumerate(names) if name in _LIMB_LEADS}


def _median_size(traces: Traces, waves: np.ndarray, rows: np.ndarray, kind: int) -> float:
    reader = WaveReader(traces, waves, rows[:: len(rows) // _MOST_WAVES + 1])
    sizes = _net_size(reader.heights(traces.signal, _GRID), kind)
    return float(median_of_known(reader.if_known(sizes[:, None], reader.peak)))


def _net_size(heights: np.ndarray, kind: int) -> np.ndarray:
    """The mean height of P or T, and for the QRS its highest point less its deepest.

    That is how the QRS axis is read by hand. By area, the slurred S of right bundle branch block
    would pass for right axis deviation.
    """
    if kind == QRS:
        return heights.max(axis=1).clip(min=0) + heights.min(axis=1).clip(max=0)
    return heights.mean(axis=1)


def _fit_direction(sizes: list[tuple[str, float]]) -> float:
    if len({_LIMB_LEADS[name] for name, _ in sizes}) < 2:
        return np.nan
    degrees, lengths = np.array([_LIMB_LEADS[name] for name, _ in sizes]).T
    directions = lengths[:, None] * np.c_[np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    x, y = np.linalg.lstsq(directions, [size for _, size in sizes])[0]
    return float(np.degrees(np.arctan2(y, x))) if x or y else np.nan
