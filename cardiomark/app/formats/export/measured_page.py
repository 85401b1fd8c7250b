"""A few minutes of marks, with all that the signal says of them."""

from dataclasses import dataclass

import numpy as np

from cardiomark.app.findings.measurements import DescribedWaves, describe_span, measure_beats
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import WAVE_REACH_S


@dataclass(frozen=True)
class Page:
    start: int
    stop: int
    beats: np.ndarray
    intervals: dict[str, np.ndarray]
    """Of each beat, across leads."""
    lead_intervals: dict[int, dict[str, np.ndarray]]
    """The same in each lead that has waves."""
    described: DescribedWaves


def measure_page(recording: Recording, marks: Annotations, start: int, stop: int) -> Page:
    reach = marks.samples(WAVE_REACH_S)
    leads = np.unique(marks.waves.between(start - reach, stop + reach)["lead"]).tolist()
    return Page(
        start,
        stop,
        marks.beats.between(start, stop),
        measure_beats(marks, start, stop),
        {lead: measure_beats(marks, start, stop, lead) for lead in leads},
        describe_span(recording, marks, start, stop),
    )
