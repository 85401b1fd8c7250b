"""Episodes as a cardiologist counts them: the fragments of one episode are one finding."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.matching import overlaps_any
from cardiomark.algorithms.spans import as_spans, covered
from cardiomark.app.findings.episodes import (
    VENTRICULAR_TACHYCARDIA,
    episode_table,
    excluded_spans,
    is_slow_run,
)
from cardiomark.app.findings.figures import spell_duration, spell_number
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import Episode, rr_intervals_s

# Each of these is an event of its own, however soon the next follows.
_NEVER_JOINED = (
    kinds.PAUSE,
    kinds.ASYSTOLE,
    kinds.COUPLET,
    kinds.VENTRICULAR_RUN,
    kinds.SUPRAVENTRICULAR_RUN,
)
_RUNS = (kinds.VENTRICULAR_RUN, kinds.IDIOVENTRICULAR_RHYTHM, kinds.SUPRAVENTRICULAR_RUN)
_LONGEST_OTHER_RHYTHM_S = 5.0
# A rate dips in and out of its limit, whereas a few beats end ventricular flutter.
_LONGEST_BREAK_S = dict.fromkeys((kinds.BRADYCARDIA, kinds.TACHYCARDIA), 30.0)
_LONGEST_BREAK_S |= dict.fromkeys((kinds.VENTRICULAR_FLUTTER, kinds.VENTRICULAR_FIBRILLATION), 1.0)
_LONGEST_HIDDEN_S = 300.0


@dataclass(frozen=True)
class MergedEpisode:
    """Episodes of one kind with only a graver one, or a few seconds, between them."""

    label: str
    name: str
    """As it is shown; a ventricular run is named by its rate."""
    parts: tuple[Episode, ...]
    start: int
    stop: int
    duration_s: float
    """From `start` to `stop`."""
    beats: int
    bpm: float
    """NaN without an interval."""

    @property
    def duration_text(self) -> str:
        """A pause is given to a hundredth of a second, as the summary gives it."""
        if self.label in (kinds.PAUSE, kinds.ASYSTOLE):
            return spell_number(self.duration_s, " s", 2)
        return spell_duration(self.duration_s)

    @property
    def confirmed(self) -> bool:
        """A person has marked or accepted every part."""
        return all(part.reviewed or part.origin == rows.MANUAL for part in self.parts)


@once_per_version
def merged_episodes(marks: Annotations) -> dict[str, tuple[MergedEpisode, ...]]:
    """By display name, the gravest kind first, and each kind by time.

    A pause that holds an asystole is a part of it. Poor signal counts only if it is in all leads.
    """
    by_label: dict[str, list[Episode]] = {}
    for episode in _listed(marks):
        by_label.setdefault(episode.label, []).append(episode)
    groups = {label: _grouped(marks, label, found) for label, found in by_label.items()}
    _move_pauses_into_asystoles(groups)
    named: dict[tuple[int, str], list[MergedEpisode]] = {}
    for label, grouped in groups.items():
        for merged in _measured(marks, label, grouped):
            slow = merged.name == kinds.KINDS[kinds.IDIOVENTRICULAR_RHYTHM].name
            place = kinds.gravity(kinds.IDIOVENTRICULAR_RHYTHM if slow else label)
            named.setdefault((place, merged.name), []).append(merged)
    return {
        name: tuple(sorted(named[place, name], key=lambda merged: merged.start))
        for place, name in sorted(named)
    }


def with_labels(marks: Annotations, *labels: str) -> list[MergedEpisode]:
    """The merged episodes that have any of these stored labels."""
    return [e for found in merged_episodes(marks).values() for e in found if e.label in labels]


def longest_of(episodes: Sequence[MergedEpisode]) -> MergedEpisode:
    """A run's length is its beats, and any other episode's its time. Ties go to the earliest."""
    return max(episodes, key=lambda e: (e.beats if e.label in _RUNS else 0, e.duration_s))


def fastest_of(episodes: Sequence[MergedEpisode]) -> MergedEpisode:
    """One without a rate comes last."""
    return max(episodes, key=lambda episode: episode.bpm if episode.bpm > 0 else 0)


def _listed(marks: Annotations) -> list[Episode]:
    table = episode_table(marks)
    in_one_lead = table.rows["quality"] & (table.rows["lead"] != rows.ALL_LEADS)
    return table.where(~in_one_lead & ~table.has_label(kinds.BACKGROUND_LABELS)).listed()


def _grouped(marks: Annotations, label: str, episodes: list[Episode]) -> list[list[Episode]]:
    starts = np.array([episode.start for episode in episodes[1:]], np.int64)
    stops = np.maximum.accumulate([episode.stop for episode in episodes])[:-1]
    if label in _NEVER_JOINED or label not in kinds.KINDS:
        joins = starts < stops - 1  # two pauses can share a beat
    else:
        other = starts - stops - covered(excluded_spans(marks, label), stops, starts)
        joins = other <= marks.samples(_LONGEST_BREAK_S.get(label, _LONGEST_OTHER_RHYTHM_S))
        joins &= starts - stops <= marks.samples(_LONGEST_HIDDEN_S)
    groups = [[episodes[0]]]
    for episode, joined in zip(episodes[1:], joins.tolist(), strict=True):
        if joined:
            groups[-1].append(episode)
        else:
            groups.append([episode])
    return groups


def _extents(groups: list[list[Episode]]) -> np.ndarray:
    """Each group is in order of start, and most have one episode."""
    stops = [max(e.stop for e in group) if len(group) > 1 else group[0].stop for group in groups]
    return as_spans([group[0].start for group in groups], stops)


def _move_pauses_into_asystoles(groups: dict[str, list[list[Episode]]]) -> None:
    if kinds.ASYSTOLE not in groups or kinds.PAUSE not in groups:
        return
    pauses, asystoles = groups[kinds.PAUSE], groups[kinds.ASYSTOLE]
    holding = overlaps_any(*_extents(pauses).T, *_extents(asystoles).T)
    groups[kinds.PAUSE] = [group for group, held in zip(pauses, holding, strict=True) if not held]
    parts = [e for at in np.flatnonzero(holding) for e in pauses[at]]
    joined: list[list[Episode]] = []
    for episode in sorted([*parts, *(e for g in asystoles for e in g)], key=lambda e: e.start):
        if joined and episode.start < max(each.stop for each in joined[-1]) - 1:
            joined[-1].append(episode)
        else:
            joined.append([episode])
    groups[kinds.ASYSTOLE] = joined


@once_per_version
def _running_totals(marks: Annotations) -> tuple[np.ndarray, np.ndarray]:
    rr_s = rr_intervals_s(marks)
    return np.append(0, np.nancumsum(rr_s)), np.append(0, np.cumsum(rr_s > 0))


def _measured(marks: Annotations, label: str, groups: list[list[Episode]]) -> list[MergedEpisode]:
    extents = _extents(groups)
    first, last = marks.beats.positions.searchsorted(extents).T
    second = np.minimum(first + 1, last)
    total_s, count = (totals[last] - totals[second] for totals in _running_totals(marks))
    rates = np.divide(60 * count, total_s, out=np.full(len(groups), np.nan), where=count > 0)
    name = VENTRICULAR_TACHYCARDIA if label == kinds.VENTRICULAR_RUN else kinds.kind_of(label).name
    slow_name = kinds.KINDS[kinds.IDIOVENTRICULAR_RHYTHM].name
    columns = extents.tolist(), (last - first).tolist(), rates.tolist()
    return [
        MergedEpisode(
            label,
            slow_name if is_slow_run(group[0], bpm) else name,
            tuple(group),
            start,
            stop,
            # An episode that ends on a beat includes that sample, which is no part of its length.
            (stop - start - (label in (kinds.PAUSE, kinds.ASYSTOLE))) / marks.fs,
            beats,
            bpm,
        )
        for group, (start, stop), beats, bpm in zip(groups, *columns, strict=True)
    ]
