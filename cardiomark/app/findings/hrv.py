"""Heart-rate variability of a review's beats, as they stand."""

import numpy as np

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION
from cardiomark.algorithms.hrv import Hrv, Measure, measure_hrv
from cardiomark.algorithms.matching import overlaps_any
from cardiomark.algorithms.rhythm.episodes import RhythmRules
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.episodes import broken_intervals, text_ids
from cardiomark.app.review.symbols import is_sinus

# The beats of these rhythms can be labelled normal, but the sinus node does not time them.
_NOT_SINUS = (
    ATRIAL_FIBRILLATION,
    "atrial flutter",
    "supraventricular run",
    "junctional rhythm",
    "ventricular flutter",
    "ventricular fibrillation",
    "flutter",
    "asystole",
)


def review_hrv(
    marks: Annotations, series: Series = "beats", span: tuple[int, int] | None = None
) -> Hrv:
    """Of the normal-to-normal intervals, in the whole recording or between two samples.

    Ectopic beats, noise, gaps and marked episodes of a rhythm that is not sinus break the series.
    So does a pause: it hides a blocked or missed beat, and one outweighs thousands of intervals.
    """
    table, broken = marks.table(series), broken_intervals(marks, series)
    samples = table.positions
    broken = broken | (np.diff(samples, prepend=0) >= RhythmRules.pause_s * marks.fs)
    if series == "beats":
        broken = broken | _in_other_rhythm(marks, samples)
    chosen = slice(*np.searchsorted(samples, span)) if span else slice(None)
    normal = is_sinus(table.rows["symbol"][chosen])
    return measure_hrv(samples[chosen] / marks.fs, normal, broken[chosen], fetal=series == "fetal")


def _in_other_rhythm(marks: Annotations, samples: np.ndarray) -> np.ndarray:
    stored = marks.episodes.rows
    spans = stored[np.isin(stored["label"], text_ids(marks, _NOT_SINUS))]
    before = np.concatenate([samples[:1], samples[:-1]])
    return overlaps_any(before, samples + 1, spans["start"], spans["stop"])


def spell_value(measure: Measure) -> str:
    """Without its unit; empty if it is withheld."""
    decimals = {"": 2, "ms²": 0}.get(measure.unit, 1)
    return "" if measure.value is None else f"{measure.value:.{decimals}f}"


def spell_share_used(hrv: Hrv) -> str:
    left_out = 100 * (1 - hrv.intervals_used / hrv.intervals_total) if hrv.intervals_total else 0
    return (
        f"{hrv.intervals_used:,} of {hrv.intervals_total:,} intervals are normal-to-normal; "
        f"{left_out:.1f} % were left out."
    )
