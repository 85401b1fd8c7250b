"""Heart rate: its mean, its course and its extremes."""

from dataclasses import dataclass

import numpy as np

from cardiomark.app.findings.figures import Figure
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import rr_intervals_s

RATE_INTERVALS = 8


@dataclass(frozen=True)
class Rates:
    """The rate over each stretch of `RATE_INTERVALS` unbroken intervals, at its middle beat."""

    samples: np.ndarray
    bpm: np.ndarray
    first_beats: np.ndarray
    """The row of the beat with which each stretch begins."""


@once_per_version
def running_rates(marks: Annotations, series: Series = "beats") -> Rates:
    """What trends plot, and what the minimum and maximum are taken from."""
    rr_s = rr_intervals_s(marks, series)
    if len(rr_s) <= RATE_INTERVALS:
        return Rates(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
    total_s = np.convolve(rr_s, np.ones(RATE_INTERVALS), "valid")
    whole = np.flatnonzero(total_s > 0)
    middles = marks.table(series).positions[whole + RATE_INTERVALS // 2 - 1]
    return Rates(middles, 60 * RATE_INTERVALS / total_s[whole], whole - 1)


def mean_rate_bpm(rr_s: np.ndarray) -> float:
    """Of the intervals that are not NaN; NaN if there is none."""
    rr_s = rr_s[rr_s > 0]
    return 60 / float(rr_s.mean()) if len(rr_s) else np.nan


def rate_figures(marks: Annotations, series: Series = "beats") -> list[Figure]:
    """The mean, minimum and maximum rate. The fetus's keys begin with `fetal_`."""
    prefix = "fetal_" if series == "fetal" else ""
    rr_s, rates = rr_intervals_s(marks, series), running_rates(marks, series)
    count, key = int((rr_s > 0).sum()), f"{prefix}mean_hr_bpm"
    if count:
        mean = mean_rate_bpm(rr_s)
        figures = [Figure(key, "Mean HR", "bpm", mean, beats=count, basis="readable RR intervals")]
    else:
        figures = [Figure(key, "Mean HR", "bpm", None, "needs two readable beats in a row")]
    for name, label, choose in (("min", "Min HR", np.argmin), ("max", "Max HR", np.argmax)):
        key = f"{prefix}{name}_hr_bpm"
        if len(rates.bpm):
            at = choose(rates.bpm)
            beats = marks.table(series).rows[rates.first_beats[at] :][: RATE_INTERVALS + 1]
            figures.append(_extreme(key, label, "bpm", rates.bpm[at], beats))
        else:
            reason = f"needs {RATE_INTERVALS + 1} readable beats in a row"
            figures.append(Figure(key, label, "bpm", None, reason))
    return figures


def longest_rr_figure(marks: Annotations) -> Figure:
    """The longest interval that crosses no unreadable signal, whether or not it is a pause."""
    rr_s = rr_intervals_s(marks)
    if not np.isfinite(rr_s).any():
        return Figure("longest_rr_s", "Longest RR", "s", None, "needs two readable beats in a row")
    at = int(np.nanargmax(rr_s))
    beats = marks.beats.rows[at - 1 : at + 1]
    return _extreme("longest_rr_s", "Longest RR", "s", rr_s[at], beats, decimals=2)


def _extreme(
    key: str, label: str, unit: str, value: float, beats: np.ndarray, decimals: int = 0
) -> Figure:
    return Figure(
        key,
        label,
        unit,
        float(value),
        beats=len(beats),
        basis="successive beats",
        span=(int(beats["sample"][0]), int(beats["sample"][-1]) + 1),
        confirmed=bool(beats["reviewed"].all()),
        decimals=decimals,
    )
