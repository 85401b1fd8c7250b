"""The records of a folder, with their status. The others are analysed in the background."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from cardiomark.app.analysis.preparation import prepare_record
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.review.location import find_review
from cardiomark.app.review.state import DONE, NEW, ReviewState
from cardiomark.app.review.store import read_summary
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.widgets import Listing, button, chooser, column, label


@dataclass
class Record:
    path: Path
    status: str = NEW
    analysed: bool = False
    problem: str = ""

    def read_status(self) -> None:
        try:
            if (found := find_review(self.path)) is not None:
                summary = read_summary(found)
                self.status, self.analysed = summary.status, summary.analysed
        except CardiomarkError as error:
            self.problem = str(error)


class Worklist(QWidget):
    chosen = Signal(Path)
    export_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.records: list[Record] = []
        self._current: Record | None = None
        self._preparing: Record | None = None
        self._task = Task(self, self._failed)
        self.table = Listing(("Record", "Status", "Marks"), (0, 84, 70), self._cells)
        self.source = chooser("What a record that is still new starts from")
        self.export = button("Export finished records…", self.export_wanted.emit)
        self._count = label("Open a folder to list its records.", "muted", wrap=True)
        footer = column(self._count, self.source, self.export, margin=6, spacing=4)
        self.setLayout(column((self.table, 1), footer, spacing=0))
        self.table.chosen.connect(lambda record: self.chosen.emit(record.path))
        self.offer_sources([])

    @property
    def start_from(self) -> str:
        return self.source.currentData()

    @property
    def finished(self) -> list[Path]:
        return [record.path for record in self.records if record.status == DONE]

    def show_records(self, paths: list[Path]) -> None:
        self.pause()
        self.records, self._current = [Record(path) for path in paths], None
        for record in self.records:
            record.read_status()
        self.source.clear()
        self.offer_sources([])
        self._refresh()

    def offer_sources(self, names: list[str]) -> None:
        for name in ("", *names):
            if self.source.findData(name) < 0:
                self.source.addItem(f"Start from {name or 'automatic marks'}", name)

    def choose_source(self, name: str) -> None:
        self.source.setCurrentIndex(max(self.source.findData(name), 0))

    def neighbour(self, step: int) -> Path | None:
        index = self.records.index(self._current) + step if self._current else 0
        return self.records[index].path if 0 <= index < len(self.records) else None

    def pause(self) -> None:
        """Returns once the background has let go of its record, so that the window can open it."""
        self._task.cancel_and_wait()
        self._preparing = None

    def follow(self, path: Path, state: ReviewState) -> None:
        """Keep up with the open record, and once its own analysis is over, work on the others."""
        self._current = next((record for record in self.records if record.path == path), None)
        if self._current is not None:
            self._current.status, self._current.problem = state.status, ""
            self._current.analysed = state.coverage.complete
        if (state.coverage.complete or not state.coverage.spans) and not self._task.busy:
            self._prepare_next()
        self._refresh()

    def _prepare_next(self) -> None:
        after = self.records.index(self._current) + 1 if self._current else 0
        waiting = self.records[after:] + self.records[: max(after - 1, 0)]
        self._preparing = next((r for r in waiting if not (r.analysed or r.problem)), None)
        if self._preparing is not None:
            path, start_from = self._preparing.path, self.start_from
            self._task.start(lambda go: prepare_record(path, start_from, go), self._prepared)

    def _prepared(self, _: None) -> None:
        assert self._preparing is not None
        self._preparing.read_status()
        self._failed("" if self._preparing.analysed else "It is open in another window.")

    def _failed(self, problem: str) -> None:
        assert self._preparing is not None
        self._preparing.problem = problem
        self._prepare_next()
        self._refresh()

    def _cells(self, record: Record) -> tuple[str, str, str]:
        marks = "ready" if record.analysed else "analysing" * (record is self._preparing)
        name = record.path.stem if record.path.suffix == ".hea" else record.path.name
        return name, record.status, "problem" if record.problem else marks

    def _refresh(self) -> None:
        current = self.records.index(self._current) if self._current else -1
        moved = current != self.table.currentIndex().row()
        self.table.show_items(self.records, current if moved else None)
        self._count.setText(f"{len(self.finished)} of {len(self.records)} done")
        self.export.setEnabled(bool(self.finished))
