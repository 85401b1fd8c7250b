"""What labelling needs to know of each beat, kept from the first pass or read again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes.shapes import CONTEXT_S, extract_shapes
from cardiomark.algorithms.detection.activity import tachycardia_at
from cardiomark.algorithms.detection.prepared import PreparedSignal, as_float32
from cardiomark.algorithms.mains import REACH_S, remove_mains
from cardiomark.app.analysis.excerpts import cut_in_chunks, prepare_span
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.delineation import analysed_leads, widened
from cardiomark.app.review.settings import AnalysisSettings, Span
from cardiomark.app.review.state import ReviewState

_MOST_LEAD_SECONDS_KEPT = 6 * 25 * 3600

ChunkKey = tuple[int, int, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class ChunkBeats:
    """The beats of one chunk, as its analysis left them."""

    samples: np.ndarray
    ventricular: np.ndarray
    shapes: np.ndarray | None
    """None where the whole recording's would take too much memory."""


def chunk_key(recording: Recording, span: Span) -> ChunkKey:
    """All that a chunk's `ChunkBeats` depend on, besides its beats."""
    return span.start, span.stop, analysed_leads(recording, span.settings)


def describe_beats(
    recording: Recording, settings: AnalysisSettings, signal: PreparedSignal, samples: np.ndarray
) -> ChunkBeats:
    """For beats at absolute `samples` within the prepared signal."""
    local = samples - signal.first_sample
    size = len(analysed_leads(recording, settings)) * recording.duration_s
    keep = size <= _MOST_LEAD_SECONDS_KEPT
    return ChunkBeats(
        np.array(samples),
        tachycardia_at(signal.judgement, signal.grid.to_points(local)).astype(np.float16),
        extract_shapes(signal.samples, signal.fs, local) if keep else None,
    )


class BeatShapes:
    """Slices of it are the `extract_shapes` rows of a review's beats.

    `known` holds what the first pass kept of each chunk; one whose beats have since changed is
    read again. `on_progress` is told the share of the beats that was reached, and may raise.
    """

    def __init__(
        self,
        recording: Recording,
        state: ReviewState,
        known: Mapping[ChunkKey, ChunkBeats],
        on_progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        settings, beats = state.coverage.settings_at(0), state.marks.beats
        self._recording, self._on_progress = recording, on_progress
        self._leads, self._chunks = analysed_leads(recording, settings), list[ChunkBeats]()
        for chunk in cut_in_chunks(recording, Span(0, recording.length, settings)):
            on_progress(0.0)
            samples = beats.between(chunk.start, chunk.stop)["sample"]
            part = known.get(chunk_key(recording, chunk))
            if part is None or not np.array_equal(part.samples, samples):
                part = describe_beats(recording, settings, prepare_span(recording, chunk), samples)
            self._chunks.append(part)
        self._edges = np.cumsum([0, *(len(part.samples) for part in self._chunks)])
        self.ventricular = np.concatenate([part.ventricular for part in self._chunks])
        """For each beat, the probability that it lies in a ventricular tachycardia."""

    def __len__(self) -> int:
        return len(self.ventricular)

    def __getitem__(self, beats: slice) -> np.ndarray:
        start, stop, _ = beats.indices(len(self))
        parts = [
            self._shapes_of(chunk, slice(max(start - first, 0), stop - first))
            for chunk, first, last in zip(self._chunks, self._edges, self._edges[1:], strict=False)
            if max(first, start) < min(last, stop)
        ]
        self._on_progress(stop / max(len(self), 1))
        if parts:
            return np.concatenate(parts)
        return extract_shapes(np.zeros((len(self._leads), 0)), self._recording.fs, self._edges[:0])

    def _shapes_of(self, chunk: ChunkBeats, beats: slice) -> np.ndarray:
        if chunk.shapes is not None:
            return chunk.shapes[beats]
        recording, samples = self._recording, chunk.samples[beats]
        start, stop = widened(recording, (samples[0], samples[-1] + 1), CONTEXT_S + REACH_S)
        signal = as_float32(recording.read(start, stop, self._leads))
        return extract_shapes(
            remove_mains(signal, recording.fs, start), recording.fs, samples - start
        )
