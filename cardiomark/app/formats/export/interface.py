"""What each format's writer is given, and what it does."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from cardiomark.app.findings.median_beats import MedianBeat
from cardiomark.app.findings.summary import Summary
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.formats.export.median_beats import exported_median_beats
from cardiomark.app.formats.export.quantisation import Steps
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.state import ReviewState


@dataclass(frozen=True)
class Source:
    """What is exported, and `stem`, the path to which each file adds its suffix."""

    recording: Recording
    state: ReviewState
    steps: Sequence[Steps]
    stem: Path

    @cached_property
    def median_beats(self) -> list[MedianBeat]:
        """Built once for all formats."""
        return exported_median_beats(self.recording, self.state.marks)

    def path(self, suffix: str) -> Path:
        """Of one of the files."""
        return self.stem.with_name(self.stem.name + suffix)


class Writer(Protocol):
    """Is given all the samples in order, then all the pages in order."""

    def add_samples(self, block: np.ndarray) -> None:
        """Take the next `(channel, sample)` block, in each channel's unit."""

    def add_page(self, page: Page) -> None:
        """Take the next few minutes of marks."""

    def finish(self, summary: Summary) -> list[str]:
        """Take the recording's summary, and return notices for the user."""
