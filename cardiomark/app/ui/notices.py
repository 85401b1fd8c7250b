"""Messages above the trace that stay until they are dealt with, and never block the work."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLabel, QToolButton, QWidget

from cardiomark.app.ui.widgets import button, column, configured, label, row

_LONGEST_CHARACTERS = 700


class Notices(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._box = column(spacing=0)
        self.setLayout(self._box)
        self.shown: dict[str, QFrame] = {}

    def post(
        self,
        topic: str,
        text: str,
        answers: Mapping[str, Callable[[], Any]] | None = None,
        *,
        urgent: bool = False,
        closable: bool = True,
    ) -> None:
        """A notice replaces the last one on its topic."""
        text = text if len(text) <= _LONGEST_CHARACTERS else text[:_LONGEST_CHARACTERS] + "…"
        if text == self.text(topic):
            return
        self.withdraw(topic)
        notice = self.shown[topic] = configured(QFrame(), objectName="notice")
        notice.setProperty("urgent", urgent)
        buttons: list[QWidget] = [button(name, answer) for name, answer in (answers or {}).items()]
        if closable:
            close = configured(
                QToolButton(), text="✕", toolTip="Dismiss", focusPolicy=Qt.FocusPolicy.TabFocus
            )
            close.clicked.connect(lambda: self.withdraw(topic))
            buttons.append(close)
        notice.setLayout(line := row((label(text, wrap=True), 1), *buttons))
        line.setContentsMargins(12, 3, 4, 3)
        self._box.addWidget(notice)

    def text(self, topic: str) -> str:
        found = self.shown[topic].findChild(QLabel) if topic in self.shown else None
        return found.text() if found else ""

    def withdraw(self, *topics: str) -> None:
        for topic in topics:
            if (notice := self.shown.pop(topic, None)) is not None:
                notice.hide()
                notice.deleteLater()
