"""Cuts a recording into chunks, and reads each one once, with its context."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.quality import assessment
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.beat_edits import reference_row
from cardiomark.app.review.delineation import (
    analysed_leads,
    delineation_context_s,
    delineation_grid,
    whole_minutes,
    widened,
)
from cardiomark.app.review.settings import NONE, AnalysisSettings, Span

_LONGEST_CHUNK_MINUTES = 15
_FETAL_CHUNK_MINUTES = 3  # the separation's cost grows with the square of the length
_CHUNK_VALUES = 800_000  # more would keep a person waiting for the page that they jump to
_SHORTEST_LAST_CHUNK = 0.2  # of the others; a shorter remainder joins the chunk before it

_reference_rows: WeakKeyDictionary[Recording, dict[tuple[int, ...], int]] = WeakKeyDictionary()


def chunk_samples(recording: Recording, settings: AnalysisSettings) -> int:
    """Whole minutes, as delineation needs; fewer for many leads or a high rate."""
    leads, minute = max(len(analysed_leads(recording, settings)), 1), delineation_grid(recording.fs)
    longest = _FETAL_CHUNK_MINUTES if settings.fetal else _LONGEST_CHUNK_MINUTES
    return minute * max(min(_CHUNK_VALUES // (leads * minute), longest), 1)


def cut_in_chunks(
    recording: Recording, span: Span, touching: tuple[int, int] | None = None
) -> list[Span]:
    """On one grid for the whole recording, so that resuming cuts where the first run did."""
    step = chunk_samples(recording, span.settings)
    first, last = touching or (span.start, span.stop)
    first, last = max(first, span.start), min(last, span.stop)
    final = max(math.ceil(recording.length / step - _SHORTEST_LAST_CHUNK) - 1, 0)
    return [
        replace(
            span,
            start=max(index * step, span.start),
            stop=span.stop if index == final else min((index + 1) * step, span.stop),
        )
        for index in range(min(first // step, final), min((last - 1) // step, final) + 1)
        if first < last
    ]


def delineated_range(recording: Recording, span: Span) -> tuple[int, int]:
    """The samples whose beats the delineation of a span depends on."""
    whole = whole_minutes(recording, (span.start, span.stop))
    return widened(recording, whole, delineation_context_s(span.settings))


def context_range(recording: Recording, span: Span) -> tuple[int, int]:
    """All the samples that the analysis of a span reads."""
    detector = span.settings.detector
    detector_s = 0.0 if detector == NONE else DETECTORS[detector].context_s
    start, stop = widened(recording, (span.start, span.stop), max(detector_s, assessment.CONTEXT_S))
    first, last = delineated_range(recording, span)
    return min(start, first), max(stop, last)


def prepare_span(recording: Recording, span: Span) -> PreparedSignal:
    """Read and condition the analysed leads of a span and its context."""
    start, stop = context_range(recording, span)
    leads = analysed_leads(recording, span.settings)
    return PreparedSignal(recording.read(start, stop, leads), recording.fs, start)


def reference_row_of(recording: Recording, leads: tuple[int, ...]) -> int:
    """As `reference_row`, which reads all over the recording, but once for all of its chunks."""
    known = _reference_rows.setdefault(recording, {})
    if leads not in known:
        known[leads] = reference_row(recording, leads) if len(leads) > 1 else 0
    return known[leads]


def in_memory(
    recording: Recording, values: np.ndarray, first: int, leads: tuple[int, ...]
) -> Recording:
    """A recording that can be pickled and has only `values`: these leads from sample `first`."""
    reader = _Excerpt(values, first, leads)
    return Recording(
        recording.path, "", "", recording.fs, recording.length, recording.channels, reader
    )


@dataclass(frozen=True, eq=False)
class _Excerpt:
    values: np.ndarray
    first: int
    leads: tuple[int, ...]

    def __call__(self, start: int, stop: int, channels: Sequence[int]) -> np.ndarray:
        assert self.first <= start <= stop <= self.first + self.values.shape[1]
        window = self.values[:, start - self.first : stop - self.first]
        if tuple(channels) != self.leads:
            return window[[self.leads.index(channel) for channel in channels]]
        window.flags.writeable = False  # the next stage reads the same memory
        return window
