"""Recovers the review that one of Cardiomark's own exports carries."""

from cardiomark.app.recording.model import Recording
from cardiomark.app.review.state import ReviewState


def restore_export(recording: Recording) -> ReviewState | None:
    return None
