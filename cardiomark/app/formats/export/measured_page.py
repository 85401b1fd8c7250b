"""A few minutes of marks, with all that the signal says of them."""

from dataclasses import dataclass

import numpy as np

from cardiomark.app.findings.measurements import (
    DescribedWaves,
    SpanWaves,
    describe_span,
)
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations

_VALUES_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Page:
    """The beats and waves that peak from `start` up to `stop`."""

    start: int
    stop: int
    beats: np.ndarray
    intervals: dict[str, np.ndarray]
    """Of each beat, across leads."""
    lead_intervals: dict[int, dict[str, np.ndarray]]
    """The same in each lead that has waves."""
    described: DescribedWaves


def export_spans(recording: Recording, marks: Annotations) -> list[tuple[int, int]]:
    """The recording in as many whole pages of marks at a time as are quick to measure together."""
    page = marks.waves.page_samples
    step = page * max(_VALUES_AT_ONCE // (page * max(len(recording.leads), 1)), 1)
    return [(at, min(at + step, recording.length)) for at in range(0, recording.length, step)]


def measure_page(recording: Recording, marks: Annotations, span: tuple[int, int]) -> Page:
    """Safe in any thread."""
    waves = SpanWaves(marks, *span)
    return Page(
        *span,
        marks.beats.between(*span),
        waves.across_leads(),
        {lead: waves.in_lead(lead) for lead in waves.leads},
        describe_span(recording, marks, *span),
    )
