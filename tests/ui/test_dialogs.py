"""Each dialog and table does what its keys say."""

import csv

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QCheckBox, QComboBox, QLabel

from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.waves import QRS
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import open_review
from cardiomark.app.review.episodes import stored_episodes
from cardiomark.app.review.summary import RECORD_LABELS
from cardiomark.app.ui.dialogs.hurst import HurstDialog
from cardiomark.app.ui.preferences import load_preferences
from cardiomark.app.ui.theme import LIGHT
from cardiomark.app.ui.widgets import Listing
from tests.records import contents, write_signal
from tests.ui.driver import cells, click_button, type_and_enter


def keys(*strokes, closes=True):
    """Text in quotes is typed, and the rest are keys; all go to whatever has the focus."""

    def answer(dialog):
        dialog.activateWindow()
        QApplication.processEvents()
        assert QApplication.activeWindow() is dialog
        for stroke in strokes:
            target = QApplication.focusWidget()
            if stroke.startswith("“"):
                QTest.keyClicks(target, stroke.strip("“”"))
            else:
                combination = QKeySequence(stroke)[0]
                QTest.keyClick(target, combination.key(), combination.keyboardModifiers())
        assert dialog.isVisible() != closes
        if not closes:
            dialog.reject()

    return answer


def test_the_episode_dialog_takes_the_highlighted_line(app):
    def label():
        (episode,) = stored_episodes(app.session.marks)
        return episode.label

    app.press("Shift+Right")
    app.answering("U", keys("Return"))
    assert label() == "noise"
    for strokes, wanted in (
        (("“atrial fi”", "Return"), "atrial fibrillation"),
        (("Down", "Enter"), "atrial flutter"),
        (("Down", "Esc"), "atrial flutter"),
        (("“cough”", "Return"), "cough"),
        (("Return",), "cough"),
    ):
        app.answering("U", keys(*strokes))
        assert label() == wanted
    app.session.episode_labels = ("apnoea",)
    app.answering("U", keys("“apnea”", "Return", closes=False))
    app.answering("U", keys("“apn”", "Return"))
    assert label() == "apnoea"


def test_the_morphology_dialog_never_changes_what_was_typed_or_offered(app):
    lead = app.session.selection.lead
    for strokes, wanted in (
        (("“Rs”", "Return"), "Rs"),
        (("Return",), "Rs"),
        (("“rS”", "Return"), "rS"),
        (("“q”", "Return"), "q"),
        (("“rsR'”", "Return"), "rsR′"),
        (("PgUp", "PgUp", "PgUp", "Return"), ""),
    ):
        app.answering("M", keys(*strokes))
        assert app.session.marks.texts[app.wave(1, QRS, (lead,))["label"][0]] == wanted


def test_escape_changes_nothing_and_enter_confirms_in_the_other_dialogs(app, tmp_path):
    before, log = contents(app.session.marks), len(app.session.review.state.log)
    for key in ("O", "G", "Ctrl+R", "Ctrl+E", "Ctrl+P", "F1"):
        app.answering(key, keys("Esc"))
    assert contents(app.session.marks) == before and len(app.session.review.state.log) == log
    app.answering("O", keys("“seen”", "Tab", "Space", "Return"))
    (note,) = app.session.marks.notes.rows
    assert note["strip"] and app.session.marks.texts[note["note"]] == "seen"
    app.answering("Ctrl+E", keys("Ctrl+A", f"“{tmp_path / 'out'}”", "Return"))
    assert (tmp_path / "out" / "rec.hea").exists()


def test_the_reviewers_name_is_saved_at_once(app):
    app.answering(app.window.menus.actions["reviewer"].trigger, keys("“Ada”", "Return"))
    assert load_preferences()[0].reviewer == "Ada"


def test_the_methods_in_use_are_named_and_each_has_a_sentence(app):
    def read(dialog):
        texts = {each.text() for each in dialog.findChildren(QLabel)}
        assert {DETECTORS["adaptive"].description, DELINEATORS["refined"].description} <= texts
        detector = dialog.findChild(QComboBox, "detector")
        detector.setCurrentText("spline")
        dialog.findChild(QCheckBox, "fetal").setChecked(True)
        assert detector.currentText() == "adaptive"
        QTest.keyClick(detector, Qt.Key.Key_Down)
        assert detector.currentText() == "two-stream"
        dialog.reject()

    methods = app.window.workspace.methods
    assert methods.text() == "Methods: adaptive, refined"
    app.answering(lambda: app.click(methods), read)


def test_a_table_is_copied_and_saved_with_numbers_as_numbers_and_text_as_text(empty, tmp_path):
    table = Listing(("Name", "Value"), (0, 0))
    table.show_items([("=1+1", "−1,234.5"), ("a, b", "–")])
    empty.window.bars.addWidget(table)
    table.show()
    table.setFocus(Qt.FocusReason.OtherFocusReason)
    empty.press("Ctrl+C")
    assert QApplication.clipboard().text().splitlines()[:2] == ["Name\tValue", "'=1+1\t-1234.5"]
    assert empty.said == "Copied 2 rows"
    empty.answering("Ctrl+S", type_and_enter(str(tmp_path / "table")))
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file)) == [["Name", "Value"], ["'=1+1", "-1234.5"], ["a, b", ""]]


def test_the_hurst_exponent_is_compared_between_labelled_groups(empty, tmp_path):
    for index, (labels, seconds) in enumerate(
        [(["AF"], 60), (["AF"], 60), (["AF"], 20), ([], 60), (["LBBB"], 60)]
    ):
        t = np.arange(seconds * 100) / 100
        lead = np.sin(2 * np.pi * (3 + index) * t) + np.sin(2 * np.pi * 0.3 * t)
        path = write_signal(tmp_path, f"r{index}", lead[None], 100, ["II"])
        review = open_review(open_recording(path))
        review.commit("Labelled", review.marks.with_attribute(RECORD_LABELS, labels), None)
        review.close()
    dialog = HurstDialog(empty.window, tmp_path, LIGHT)
    dialog.show()
    empty.until(dialog.start.isEnabled)
    assert dialog.patients.currentText() == "AF (3)"
    click_button(dialog, "Compare")
    empty.until(dialog.save.isEnabled)
    groups = {row[0]: row[1] for row in cells(dialog.records)}
    assert groups == {"r0": "patients", "r1": "patients", "r3": "controls", "r4": "controls"}
    assert cells(dialog.groups)[0][:2] == ["all", "2"] and "60 s" in cells(dialog.left_out)[0][1]
    empty.answering(lambda: empty.click(dialog.save), type_and_enter(str(tmp_path)))
    assert "H of the first mode" in (tmp_path / "hurst_summary.txt").read_text("utf-8")
