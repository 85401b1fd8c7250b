"""A toggle for the worklist and for each registered panel."""

from collections.abc import Iterator

from cardiomark.app.ui.actions.model import Action, Entry, MenuEntries
from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.panels.registry import PANELS
from cardiomark.app.ui.panels.stack import PanelEntry, Place


def _toggle(panel: PanelEntry) -> Action:
    return Action(
        panel.name,
        panel.name,
        panel.key,
        lambda w: w.workspace.toggle_panel(panel.name),
        lambda w: w.workspace.is_shown(panel.name),
        enabled=lambda w: w.workspace.allows(panel.name),
    )


def _toggles() -> Iterator[Entry]:
    yield Action(
        "Worklist", "Worklist", "F2", BaseWindow.toggle_worklist, lambda w: w.worklist_shown
    )
    yield from (_toggle(panel) for panel in PANELS if panel.place is not Place.DRAWER)
    yield None
    yield from (_toggle(panel) for panel in PANELS if panel.place is Place.DRAWER)


MENUS: MenuEntries = {"Panels": list(_toggles())}
