from dataclasses import replace

import pytest

import cardiomark
from cardiomark.app.analysis.preparation import begin_review
from cardiomark.app.datasets.assignment import Assignment
from cardiomark.app.datasets.project import (
    FILE_NAME,
    Label,
    Project,
    ProjectError,
    load_project,
    save_project,
)
from cardiomark.app.datasets.worklist import Record, filtered, read_reviews, records_with_labels
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review import beat_edits, labels
from tests.datasets.support import PROJECT, project_folder


def test_a_saved_project_reads_back_and_keeps_a_persons_comments(tmp_path):
    path = tmp_path / FILE_NAME
    path.write_text('# Protocol 7\nstart = "ATR" # agreed\n[[labels]]\nname = "LVH" # Sokolow\n')
    assert load_project(tmp_path) == Project(start="atr", labels=(Label("LVH"),))
    project = replace(PROJECT, start="atr", name='Süd "A"', reviewers={"Ben Ó.": "blind"})
    save_project(tmp_path, project)
    assert load_project(tmp_path) == project
    assert all(note in path.read_text("utf-8") for note in ("Protocol 7", "agreed", "Sokolow"))
    save_project(tmp_path, Project())
    assert load_project(tmp_path) == Project()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start = ", "line 1|end of document"),
        ('strat = "blind"', "did you mean 'start'"),
        ('[reviewers]\nben = "blnd"', "did you mean 'blind'"),
        ("tolerance_ms = nan", "tolerance_ms"),
        ('labels = ["AF"]', "table with a name"),
        ('[[labels]]\nname = "a; b"', "semicolon"),
        ('[[labels]]\nname = "a"\nfor = "lead"', "choose from"),
        ('[[labels]]\nname = "a"\nkey = "Ctrl+Z"', "letter or a digit"),
        ('[[labels]]\nname = "a"\ncolour = "red"', "#rrggbb"),
        ('[[labels]]\nname = "a"\n[[labels]]\nname = "A"', "twice"),
        ('[[labels]]\nname = "a"\nkey = 1\n[[labels]]\nname = "b"\nkey = "1"', "both have"),
    ],
)
def test_a_faulty_project_file_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / FILE_NAME).write_text(text)
    with pytest.raises(ProjectError, match=cause):
        load_project(tmp_path)


def opened(folder, person, project=PROJECT, review_of=""):
    review = Assignment(person, project, review_of).open(open_recording(folder / "a.hea"))
    review.close()
    return review


def test_without_a_project_everyone_opens_the_default_review(tmp_path):
    project_folder(tmp_path, project=None)
    assert {opened(tmp_path, name, None).path.name for name in ("Anna", "Ben")} == {"a.review"}


def test_in_a_project_a_default_review_stays_with_the_one_who_made_it(tmp_path):
    project_folder(tmp_path)
    labels.set_record_label(opened(tmp_path, "Anna", None), "LVH")
    assert opened(tmp_path, "anna").path.name == "a.review"
    assert opened(tmp_path, "Cara").path.name == "a@cara.review"


def test_a_blind_review_shows_nothing_that_was_prepared_or_stated(tmp_path):
    project_folder(tmp_path)
    Assignment("Ben", replace(PROJECT, reviewers={})).prepare(tmp_path / "a.hea", "", lambda: None)
    assert len(opened(tmp_path, "Ben", replace(PROJECT, reviewers={})).marks.beats)
    review = opened(tmp_path, " ben", review_of="consensus")
    begin_review(review)
    assert review.blind and review.owner == "Ben" and not review.recording.comments
    assert review.undo() is None and review.state.coverage.complete
    beat_edits.add_beat(review, 500)
    assert (len(review.marks.beats), len(review.marks.waves)) == (1, 0)


def test_reviews_can_start_from_a_models_predictions(tmp_path):
    (recording,) = project_folder(tmp_path)
    with cardiomark.edit_review(recording, "Model", start="blank") as review:
        review.add([300, 600], ["N", "V"])
    review = opened(tmp_path, "Anna", replace(PROJECT, start="model"))
    beats = review.marks.beats.rows
    assert beats[["sample", "symbol", "reviewed"]].tolist() == [(300, "N", 0), (600, "V", 0)]
    assert review.marks.texts[beats["author"][0]] == "Model" and review.state.status == "new"


def test_the_worklist_marks_disputed_labels_and_hides_them_from_the_blind(tmp_path):
    a, b, _ = project_folder(tmp_path, "abc")
    for recording, person, given in (
        (a, "Anna", ["LVH", "Normal"]),
        (a, "Ben", ["LVH"]),
        (b, "Anna", ["Normal"]),
    ):
        with cardiomark.edit_review(recording, person, start="blank") as review:
            review.label_record(*given)
    records = [Record(path) for path in sorted(tmp_path.glob("*.hea"))]
    for record, reviews in zip(records, read_reviews(records), strict=True):
        record.reviews = reviews
    anna, ben = Assignment("Anna", PROJECT), Assignment("Ben", PROJECT)
    assert [r.labels(anna) for r in records] == [("LVH", "Normal?"), ("Normal",), ()]
    assert [r.labels(ben) for r in records] == [("LVH",), (), ()]
    assert filtered(records, anna, "To adjudicate", "") == records[:1]
    assert filtered(records, anna, "In progress", "norm") == records[:2]
    assert filtered(records, ben, "All records", "norm") == []
    assert list(records_with_labels(tmp_path).values()) == [("LVH",), ("Normal",), ()]
