"""Saves what is being typed before the system, or Ctrl+C, ends the program."""

import signal
import socket

from PySide6.QtCore import QSocketNotifier
from PySide6.QtWidgets import QApplication

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class TerminationWatch(QSocketNotifier):
    """Acts between Qt's events, since a signal's own handler could interrupt an edit."""

    def __init__(self, application: QApplication) -> None:
        self._incoming, self._outgoing = socket.socketpair()
        super().__init__(self._incoming.fileno(), QSocketNotifier.Type.Read, application)
        self._outgoing.setblocking(False)
        signal.set_wakeup_fd(self._outgoing.fileno())
        for number in _SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, _end_at_once_next_time)
        self.activated.connect(self._end)
        application.commitDataRequest.connect(_save_open_reviews)  # logging out

    def _end(self) -> None:
        if (number := self._incoming.recv(1)[0]) in _SIGNALS:
            try:
                _save_open_reviews()
            finally:
                _end_at_once_next_time(number, None)
                signal.raise_signal(number)


def _end_at_once_next_time(number: int, _frame: object) -> None:
    """So that a second Ctrl+C stops even a window that is busy."""
    signal.signal(number, signal.SIG_DFL)


def _save_open_reviews() -> None:
    from cardiomark.app.ui.review_guard import ReviewGuard

    for window in QApplication.topLevelWidgets():
        for guard in window.findChildren(ReviewGuard):
            guard.save_before_exit()
