"""The entries that close their menus: the reviewer's name, Quit and Help."""

from cardiomark.app.ui.actions.model import Action, MenuEntries
from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.dialogs.help import show_notices

MENUS: MenuEntries = {
    "File": [
        Action("reviewer", "Reviewer's name…", (), BaseWindow.ask_reviewer, always=True),
        Action("quit", "Quit", "Ctrl+Q", BaseWindow.close, always=True),
    ],
    "Help": [
        Action("help", "Keys and mouse", ("?", "F1"), lambda w: w.help_wanted.emit(), always=True),
        Action(
            "notices",
            "Earlier notices",
            (),
            lambda w: show_notices(w, list(w.notices.history)),
            always=True,
        ),
    ],
}
