"""Panels, notices, the toolbar and scrolling."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLineEdit

from cardiomark.algorithms.waves import T
from cardiomark.app.formats.demo import open_twelve_lead_demo
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review import beat_edits
from cardiomark.app.ui.preferences import Preferences
from cardiomark.app.ui.theme import LIGHT
from cardiomark.app.ui.trace import picture
from cardiomark.app.ui.view import View
from tests.records import contents, synthetic, write_record, write_signal
from tests.ui.driver import Driver, click_button, point


def test_panels_and_their_sizes_stay_as_they_were_left(app, qtbot):
    app.press("F4", "F3")
    events = app.window.workspace.panel("Events")
    handle, width = events.parent().parent().handle(1), events.width()
    app.drag(point(0, 50), point(60, 50), on=handle)
    assert events.width() > width + 50
    path, width = app.session.recording.path, events.width()
    app.window.close()
    again = Driver(qtbot)
    again.open(path)
    workspace = again.window.workspace
    assert workspace.is_shown("Events") and not workspace.is_shown("Inspector")
    assert workspace.panel("Events").width() == width
    again.close()


def test_notices_take_turns_and_expire_unless_they_need_an_answer(empty):
    notices = empty.window.notices

    def visible():
        return [topic for topic, notice in notices.shown.items() if notice.isVisible()]

    notices.post("first", "One.")
    notices.post("second", "Two.")
    assert visible() == ["second"] and notices.timer.isActive()
    notices.timer.start(0)
    empty.until(lambda: visible() == ["first"])
    notices.post("failure", "Three.", urgent=True)
    notices.post("third", "Four.")
    notices.post("saving", "Five.", closable=False)
    assert visible() == ["failure", "saving"] and not notices.timer.isActive()
    assert [text for _, text in notices.history][-2:] == ["Two.", "One."]


def test_a_small_window_keeps_every_button(app):
    """1366×768 at a scale factor of 2."""
    app.press("F4")
    app.window.resize(683, 384)
    app.until(lambda: app.window.menus.tools["Inspector"].y() > 10)
    assert app.window.width() == 683
    for tool in (*app.window.menus.tools.values(), *app.window.workspace.tabs.values()):
        assert tool.isVisible() and tool.parent().rect().contains(tool.geometry())


def test_what_an_action_did_is_not_hidden_by_what_is_said_next(app):
    app.session.perform(beat_edits.delete_beats, app.beats["id"][:12])
    app.session.said.emit("Nothing is left")
    assert "12 beats" in app.said and app.said.endswith("Nothing is left")


def test_enter_and_space_in_a_control_neither_sign_off_nor_accept(app):
    review, scales = app.session.review, app.panel("Inspector").scales
    app.panel("Events").findChild(QLineEdit).setFocus()
    app.press("Return")
    scales.setFocus()
    app.press("Space")
    assert scales.isChecked() and not review.state.finished and not app.beats["reviewed"].any()
    app.press("Esc", "Return")
    assert review.state.finished


def test_starting_from_annotations_applies_to_that_record_alone(empty, tmp_path):
    for name in "ab":
        write_record(tmp_path, name)
        two_v_beats = np.array([5 << 10 | 500, 5 << 10 | 1000, 0], "<u2")
        two_v_beats.tofile(tmp_path / f"{name}.atr")
    empty.open(tmp_path)
    click_button(empty.window.notices, "Start from atr")
    assert len(empty.beats) == 2
    empty.press("Ctrl+Z", "Ctrl+PgDown")
    empty.analysed()
    assert empty.session.recording.name == "b" and not empty.session.marks.has_imported_beats


def test_a_long_drag_from_a_boundary_selects_a_stretch_and_moves_nothing(app):
    end, before = int(app.wave(2, T)["offset"][0]), contents(app.session.marks)
    viewport, plain = app.canvas.viewport(), app.picture()
    QTest.mouseMove(viewport, app.on_trace(end))
    assert viewport.cursor().shape() == Qt.CursorShape.SplitHCursor
    assert (app.picture() != plain).any()
    QTest.mouseMove(viewport, app.on_trace(end) + point(12, 70))
    assert viewport.cursor().shape() == Qt.CursorShape.IBeamCursor
    app.drag(app.on_trace(end), app.on_trace(end + 20), app.on_trace(end + 500))
    assert app.session.selection.span == pytest.approx((end, end + 500), abs=3)
    assert contents(app.session.marks) == before


def test_a_scrolled_picture_is_the_same_as_one_drawn_afresh(app, monkeypatch):
    painted, paint = [], picture.Picture._painted
    monkeypatch.setattr(picture.Picture, "_painted", lambda *a: painted.append(1) or paint(*a))
    app.press("F4")
    for notch in [-1] * 12 + [1] * 7:
        app.wheel(point(300, 200), notch)
        scrolled = app.picture()
    assert len(painted) <= 8
    app.press("1")
    app.picture()
    app.press("1")
    assert (np.abs(app.picture() - scrolled).max(axis=2) > 60).mean() < 1e-4


def test_page_rows_start_at_round_times_of_day(empty, tmp_path):
    recording = open_recording(write_record(tmp_path, seconds=60))
    empty.window.open_recording(replace(recording, start_time=datetime(2020, 1, 1, 9, 30, 7)))
    empty.analysed()
    empty.press("Ctrl+4", *["Ctrl+="] * 2)
    for key in ("Home", "PgDown", "End"):
        empty.press(key)
        starts_s = np.array([s.start for s in empty.canvas.frame.sheet.strips]) / 250 + 7
        assert np.allclose(starts_s % 5, 0) and np.allclose(np.diff(starts_s), 5)
        assert (empty.session.view.page[0] == 0) == (key == "Home")
    assert empty.session.view.page[1] == recording.length


def test_a_long_twelve_lead_recording_opens_with_three_leads_stacked(empty):
    demo = open_twelve_lead_demo()
    view = View(replace(demo, fs=demo.length / 3600), Preferences(), empty.window)
    assert view.layout == "stacked"
    assert [demo.channels[each].name for each in view.channels] == ["II", "V1", "V5"]
    empty.window.open_recording(demo)
    for count in (12, 3):
        empty.press("Ctrl+0")
        assert len(empty.canvas.frame.sheet.strips) == count


def test_the_inspector_zooms_and_follows_the_page(app):
    inspector, chosen = app.panel("Inspector"), app.session.selection.focus
    for _ in range(2):
        app.click(inspector.zoom_in)
    assert 1000 / 250 / inspector.canvas.frame.sheet.strips[0].px_per_sample < 1
    app.press("End")
    app.until(lambda: inspector.canvas.view.start > app.session.view.start)
    assert app.session.selection.focus == chosen
    app.click(point(20, 60), on=inspector.canvas.viewport())
    assert app.session.selection.focus == inspector.canvas.view.beat_id != chosen


def test_a_pacing_spike_is_marked_at_a_paced_beat(empty, tmp_path):
    ecg = synthetic(40)
    signal, spikes = ecg.signal.copy(), ecg.beats - 12
    signal[:, spikes] += 3
    empty.open(write_signal(tmp_path, "paced", signal, ecg.fs, ecg.lead_names))
    empty.press("Ctrl+A", "/")
    band = empty.canvas.frame.sheet.rows[0].labels
    line = empty.picture()[int(band.bottom) + 4]
    ticks = np.flatnonzero(np.abs(line - QColor(LIGHT.alarm).getRgb()[2::-1]).max(axis=1) < 30)
    wanted = band.x(spikes[1:6])
    assert np.abs(ticks[:, None] - wanted).min(axis=0).max() <= 2


def test_block_and_escape_labels_have_keys(app):
    app.press("L", "R", "E", "Shift+E", "Shift+J", "Shift+N")
    assert "".join(app.beats["symbol"][1:7]) == "LREejn"
