"""The main window: the base window with its menus, toolbar and help."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit

from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.dialogs.help import show_help
from cardiomark.app.ui.menus import Menus

_CONTROLS = QLineEdit | QAbstractSpinBox | QComboBox | QAbstractButton
_CONTROL_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space)


class MainWindow(BaseWindow):
    """What the user sees. Actions know only `BaseWindow`, so that imports run one way."""

    def __init__(self) -> None:
        super().__init__()
        self.menus = Menus(self)
        self.action_wanted.connect(lambda name: self.menus.actions[name].trigger())
        self.help_wanted.connect(lambda: show_help(self, self.menus.keys()))

    def event(self, event: QEvent) -> bool:
        """Enter and Space belong to a control with the focus: they must not sign off or accept."""
        if (
            event.type() == QEvent.Type.ShortcutOverride
            and isinstance(event, QKeyEvent)
            and event.key() in _CONTROL_KEYS
            and isinstance(self.focusWidget(), _CONTROLS)
        ):
            event.accept()
            return True
        return super().event(event)
