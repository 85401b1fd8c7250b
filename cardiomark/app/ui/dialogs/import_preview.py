"""Shows how a file reads, and lets the user set its rate, unit, time column and leads."""

import re
import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QWidget,
)

from cardiomark.app.formats.plausibility import take_impression
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.recording.model import (
    NO_TIME_COLUMN,
    ChoiceNeededError,
    ReadOptions,
    Recording,
    RecordingError,
)
from cardiomark.app.ui.dialogs.prompts import Form
from cardiomark.app.ui.widgets import button, column, configured, label, row

_UNITS = {"mV": "millivolts", "uV": "microvolts", "V": "volts", "adu": "uncalibrated counts"}
_SUBJECTS = {"fs": "its sampling rate", "units": "its unit", "signal": "which signal is the ECG"}
_AUTOMATIC = "Automatic"
_COMMAND_LINE_HINT = re.compile(r" \(--[^)]*\)")
_SHOWN_S = 6.0
_SMALLEST_HEIGHT_MV = 1.0
_MAX_REMARKS = 4
_TYPING_PAUSE_MS = 250
_QUICK_FILE_BYTES = 3_000_000
_QUICK_READ_S = 0.5


def ask_read_options(
    parent: QWidget, path: Path, question: ChoiceNeededError, known: ReadOptions
) -> ReadOptions | None:
    """Ask what a file does not say. None if the user cancels."""
    with (dialog := ImportDialog(parent, path, known, question)):
        return dialog.options() if dialog.exec() else None


def ask_how_to_read(parent: QWidget, recording: Recording) -> Recording | None:
    """Let the user overrule an open file, and return it read anew. None if the user cancels."""
    with (dialog := ImportDialog(parent, recording.path, recording.options, recording)):
        return dialog.recording if dialog.exec() else None


class ImportDialog(Form):
    """The settings beside the trace that they give. It accepts only settings that read."""

    def __init__(
        self, parent: QWidget, path: Path, known: ReadOptions, first: Recording | ChoiceNeededError
    ) -> None:
        self._path, self._known = path, known
        self._needs = set(first.needs) if isinstance(first, ChoiceNeededError) else set()
        self._ecg_channels = known.ecg_channels
        self._is_quick = path.is_file() and path.stat().st_size < _QUICK_FILE_BYTES
        self.recording: Recording | None = None
        """As last read; None if that failed."""
        self._fields = self._make_fields()
        self._plot = pg.PlotWidget(background=parent.palette().base().color(), enableMenu=False)
        self._facts, self._faults = label(style="heading"), label(style="alarm", wrap=True)
        self._remarks = label(style="muted", wrap=True)
        self._lines = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self._update = button("Update the preview", self._read)
        subjects = " or ".join(text for name, text in _SUBJECTS.items() if name in self._needs)
        heading = f"{path.name} does not state {subjects}." if subjects else path.name
        shown = column(row(self._facts, None, self._update), (self._plot, 3), self._faults)
        shown.addWidget(self._remarks)
        shown.addWidget(self._lines, 2)
        body = row(self._fields, (shown, 1), spacing=16)
        super().__init__(
            parent, "Import settings", label(heading, wrap=True), (body, 1), verb="Open"
        )
        self._timer = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._timer.timeout.connect(self._read)
        self._style_preview()
        self.resize(QSize(900, 500).boundedTo(self.screen().availableSize() * 0.9))
        self._show(first)
        self._rate.valueChanged.connect(self._changed)
        self._unit.activated.connect(self._changed)
        self._time.activated.connect(self._columns_changed)
        self._signal.activated.connect(self._signal_changed)
        self._leads.itemChanged.connect(self._leads_changed)
        (self._unit if self._needs == {"units"} else self._rate).setFocus()
        self._rate.selectAll()
        if self._needs and self._is_answered():
            self._changed()

    def _make_fields(self) -> QFormLayout:
        known = self._known
        self._rate = configured(
            QDoubleSpinBox(),
            decimals=3,
            maximum=limits.MAX_RATE_HZ,
            suffix=" Hz",
            specialValueText="Type it" if "fs" in self._needs else _AUTOMATIC,
        )
        self._rate.setValue(known.override_fs or known.fs or 0)
        self._first_rate = self._rate.value()
        self._unit, self._time, self._signal = QComboBox(), QComboBox(), QComboBox()
        if "units" not in self._needs:
            self._unit.addItem(_AUTOMATIC, None)
        for key, name in _UNITS.items():
            self._unit.addItem(name, key)
        self._unit.setCurrentIndex(max(self._unit.findData(known.override_units or known.units), 0))
        self._leads = QListWidget()
        fields = QFormLayout()
        fields.addRow("&Signal", self._signal)
        fields.addRow("Sampling &rate", self._rate)
        fields.addRow("&Values are in", self._unit)
        fields.addRow("&Time column", self._time)
        fields.addRow("ECG &leads", self._leads)
        for field in (self._signal, self._rate, self._unit, self._time, self._leads):
            field.setFixedWidth(190)
        return fields

    def _style_preview(self) -> None:
        self._lines.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self._lines.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self._plot.setMouseEnabled(False, False)
        self._plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._plot.hideButtons()
        self._plot.showGrid(True, True, 0.15)
        for side in ("bottom", "left"):
            self._plot.getAxis(side).enableAutoSIPrefix(False)
            self._plot.getAxis(side).setTextPen(self.palette().text().color())
        self._plot.setLabel("bottom", "Seconds")

    def options(self) -> ReadOptions:
        """A value fills in what the file lacks if it was asked for, and otherwise overrides."""
        known, rate, unit = self._known, self._rate.value() or None, self._unit.currentData()
        options = replace(
            known,
            time_column=self._time.currentData() if self._time.count() else known.time_column,
            signal=self._signal.currentData() if self._signal.count() else known.signal,
            ecg_channels=self._ecg_channels,
        )
        if "fs" in self._needs or rate is None:
            options = replace(options, fs=rate, override_fs=None)
        elif rate != self._first_rate:
            options = replace(options, fs=None, override_fs=rate)
        if "units" in self._needs or unit is None:
            options = replace(options, units=unit, override_units=None)
        elif unit != (known.override_units or known.units):
            options = replace(options, units=None, override_units=unit)
        return options

    def accept(self) -> None:
        """Close only if the file reads with these settings; otherwise show why not."""
        self._rate.interpretText()
        if self.recording is None or self.recording.options != self.options():
            self._read()
        if self.recording is not None:
            super().accept()

    def _is_answered(self) -> bool:
        lacks_rate = "fs" in self._needs and not self._rate.value()
        return not lacks_rate and not ("signal" in self._needs and not self._signal.currentData())

    def _changed(self) -> None:
        self.confirm.setEnabled(self._is_answered())
        if self._is_quick:
            self._timer.start()
        else:
            self._update.show()

    def _signal_changed(self) -> None:
        self._time.clear()
        self._known = replace(self._known, time_column=None)
        self._columns_changed()

    def _columns_changed(self) -> None:
        self._ecg_channels = None  # The channels will be numbered anew.
        self._changed()

    def _leads_changed(self) -> None:
        states = (self._leads.item(index).checkState() for index in range(self._leads.count()))
        self._ecg_channels = tuple(
            str(index) for index, state in enumerate(states) if state == Qt.CheckState.Checked
        )
        self._changed()

    def _read(self) -> None:
        self._timer.stop()
        started = time.monotonic()
        try:
            self._show(open_recording(self._path, self.options()))
        except RecordingError as error:
            self._show(error)
        self._is_quick = time.monotonic() - started < _QUICK_READ_S

    def _show(self, read: Recording | RecordingError) -> None:
        self._update.hide()
        self._plot.clear()
        self._facts.clear()
        self.recording = read if isinstance(read, Recording) else None
        if isinstance(read, Recording | ChoiceNeededError):
            self._offer(read.choices)
            self._lines.setPlainText(read.preview)
            self._lines.setVisible(bool(read.preview))
        faults, remarks = [], []
        if isinstance(read, Recording):
            self._show_recording(read)
            faults = [text for text in read.warnings if "(--override-" in text]
            remarks = [text for text in read.warnings if text not in faults]
        elif isinstance(read, ChoiceNeededError):
            subjects = " and ".join(_SUBJECTS[name] for name in read.needs)
            self._facts.setText(f"Choose {subjects} to see the trace")
        else:
            cause = str(read).removeprefix(f"{self._path}: ")
            faults = [f"{cause[:1].upper()}{cause[1:]}."]
        for shown, texts in ((self._faults, faults), (self._remarks, remarks)):
            shown.setText(_COMMAND_LINE_HINT.sub("", "\n".join(texts[:_MAX_REMARKS])))
            shown.setVisible(bool(texts))
        self._plot.getPlotItem().setVisible(bool(self._plot.listDataItems()))
        self._fields.setRowVisible(self._leads, self._leads.count() > 0)
        self.confirm.setEnabled(self._is_answered())

    def _offer(self, choices: Mapping[str, tuple[str, ...]]) -> None:
        now = self.options()
        signals = [(name, name) for name in choices.get("signal", ())]
        _fill(self._signal, [(_AUTOMATIC, None), *signals], now.signal)
        self._fields.setRowVisible(self._signal, len(signals) > 1)
        times = [(name, str(index)) for index, name in enumerate(choices.get("time_column", ()))]
        _fill(self._time, [(_AUTOMATIC, None), ("None", NO_TIME_COLUMN), *times], now.time_column)
        self._fields.setRowVisible(self._time, bool(times))

    def _show_recording(self, recording: Recording) -> None:
        self._leads.blockSignals(True)
        current = self._leads.currentRow()
        self._leads.clear()
        for channel in recording.channels:
            item = QListWidgetItem(channel.name, self._leads)
            item.setCheckState(Qt.CheckState.Checked if channel.is_ecg else Qt.CheckState.Unchecked)
        self._leads.setCurrentRow(current)
        self._leads.blockSignals(False)
        facts = [f"{recording.fs:.7g} Hz", str(timedelta(seconds=round(recording.duration_s)))]
        if not recording.leads:
            self._facts.setText(" · ".join([*facts, "tick the ECG leads"]))
            return
        if rate_bpm := take_impression(recording).rate_bpm:
            facts.append(f"about {rate_bpm:.0f} bpm")
        index = reference_lead(recording)
        lead = recording.channels[index]
        self._facts.setText(" · ".join([lead.name, *facts]))
        values = recording.read(0, min(round(_SHOWN_S * recording.fs), recording.length), [index])[
            0
        ]
        if np.isfinite(values).any():
            seconds = np.arange(len(values)) / recording.fs
            self._plot.plot(seconds, values, pen=self.palette().text().color(), connect="finite")
            low, high = np.nanmin(values), np.nanmax(values)
            margin = max(_SMALLEST_HEIGHT_MV - (high - low), 0) / 2 if lead.calibrated else 0
            self._plot.setYRange(low - margin, high + margin)
        self._plot.setLabel("left", "mV" if lead.calibrated else "Uncalibrated")


def _fill(box: QComboBox, items: list[tuple[str, str | None]], chosen: str | None) -> None:
    """A choice that was typed on the command line stays, in the words that it was given in."""
    if chosen not in [value for _, value in items]:
        items.append((str(chosen), chosen))
    box.clear()
    for text, value in items:
        box.addItem(text, value)
    box.setCurrentIndex([value for _, value in items].index(chosen))
