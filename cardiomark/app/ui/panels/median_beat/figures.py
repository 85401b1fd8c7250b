"""The median beat's intervals and axes, over those that the recording device measured."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.widgets import label

_COLUMNS = {
    "mean_hr_bpm": ("HR", "Heart rate, bpm"),
    "rr_ms": ("RR", "The mean RR that corrects QT, ms"),
    "p_ms": ("P", "P duration, ms"),
    "pr_ms": ("PR", "PR interval, ms"),
    "qrs_ms": ("QRS", "QRS duration, ms"),
    "qt_ms": ("QT", "QT interval, ms"),
    "qtc_bazett_ms": ("QTcB", "QTc by Bazett's formula, ms. A device's QTc may use another."),
    "qtc_fridericia_ms": ("QTcF", "QTc by Fridericia's formula, ms"),
    "axes": ("Axes P/R/T", "Frontal P, QRS and T axes, degrees"),
}
_AXES = ("p_deg", "qrs_deg", "t_deg")


def _spelt(values: Mapping[str, float | None], key: str) -> str:
    if key == "axes":
        return "\N{THIN SPACE}/\N{THIN SPACE}".join(figure(values.get(axis)) for axis in _AXES)
    return figure(values.get(key)).replace(",", "")


class Figures(QWidget):
    """A line of figures under their names, and a second for the device's if there are any."""

    def __init__(self, device: Mapping[str, float], with_rate: bool) -> None:
        """Without `with_rate`, RR stands in place of the whole recording's heart rate."""
        super().__init__()
        keys = [key for key in _COLUMNS if key != ("rr_ms" if with_rate else "mean_hr_bpm")]
        self.ours = {key: label(style="figure") for key in keys}
        theirs = {**device, "qtc_bazett_ms": device.get("qtc_ms")}
        self.device: dict[str, QLabel] = {}
        if device:
            self.device = {key: label(_spelt(theirs, key), "muted") for key in keys}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(4)
        grid.setVerticalSpacing(0)
        for place, key in enumerate(keys, 1):
            text, tip = _COLUMNS[key]
            for line, cell in enumerate(
                (label(text, "caption"), self.ours[key], self.device.get(key))
            ):
                if cell is not None:
                    cell.setToolTip(tip)
                    grid.addWidget(cell, line, place, Qt.AlignmentFlag.AlignCenter)
            grid.setColumnStretch(place, 2 if key == "axes" else 1)
        if device:
            grid.addWidget(label("Device", "caption"), 2, 0)

    def show_values(self, values: Mapping[str, float | None]) -> None:
        """A figure that is missing or NaN shows as a dash."""
        for key, cell in self.ours.items():
            cell.setText(_spelt(values, key))
