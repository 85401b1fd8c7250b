"""The entries that close their menus: the reviewer's name, Quit and Help."""

from cardiomark.app.ui.actions.model import Action, MenuEntries
from cardiomark.app.ui.base_window import BaseWindow

MENUS: MenuEntries = {
    "File": [
        Action("reviewer", "Reviewer's name…", (), BaseWindow.ask_reviewer, always=True),
        Action("quit", "Quit", "Ctrl+Q", BaseWindow.close, always=True),
    ],
    "Help": [
        Action("help", "Keys and mouse", ("?", "F1"), lambda w: w.help_wanted.emit(), always=True)
    ],
}
