"""The main window: the base window with its menus, toolbar and help."""

from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.dialogs.help import show_help
from cardiomark.app.ui.menus import Menus


class MainWindow(BaseWindow):
    """What the user sees. Actions know only `BaseWindow`, so that imports run one way."""

    def __init__(self) -> None:
        super().__init__()
        self.menus = Menus(self)
        self.action_wanted.connect(lambda name: self.menus.actions[name].trigger())
        self.help_wanted.connect(lambda: show_help(self, self.menus.keys()))
