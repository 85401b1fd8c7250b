"""The empty window."""

from collections.abc import Callable
from importlib.resources import files

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QWidget

from cardiomark.app.ui.widgets import button, column, label, row

_FORMATS = "WFDB, EDF, DICOM, SCP-ECG, ISHNE, the carts' XML, MATLAB, HDF5, CSV, Excel and more"


def application_icon() -> QIcon:
    """The icon of the window and the welcome page."""
    picture = QPixmap()
    picture.loadFromData((files("cardiomark") / "resources" / "icon.png").read_bytes())
    return QIcon(picture)


class Welcome(QWidget):
    """Offers the ways to open something."""

    def __init__(self, trigger: Callable[[str], None]) -> None:
        """`trigger` runs an action by its name."""
        super().__init__()
        icon = label()
        icon.setPixmap(application_icon().pixmap(72))
        self.buttons = {
            "open": button("Open a recording…", lambda: trigger("open"), "primary"),
            "folder": button("Open a folder…", lambda: trigger("folder"), "secondary"),
            "12-lead": button("Demo: 12-lead ECG", lambda: trigger("12-lead"), "secondary"),
            "ambulatory": button(
                "Demo: synthetic Holter", lambda: trigger("ambulatory"), "secondary"
            ),
        }
        for each in self.buttons.values():
            each.setMinimumWidth(200)
        texts = [
            icon,
            label("Cardiomark", "title"),
            label("Open an ECG, or drop one here, to review its beats and waves."),
            label(_FORMATS, "muted"),
            label(
                "Automatic marks are proposals. This is not a certified medical device.", "muted"
            ),
        ]
        for text in texts:
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        first, second, third, fourth = self.buttons.values()
        choices = column(row(None, first, second, None), row(None, third, fourth, None), margin=18)
        self.setLayout(column(None, *texts[:3], choices, *texts[3:], None, spacing=8))
