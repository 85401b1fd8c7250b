"""Takes the annotations that came with a recording as the starting point of its review."""

from dataclasses import replace

import numpy as np

from cardiomark.algorithms.matching import lies_near
from cardiomark.app.formats.wfdb import conventions as wfdb
from cardiomark.app.formats.wfdb.episode_importer import quality_episodes, rhythm_episodes
from cardiomark.app.formats.wfdb.files import PER_LEAD
from cardiomark.app.formats.wfdb.mark_importer import as_rows, numbered_marks
from cardiomark.app.formats.wfdb.wave_importer import beats_of_complexes, parse_waves, with_waves
from cardiomark.app.recording.model import AnnotationSet, Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.edit import CLOSEST_BEATS_S
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.merge import DISMISSAL_OF, SAME_BEAT_S
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import NONE, Span
from cardiomark.app.review.state import STARTED_FROM
from cardiomark.app.review.symbols import BEAT_NAMES

_FETAL_SET, _OWN_WAVE_SET = "fqrs", "wave"
_BY_HAND = (rows.MANUAL, rows.TEMPLATE)


def import_annotations(review: Review, name: str) -> None:
    """One undo step. Cancel a running analysis first, and start one afterwards for the rest."""
    recording = review.recording
    if name not in recording.annotations:
        known = ", ".join(recording.annotations) or "none"
        raise EditError(f"{recording.name} has no annotation set {name!r}; it has {known}")
    found = recording.annotations[name]()
    if not len(found.sample):
        raise EditError(f"The annotation set {name!r} is empty")
    marks = with_imported(review.marks, recording, found, name=name)
    if name != _FETAL_SET and _is_beat(found.symbol).any() and not review.read_only:
        # Set before the commit, so that one save holds both.
        coverage = review.state.coverage
        settings = replace(coverage.settings_at(0), detector=NONE, parameters={})
        if _has_waves(found, name):
            settings = replace(settings, delineator=NONE)
        coverage = coverage.with_span(Span(0, recording.length, settings))
        review.state = replace(review.state, coverage=coverage)
    if not review.commit(f"{STARTED_FROM} {name}", marks):
        review.save()


def with_imported(
    marks: Annotations, recording: Recording, annotation_set: AnnotationSet, *, name: str
) -> Annotations:
    """Put a set in place of the marks that no person has touched.

    A set with beats replaces them all. One without, and an exported `wave` file that follows its
    `qrs` file, replaces only the kinds that it has. What fits no table is kept as notes.
    """
    marks, found = numbered_marks(marks, annotation_set)
    inside = (found["sample"] >= 0) & (found["sample"] < recording.length)
    is_beat = inside & _is_beat(found["symbol"])
    if name == _FETAL_SET:
        marks = marks.changed("fetal", _untouched_beats(marks, "fetal"))
        marks = _with_beats(marks, "fetal", found[is_beat])
        return _with_notes(marks, found[~is_beat])
    has_waves = _has_waves(annotation_set, name)
    brings_beats = is_beat.any() and not (name == _OWN_WAVE_SET and marks.has_imported_beats)
    if brings_beats:
        marks = _cleared(marks)
    if has_waves:
        marks = _without_waves(marks)
        waves = parse_waves(found, inside, is_beat, len(recording.channels))
        if brings_beats:
            marks = _with_beats(marks, "beats", beats_of_complexes(recording, found, waves))
        marks, used = with_waves(marks, found, waves, labelled=name == _OWN_WAVE_SET)
    else:
        marks, used = _with_beats(marks, "beats", found[is_beat]), is_beat
    for find_episodes in (rhythm_episodes, quality_episodes):
        marks, episodes, sources = find_episodes(marks, recording, found)
        marks, used = _with_episodes(marks, episodes), used | sources
    return _with_notes(marks, found[~used])


def _is_beat(symbols: np.ndarray) -> np.ndarray:
    return np.isin(symbols, list(BEAT_NAMES))


def _has_waves(found: AnnotationSet, name: str) -> bool:
    wave_symbols = (wfdb.ONSET, wfdb.OFFSET, wfdb.P_PEAK, wfdb.T_PEAK)
    return name == PER_LEAD or bool(np.isin(found.symbol, wave_symbols).any())


def _is_untouched(stored: np.ndarray) -> np.ndarray:
    return ~np.isin(stored["origin"], _BY_HAND) & ~stored["reviewed"]


def _untouched_beats(marks: Annotations, series: Series) -> np.ndarray:
    beats = marks.table(series).rows
    edited = [
        page["beat"][np.isin(page["origin"], _BY_HAND)] for page in marks.waves.pages.values()
    ]
    has_edited_wave = np.isin(beats["id"], np.concatenate([[0], *edited]))
    regrouped = beats["cluster"] >= rows.FIRST_MANUAL_CLUSTER
    return rows.pick(beats, _is_untouched(beats) & ~has_edited_wave & ~regrouped)


def _cleared(marks: Annotations) -> Annotations:
    marks = _without_waves(marks).changed("beats", _untouched_beats(marks, "beats"))
    episodes, notes = marks.episodes.rows, marks.notes.rows
    marks = marks.changed("episodes", episodes[_is_untouched(episodes)])
    marks = marks.changed("notes", notes[notes["origin"] == rows.IMPORTED])
    return marks.changed("near_misses", marks.near_misses.rows)


def _without_waves(marks: Annotations) -> Annotations:
    """Those set by hand stay, and so do those of accepted beats."""
    beats, notes = marks.beats.rows, marks.notes.rows
    accepted = beats["id"][beats["reviewed"]]
    for page in marks.waves.pages.values():
        kept = np.isin(page["origin"], _BY_HAND) | np.isin(page["beat"], accepted)
        marks = marks.changed("waves", rows.pick(page, ~kept))
    of_waves = np.isin(notes["symbol"], (*wfdb.WAVE_SYMBOLS, wfdb.FOOTNOTE))
    return marks.changed("notes", notes[of_waves & (notes["origin"] == rows.IMPORTED)])


def _with_beats(marks: Annotations, series: Series, found: np.ndarray) -> Annotations:
    """Add these, except where a person has kept or deleted a beat."""
    kept, samples = marks.table(series).positions, found["sample"]
    dismissed = marks.dismissed(DISMISSAL_OF[series])["start"]
    decided = lies_near(samples, kept, marks.samples(SAME_BEAT_S))
    decided |= lies_near(samples, dismissed, marks.samples(CLOSEST_BEATS_S))
    found = found[~decided]
    beats = as_rows(
        rows.BEAT,
        found,
        proposed=found["symbol"],
        labelled=True,
        confidence=1,
        label_confidence=1,
        cluster=rows.NO_CLUSTER,
    )
    return marks.changed(series, added=beats)


def _with_episodes(marks: Annotations, new: np.ndarray) -> Annotations:
    """`new` are all about rhythm or all about quality, and replace the untouched of their kind."""
    if not len(new):
        return marks
    stored = marks.episodes.rows
    old = _is_untouched(stored) & (stored["quality"] == new["quality"][0])
    # Importing a set again must not bring back what a person deleted, nor double what they kept.
    decided = {*stored[~old][["start", "stop", "lead", "label"]].tolist()}
    decided |= {*marks.dismissed(rows.NOT_EPISODE)[["start", "stop", "lead", "kind"]].tolist()}
    wanted = [key not in decided for key in new[["start", "stop", "lead", "label"]].tolist()]
    return marks.changed("episodes", stored[old], new[wanted])


def _with_notes(marks: Annotations, found: np.ndarray) -> Annotations:
    identity = ["sample", "symbol", "chan", "note"]
    present = set(marks.notes.rows[identity].tolist())
    is_new = np.array([key not in present for key in found[identity].tolist()], dtype=bool)
    return marks.changed("notes", added=as_rows(rows.NOTE, found[is_new]))
