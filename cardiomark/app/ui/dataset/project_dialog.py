"""Creates and edits a folder's project file."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QColorDialog,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHeaderView,
    QLineEdit,
    QPushButton,
    QTableWidget,
    QWidget,
)

from cardiomark.app.datasets import project as projects
from cardiomark.app.datasets.project import Label, Project, ProjectError
from cardiomark.app.ui.dataset.label_bar import swatch
from cardiomark.app.ui.dialogs.prompts import Form
from cardiomark.app.ui.widgets import button, column, configured, label, row

_TARGET_NAMES = {
    projects.RECORD: "Whole record",
    projects.EPISODE: "Episode, all leads",
    projects.LEAD_EPISODE: "Episode, one lead",
    projects.BEAT: "Beat",
    projects.WAVE: "Wave",
}
_START_NAMES = {
    projects.AUTOMATIC: "Automatic marks",
    projects.BLIND: "Blank and blind",
}
_FREE_KEYS = "1234567890"


def _choice(names: dict[str, str], chosen: str) -> QComboBox:
    box = QComboBox()
    for value, name in names.items():
        box.addItem(name, value)
    box.setCurrentIndex(box.findData(chosen))
    return box


def _field(text: str, hint: str) -> QLineEdit:
    return configured(QLineEdit(text), placeholderText=hint, frame=False)


class _Rows(QTableWidget):
    """A table of input widgets, with a button to remove each row."""

    def __init__(self, headings: Sequence[str], widths: Sequence[int]) -> None:
        super().__init__(0, len(headings) + 1)
        configured(self, tabKeyNavigation=False, focusPolicy=Qt.FocusPolicy.NoFocus)
        self.setHorizontalHeaderLabels([*headings, ""])
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 10)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for index, width in enumerate((*widths, 30), 1):
            self.setColumnWidth(index, width)

    def add(self, *widgets: QWidget) -> None:
        self.insertRow(last := self.rowCount())
        remove = button("✕", lambda: self.removeRow(self.indexAt(remove.pos()).row()))
        configured(remove, flat=True, toolTip="Remove")
        for index, widget in enumerate((*widgets, remove)):
            self.setCellWidget(last, index, widget)
        self.scrollToBottom()
        widgets[0].setFocus()

    def filled(self) -> list[list]:
        """The widgets of each row that has a name."""
        columns = range(self.columnCount() - 1)
        every: list[list] = [
            [self.cellWidget(r, c) for c in columns] for r in range(self.rowCount())
        ]
        return [widgets for widgets in every if widgets[0].text().strip()]


class ProjectDialog(Form):
    """Saves on OK, and stays open with the reason if it cannot."""

    def __init__(
        self, parent: QWidget, folder: Path, project: Project, sets: Sequence[str]
    ) -> None:
        """`sets` are the annotation sets and reviewers that a review could start from."""
        self._folder = folder
        used = (*(name.lower() for name in sets), project.start, *project.reviewers.values())
        self._starts = _START_NAMES | {
            n: f"The marks of {n}" for n in used if n not in _START_NAMES
        }
        self.name, self.start = QLineEdit(project.name), _choice(self._starts, project.start)
        self.tolerance = QDoubleSpinBox(
            suffix=" ms", decimals=1, maximum=1000, value=project.tolerance_ms
        )
        self.episode_tolerance = QDoubleSpinBox(
            suffix=" s", maximum=3600, value=project.episode_tolerance_s
        )
        self.labels = _Rows(("Label", "Applies to", "Key", "Colour"), (160, 80, 60))
        self.reviewers = _Rows(("Reviewer who starts otherwise", "Starts from"), (220,))
        self.reviewers.setMaximumHeight(110)
        self.problem = label(style="alarm", wrap=True)
        settings = QFormLayout()
        settings.addRow("&Name", self.name)
        settings.addRow("Reviews &start from", self.start)
        tolerances = row(
            self.tolerance, label("for waves,"), self.episode_tolerance, label("for episodes"), None
        )
        settings.addRow("Boundaries agree within", tolerances)
        hint = label("A label's key replaces the window's own use of that key.", "muted")
        super().__init__(
            parent,
            "Project",
            settings,
            (column(self.labels, row(button("Add a label", self._add_new_label), hint, None)), 1),
            column(self.reviewers, row(button("Add a reviewer", self.add_reviewer), None)),
            self.problem,
            verb="Save",
        )
        self.resize(640, 580)
        for person, start in project.reviewers.items():
            self.add_reviewer(person, start)
        for each in project.labels:
            self._add_label(each)
        self.labels.scrollToTop()
        self.name.setFocus()

    def _add_new_label(self) -> None:
        labels = self.labels
        keys = [labels.cellWidget(at, 2).property("text") for at in range(labels.rowCount())]
        key = next((key for key in _FREE_KEYS if key not in keys), "")
        self._add_label(
            Label("", key=key, colour=projects.PALETTE[len(keys) % len(projects.PALETTE)])
        )

    def _add_label(self, given: Label) -> None:
        colour: QPushButton = button("", lambda: self._choose_colour(colour))
        self._paint(colour, given.colour)
        target = _choice(_TARGET_NAMES, given.target)
        self.labels.add(_field(given.name, "Name"), target, _field(given.key, "None"), colour)

    def _paint(self, colour: QPushButton, name: str) -> None:
        configured(colour, icon=swatch(name), toolTip=name, flat=True)

    def _choose_colour(self, colour: QPushButton) -> None:
        if (chosen := QColorDialog.getColor(QColor(colour.toolTip()), self)).isValid():
            self._paint(colour, chosen.name())

    def add_reviewer(self, person: str = "", start: str = projects.BLIND) -> None:
        """Add a row for someone whose reviews start otherwise."""
        self.reviewers.add(_field(person, "Name"), _choice(self._starts, start))

    def accept(self) -> None:
        """Write the project file."""
        project = Project(
            self.name.text().strip(),
            self.start.currentData(),
            {name.text().strip(): start.currentData() for name, start in self.reviewers.filled()},
            tuple(
                Label(
                    name.text().strip(),
                    target.currentData(),
                    key.text().strip().title(),
                    colour.toolTip(),
                )
                for name, target, key, colour in self.labels.filled()
            ),
            self.tolerance.value(),
            self.episode_tolerance.value(),
        )
        try:
            projects.save_project(self._folder, project)
        except ProjectError as error:
            self.problem.setText(f"Not saved: {error}.")
        else:
            super().accept()
