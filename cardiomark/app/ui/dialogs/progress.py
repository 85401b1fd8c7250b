"""Shows slow writing as it goes. It is modal, so that nothing closes the recording meanwhile."""

from collections.abc import Callable

from PySide6.QtWidgets import QDialog, QProgressBar, QWidget

from cardiomark.app.ui.background import Checkpoint, Task
from cardiomark.app.ui.notices import Notices
from cardiomark.app.ui.widgets import button, column, configured, label, row

Progress = Callable[[float], None]
_STEPS = 1000


class ProgressDialog(QDialog):
    """Runs one piece of work, and posts how it went as a notice."""

    def __init__(
        self, parent: QWidget, notices: Notices, title: str, cancellable: bool = True
    ) -> None:
        super().__init__(parent)
        configured(self, windowTitle="Cardiomark", minimumWidth=340)
        self._notices, self._cancellable, self._share = notices, cancellable, 0.0
        self._bar = QProgressBar(maximum=_STEPS if cancellable else 0, textVisible=False)
        cancel = button("Cancel", self.reject)
        cancel.setEnabled(cancellable)
        self.setLayout(column(label(title), self._bar, row(None, cancel), margin=16, spacing=12))
        self._task = Task(self, lambda text: notices.post("export", text, urgent=True))
        self._task.polled.connect(lambda: self._bar.setValue(round(_STEPS * self._share)))
        self._task.ended.connect(self.accept)
        self.finished.connect(self.deleteLater)

    def run(self, work: Callable[[Progress], list[str]]) -> None:
        """`work` returns the sentences that say how it went."""

        def with_progress(checkpoint: Checkpoint) -> list[str]:
            def progress(share: float) -> None:
                checkpoint()
                self._share = share

            return work(progress)

        notices = self._notices
        self._task.start(with_progress, lambda lines: notices.post("export", " ".join(lines)))
        self.open()

    def reject(self) -> None:
        """Cancel the work, if it can be cancelled."""
        if self._cancellable:
            self._task.cancel()
            super().reject()
