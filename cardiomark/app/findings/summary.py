"""The one summary of a recording. Every screen, page and file only formats it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from cardiomark.app.findings.beat_classes import beat_figures
from cardiomark.app.findings.episode_figures import episode_figures
from cardiomark.app.findings.figures import Figure
from cardiomark.app.findings.hrv import hrv_figures
from cardiomark.app.findings.interval_figures import interval_figures
from cardiomark.app.findings.rates import longest_rr_figure, rate_figures
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.derived import once_per_version

RATE, BEATS, EPISODES, FETUS = "Rate", "Beats", "Episodes", "Fetus"
INTERVALS, HRV = "Intervals and axes", "Heart-rate variability"

# The figures that have a time, and the key under which that time is data.
_TIME_KEYS = {
    key: f"{key.rsplit('_', 1)[0]}_at_s"
    for key in (
        *("min_hr_bpm", "max_hr_bpm", "longest_rr_s", "longest_pause_s", "longest_af_s"),
        *("longest_ventricular_run_beats", "fastest_ventricular_run_bpm"),
        *("longest_supraventricular_run_beats", "fastest_supraventricular_run_bpm"),
    )
}


@dataclass(frozen=True, eq=False)
class Summary:
    """Figures by section. Every recording has the same keys; a withheld value is None."""

    fs: float
    sections: Mapping[str, tuple[Figure, ...]]

    def __iter__(self) -> Iterator[Figure]:
        return (figure for figures in self.sections.values() for figure in figures)

    def __getitem__(self, key: str) -> Figure:
        return {figure.key: figure for figure in self}[key]

    def as_data(self) -> dict[str, float | None]:
        """The values as files hold them, with the time of each extreme in seconds."""
        data: dict[str, float | None] = {}
        for figure in self:
            data[figure.key] = figure.rounded
            if key := _TIME_KEYS.get(figure.key):
                data[key] = round(figure.span[0] / self.fs, 3) if figure.span else None
        return data

    def withheld(self) -> dict[str, str]:
        """The reason for each figure that has no value."""
        return {figure.key: figure.withheld for figure in self if figure.value is None}


@once_per_version
def summarise_rhythm(marks: Annotations, length: int) -> Summary:
    """The sections that need neither the signal nor the waves; quick enough to follow each edit."""
    fetal_beats = Figure("fetal_beats", "Beats", "", len(marks.fetal))
    if not marks.fetal.pages:
        fetal_beats = Figure("fetal_beats", "Beats", "", None, "no fetal beats are marked")
    return Summary(
        marks.fs,
        {
            RATE: (*rate_figures(marks), longest_rr_figure(marks)),
            EPISODES: tuple(episode_figures(marks, length)),
            BEATS: tuple(beat_figures(marks)),
            FETUS: (fetal_beats, *rate_figures(marks, "fetal")),
        },
    )


def summarise(
    recording: Recording,
    marks: Annotations,
    checkpoint: Callable[[], None] = lambda: None,
    measured: Mapping[str, np.ndarray] | None = None,
) -> Summary:
    """All sections. It is safe in any thread, and `checkpoint` may raise to cancel.

    A caller that already has the result of `measure_all_beats` gives it as `measured`.
    """
    rhythm = summarise_rhythm(marks, recording.length)
    intervals = tuple(interval_figures(recording, marks, checkpoint, measured))
    return Summary(marks.fs, {**rhythm.sections, INTERVALS: intervals, HRV: hrv_figures(marks)})
