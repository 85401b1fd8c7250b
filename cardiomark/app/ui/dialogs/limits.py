"""The limits for pauses, slow and fast rates, and the shortest AF."""

from dataclasses import asdict

from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QWidget

from cardiomark.app.findings.limits import PRESETS, RANGES, Limits, limits_of, set_limits
from cardiomark.app.ui.dialogs.prompts import Form
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import label

_FIELDS = {
    "pause_s": ("&Pause from", " s", 1),
    "bradycardia_bpm": ("&Bradycardia under", " bpm", 0),
    "tachycardia_bpm": ("&Tachycardia over", " bpm", 0),
    "shortest_af_s": ("&Shortest AF", " s", 0),
}
_CUSTOM = "Custom"


class LimitsForm(Form):
    """A preset fills the fields, and any other values show as "Custom"."""

    def __init__(self, parent: QWidget, limits: Limits) -> None:
        self.preset, self.problem, rows = QComboBox(), label(style="alarm"), QFormLayout()
        self.preset.addItems([*PRESETS, _CUSTOM])
        rows.addRow("P&reset", self.preset)
        self.fields = {name: QDoubleSpinBox() for name in _FIELDS}
        for name, (caption, unit, decimals) in _FIELDS.items():
            field = self.fields[name]
            field.setDecimals(decimals)
            field.setRange(*RANGES[name])
            field.setSingleStep(0.1 if decimals else 5)
            field.setSuffix(unit)
            rows.addRow(caption, field)
        self.fields["shortest_af_s"].setSpecialValueText("Any length")
        note = label("They are saved with this review and printed in its report.", "muted")
        super().__init__(parent, "Limits", rows, note, self.problem)
        self._fill(limits)
        for field in self.fields.values():
            field.valueChanged.connect(self._follow_fields)
        self._follow_fields()
        self.preset.textActivated.connect(lambda name: self._fill(PRESETS.get(name, self.limits)))

    @property
    def limits(self) -> Limits:
        """As the fields stand."""
        return Limits(**{name: field.value() for name, field in self.fields.items()})

    def _fill(self, limits: Limits) -> None:
        for name, value in asdict(limits).items():
            self.fields[name].setValue(value)

    def _follow_fields(self) -> None:
        limits = self.limits
        self.preset.setCurrentText(next((n for n in PRESETS if PRESETS[n] == limits), _CUSTOM))
        ordered = limits.bradycardia_bpm < limits.tachycardia_bpm
        self.problem.setText("" if ordered else "Bradycardia must be below tachycardia.")
        self.confirm.setEnabled(ordered)


def choose_limits(session: Session, parent: QWidget) -> None:
    """Ask for the limits, and set them as one undo step."""
    form = LimitsForm(parent, limits_of(session.marks))
    with form:
        if form.exec():
            session.perform(set_limits, form.limits)
