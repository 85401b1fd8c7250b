"""A folder's records in the background: reading their status, and analysing those to come."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from cardiomark.app.datasets.assignment import Assignment
from cardiomark.app.datasets.worklist import Record, read_reviews
from cardiomark.app.formats.review_listing import Reviews
from cardiomark.app.ui.background import Checkpoint, Task

_READ_AT_ONCE = 500
_PREPARED_AHEAD_IN_A_PROJECT = 10


class FolderWork(QObject):
    """Only the window's thread changes a `Record`; workers hand back what they read."""

    changed = Signal()
    read = Signal(object)
    """These records' reviews have been read."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.preparing: Record | None = None
        self._reading, self._preparation = Task(self, lambda _: None), Task(self, self._finish)
        self._queue: list[Record] = []
        self._assignment, self._start_from = Assignment(""), ""

    @property
    def is_reading(self) -> bool:
        """Whether some records' status is still to come."""
        return self._reading.busy

    def read_reviews(self, records: Sequence[Record]) -> None:
        """Read these records' reviews, in place of any reading under way."""
        now, later = records[:_READ_AT_ONCE], records[_READ_AT_ONCE:]
        before = [record.reviews for record in now]

        def take(found: list[Reviews]) -> None:
            for record, was, reviews in zip(now, before, found, strict=True):
                if record.reviews is was:  # else it was edited or prepared meanwhile
                    record.reviews = reviews
            self.read_reviews(later)
            self.read.emit(now)

        if now:
            self._reading.start(lambda _: read_reviews(now), take)
        else:
            self._reading.cancel()

    def prepare(self, upcoming: Sequence[Record], assignment: Assignment, start_from: str) -> None:
        """Analyse these in order; in a project only a few, as each reviewer gets their own."""
        if self._preparation.busy or assignment.blind or assignment.review_of:
            return
        ahead = upcoming[:_PREPARED_AHEAD_IN_A_PROJECT] if assignment.project else upcoming
        self._queue, self._assignment, self._start_from = (
            list(reversed(ahead)),
            assignment,
            start_from,
        )
        self._prepare_next()

    def pause(self) -> None:
        """Returns once the background has let go of its record, so that the window can open it."""
        self._preparation.cancel_and_wait()
        self.preparing = None

    def _prepare_next(self) -> None:
        self.preparing, assignment, start_from = None, self._assignment, self._start_from
        while self._queue and self.preparing is None:
            record = self._queue.pop()
            own = record.own(assignment)
            if record.reviews is not None and not (own.analysed or own.problem or record.problem):
                self.preparing = record
        if self.preparing is not None:
            path: Path = self.preparing.path

            def work(checkpoint: Checkpoint) -> Reviews:
                assignment.prepare(path, start_from, checkpoint)
                return read_reviews([Record(path)])[0]

            self._preparation.start(work, self._prepared)
        self.changed.emit()

    def _prepared(self, reviews: Reviews) -> None:
        assert self.preparing is not None
        self.preparing.reviews = reviews
        is_ready = self.preparing.own(self._assignment).analysed
        self._finish("" if is_ready else "It is open in another window.")

    def _finish(self, problem: str) -> None:
        assert self.preparing is not None
        self.preparing.problem = problem
        self._prepare_next()
