"""What a report is about. Every figure in it comes from `findings`."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from cardiomark.app.findings.figures import Clock
from cardiomark.app.findings.interval_figures import is_resting
from cardiomark.app.findings.median_beats import MedianBeat, median_beat
from cardiomark.app.findings.merged_episodes import MergedEpisode, merged_episodes
from cardiomark.app.findings.progress import Progress, review_progress
from cardiomark.app.findings.summary import Summary, summarise
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.state import ReviewState


@dataclass(frozen=True, eq=False)
class Subject:
    """A recording with its review."""

    recording: Recording
    state: ReviewState
    anonymous: bool

    @property
    def marks(self) -> Annotations:
        """The review's present marks."""
        return self.state.marks

    @property
    def is_resting(self) -> bool:
        """Too short for a trend or variability."""
        return is_resting(self.recording)

    @property
    def is_fetal(self) -> bool:
        """Fetal beats are marked, so the other beats are the mother's."""
        return bool(self.marks.fetal.pages)

    @property
    def start_time(self) -> datetime | None:
        """None in an anonymous report, since a date can identify a patient."""
        return None if self.anonymous else self.recording.start_time

    @cached_property
    def clock(self) -> Clock:
        """Spells the report's times."""
        return Clock(self.recording.fs, self.recording.length, self.start_time)

    @cached_property
    def summary(self) -> Summary:
        """The figures that the window and the exports have too."""
        return summarise(self.recording, self.marks)

    @property
    def episodes(self) -> dict[str, tuple[MergedEpisode, ...]]:
        """By name, the gravest first."""
        return merged_episodes(self.marks)

    @cached_property
    def progress(self) -> Progress:
        """What is confirmed, and what could still change the report."""
        return review_progress(self.marks, self.recording.length, self.recording.events())

    @property
    def median_beat(self) -> MedianBeat | None:
        """The dominant one of a resting ECG that has waves."""
        if self.is_resting and self.marks.waves.pages and not self.is_fetal:
            return median_beat(self.recording, self.marks)
        return None

    @property
    def rr_s(self) -> np.ndarray:
        """The interval before each beat; NaN where it is broken."""
        return rr_intervals_s(self.marks)
