"""Opening, closing and going wrong."""

import json
import sys
import threading

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDoubleSpinBox, QListWidget, QMessageBox

from cardiomark.app.analysis import job
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import load_review
from cardiomark.app.review import location
from cardiomark.app.ui.faults import report_fault
from cardiomark.app.ui.live import LiveWindow
from cardiomark.app.ui.system_check import check_display, explain_missing_library
from cardiomark.app.ui.widgets import Listing
from cardiomark.app.user_folder import user_folder
from tests.databases import public_data
from tests.records import full_disk, synthetic, write_record, write_signal
from tests.ui.driver import LEFT, NONE, Driver, cells, click_button, type_and_enter


@pytest.fixture
def held_worker(monkeypatch):
    """Analysis waits until this is set."""
    release, analyse = threading.Event(), job.analyse_chunk
    monkeypatch.setattr(job, "analyse_chunk", lambda *args: release.wait() and analyse(*args))
    yield release
    release.set()


def saved_symbols(path):
    return load_review(open_recording(path)).marks.beats.rows["symbol"]


def test_the_trace_shows_before_the_marks_and_analysis_can_be_cancelled(
    empty, tmp_path, held_worker
):
    empty.window.open_path(write_record(tmp_path))
    empty.settle()
    assert np.isfinite(empty.canvas.frame.plots[0].values).all() and not len(empty.beats)
    toggle = empty.window.status.toggle
    empty.click(toggle)
    assert toggle.text() == "Continue" and empty.window.document.runner.progress is None
    held_worker.set()
    empty.click(toggle)
    empty.analysed()
    assert len(empty.beats) == len(synthetic(40).beats) and not toggle.isVisible()


def test_opening_another_file_during_analysis_is_safe(empty, tmp_path, held_worker):
    first, second = write_record(tmp_path, "a"), write_record(tmp_path, "b", seconds=60)
    empty.window.open_path(first)
    empty.settle()
    empty.double_click(empty.on_trace(synthetic(40).beats[2]))
    empty.window.open_path(second)
    held_worker.set()
    empty.analysed()
    assert len(empty.beats) == len(synthetic(60).beats) and len(saved_symbols(first)) == 1
    empty.open(first)
    assert len(empty.beats) == len(synthetic(40).beats) and empty.beats["reviewed"].sum() == 1


def test_a_dropped_file_opens_and_a_bad_one_leaves_it_open(empty, tmp_path):
    def drop(path):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path))])
        for kind in (QDragEnterEvent, QDropEvent):
            event = kind(QPointF(400, 300), Qt.DropAction.CopyAction, data, LEFT, NONE)
            QApplication.sendEvent(empty.window, event)

    drop(write_record(tmp_path).with_suffix(".dat"))
    empty.analysed()
    (tmp_path / "<b>.hea").write_text("nonsense")
    drop(tmp_path / "<b>.hea")
    assert (
        "<b>.hea" in empty.window.notices.text("failure") and empty.session.recording.name == "rec"
    )


def test_a_file_without_a_rate_asks_for_it_once(empty, tmp_path):
    def give_rate(dialog):
        QTest.keyClicks(dialog.findChild(QDoubleSpinBox), "250")
        click_button(dialog, "Open")

    np.savetxt(path := tmp_path / "values.txt", synthetic(40).signal[0], "%.3f")
    empty.answering(lambda: empty.window.open_path(path), give_rate)
    empty.analysed()
    empty.open(write_record(tmp_path))
    empty.open(path)
    assert empty.session.recording.fs == 250 and len(empty.beats) == len(synthetic(40).beats)


def test_a_file_with_no_known_lead_lets_the_user_choose(empty, tmp_path):
    def tick_first(dialog):
        dialog.findChild(QListWidget).item(0).setCheckState(Qt.CheckState.Checked)
        click_button(dialog, "Analyse")

    empty.open(write_signal(tmp_path, "odd", synthetic(40).signal[:2], 250, ["RESP", "ABP"]))
    assert not len(empty.beats)
    empty.answering(lambda: click_button(empty.window.notices, "Analysis settings…"), tick_first)
    empty.analysed()
    assert len(empty.beats) == len(synthetic(40).beats)


def test_a_full_disk_is_announced_and_nothing_is_lost(app):
    path, status = app.session.recording.path, app.window.status
    with full_disk():
        app.press("V")
        assert status.unsaved.isVisible() and "could not be written" in app.window.notices.text(
            "saving"
        )
        app.answering(app.window.close, lambda box: click_button(box, "Cancel"))
    assert app.window.isVisible() and saved_symbols(path)[1] == "N"
    click_button(app.window.notices, "Save in my data folder")
    assert not status.unsaved.isVisible() and saved_symbols(path)[1] == "V"
    assert app.session.review.path.is_relative_to(user_folder())


def test_a_second_window_is_read_only(app, qtbot):
    second = Driver(qtbot)
    second.open(app.session.recording.path)
    second.press("V")
    assert "another window" in second.said and second.beats["symbol"][1] == "N"
    second.close()


def test_a_changed_signal_is_put_to_the_user(app, tmp_path):
    path = app.session.recording.path
    app.press("V")
    app.open(write_record(tmp_path, "other"))
    ecg = synthetic(60)
    write_signal(path.parent, path.stem, ecg.signal * 0.9, ecg.fs, ecg.lead_names)
    app.answering(lambda: app.window.open_path(path), lambda box: click_button(box, "Cancel"))
    assert app.session.recording.name == "other"
    app.answering(lambda: app.window.open_path(path), lambda b: click_button(b, "Apply it anyway"))
    assert app.beats["symbol"][1] == "V"


def test_an_unexpected_error_is_a_plain_message(app):
    try:
        raise ZeroDivisionError("unforeseen")
    except ZeroDivisionError:
        report_fault(*sys.exc_info())
    app.until(QApplication.activeModalWidget)
    box = QApplication.activeModalWidget()
    assert isinstance(box, QMessageBox) and "unforeseen" in box.detailedText()
    assert "safe" in box.informativeText() and "Traceback" not in box.text()
    box.accept()


def test_no_two_actions_share_a_key_and_help_lists_them(app):
    keys = [key.toString() for a in app.window.menus.actions.values() for key in a.shortcuts()]
    assert len(keys) == len(set(keys))
    listed = []

    def read(dialog):
        listed.extend(cells(dialog.findChildren(Listing)[0]))
        dialog.reject()

    app.answering("?", read)
    assert ["Space", "Accept and go on"] in listed


def test_spoiled_preferences_fall_back_to_the_defaults(qtbot):
    (user_folder() / "preferences.json").write_text(json.dumps({"dark": "no", "gain_mm_mv": 20}))
    driver = Driver(qtbot)
    assert (driver.window.preferences.dark, driver.window.preferences.gain_mm_mv) == (False, 20)
    driver.close()


def test_a_missing_library_or_display_is_named(monkeypatch):
    for library, package in (
        ("libEGL.so.1", "libegl1"),
        ("libxkbcommon-x11.so.0", "libxkbcommon-x11-0"),
    ):
        error = explain_missing_library(ImportError(f"{library}: cannot open shared object file"))
        assert f"apt install {package} " in str(error)
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    with pytest.raises(CardiomarkError, match="no display"):
        check_display()


def test_a_stream_is_followed_saved_and_reviewed(empty, tmp_path):
    ecg = synthetic(40)
    blocks = (
        (ecg.signal[0, at : at + 500], ecg.beats[ecg.beats // 500 == at // 500])
        for at in range(0, 10_000, 500)
    )
    live = LiveWindow(blocks, ecg.fs, "spline")
    live.show()
    empty.until(lambda: "ended" in live.status.text())
    assert 60 < int(live.rate.text().split()[0]) < 85
    empty.answering(lambda: empty.click(live.save), type_and_enter(str(tmp_path / "taken")))
    session = live.review_window.session
    empty.until(lambda: session.review.state.coverage.complete)
    assert np.allclose(session.recording.read(0, 10_000)[0], ecg.signal[0])
    assert len(session.marks.beats) == len(ecg.beats)
    assert live.close() and live.review_window.close()


def test_a_sample_of_each_file_type_opens_in_the_window(empty, monkeypatch):
    folder = public_data("formats")
    monkeypatch.setattr(location, "is_writable", lambda path: False)  # leave that folder alone
    expected = json.loads((folder / "expected.json").read_text())
    plain = [
        name for name, facts in expected.items() if not {"refused_naming", "options"} & {*facts}
    ]
    for name in {(folder / name).suffix: name for name in plain}.values():
        empty.open(folder / name)
        assert not empty.window.notices.text("failure"), name
        assert empty.session.review.state.coverage.complete, name
        assert np.isfinite(empty.canvas.frame.plots[0].values).any(), name
