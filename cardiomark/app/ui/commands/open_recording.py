"""Opening a recording, with the questions that a file or its review can raise."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from cardiomark.app.formats.saved_review import (
    IfChanged,
    choose_copy,
    open_as_reviewed,
    open_review,
)
from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions, Recording
from cardiomark.app.review.errors import DamagedReviewError, DivergedError, SignalChangedError
from cardiomark.app.review.location import reviews_folder
from cardiomark.app.review.review import Review
from cardiomark.app.review.summary import Summary
from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.dialogs.import_preview import ask_read_options
from cardiomark.app.ui.preferences import load_preferences

_START_ANEW = "Start a new review"
_IF_CHANGED = {_START_ANEW: IfChanged.START_ANEW, "Apply it anyway": IfChanged.APPLY}


def read_recording(parent: QWidget, path: Path, options: ReadOptions) -> Recording | None:
    """Ask for whatever the file does not say; None if the person cancels."""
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
    """The "12-lead" demo, or for any other name the ambulatory one."""
    from cardiomark.app.formats import demo

    return demo.open_twelve_lead_demo() if name == "12-lead" else demo.open_ambulatory_demo()


def review_of(
    parent: QWidget,
    recording: Recording,
    opener: Callable[[Recording, IfChanged], Review] = open_review,
) -> Review | None:
    """Ask about a changed signal, a ruined file or diverged copies; None if the person cancels."""
    try:
        return opener(recording, IfChanged.REFUSE)
    except DivergedError as error:
        if (chosen := ask_which_copy(parent, error.copies)) is None:
            return None
        choose_copy(recording, chosen, load_preferences()[0].reviewer)
        return review_of(parent, recording, opener)
    except DamagedReviewError as error:
        path, cause = error.args
        answers = [_START_ANEW]
        question = (
            f"Nothing can be recovered from {path}: {cause}.\n\nIf you have a backup, cancel and "
            "restore it. If you start a new review, this file is kept beside it."
        )
    except SignalChangedError:
        answers = list(_IF_CHANGED)
        question = (
            f"The signal of {recording.name} has changed since it was reviewed, so the saved marks "
            "may be in the wrong places.\n\nWhichever you choose, the review as it is now is kept "
            "in a file beside it."
        )
    answer = prompts.ask_which(parent, question, answers)
    return None if answer is None else opener(recording, _IF_CHANGED[answer])


def ask_which_copy(parent: QWidget, copies: Sequence[Summary]) -> Summary | None:
    """Show who changed each copy of a review, when and how much; None if the person cancels."""
    paragraphs = ["Each of these copies of the review has changes that the other lacks."]
    answers = {}
    for number, copy in enumerate(copies, 1):
        is_own = copy.path.parent == reviews_folder()
        place = "in your data folder" if is_own else "beside the recording"
        paragraphs.append(f"Copy {number}, {place} ({copy.status}):\n{copy.authorship}")
        answers[f"Use copy {number}"] = copy
    paragraphs.append("A copy that you do not choose is kept, and you can change to it later.")
    return answers.get(prompts.ask_which(parent, "\n\n".join(paragraphs), list(answers)) or "")
