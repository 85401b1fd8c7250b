"""Shows the start of a file that does not say its rate or unit, and asks for them."""

from pathlib import Path

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QPlainTextEdit, QWidget

from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions
from cardiomark.app.ui.dialogs.prompts import Form
from cardiomark.app.ui.widgets import configured, label

_UNITS = {"mV": "millivolts", "uV": "microvolts", "V": "volts", "adu": "uncalibrated counts"}
_SUBJECTS = {"fs": "sampling rate", "units": "unit"}


def ask_read_options(
    parent: QWidget, path: Path, question: ChoiceNeededError, known: ReadOptions
) -> ReadOptions | None:
    preview = QPlainTextEdit(question.preview, readOnly=True, tabChangesFocus=True)
    preview.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
    preview.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
    rate = configured(
        QDoubleSpinBox(), decimals=3, maximum=100_000, suffix=" Hz", specialValueText="Type it"
    )
    rate.setValue(known.fs or 0)
    unit, fields = QComboBox(), QFormLayout()
    for key, name in _UNITS.items():
        unit.addItem(name, key)
    asks_rate, asks_unit = (name in question.needs for name in _SUBJECTS)
    if asks_rate:
        fields.addRow("Sampling rate", rate)
    if asks_unit:
        fields.addRow("The values are", unit)
    subjects = " or ".join(_SUBJECTS[name] for name in question.needs)
    text = f"{path.name} does not state its {subjects}."
    heading = label(text + " It begins:" * bool(question.preview), wrap=True)
    parts = (heading, preview, fields) if question.preview else (heading, fields)
    with Form(parent, "Import", *parts, verb="Open") as form:
        rate.valueChanged.connect(lambda value: form.confirm.setEnabled(value > 0))
        form.confirm.setEnabled(not asks_rate or rate.value() > 0)
        (rate if asks_rate else unit).setFocus()
        rate.selectAll()
        if not form.exec():
            return None
        fs = rate.value() if asks_rate else known.fs
        return ReadOptions(fs, unit.currentData() if asks_unit else known.units)
