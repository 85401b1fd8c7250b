"""Opening a recording, with the questions that a file or its review can raise."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from cardiomark.app.formats.saved_review import IfChanged, open_as_reviewed, open_review
from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions, Recording
from cardiomark.app.review.errors import SignalChangedError
from cardiomark.app.review.review import Review
from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.dialogs.import_preview import ask_read_options

_IF_CHANGED = {"Start a new review": IfChanged.START_ANEW, "Apply it anyway": IfChanged.APPLY}


def read_recording(parent: QWidget, path: Path, options: ReadOptions) -> Recording | None:
    """None if the person cancels."""
    while True:
        try:
            return open_as_reviewed(path, options)
        except ChoiceNeededError as question:
            if not question.needs:
                raise
            if (answer := ask_read_options(parent, path, question, options)) is None:
                return None
            options = answer


def read_demo(name: str) -> Recording:
    from cardiomark.app.formats import demo

    return demo.open_twelve_lead_demo() if name == "12-lead" else demo.open_ambulatory_demo()


def review_of(
    parent: QWidget,
    recording: Recording,
    opener: Callable[[Recording, IfChanged], Review] = open_review,
) -> Review | None:
    try:
        return opener(recording, IfChanged.REFUSE)
    except SignalChangedError:
        question = (
            f"The signal of {recording.name} has changed since it was reviewed, so the saved marks "
            "may be in the wrong places.\n\nIf you start a new review, the old file is kept "
            "beside it."
        )
        answer = prompts.ask_which(parent, question, list(_IF_CHANGED))
        return None if answer is None else opener(recording, _IF_CHANGED[answer])
