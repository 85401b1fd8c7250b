"""The window never hides, loses or miscredits a correction."""

import signal
import subprocess
import sys

import pytest
from PySide6.QtTest import QTest

from cardiomark.app.review import episode_edits
from cardiomark.app.ui.panels.conclusion import Conclusion
from cardiomark.app.ui.preferences import Preferences
from tests.records import analysed_on_disk, write_record
from tests.review.support import add_notes, diverge, notes, saved
from tests.ui.driver import click_button


@pytest.fixture
def path(tmp_path):
    return write_record(tmp_path / "clinic", seconds=10)


def test_the_status_bar_says_saved_only_once_the_comment_is(empty, path):
    empty.open(path)
    box = empty.panel("Summary").findChild(Conclusion).comment
    QTest.keyClicks(box, "Sinus rhythm")
    assert empty.window.status.saving.text() == "typing…"
    empty.until(lambda: empty.window.status.saving.text() == "saved")
    assert saved(path).state.comment == "Sinus rhythm"


TYPE_AND_BE_TERMINATED = """
import os, signal, sys
from pathlib import Path
from cardiomark.app.ui import launch
application, window = launch.start_application(), launch.show_window()
from PySide6.QtTest import QTest
from cardiomark.app.ui.panels.conclusion import Conclusion
window.open_path(Path(sys.argv[1]))
QTest.keyClicks(window.workspace.open_panel("Summary").findChild(Conclusion).comment, "Half a sen")
os.kill(os.getpid(), signal.SIGTERM)
application.exec()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGTERM")
def test_a_comment_being_typed_survives_sigterm(path):
    done = subprocess.run([sys.executable, "-c", TYPE_AND_BE_TERMINATED, path], timeout=120)
    assert done.returncode == -signal.SIGTERM
    assert saved(path).state.comment == "Half a sen"


def test_a_read_only_window_takes_over_with_the_latest_edits(empty, path):
    first = analysed_on_disk(path)
    empty.open(path)
    assert empty.window.status.saving.text() == "read-only"
    episode_edits.add_note(first, 1, "made meanwhile")
    first.close()
    empty.until(lambda: not empty.session.review.read_only)
    empty.analysed()
    empty.press("V")
    assert (
        notes(saved(path)) == ["made meanwhile"] and "V" in saved(path).marks.beats.rows["symbol"]
    )
    assert not empty.window.notices.text("read-only")


def test_a_person_chooses_between_diverged_copies_and_can_change_their_mind(empty, path):
    Preferences(reviewer="Cara").save()
    diverge(path)

    def take_the_second(box):
        assert "3 edits, last changed by Ben" in box.text()
        assert "2 edits, last changed by Anna" in box.text()
        click_button(box, "Use copy 2")

    empty.answering(lambda: empty.window.open_path(path), take_the_second)
    assert notes(empty.session.review)[-1] == "Anna's"
    assert empty.session.review.state.changes_by_people[-1].reviewer == "Cara"

    def take_the_other(box):
        assert "Ben" in box.text().split("Copy 2")[1]
        click_button(box, "Use copy 2")

    empty.answering(lambda: click_button(empty.window.notices, "Choose a copy…"), take_the_other)
    empty.until(lambda: notes(empty.session.review)[-1] == "Ben's too")


def test_a_ruined_review_is_put_to_the_user(empty, path):
    add_notes(path, "gone").path.write_bytes(b"")
    opening = lambda: empty.window.open_path(path)  # noqa: E731
    empty.answering(opening, lambda box: click_button(box, "Cancel"))
    assert not empty.window.is_open
    empty.answering(opening, lambda box: click_button(box, "Start a new review"))
    assert empty.window.is_open and path.with_suffix(".review.damaged1").exists()


def test_damage_is_announced(empty, path):
    file = add_notes(path, "kept").path
    file.write_bytes(bytes(512) + file.read_bytes()[512:])
    empty.open(path)
    assert "is damaged" in empty.window.notices.text("review")
    assert notes(empty.session.review) == ["kept"]
