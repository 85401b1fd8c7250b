"""Messages that never block the work. One shows at a time, and most go away by themselves."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QFrame, QSizePolicy, QWidget

from cardiomark.app.ui.widgets import button, column, label, row, tool_button

_LONGEST_CHARACTERS = 700
_SHOWN_MS = 10_000
_READING_MS_PER_CHARACTER = 50
_ANSWERING_MS = 15_000
_RETRY_MS = 1000
_KEPT = 200
Answers = Mapping[str, Callable[[], Any]]


class _Notice(QFrame):
    def __init__(self, text: str, buttons: list[QWidget], urgent: bool, lasts_ms: int) -> None:
        super().__init__()
        self.text, self.lasts_ms = text, lasts_ms
        self.setObjectName("notice")
        self.setProperty("urgent", urgent)
        self.setLayout(line := row((label(text, wrap=True), 1), *buttons))
        line.setContentsMargins(12, 3, 4, 3)


class Notices(QWidget):
    """A bar with the newest urgent notice, or else the newest of all.

    The others wait behind it, and a notice's time runs only while it is on screen. One that
    cannot be closed tells of a state, such as unsaved edits, and shows for as long as that lasts.
    """

    def __init__(self) -> None:
        super().__init__()
        self._box, self._states = column(spacing=0), column(spacing=0)
        self._more = tool_button("", "Show the next notice", self._show_next)
        self._more.setObjectName("notice")
        self._more.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        self.setLayout(column(row((self._box, 1), self._more, spacing=0), self._states, spacing=0))
        self.shown: dict[str, _Notice] = {}
        """By topic, the one on screen and those that wait."""
        self.history: deque[tuple[str, str]] = deque(maxlen=_KEPT)
        """The time and text of each notice since the window opened, the newest first."""
        self.current = ""
        self._queue: list[str] = []
        self.timer = QTimer(self, singleShot=True)
        self.timer.timeout.connect(self._expire)
        self._show_first()

    def post(
        self,
        topic: str,
        text: str,
        answers: Answers | None = None,
        *,
        urgent: bool = False,
        closable: bool = True,
    ) -> None:
        """A notice replaces the last on its topic. It expires unless urgent or not closable."""
        whole = text
        text = text if len(text) <= _LONGEST_CHARACTERS else text[:_LONGEST_CHARACTERS] + "…"
        if text == self.text(topic):
            return
        self.withdraw(topic)
        self.history.appendleft((time.strftime("%H:%M:%S"), whole))
        buttons: list[QWidget] = [button(name, answer) for name, answer in (answers or {}).items()]
        lasts_ms = 0
        if closable and not urgent:
            lasts_ms = _ANSWERING_MS if answers else 0
            lasts_ms += _SHOWN_MS + _READING_MS_PER_CHARACTER * len(text)
        if closable:
            buttons.append(tool_button("✕", "Dismiss", lambda: self.withdraw(topic)))
        self.shown[topic] = _Notice(text, buttons, urgent, lasts_ms)
        if closable:
            self._queue.append(topic)
            self._box.addWidget(self.shown[topic])
            self._show_first()
        else:
            self._states.addWidget(self.shown[topic])
            self.shown[topic].show()

    def text(self, topic: str) -> str:
        """The text of the notice on a topic; empty if there is none."""
        return self.shown[topic].text if topic in self.shown else ""

    def withdraw(self, *topics: str) -> None:
        """Remove the notices on these topics, if there are any."""
        for topic in topics:
            if (notice := self.shown.pop(topic, None)) is not None:
                notice.hide()
                notice.deleteLater()
                self._queue = [each for each in self._queue if each != topic]
                if topic == self.current:
                    self._show_first()
                else:
                    self._show(self.current)

    def _show_first(self) -> None:
        self._show(min(reversed(self._queue), key=lambda t: self.shown[t].lasts_ms > 0, default=""))

    def _show_next(self) -> None:
        self._show(self._queue[self._queue.index(self.current) - 1])

    def _show(self, topic: str) -> None:
        self.current = topic
        for each in self._queue:
            self.shown[each].setVisible(each == topic)
        self._more.setText(f"{len(self._queue) - 1} more")
        self._more.setVisible(len(self._queue) > 1)
        self.timer.stop()
        if topic and self.shown[topic].lasts_ms:
            self.timer.start(self.shown[topic].lasts_ms)

    def _expire(self) -> None:
        """Not while it is being read, nor during a drag, which the freed space would disturb."""
        if self.underMouse() or QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            self.timer.start(_RETRY_MS)
        else:
            self.withdraw(self.current)
