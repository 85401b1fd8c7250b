"""The keys, from the table of actions, with the mouse gestures and what the marks mean."""

from collections.abc import Sequence

from PySide6.QtWidgets import QDialog, QWidget

from cardiomark._version import __version__
from cardiomark.app.ui.widgets import Listing, column, configured, label, row

_MOUSE = (
    ("Click", "Select a beat, a boundary, an episode or a note"),
    ("Ctrl+click", "Add a beat to the selection"),
    ("Drag, Shift+click", "Select a stretch and its beats"),
    ("Double-click", "Add a beat on the peak; with Shift, exactly there"),
    ("Drag a label or dot", "Move the beat; with Shift, without snapping"),
    ("Drag a wave's edge", "Move it; with Shift, in all leads"),
    ("Drag an episode's edge", "Resize it"),
    ("Right-click", "Everything that applies there"),
    ("Wheel, middle drag", "Scroll"),
    ("Ctrl+wheel", "Zoom"),
    ("Shift+drag the overview", "Select a long stretch"),
)
_MARKS = (
    ("Blue, orange, green", "P wave, QRS complex, T wave"),
    ("Violet", "Set by hand; dashed if set through a template"),
    ("Green underline", "Reviewed"),
    ("Hatched", "Noise, a gap, a lead that is off, or clipping"),
)
_LIMITS = "Automatic marks are proposals. This is not a certified medical device."


def show_help(parent: QWidget, keys: Sequence[tuple[str, str]]) -> None:
    dialog = configured(QDialog(parent), windowTitle="Keys and mouse")
    tables = [Listing((name, ""), (170, 0)) for name in ("Key", "Mouse", "Mark")]
    for table, items in zip(tables, (keys, _MOUSE, _MARKS), strict=True):
        table.show_items(items)
    body = row((tables[0], 1), (column((tables[1], 2), (tables[2], 1)), 1), spacing=10)
    dialog.setLayout(
        column(body, label(f"Cardiomark {__version__}. {_LIMITS}", "muted"), margin=10)
    )
    dialog.resize(1060, 600)
    dialog.exec()
    dialog.deleteLater()
