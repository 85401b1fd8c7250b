"""The one table of actions. Menus, toolbar, keys and help are all made from it."""

from cardiomark.app.ui.actions import (
    analysis,
    application,
    dataset,
    edit,
    file,
    findings,
    go,
    panels,
    view,
)
from cardiomark.app.ui.actions.model import MenuEntries

MENU_TITLES = ("File", "Edit", "Go", "View", "Analysis", "Dataset", "Panels", "Help")
_SOURCES = (
    file.MENUS,
    edit.MENUS,
    go.MENUS,
    view.MENUS,
    analysis.MENUS,
    findings.MENUS,
    dataset.MENUS,
    panels.MENUS,
    application.MENUS,
)


def menu_table() -> MenuEntries:
    """The entries of each menu that has any, with a separator between those of two modules."""
    table: MenuEntries = {title: [] for title in MENU_TITLES}
    for source in _SOURCES:
        for title, entries in source.items():
            if table[title]:
                table[title].append(None)
            table[title] += entries
    return {title: entries for title, entries in table.items() if entries}
