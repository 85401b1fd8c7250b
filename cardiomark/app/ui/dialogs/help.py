"""The keys, from the table of actions, with the mouse gestures and what the marks mean."""

from collections.abc import Sequence

from PySide6.QtWidgets import QDialog, QHeaderView, QWidget

from cardiomark._version import __version__
from cardiomark.app.ui.widgets import Listing, column, configured, label, row

_MOUSE = (
    ("Click", "Select a beat, a boundary, an episode or a note"),
    ("Ctrl+click", "Add a beat to the selection"),
    ("Drag, Shift+click", "Select a stretch; from a mark, once past 0.4 s"),
    ("Double-click", "Add a beat on the peak; with Shift, exactly there"),
    ("Drag a label or dot", "Move the beat; with Shift, without snapping"),
    ("Drag a wave's edge", "Move it; with Shift, in all leads"),
    ("Drag an episode's edge", "Resize it"),
    ("Right-click", "Everything that applies there"),
    ("Wheel, middle drag", "Scroll"),
    ("Ctrl+wheel", "Zoom; in the inspector, the wheel alone"),
    ("Shift+drag the overview", "Select a long stretch"),
)
_IN_PANELS = (
    ("Median beat: ← →", "Move the caliper by 2 ms; with Shift, 10 ms"),
    ("Median beat: , .", "Previous or next caliper"),
    ("Median beat: T, Del", "Use the tangent; remove the P calipers"),
    ("Median beat: wheel", "Gain; with Ctrl, zoom in time"),
    ("Strips: Space", "Confirm; with Shift, the whole page"),
    ("Strips: Del", "Reject as artefact; with Shift, the whole page"),
    ("Strips: a label, U", "Relabel the beats; relabel the episode"),
    ("Strips: K", "Add to the report; with Shift, the whole page"),
    ("Template: Del, M", "Remove or label the wave that was clicked"),
    ("Template: P, X, T", "Add a wave; with Shift, in all leads"),
    ("Any table: Ctrl+C, Ctrl+S", "Copy it; save it as CSV"),
)
_MARKS = (
    ("Blue, orange, green", "P wave, QRS complex, T wave"),
    ("Violet", "Set by hand; dashed if set through a template"),
    ("Red tick", "A pacing spike"),
    ("Green underline", "Reviewed"),
    ("Hatched", "Noise, a gap, a lead that is off, or clipping"),
)
_LIMITS = "Automatic marks are proposals. This is not a certified medical device."


def show_notices(parent: QWidget, notices: Sequence[tuple[str, str]]) -> None:
    """List the time and text of earlier notices."""
    dialog = configured(QDialog(parent), windowTitle="Earlier notices")
    table = configured(Listing(("Time", "Notice"), (80, 0)), wordWrap=True)
    table.show_items(notices)
    table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    dialog.setLayout(column(table, margin=10))
    dialog.resize(760, 360)
    dialog.exec()
    dialog.deleteLater()


def show_help(parent: QWidget, keys: Sequence[tuple[str, str]]) -> None:
    """`keys` pairs each shortcut with what it does."""
    dialog = configured(QDialog(parent), windowTitle="Keys and mouse")
    tables = [
        Listing((name, ""), (180, 0))
        for name in ("Key", "Mouse", "After a click in a panel", "Mark")
    ]
    for table, items in zip(tables, (keys, _MOUSE, _IN_PANELS, _MARKS), strict=True):
        table.show_items(items)
    body = row(
        (tables[0], 1), (column((tables[1], 12), (tables[2], 12), (tables[3], 6)), 1), spacing=10
    )
    dialog.setLayout(
        column(body, label(f"Cardiomark {__version__}. {_LIMITS}", "muted"), margin=10)
    )
    dialog.resize(1060, 660)
    dialog.exec()
    dialog.deleteLater()
