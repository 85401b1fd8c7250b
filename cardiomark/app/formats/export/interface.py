"""What each format's writer is given, and what it does."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from cardiomark.app.findings.summary import Summary
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.formats.export.quantisation import Steps
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.state import ReviewState


@dataclass(frozen=True)
class Source:
    recording: Recording
    state: ReviewState
    steps: Sequence[Steps]
    stem: Path

    def path(self, suffix: str) -> Path:
        return self.stem.with_name(self.stem.name + suffix)


class Writer(Protocol):
    """Is given all the samples in order, then all the pages in order."""

    def add_samples(self, block: np.ndarray) -> None: ...

    def add_page(self, page: Page) -> None: ...

    def finish(self, summary: Summary) -> list[str]:
        """Take the recording's summary, and return notices for the user."""
