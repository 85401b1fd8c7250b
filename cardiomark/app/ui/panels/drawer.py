"""The row of panels under the trace. One is open at a time, and is built when first wanted."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QStackedWidget, QToolButton, QWidget

from cardiomark.app.ui.panels.compare import ComparePanel
from cardiomark.app.ui.panels.history import HistoryPanel
from cardiomark.app.ui.panels.hrv import HrvPanel
from cardiomark.app.ui.panels.intervals import IntervalsPanel
from cardiomark.app.ui.panels.modes import ModesPanel
from cardiomark.app.ui.panels.summary import SummaryPanel
from cardiomark.app.ui.panels.templates import TemplatesPanel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import configured, row

PANELS = {
    "Templates": TemplatesPanel,
    "Poincaré": IntervalsPanel,
    "HRV": HrvPanel,
    "Modes": ModesPanel,
    "Compare": ComparePanel,
    "Summary": SummaryPanel,
    "History": HistoryPanel,
}


class Drawer(QStackedWidget):
    switched = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        configured(self, minimumHeight=170)
        self._session = session
        self._panels: dict[str, QWidget] = {}
        self.current = ""
        self.tabs = {name: configured(QToolButton(), text=name, checkable=True) for name in PANELS}
        for name, tab in self.tabs.items():
            tab.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            tab.clicked.connect(lambda _=False, name=name: self.toggle(name))
        self.bar = QWidget()
        self.bar.setLayout(row(*self.tabs.values(), None, margin=2, spacing=2))
        self.hide()

    def panel(self, name: str) -> QWidget:
        if name not in self._panels:
            self._panels[name] = PANELS[name](self._session)
            self.addWidget(self._panels[name])
        return self._panels[name]

    def toggle(self, name: str) -> None:
        self.open("" if name == self.current else name)

    def open(self, name: str) -> None:
        self.current = name
        for each, tab in self.tabs.items():
            tab.setChecked(each == name)
        if name:
            self.setCurrentWidget(self.panel(name))
        self.setVisible(bool(name))
        self.switched.emit()
