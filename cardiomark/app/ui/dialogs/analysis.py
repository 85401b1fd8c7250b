"""The analysis settings: methods, parameters and leads, for the recording or a selection."""

from dataclasses import Field, fields
from typing import Any, cast

from PySide6.QtCore import Qt
from PySide6.QtGui import QStandardItemModel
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
from cardiomark.app.ui.method_notes import delineator_note, detector_note, uses_fetal_tracker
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


def _note() -> QLabel:
    note = label(style="muted", wrap=True)
    note.setFixedSize(380, 3 * note.fontMetrics().lineSpacing() + 2)
    note.setAlignment(Qt.AlignmentFlag.AlignTop)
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
    fetal = configured(
        QCheckBox("Abdominal leads: find maternal and &fetal beats"), objectName="fetal"
    )
    fetal.setChecked(used.fetal)
    notes = _note(), _note()

    def follow_choices() -> None:
        able = [name for name, each in DETECTORS.items() if each.fetal]
        choices = cast(QStandardItemModel, detector.model())
        for index in range(detector.count()):
            choices.item(index).setEnabled(
                not fetal.isChecked() or detector.itemData(index) in able
            )
        if fetal.isChecked() and detector.currentData() not in able:
            detector.setCurrentIndex(detector.findData(AnalysisSettings.detector))
        tracker = uses_fetal_tracker(detector.currentData(), fetal.isChecked())
        stack.setCurrentIndex(len(pages) - 1 if tracker else detector.currentIndex())
        notes[0].setText(detector_note(detector.currentData(), fetal.isChecked()))
        notes[1].setText(delineator_note(delineator.currentData()))

    for signal in (detector.currentIndexChanged, delineator.currentIndexChanged, fetal.toggled):
        signal.connect(follow_choices)
    follow_choices()
    scope = configured(QComboBox(), objectName="scope")
    if span:
        scope.addItem(f"the selection, {elapsed(span[0] / fs, 1)} to {elapsed(span[1] / fs, 1)}")
    scope.addItem("the whole recording")
    form = QFormLayout()
    form.addRow("Analyse", scope)
    form.addRow("Detector", detector)
    form.addRow("", notes[0])
    form.addRow(stack)
    form.addRow("Delineator", delineator)
    form.addRow("", notes[1])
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
            detector.currentData(),
            delineator.currentData(),
            pages[stack.currentIndex()].changed_values(),
            () if ticked() == session.recording.leads else ticked(),
            fetal.isChecked(),
        )
        return settings, span if scope.currentIndex() == 0 else None
