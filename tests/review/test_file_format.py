"""Files of every format open whole, and rows are stored exactly."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import open_review
from cardiomark.app.review import episode_edits, location, merge, rows, table
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import Episode, stored_episodes
from cardiomark.app.review.errors import ReviewError, SaveError
from cardiomark.app.review.packing import count_rows, pack_rows, unpack_rows
from cardiomark.app.review.salvage import peek_summary
from cardiomark.app.review.state import ReviewState
from cardiomark.app.review.store import ReviewStore, read_summary
from cardiomark.app.review.summary import Subject
from tests.records import full_disk
from tests.review.support import add_notes, everything, notes, saved


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(Path(__file__).parent / "samples", tmp_path / "samples")


@pytest.mark.parametrize("name", ["format1", "format2"])
def test_a_file_of_each_format_opens_whole(samples, name):
    review = open_review(open_recording(samples / f"{name}.hea"))
    assert "".join(review.marks.beats.rows["symbol"]) == "NFNNNN" and not review.notices
    assert notes(review) == ["Синусовий ритм"] and review.state.comment == "Checked"
    assert review.marks.texts[review.marks.episodes.rows["label"][0]] == "noise"
    assert "rsR′" in [review.marks.texts[label] for label in review.marks.waves.rows["label"]]
    if name == "format2":
        assert review.marks.texts[review.marks.beats.rows["tag"][0]] == "aberrant"
        assert review.summary.record_labels == ("LVH",)
    while review.undo():
        pass
    state, _ = ReviewStore(review.path).load()
    assert "".join(state.marks.beats.rows["symbol"]) == "NNNNNNN"
    review.close()


def test_format_1_migrates_on_the_first_write_and_the_original_is_kept(samples):
    path, file = samples / "format1.hea", samples / "format1.review"
    original = file.read_bytes()
    review = open_review(open_recording(path))
    review.save()
    with full_disk(), pytest.raises(SaveError):
        episode_edits.add_note(review, 1, "new")
    assert file.read_bytes() == original
    review.save()
    review.close()
    assert (samples / "format1.review.original1").read_bytes() == original
    assert everything(saved(path).state) == everything(review.state)
    with closing(sqlite3.connect(file)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
    assert peek_summary(file) is not None


def test_a_review_that_format_1_mislaid_in_the_data_folder_is_found(samples):
    location.reviews_folder().mkdir()
    (samples / "format1.review").rename(location.reviews_folder() / "format1-built-in.review")
    assert "Синусовий ритм" in notes(add_notes(samples / "format1.hea", "new"))


def test_a_twin_record_does_not_take_a_review_of_format_1(samples):
    location.reviews_folder().mkdir()
    (samples / "format1.review").rename(location.reviews_folder() / "format1-0123456789ab.review")
    (samples / "format2.review").unlink()
    assert saved(samples / "format2.hea") is None


def test_the_summary_of_format_1_is_that_of_the_whole_file(samples):
    file = samples / "format1.review"
    assert read_summary(file) == ReviewStore(file).load()[1] and read_summary(file).edits == 5


def test_a_file_with_a_column_of_a_later_release_is_refused(tmp_path):
    marks = Annotations.empty(250.0)
    wider = replace(marks.notes, dtype=np.dtype([*rows.NOTE.descr, ("colour", "<i4")]))
    ReviewStore(tmp_path / "a.review").save(ReviewState(replace(marks, notes=wider)), Subject())
    with pytest.raises(ReviewError, match="newer"):
        ReviewStore(tmp_path / "a.review").load()


@given(st.sampled_from([rows.BEAT, rows.WAVE_ROW, rows.EPISODE]), st.integers(0, 80), st.data())
def test_packing_keeps_every_bit(dtype, count, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    noise = rng.integers(0, data.draw(st.sampled_from([1, 2, 256])), count * dtype.itemsize, "u1")
    original = noise.view(dtype)
    packed = pack_rows(original)
    assert count_rows(packed) == count
    assert unpack_rows(packed, dtype).tobytes() == original.tobytes()


@pytest.mark.parametrize("count", [2, 50])
def test_a_column_added_later_gets_its_default(count):
    earlier = np.dtype([field for field in rows.EPISODE.descr if field[0] != "confidence"])
    found = unpack_rows(pack_rows(rows.make_rows(earlier, count, stop=7)), rows.EPISODE)
    assert np.isnan(found["confidence"]).all() and (found["stop"] == 7).all()


def test_a_long_table_of_waves_is_kept_packed_and_reads_the_same(monkeypatch):
    monkeypatch.setattr(table, "_MOST_ROWS_UNPACKED", 1000)
    peaks = np.arange(1, 5001) * 70
    waves = rows.make_rows(
        rows.WAVE_ROW, 5000, beat=peaks // 70, onset=peaks - 9, peak=peaks, offset=peaks + 20
    )
    stored = Annotations.empty(250.0).waves.changed(added=waves).changed(waves[10:11])
    assert sum(len(page.packed) for page in stored.pages.held.values()) < waves.nbytes / 4
    assert stored.rows.tobytes() == np.delete(waves, 10).tobytes() and len(stored) == 4999


def test_an_episode_keeps_its_confidence_across_chunks():
    marks = Annotations.empty(250.0)
    for span, confidence in (((0, 300), 1.0), ((300, 400), 0.6), ((400, 500), np.nan)):
        found = [Episode(*span, "noise", confidence=confidence)]
        marks = merge.merge_episodes(marks, span, ["noise"], found)
    (episode,) = stored_episodes(marks)
    assert (episode.start, episode.stop) == (0, 500) and episode.confidence == pytest.approx(0.9)


def test_new_text_leaves_the_ids_of_an_anonymous_export_alone():
    marks, ids = replace(Annotations.empty(250.0), texts=("", "", "noise")).with_texts(["new", ""])
    assert marks.texts == ("", "", "noise", "new") and ids.tolist() == [3, 0]
