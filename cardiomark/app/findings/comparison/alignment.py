"""Finds the marks of several sources that stand for the same beat, wave or episode.

A source abstains from what it did not annotate, so that a reviewer who gave only a diagnosis, or
a file with only fetal beats, does not disagree with every beat of the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.episode_kinds import BACKGROUND_LABELS
from cardiomark.algorithms.matching import lies_near, match_marks
from cardiomark.algorithms.spans import as_spans, contains
from cardiomark.algorithms.waves import QRS
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.episodes import Episode, bracketed_flutter, overruled_spans
from cardiomark.app.review.merge import DISMISSAL_OF
from cardiomark.app.review.table import locate, wave_keys
from cardiomark.app.review.wave_order import on_one_line

REVIEW, FILE, ANALYSIS = "review", "file", "analysis"
SAME_BEAT_S: dict[Series, float] = {"beats": 0.15, "fetal": 0.05}
SAME_P_WAVE_S = 0.1
_ANNOTATED_NEARBY_S = 1.5


@dataclass(frozen=True, eq=False)
class Source:
    """One opinion on a recording. `kind` is `REVIEW`, `FILE` or `ANALYSIS`."""

    name: str
    marks: Annotations
    kind: str = REVIEW


@dataclass(frozen=True, eq=False)
class Matched:
    """Beats or waves in order of time, as `(mark, source)` arrays. Text ids are shared."""

    rows: np.ndarray
    present: np.ndarray
    votes: np.ndarray
    """The source has the mark, or annotated this place and so denies it."""
    sample: np.ndarray
    """For each mark, the position that the middle source gives it."""
    beat: np.ndarray
    """For a wave, its row among the matched beats; negative for a non-conducted P wave."""

    @property
    def unanimous(self) -> np.ndarray:
        """For each mark, whether no source denies it."""
        return (self.present == self.votes).all(axis=1)

    def first(self, column: str) -> np.ndarray:
        """For each mark, the value in the first source that has it."""
        return self.rows[column][np.arange(len(self.rows)), self.present.argmax(axis=1)]


@dataclass(frozen=True, eq=False)
class EpisodeGroup:
    """Episodes of one label and lead that overlap one another, directly or through others."""

    label: str
    lead: int
    start: int
    stop: int
    members: tuple[tuple[Episode, ...] | None, ...]
    """For each source; None if it abstains."""


def median_of(values: np.ndarray, counted: np.ndarray, *, lower: bool = False) -> np.ndarray:
    """The median of each row's `counted` integers; with `lower`, always one of the values."""
    ordered = np.sort(np.where(counted, values, np.iinfo(np.int64).max // 2), axis=1)
    count, every = np.maximum(counted.sum(axis=1), 1), np.arange(len(values))
    low = ordered[every, (count - 1) // 2]
    return low if lower else (low + ordered[every, count // 2]) // 2


def shared_texts(sources: Sequence[Source]) -> tuple[tuple[str, ...], list[np.ndarray]]:
    """One list of all the sources' texts, and for each source the place of its own in it."""
    known = {"": 0}
    ids = [np.array([known.setdefault(t, len(known)) for t in s.marks.texts]) for s in sources]
    return tuple(known), ids


def _group_positions(positions: Sequence[np.ndarray], window: float) -> list[np.ndarray]:
    """Number each source's sorted positions, so that those which match share a number."""
    anchors, numbers = np.zeros(0, np.int64), []
    for own in positions:
        order = np.argsort(anchors, kind="stable")
        left, right = match_marks(anchors[order], own, window)
        number = np.full(len(own), -1)
        number[right] = order[left]
        new = number < 0
        number[new] = len(anchors) + np.arange(new.sum())
        anchors = np.append(anchors, own[new])
        numbers.append(number)
    return numbers


def _side_by_side(
    name: str, tables: Sequence[np.ndarray], keys: Sequence[np.ndarray], ids: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows by key and source, where each is present, and their positions, in time order."""
    distinct = np.sort(np.concatenate(keys))  # many times faster than np.unique, which hashes
    distinct = distinct[np.diff(distinct, prepend=distinct[:1] - 1) > 0]
    aligned = np.zeros((len(distinct), len(tables)), tables[0].dtype)
    present = np.zeros(aligned.shape, bool)
    for source, (table, key) in enumerate(zip(tables, keys, strict=True)):
        texts = {column: ids[source][table[column]] for column in rows.TEXT_COLUMNS[name]}
        at = np.searchsorted(distinct, key)
        aligned[at, source], present[at, source] = rows.altered(table, **texts), True
    sample = median_of(aligned["peak" if name == "waves" else "sample"], present, lower=True)
    order = np.argsort(sample, kind="stable")
    return aligned[order], present[order], sample[order]


def align_beats(sources: Sequence[Source], series: Series, ids: Sequence[np.ndarray]) -> Matched:
    """Match beats one to one, nearest first. `ids` is from `shared_texts`."""
    tables = [source.marks.table(series).rows for source in sources]
    window = SAME_BEAT_S[series] * sources[0].marks.fs
    numbers = _group_positions([table["sample"] for table in tables], window)
    aligned, present, sample = _side_by_side(series, tables, numbers, ids)
    votes = np.column_stack([_annotates_beats(source, series, sample) for source in sources])
    return Matched(aligned, present, votes | present, sample, np.arange(len(sample)))


def _annotates_beats(source: Source, series: Series, samples: np.ndarray) -> np.ndarray:
    marks = source.marks
    own = marks.table(series).positions
    if not len(own):
        return np.full(len(samples), len(marks.dismissed(DISMISSAL_OF[series])) > 0)
    if source.kind == FILE and series == "beats" and marks.waves.pages:
        # Files of wave boundaries, such as LUDB's, leave out the beats at the edges.
        return contains(as_spans(own[:1], own[-1:] + 1), samples)
    return ~contains(bracketed_flutter(marks), samples)


def align_waves(sources: Sequence[Source], beats: Matched, ids: Sequence[np.ndarray]) -> Matched:
    """Match waves by their beat, lead and kind, and non-conducted P waves by position."""
    tables = [source.marks.waves.on_pages(source.marks.waves.pages) for source in sources]
    lone = [np.flatnonzero(table["beat"] < 0) for table in tables]
    lines = [on_one_line(table[at], "peak") for table, at in zip(tables, lone, strict=True)]
    numbers = _group_positions([np.sort(x) for x in lines], SAME_P_WAVE_S * sources[0].marks.fs)
    for source, table in enumerate(tables):
        beat_ids = np.where(beats.present[:, source], beats.rows["id"][:, source], 0)
        beat = locate(table["beat"], beat_ids)
        orphans = (beat < 0) & (table["beat"] >= 0)
        beat[lone[source][np.argsort(lines[source], kind="stable")]] = -1 - numbers[source]
        tables[source] = rows.pick(rows.altered(table, beat=beat), ~orphans)
    aligned, present, sample = _side_by_side("waves", tables, list(map(wave_keys, tables)), ids)
    marks = aligned[np.arange(len(aligned)), present.argmax(axis=1)]
    votes = [_annotates_waves(s.marks, t, marks) for s, t in zip(sources, tables, strict=True)]
    return Matched(aligned, present, np.column_stack(votes) | present, sample, marks["beat"])


def _annotates_waves(marks: Annotations, own: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Whether the source delineated that beat's QRS in that lead, or deleted this wave."""
    same_beat = locate(wave_keys(rows.altered(waves, kind=QRS)), wave_keys(own)) >= 0
    places, peaks = on_one_line(waves, "peak"), np.sort(on_one_line(own, "peak"))
    nearby = lies_near(places, peaks, _ANNOTATED_NEARBY_S * marks.fs)
    votes = np.where(waves["beat"] < 0, nearby, same_beat)
    # A database may begin after the first beat's P wave, and end before the last one's T wave.
    for lead in np.unique(own["lead"][own["origin"] == rows.IMPORTED]).tolist():
        marked = own["peak"][own["lead"] == lead]
        outside = (waves["peak"] < marked.min()) | (waves["peak"] > marked.max())
        votes &= ~(outside & (waves["lead"] == lead))
    deleted = marks.dismissed(rows.NOT_WAVE)
    edges = np.sort(on_one_line(deleted, "start")), np.sort(on_one_line(deleted, "stop"))
    return votes | (np.searchsorted(edges[0], places, "right") > np.searchsorted(edges[1], places))


def _annotates_episodes(source: Source, quality: bool) -> bool:
    """A file without any rhythm marks, or any quality marks, says nothing about that."""
    return source.kind != FILE or bool((source.marks.episodes.rows["quality"] == quality).any())


def compared_episodes(source: Source) -> list[Episode]:
    """A source's episodes, without the marks for a return to normal."""
    return [each for each in list_episodes(source.marks) if each.label not in BACKGROUND_LABELS]


def align_episodes(sources: Sequence[Source]) -> list[EpisodeGroup]:
    """In order of time. Those that only follow from the beats are left to the beats."""
    listed = [(each, at) for at, source in enumerate(sources) for each in compared_episodes(source)]
    listed.sort(key=lambda pair: (pair[0].label, pair[0].lead, pair[0].start))
    runs: list[list[tuple[Episode, int]]] = []
    reached: tuple[str, int, int] = ("", 0, 0)
    for episode, at in listed:
        if (episode.label, episode.lead) != reached[:2] or episode.start >= reached[2]:
            runs.append([])
            reached = episode.label, episode.lead, episode.stop
        reached = *reached[:2], max(reached[2], episode.stop)
        runs[-1].append((episode, at))
    overruled = {
        key: np.concatenate([overruled_spans(source.marks, *key) for source in sources])
        for key in {(episode.label, episode.lead) for episode, _ in listed}
    }
    groups = []
    for run in runs:
        first, stop = run[0][0], max(episode.stop for episode, _ in run)
        decided = overruled[first.label, first.lead]
        was_decided = ((decided["start"] < stop) & (decided["stop"] > first.start)).any()
        if was_decided or any(episode.id for episode, _ in run):
            members = tuple(
                tuple(episode for episode, owner in run if owner == at)
                if _annotates_episodes(source, first.quality)
                else None
                for at, source in enumerate(sources)
            )
            groups.append(EpisodeGroup(first.label, first.lead, first.start, stop, members))
    return sorted(groups, key=lambda group: group.start)
