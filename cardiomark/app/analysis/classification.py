"""The second pass, over all beats at once: clusters, labels, atrial rhythms and AV block."""

from dataclasses import dataclass, replace

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.classes.labelling import classify_beats
from cardiomark.algorithms.spans import as_spans, contains
from cardiomark.app.analysis.beat_shapes import BeatShapes
from cardiomark.app.analysis.conduction import block_episodes
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import merge
from cardiomark.app.review.delineation import analysed_leads
from cardiomark.app.review.episodes import Episode, beatless_spans, broken_intervals
from cardiomark.app.review.state import ReviewState

_STORED_LABELS = (
    kinds.ATRIAL_FIBRILLATION,
    kinds.ATRIAL_FLUTTER,
    kinds.SECOND_DEGREE_BLOCK,
    kinds.COMPLETE_BLOCK,
)


@dataclass(frozen=True)
class Classification:
    """The classifier's columns for the beats with these ids, and the episodes that it found."""

    ids: np.ndarray
    columns: dict[str, np.ndarray]
    episodes: tuple[Episode, ...]


def classify_recording(
    recording: Recording, state: ReviewState, shapes: BeatShapes
) -> Classification:
    """Safe in any thread."""
    marks, leads = state.marks, analysed_leads(recording, state.coverage.settings_at(0))
    beats, samples, broken = marks.beats.rows, marks.beats.positions, broken_intervals(marks)
    if not len(beats):
        return Classification(beats["id"], {}, ())
    names = [recording.channels[lead].name for lead in leads]
    unreadable = contains(beatless_spans(marks), samples)
    classes = classify_beats(
        samples, marks.fs, shapes, broken, names, unreadable, shapes.ventricular
    )
    columns = {
        "proposed": classes.symbol,
        "label_confidence": classes.confidence,
        "cluster": classes.cluster,
        "distance": classes.distance,
    }
    if marks.has_imported_beats:  # their file says what the rhythm is
        return Classification(beats["id"], columns, ())
    symbols = np.where(beats["labelled"], beats["symbol"], classes.symbol)
    atrial = as_spans([e.start for e in classes.episodes], [e.stop for e in classes.episodes])
    blocks = block_episodes(recording, marks, leads, symbols, broken | contains(atrial, samples))
    found = (Episode(*e[:3], confidence=e.confidence) for e in (*classes.episodes, *blocks))
    return Classification(beats["id"], columns, tuple(found))


def merge_classification(state: ReviewState, length: int, found: Classification) -> ReviewState:
    """Replace the automatic labels and episodes, and keep what a person decided."""
    marks = merge.merge_classes(state.marks, found.ids, found.columns)
    marks = merge.merge_episodes(marks, (0, length), _STORED_LABELS, found.episodes)
    return replace(state, marks=marks, coverage=replace(state.coverage, classified=True))
