"""The second pass, over all beats at once: clusters, labels and atrial fibrillation."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cardiomark.algorithms.classes.labelling import classify_beats
from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION
from cardiomark.algorithms.rhythm.episodes import find_fibrillation
from cardiomark.app.analysis.chunks import cut_in_chunks
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import merge
from cardiomark.app.review.delineation import analysed_leads
from cardiomark.app.review.episodes import Episode, broken_intervals
from cardiomark.app.review.settings import Span
from cardiomark.app.review.state import ReviewState
from cardiomark.app.review.templates import shapes_of

Mapper = Callable[[Callable[[Span], np.ndarray], Iterable[Span]], Iterator[np.ndarray]]


@dataclass(frozen=True)
class Classification:
    ids: np.ndarray
    columns: dict[str, np.ndarray]
    fibrillation: tuple[Episode, ...]


def classify_recording(recording: Recording, state: ReviewState, mapper: Mapper) -> Classification:
    """Safe in any thread. `mapper` spreads the chunks over the workers, in order."""
    marks, settings = state.marks, state.coverage.settings_at(0)
    beats, leads = marks.beats.rows, analysed_leads(recording, settings)
    if not len(beats):
        return Classification(beats["id"], {}, ())
    parts = mapper(
        lambda chunk: shapes_of(recording, marks, leads, (chunk.start, chunk.stop)),
        cut_in_chunks(recording, Span(0, recording.length, settings)),
    )
    shapes = _stacked(parts, len(beats))
    samples, broken = marks.beats.positions, broken_intervals(marks)
    classes = classify_beats(samples, marks.fs, shapes, broken)
    symbols = np.where(beats["labelled"], beats["symbol"], classes.symbol)
    episodes = (
        []
        if marks.has_imported_beats
        else find_fibrillation(samples, marks.fs, symbols, shapes, broken)
    )
    columns = {
        "proposed": classes.symbol,
        "label_confidence": classes.confidence,
        "cluster": classes.cluster,
        "distance": classes.distance,
    }
    found = tuple(Episode(int(e.start), int(e.stop), ATRIAL_FIBRILLATION) for e in episodes)
    return Classification(beats["id"], columns, found)


def _stacked(parts: Iterator[np.ndarray], count: int) -> np.ndarray:
    """Concatenate without holding a week's shapes twice."""
    first = next(parts)
    whole = np.empty((count, *first.shape[1:]), first.dtype)
    whole[: len(first)], filled = first, len(first)
    for part in parts:
        whole[filled : filled + len(part)] = part
        filled += len(part)
    return whole


def merge_classification(state: ReviewState, length: int, found: Classification) -> ReviewState:
    marks = merge.merge_classes(state.marks, found.ids, found.columns)
    marks = merge.merge_episodes(marks, (0, length), [ATRIAL_FIBRILLATION], found.fibrillation)
    return replace(state, marks=marks, coverage=replace(state.coverage, classified=True))
