"""Tells the user of an unexpected error in plain words. Nothing is logged or sent anywhere."""

import traceback
from types import TracebackType

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QMessageBox

from cardiomark.app.ui.widgets import configured

_NAME = "fault"


def report_fault(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    """The window's `sys.excepthook`."""
    details = "".join(traceback.format_exception(kind, error, trace))
    # Later, because the error may have come from inside a paint.
    QTimer.singleShot(0, lambda: _show(details))


def _show(details: str) -> None:
    if any(w.objectName() == _NAME and w.isVisible() for w in QApplication.topLevelWidgets()):
        return
    windows = (w for w in QApplication.topLevelWidgets() if w.inherits("QMainWindow"))
    box = configured(QMessageBox(next(windows, None)), objectName=_NAME, windowTitle="Cardiomark")
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setIcon(QMessageBox.Icon.Warning)
    box.setText("Something went wrong, and the last action may not have been carried out.")
    box.setInformativeText(
        "Your earlier edits are safe: each is saved as it is made. You can go on working. If you "
        "report this, check the details for patient information first."
    )
    box.setDetailedText(details)
    box.open()
