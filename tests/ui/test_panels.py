import numpy as np
import pytest
from PySide6.QtTest import QTest

from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.findings.doubts import find_doubts
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import load_review
from cardiomark.app.review.rows import TEMPLATE
from cardiomark.app.review.templates import list_templates
from tests.export.support import plain_wfdb, rdann
from tests.records import assert_waves_in_order, synthetic, write_record
from tests.ui.driver import CTRL, LEFT, cells, click_button, point, type_and_enter


def card_of(panel, symbol):
    return [template.symbol for template in panel.cards.templates].index(symbol)


def write_reference(path, seconds=60):
    """The true beats, but for one left out and one called F, with a subtype and a note."""
    ecg = synthetic(seconds)
    symbols, beats = np.delete(ecg.symbols, 20).tolist(), np.delete(ecg.beats, 20)
    symbols[2] = "F"
    with plain_wfdb() as wfdb:
        subtypes, notes = np.arange(len(beats)) % 3, ["odd", *[""] * (len(beats) - 1)]
        wfdb.wrann(
            path.stem, "atr", beats, symbols, subtypes, aux_note=notes, write_dir=path.parent
        )
    return path


def test_one_key_decides_a_template_as_one_undo_step(app):
    panel = app.panel("Templates")
    ventricular = app.beats["symbol"] == "V"
    app.click_row(panel.cards, card_of(panel, "V"))
    app.press("F")
    assert (app.beats["symbol"][ventricular] == "F").all()
    assert panel.cards.selected[0].symbol != "F"
    accepted = panel.cards.selected[0].ids
    app.press("Space")
    assert app.beats["reviewed"][np.isin(app.beats["id"], accepted)].all()
    app.press("Ctrl+Z", "Ctrl+Z")
    assert (app.beats["symbol"][ventricular] == "V").all() and not app.beats["reviewed"].any()
    app.settle()
    app.click_row(panel.cards, card_of(panel, "V"))
    app.press("Del")
    assert len(app.beats) == (~ventricular).sum()


def test_templates_merge_and_split(app):
    panel = app.panel("Templates")
    count, ventricular = len(panel.cards.templates), app.beats["id"][app.beats["symbol"] == "V"]
    app.click_row(panel.cards, 0)
    app.click_row(panel.cards, card_of(panel, "V"), CTRL)
    app.click(panel.buttons["Merge"])
    assert len(panel.cards.templates) == count - 1 and "V" not in app.beats["symbol"]
    app.press("Ctrl+K")
    app.until(lambda: len(panel.cards.templates) == count)
    assert set(app.session.selection.ids) == set(ventricular)


def test_members_are_paged_outliers_first_and_labelled_apart(app):
    panel = app.panel("Templates")
    app.click_row(panel.cards, 0)
    members, template = panel.members, panel.cards.templates[0]
    distance = dict(app.beats[["id", "distance"]].tolist())
    assert distance[template.ids[0]] == max(distance[each] for each in template.ids)
    app.click(panel.buttons["▸"])
    first = members.shown.start
    assert first > 0
    app.click(members.cell(first).center().toPoint(), on=members)
    app.click(members.cell(first + 1).center().toPoint(), CTRL, members)
    app.press("Q")
    assert set(app.beats["id"][app.beats["symbol"] == "Q"]) == set(template.ids[first : first + 2])


def test_a_boundary_dragged_on_a_template_moves_in_all_members(app):
    panel = app.panel("Templates")
    app.click_row(panel.cards, 0)
    editor, before = panel.editor, app.wave(1, T)
    end = editor.boundaries[T][2]
    app.drag(point(editor.strip.x(end), 40), point(editor.strip.x(end - 8), 40), on=editor)
    assert app.wave(1, T)["offset"] == before["offset"] - 8
    moved = (app.session.marks.waves.rows["origin"] == TEMPLATE).sum()
    assert moved >= len(list_templates(app.session.marks)[0].ids) - 1


def click_wave(app, editor, kind):
    app.click(point(editor.strip.x(editor.boundaries[kind][1]), 40), on=editor)


def test_delete_on_a_templates_p_wave_deletes_that_wave_alone(app):
    panel = app.panel("Templates")
    app.click_row(panel.cards, 0)
    count, members = len(app.beats), panel.cards.templates[0].ids
    index = int(np.flatnonzero(app.beats["id"] == members[-1])[0])
    click_wave(app, panel.editor, P)
    app.press("Del")
    assert app.said.startswith("Deleted the P wave of") and " beats in " in app.said
    lead = app.session.selection.lead
    assert app.wave(index, P, (0, 1, 2))["lead"].tolist() == [at for at in range(3) if at != lead]
    app.press("Del")
    app.click(panel.buttons["Delete"])
    app.window.menus.actions["delete"].trigger()
    assert len(app.beats) == count and len(app.wave(index, T, (0, 1, 2))) == 3
    app.press("P")
    assert app.said.startswith("Added a P wave to") and P in panel.editor.boundaries
    assert app.wave(index, P, (lead,))["origin"] == TEMPLATE
    assert_waves_in_order(app.session.marks)
    app.click_row(panel.cards, 0)
    app.press("Del")
    assert app.said.startswith(f"Deleted {len(members)} beats")


def test_a_morphology_set_on_a_template_applies_to_its_members(app):
    panel = app.panel("Templates")
    app.click_row(panel.cards, card_of(panel, "V"))
    click_wave(app, panel.editor, QRS)
    app.answering("M", type_and_enter("rS"))
    marks = app.session.marks
    labelled = marks.waves.rows[marks.waves.rows["label"] > 0]
    assert set(labelled["beat"]) == set(panel.cards.selected[0].ids)
    assert {marks.texts[at] for at in labelled["label"]} == {"rS"}


def test_cards_and_members_give_the_preceding_interval(app):
    panel = app.panel("Templates")
    app.click_row(panel.cards, card_of(panel, "A"))
    assert "−" in panel.cards.intervals[card_of(panel, "A")] and "%" not in panel.cards.intervals[0]
    assert all("−" in text for text in panel.members.intervals) and panel.members.intervals


@pytest.mark.parametrize("plot_name", ["poincare", "tachogram"])
def test_a_click_goes_to_a_beat_and_a_lasso_selects_for_a_key(app, plot_name):
    plot = getattr(app.panel("Poincaré"), plot_name)
    app.picture(plot)
    (x, y), viewport = plot.cloud.in_pixels(), plot.plot.viewport()
    index = np.flatnonzero(app.beats["symbol"] == "V")[-1]
    app.click(point(x[index], y[index]), on=viewport)
    assert app.session.selection.focus == app.beats["id"][index]
    assert app.session.view.page[0] < app.beats["sample"][index] < app.session.view.page[1]
    left, top = round(x[index]) - 40, round(y[index]) - 14
    corners = [(left, top), (left + 80, top), (left + 80, top + 28), (left, top + 28)]
    app.drag(*(point(*corner) for corner in corners), on=viewport)
    app.press("Q")
    inside = (x > left) & (x < left + 80) & (y > top) & (y < top + 28)
    assert (app.beats["symbol"] == "Q").tolist() == inside.tolist()


def test_space_works_through_the_doubts_worst_first(app):
    review = app.session.review
    marks = review.marks
    for index, confidence in ((50, 0.01), (30, 0.1)):
        marks = marks.updated("beats", marks.beats.rows[index : index + 1], confidence=confidence)
    review.commit("Doubt two beats", marks)
    worst = find_doubts(marks)["beat"][:2]
    assert set(worst) == set(app.beats["id"][[30, 50]])
    app.press("]")
    assert app.session.selection.focus == worst[0]
    overview = app.window.workspace.overview
    before = app.picture(overview)[54:57]
    app.press("Space")
    assert app.session.selection.focus == worst[1]
    app.press("V")
    assert app.beats["reviewed"][[30, 50]].all()
    assert not np.isin(worst, find_doubts(app.session.marks)["beat"]).any()
    app.press("Home", "Shift+Space")
    app.settle()
    assert (app.picture(overview)[54:57, 60:100] != before[:, 60:100]).any()


def test_events_filter_sort_and_jump(app):
    for time, text in (("10", "zeta"), ("50", "alpha"), ("30", "other")):
        app.answering("G", type_and_enter(time))
        app.answering("O", type_and_enter(text))
    app.press("F3")
    panel = app.panel("Events")
    panel.source.setCurrentText("Notes")
    QTest.keyClicks(panel.search, "A")
    assert [row[1] for row in cells(panel.table)] == ["zeta", "alpha"]
    header = panel.table.horizontalHeader()
    app.click(point(header.sectionPosition(1) + 20, 8), on=header.viewport())
    assert [row[1] for row in cells(panel.table)] == ["alpha", "zeta"]
    app.click_row(panel.table, 0)
    assert app.session.view.page[0] < 50 * 250 < app.session.view.page[1]
    app.press("Down", "Del")
    app.until(lambda: [row[1] for row in cells(panel.table)] == ["alpha"])


def test_hrv_follows_an_edit_and_a_selection(app):
    panel = app.panel("HRV")
    app.until(panel.used.text)
    before = panel.used.text()
    app.press("V")
    app.until(lambda: panel.used.text() != before)
    app.drag(app.on_band(200, "episodes"), app.on_band(2200, "episodes"))
    panel.scope.setFocus()
    app.press("S")
    assert "S" not in app.beats["symbol"]
    app.until(lambda: f"of {len(app.session.selection.ids) - 1} intervals" in panel.used.text())
    assert dict(map(tuple, cells(panel.tables[0])))["SDNN"] == "–" and "needs" in panel.used.text()


def test_modes_are_computed_and_can_be_cancelled(app):
    panel = app.panel("Modes")
    QTest.mouseClick(panel.start, LEFT)
    QTest.mouseClick(panel.start, LEFT)
    assert panel.status.text() == "Cancelled." and not cells(panel.table)
    panel.seconds.setValue(10)
    app.click(panel.start)
    app.until(lambda: cells(panel.table))
    before = app.picture(panel)
    app.click_row(panel.table, 2)
    assert 0 < float(cells(panel.table)[0][1]) < 1.5 and (app.picture(panel) != before).any()


def test_history_says_who_did_what_and_jumps_there(app):
    app.answering(app.window.menus.actions["reviewer"].trigger, type_and_enter("<i>Ada</i>"))
    app.press("V", "End")
    panel = app.panel("History")
    assert cells(panel.table)[0][1:3] == ["<i>Ada</i>", "Labelled a beat V"]
    app.click_row(panel.table, 0)
    assert app.session.selection.focus == app.beats["id"][1]


def test_a_comment_that_is_still_being_typed_is_saved_on_closing(app):
    panel = app.panel("Summary")
    app.until(lambda: cells(panel.medians))
    assert dict(map(tuple, cells(panel.counts)))["Total"] == str(len(app.beats))
    panel.comment.setFocus()
    app.press("V", "Space", "N")
    path = app.session.recording.path
    app.window.close()
    saved = load_review(open_recording(path))
    assert saved.state.comment == "v n" and not saved.marks.beats.rows["reviewed"].any()


def test_a_folder_is_worked_through_and_exported(empty, tmp_path):
    app, folder = empty, tmp_path / "set"
    for name in "abc":
        write_reference(write_record(folder, name, seconds=60))
    app.open(folder)
    table = app.window.worklist.table
    app.until(lambda: [row[2] for row in cells(table)] == ["ready"] * 3)
    click_button(app.window.notices, "Start from atr")
    app.analysed()
    app.press("Ctrl+D", "Ctrl+PgDown")
    app.analysed()
    assert app.session.recording.name == "b" and not app.session.marks.has_imported_beats
    app.press("Home", "Right", "V")
    app.click_row(table, 2)
    app.analysed()
    assert [row[1] for row in cells(table)][:2] == ["done", "in progress"]
    app.answering(
        lambda: app.click(app.window.worklist.export), type_and_enter(str(tmp_path / "out"))
    )
    assert [path.name for path in (tmp_path / "out").glob("*.qrs")] == ["a.qrs"]
    assert rdann(tmp_path / "out/a.qrs") == rdann(folder / "a.atr")
