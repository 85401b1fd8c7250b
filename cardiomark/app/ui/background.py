"""Runs slow work off the window's thread and hands the result back to it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from cardiomark.app.analysis.errors import CancelledError
from cardiomark.app.errors import CardiomarkError

Checkpoint = Callable[[], None]
_POLL_MS = 10


class Task(QObject):
    """One piece of work at a time: starting another cancels the last.

    It polls, so a worker never touches a Qt object that may have been deleted meanwhile.
    """

    polled = Signal()
    ended = Signal()

    def __init__(self, parent: QObject, on_error: Callable[[str], None]) -> None:
        super().__init__(parent)
        self._on_error = on_error
        self._on_done: Callable[[Any], None] = lambda result: None
        self._future: Future | None = None
        self._cancelled = threading.Event()
        self._pool = ThreadPoolExecutor(1, "window")
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        """Whether a result is still awaited."""
        return self._future is not None

    def start(self, work: Callable[[Checkpoint], Any], on_done: Callable[[Any], None]) -> None:
        """`work` should call its argument now and then, which raises once it is cancelled."""
        self.cancel()
        cancelled = self._cancelled = threading.Event()

        def checkpoint() -> None:
            if cancelled.is_set():
                raise CancelledError

        self._future, self._on_done = self._pool.submit(work, checkpoint), on_done
        self._timer.start()

    def cancel(self) -> None:
        """Drop the result. The worker stops at its next checkpoint."""
        self._cancelled.set()
        if self._future is not None:
            self._future.cancel()
        self._future = None
        self._timer.stop()

    def cancel_and_wait(self) -> None:
        """Return only once the worker has let go of its files."""
        future = self._future
        self.cancel()
        if future is not None and not future.cancelled():
            wait([future])

    def _poll(self) -> None:
        if self._future is None or not self._future.done():
            self.polled.emit()
            return
        future, self._future = self._future, None
        self._timer.stop()
        self.ended.emit()
        try:
            result = future.result()
        except CardiomarkError as error:
            self._on_error(str(error))
        else:
            self._on_done(result)


def cancel_tasks(owner: QObject) -> None:
    """Cancel every task under a widget or session that is about to be deleted."""
    for task in owner.findChildren(Task):
        task.cancel()
