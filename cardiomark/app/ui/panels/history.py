"""Who changed what, and when."""

from datetime import datetime
from itertools import groupby

from cardiomark.app.review.state import COMMENTED, REDO, UNDO, LogEntry
from cardiomark.app.ui.formatting import elapsed
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import Listing, column


def _comment_writer(entry: LogEntry) -> object:
    """Any other entry is a group of its own."""
    return entry.reviewer if entry.description == COMMENTED else entry


class HistoryPanel(Panel):
    """The review's log, newest first. Choosing an entry goes to its place."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.table = Listing(("When", "Who", "What", "Where"), (160, 140, 0, 110), self._cells)
        self.table.chosen.connect(self._go_to)
        self.setLayout(column(self.table))

    def refresh(self) -> None:
        """A comment is saved many times while it is typed, and is listed once."""
        runs = groupby(reversed(self.session.review.state.log), _comment_writer)
        self.table.show_items([next(run) for _, run in runs], -1)

    def _cells(self, entry: LogEntry) -> tuple[str, ...]:
        when = datetime.fromisoformat(entry.time).astimezone()
        what = {UNDO: "Undid: ", REDO: "Redid: "}.get(entry.action, "") + entry.description
        where = "" if entry.sample is None else elapsed(entry.sample / self.session.recording.fs, 1)
        return f"{when:%Y-%m-%d %H:%M:%S}", entry.reviewer, what, where

    def _go_to(self, entry: LogEntry) -> None:
        if entry.sample is not None:
            self.session.go_to(entry.sample)
