"""Intervals for each beat and the frontal axes, from the waves as they stand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.morphology import WaveReader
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
_AREA_GRID = 48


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


def measure_intervals(waves: np.ndarray, fs: float, beat_count: int, rr_s: np.ndarray) -> Intervals:
    """Each wave runs from its earliest onset to its latest offset in the leads of `waves`.

    `rr_s` is the interval before each beat.
    """
    owned = (waves["beat"] >= 0) & (waves["beat"] < beat_count)
    slot = waves["kind"][owned].astype(np.int64) * beat_count + waves["beat"][owned]
    onset, offset = np.full((2, 3 * beat_count), np.nan)
    np.fmin.at(onset, slot, waves["onset"][owned] * (1000 / fs))
    np.fmax.at(offset, slot, waves["offset"][owned] * (1000 / fs))
    onset, offset = onset.reshape(3, beat_count), offset.reshape(3, beat_count)
    qt = offset[T] - onset[QRS]
    rr = np.where(np.asarray(rr_s) > 0, rr_s, np.nan)
    return Intervals(
        p_ms=offset[P] - onset[P],
        pr_ms=onset[QRS] - onset[P],
        qrs_ms=offset[QRS] - onset[QRS],
        qt_ms=qt,
        qtc_bazett_ms=qt / np.sqrt(rr),
        qtc_fridericia_ms=qt / np.cbrt(rr),
    )


def measure_axes(
    signal: np.ndarray, fs: float, waves: np.ndarray, lead_names: Sequence[str]
) -> Axes:
    """The direction that best explains each wave's median net area in the limb leads."""
    gains = _limb_gains(signal, list(lead_names))
    angles = []
    for kind in (P, QRS, T):
        of_kind = waves[waves["kind"] == kind]
        areas = [
            (lead_names[lead], gain * _median_area(signal, fs, of_kind[of_kind["lead"] == lead]))
            for lead, gain in gains.items()
        ]
        angles.append(_fit_direction([pair for pair in areas if np.isfinite(pair[1])]))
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


def _median_area(signal: np.ndarray, fs: float, waves: np.ndarray) -> float:
    reader = WaveReader(signal, fs, waves[:: len(waves) // _MOST_WAVES + 1])
    grid = reader.grid(_AREA_GRID)
    heights = reader.at(grid) - reader.isoelectric(grid)
    areas = heights.mean(axis=1) * (reader.offset - reader.onset)[:, 0]
    areas = areas[np.isfinite(areas)]
    return float(np.median(areas)) if len(areas) else np.nan


def _fit_direction(areas: list[tuple[str, float]]) -> float:
    if len({_LIMB_LEADS[name] for name, _ in areas}) < 2:
        return np.nan
    degrees, lengths = np.array([_LIMB_LEADS[name] for name, _ in areas]).T
    directions = lengths[:, None] * np.c_[np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    x, y = np.linalg.lstsq(directions, [area for _, area in areas])[0]
    return float(np.degrees(np.arctan2(y, x))) if x or y else np.nan
