"""Which beats each interval is measured on."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.arrays import running_sum
from cardiomark.algorithms.spans import contains
from cardiomark.app.findings import beat_classes as classes
from cardiomark.app.findings.episodes import ATRIAL_ARRHYTHMIAS, episode_table, excluded_spans
from cardiomark.app.findings.limits import limits_of
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.symbols import is_sinus

_AF_AVERAGE_REACH = 5
_DOMINANT_NAMES = {
    classes.NORMAL: "normal beats",
    classes.SUPRAVENTRICULAR: "supraventricular beats",
    classes.PACED: "paced beats",
    classes.VENTRICULAR: "ventricular beats",
    classes.UNCLASSIFIED: "unclassified beats",
}
# Ectopic beats give the intervals only if the normal ones are this much rarer.
_NORMAL_PREFERENCE = 2


@dataclass(frozen=True, eq=False)
class QualifyingBeats:
    """Each array has a value for each beat."""

    readable: np.ndarray
    """Outside noise and VF."""
    conducted: np.ndarray
    """It can have a PR interval: it comes from the atria, outside AF, pacing and complete block."""
    sinus: np.ndarray
    dominant: np.ndarray
    dominant_name: str
    qtc_rr_s: np.ndarray
    """The interval by which its QT is corrected; NaN unless it and the last beat are dominant."""


@once_per_version
def qualifying_beats(marks: Annotations) -> QualifyingBeats:
    """The same choice serves each beat's intervals and the summary's."""
    samples, counted = marks.beats.positions, classes.counted_classes(marks)
    readable = ~contains(excluded_spans(marks, kinds.BEATS), samples)
    counts = np.bincount(counted[readable], minlength=classes.NO_BEAT + 1)
    counts[classes.NORMAL] *= _NORMAL_PREFERENCE
    commonest = max(_DOMINANT_NAMES, key=lambda index: counts[index])
    dominant = readable & (counted == commonest)
    from_atria = (counted == classes.NORMAL) | (counted == classes.SUPRAVENTRICULAR)
    # Beats that the analysis has not labelled yet are taken as they look.
    from_atria |= marks.beats.symbols == "?"
    conducted = from_atria & ~contains(excluded_spans(marks, kinds.PR), samples)
    sinus = conducted & is_sinus(marks.beats.symbols)
    rr_s = _qtc_intervals_s(marks, dominant, commonest == classes.SUPRAVENTRICULAR)
    return QualifyingBeats(readable, conducted, sinus, dominant, _DOMINANT_NAMES[commonest], rr_s)


def _qtc_intervals_s(marks: Annotations, dominant: np.ndarray, mostly_ectopic: bool) -> np.ndarray:
    rr_s = rr_intervals_s(marks)
    follows = dominant & np.append(False, dominant[:-1]) & (rr_s > 0)
    # In a very slow rhythm every interval is as long as a pause, and those are its own.
    usual_s = np.median(rr_s[follows]) if follows.any() else 0.0
    follows &= rr_s < max(limits_of(marks).pause_s, 1.5 * usual_s)
    irregular = contains(episode_table(marks).spans(ATRIAL_ARRHYTHMIAS), marks.beats.positions)
    irregular |= mostly_ectopic
    if irregular.any():
        # QT adapts over many beats, so in AF or incessant ectopy the last interval misleads.
        used = irregular & (rr_s > 0)
        total_s = running_sum(np.where(used, rr_s, 0.0), _AF_AVERAGE_REACH)
        count = running_sum(used.astype(np.float64), _AF_AVERAGE_REACH)
        rr_s = np.where(used, total_s / np.maximum(count, 1), rr_s)
    return np.where(follows, rr_s, np.nan)
