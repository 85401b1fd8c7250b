"""The import dialog, with real key presses and clicks."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QLabel, QListWidget, QWidget

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import open_as_reviewed
from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions
from cardiomark.app.ui.dialogs.import_preview import ImportDialog
from tests.formats.builders import lead_names, steps, write_wfdb
from tests.records import synthetic
from tests.ui.driver import click_button


@pytest.fixture
def show(qtbot):
    parent = QWidget()
    qtbot.addWidget(parent)

    def show(path):
        try:
            first = open_recording(path)
        except ChoiceNeededError as question:
            first = question
        dialog = ImportDialog(parent, path, ReadOptions(), first)
        dialog.show()
        return dialog

    return show


def words(dialog):
    return " ".join(label.text() for label in dialog.findChildren(QLabel) if label.isVisible())


def choose(dialog, text):
    (box,) = [box for box in dialog.findChildren(QComboBox) if box.findText(text) >= 0]
    while box.currentText() != text:
        QTest.keyClick(box, Qt.Key.Key_Down)


def type_rate(dialog, text):
    dialog.findChild(QDoubleSpinBox).selectAll()
    QTest.keyClicks(dialog.findChild(QDoubleSpinBox), text)


def test_a_mistyped_rate_is_questioned_before_the_file_opens(show, qtbot, tmp_path):
    np.savetxt(path := tmp_path / "values.txt", synthetic(40).signal[0], "%.3f")
    dialog = show(path)
    assert not dialog.confirm.isEnabled()
    type_rate(dialog, "2500")
    qtbot.waitUntil(lambda: "probably lower" in words(dialog))
    assert "--" not in words(dialog)
    type_rate(dialog, "2")
    click_button(dialog, "Open")
    assert dialog.isVisible() and "outside the limits" in words(dialog)
    type_rate(dialog, "250")
    click_button(dialog, "Open")
    assert not dialog.isVisible() and dialog.options() == ReadOptions(fs=250)


def test_the_unit_and_the_leads_of_any_file_can_be_overruled(show, tmp_path):
    dialog = show(write_wfdb(tmp_path, names=("II", "Pleth"), scale="200/V"))
    assert "too large" in words(dialog)
    choose(dialog, "millivolts")
    dialog.findChild(QListWidget).item(1).setCheckState(Qt.CheckState.Checked)
    click_button(dialog, "Open")
    assert (lead_names(dialog.recording), dialog.recording.warnings) == (["II", "Pleth"], ())
    np.testing.assert_allclose(dialog.recording.read(0, 600), steps() / 200)


def test_the_time_column_can_be_changed(show, tmp_path):
    lines = [f"{n / 250},{2 * n},{value / 200}\n" for n, value in enumerate(steps()[0])]
    (path := tmp_path / "r.csv").write_text("Time (s),Device (ms),II (mV)\n" + "".join(lines))
    dialog = show(path)
    choose(dialog, "Device (ms)")
    click_button(dialog, "Open")
    assert dialog.recording.fs == 500


def test_one_question_leads_to_the_next(show, qtbot, tmp_path):
    np.savez(path := tmp_path / "r.npz", a=steps()[0], b=steps()[1])
    dialog = show(path)
    choose(dialog, "b")
    qtbot.waitUntil(lambda: "Choose its sampling rate and its unit" in words(dialog))
    type_rate(dialog, "250")
    choose(dialog, "microvolts")
    click_button(dialog, "Open")
    np.testing.assert_allclose(dialog.recording.read(0, 600), steps()[1:] / 1000)


def test_a_mistyped_rate_can_be_corrected_later_and_is_remembered(empty, tmp_path):
    np.savetxt(path := tmp_path / "v.txt", synthetic(40).signal[0], "%.3f")

    def give(rate):
        return lambda dialog: (type_rate(dialog, rate), click_button(dialog, "Open"))

    empty.answering(lambda: empty.window.open_path(path), give("500"))
    empty.analysed()
    empty.answering(
        lambda: empty.session.action_wanted.emit("import settings"),
        give("250"),
        lambda box: click_button(box, "Start a new review"),
    )
    empty.analysed()
    assert empty.session.recording.fs == 250 and len(empty.beats) == len(synthetic(40).beats)
    assert open_as_reviewed(path, ReadOptions()).fs == 250
