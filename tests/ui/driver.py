"""Drives the real window with mouse and key events."""

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QKeySequence, QMouseEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit, QPushButton

from cardiomark.app.review.edit import waves_of
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.window import MainWindow

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
NONE, SHIFT = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier
CTRL = Qt.KeyboardModifier.ControlModifier
PATIENCE_MS = 90_000
STUCK_MS = 5000


def point(x, y):
    return QPoint(round(float(x)), round(float(y)))


def click_button(parent, text):
    buttons = [b for b in parent.findChildren(QPushButton) if b.isVisible()]
    (found,) = [b for b in buttons if b.text().replace("&", "") == text]
    QTest.mouseClick(found, LEFT)


def type_and_enter(text):
    def answer(dialog):
        if isinstance(dialog, QFileDialog):  # its completer would take the Enter
            dialog.findChild(QLineEdit, "fileNameEdit").setText(text)
            dialog.accept()
            return
        field = dialog.findChild(QLineEdit)
        field.selectAll()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)

    return answer


def cells(listing):
    model = listing.model()
    columns = range(model.columnCount())
    return [[model.index(r, c).data() for c in columns] for r in range(model.rowCount())]


class Driver:
    def __init__(self, qtbot):
        self.qtbot, self.window = qtbot, MainWindow()
        self.window.showNormal()
        self.window.resize(1366, 768)
        self.activate()
        self._last_dialog, self._watchdog = None, QTimer(self.window, interval=STUCK_MS)
        self._watchdog.timeout.connect(self._fail_if_stuck)
        self._watchdog.start()

    def _fail_if_stuck(self):
        """A question that no test answers must fail the test, not hang it."""
        dialog, self._last_dialog = self._last_dialog, QApplication.activeModalWidget()
        if dialog is not None and dialog is self._last_dialog and not dialog.findChild(Task):
            dialog.reject()
            raise AssertionError(f"nothing answered the dialog {dialog.windowTitle()!r}")

    def activate(self):
        self.window.activateWindow()
        self.until(self.window.isActiveWindow)

    def close(self):
        self.window.close()
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def open(self, path):
        self.window.open_path(path)
        self.analysed()

    def analysed(self):
        assert self.window.is_open, self.window.notices.text("failure")
        self.until(lambda: self.window.document.runner.progress is None)
        self.settle()

    def settle(self):
        self.session.settled.emit()
        self.qtbot.wait(1)
        tasks = self.window.workspace.overview.findChildren(Task)
        self.until(lambda: not any(task.busy for task in tasks))

    @property
    def session(self):
        return self.window.session

    @property
    def beats(self):
        return self.session.marks.beats.rows

    @property
    def canvas(self):
        return self.window.workspace.canvas

    @property
    def said(self):
        return self.window.status.currentMessage()

    def panel(self, name):
        workspace = self.window.workspace
        if name in workspace.tabs and not workspace.is_shown(name):
            self.click(workspace.tabs[name])
        return workspace.open_panel(name)

    def wave(self, index, kind, leads=(0,)):
        waves = waves_of(self.session.marks, self.beats[index : index + 1])
        waves = waves[(waves["kind"] == kind) & np.isin(waves["lead"], leads)]
        return waves[np.argsort(waves["lead"])]

    def press(self, *keys):
        for key in keys:
            combination = QKeySequence(key)[0]
            handle = self.window.windowHandle()
            QTest.keyClick(handle, combination.key(), combination.keyboardModifiers())
            QApplication.processEvents()

    def answering(self, action, *answers):
        """Run an action, a key or a function, and deal with each dialog that it opens."""
        waiting, faults, timer = list(answers), [], QTimer(interval=5)

        def answer_next():
            dialog = QApplication.activeModalWidget()
            if dialog is not None and waiting:
                try:
                    waiting.pop(0)(dialog)
                except BaseException as fault:  # noqa: BLE001 (raised again below)
                    faults.append(fault)
                    dialog.reject()

        timer.timeout.connect(answer_next)
        timer.start()
        self.press(action) if isinstance(action, str) else action()
        timer.stop()
        if faults:
            raise faults[0]
        assert not waiting, "a dialog did not appear"
        self.until(lambda: QApplication.activeModalWidget() is None)
        if self.window.isVisible():
            self.activate()

    def on_trace(self, sample, lead=0, canvas=None):
        (plot,) = [p for p in (canvas or self.canvas).frame.plots if p.strip.channel == lead]
        return point(plot.strip.x(sample), plot.y_at(sample))

    def on_band(self, sample, band="labels"):
        strip = getattr(self.canvas.frame.sheet.rows[0], band)
        return point(strip.x(sample), strip.rect.center().y())

    def click(self, target, held=NONE, on=None, button=LEFT):
        if isinstance(target, QPoint):
            QTest.mouseClick(on or self.canvas.viewport(), button, held, target)
        else:
            QTest.mouseClick(target, button, held)
        QApplication.processEvents()

    def click_row(self, listing, row, held=NONE):
        listing.setFocus()
        place = listing.visualRect(listing.model().index(row, 0)).center()
        self.click(place, held, listing.viewport())

    def double_click(self, place):
        self.click(place)
        QTest.mouseDClick(self.canvas.viewport(), LEFT, NONE, place)
        QTest.mouseRelease(self.canvas.viewport(), LEFT, NONE, place)

    def drag(self, *places, held=NONE, on=None):
        widget = on or self.canvas.viewport()
        QTest.mousePress(widget, LEFT, held, places[0])
        for place in places[1:]:
            QApplication.sendEvent(widget, _moved(widget, place, held))
            QApplication.processEvents()
        QTest.mouseRelease(widget, LEFT, held, places[-1])
        QApplication.processEvents()

    def wheel(self, place, notches, held=NONE):
        turn, phase = QPoint(0, 120 * notches), Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(
            place, place, QPoint(), turn, Qt.MouseButton.NoButton, held, phase, False
        )
        QApplication.sendEvent(self.canvas.viewport(), event)

    def picture(self, widget=None):
        image = (widget or self.canvas).grab().toImage()
        return np.array(image.constBits()).reshape(image.height(), -1, 4)[..., :3].astype(int)


def _moved(widget, place, held):
    where = QPointF(place), QPointF(widget.mapToGlobal(place))
    return QMouseEvent(QEvent.Type.MouseMove, *where, Qt.MouseButton.NoButton, LEFT, held)
