"""Colours. Waves and beat classes use the Okabe-Ito set, which colour-blind people tell apart."""

from dataclasses import asdict, dataclass
from importlib.resources import files
from string import Template

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    """`waves` are for P, QRS and T, and `classes` for the AAMI classes N, S, V, F and Q."""

    window: str
    base: str
    text: str
    muted: str
    line: str
    accent: str
    alarm: str
    notice: str
    paper: str
    fine_grid: str
    bold_grid: str
    trace: str
    manual: str
    reviewed: str
    rhythm: str
    waves: tuple[str, str, str]
    classes: tuple[str, str, str, str, str]


LIGHT = Theme(
    window="#f3f4f6",
    base="#ffffff",
    text="#1c2229",
    muted="#5f6b78",
    line="#d5d9df",
    accent="#0b66a8",
    alarm="#b3261e",
    notice="#fff6dd",
    paper="#fffdfb",
    fine_grid="#faeeec",
    bold_grid="#efcfcb",
    trace="#14181d",
    manual="#6a2fb8",
    reviewed="#00845f",
    rhythm="#b4588b",
    waves=("#2f9be0", "#e69f00", "#009e73"),
    classes=("#3b4652", "#0072b2", "#d55e00", "#b4588b", "#7a6a00"),
)
DARK = Theme(
    window="#20252b",
    base="#161a1f",
    text="#e3e7ec",
    muted="#98a3b0",
    line="#383f48",
    accent="#62b4f0",
    alarm="#ff8a80",
    notice="#3a3420",
    paper="#12161a",
    fine_grid="#191f25",
    bold_grid="#29333d",
    trace="#e8f0f2",
    manual="#c9a4ff",
    reviewed="#3ecf9f",
    rhythm="#e08ebb",
    waves=("#56b4e9", "#e69f00", "#22c497"),
    classes=("#c3ccd6", "#56b4e9", "#ff8a3d", "#e08ebb", "#f0e442"),
)


def tint(colour: str, alpha: int) -> QColor:
    """A translucent colour; `alpha` runs from 0 to 255."""
    tinted = QColor(colour)
    tinted.setAlpha(alpha)
    return tinted


def apply_theme(theme: Theme) -> None:
    """Style the whole application. Plots that already exist keep their colours."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    sheet = Template((files("cardiomark") / "resources" / "style.qss").read_text("utf-8"))
    if (style := sheet.substitute(asdict(theme))) == application.styleSheet():
        return
    palette, role = QPalette(QColor(theme.window)), QPalette.ColorRole
    for colour, roles in (
        (theme.window, (role.Window, role.Button, role.AlternateBase)),
        (theme.base, (role.Base, role.HighlightedText, role.ToolTipBase)),
        (theme.text, (role.Text, role.WindowText, role.ButtonText, role.ToolTipText)),
        (theme.accent, (role.Highlight, role.Link, role.Accent)),
        (theme.muted, (role.PlaceholderText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, tint(theme.muted, 130))
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(style)
