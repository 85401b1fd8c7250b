"""Builds the menus, the toolbar and the context menu from the table of actions."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QPoint, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from cardiomark.app.ui.actions import Action, Entry, Key, menu_table
from cardiomark.app.ui.commands import display
from cardiomark.app.ui.widgets import configured, literal

if TYPE_CHECKING:
    from cardiomark.app.ui.window import MainWindow

_NATIVE = QKeySequence.SequenceFormat.NativeText
_TOOLBAR = (
    "open", "export", "report", "|", "undo", "redo", "|",
    "Speed", "Gain", "Layout", "Leads", "Filter", "Layers", "calipers", "|",
    "doubt -1", "doubt 1", " ", "Worklist", "Events", "Inspector",
)  # fmt: skip
_SHORT_TEXTS = {"doubt -1": "◂", "doubt 1": "Doubtful ▸"}


def _sequences(keys: Key | tuple[Key, ...]) -> list[QKeySequence]:
    found: list[QKeySequence] = []
    for key in keys if isinstance(keys, tuple) else (keys,):
        # A key listed twice would be ambiguous, and so would do nothing.
        if (sequence := QKeySequence(key)) not in found and not sequence.isEmpty():
            found.append(sequence)
    return found


class Menus(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self._table: dict[str, Action] = {}
        self.actions: dict[str, QAction] = {}
        self.submenus: dict[str, QMenu] = {}
        self.tools: dict[str, QToolButton] = {}
        for title, entries in menu_table().items():
            self._fill(window.menuBar().addMenu(title), entries)
        self.submenus["Recent"].aboutToShow.connect(self._list_recent)
        self.submenus["Leads"].aboutToShow.connect(self._list_leads)
        self.submenus["Start from existing annotations"].aboutToShow.connect(self._list_sets)
        self._toolbar = self._build_toolbar()

    def _fill(self, menu: QMenu, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if entry is None:
                menu.addSeparator()
            elif isinstance(entry, tuple):
                self.submenus[entry[0]] = QMenu(entry[0], menu)
                menu.addMenu(self.submenus[entry[0]])
                self._fill(self.submenus[entry[0]], entry[1])
            else:
                action = QAction(entry.text, self._window, checkable=entry.checked is not None)
                action.setShortcuts(_sequences(entry.keys))
                key = action.shortcut().toString(_NATIVE)
                action.setToolTip(entry.text.rstrip("…") + f" ({key})" * bool(key))
                action.triggered.connect(partial(self._run, entry))
                menu.addAction(action)
                self._window.addAction(action)
                self._table[entry.name], self.actions[entry.name] = entry, action

    def _run(self, entry: Action, _checked: bool = False) -> None:
        entry.run(self._window)
        self.refresh()

    def _build_toolbar(self) -> QToolBar:
        toolbar = self._window.addToolBar("Tools")
        toolbar.setMovable(False)
        toolbar.toggleViewAction().setVisible(False)
        for name in _TOOLBAR:
            if name == "|":
                toolbar.addSeparator()
            elif name == " ":
                spacer = QWidget()
                spacer.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
                toolbar.addWidget(spacer)
            else:
                toolbar.addWidget(self._tool(name))
        return toolbar

    def _tool(self, name: str) -> QToolButton:
        tool = self.tools[name] = configured(
            QToolButton(), text=name, focusPolicy=Qt.FocusPolicy.NoFocus
        )
        if name in self.submenus:
            tool.setMenu(self.submenus[name])
            tool.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        else:
            action = self.actions[name]
            action.setIconText(_SHORT_TEXTS.get(name, action.text().rstrip("…")))
            tool.setDefaultAction(action)
        return tool

    def refresh(self) -> None:
        window, is_open = self._window, self._window.is_open
        self._toolbar.setVisible(is_open)
        for name, entry in self._table.items():
            action = self.actions[name]
            usable = is_open or entry.always
            if name in ("undo", "redo") and is_open:
                usable = bool(window.session.review.state.stacks[name == "redo"])
            action.setEnabled(usable)
            if entry.checked is not None:
                action.setChecked(usable and bool(entry.checked(window)))
        for name, submenu in self.submenus.items():
            submenu.setEnabled(is_open or name == "Recent")
        self.show_scale()

    def show_scale(self) -> None:
        if self._window.is_open:
            view = self._window.session.view
            texts = {"Speed": f"{view.speed_mm_s:g} mm/s", "Gain": f"{view.gain_mm_mv:g} mm/mV"}
            if any(self.tools[name].text() != text for name, text in texts.items()):
                for name, text in texts.items():
                    self.tools[name].setText(text)
                self.refresh()

    def keys(self) -> list[tuple[str, str]]:
        """Each shortcut with what it does."""
        return [
            (" or ".join(key.toString(_NATIVE) for key in action.shortcuts()[:2]), action.text())
            for action in self.actions.values()
            if action.shortcuts()
        ]

    def _list_recent(self) -> None:
        menu = self.submenus["Recent"]
        menu.clear()
        for name in self._window.preferences.recent:
            menu.addAction(literal(name), partial(self._window.open_path, Path(name)))

    def _list_leads(self) -> None:
        menu, session = self.submenus["Leads"], self._window.session
        menu.clear()
        for index, channel in enumerate(session.recording.channels):
            renamed = channel.original_name not in ("", channel.name)
            text = literal(channel.name + f" ({channel.original_name})" * renamed)
            action = menu.addAction(text, partial(display.toggle_channel, session, index))
            action.setCheckable(True)
            action.setChecked(index in session.view.channels)

    def _list_sets(self) -> None:
        menu, document = self.submenus["Start from existing annotations"], self._window.document
        menu.clear()
        for name in document.session.recording.annotations:
            menu.addAction(literal(name), partial(document.start_from, name))
        if menu.isEmpty():
            menu.addAction("None came with this recording").setEnabled(False)

    def pop_up(self, position: QPoint) -> None:
        """What applies to the selection."""
        chosen = self._window.session.selection
        names = ["Label", "accept", "delete"] * bool(len(chosen.ids))
        if chosen.episode is not None or chosen.note:
            names = ["note" if chosen.note else "episode", "delete"]
        elif chosen.wave is not None:
            names = ["morphology", "delete", "delete all", "Label", "Add a wave", "note"]
        elif chosen.span is not None:
            names += ["episode", "analyse"]
        else:
            names += ["add beat", "Add a wave", "note", "invert"]
        menu = QMenu(self._window)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for name in names:
            is_submenu = name in self.submenus
            menu.addAction(self.submenus[name].menuAction() if is_submenu else self.actions[name])
        menu.popup(position)
