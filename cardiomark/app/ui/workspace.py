"""Everything on screen for one recording: the trace, the overview and the panels around them."""

import html
from functools import partial
from typing import Any

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QSplitter, QToolButton, QWidget

from cardiomark.app.review.settings import AnalysisSettings
from cardiomark.app.ui.method_notes import describe_methods
from cardiomark.app.ui.panels.findings.model import FindingsModel
from cardiomark.app.ui.panels.overview import Overview
from cardiomark.app.ui.panels.registry import PANELS
from cardiomark.app.ui.panels.stack import PanelStack, Place
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.canvas import Canvas
from cardiomark.app.ui.view import RESTING
from cardiomark.app.ui.widgets import column, configured, literal, tool_button
from cardiomark.app.ui.wrapping_row import WrappingRow

_ENTRIES = {entry.name: entry for entry in PANELS}
_SMALL_SIZE = QSize(860, 420)
_TEN_SECONDS_MM = 250
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


class Workspace(QWidget):
    """The trace with a stack of panels on each side.

    Which panels are open is remembered for each kind of recording, and their sizes for all.
    """

    switched = Signal()
    """A panel opened or closed."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.canvas = Canvas(session, session.view)
        self.canvas.setMinimumSize(240, 100)
        self.overview = Overview(session)
        self._stacks = {
            place: PanelStack(session, [entry for entry in PANELS if entry.place is place])
            for place in Place
        }
        self._splitters: dict[Place, QSplitter] = {}
        self.tabs = {e.name: self._tab(e.name) for e in PANELS if e.place is Place.DRAWER}
        whole: QWidget = QWidget()
        whole.setLayout(column((self.canvas, 1), self.overview, spacing=0))
        for place in (Place.RIGHT, Place.ABOVE, Place.LEFT, Place.DRAWER):
            whole = self._attach(place, whole)
        self.methods = tool_button("", "", lambda: session.action_wanted.emit("analyse"))
        self.methods.setObjectName("muted")
        tab_bar = WrappingRow(list(self.tabs.values()), [self.methods])
        self._settings: AnalysisSettings | None = None
        for signal in (session.settled, session.view.changed):
            signal.connect(self._show_methods)
        self.setLayout(column((whole, 1), tab_bar, spacing=0))
        self.setFocusProxy(self.canvas)
        session.view.changed.connect(self._show_overview)
        self._show_overview()
        session.shared(FindingsModel)  # it offers like beats after a correction, shown or not
        session.panel_wanted.connect(self.open_panel)
        defaults = [entry.name for entry in PANELS if session.view.kind in entry.opens_for]
        for name in session.preferences.open_panels.get(session.view.kind, defaults):
            if name in _ENTRIES and self.allows(name):
                self._show(_ENTRIES[name].place, name)

    def _tab(self, name: str) -> QToolButton:
        tab = configured(
            QToolButton(), text=name, checkable=True, focusPolicy=Qt.FocusPolicy.NoFocus
        )
        tab.setToolTip(f"{name} ({_ENTRIES[name].key})" if _ENTRIES[name].key else name)
        tab.setEnabled(self.allows(name))
        tab.clicked.connect(lambda: self.toggle_panel(name))
        return tab

    def _attach(self, place: Place, centre: QWidget) -> QSplitter:
        direction = _ACROSS if place in (Place.LEFT, Place.RIGHT) else _DOWN
        splitter = QSplitter(direction, handleWidth=1, childrenCollapsible=False)
        splitter.addWidget(centre)
        splitter.insertWidget(0 if place in (Place.LEFT, Place.ABOVE) else 1, self._stacks[place])
        splitter.setStretchFactor(splitter.indexOf(centre), 1)
        splitter.splitterMoved.connect(partial(self._remember_size, place))
        self._splitters[place] = splitter
        return splitter

    def panel(self, name: str) -> Any:
        """The panel of this name, open or not."""
        return self._stacks[_ENTRIES[name].place].panel(name)

    def allows(self, name: str) -> bool:
        """Whether this panel may open; some may not in a blind review."""
        return _ENTRIES[name].when_blind or not self.session.blind

    def is_shown(self, name: str) -> bool:
        """Whether this panel is the one open in its place."""
        return self._stacks[_ENTRIES[name].place].current == name

    def open_panel(self, name: str) -> Any:
        """Show a panel in place of its neighbour, and return it."""
        if not self.is_shown(name):
            self.toggle_panel(name)
        return self.panel(name)

    def toggle_panel(self, name: str) -> None:
        """Open or close a panel, as the user's choice for this kind of recording."""
        entry, opening = _ENTRIES[name], not self.is_shown(name)
        if not self.allows(name):
            self.session.said.emit(f"{name} is not available in a blind review")
            return
        self._show(entry.place, name if opening else "")
        shown = [stack.current for stack in self._stacks.values() if stack.current]
        self.session.preferences.open_panels[self.session.view.kind] = shown
        (self.panel(name) if opening and entry.takes_focus else self.canvas).setFocus()
        self.switched.emit()

    def take_focus(self) -> None:
        """Give the keys to the main view if it wants them, or else to the trace."""
        for place in (Place.ABOVE, Place.RIGHT):
            if (name := self._stacks[place].current) and _ENTRIES[name].takes_focus:
                self.panel(name).setFocus()
                return
        self.canvas.setFocus()

    def _show(self, place: Place, name: str) -> None:
        self._stacks[place].open(name)
        self._restore_size(place)
        for each, tab in self.tabs.items():
            tab.setChecked(self.is_shown(each))

    def _restore_size(self, place: Place) -> None:
        stack, splitter = self._stacks[place], self._splitters[place]
        if stack.current:
            saved = self.session.preferences.panel_sizes
            size = saved.get(stack.current, _ENTRIES[stack.current].size_px)
            whole = splitter.width() if splitter.orientation() == _ACROSS else splitter.height()
            sizes = [max(whole - splitter.handleWidth() - size, 1)]
            sizes.insert(splitter.indexOf(stack), size)
            splitter.setSizes(sizes)

    def _remember_size(self, place: Place, *_: int) -> None:
        stack, splitter = self._stacks[place], self._splitters[place]
        size = splitter.sizes()[splitter.indexOf(stack)]
        self.session.preferences.panel_sizes[stack.current] = size

    def showEvent(self, event: QShowEvent) -> None:
        """Sizes can be set only once the splitters have their own, from the outermost in."""
        for place in reversed(self._splitters):
            self._restore_size(place)
        if not event.spontaneous():
            self.canvas.adapt_gain()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """A small window does without the overview and the names of the methods."""
        self._show_overview()
        self.methods.setVisible(self.width() >= _SMALL_SIZE.width())

    def _show_methods(self) -> None:
        coverage = self.session.review.state.coverage
        if (
            coverage.spans
            and (used := coverage.settings_at(self.session.view.page[0])) != self._settings
        ):
            self._settings, (names, notes) = used, describe_methods(used)
            self.methods.setText(literal(names))
            self.methods.setToolTip("".join(f"<p>{html.escape(line)}</p>" for line in notes))

    def _show_overview(self) -> None:
        """Not for a resting ECG that is on the page whole, nor where the trace needs the room."""
        view = self.session.view
        whole = (
            view.kind == RESTING and view.recording.duration_s * view.speed_mm_s <= _TEN_SECONDS_MM
        )
        self.overview.setVisible(not whole and self.height() >= _SMALL_SIZE.height())

    def clear_selection(self) -> None:
        """What Escape does: end any drag, preview or measurement, and select nothing."""
        for canvas in self.findChildren(Canvas):
            canvas.pointer.abandon()
        self.canvas.threshold.propose(None)
        self.session.view.update(calipers=False)
        self.session.select()
        self.canvas.setFocus()
