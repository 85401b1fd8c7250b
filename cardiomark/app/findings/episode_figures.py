"""The summary's figures about episodes: analysable time, pauses, AF and runs."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.spans import as_spans, subtract, union
from cardiomark.app.findings.episodes import episode_table
from cardiomark.app.findings.figures import Figure
from cardiomark.app.findings.merged_episodes import (
    MergedEpisode,
    fastest_of,
    longest_of,
    merged_episodes,
    with_labels,
)
from cardiomark.app.review.annotations import Annotations

_VF = (kinds.VENTRICULAR_FLUTTER, kinds.VENTRICULAR_FIBRILLATION)
VENTRICULAR_RUNS = (kinds.VENTRICULAR_RUN, kinds.IDIOVENTRICULAR_RHYTHM)
_RUNS = (
    ("ventricular", VENTRICULAR_RUNS),
    ("supraventricular", (kinds.SUPRAVENTRICULAR_RUN,)),
)
_UNREADABLE = "no part of the recording is readable"


def time_spans(marks: Annotations, labels: Collection[str]) -> np.ndarray:
    """Sorted `(count, 2)` spans spent in these kinds, less what a graver kind excludes.

    Rhythms go on through a pause that they span.
    """
    return _less_exclusions(marks, episode_table(marks).spans(labels), labels)


def _less_exclusions(marks: Annotations, spans: np.ndarray, labels: Collection[str]) -> np.ndarray:
    graver = {each for label in labels for each in kinds.labels_excluding(label)}
    return subtract(union(spans), episode_table(marks).spans(graver - {kinds.PAUSE}))[0]


def seconds_in(marks: Annotations, labels: Collection[str]) -> float:
    """The length of `time_spans`."""
    return float(np.diff(time_spans(marks, labels)).sum()) / marks.fs


@dataclass(frozen=True)
class KindTotal:
    """All the episodes that are shown under one name."""

    name: str
    count: int
    confirmed: int
    seconds: float
    burden_pct: float
    """Of the analysable time; for poor signal, of the whole recording."""
    longest: MergedEpisode
    fastest: MergedEpisode


def analysable_s(marks: Annotations, length: int) -> float:
    """The time in which some lead can be read."""
    return max(length / marks.fs - seconds_in(marks, kinds.UNREADABLE_LABELS), 0.0)


def totals_by_kind(marks: Annotations, length: int) -> list[KindTotal]:
    """The gravest first. `length` is the recording's, in samples."""
    totals, readable_s = [], analysable_s(marks, length)
    for name, episodes in merged_episodes(marks).items():
        label, parts = episodes[0].label, [part for each in episodes for part in each.parts]
        spans = as_spans([part.start for part in parts], [part.stop for part in parts])
        seconds = float(np.diff(_less_exclusions(marks, spans, [label])).sum()) / marks.fs
        whole_s = length / marks.fs if kinds.kind_of(label).quality else readable_s
        counts = len(episodes), sum(each.confirmed for each in episodes)
        burden = 100 * seconds / whole_s if whole_s else 0.0
        extremes = longest_of(episodes), fastest_of(episodes)
        totals.append(KindTotal(name, *counts, seconds, burden, *extremes))
    return totals


def episode_figures(marks: Annotations, length: int) -> list[Figure]:
    """`length` is the recording's, in samples. Burdens are shares of the analysable time."""
    duration_s = length / marks.fs
    readable_s = analysable_s(marks, length)
    pauses = with_labels(marks, kinds.PAUSE, kinds.ASYSTOLE)
    fibrillation, vf = with_labels(marks, kinds.ATRIAL_FIBRILLATION), with_labels(marks, *_VF)

    def burden(key: str, label: str, kind: str) -> Figure:
        episodes = with_labels(marks, kind)
        if not readable_s:
            return Figure(key, label, "%", None, _UNREADABLE)
        return _of_all(key, label, "%", 100 * seconds_in(marks, [kind]) / readable_s, episodes, 1)

    def duration(episode: MergedEpisode) -> float:
        return episode.duration_s

    figures = [
        Figure("duration_s", "Length", "s", duration_s, decimals=1),
        Figure("analysable_s", "Analysable time", "s", readable_s, decimals=1),
        Figure("analysable_pct", "Analysable", "%", 100 * readable_s / duration_s, decimals=1),
        _of_all("pauses", "Pauses", "", len(pauses), pauses),
        _extreme("longest_pause_s", "Longest pause", "s", pauses, duration, 2),
        burden("af_burden_pct", "AF burden", kinds.ATRIAL_FIBRILLATION),
        _of_all("af_episodes", "AF episodes", "", len(fibrillation), fibrillation),
        _extreme("longest_af_s", "Longest AF", "s", fibrillation, duration, 1),
        burden("atrial_flutter_burden_pct", "Atrial flutter burden", kinds.ATRIAL_FLUTTER),
        _of_all("vf_episodes", "Ventricular flutter or VF", "", len(vf), vf),
        _of_all("vf_s", "Time in ventricular flutter or VF", "s", seconds_in(marks, _VF), vf, 1),
    ]
    couplets = with_labels(marks, kinds.COUPLET)
    figures.append(_of_all("couplets", "Ventricular couplets", "", len(couplets), couplets))
    for name, labels in _RUNS:
        runs = with_labels(marks, *labels)
        timed = [run for run in runs if np.isfinite(run.bpm)]
        longest, fastest = f"Longest {name} run", f"Fastest {name} run"
        figures += [
            _of_all(f"{name}_runs", f"{name.capitalize()} runs", "", len(runs), runs),
            _extreme(f"longest_{name}_run_beats", longest, "beats", runs, lambda run: run.beats),
            _extreme(f"fastest_{name}_run_bpm", fastest, "bpm", timed, lambda run: run.bpm),
        ]
    return figures


def _of_all(
    key: str,
    label: str,
    unit: str,
    value: float,
    episodes: Sequence[MergedEpisode],
    decimals: int = 0,
) -> Figure:
    return Figure(
        key,
        label,
        unit,
        value,
        beats=sum(episode.beats for episode in episodes),
        basis="beats in those episodes" if episodes else "",
        confirmed=bool(episodes) and all(episode.confirmed for episode in episodes),
        decimals=decimals,
    )


def _extreme(
    key: str,
    label: str,
    unit: str,
    episodes: Sequence[MergedEpisode],
    measure: Callable[[MergedEpisode], float],
    decimals: int = 0,
) -> Figure:
    if not episodes:
        return Figure(key, label, unit, None, "there is no such episode")
    top = fastest_of(episodes) if unit == "bpm" else longest_of(episodes)
    return Figure(
        key,
        label,
        unit,
        measure(top),
        beats=top.beats,
        basis="beats in that episode",
        span=(top.start, top.stop),
        confirmed=top.confirmed,
        decimals=decimals,
    )
