import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cardiomark.app.analysis.job import finish_analysis
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import (
    IfChanged,
    load_review,
    open_as_reviewed,
    open_review,
)
from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.review import beat_edits, episode_edits, fingerprint
from cardiomark.app.review.errors import EditError, ReviewError, SaveError, SignalChangedError
from tests.cli.support import run
from tests.records import (
    analysed_on_disk,
    contents,
    full_disk,
    read_only,
    synthetic,
    write_record,
    write_signal,
)
from tests.review.support import add_notes, correct, notes, saved


@pytest.fixture
def path(tmp_path):
    return write_record(tmp_path / "odd ?#% name")


def test_reopening_restores_marks_history_and_undo(path):
    review = analysed_on_disk(path)
    automatic = contents(review.marks)
    review.reviewer = "O'Hara; DROP TABLE log"
    beat_edits.relabel_beats(review, review.marks.beats.rows["id"][:3], "F")
    episode_edits.add_note(review, 5, "tab\t, ' and \udc80")
    review.undo()
    review.close()
    again = open_review(open_recording(path))
    assert contents(again.marks) == contents(review.marks)
    assert again.state.coverage == review.state.coverage and again.state.coverage.complete
    assert [entry.reviewer for entry in again.state.log[1:]] == [review.reviewer] * 3
    again.redo()
    assert notes(again) == ["tab\t, ' and \udc80"]
    again.undo(), again.undo()
    assert contents(again.marks) == automatic
    again.close()


EDIT_FOR_EVER = """
import itertools, sys
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review.episode_edits import add_note
from cardiomark.app.formats.saved_review import open_review
review = open_review(open_recording(sys.argv[1]))
for number in itertools.count():
    add_note(review, number, str(number))
    print(number, flush=True)
"""


def test_every_acknowledged_edit_survives_a_kill(path):
    command = [sys.executable, "-c", EDIT_FOR_EVER, str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as editor:
        acknowledged = [editor.stdout.readline().strip() for _ in range(25)]
        editor.kill()
        acknowledged += editor.stdout.read().split()
    review = open_review(open_recording(path))
    assert not review.read_only
    assert notes(review)[: len(acknowledged)] == acknowledged
    review.close()


def test_an_edit_made_on_a_full_disk_is_kept_and_saved_later(path):
    review = open_review(open_recording(path))
    episode_edits.add_note(review, 1, "before")
    with full_disk(), pytest.raises(SaveError, match="could not be written"):
        episode_edits.add_note(review, 2, "during")
    assert review.has_unsaved_edits and notes(saved(path)) == ["before"]
    episode_edits.add_note(review, 3, "after")
    assert notes(saved(path)) == ["before", "during", "after"]
    review.close()


def test_a_review_in_a_read_only_folder_carries_on_in_the_users_own(monkeypatch):
    with tempfile.TemporaryDirectory() as root:
        Path(root).chmod(0o777)
        monkeypatch.setenv("CARDIOMARK_HOME", f"{root}/first")
        path = write_record(Path(root, "archive"))
        review = open_review(recording := open_recording(path))
        episode_edits.add_note(review, 1, "writable")
        review.close()
        monkeypatch.setenv("CARDIOMARK_HOME", f"{root}/home")
        with read_only(path.parent):
            review = open_review(recording)
            episode_edits.add_note(review, 2, "read-only")
            review.close()
        assert review.path.is_relative_to(f"{root}/home")
        assert notes(saved(path)) == ["writable", "read-only"]


def test_a_second_window_can_look_but_not_edit(path):
    first = open_review(open_recording(path))
    episode_edits.add_note(first, 1, "first")
    second = open_review(open_recording(path))
    assert notes(second) == ["first"]
    with pytest.raises(EditError, match="another window"):
        episode_edits.add_note(second, 2, "second")
    first.close()


def test_a_writer_on_another_machine_is_not_overwritten(path, monkeypatch, tmp_path):
    here = open_review(open_recording(path))
    episode_edits.add_note(here, 1, "shared")
    monkeypatch.setenv("CARDIOMARK_HOME", str(tmp_path / "elsewhere"))
    there = open_review(open_recording(path))
    episode_edits.add_note(there, 2, "there")
    with pytest.raises(SaveError, match="another window"):
        episode_edits.add_note(here, 3, "here")
    assert notes(saved(path)) == ["shared", "there"] and notes(here) == ["shared", "here"]
    here.close(), there.close()


@pytest.mark.parametrize("block_values", [1 << 21, 3000])
def test_a_review_is_not_applied_to_a_changed_signal(path, monkeypatch, block_values):
    monkeypatch.setattr(fingerprint, "_BLOCK_VALUES", block_values)
    monkeypatch.setattr(fingerprint, "_WINDOWS", 2)
    analysed_on_disk(path).close()
    samples = np.fromfile(path.with_suffix(".dat"), "<i2")
    samples.tofile(path.with_suffix(".dat"))
    assert len(saved(path).marks.beats)
    samples[len(samples) // 2] += 1
    samples.tofile(path.with_suffix(".dat"))
    with pytest.raises(SignalChangedError):
        open_review(open_recording(path))
    review = open_review(open_recording(path), IfChanged.START_ANEW)
    assert not len(review.marks.beats) and path.with_suffix(".review.old1").exists()
    review.close()


def test_the_rate_that_a_person_gave_is_remembered(tmp_path):
    path = tmp_path / "values.txt"
    np.savetxt(path, np.sin(np.arange(2000) / 20), "%.3f")
    review = open_review(open_recording(path, ReadOptions(250, "mV")))
    episode_edits.add_note(review, 1, "kept")
    review.close()
    assert open_as_reviewed(path, ReadOptions()).fs == 250


@pytest.mark.parametrize("spoil", ["newer", "garbage"])
def test_a_newer_or_foreign_file_is_refused_untouched(path, spoil):
    analysed_on_disk(path).close()
    file = path.with_suffix(".review")
    if spoil == "newer":
        with closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA user_version = 3")
    else:
        file.write_bytes(b"not a database" * 100)
    before = file.read_bytes()
    with pytest.raises(ReviewError, match="newer" if spoil == "newer" else "cannot be read"):
        open_review(open_recording(path))
    assert file.read_bytes() == before


def test_a_group_of_edits_is_one_undo_step_or_none(path):
    review = open_review(open_recording(path))
    with review.grouped("Two notes"):
        episode_edits.add_note(review, 1, "one")
        with pytest.raises(EditError), review.grouped("Never made"):
            episode_edits.add_note(review, 2, "discarded")
            episode_edits.add_episode(review, 5, 5, "noise")
        episode_edits.add_note(review, 3, "two")
        assert notes(review) == ["one", "two"] and saved(path) is None
    assert [entry.description for entry in saved(path).state.log] == ["Two notes"]
    assert notes(saved(path)) == ["one", "two"]
    review.undo()
    assert not notes(review)
    review.close()


def test_two_machines_that_begin_a_review_at_once_do_not_overwrite_each_other(
    path, monkeypatch, tmp_path
):
    here = open_review(open_recording(path))
    monkeypatch.setenv("CARDIOMARK_HOME", str(tmp_path / "elsewhere"))
    add_notes(path, "there")
    with pytest.raises(SaveError, match="another window"):
        episode_edits.add_note(here, 1, "here")
    assert notes(saved(path)) == ["there"] and not list(path.parent.glob(".*"))
    here.close()


@pytest.mark.parametrize(("samples", "leads"), [(4000, 3), (10_000, 1), (15_000, 3)])
def test_a_review_applied_anyway_fits_the_changed_recording(path, tmp_path, samples, leads):
    review = analysed_on_disk(path)
    correct(review), correct(review, len(review.marks.beats) - 6)
    review.set_finished(True)
    review.close()
    before, ecg = path.with_suffix(".review").read_bytes(), synthetic(40)
    signal = np.tile(ecg.signal, 2)[:leads, :samples]
    write_signal(path.parent, "rec", signal, ecg.fs, ecg.lead_names[:leads])
    review = open_review(recording := open_recording(path), IfChanged.APPLY)
    assert review.state.status == "in progress" and review.marks.beats.rows["symbol"][0] == "F"
    assert path.with_suffix(".review.old1").read_bytes() == before
    finish_analysis(review, workers=1)
    assert samples - 2 * ecg.fs < review.marks.beats.positions[-1] < samples
    assert bool(review.state.stacks[0]) == (samples > 10_000)
    while review.undo():
        pass
    review.close()
    assert run("export", path, "--out", tmp_path, "--format=wfdb", "--format=csv") == 0
    assert run("report", path, "--out", tmp_path) == 0
    assert load_review(recording).marks.waves.rows["lead"].max() == leads - 1
