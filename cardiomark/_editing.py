"""The public way to correct a review, through the same log and undo as the window."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cardiomark._api import Marks, Recording, _source_of, _warn
from cardiomark.app.analysis.marked_recording import Marked
from cardiomark.app.datasets.scripted_edits import ScriptedEdits, scripted_review


class ReviewEditor:
    """From `edit_review`. Each call is one undo step, and is saved before it returns.

    A call that raises `CardiomarkError` changes nothing. `which` is the samples of beats (the
    nearest within 150 ms is meant), or rows of `marks.beats`, `marks.waves` or `marks.episodes`.
    """

    def __init__(self, _edits: ScriptedEdits) -> None:
        self._edits = _edits
        self._marks: Marks | None = None

    @property
    def marks(self) -> Marks:
        """The marks as they are now. Those taken earlier do not change."""
        review = self._edits.review
        if self._marks is None or self._marks._marked.state is not review.state:
            self._marks = Marks(Marked(review.recording, review.state, (), saved=True))
        return self._marks

    def add(self, marks: Any, symbol: str | Sequence[str] | None = None) -> None:
        """Add beats at these samples, by default as "N", or a table of beats, waves or episodes.

        A table is a structured array, a DataFrame or a dict of columns, named as in `Marks`.
        """
        self._edits.add(marks, symbol)

    def delete(self, which: Any) -> None:
        """Delete beats with their waves, or waves, or episodes."""
        self._edits.delete(which)

    def move(self, which: Any, sample: Any = None, **points: Any) -> None:
        """Move beats to `sample`, a wave's `onset`, `peak` or `offset`, or an episode's `start`
        or `stop`. Nothing may pass a neighbour.
        """
        self._edits.move(which, points if sample is None else {"sample": sample, **points})

    def label(self, which: Any, label: str | Sequence[str], *, remove: bool = False) -> None:
        """Give one label to all, or one to each.

        It is a beat's WFDB symbol, a wave's morphology or an episode's label. A project's own label
        goes beside the symbol or morphology, and `remove` takes it away.
        """
        self._edits.label(which, label, remove)

    def mark(self, start: int, stop: int, label: str, lead: int | str | None = None) -> None:
        """Add an episode in all leads, or in one, given by its name or position."""
        self._edits.mark(start, stop, label, lead)

    def label_record(self, *labels: str) -> None:
        """Set the labels of the whole record, in place of those that it has."""
        self._edits.label_record(labels)

    def undo(self) -> bool:
        """Revert the last edit, made here or in the window; false if there is none."""
        return self._edits.review.undo() is not None

    def redo(self) -> bool:
        """Apply again the edit undone last; false if there is none."""
        return self._edits.review.redo() is not None

    def finish(self) -> None:
        """Mark the review as done."""
        self._edits.review.set_finished(True)


@contextmanager
def edit_review(
    recording: Recording, reviewer: str | None = None, *, start: str | None = None
) -> Iterator[ReviewEditor]:
    """Open the default review, or a reviewer's own, for editing in a `with` block.

    A review that no one has worked on is analysed first, or starts as the folder's project says.
    `start` overrides that: "automatic", "blank", an annotation set, or another reviewer.
    """
    source = _source_of(recording)
    with scripted_review(source, reviewer, start) as edits:
        _warn(edits.review.notices)
        yield ReviewEditor(edits)
