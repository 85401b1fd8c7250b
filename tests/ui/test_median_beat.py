"""A resting ECG: its median beat, calipers and sheet."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtTest import QTest

from cardiomark.algorithms.waves import T
from cardiomark.app.findings.figures import Figure
from cardiomark.app.findings.summary import summarise
from cardiomark.app.formats.demo import open_twelve_lead_demo
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import DeviceReport
from cardiomark.app.ui.formatting import figure
from tests.records import contents, write_signal
from tests.ui.driver import LEFT, NONE, cells, point


def write_resting(folder, change=lambda signal: signal):
    demo = open_twelve_lead_demo()
    names = [channel.name for channel in demo.channels]
    return write_signal(folder, "rest", change(demo.read(0, round(10 * demo.fs))), demo.fs, names)


@pytest.fixture
def resting(empty, tmp_path):
    empty.open(write_resting(tmp_path))
    return empty


def shown(panel, key):
    return int(panel.figures.ours[key].text())


def on_caliper(panel, name, shift_ms=0):
    scene = panel.plot.scene
    return point(scene.x(scene.beat.calipers[name].ms + shift_ms), 150)


def test_it_opens_beside_all_ten_seconds_and_a_drag_corrects_qt_everywhere(resting):
    session, workspace = resting.session, resting.window.workspace
    assert workspace.is_shown("Median beat") and session.view.page == (0, session.recording.length)
    first = resting.canvas.frame.sheet.strips[0]
    assert first.width / first.px_per_sample / session.recording.fs == pytest.approx(2.5)
    assert first.px_per_sample * session.recording.fs / 25 == pytest.approx(
        resting.canvas.frame.plots[0].px_per_unit / 10
    )
    panel, offset = workspace.panel("Median beat"), resting.wave(3, T)["offset"][0]
    qt_ms, before = shown(panel, "qt_ms"), contents(session.marks)
    resting.drag(on_caliper(panel, "t_offset"), on_caliper(panel, "t_offset", 40), on=panel.plot)
    assert shown(panel, "qt_ms") == pytest.approx(qt_ms + 40, abs=3)
    assert f"QT {shown(panel, 'qt_ms')} ms" in resting.said and "T offset" in resting.said
    summary = summarise(session.recording, session.marks)
    for key in ("mean_hr_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms"):
        assert summary[key].text.split()[0] == str(shown(panel, key))
    moved_ms = 1000 * (resting.wave(3, T)["offset"][0] - offset) / session.recording.fs
    assert moved_ms == pytest.approx(40, abs=4)
    resting.press("Ctrl+Z")
    resting.until(lambda: shown(panel, "qt_ms") == qt_ms)
    assert contents(session.marks) == before


def test_the_window_rounds_as_the_report_does():
    for value in (424.46, 424.54, 425.46, 425.54):
        assert f"{figure(value)} ms" == Figure("qt_ms", "QT", "ms", value).text


def test_keys_act_on_the_caliper_and_never_on_a_beat(resting):
    panel, beats = resting.panel("Median beat"), resting.beats
    resting.click(point(8, 8), on=panel.settings["carry"])
    waves, qrs_ms = resting.session.marks.waves.rows, shown(panel, "qrs_ms")
    resting.click(on_caliper(panel, "t_offset"), on=panel.plot)
    resting.press("Del")
    assert "Only the P" in resting.said
    resting.press(",", "Right", "Shift+Right")
    assert shown(panel, "qrs_ms") == qrs_ms + 12
    resting.press(",", ",", "Del")
    assert panel.figures.ours["pr_ms"].text() == "–" and panel.p_wave.text() == "Add P"
    QTest.mouseDClick(panel.plot, LEFT, NONE, on_caliper(panel, "qrs_onset", -180))
    assert shown(panel, "pr_ms") == pytest.approx(180, abs=2)
    resting.click(panel.reset)
    assert shown(panel, "qrs_ms") == qrs_ms and not panel.reset.isEnabled()
    assert resting.beats.tobytes() == beats.tobytes()
    assert resting.session.marks.waves.rows.tobytes() == waves.tobytes()


def test_each_display_option_draws_and_the_tangent_can_be_adopted(resting):
    panel = resting.panel("Median beat")
    for name in ("spread", "tangent", "magnitude"):
        before = resting.picture(panel.plot)
        resting.click(point(8, 8), on=panel.settings[name])
        assert (resting.picture(panel.plot) != before).any()
    tangent_ms = panel.plot.beat.tangent_t_offset_ms()
    resting.click(panel.use_tangent)
    assert panel.plot.beat.calipers["t_offset"].ms == pytest.approx(tangent_ms)
    rows = cells(resting.panel("Lead matrix").table)
    assert [row[0] for row in rows][::6] == ["I", "V1"]
    assert rows[1][5] == f"{1000 * panel.plot.beat.matrix['r_mv'][1]:,.0f}"


def test_hints_and_the_devices_own_figures_are_shown(empty, tmp_path):
    dead_v3 = np.arange(12)[:, None] != 8
    recording = open_recording(write_resting(tmp_path, lambda signal: signal * dead_v3))
    device = DeviceReport({"qt_ms": 401.0, "qtc_ms": 422.0}, ("<b>Normal</b> ECG",))
    empty.window.open_recording(replace(recording, device=device))
    empty.analysed()
    panel = empty.panel("Median beat")
    assert "V3" in panel.hints.text() and panel.statements.text() == "Device: <b>Normal</b> ECG"
    theirs = [panel.figures.device[key].text() for key in ("pr_ms", "qt_ms", "qtc_bazett_ms")]
    assert theirs == ["–", "401", "422"]


def test_a_longer_recording_has_the_median_beat_of_the_page(app):
    panel = app.panel("Median beat")
    first = panel.plot.beat.member_samples
    app.press("End")
    app.until(lambda: panel.plot.beat.member_samples[0] > first[0])
    assert panel.plot.beat.member_samples[-1] > 55 * 250 > first[-1]


def test_stacked_and_tiny_leads_are_fitted_but_that_gain_is_not_remembered(empty, tmp_path):
    empty.open(write_resting(tmp_path / "tall", lambda signal: 2 * signal))
    assert empty.session.view.gain_mm_mv == 10
    empty.press("Ctrl+1")
    for plot in empty.canvas.frame.plots:
        assert np.nanmax(y := plot.y(plot.values)) - np.nanmin(y) <= 1.1 * plot.strip.height
    fitted = empty.session.view.gain_mm_mv
    empty.press("+", "Z")
    assert empty.session.view.gain_mm_mv == fitted < 10
    empty.open(write_resting(tmp_path / "tiny", lambda signal: signal / 20))
    assert empty.session.view.gain_mm_mv >= 80 and empty.window.preferences.gain_mm_mv == 10
