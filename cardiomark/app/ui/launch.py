"""Starts Qt and the window. It loads Qt late, so that a missing library can be explained."""

import gc
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from cardiomark.app.memory import return_large_blocks
from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.ui.system_check import check_display, explain_missing_library

if TYPE_CHECKING:
    import numpy as np
    from PySide6.QtWidgets import QApplication

    from cardiomark.app.ui.window import MainWindow

_THREAD_SWITCH_S = 0.0002


def start_application() -> "QApplication":
    """The one Qt application. Raises `CardiomarkError` without a display or a system library."""
    check_display()
    os.environ.setdefault("PYQTGRAPH_QT_LIB", "PySide6")
    try:
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        raise explain_missing_library(error) from error
    from threadpoolctl import threadpool_limits

    from cardiomark.app.ui.faults import report_fault
    from cardiomark.app.ui.termination import TerminationWatch

    application = QApplication(["cardiomark"])
    application.setApplicationName("Cardiomark")
    application.setDesktopFileName("cardiomark")
    sys.excepthook = report_fault
    TerminationWatch(application)
    return_large_blocks()
    # The window gets the interpreter back from a worker soon, and workers keep to one core each.
    sys.setswitchinterval(_THREAD_SWITCH_S)
    threadpool_limits(1)
    return application


def show_window() -> "MainWindow":
    """The main window, on screen with no recording open."""
    from cardiomark.app.ui.window import MainWindow

    window = MainWindow()
    window.show()
    gc.freeze()  # the collector would otherwise walk all the libraries, and stall a frame
    return window


def run_window(path: Path | None, demo: str | None, options: ReadOptions) -> int:
    """Show a recording, a folder or a demo until the window closes; return the exit status."""
    application, window = start_application(), show_window()
    from PySide6.QtCore import QTimer

    if demo:
        QTimer.singleShot(0, lambda: window.open_demo(demo))
    elif path:
        QTimer.singleShot(0, lambda: window.open_path(path, options))
    return application.exec()


def run_live_window(
    blocks: Iterator[tuple["np.ndarray", "np.ndarray"]], fs: float, detector: str
) -> int:
    """Show a live signal and its beats until the window closes; return the exit status."""
    application = start_application()
    from cardiomark.app.ui.live import LiveWindow

    window = LiveWindow(blocks, fs, detector)
    window.show()
    return application.exec()
