"""Agreement among a folder's reviewers, for the dataset and for each record."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QSplitter, QWidget

from cardiomark.app.datasets.folder_agreement import FolderAgreement, record_table
from cardiomark.app.datasets.project import Project
from cardiomark.app.errors import CardiomarkError, naming
from cardiomark.app.ui.background import Checkpoint, Task
from cardiomark.app.ui.dataset.tables import AgreementView, Columns
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.widgets import button, column, configured, label, row

_WHOLE = "Whole dataset"


class AgreementDialog(QDialog):
    """The figures of `cardiomark agree`. Choosing a record shows its own."""

    def __init__(self, parent: QWidget, paths: Sequence[Path], project: Project | None) -> None:
        super().__init__(parent)
        configured(self, windowTitle="Agreement among reviewers")
        self.status, self.records, self.view = label(wrap=True), Columns(), AgreementView()
        self._figures: list[dict[str, Any]] = []
        self._done, problems = 0, list[str]()
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.records)
        splitter.addWidget(self.view)
        splitter.setSizes([200, 320])
        close = row((self.status, 1), button("Close", self.reject))
        self.setLayout(column((splitter, 1), close, margin=12))
        self.resize(940, 600)

        def work(checkpoint: Checkpoint) -> dict[str, Any]:
            agreement = FolderAgreement(project)
            for self._done, path in enumerate(paths):
                checkpoint()
                try:
                    agreement.add_path(path)
                except CardiomarkError as error:
                    problems.append(naming(path, str(error)))
            return agreement.figures()

        self._task = Task(self, self.status.setText)
        self._task.polled.connect(
            lambda: self.status.setText(f"Comparing {self._done + 1:,} of {len(paths):,}…")
        )
        self._task.start(work, lambda figures: self._show(figures, problems))
        self.records.chosen.connect(self._show_chosen)
        self.finished.connect(self._task.cancel)
        self.finished.connect(self.deleteLater)

    def _show(self, figures: dict[str, Any], problems: list[str]) -> None:
        text = "No record has been reviewed by two people yet."
        if records := figures["records"]:
            rows = {_WHOLE: figures["total"], **records}
            self._figures = list(rows.values())
            self.records.show_table(record_table(rows))
            self.records.selectRow(0)
            self._show_chosen()
            text = f"{', '.join(figures['reviewers'])} on {counted(len(records), 'record')}."
        if problems:
            text += f" {counted(len(problems), 'record')} could not be read. {problems[0]}"
        self.status.setText(text)

    def _show_chosen(self) -> None:
        self.view.show_figures(self._figures[self.records.currentIndex().row()])
