"""The line above the trace in a project: whose review is open, and the project's labels."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QAction, QColor, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QToolBar, QWidget

from cardiomark.app.datasets.project import TARGETS, Label
from cardiomark.app.ui.dataset import labelling
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import button, configured, literal, row

_SWATCH_PX = 10


def swatch(colour: str) -> QIcon:
    """A dot of this colour."""
    pixmap = QPixmap(2 * _SWATCH_PX, 2 * _SWATCH_PX)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        painter.drawEllipse(pixmap.rect().adjusted(1, 1, -1, -1))
    pixmap.setDevicePixelRatio(2)
    return QIcon(pixmap)


class LabelBar(QWidget):
    """A label's button is down while the record or the selection has it."""

    action_wanted = Signal(str)

    def __init__(self, apply: Callable[[Label], None]) -> None:
        super().__init__()
        self._apply = apply
        self._actions: dict[Label, QAction] = {}
        self.reviewer = button("", lambda: self.action_wanted.emit("reviewer"))
        self.reviewer.setToolTip("Change the reviewer's name")
        self.next = button("Done, next (Enter)", lambda: self.action_wanted.emit("done and next"))
        self.buttons = configured(
            QToolBar(),
            toolButtonStyle=Qt.ToolButtonStyle.ToolButtonTextBesideIcon,
            iconSize=QSize(_SWATCH_PX, _SWATCH_PX),
            styleSheet="QToolBar { border: none; padding: 0; } QToolButton { padding: 3px 4px; }",
        )
        self.setLayout(row(self.reviewer, (self.buttons, 1), self.next, margin=3))
        self.hide()

    def show_labels(self, labels: Sequence[Label]) -> None:
        """In groups by what they apply to. Those that do not fit go in a menu at the end."""
        if set(labels) == set(self._actions):
            return
        for action in self.buttons.actions():
            self.buttons.removeAction(action)
            action.deleteLater()
        self._actions = {}
        for target in TARGETS:
            group = [label for label in labels if label.target == target]
            if group and self._actions:
                self.buttons.addSeparator()
            for label in group:
                text = f"{label.name} ({label.key})" if label.key else label.name
                action = self.buttons.addAction(swatch(label.colour), literal(text))
                action.setToolTip(labelling.HINTS[target])
                action.setCheckable(True)
                action.triggered.connect(partial(self._run, label))
                self._actions[label] = action

    def _run(self, label: Label, _checked: bool = False) -> None:
        self._apply(label)

    def show_state(self, session: Session) -> None:
        """Press and release the buttons as the record and the selection now stand."""
        for label, action in self._actions.items():
            action.setChecked(labelling.applies(session, label))
