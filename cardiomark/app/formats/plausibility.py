"""Checks what was read for sense, since a wrong unit or rate reads without any error.

It looks at a few short stretches, so that opening stays instant, and does not use the beat
detectors, since they depend on the rate that is in doubt.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cardiomark.app.recording.model import Recording
from cardiomark.app.recording.units import millivolts_per

_PROBES = 3
_PROBE_S = 15.0
_PROBE_SAMPLES = (6000, 40_000)
_LEADS_PROBED = 3
_BEAT_WINDOW_S = 2.0
_POSSIBLE_HEIGHT_MV = (0.01, 40.0)
_USUAL_HEIGHT_MV = (0.05, 15.0)
_POSSIBLE_BPM = (20.0, 360.0)
_LOWEST_USEFUL_HZ = 50.0
_SLOPE_SAMPLES = (2, 8)
_THRESHOLD_SHARES = (0.5, 0.3)
_MAX_STEEP_SHARE = 0.15
_MIN_REGULAR_SHARE = 0.6
_MIN_INTERVALS = 4
_MIN_INTERVAL_SAMPLES = 20


@dataclass(frozen=True)
class Impression:
    """What a glance at the signal shows. A figure is None if the signal does not show it."""

    height_mv: float | None
    """From peak to peak in a typical two seconds of the tallest calibrated lead."""
    rate_bpm: float | None
    """Of complexes that are sharp and fairly regular."""


def take_impression(recording: Recording) -> Impression:
    """Look at up to three stretches spread over the recording."""
    width = int(min(np.clip(_PROBE_S * recording.fs, *_PROBE_SAMPLES), recording.length))
    count = min(recording.length // width, _PROBES)
    starts = ((np.arange(count) + 0.5) * recording.length / count - width / 2).astype(int)
    probes = np.array([recording.read(start, start + width) for start in starts.tolist()])
    heights = _heights(probes, round(_BEAT_WINDOW_S * recording.fs))
    calibrated = np.array([recording.channels[i].calibrated for i in recording.leads], dtype=bool)
    tallest = np.argsort(-heights)[:_LEADS_PROBED]
    periods = [p for probe in probes for lead in tallest if (p := _beat_period(probe[lead]))]
    agreed = periods and 2 * len(periods) >= count * (heights[tallest] > 0).sum()
    return Impression(
        height_mv=float(heights[calibrated].max(initial=0)) or None,
        rate_bpm=60 * recording.fs / float(np.median(periods)) if agreed else None,
    )


def implausibilities(recording: Recording) -> Iterator[str]:
    """A warning, with the likely remedy, for an amplitude or a heart rate that no ECG has."""
    if not recording.leads:
        return
    seen = take_impression(recording)
    if seen.height_mv and not _POSSIBLE_HEIGHT_MV[0] <= seen.height_mv <= _POSSIBLE_HEIGHT_MV[1]:
        size = "large" if seen.height_mv > 1 else "small"
        height = f"{seen.height_mv:,.0f}" if seen.height_mv > 1 else f"{seen.height_mv:.2g}"
        yield (
            f"The signal is {height} mV from peak to peak, too {size} for an ECG. "
            f"{_unit_remedy(recording, seen.height_mv)}"
        )
    if seen.rate_bpm and not _POSSIBLE_BPM[0] <= seen.rate_bpm <= _POSSIBLE_BPM[1]:
        direction = "lower" if seen.rate_bpm > _POSSIBLE_BPM[1] else "higher"
        yield (
            f"At {recording.fs:.7g} Hz the heart rate would be about {seen.rate_bpm:.0f} a minute. "
            f"For a human ECG the true sampling rate is probably {direction} (--override-fs)."
        )
    elif recording.fs < _LOWEST_USEFUL_HZ:
        yield (
            f"{recording.fs:.7g} Hz is too slow to show a QRS complex; check the sampling rate "
            "(--override-fs)."
        )


def _unit_remedy(recording: Recording, height_mv: float) -> str:
    lead = next(c for c in recording.channels if c.is_ecg and c.calibrated)
    in_file = height_mv / (millivolts_per(lead.file_unit or lead.unit) or 1)
    for unit in ("mV", "uV", "V"):
        if _USUAL_HEIGHT_MV[0] <= in_file * (millivolts_per(unit) or 1) <= _USUAL_HEIGHT_MV[1]:
            return (
                f"Its values may be in {unit} (--override-units {unit}), or amplified or "
                "uncalibrated (--override-units adu)."
            )
    return "Its values may be amplified or uncalibrated (--override-units adu)."


def _heights(probes: np.ndarray, window: int) -> np.ndarray:
    """Each lead's median range in a window, from `(probe, lead, sample)`; 0 if it is flat."""
    count, leads, samples = probes.shape
    window = min(window, samples)
    windows = probes[..., : samples // window * window].reshape(count, leads, -1, window)
    ranges = np.fmax.reduce(windows, axis=3) - np.fmin.reduce(windows, axis=3)
    by_lead = ranges.transpose(1, 0, 2).reshape(leads, -1)
    return np.array([np.median(row[row > 0]) if (row > 0).any() else 0.0 for row in by_lead])


def _beat_period(signal: np.ndarray) -> float | None:
    """Samples from beat to beat, if a high and a low threshold on the slope agree on it.

    The low one guards against counting only the tall beats of a bigeminy.
    """
    for lag in _SLOPE_SAMPLES:
        slope = np.nan_to_num(np.abs(signal[lag:] - signal[:-lag]))
        if len(slope) < _MIN_INTERVALS * _MIN_INTERVAL_SAMPLES:
            return None
        top = np.partition(slope, -len(slope) // 300)[-len(slope) // 300]
        high, low = (_period_of(slope > share * top) for share in _THRESHOLD_SHARES)
        if high and low and abs(high / low - 1) < 0.2:
            return high
    return None


def _period_of(steep: np.ndarray) -> float | None:
    at = np.flatnonzero(steep)
    if not _MIN_INTERVALS < len(at) < _MAX_STEEP_SHARE * len(steep):
        return None
    quiet = np.diff(at)
    ordered = np.sort(quiet)
    typical = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    intervals = np.diff(at[1:][quiet > typical / 2])
    if len(intervals) < _MIN_INTERVALS:
        return None
    period = float(np.median(intervals))
    regular = intervals[np.abs(intervals / period - 1) < 0.25]
    convincing = regular.sum() > _MIN_REGULAR_SHARE * len(steep) and typical > 0.6 * period
    return period if convincing and period >= _MIN_INTERVAL_SAMPLES else None
