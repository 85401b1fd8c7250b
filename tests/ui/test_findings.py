import shutil
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.matching import lies_near
from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.findings.limits import PRESETS, limits_of
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import load_review
from cardiomark.app.recording.model import PatientEvent
from cardiomark.app.ui.panels.findings.model import BEATS_TO_CHECK, KEY_STRIPS, FindingsModel
from cardiomark.app.ui.panels.findings.pictures import StripLayout
from tests.records import analysed_on_disk, write_signal
from tests.ui.driver import CTRL, LEFT, point, type_and_enter

ECG = generate_ambulatory(600)
VT = "Ventricular tachycardia"


@pytest.fixture(scope="module")
def analysed_folder(tmp_path_factory):
    """Ten minutes with a run, a pause and AF."""
    folder = tmp_path_factory.mktemp("holter")
    analysed_on_disk(
        write_signal(folder, "day", ECG.signal[:2], ECG.fs, ECG.lead_names[:2])
    ).close()
    return folder


class View:
    def __init__(self, app):
        self.app, self.model = app, app.session.shared(FindingsModel)
        self.list, self.gallery = map(app.window.workspace.panel, ("Findings", "Strips"))
        self.grid = self.gallery.grid
        self.press()

    def press(self, *keys):
        self.app.press(*keys)
        self.app.settle()
        self.app.until(lambda: not self.model.is_busy)

    @property
    def lines(self):
        return {row.name: row for row in self.list.rows}

    def choose(self, name):
        lines = self.list.lines
        item = lines.item(self.list.rows.index(self.lines[name]))
        lines.scrollToItem(item)
        self.app.click(lines.visualItemRect(item).center(), on=lines.viewport())

    def centre(self, place):
        return self.grid.cell(place).center().toPoint()

    def figure(self, key):
        return self.model.progress.summary[key]


@pytest.fixture
def header(analysed_folder, tmp_path):
    return shutil.copytree(analysed_folder, tmp_path / "records") / "day.hea"


@pytest.fixture
def view(empty, header):
    empty.open(header)
    return View(empty)


def test_a_long_recording_goes_from_its_key_strips_to_a_signed_review_by_keys(view, header):
    app = view.app
    assert view.grid.hasFocus() and view.gallery.findings[0].name == "Pause"
    assert app.session.view.page[0] < view.gallery.findings[0].start < app.session.view.page[1]
    assert "Could still change the report" in view.list.standing.text()
    lines = []
    while not view.model.is_done and len(lines) < 6:
        lines.append(view.model.line)
        view.press("Shift+Space")
    assert lines[0] == KEY_STRIPS and BEATS_TO_CHECK in lines
    assert "Nothing is left" in view.list.standing.text()
    keys = "min_hr_bpm", "max_hr_bpm", "longest_pause_s", "af_burden_pct"
    assert all(view.figure(key).confirmed for key in keys)
    app.click(view.list.conclusion.comment.viewport())
    app.press("V", "T")
    QTest.mouseClick(view.list.conclusion.finished, LEFT, pos=point(8, 8))
    saved = load_review(open_recording(header)).state
    assert saved.comment == "vt" and saved.finished and "done" in saved.log[-1].description
    assert app.panel("Summary").comment.toPlainText() == "vt"


def test_delete_rejects_a_strip_says_what_it_did_and_the_next_worst_follows(view):
    longest = view.figure("longest_rr_s").value
    view.choose("Longest RR")
    view.press("Del")
    assert "Rejected 1 strip (Longest RR) as artefact: marked" in view.app.said
    assert view.gallery.findings[0].measures == view.figure("longest_rr_s").text
    assert view.figure("longest_rr_s").value < longest and "Pause" not in view.lines
    view.press("Ctrl+Z")
    assert view.figure("longest_rr_s").value == longest


def test_keys_relabel_a_run_and_an_episode_and_choose_strips_for_the_report(view):
    view.choose(VT)
    view.press("K")
    notes = view.app.session.marks.notes.rows
    assert notes["strip"].all() and view.app.session.marks.texts[notes["note"][0]].startswith(VT)
    view.press("A")
    assert VT not in view.lines and "Supraventricular run" in view.lines
    view.choose("Atrial fibrillation")
    view.app.answering("U", type_and_enter(kinds.ATRIAL_FLUTTER))
    view.press()
    assert view.figure("af_burden_pct").value == 0 < view.figure("atrial_flutter_burden_pct").value


def test_a_click_on_a_letter_gives_the_next_key_to_that_beat_alone(view):
    view.choose(VT)
    run = view.gallery.findings[0]
    labels = StripLayout(view.app.session, run, view.grid.cell(0)).labels
    view.app.click(point(labels.x(run.start), labels.top + 6), on=view.grid)
    view.press("N")
    assert view.gallery.findings[0].beats == run.beats - 1
    view.press("Space")
    assert view.gallery.findings[0].confirmed


def test_strips_are_sorted_and_paged_and_a_page_is_decided_at_once(view):
    def set_pause(dialog):
        dialog.fields["pause_s"].selectAll()
        QTest.keyClicks(dialog.fields["pause_s"], "1.1")
        assert dialog.preset.currentText() == "Custom"
        QTest.keyClick(dialog.fields["pause_s"], Qt.Key.Key_Return)

    view.app.answering("Ctrl+J", set_pause)
    view.press()
    view.choose("Pause")
    lengths = [each.stop - each.start for each in view.gallery.findings]
    assert len(lengths) > 6 and lengths == sorted(lengths, reverse=True)
    QTest.keyClick(view.gallery.order, Qt.Key.Key_B)
    starts = [each.start for each in view.gallery.findings]
    assert starts == sorted(starts)
    view.press("Shift+Space")
    assert view.app.said.startswith("Confirmed 6 strips") and view.grid.page.start == 6
    assert [each.confirmed for each in view.gallery.findings[:7]] == [True] * 6 + [False]
    view.press("Ctrl+Shift+Space")
    assert view.figure("pauses").confirmed


def test_a_preset_sets_the_limits_and_crossed_limits_are_refused(view):
    def choose_infant(dialog):
        dialog.fields["bradycardia_bpm"].setValue(120)
        assert not dialog.confirm.isEnabled() and dialog.problem.text()
        QTest.keyClick(dialog.preset, Qt.Key.Key_I)
        QTest.keyClick(dialog, Qt.Key.Key_Return)

    view.app.answering("Ctrl+J", choose_infant)
    view.press()
    assert limits_of(view.app.session.marks) == PRESETS["Infant"] and "Bradycardia" in view.lines


def test_a_correction_on_the_trace_is_offered_for_like_beats_with_the_view_closed(view):
    app = view.app
    view.press("Ctrl+F")
    assert not view.gallery.isVisible() and not view.list.isVisible()
    ventricular = np.flatnonzero(app.beats["symbol"] == "V")
    app.session.select_span(0, int(app.beats["sample"][ventricular[3]]))
    app.session.refine(ids=app.beats["id"][ventricular[:3]])
    view.press("F")
    assert "Labelled 3 beats F" in app.said and "Y offers" in app.said
    view.press("Y")
    offers = view.model.page.offers
    view.press("Shift+Space")
    assert offers > 5 and (app.beats["symbol"] == "F").sum() >= offers
    truly = ECG.beats[ECG.symbols == "V"]
    assert lies_near(app.beats["sample"][app.beats["symbol"] == "F"], truly, 25).all()


def test_tiles_are_picked_by_drag_and_click_and_stay_in_place(view):
    view.press("Y")
    tiles, app = view.gallery.tiles, view.app
    app.drag(view.centre(1), view.centre(3), on=view.grid)
    app.click(view.centre(9), CTRL, view.grid)
    view.press("Q")
    labelled = set(app.beats["sample"][(app.beats["symbol"] == "Q") & app.beats["reviewed"]])
    assert labelled == {tiles[at].sample for at in (1, 2, 3, 9)}
    assert view.gallery.tiles is tiles and app.said.startswith("Labelled 4 beats Q")


def test_a_small_gallery_confirms_only_the_beats_that_it_shows(view):
    view.app.panel("Templates")
    view.press("Y")
    shown = len(view.grid.page)
    assert shown < len(view.gallery.tiles)
    view.press("Shift+Space")
    assert 0 < view.app.beats["reviewed"].sum() <= shown and view.grid.page.start == shown


def test_a_patient_event_has_its_strip(empty, header):
    events = (PatientEvent(40_000, "<b>dizzy</b>"),)
    empty.window.open_recording(replace(open_recording(header), events=lambda: events))
    view = View(empty)
    view.choose("Patient events")
    assert view.gallery.findings[0].measures.startswith("<b>dizzy</b>")
    assert empty.session.view.page[0] < 40_000 < empty.session.view.page[1]
    view.press("Space")
    assert view.lines["Patient events"].mark == "✓"


def test_a_click_on_the_trends_goes_to_the_trace(view):
    view.choose("Trends…")
    panel = view.app.panel("Trends")
    view.app.until(lambda: panel.lanes)
    names = [lane.name.split()[0] for lane in panel.lanes]
    assert names == ["HR", "Ventricular", "Supraventricular", "AF", "ST", "ST", "PR", "QTc"]
    view.app.click(point(panel.strip.x(98_000), 40), on=panel)
    assert view.app.session.view.page[0] < 98_000 < view.app.session.view.page[1]
    assert panel.lanes[3].text_at(98_000) == "100 %" and panel.lanes[6].text_at(98_000) == "–"
    assert view.app.picture(panel).std() > 5
