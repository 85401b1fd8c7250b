"""Builds the menus, the toolbar and the context menu from the table of actions."""

from collections.abc import Iterable
from functools import partial

from PySide6.QtCore import QObject, QPoint, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QFrame, QMenu, QToolButton

from cardiomark.app.ui.actions.model import Action, DynamicMenu, Entry, Key, Submenu
from cardiomark.app.ui.actions.table import menu_table
from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.panels.registry import PANELS
from cardiomark.app.ui.panels.stack import Place
from cardiomark.app.ui.widgets import configured, literal
from cardiomark.app.ui.wrapping_row import WrappingRow

_NATIVE = QKeySequence.SequenceFormat.NativeText
_TOOLBAR = (
    "open", "export", "report", "|", "undo", "redo", "|",
    "Speed", "Gain", "Layout", "Leads", "Filter", "Layers", "calipers", "|",
    "doubt -1", "doubt 1",
)  # fmt: skip
_PANEL_TOOLS = (
    "Worklist",
    "findings view",
    *(p.name for p in PANELS if p.has_button and p.place is not Place.DRAWER),
)
_SHORT_TEXTS = {"doubt -1": "◂", "doubt 1": "Doubtful ▸", "findings view": "Findings"}


def _sequences(keys: Key | tuple[Key, ...]) -> list[QKeySequence]:
    found: list[QKeySequence] = []
    for key in keys if isinstance(keys, tuple) else (keys,):
        # A key listed twice would be ambiguous, and so would do nothing.
        if (sequence := QKeySequence(key)) not in found and not sequence.isEmpty():
            found.append(sequence)
    return found


class Menus(QObject):
    """Qt's actions for the table, kept enabled and checked as the window's state changes."""

    def __init__(self, window: BaseWindow) -> None:
        super().__init__(window)
        self._window = window
        self._table: dict[str, Action] = {}
        self._dynamic: dict[str, DynamicMenu] = {}
        self._listed: dict[str, list[QAction]] = {}
        self.actions: dict[str, QAction] = {}
        self.submenus: dict[str, QMenu] = {}
        self.tools: dict[str, QToolButton] = {}
        for title, entries in menu_table().items():
            self._fill(window.menuBar().addMenu(f"&{title}"), entries)
        self._toolbar = self._build_toolbar()
        window.state_changed.connect(self.refresh)
        window.view_changed.connect(self._show_scale)
        window.lists_changed.connect(self._list_all)
        window.context_menu_wanted.connect(self.pop_up)
        self.refresh()

    def _fill(self, menu: QMenu, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if entry is None:
                menu.addSeparator()
            elif isinstance(entry, Action):
                self._table[entry.name] = entry
                self.actions[entry.name] = self._add(menu, entry, entry.text)
            else:
                submenu = self.submenus[entry.title] = QMenu(entry.title, menu)
                menu.addMenu(submenu)
                if isinstance(entry, Submenu):
                    self._fill(submenu, entry.entries)
                else:
                    self._dynamic[entry.title] = entry
                    submenu.aboutToShow.connect(partial(self._list, entry))

    def _add(self, menu: QMenu, entry: Action, text: str) -> QAction:
        action = QAction(text, self._window, checkable=entry.checked is not None)
        action.setShortcuts(_sequences(entry.keys))
        key, plain = action.shortcut().toString(_NATIVE), entry.text.rstrip("…")
        action.setToolTip(f"{plain} ({key})" if key else plain)
        action.triggered.connect(partial(self._run, entry))
        menu.addAction(action)
        self._window.addAction(action)
        return action

    def _run(self, entry: Action, _checked: bool = False) -> None:
        entry.run(self._window)
        self.refresh()

    def _list_all(self) -> None:
        for source in self._dynamic.values():
            self._list(source)

    def _list(self, source: DynamicMenu) -> None:
        menu, window = self.submenus[source.title], self._window
        for action in self._listed.get(source.title, []):
            window.removeAction(action)
            action.deleteLater()
        menu.clear()
        listed = self._listed[source.title] = []
        for entry in source.actions(window) if window.is_open or source.always else ():
            if entry is None:
                menu.addSeparator()
            else:
                listed.append(self._add(menu, entry, literal(entry.text)))
                self._show_state(listed[-1], entry)
        if not listed:
            menu.addAction(source.if_empty).setEnabled(False)
        self._yield_keys()

    def _yield_keys(self) -> None:
        """Take from the fixed actions the keys that listed ones use, and give back the rest."""
        taken = [key for each in self._listed.values() for a in each for key in a.shortcuts()]
        for name, entry in self._table.items():
            self.actions[name].setShortcuts([k for k in _sequences(entry.keys) if k not in taken])

    def _build_toolbar(self) -> WrappingRow:
        tools = [
            configured(QFrame(), objectName="separator", frameShape=QFrame.Shape.VLine)
            if name == "|"
            else self._tool(name)
            for name in _TOOLBAR
        ]
        toolbar = WrappingRow(tools, [self._tool(name) for name in _PANEL_TOOLS], margin=3)
        toolbar.setObjectName("toolbar")
        self._window.top.addWidget(toolbar)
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
        """Enable and check each action as the window now stands."""
        is_open = self._window.is_open
        self._toolbar.setVisible(is_open)
        for name, entry in self._table.items():
            self._show_state(self.actions[name], entry)
        for title, submenu in self.submenus.items():
            submenu.setEnabled(is_open or (title in self._dynamic and self._dynamic[title].always))
        self._show_scale()

    def _show_state(self, action: QAction, entry: Action) -> None:
        window = self._window
        usable = window.is_open or entry.always
        action.setEnabled(usable and (entry.enabled is None or bool(entry.enabled(window))))
        if entry.checked is not None:
            action.setChecked(usable and bool(entry.checked(window)))

    def _show_scale(self) -> None:
        if self._window.is_open:
            view = self._window.session.view
            texts = {"Speed": f"{view.speed_mm_s:g} mm/s", "Gain": f"{view.gain_mm_mv:g} mm/mV"}
            if any(self.tools[name].text() != text for name, text in texts.items()):
                for name, text in texts.items():
                    self.tools[name].setText(text)
                self.refresh()

    def keys(self) -> list[tuple[str, str]]:
        """Each shortcut with what it does."""
        listed = [action for each in self._listed.values() for action in each]
        return [
            (
                " or ".join(key.toString(_NATIVE) for key in action.shortcuts()[:2]),
                action.text().replace("&&", "&"),
            )
            for action in (*listed, *self.actions.values())
            if action.shortcuts()
        ]

    def pop_up(self, position: QPoint) -> None:
        """Offer what applies to the selection, at this place on the screen."""
        chosen = self._window.session.selection
        names = ["Label", "accept", "delete"] if len(chosen.ids) else []
        if chosen.episode is not None or chosen.note:
            names = ["note" if chosen.note else "episode", "delete"]
        elif chosen.wave is not None:
            names = ["morphology", "delete", "delete all", "Label", "Add a wave", "note"]
        elif chosen.span is not None:
            names += ["episode", "analyse"]
        else:
            names += ["add beat", "Add a wave", "note", "invert"]
        for name, entry in self._table.items():
            if entry.in_context_menu is not None and entry.in_context_menu(self._window):
                names.append(name)
        menu = QMenu(self._window)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for name in names:
            is_submenu = name in self.submenus
            menu.addAction(self.submenus[name].menuAction() if is_submenu else self.actions[name])
        menu.popup(position)
