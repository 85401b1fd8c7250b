import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from cardiomark.app.analysis.job import finish_analysis
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.formats.exported_review import restore_export
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import load_review, open_review
from cardiomark.app.recording.model import RecordingError
from cardiomark.app.review import rows
from cardiomark.app.review.episode_edits import add_note
from cardiomark.app.review.review import Review
from tests.export.support import (
    NOTE,
    analysed_review,
    assert_same_state,
    blank_review,
    corrected_review,
    exported,
    plain_wfdb,
    rdann,
    whole_signal,
)

BOTH = ("wfdb", "hdf5")
SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize("name", ["r.h5", "r.hea", "r.review.h5"])
@pytest.mark.parametrize("make_review", [corrected_review, blank_review])
def test_reopening_an_export_loses_nothing(tmp_path, name, make_review):
    review = make_review()
    add_note(review, 3, "nul \0 and half a pair \ud83d")
    review.set_finished(True)
    exported(review, tmp_path, BOTH)
    assert_same_state(load_review(open_recording(tmp_path / name)).state, review.state)


@pytest.mark.parametrize("name", ["r.h5", "r.hea"])
def test_edits_can_be_redone_and_undone_in_a_reopened_export(tmp_path, name):
    exported(corrected_review(), tmp_path, BOTH)
    review = open_review(open_recording(tmp_path / name))
    assert review.state.coverage.complete
    review.redo()
    assert review.marks.beats.rows["symbol"][0] == "Q"
    while review.undo():
        pass
    review.close()
    for table in ("beats", "waves", "episodes", "notes"):
        wanted = analysed_review().marks.table(table).rows
        assert load_review(review.recording).marks.table(table).rows.tobytes() == wanted.tobytes()


def test_an_export_of_an_export_is_the_same(tmp_path):
    exported(corrected_review(), tmp_path / "first")
    exported(load_review(open_recording(tmp_path / "first" / "r.hea")), tmp_path / "second")
    for name in ("r.hea", "r.dat", "r.qrs", "r.wave", "r.fqrs"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()


def test_annotations_changed_by_another_tool_win_over_the_companion(tmp_path):
    exported(corrected_review(), tmp_path)
    with plain_wfdb() as wfdb:
        wfdb.wrann("r", "qrs", np.array([300, 600]), ["N", "V"], write_dir=str(tmp_path))
    state = restore_export(open_recording(tmp_path / "r.hea"))
    assert state.marks.beats.rows[["sample", "symbol"]].tolist() == [(300, "N"), (600, "V")]
    assert "WFDB files alone" in state.log[0].description


def test_without_the_companion_the_marks_come_from_the_wfdb_files(tmp_path):
    original = corrected_review()
    exported(original, tmp_path / "first")
    (tmp_path / "first" / "r.review.h5").unlink()
    recording = open_recording(tmp_path / "first" / "r.hea")
    review = Review(recording, restore_export(recording))
    finish_analysis(review, workers=1)
    points = ["lead", "kind", "onset", "peak", "offset"]
    found, wanted = (sorted(r.marks.waves.rows[points].tolist()) for r in (review, original))
    assert found == wanted
    assert (review.marks.beats.rows["cluster"] != rows.NO_CLUSTER).any()
    episodes = [(e.start, e.stop, e.label) for e in list_episodes(review.marks)]
    assert {(1000, 2000, "atrial fibrillation"), (2500, 2750, "noise")} <= set(episodes)
    exported(review, tmp_path / "second")
    for name in ("r.qrs", "r.wave", "r.fqrs"):
        assert rdann(tmp_path / "second" / name) == rdann(tmp_path / "first" / name)


def test_a_damaged_companion_is_reported_with_the_way_out(tmp_path):
    exported(corrected_review(), tmp_path)
    (tmp_path / "r.review.h5").write_bytes(b"")
    with pytest.raises(RecordingError, match=r"r\.review\.h5.*damaged.*move it away"):
        restore_export(open_recording(tmp_path / "r.hea"))


def test_a_damaged_hdf5_export_is_refused_or_read_right(tmp_path):
    review = corrected_review(12)
    path = exported(review, tmp_path, ["hdf5"]).paths[0]
    data, refused = np.fromfile(path, np.uint8), 0
    for place in np.random.default_rng(0).choice(np.flatnonzero(data), 40):
        (data ^ (np.arange(len(data)) == place)).tofile(path)
        try:
            recording = open_recording(path)
            signal, state = whole_signal(recording), restore_export(recording)
        except RecordingError:
            refused += 1
        else:
            np.testing.assert_array_equal(signal, whole_signal(review.recording))
            assert recording.channels == review.recording.channels
            assert_same_state(state, review.state)
    assert refused


def test_another_programs_wfdb_record_carries_no_review(tmp_path):
    exported(corrected_review(), tmp_path)
    assert restore_export(replace(open_recording(tmp_path / "r.hea"), comments=())) is None


def test_a_newer_format_is_refused(tmp_path):
    exported(corrected_review(), tmp_path, BOTH)
    with h5py.File(tmp_path / "r.h5", "r+") as file:
        file.attrs["format_version"] = 3
    header = tmp_path / "r.hea"
    header.write_text(header.read_text().replace("export format 2", "export format 3"))
    for path in (header, tmp_path / "r.h5"):
        with pytest.raises(RecordingError, match="newer Cardiomark"):
            load_review(open_recording(path))


@pytest.mark.parametrize("name", ["sample.h5", "sample.hea"])
@pytest.mark.parametrize("version", [1, 2])
def test_the_exports_of_each_format_open_whole(tmp_path, name, version):
    """Every release must read these files. Never write them anew; add a folder for a new format."""
    shutil.copytree(SAMPLES / f"format{version}", tmp_path, dirs_exist_ok=True)
    recording = open_recording(tmp_path / name)
    assert [channel.name for channel in recording.channels] == ["II", "I", "V5"]
    assert (recording.fs, recording.length, recording.verify()) == (250, 3000, ())
    assert recording.start_time.isoformat() == "2024-02-29T08:30:01.250000"
    assert np.rint(1000 * whole_signal(recording)).sum(axis=1).tolist() == [199439, -86283, 246194]
    review = Review(recording, restore_export(recording))
    marks = review.marks
    assert "".join(marks.beats.rows["symbol"]) == "NNFNVNVNNNNNNN"
    assert marks.beats.positions.sum() == 20953
    assert (len(marks.waves), marks.waves.rows["offset"].sum()) == (113, 177989)
    assert [len(marks.table(t)) for t in ("fetal", "near_misses", "dismissals")] == [1, 1, 2]
    assert [marks.texts[text] for text in marks.episodes.rows["label"]] == [
        "atrial fibrillation",
        "noise",
    ]
    assert marks.texts[marks.notes.rows["note"][0]] == NOTE
    assert (review.state.comment, review.state.coverage.complete) == ("Checked", True)
    assert review.state.coverage.settings_at(0).parameters == {"radius": 3}
    confidence, tag = marks.episodes.rows["confidence"][0], marks.texts[marks.beats.rows["tag"][0]]
    if version == 1:
        assert np.isnan(confidence) and not tag
    else:
        assert (confidence, tag, marks.attribute("record_labels")) == (0.75, "aberrant", ["LVH"])
    assert review.redo().description == "Labelled a beat Q"
    assert len(list(iter(review.undo, None))) == 12
    assert (review.marks.beats.rows["origin"] == rows.AUTOMATIC).all()
