"""What the sheet shows, and how the view moves."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QCheckBox, QComboBox

from cardiomark.algorithms.waves import T
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review.episodes import stored_episodes
from cardiomark.app.review.review import Review
from cardiomark.app.ui.preferences import Preferences
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import DARK, LIGHT
from cardiomark.app.ui.trace.geometry import EVIDENCE, FETAL
from cardiomark.app.ui.view import SPEEDS_MM_S
from cardiomark.app.ui.workspace import Workspace
from tests.databases import public_data
from tests.records import write_record
from tests.ui.driver import CTRL, RIGHT, Driver, click_button, point, type_and_enter


def pixels_of(picture, colour):
    return int((picture == QColor(colour).getRgb()[2::-1]).all(axis=2).sum())


def test_the_paper_is_square_at_the_standard_speed_and_gain(app):
    plot = app.canvas.frame.plots[0]
    assert plot.strip.px_per_sample * 250 / 25 == pytest.approx(plot.px_per_unit / 10)


@pytest.mark.parametrize("key", "12345")
def test_each_layer_can_be_switched(app, key):
    before = app.picture()
    app.press(key)
    assert (app.picture() != before).any()
    app.press(key)
    assert (app.picture() == before).all()


def test_an_edit_keeps_the_view_shows_its_origin_and_updates_the_figures(app):
    app.wheel(app.on_band(1000), 1, CTRL)
    app.wheel(app.on_band(1000), -3)
    view, inspector = app.session.view, app.panel("Inspector")
    was = view.start, view.speed_mm_s
    assert was[0] > 0 and was[1] == 50
    index = int(np.searchsorted(app.beats["sample"], view.start)) + 1
    app.click(app.on_band(app.beats["sample"][index]))
    qt_ms, end = int(inspector.figures["qt_ms", True].text()), app.wave(index, T)["offset"][0]
    assert not pixels_of(app.picture(), LIGHT.manual)
    enlarged = inspector.canvas
    places = (app.on_trace(at, canvas=enlarged) for at in (end, end + 10))
    app.drag(*places, on=enlarged.viewport())
    assert int(inspector.figures["qt_ms", True].text()) == qt_ms + 40
    assert pixels_of(app.picture(), LIGHT.manual) and (view.start, view.speed_mm_s) == was


def test_every_zoom_level_draws_at_most_two_points_a_pixel_and_keeps_the_peaks(app):
    for speed in SPEEDS_MM_S:
        app.session.view.set_speed(speed)
        plot = app.canvas.frame.plots[0]
        tallest = np.nanmax(app.session.recording.read(*plot.strip.span, [0]))
        assert len(plot.values) <= 2 * plot.strip.width + 8
        assert np.nanmax(plot.values) >= np.float32(tallest)
        app.picture()


def test_the_trace_shows_at_deep_zoom_after_two_weeks(qtbot, tmp_path):
    def reader(start, stop, channels):
        return np.tile(np.sin(np.arange(start, stop) / 200), (len(channels), 1))

    short = open_recording(write_record(tmp_path))
    long = replace(short, fs=20_000.0, length=14 * 86400 * 20_000, reader=reader)
    qtbot.addWidget(
        workspace := Workspace(
            session := Session(Review(long), Preferences(open_panels={"long": []}), None)
        )
    )
    workspace.show()
    session.view.set_speed(200.0)
    session.view.scroll_to(long.length)
    picture = Driver.picture(None, workspace.canvas)
    assert (picture[60:-30, 60:-5].max(axis=2) < 160).any(axis=0).all()


def test_pages_times_and_the_overview_move_the_view(app):
    view = app.session.view
    app.press("PgDown")
    assert 0.9 * view.page_samples < view.start < view.page_samples
    app.answering("G", type_and_enter("0:40"))
    assert view.start + view.page_samples / 2 == pytest.approx(40 * 250)
    app.answering("G", type_and_enter("soon"))
    assert "not a time" in app.said
    overview = app.window.workspace.overview
    app.click(point(overview.strip.x(20 * 250), 30), on=overview)
    assert view.start + view.page_samples / 2 == pytest.approx(20 * 250, abs=20)
    app.press("End")
    assert view.page[1] == 60 * 250


def test_calipers_measure_time_rate_and_voltage(app):
    app.press("C")
    app.drag(point(200, 200), point(280, 160))
    assert app.canvas.pointer.calipers.reading(250, True) == "800 ms · 75 bpm · +1.00 mV"


def test_filters_and_inversion_change_only_the_display(app):
    raw, stored = app.canvas.frame.plots[0], app.session.marks
    app.window.menus.actions["low_pass_hz 25.0"].trigger()
    app.press("Ctrl+I")
    shown = app.canvas.frame.plots[0]
    assert np.nanmax(shown.values) < np.nanmax(raw.values) and shown.px_per_unit == -raw.px_per_unit
    assert app.session.marks is stored


def test_twelve_leads_have_the_clinical_layouts(empty):
    empty.click(empty.window.welcome.buttons["12-lead"])
    empty.analysed()

    def names():
        channels = empty.session.recording.channels
        return [channels[strip.channel].name for strip in empty.canvas.frame.sheet.strips]

    assert names()[::3] == ["I", "aVR", "V1", "V4", "II"]
    strips = empty.canvas.frame.sheet.strips
    assert abs(strips[3].span[0] - strips[0].span[1]) <= 1
    empty.press("Ctrl+3")
    assert names()[::6] == ["I", "V1"]
    empty.press("Ctrl+4")
    assert set(names()) == {"II"} and len(names()) > 4
    empty.picture()


def test_an_episode_is_drawn_resized_relabelled_and_deleted(app):
    def episodes():
        return [
            (e.label, round(e.start, -1), round(e.stop, -1))
            for e in stored_episodes(app.session.marks)
        ]

    app.drag(app.on_band(500, "episodes"), app.on_band(1000, "episodes"))
    app.answering("U", type_and_enter("noise"))
    app.drag(app.on_band(1000, "episodes"), app.on_band(1500, "episodes"))
    assert episodes() == [("noise", 500, 1500)]
    app.answering(
        lambda: app.double_click(app.on_band(900, "episodes")), type_and_enter("bigeminy")
    )
    assert episodes() == [("bigeminy", 500, 1500)]
    app.press("Del")
    assert not episodes()


def test_the_context_menu_offers_what_applies(app):
    app.click(app.on_trace(app.wave(2, T)["peak"][0]), button=RIGHT)
    menu = QApplication.activePopupWidget()
    (action,) = [each for each in menu.actions() if each.text() == "Delete the wave in all leads"]
    app.click(menu.actionGeometry(action).center(), on=menu)
    assert not len(app.wave(2, T, (0, 1, 2)))


def test_the_spline_threshold_is_dragged_previewed_and_applied(app):
    def choose_spline(dialog):
        dialog.findChild(QComboBox, "detector").setCurrentText("spline")
        click_button(dialog, "Analyse")

    app.answering("Ctrl+R", choose_spline)
    app.analysed()
    app.press("5")
    app.until(lambda: EVIDENCE in app.canvas.frame.lanes)
    lane, marks = app.canvas.frame.lanes[EVIDENCE], app.session.marks
    app.drag(point(500, lane.y(app.canvas.lanes.threshold[500])), point(500, lane.strip.top))
    assert "Threshold" in app.window.notices.text("threshold") and app.session.marks is marks
    click_button(app.window.notices, "Apply to the selection or page")
    app.analysed()
    page_end = app.session.view.page[1]
    assert not len(app.session.marks.beats.between(0, page_end))
    assert len(app.beats) == len(marks.beats.between(page_end, 10**6))


def test_fetal_beats_have_a_lane_and_are_corrected_like_others(empty, tmp_path):
    def choose_fetal(dialog):
        dialog.findChild(QCheckBox, "fetal").setChecked(True)
        click_button(dialog, "Analyse")

    for source in public_data("data", "cinc2013a").glob("a04.[hd]*"):
        (tmp_path / source.name).write_bytes(source.read_bytes())
    empty.open(tmp_path / "a04.hea")
    empty.answering("Ctrl+R", choose_fetal)
    empty.analysed()
    empty.until(lambda: FETAL in empty.canvas.frame.lanes)
    lane, fetal = empty.canvas.frame.lanes[FETAL].strip, empty.session.marks.fetal.positions
    maternal = empty.beats
    assert len(fetal) > 1.3 * len(maternal)
    empty.click(point(lane.x(fetal[5]), lane.top + 10))
    empty.press("Del")
    assert len(empty.session.marks.fetal) == len(fetal) - 1
    empty.double_click(point(lane.x(fetal[5] + 15), lane.bottom - 20))
    assert abs(empty.session.marks.fetal.positions[5] - fetal[5]) < 15
    assert empty.beats.tobytes() == maternal.tobytes()


def test_the_inspector_shows_the_wavelet_scales(app):
    inspector = app.panel("Inspector")
    assert not inspector.canvas.frame.sheet.lanes
    app.click(point(8, 8), on=inspector.scales)
    (lane,) = inspector.canvas.frame.sheet.lanes
    assert np.ptp(app.picture(inspector.canvas)[int(lane.top) + 3 :, :150]) > 100


def test_preferences_persist(app, qtbot):
    app.press("+", "Ctrl+=", "2")
    app.window.menus.actions["dark"].trigger()
    path = app.session.recording.path
    app.window.close()
    again = Driver(qtbot)
    again.open(path)
    view = again.session.view
    assert (view.gain_mm_mv, view.speed_mm_s, "waves" in view.layers) == (20, 50, False)
    assert pixels_of(again.picture(), DARK.paper) and again.window.preferences.recent == [str(path)]
    again.close()


def test_the_spline_is_drawn_between_the_samples_at_deep_zoom(app):
    app.press(*["Ctrl+="] * 3)
    assert app.canvas.frame.plots[0].strip.px_per_sample > 3
    before = app.picture()
    app.press("4")
    changed = (app.picture() != before).any(axis=2)
    assert changed.any(axis=0)[60:-10].mean() > 0.5
