"""Everything on screen for one recording: the sheet, the inspector, the overview and the panels."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QWidget

from cardiomark.app.ui.panels.drawer import Drawer
from cardiomark.app.ui.panels.inspector import WIDTH_PX, Inspector
from cardiomark.app.ui.panels.overview import Overview
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.canvas import Canvas
from cardiomark.app.ui.trace.morphology import MorphologyCache
from cardiomark.app.ui.widgets import column

_DRAWER_PX = 240


def _split(orientation: Qt.Orientation, main: QWidget, side: QWidget, side_px: int) -> QSplitter:
    splitter = QSplitter(orientation, handleWidth=1, childrenCollapsible=False)
    for index, widget in enumerate((main, side)):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, 1 - index)
    splitter.setSizes([400, side_px])
    return splitter


class Workspace(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        morphology = MorphologyCache(session.recording)
        self.canvas = Canvas(session, session.view, morphology)
        self.canvas.setMinimumSize(300, 180)
        self.inspector = Inspector(session, morphology)
        self.overview, self.drawer = Overview(session), Drawer(session)
        sheet, upper = QWidget(), QWidget()
        sheet.setLayout(column((self.canvas, 1), self.overview, spacing=0))
        upper.setLayout(column(_split(Qt.Orientation.Horizontal, sheet, self.inspector, WIDTH_PX)))
        whole = _split(Qt.Orientation.Vertical, upper, self.drawer, _DRAWER_PX)
        self.setLayout(column((whole, 1), self.drawer.bar, spacing=0))
        self.inspector.setVisible(session.preferences.inspector)
        self.setFocusProxy(self.canvas)
        self.drawer.switched.connect(self._pass_focus)

    def _pass_focus(self) -> None:
        templates = self.drawer.current == "Templates"
        (self.drawer.panel("Templates") if templates else self.canvas).setFocus()

    def clear_selection(self) -> None:
        for canvas in (self.canvas, self.inspector.canvas):
            canvas.pointer.abandon()
        self.canvas.threshold.propose(None)
        self.session.view.update(calipers=False)
        self.session.select()
        self.canvas.setFocus()
