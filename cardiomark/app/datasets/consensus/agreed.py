"""Builds marks from all that several sources agree on. Each mark names the sources that have it.

A disputed label is left open and a disputed boundary put at the median, both noted as unsettled.
A mark that some source denies is left out.
"""

from collections.abc import Sequence

import numpy as np

from cardiomark.algorithms.spans import as_spans, covered
from cardiomark.app.findings.comparison.alignment import EpisodeGroup, compared_episodes, median_of
from cardiomark.app.findings.comparison.disagreements import (
    ASPECT_NAMES,
    LABEL_COLUMNS,
    SERIES,
    UNMARKED,
    WAVES,
    Comparison,
)
from cardiomark.app.findings.median_beats import CALIPERS_ATTRIBUTE
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import TABLES, Annotations
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.labels import with_record_labels
from cardiomark.app.review.wave_order import on_one_line

UNSETTLED = "unsettled"
_SHARED_DECISIONS = ("limits", CALIPERS_ATTRIBUTE)
"""Attributes that are taken over if all sources have the same."""
_MANUAL_RANK = np.argsort([rows.AUTOMATIC, rows.IMPORTED, rows.TEMPLATE, rows.MANUAL])
"""By origin, how much of a person's own work a mark is."""


def agreed_marks(marks: Annotations, comparison: Comparison) -> Annotations:
    """`marks` with what the sources agree on in place of all that it held."""
    for name in TABLES:
        table = marks.table(name)
        marks = marks.changed(name, table.on_pages(table.pages))
    beat_ids = {}
    for series in SERIES:
        at = np.flatnonzero(comparison.matched[series].unanimous)
        marks, beats = merged_rows(marks, comparison, series, at)
        marks, beats["id"] = marks.with_ids(len(beats))
        marks = marks.changed(series, added=beats)
        beat_ids[series] = np.zeros(len(comparison.matched[series].sample), np.int32)
        beat_ids[series][at] = beats["id"]
    marks = _with_agreed_waves(marks, comparison, beat_ids["beats"])
    for group in comparison.episodes:
        if not comparison.episodes_differ(group):
            sides = [side for side, own in enumerate(group.members) if own]
            marks = with_episodes(marks, group, sides, names_of(comparison, sides))
    given = [set(labels) for labels in comparison.labels_given if labels is not None]
    marks = with_record_labels(marks, set.intersection(*given) if given else ())
    for name in _SHARED_DECISIONS:
        first, *others = (source.marks.attribute(name) for source in comparison.sources)
        marks = marks.with_attribute(name, first if all(x == first for x in others) else None)
    return _with_rejected_episodes(_with_notes(marks, comparison), comparison)


def names_of(comparison: Comparison, sides: Sequence[int]) -> str:
    """The names of some sources, as provenance gives them."""
    return ", ".join(comparison.names[side] for side in sides)


def merged_rows(
    marks: Annotations, comparison: Comparison, table: str, at: np.ndarray, side: int | None = None
) -> tuple[Annotations, np.ndarray]:
    """One row for each of the matched marks `at`, from all sources or from `side` alone.

    The ids of beats, and the beats of waves, are left for the caller to set.
    """
    matched = comparison.matched[table]
    given, present = matched.rows[at], matched.present[at]
    if side is not None:
        present = present & (np.arange(present.shape[1]) == side)
    every = np.arange(len(at))
    merged = given[every, np.where(present, _MANUAL_RANK[given["origin"]], -1).argmax(axis=1)]
    position = "peak" if table == WAVES else "sample"
    merged[position] = median_of(given[position], present, lower=True)
    unsettled = {}
    for aspect in (*LABEL_COLUMNS[table], *(UNMARKED if table == WAVES else ())):
        values, counted = comparison.values(table, aspect, at)
        counted &= present
        differs = unsettled[aspect] = comparison.differs(table, aspect, at) & (side is None)
        if aspect in UNMARKED:
            set_boundary(
                merged, aspect, median_of(values, counted), np.asarray(counted.any(axis=1))
            )
        else:
            merged[aspect] = given[aspect][every, np.where(counted, 2, present).argmax(axis=1)]
            merged[aspect][differs] = rows.UNCLASSIFIED if aspect == "symbol" else 0
    if table != WAVES:
        merged["proposed"], merged["labelled"] = merged["symbol"], True
        merged["reviewed"] = (given["reviewed"] & present).any(axis=1) & ~unsettled["symbol"]
        # Clusters of different sources have nothing to do with one another.
        merged["cluster"] = np.where(present[:, 0], given["cluster"][:, 0], rows.NO_CLUSTER)
    marks, text_ids = marks.with_texts(comparison.texts if len(at) else ())
    for column in rows.TEXT_COLUMNS[table]:
        merged[column] = text_ids[merged[column]]
    marks, merged["author"] = _provenance(marks, comparison, present, unsettled)
    return marks, merged


def set_boundary(waves: np.ndarray, point: str, samples: np.ndarray, marked: np.ndarray) -> None:
    """In place. A boundary stays on its side of the peak, and beside it if no source marks it."""
    nearest = waves["peak"] + (1 if point == "offset" else -1)
    limit = np.maximum if point == "offset" else np.minimum
    waves[point] = np.where(marked, limit(samples, nearest), nearest)
    flag = np.uint8(UNMARKED[point])
    waves["unmarked"] = np.where(marked, waves["unmarked"] & ~flag, waves["unmarked"] | flag)


def _provenance(
    marks: Annotations, comparison: Comparison, present: np.ndarray, unsettled: dict
) -> tuple[Annotations, np.ndarray]:
    flags = np.column_stack([present, *unsettled.values()])
    _, first, which = np.unique(
        flags @ (2.0 ** np.arange(flags.shape[1])), return_index=True, return_inverse=True
    )
    texts = [
        "; ".join(
            [names_of(comparison, np.flatnonzero(present[row]).tolist())]
            + [f"{ASPECT_NAMES[each]}: {UNSETTLED}" for each in unsettled if unsettled[each][row]]
        )
        for row in first
    ]
    marks, ids = marks.with_texts(texts)
    return marks, ids[which]


def _with_agreed_waves(marks: Annotations, comparison: Comparison, ids: np.ndarray) -> Annotations:
    matched = comparison.matched[WAVES]
    owners = np.append(ids, -1)[np.maximum(matched.beat, -1)]
    at = np.flatnonzero(matched.unanimous & (owners != 0))
    marks, waves = merged_rows(marks, comparison, WAVES, at)
    waves["beat"] = owners[at]
    marks, lone_ids = marks.with_ids(int((waves["beat"] < 0).sum()))
    waves["beat"][waves["beat"] < 0] = -lone_ids
    return marks.changed("waves", added=_without_overlaps(waves))


def _without_overlaps(waves: np.ndarray) -> np.ndarray:
    """Neighbours that come from different sources may overlap; they meet half way."""
    waves = rows.pick(waves, np.argsort(on_one_line(waves, "peak"), kind="stable"))
    waves = rows.pick(waves, np.diff(on_one_line(waves, "peak"), prepend=-2) > 1)
    left = np.flatnonzero(on_one_line(waves, "offset")[:-1] > on_one_line(waves, "onset")[1:])
    middle = (waves["offset"][left] + waves["onset"][left + 1]) // 2
    middle = np.clip(middle, waves["peak"][left] + 1, waves["peak"][left + 1] - 1)
    waves["offset"][left] = np.minimum(waves["offset"][left], middle)
    waves["onset"][left + 1] = np.maximum(waves["onset"][left + 1], middle)
    return waves


def with_episodes(
    marks: Annotations, group: EpisodeGroup, sides: Sequence[int], author: str
) -> Annotations:
    """Add a group's episodes at the median edges of `sides`, which have equally many."""
    given: list[Sequence[Episode]] = [group.members[side] or () for side in sides]
    edges = np.median([[(each.start, each.stop) for each in own] for own in given], axis=0)
    example = max((own[0] for own in given), key=lambda episode: _MANUAL_RANK[episode.origin])
    marks, (label, source) = marks.with_texts([group.label, author])
    return marks.with_new(
        "episodes",
        len(edges),
        start=edges[:, 0],
        stop=edges[:, 1],
        lead=group.lead,
        label=label,
        quality=example.quality,
        origin=example.origin,
        reviewed=any(episode.reviewed for own in given for episode in own),
        author=source,
    )


def _with_notes(marks: Annotations, comparison: Comparison) -> Annotations:
    """Everyone's notes are kept, and those that are the same only once."""
    seen: set[tuple] = set()
    for source in comparison.sources:
        notes = rows.altered(source.marks.notes.rows)
        marks, notes["note"] = marks.with_texts([source.marks.texts[at] for at in notes["note"]])
        keys = notes[["sample", "symbol", "chan", "note"]].tolist()
        notes = notes[np.array([key not in seen for key in keys], bool)]
        seen.update(keys)
        marks, notes["id"] = marks.with_ids(len(notes))
        marks = marks.changed("notes", added=notes)
    return marks


def _with_rejected_episodes(marks: Annotations, comparison: Comparison) -> Annotations:
    """An episode that follows from the beats would come back, although all had rejected it."""
    listed = [episode for source in comparison.sources for episode in compared_episodes(source)]
    for source in comparison.sources:
        rejected = source.marks.dismissed(rows.NOT_EPISODE)
        for start, stop, lead, kind in rejected[["start", "stop", "lead", "kind"]].tolist():
            label = source.marks.texts[kind]
            kept = [episode for episode in listed if episode.label == label]
            if not covered(as_spans([e.start for e in kept], [e.stop for e in kept]), start, stop):
                marks = with_rejection(marks, Episode(start, stop, label, lead))
    return marks


def with_rejection(marks: Annotations, episode: Episode | EpisodeGroup) -> Annotations:
    """Keep an episode of this label from being derived from the beats here."""
    marks, label = marks.with_texts([episode.label])
    place = {"start": episode.start, "stop": episode.stop, "lead": episode.lead}
    return marks.with_new("dismissals", 1, what=rows.NOT_EPISODE, kind=label, **place)
