"""A review is found whatever happens to names, paths and times, and no copy is hidden."""

import os
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.review_listing import list_reviews, reviewers_of
from cardiomark.app.formats.saved_review import choose_copy, open_as_reviewed, open_review
from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.review import episode_edits, location, search
from cardiomark.app.review.errors import DivergedError, SaveError
from tests.cli.support import run
from tests.records import write_record
from tests.review.support import add_notes, diverge, notes, saved


@pytest.fixture
def path(tmp_path):
    return write_record(tmp_path / "clinic", seconds=10)


@pytest.fixture
def archive(monkeypatch):
    """Only the data folder can be written to."""
    monkeypatch.setattr(location, "is_writable", lambda p: p.parent == location.reviews_folder())


def test_edits_made_after_the_folder_was_renamed_are_found_again(path):
    add_notes(path, "before")
    review = open_review(open_recording(path))
    moved = path.parent.rename(path.parent.with_name("renamed")) / path.name
    with pytest.raises(SaveError, match="moved, renamed"):
        episode_edits.add_note(review, 2, "after")
    assert not path.parent.exists()
    review.move_to_user_folder()
    review.close()
    assert notes(saved(moved)) == ["before", "after"]
    assert list_reviews([moved])[moved][None].edits == 2
    assert notes(add_notes(moved, "later")) == ["before", "after", "later"]


def test_the_longer_history_leads_whatever_the_files_times(path):
    review = add_notes(path, "old")
    review.move_to_user_folder()
    episode_edits.add_note(review, 2, "new")
    os.utime(path.with_suffix(".review"), (4e9, 4e9))
    assert notes(saved(path)) == ["old", "new"]
    assert str(review.path) in saved(path).notices[0]


def test_diverged_copies_are_both_shown_and_both_kept(path):
    own, shared = diverge(path)
    with pytest.raises(DivergedError, match=r"3 edits, last changed by Ben on \d") as raised:
        open_review(recording := open_recording(path))
    copies = {copy.path: copy for copy in raised.value.copies}
    assert (copies[own].edits, copies[own].edited_by) == (2, "Anna")
    for chosen, other, last in ((own, shared, "Anna's"), (shared, own, "Ben's too")):
        untouched = other.read_bytes()
        choose_copy(recording, copies[chosen], "Cara")
        review = add_notes(path)
        assert notes(review)[-1] == last and review.state.log[-1].reviewer == "Cara"
        assert review.summary.authorship == copies[chosen].authorship
        assert other.read_bytes() == untouched and review.other_copies[0].path == other


def test_a_copy_passed_over_comes_up_again_if_someone_edits_it(path, monkeypatch, tmp_path):
    own, _ = diverge(path)
    with pytest.raises(DivergedError) as raised:
        add_notes(path)
    choose_copy(open_recording(path), next(c for c in raised.value.copies if c.path == own), "Anna")
    with monkeypatch.context() as patch:
        patch.setenv("CARDIOMARK_HOME", str(tmp_path / "ben"))
        add_notes(path, "Ben goes on", by="Ben")
    with pytest.raises(DivergedError):
        add_notes(path)


def test_a_command_says_which_of_two_copies_it_used(path, tmp_path, capsys):
    own, shared = diverge(path)
    assert run("export", path, "--out", tmp_path / "out", "--format", "hdf5") == 0
    said = capsys.readouterr().err
    assert f"in use is {shared} (3 edits" in said and f"{own} (2 edits" in said
    assert notes(saved(tmp_path / "out" / "rec.h5"))[-1] == "Ben's too"


@pytest.mark.usefixtures("archive")
@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
def test_a_read_only_folder_at_another_path_keeps_its_reviews(path, tmp_path, relocate):
    add_notes(path, "kept"), add_notes(path, "hers", reviewer="Anna")
    moved = relocate(path.parent, tmp_path / "mounted") / path.name
    assert list(list_reviews([moved])[moved]) == [None, "Anna"]
    assert notes(add_notes(moved, "more")) == ["kept", "more"]
    assert notes(saved(moved, "anna")) == ["hers"]


def test_a_renamed_header_keeps_its_review(path):
    add_notes(path, "kept")
    renamed = path.rename(path.with_stem("other"))
    assert "found by the signal" in saved(renamed).notices[0]
    assert list_reviews([renamed])[renamed][None].status == "in progress"
    assert add_notes(renamed, "more").path == renamed.with_suffix(".review")
    assert notes(saved(renamed)) == ["kept", "more"] and not saved(renamed).notices


def test_a_renamed_text_file_keeps_its_rate_and_review(tmp_path):
    np.savetxt(path := tmp_path / "values.txt", np.sin(np.arange(2000) / 20), "%.3f")
    review = open_review(open_recording(path, ReadOptions(250, "mV")))
    episode_edits.add_note(review, 1, "kept")
    review.close()
    review = open_review(open_as_reviewed(path.rename(tmp_path / "other.txt"), ReadOptions()))
    assert review.recording.fs == 250 and notes(review) == ["kept"]
    review.close()


@pytest.mark.usefixtures("archive")
def test_a_duplicate_record_and_an_export_do_not_take_the_review_of_their_twin(path, tmp_path):
    add_notes(path, "first")
    assert saved(write_record(path.parent, "twin", seconds=10)) is None
    assert run("export", path, "--out", tmp_path / "out") == 0
    add_notes(path, "second")
    assert notes(saved(tmp_path / "out" / "rec.hea")) == ["first"]


def test_reviewers_work_at_once_each_in_a_review_of_their_own(path):
    add_notes(path, "default")
    recording = open_recording(path)
    reviews = [open_review(recording, reviewer=name) for name in ("Dr. O'Hara/2", "Олена")]
    for review in reviews:
        episode_edits.add_note(review, 1, review.owner)
    reviews[1].commit("Labelled", reviews[1].marks.with_attribute("record_labels", ["AF"]))
    for review in reviews:
        review.close()
    assert reviewers_of(recording) == [None, "Dr. O'Hara/2", "Олена"]
    assert notes(saved(path, " ОЛЕНА ")) == ["Олена"] and notes(saved(path)) == ["default"]
    assert saved(path, "nobody") is None
    summary = list_reviews([path])[path]["Олена"]
    assert (summary.record_labels, summary.editors) == (("AF",), ("Олена",))


def test_a_command_does_not_pass_off_fresh_marks_for_a_reviewers_work(path, capsys):
    add_notes(path, "hers", reviewer="Anna")
    for flags in ([], ["--reviewer", "Ana"]):
        assert run("hrv", path, *flags) == 1
        assert "one of: Anna" in capsys.readouterr().err


@given(st.text(min_size=1, max_size=200).filter(str.split))
def test_any_reviewers_name_makes_a_file_name_that_every_system_takes(name):
    key = location.owner_key(name)
    file = location.review_name("a.b", key)
    assert not set(file) & set('<>:"/\\|?*') and file.isprintable() and len(file.encode()) < 80
    assert location.parse_review_name(file) == ("a.b", key)
    assert key != location.owner_key(name + "x")


def test_a_listing_reports_an_unreadable_review_and_goes_on(path):
    other = write_record(path.parent, "other", seconds=10)
    add_notes(other, "sound")
    path.with_suffix(".review").touch()
    listed = list_reviews([path, other])
    assert "empty" in listed[path][None].problem and listed[other][None].edits == 1


def test_a_review_opens_though_a_shares_listing_lags(path, monkeypatch):
    outdated = search.list_folder(path.parent)
    add_notes(path, "a colleague's")
    monkeypatch.setattr(search, "list_folder", lambda _: outdated)
    assert notes(saved(path)) == ["a colleague's"]
