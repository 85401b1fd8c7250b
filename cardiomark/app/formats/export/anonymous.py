"""Leaves out what could identify the patient."""

from dataclasses import replace

from cardiomark.algorithms.episode_kinds import QUALITY_LABELS, RHYTHM_LABELS
from cardiomark.app.recording.model import DeviceReport, Recording
from cardiomark.app.review.annotations import Annotations, texts_in_use
from cardiomark.app.review.episodes import text_ids
from cardiomark.app.review.state import ReviewState


def anonymised(
    recording: Recording, state: ReviewState, notices: list[str]
) -> tuple[Recording, ReviewState]:
    """The log goes too: it has dates, and could undo the deletion of a note with a name in it."""
    marks = state.marks
    if state.comment or marks.notes.rows["note"].any():
        notices.append("Notes and the comment are exported as written; check them for names.")
    used = _texts_in_use(marks)
    texts = tuple(text if index in used else "" for index, text in enumerate(marks.texts))
    return (
        replace(
            recording,
            name="",
            start_time=None,
            patient={},
            comments=(),
            warnings=(),
            device=DeviceReport(recording.device.measurements),
            events=tuple,
            preview="",
        ),
        replace(state, marks=replace(marks, texts=texts), log=()),
    )


def _texts_in_use(marks: Annotations) -> set[int]:
    # A dismissal must keep its label to work, but only standard labels are ever proposed.
    standard = text_ids(marks, (*RHYTHM_LABELS, *QUALITY_LABELS))
    return {*standard, *texts_in_use(marks)}
