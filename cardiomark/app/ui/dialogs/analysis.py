"""The analysis settings: methods, parameters and leads, for the recording or a selection."""

from dataclasses import Field, fields
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QStackedWidget,
    QWidget,
)

from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.app.review.settings import NONE, AnalysisSettings
from cardiomark.app.ui.dialogs.prompts import Form
from cardiomark.app.ui.formatting import elapsed
from cardiomark.app.ui.method_notes import DELINEATOR_NOTES, DETECTOR_NOTES
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import column, configured, label, row

_KEPT = "All that you added, moved, relabelled, deleted or accepted stays as it is."


def _editor(parameter: Field, value: Any) -> QCheckBox | QDoubleSpinBox:
    if isinstance(parameter.default, bool):
        return configured(QCheckBox(), checked=value)
    low, high = parameter.metadata["range"]
    whole, optional = isinstance(parameter.default, int), parameter.default is None
    box = QDoubleSpinBox(decimals=0 if whole else 4 if optional else 3)
    box.setRange(0 if optional else low, high)
    box.setSuffix(f" {parameter.metadata['unit']}".rstrip())
    box.setSpecialValueText("automatic" if optional else "")
    if not whole:
        box.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
    box.setValue(value or 0)
    return box


class _Parameters(QWidget):
    def __init__(self, detector: str, used: AnalysisSettings) -> None:
        super().__init__()
        given = used.parameters if used.detector == detector else {}
        self._fields = () if detector == NONE else fields(DETECTORS[detector].parameters)
        self._editors = [_editor(each, given.get(each.name, each.default)) for each in self._fields]
        form = QFormLayout(self)
        form.setContentsMargins(12, 0, 0, 0)
        for parameter, editor in zip(self._fields, self._editors, strict=True):
            editor.setObjectName(f"{detector}.{parameter.name}")
            form.addRow(parameter.metadata["label"], editor)

    def changed_values(self) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for parameter, editor in zip(self._fields, self._editors, strict=True):
            value = editor.isChecked() if isinstance(editor, QCheckBox) else editor.value()
            if parameter.default is None:
                if value:
                    values[parameter.name] = max(value, parameter.metadata["range"][0])
            elif value != parameter.default:
                values[parameter.name] = round(value) if type(parameter.default) is int else value
        return values


def _choice(name: str, methods: list[str], none_means: str, current: str) -> QComboBox:
    box = configured(QComboBox(), objectName=name)
    for method in methods:
        box.addItem(method, method)
    box.addItem(none_means, NONE)
    box.setCurrentIndex(max(box.findData(current), 0))
    return box


def _note_on(box: QComboBox, notes: dict[str, str]) -> QLabel:
    note = label(notes[box.currentData()], "muted", wrap=True)
    note.setFixedSize(340, 2 * note.fontMetrics().lineSpacing() + 2)
    note.setAlignment(Qt.AlignmentFlag.AlignTop)
    box.currentIndexChanged.connect(lambda: note.setText(notes[box.currentData()]))
    return note


def _lead_list(session: Session) -> QListWidget:
    leads = configured(QListWidget(), maximumWidth=150)
    for index, channel in enumerate(session.recording.channels):
        item = QListWidgetItem(channel.name, leads)
        checked = index in session.leads
        item.setCheckState(Qt.CheckState.Checked if checked else Qt.CheckState.Unchecked)
    return leads


def ask_analysis(
    parent: QWidget, session: Session
) -> tuple[AnalysisSettings, tuple[int, int] | None] | None:
    """The settings, and the samples to analyse or None for all; None if cancelled."""
    span, fs = session.selection.span, session.recording.fs
    used = session.review.state.coverage.settings_at((span or session.view.page)[0])
    detector = _choice("detector", list(DETECTORS), "keep the beats as they are", used.detector)
    delineator = _choice("delineator", list(DELINEATORS), "no waves", used.delineator)
    pages = [_Parameters(name, used) for name in (*DETECTORS, NONE)]
    stack, leads = QStackedWidget(), _lead_list(session)
    for page in pages:
        stack.addWidget(page)
    stack.setCurrentIndex(detector.currentIndex())
    detector.currentIndexChanged.connect(stack.setCurrentIndex)
    fetal = configured(
        QCheckBox("Abdominal leads: find maternal and &fetal beats"), objectName="fetal"
    )
    for replaced in (detector, stack):
        fetal.toggled.connect(replaced.setDisabled)
    fetal.setChecked(used.fetal)
    scope = configured(QComboBox(), objectName="scope")
    if span:
        scope.addItem(f"the selection, {elapsed(span[0] / fs, 1)} to {elapsed(span[1] / fs, 1)}")
    scope.addItem("the whole recording")
    form = QFormLayout()
    form.addRow("Analyse", scope)
    form.addRow("Detector", detector)
    form.addRow("", _note_on(detector, DETECTOR_NOTES))
    form.addRow(stack)
    form.addRow("Delineator", delineator)
    form.addRow("", _note_on(delineator, DELINEATOR_NOTES))
    form.addRow(fetal)

    def ticked() -> tuple[int, ...]:
        states = (leads.item(index).checkState() for index in range(leads.count()))
        return tuple(at for at, state in enumerate(states) if state == Qt.CheckState.Checked)

    body = row((form, 1), column(label("Leads"), leads), spacing=18)
    with Form(parent, "Analyse again", body, label(_KEPT, "muted"), verb="Analyse") as dialog:
        leads.itemChanged.connect(lambda: dialog.confirm.setEnabled(bool(ticked())))
        dialog.confirm.setEnabled(bool(ticked()))
        if not dialog.exec():
            return None
        settings = AnalysisSettings(
            AnalysisSettings.detector if fetal.isChecked() else detector.currentData(),
            delineator.currentData(),
            {} if fetal.isChecked() else pages[detector.currentIndex()].changed_values(),
            () if ticked() == session.recording.leads else ticked(),
            fetal.isChecked(),
        )
        return settings, span if scope.currentIndex() == 0 else None
