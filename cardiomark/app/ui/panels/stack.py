"""The places around the trace. Each shows one of its panels, built when it is first wanted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QStackedWidget, QWidget

from cardiomark.app.ui.session import Session


class Place(StrEnum):
    """Where a panel goes, relative to the trace."""

    LEFT = "left"
    ABOVE = "above"
    RIGHT = "right"
    DRAWER = "drawer"


@dataclass(frozen=True)
class PanelEntry:
    """A panel's line in the registry."""

    name: str
    build: Callable[[Session], QWidget]
    place: Place
    key: str = ""
    size_px: int = 240
    """Its width or height until the user drags it to another."""
    opens_for: tuple[str, ...] = ()
    """The kinds of recording for which it is open until the user closes it."""
    takes_focus: bool = False
    """It gets the keys when it opens. Otherwise they stay with the trace."""
    has_button: bool = True
    """On the toolbar. Those in the drawer have a tab instead."""
    when_blind: bool = True
    """False if it would show a blind reviewer automatic results or other people's work."""


class PanelStack(QStackedWidget):
    """The panels of one place. It is hidden while none is open."""

    def __init__(self, session: Session, entries: Sequence[PanelEntry]) -> None:
        super().__init__()
        self._session = session
        self._entries = {entry.name: entry for entry in entries}
        self._panels: dict[str, QWidget] = {}
        self.current = ""
        self.hide()

    def panel(self, name: str) -> QWidget:
        """The panel of this name, open or not."""
        if name not in self._panels:
            self._panels[name] = self._entries[name].build(self._session)
            self.addWidget(self._panels[name])
        return self._panels[name]

    def open(self, name: str) -> None:
        """Show this panel in place of the last; an empty name shows none."""
        self.current = name
        if name:
            self.setCurrentWidget(self.panel(name))
        self.setVisible(bool(name))

    def minimumSizeHint(self) -> QSize:
        """That of the open panel alone, so that a large one does not widen the others."""
        if (panel := self.currentWidget()) is None:
            return QSize()
        return panel.minimumSizeHint().expandedTo(panel.minimumSize())
