"""The records of a folder, with each reviewer's status and the record's labels."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QLineEdit, QTabWidget, QWidget

from cardiomark.app.datasets import worklist as listing
from cardiomark.app.datasets.assignment import Assignment
from cardiomark.app.datasets.sources import CONSENSUS, DEFAULT_REVIEW
from cardiomark.app.datasets.worklist import Record
from cardiomark.app.formats.review_listing import Reviews
from cardiomark.app.review.location import owner_key
from cardiomark.app.review.review import Review
from cardiomark.app.review.state import DONE, IN_PROGRESS, NEW
from cardiomark.app.review.summary import Subject, Summary, describe_review
from cardiomark.app.ui.dataset.audit_list import AuditList
from cardiomark.app.ui.dataset.folder_work import FolderWork
from cardiomark.app.ui.dataset.tables import Columns
from cardiomark.app.ui.widgets import KeyKeeper, button, chooser, column, configured, label, row

_SIGNS = {NEW: "", IN_PROGRESS: "◐", DONE: "✓"}
_HEADINGS = {CONSENSUS: "Cons.", DEFAULT_REVIEW: "Default"}
_BY_NAME = ("Record", False)
"""A sorting: the column's heading, and whether it is descending."""
_READ_AT_FIRST = 200
_REFRESH_MS = 20_000
_PROJECT_PX, _WIDEST_NAME_PX, _LABELS_PX = 300, 130, 84
_Column = tuple[str, int, Callable[[Record], str]]
"""A heading, a width, and the text of a record's cell."""


class Worklist(QTabWidget):
    """The list as filtered and sorted is the order of work. It holds still while records change."""

    chosen = Signal(Path)
    export_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        configured(self, tabBarAutoHide=True, focusPolicy=Qt.FocusPolicy.NoFocus)
        self.records: list[Record] = []
        self.shown: list[Record] = []
        self.assignment = Assignment("")
        self.work, self.audit = FolderWork(self), AuditList()
        self._by_name: dict[str, Record] = {}
        self._current: Record | None = None
        self._reviewers: list[str] = []
        self._columns: list[_Column] = []
        self._sorting = _BY_NAME
        self._done: set[Record] = set()
        self._unread = False
        self.table = Columns(lambda record: [text(record) for _, _, text in self._columns])
        self.search = configured(
            QLineEdit(), placeholderText="Name or label", clearButtonEnabled=True
        )
        self.filter = chooser("Which records to list")
        self.source = chooser("What a record that is still new starts from")
        self.export = button("Export finished records…", self.export_wanted.emit)
        self.progress = label("Open a folder to list its records.", "muted", wrap=True)
        self._lay_out()
        self.offer_sources([])

    def _lay_out(self) -> None:
        page, header = QWidget(), self.table.horizontalHeader()
        footer = column(self.progress, self.source, self.export, margin=6, spacing=4)
        head = row((self.search, 1), self.filter, margin=4, spacing=4)
        page.setLayout(column(head, (self.table, 1), footer, spacing=0))
        self.addTab(page, "Records")
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.table.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        header.setSectionsClickable(True)
        header.sectionClicked.connect(self._sort_by)
        self.table.chosen.connect(lambda record: self.chosen.emit(record.path))
        KeyKeeper(self.search, (Qt.Key.Key_Return, Qt.Key.Key_Enter))
        self.search.textChanged.connect(self._arrange)
        self.filter.activated.connect(self._arrange)
        self.work.changed.connect(self._show_progress)
        self.work.read.connect(self._take_reviews)
        timer = QTimer(self, interval=_REFRESH_MS)
        timer.timeout.connect(self._read_visible_again)
        timer.start()

    @property
    def start_from(self) -> str:
        """The annotation set that new reviews start from, unless a project says so itself."""
        return "" if self.assignment.project else self.source.currentData()

    @property
    def finished(self) -> list[Path]:
        """The records whose review is done."""
        return [record.path for record in self.records if record in self._done]

    @property
    def exports_dataset(self) -> bool:
        """Whether there is more to export than each record's default review."""
        owners = (self.assignment.owner_among(record.reviews or {}) for record in self._done)
        return self.assignment.project is not None or any(owners)

    def holds(self, path: Path) -> bool:
        """Whether this recording is listed."""
        record = self._by_name.get(path.name)
        return record is not None and record.path == path.absolute()

    def reviews_of(self, path: Path) -> Reviews | None:
        """As last read; None if the recording is not listed, or not read yet."""
        return self._by_name[path.name].reviews if self.holds(path) else None

    def show_records(self, paths: Sequence[Path], assignment: Assignment, resume_at: str) -> Path:
        """List a folder. Returns the first record that is not done, from the named one on."""
        self.pause()
        self.show_audit(False)
        self.records, self._current = [Record(path) for path in paths], None
        self._by_name = {record.path.name: record for record in self.records}
        first = self.records.index(self._by_name[resume_at]) if resume_at in self._by_name else 0
        in_turn = self.records[first:] + self.records[:first]
        soon, later = in_turn[:_READ_AT_FIRST], in_turn[_READ_AT_FIRST:]
        for record, reviews in zip(soon, listing.read_reviews(soon), strict=True):
            record.reviews = reviews
        self.source.clear()
        self.offer_sources([])
        self.assign(assignment)
        self.work.read_reviews(later)
        return next((record for record in in_turn if record not in self._done), in_turn[0]).path

    def assign(self, assignment: Assignment) -> None:
        """Show the list as this person may see it, without any filter."""
        self.pause()
        self.assignment, self._sorting = assignment, _BY_NAME
        self.filter.clear()
        self.filter.addItems(
            [*listing.FILTERS, *(() if assignment.blind else listing.UNBLINDING_FILTERS)]
        )
        self.search.clear()
        self.source.setHidden(assignment.project is not None)
        self.export.setText(
            "Export the dataset…" if assignment.project else "Export finished records…"
        )
        self.export.setHidden(assignment.blind)
        if assignment.blind:
            self.show_audit(False)
        self._done, self._reviewers = set(), []
        self._take_reviews([record for record in self.records if record.reviews])
        self._arrange()

    def show_audit(self, shown: bool) -> None:
        """Add the audit's tab and turn to it, or stop the audit and remove it."""
        if shown:
            self.addTab(self.audit, "Audit")
            self.setCurrentWidget(self.audit)
        else:
            self.audit.start([], "", None)
            self.removeTab(1)

    def offer_sources(self, names: list[str]) -> None:
        """Add annotation sets to those that new reviews can start from."""
        for name in ("", *names):
            if self.source.findData(name) < 0:
                self.source.addItem(f"Start from {name or 'automatic marks'}", name)

    def neighbour(self, step: int) -> Path | None:
        """The record after or before the open one; the first if that is not listed."""
        index = position + step if (position := self._position()) >= 0 else 0
        return self.shown[index].path if 0 <= index < len(self.shown) else None

    def _position(self) -> int:
        return self.shown.index(self._current) if self._current in self.shown else -1

    def pause(self) -> None:
        """Returns once the background has let go of its record, so that the window can open it."""
        self.work.pause()

    def follow(self, review: Review) -> None:
        """Keep up with the open record, and once its own analysis is over, work on the next."""
        path, coverage = review.recording.path, review.state.coverage
        record = self._by_name[path.name] if self.holds(path) else None
        moved, self._current = record is not self._current, record
        if record is not None:
            known = listing.read_reviews([record])[0] if record.reviews is None else record.reviews
            own = describe_review(review.state, Subject(owner=review.owner))
            others = {o: s for o, s in known.items() if owner_key(o) != owner_key(review.owner)}
            record.reviews = others | {review.owner: Summary.from_json(review.path or path, own)}
            record.problem = ""
            (self._done.add if review.state.finished else self._done.discard)(record)
            self._show_columns(listing.reviewer_names([record]))
        if moved:
            self.table.show_items(self.shown, self._position())
        if coverage.complete or not coverage.spans:
            after = self._position() + 1
            upcoming = self.shown[after:] + self.shown[: max(after - 1, 0)]
            self.work.prepare(upcoming, self.assignment, self.start_from)
        self._show_progress()

    def _read_visible_again(self) -> None:
        """Other people work in the folder too."""
        if self.assignment.project and self.isVisible() and not self.work.is_reading:
            first = max(self.table.rowAt(0), 0)
            visible = self.shown[
                first : first + self.table.height() // max(self.table.rowHeight(0), 1)
            ]
            self.work.read_reviews(visible)

    def _take_reviews(self, records: Sequence[Record]) -> None:
        known = [record for record in records if record.reviews]
        self._done -= set(records)
        self._done |= {record for record in known if record.own(self.assignment).status == DONE}
        self._show_columns(listing.reviewer_names(known))
        was_unread = self._unread
        self._unread = any(record.reviews is None for record in self.records)
        is_arranged = self.search.text() or self.filter.currentIndex() or self._sorting != _BY_NAME
        if is_arranged and was_unread and not self._unread:
            self._arrange()
        self._show_progress()

    def _show_columns(self, more_reviewers: Sequence[str]) -> None:
        assignment = self.assignment
        own = assignment.review_name
        names = {owner_key(name): name for name in (*more_reviewers, *self._reviewers)}
        self._reviewers = listing.in_order(names.values())
        longest = max(
            (record.name for record in self.records[:_READ_AT_FIRST]), key=len, default=""
        )
        width = min(self.table.width_for("Record", longest), _WIDEST_NAME_PX)
        columns: list[_Column] = [("Record", width, lambda record: record.name)]
        labels: _Column = ("Labels", 0, lambda record: ", ".join(record.labels(assignment)))
        if assignment.project or len(names) > 1:
            shown = (
                [own]
                if assignment.blind
                else listing.in_order((names | {owner_key(own): own}).values())
            )
            columns += [labels, *map(self._status_column, shown)]
            needed = sum(width or _LABELS_PX for _, width, _ in columns) + 20
            self.setMinimumWidth(min(needed, _PROJECT_PX))
        else:
            columns = [
                ("Record", 0, columns[0][2]),
                ("Status", 84, self._status),
                ("Marks", 70, self._marks),
            ]
            self.setMinimumWidth(0)
        headings = [heading for heading, _, _ in columns]
        changed, self._columns = headings != self.table.headings, columns
        if changed:
            self.table.show_columns(headings, [width for _, width, _ in columns])
            self.table.show_items(self.shown, self._position())

    def _status_column(self, name: str) -> _Column:
        def sign(record: Record) -> str:
            summary = record.by_name().get(owner_key(name))
            problem = (summary and summary.problem) or (
                name == self.assignment.person and record.problem
            )
            return "!" if problem else _SIGNS[summary.status] if summary else ""

        heading = _HEADINGS.get(name, name)
        return heading, min(self.table.width_for(heading) - 4, 76), sign

    def _status(self, record: Record) -> str:
        return "" if record.reviews is None else record.own(self.assignment).status

    def _marks(self, record: Record) -> str:
        own = record.own(self.assignment)
        if record.problem or own.problem:
            return "problem"
        return "ready" if own.analysed else "analysing" if record is self.work.preparing else ""

    def _sort_by(self, section: int) -> None:
        heading = self._columns[section][0]
        self._sorting = heading, self._sorting == (heading, False)
        order = Qt.SortOrder.DescendingOrder if self._sorting[1] else Qt.SortOrder.AscendingOrder
        self.table.horizontalHeader().setSortIndicator(section, order)
        self._arrange()

    def _arrange(self, *_: Any) -> None:
        name, (heading, descending) = self.filter.currentText(), self._sorting
        shown = listing.filtered(self.records, self.assignment, name, self.search.text())
        for title, _width, text in self._columns[1:]:
            if title == heading:
                shown.sort(key=lambda record, text=text: text(record).casefold())  # type: ignore[misc]
        self.shown = shown[::-1] if descending else shown
        self.table.horizontalHeader().setSortIndicatorShown(self._sorting != _BY_NAME)
        self.table.show_items(self.shown, self._position())
        self._show_progress()

    def _show_progress(self) -> None:
        self.table.viewport().update()
        self.export.setEnabled(bool(self._done or self.assignment.project))
        if self.records:
            parts = [f"{len(self._done):,} of {len(self.records):,} done"]
            if len(self.shown) != len(self.records):
                parts.append(f"{len(self.shown):,} listed")
            if self._unread:
                parts.append("reading…")
            if "Labels" in self.table.headings:
                parts.append(f"{_SIGNS[DONE]} done, {_SIGNS[IN_PROGRESS]} in progress")
            self.progress.setText(" · ".join(parts))
