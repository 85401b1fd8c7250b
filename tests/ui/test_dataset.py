import hashlib
import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

import cardiomark
from cardiomark.app.datasets.project import Label, load_project, save_project
from cardiomark.app.review.labels import record_labels
from cardiomark.app.ui.dataset.agreement_dialog import AgreementDialog
from cardiomark.app.ui.dataset.comparing import Comparing
from tests.databases import public_data
from tests.datasets.support import PROJECT, project_folder
from tests.export.support import plain_wfdb
from tests.ui.driver import LEFT, NONE, cells, click_button, type_and_enter


@pytest.fixture
def wfdb():
    with plain_wfdb() as package:
        yield package


def run(app, name):
    app.window.menus.actions[name].trigger()


def become(app, name):
    app.answering(lambda: run(app, "reviewer"), type_and_enter(name))


def comparing(app):
    found = app.session.shared(Comparing)
    app.until(lambda: not found.busy)
    return found


def tick(app, panel, name):
    (item,) = panel.sources.findItems(name, Qt.MatchFlag.MatchExactly)
    panel.sources.scrollToItem(item)
    app.click(panel.sources.visualItemRect(item).center(), on=panel.sources.viewport())
    comparing(app)


@pytest.fixture(params=["synthetic", "ludb"])
def five_records(request, tmp_path):
    folder = tmp_path / "trial"
    if request.param == "synthetic":
        project_folder(folder, "abcde")
        return folder
    folder.mkdir()
    for header in sorted(public_data("data", "ludb").glob("*.hea"))[:5]:
        for path in header.parent.glob(f"{header.stem}.*"):
            shutil.copy(path, folder)
    save_project(folder, PROJECT)
    return folder


def test_two_reviewers_label_a_third_adjudicates_and_the_dataset_reads_back(
    empty, five_records, wfdb
):
    app, names = empty, sorted(path.stem for path in five_records.glob("*.hea"))
    become(app, "Anna")
    app.open(five_records)
    first = app.session.recording.name
    beats = app.beats["sample"].copy()
    app.session.select_beat(2)
    app.press("4", "V")
    app.session.select_wave(app.wave(3, 1), "peak")
    app.press("Shift+W")
    app.session.select_span(500, 1200, lead=1)
    app.press("3")
    for _ in names:
        app.analysed()
        app.press("1", "Return")
    assert "5 of 5 done" in app.window.worklist.progress.text()

    become(app, "Ben")
    app.click_row(app.window.worklist.table, 0)
    recording = app.session.recording
    assert app.session.blind and not (len(app.beats) or recording.comments or recording.annotations)
    assert [row[1:] for row in cells(app.window.worklist.table)] == [["", ""]] * 5
    assert not app.window.menus.actions["adjudicate"].isEnabled()
    app.canvas.setFocus()
    for sample in beats:
        app.session.select(cursor=int(sample))
        app.press("I")
    assert len(app.beats) == len(beats) and not len(app.session.marks.waves)
    for key in "21112":
        app.press(key, "Return")

    become(app, "Cara")
    run(app, "adjudicate")
    app.click_row(app.window.worklist.table, 0)
    assert cells(app.window.worklist.table)[0][1:] == ["LVH?, Normal?", "✓", "✓", ""]
    app.canvas.setFocus()
    for _ in names:
        found = comparing(app)
        if found.open_count:
            name = app.session.recording.name
            app.press("Return")
            assert "Not done" in app.said and app.session.recording.name == name
        for _ in range(found.open_count):
            app.press("2" if found.comparison[found.current].table == "record" else "1")
        app.press("Return")
    run(app, "agreement")
    dialog = app.window.findChild(AgreementDialog)
    app.until(lambda: cells(dialog.records))
    assert cells(dialog.view.table)[0] == ["Record labels", "Anna, Ben", "5", "60.0", "0.00"]
    dialog.reject()
    app.activate()
    out = five_records.with_name("published")
    app.answering(lambda: app.click(app.window.worklist.export), type_and_enter(str(out)))

    assert sorted((out / "RECORDS").read_text().split()) == names
    sums = dict(line.split()[::-1] for line in (out / "SHA256SUMS.txt").read_text().splitlines())
    files = [path for path in out.iterdir() if path.name != "SHA256SUMS.txt"]
    assert sums == {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    table = pd.read_csv(out / "records.csv", dtype={"record": str})
    assert table["labels"].tolist() == ["LVH", "Normal", "Normal", "Normal", "LVH"]
    people = table[["status", "reviewers", "blind", "adjudicators", "labels_anna", "unsettled"]]
    assert people.drop_duplicates().values.tolist() == [
        ["done", "Anna; Ben", "Ben", "Cara", "Normal", 0]
    ]
    assert table["mean_hr_bpm"].between(30, 150).all()
    annotators = [line.split("\t")[0] for line in (out / "ANNOTATORS").read_text().splitlines()]
    assert annotators == ["qrs", "wave", "qrs_anna", "wave_anna", "qrs_ben", "wave_ben"]
    for name, labels in table[["record", "labels"]].values:
        record = wfdb.rdrecord(str(out / name))
        np.testing.assert_allclose(
            record.p_signal, wfdb.rdrecord(str(five_records / name)).p_signal, atol=1e-3
        )
        assert any(line.endswith(f"labels: {labels}") for line in record.comments)
        with h5py.File(out / f"{name}.h5") as file:
            assert list(file.attrs["record_labels"]) == [labels]
        assert all(wfdb.rdann(str(out / name), extension) for extension in annotators)
    final, ben = (wfdb.rdann(str(out / first), extension) for extension in ("qrs", "qrs_ben"))
    at = final.sample.tolist().index(beats[2])
    assert (final.symbol[at], final.aux_note[at]) == ("V", "Ashman")
    assert any("ST depression" in note for note in final.aux_note)
    assert any("delta wave" in note for note in wfdb.rdann(str(out / first), "wave").aux_note)
    assert [symbol for symbol in ben.symbol if symbol != "+"] == ["N"] * len(beats)
    provenance = pd.read_csv(out / f"{first}.beats.csv")["provenance"]
    assert "label: Anna, chosen by Cara" in provenance[2] and provenance[0] == "Anna, Ben"
    assert json.loads((out / "agreement.json").read_text())["reviewers"] == ["Anna", "Ben"]


def test_the_editor_creates_a_project_whose_keys_work_at_once(empty, tmp_path):
    project_folder(tmp_path, "ab", None)
    empty.open(tmp_path)

    def fill(dialog):
        for name in ("AF & co", "af & CO"):
            click_button(dialog, "Add a label")
            QTest.keyClicks(dialog.focusWidget(), name)
        click_button(dialog, "Save")
        assert "listed twice" in dialog.problem.text() and load_project(tmp_path) is None
        QTest.mouseClick(dialog.labels.cellWidget(1, 4), LEFT)
        QTest.keyClick(dialog.labels.cellWidget(0, 0), Qt.Key.Key_Return)

    empty.answering(lambda: run(empty, "project"), fill)
    assert load_project(tmp_path).labels == (Label("AF & co", "record", "1"),)
    layers = empty.session.view.layers
    empty.press("1")
    assert (
        record_labels(empty.session.marks) == ("AF & co",) and empty.session.view.layers == layers
    )
    empty.answering("Ctrl+L", type_and_enter("af"))
    assert record_labels(empty.session.marks) == ()


def test_the_worklist_filters_and_sorts_and_that_is_the_order_of_work(empty, tmp_path):
    for recording, label in zip(
        project_folder(tmp_path, "abc"), ("Normal", "LVH", "Normal"), strict=True
    ):
        with cardiomark.edit_review(recording, "Anna", start="blank") as review:
            review.label_record(label)
    empty.open(tmp_path)
    worklist, header = empty.window.worklist, empty.window.worklist.table.horizontalHeader()
    for _ in range(2):
        QTest.mouseClick(
            header.viewport(), LEFT, NONE, QPoint(header.sectionViewportPosition(1) + 12, 8)
        )
    assert [row[0] for row in cells(worklist.table)] == ["c", "a", "b"]
    worklist.search.setFocus()
    empty.press("N", "O", "Return")
    assert [row[0] for row in cells(worklist.table)] == ["c", "a"]
    assert empty.session.recording.name == "c" and not empty.session.review.state.finished
    empty.press("Return")
    assert empty.session.recording.name == "a"


def with_reference(wfdb, folder, names="a"):
    """In each record's `atr` file the third beat is wrongly V, and the sixth is missing."""
    for recording in project_folder(folder, names, None):
        beats = cardiomark.analyze(recording, delineator="none").beats
        symbols = [*beats["symbol"][:2], "V", *np.delete(beats["symbol"], 5)[3:]]
        wfdb.wrann(
            recording.name, "atr", np.delete(beats["sample"], 5), symbols, write_dir=str(folder)
        )


def test_comparing_lists_draws_and_steps_through_disagreements(empty, tmp_path, wfdb):
    with_reference(wfdb, tmp_path)
    empty.open(tmp_path / "a.hea")
    panel = empty.panel("Compare")
    empty.session.select()
    plain = empty.picture()
    tick(empty, panel, "automatic")
    assert cells(panel.table) == [] and (empty.picture() == plain).all()
    tick(empty, panel, "atr")
    assert [row[1:] for row in cells(panel.table)] == [
        ["Beat label", "", "N", "N", "V"],
        ["Beat", "", "N", "N", "none"],
    ]
    assert (empty.picture() != plain).any()
    empty.press("D")
    assert empty.session.selection.focus == empty.beats["id"][2] and "atr: V" in empty.said
    empty.press("F")
    empty.until(lambda: empty.session.selection.focus == empty.beats["id"][5])
    empty.answering(
        lambda: click_button(panel, "Other file…"), type_and_enter(str(tmp_path / "a.dat"))
    )
    empty.until(lambda: "not a WFDB annotation file" in empty.window.notices.text("failure"))


def test_the_audit_steps_through_a_folder_and_corrects_its_annotations(empty, tmp_path, wfdb):
    with_reference(wfdb, tmp_path, "ab")
    empty.open(tmp_path)
    empty.window.menus.submenus["Audit the annotations"].actions()[0].trigger()
    audit = empty.window.worklist.audit
    empty.until(lambda: not audit.busy)
    assert sorted(row[1] for row in cells(audit.table)) == ["Beat: none → N"] * 2 + ["V → N"] * 2
    empty.press("Ctrl+]")
    for index, place in enumerate(audit.places):
        empty.until(lambda index=index: audit.table.currentIndex().row() == index)
        assert (empty.session.recording.path, empty.session.selection.cursor) == (
            place.path,
            place.sample,
        )
        empty.press(*(["N"] if place.what == "Beat label" else ["I", "Ctrl+]"]))
    for name in "ab":
        marks = cardiomark.load_review(cardiomark.open_recording(tmp_path / f"{name}.hea"))
        assert np.flatnonzero(marks.beats["origin"] == "manual").tolist() == [2, 5]


def test_a_second_person_is_told_whose_review_it_is_and_can_start_their_own(empty, tmp_path):
    project_folder(tmp_path, "a", None)
    become(empty, "Anna")
    empty.open(tmp_path / "a.hea")
    empty.press("V")
    become(empty, "Ben")
    assert "work of Anna" in empty.window.notices.text("whose review")
    click_button(empty.window.notices, "Start a review of my own")
    empty.analysed()
    assert empty.session.review.path.name == "a@ben.review" and not empty.beats["reviewed"].any()


def test_a_consensus_waits_to_start_again_once_a_reviewer_has_changed_their_mind(empty, tmp_path):
    (recording,) = project_folder(tmp_path)

    def give(person, *labels):
        with cardiomark.edit_review(recording, person, start="blank") as review:
            review.label_record(*labels)

    give("Anna", "LVH")
    give("Ben", "Normal")
    empty.open(tmp_path)
    run(empty, "adjudicate")
    comparing(empty)
    empty.press("1")
    give("Ben", "LVH", "Normal")
    empty.window.reopen()
    comparing(empty)
    empty.press("2")
    assert "Start again first" in empty.said and record_labels(empty.session.marks) == ("LVH",)
    click_button(empty.panel("Compare"), "Start again")
    assert comparing(empty).open_count == 1
    empty.press("2")
    assert record_labels(empty.session.marks) == ("LVH", "Normal")
