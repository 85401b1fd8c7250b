"""What the findings list and its gallery share: findings, page of beats, and chosen line."""

import numpy as np
from PySide6.QtCore import QObject, Signal

from cardiomark.app.findings.beat_pages import BeatPage, next_page, pages_checked
from cardiomark.app.findings.catalogue import ORDERS, Finding, FindingGroup
from cardiomark.app.findings.progress import Progress, review_progress
from cardiomark.app.recording.model import PatientEvent
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.state import EDIT, LogEntry
from cardiomark.app.review.table import locate
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.session import Session

KEY_STRIPS, BEATS_TO_CHECK = "Key strips", "Beats to check"


class FindingsModel(QObject):
    """Get it with `session.shared`. With no view open, it works only to offer like beats."""

    changed = Signal()
    line_chosen = Signal()
    """Another line of the list is to be shown, from its beginning."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.line, self.order = KEY_STRIPS, next(iter(ORDERS))
        self.progress = review_progress(Annotations.empty(session.marks.fs), 1)
        self.page: BeatPage | None = None
        """None while it is being worked out."""
        self.views: set[int] = set()
        """The `id` of each panel that shows the findings now."""
        self._events: tuple[PatientEvent, ...] | None = None
        self._listed: Annotations | None = None
        self._paged: Annotations | None = None
        self._guiding = False
        self._last_entry = next(reversed(session.review.state.log), None)
        self._listing, self._paging = (Task(self, session.failed.emit) for _ in range(2))
        self._reading = Task(self, self._fail_to_read_events)
        session.settled.connect(self.refresh)

    @property
    def is_analysing(self) -> bool:
        """While it is, findings come and go, so none is asked for."""
        coverage = self._session.review.state.coverage
        return bool(coverage.spans) and not coverage.complete

    @property
    def is_busy(self) -> bool:
        """Whether what it holds is about to change."""
        return self._listing.busy or self._paging.busy or self._reading.busy

    @property
    def is_done(self) -> bool:
        """Nothing unreviewed is left that the report's headline rests on."""
        waiting = self.is_analysing or self._listed is None or self._reading.busy
        return not (waiting or self.progress.due or self.page is None or self.page.due)

    @property
    def group(self) -> FindingGroup | None:
        """That of the chosen line, if it is a kind of finding."""
        return next((group for group in self.progress.groups if group.name == self.line), None)

    @property
    def findings(self) -> list[Finding]:
        """The strips of the chosen line, in the chosen order."""
        if self.line == KEY_STRIPS:
            return [] if self.is_analysing else list(self.progress.due)
        return sorted(self.group.findings, key=ORDERS[self.order]) if self.group else []

    def choose(self, line: str) -> None:
        """Show a line in the gallery. The page of beats is renewed if the marks have changed."""
        self.line, self._guiding = line, False
        if line == BEATS_TO_CHECK and self._paged is not self._session.marks:
            self._find_page()
        self.line_chosen.emit()
        self.changed.emit()

    def step(self, step: int) -> None:
        """Choose the next or previous line of the list."""
        lines = [KEY_STRIPS, BEATS_TO_CHECK, *(group.name for group in self.progress.groups)]
        self.choose(
            lines[(lines.index(self.line) + step) % len(lines) if self.line in lines else 0]
        )

    def set_order(self, order: str) -> None:
        """Sort the gallery by one of `ORDERS`."""
        self.order = order
        self.line_chosen.emit()
        self.changed.emit()

    def go_on(self) -> None:
        """After a whole page was decided: to the beats while a page is due, else the key strips."""
        self._guiding = True
        self._find_page()
        self.changed.emit()

    def refresh(self) -> None:
        """Bring up to date, in the background, whatever is in use."""
        marks, entry = self._session.marks, next(reversed(self._session.review.state.log), None)
        corrected = entry is not self._last_entry and entry is not None and _corrects_beats(entry)
        self._last_entry = entry
        if self.views and self._events is None and not self._reading.busy:
            recording = self._session.recording
            self._reading.start(lambda _: tuple(recording.events()), self._take_events)
        if self.views and self._listed is not marks:
            given = marks, self._session.recording.length, self._events or ()
            self._listing.start(lambda _: (marks, review_progress(*given)), self._take_progress)
        if (self.views or corrected) and self._paged is not marks and not self._page_is_in_use():
            self._find_page(entry.description if corrected and entry is not None else "")
        self.changed.emit()

    def refresh_now(self) -> bool:
        """List the findings at once, so that the next key acts on what is shown; true if stale."""
        marks = self._session.marks
        if stale := self._listed is not marks:
            self._listing.cancel()
            length = self._session.recording.length
            self._take_progress((marks, review_progress(marks, length, self._events or ())))
        return stale

    def _page_is_in_use(self) -> bool:
        """Its tiles must not move while a person corrects them one by one."""
        if not self.views or self.line != BEATS_TO_CHECK or self.page is None or not self._paged:
            return False
        return not self.is_analysing and (
            pages_checked(self._paged) == pages_checked(self._session.marks)
        )

    def _find_page(self, after: str = "") -> None:
        recording, marks = self._session.recording, self._session.marks
        self.page, self._paged = None, None if self.is_analysing else marks
        self._paging.cancel()
        if not self.is_analysing:
            self._paging.start(
                lambda go: next_page(recording, marks, go),
                lambda page: self._take_page(page, after),
            )

    def _take_page(self, page: BeatPage, after: str) -> None:
        self.page = page
        if self._guiding:
            self.choose(BEATS_TO_CHECK if page.due else KEY_STRIPS)
        elif after and page.offers:
            offer = f"Y offers to correct {counted(page.offers, 'more beat')} like it"
            self._session.said.emit(f"{after}  ·  {offer}")
        self.changed.emit()

    def _take_progress(self, found: tuple[Annotations, Progress]) -> None:
        self._listed, self.progress = found
        self.changed.emit()

    def _take_events(self, events: tuple[PatientEvent, ...]) -> None:
        self._events = events
        if events:
            self._listed = None
        self.refresh()

    def _fail_to_read_events(self, problem: str) -> None:
        self._events = ()
        self._session.failed.emit(f"The patient events could not be read: {problem}")


def _corrects_beats(entry: LogEntry) -> bool:
    """Whether an edit relabelled or deleted beats."""
    if entry.action != EDIT or entry.edit is None or "beats" not in entry.edit.changes:
        return False
    before, after = entry.edit.changes["beats"]
    now = np.append(after["symbol"], "")[locate(before["id"], after["id"])]
    return bool((now != before["symbol"]).any())
