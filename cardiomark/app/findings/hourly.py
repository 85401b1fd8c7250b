"""The summary's figures for each hour by the clock."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.spans import covered
from cardiomark.app.findings import beat_classes as classes
from cardiomark.app.findings.episode_figures import VENTRICULAR_RUNS, time_spans
from cardiomark.app.findings.figures import Clock
from cardiomark.app.findings.merged_episodes import with_labels
from cardiomark.app.findings.rates import mean_rate_bpm, running_rates
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import rr_intervals_s


@dataclass(frozen=True)
class Hour:
    """An episode counts in the hour of its onset. A rate is NaN if the hour has too few beats."""

    start: int
    beats: int
    mean_hr_bpm: float
    min_hr_bpm: float
    max_hr_bpm: float
    longest_rr_s: float
    ventricular_beats: int
    supraventricular_beats: int
    pauses: int
    ventricular_runs: int
    supraventricular_runs: int
    af_s: float
    unreadable_s: float


def hourly_figures(marks: Annotations, clock: Clock, hours: int = 1) -> list[Hour]:
    """For each stretch of this many hours. The counts add up to the summary's."""
    step_s = 3600 * hours
    later_s = np.arange(step_s - clock.start_of_day_s % step_s, clock.length / marks.fs, step_s)
    edges = np.array([0, *np.ceil(later_s * marks.fs), clock.length], np.int64)
    rr_s, rates, counted = (
        rr_intervals_s(marks),
        running_rates(marks),
        classes.counted_classes(marks),
    )
    onsets = [
        np.histogram([episode.start for episode in with_labels(marks, *labels)], edges)[0].tolist()
        for labels in (
            (kinds.PAUSE, kinds.ASYSTOLE),
            VENTRICULAR_RUNS,
            [kinds.SUPRAVENTRICULAR_RUN],
        )
    ]
    times_s = [
        (covered(time_spans(marks, labels), edges[:-1], edges[1:]) / marks.fs).tolist()
        for labels in ([kinds.ATRIAL_FIBRILLATION], kinds.UNREADABLE_LABELS)
    ]
    found = []
    for span, *rest in zip(pairwise(edges.tolist()), *onsets, *times_s, strict=True):
        beats = slice(*marks.beats.positions.searchsorted(span))
        bpm = rates.bpm[slice(*rates.samples.searchsorted(span))]
        found.append(
            Hour(
                span[0],
                int((counted[beats] != classes.NO_BEAT).sum()),
                mean_rate_bpm(rr_s[beats]),
                float(np.fmin.reduce(bpm, initial=np.nan)),
                float(np.fmax.reduce(bpm, initial=np.nan)),
                float(np.fmax.reduce(rr_s[beats], initial=np.nan)),
                int((counted[beats] == classes.VENTRICULAR).sum()),
                int((counted[beats] == classes.SUPRAVENTRICULAR).sum()),
                *rest,
            )
        )
    return found
