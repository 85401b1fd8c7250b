"""Damage is noticed, the file is kept, and what can be recovered is."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from cardiomark.app.analysis.job import finish_analysis
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import IfChanged, open_review
from cardiomark.app.review import annotations, items
from cardiomark.app.review.errors import DamagedReviewError, ReviewError
from cardiomark.app.review.store import ReviewStore
from tests.cli.support import run
from tests.records import analysed_on_disk, assert_waves_in_order, write_record
from tests.review.support import correct, decisions, everything, saved

SECTOR = 512


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CARDIOMARK_HOME", str(tmp_path_factory.mktemp("home")))
        review = analysed_on_disk(write_record(tmp_path_factory.mktemp("r"), seconds=200))
    correct(review), correct(review, len(review.marks.beats) - 6)
    review.close()
    return review


@pytest.fixture
def path(original, tmp_path):
    return shutil.copytree(original.path.parent, tmp_path / "copy") / "rec.hea"


def spoil(file, table, kind, number):
    with closing(sqlite3.connect(file)) as database:
        query = f"SELECT item FROM {table} WHERE id = ?"
        start = database.execute(query, (items.row_id(kind, number),)).fetchone()[0][:40]
    file.write_bytes(file.read_bytes().replace(start, start[:-1] + bytes([start[-1] ^ 1])))


def kind_of(table):
    return items.FIRST_TABLE + annotations.TABLES.index(table)


def test_no_zeroed_sector_changes_anything_silently_or_loses_a_correction(original, path):
    file, damaged = path.with_suffix(".review"), 0
    sound, whole = file.read_bytes(), everything(original.state)
    for at in range(0, len(sound), SECTOR):
        if not any(sound[at : at + SECTOR]):
            continue
        file.write_bytes(sound[:at] + bytes(SECTOR) + sound[at + SECTOR :])
        state, _ = (store := ReviewStore(file)).load()
        damaged += bool(store.damage)
        assert store.damage or everything(state) == whole
        assert decisions(state.marks) == decisions(original.marks), store.damage
        assert state.comment == original.state.comment
    assert damaged > 50


@pytest.mark.parametrize("table", ["beats", "waves"])
def test_a_lost_page_is_named_rebuilt_and_analysed_again(original, path, table):
    spoil(file := path.with_suffix(".review"), "marks", kind_of(table), 1)
    damaged = file.read_bytes()
    review = open_review(open_recording(path))
    assert f"The {table} from 0:03:00 to 0:06:00 cannot be read" in " ".join(review.notices)
    assert file.with_suffix(".review.damaged1").read_bytes() == damaged
    assert review.state.coverage.pending_in(46_000, 46_001)
    assert not review.state.coverage.pending_in(0, 45_000)
    finish_analysis(review, workers=1)
    review.close()
    again = saved(path)
    assert not again.notices and decisions(again.marks) == decisions(original.marks)
    assert len(again.marks.beats) == len(original.marks.beats)
    assert len(again.marks.waves) > 0.98 * len(original.marks.waves)
    assert_waves_in_order(again.marks)


def test_undo_stops_at_a_lost_entry_of_the_history(original, path):
    spoil(path.with_suffix(".review"), "history", items.LOG_ENTRY, len(original.state.log) - 5)
    review = open_review(open_recording(path))
    assert "can no longer be undone" in " ".join(review.notices)
    assert decisions(review.marks) == decisions(original.marks)
    assert review.undo().description == "Added a note" and review.undo() is None
    review.close()


def test_a_command_tells_of_damage_and_leaves_the_file_alone(path, tmp_path, capsys):
    spoil(file := path.with_suffix(".review"), "marks", kind_of("notes"), 0)
    damaged = file.read_bytes()
    assert run("export", path, "--out", tmp_path / "out", "--format", "hdf5") == 0
    assert "is damaged. The notes from 0:00:00" in capsys.readouterr().err
    assert file.read_bytes() == damaged and len(saved(tmp_path / "out/rec.h5").marks.notes) == 2


def test_an_empty_file_is_damage_and_is_kept(path):
    (file := path.with_suffix(".review")).write_bytes(b"")
    for opener in (saved, lambda path: open_review(open_recording(path))):
        with pytest.raises(DamagedReviewError, match="empty"):
            opener(path)
    open_review(open_recording(path), IfChanged.START_ANEW).close()
    assert file.with_suffix(".review.damaged1").exists()


def test_a_locked_file_is_not_taken_for_a_damaged_one(path, monkeypatch):
    monkeypatch.setattr(items, "_BUSY_TIMEOUT_S", 0)
    with closing(sqlite3.connect(path.with_suffix(".review"))) as database:
        database.execute("BEGIN EXCLUSIVE")
        with pytest.raises(ReviewError, match="locked"):
            ReviewStore(path.with_suffix(".review")).load()


def test_zeroed_rows_in_format_1_are_noticed(tmp_path):
    shutil.copytree(Path(__file__).parent / "samples", tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(tmp_path / "format1.review")) as database, database:
        database.execute("UPDATE pages SET rows = zeroblob(length(rows)) WHERE name = 'beats'")
    review = saved(tmp_path / "format1.hea")
    assert "The beats from 0:00:00" in review.notices[0]
    assert "F" in review.marks.beats.rows["symbol"]


def test_a_file_cut_short_gets_its_corrections_back_from_the_copy_of_its_history(path):
    review = open_review(open_recording(path))
    correct(review, 20)
    review.close()
    sound = review.path.read_bytes()
    for size in range(2 * items.SQLITE_PAGE_BYTES, len(sound), 3 * items.SQLITE_PAGE_BYTES):
        review.path.write_bytes(sound[:size])
        state, _ = (store := ReviewStore(review.path)).load()
        assert store.damage and decisions(state.marks) == decisions(review.marks), size


def test_the_copy_of_another_saves_history_is_not_used(path):
    earlier = path.with_suffix(".review").read_bytes()
    review = open_review(open_recording(path))
    correct(review, 20)
    review.close()
    review.path.write_bytes(earlier[: 2 * items.SQLITE_PAGE_BYTES])
    with pytest.raises(DamagedReviewError):
        ReviewStore(review.path).load()
