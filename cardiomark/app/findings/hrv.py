"""Heart-rate variability of a review's beats, as they stand."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from cardiomark.algorithms.episode_kinds import HRV, PAUSE, labels_excluding
from cardiomark.algorithms.hrv import Hrv, Measure, measure_hrv
from cardiomark.algorithms.matching import overlaps_any
from cardiomark.app.findings.episodes import episode_table
from cardiomark.app.findings.figures import Figure
from cardiomark.app.findings.limits import limits_of
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.episodes import broken_intervals
from cardiomark.app.review.symbols import is_sinus

_KEY_ENDINGS = {"bpm": "_bpm", "ms": "_ms", "ms²": "_ms2", "%": "_pct", "n.u.": "", "": ""}
# A few intervals between ectopic runs say nothing of the sinus node.
_LEAST_NN_SHARE, _ENOUGH_NN_INTERVALS = 0.2, 1000
_DECIMALS = {"": 2, "ms²": 0}


@lru_cache(maxsize=2)
def review_hrv(
    marks: Annotations, series: Series = "beats", span: tuple[int, int] | None = None
) -> Hrv:
    """Of the normal-to-normal intervals, in the whole recording or between two samples.

    Ectopic beats, noise, gaps and episodes of a rhythm that is not sinus break the series. So does
    a pause: it hides a blocked or missed beat, and one outweighs thousands of intervals.
    """
    table, broken = marks.table(series), broken_intervals(marks, series)
    samples = table.positions
    broken = broken | (np.diff(samples, prepend=0) >= limits_of(marks).pause_s * marks.fs)
    if series == "beats":
        spans = episode_table(marks).spans(set(labels_excluding(HRV)) - {PAUSE})
        before = np.concatenate([samples[:1], samples[:-1]])
        broken = broken | overlaps_any(before, samples + 1, spans[:, 0], spans[:, 1])
    chosen = slice(*np.searchsorted(samples, span)) if span else slice(None)
    normal = is_sinus(table.symbols[chosen])
    hrv = measure_hrv(samples[chosen] / marks.fs, normal, broken[chosen], fetal=series == "fetal")
    needed = min(round(_LEAST_NN_SHARE * hrv.intervals_total), _ENOUGH_NN_INTERVALS)
    if hrv.intervals_used >= needed:
        return hrv
    reason = f"needs {needed:,} normal-to-normal intervals, has {hrv.intervals_used:,}"
    measures = tuple(replace(each, value=None, withheld=reason) for each in hrv.measures)
    return replace(hrv, measures=measures, frequencies_hz=np.empty(0), power_ms2_hz=np.empty(0))


def as_figure(measure: Measure, intervals: int = 0) -> Figure:
    """The measure as the summary holds it. The NN rate is no second heart rate, and says so."""
    key = "nn_rate" if measure.key == "mean_rate" else measure.key
    return Figure(
        key + _KEY_ENDINGS[measure.unit],
        measure.label,
        measure.unit,
        measure.value,
        measure.withheld,
        intervals,
        "normal-to-normal intervals",
        decimals=_DECIMALS.get(measure.unit, 1),
    )


def hrv_figures(marks: Annotations) -> tuple[Figure, ...]:
    """Every measure, over the whole recording."""
    hrv = review_hrv(marks)
    return tuple(as_figure(measure, hrv.intervals_used) for measure in hrv.measures)


def spell_value(measure: Measure) -> str:
    """Without its unit; empty if it is withheld."""
    figure = as_figure(measure)
    return "" if figure.rounded is None else f"{figure.rounded:.{figure.decimals}f}"


def spell_share_used(hrv: Hrv) -> str:
    """A sentence on how many intervals qualified."""
    left_out = 100 * (1 - hrv.intervals_used / hrv.intervals_total) if hrv.intervals_total else 0
    return (
        f"{hrv.intervals_used:,} of {hrv.intervals_total:,} intervals are normal-to-normal; "
        f"{left_out:.1f} % were left out."
    )
