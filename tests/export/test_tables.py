import csv
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

from cardiomark.algorithms.waves import QRS
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.findings.measurements import describe_span, measure_beats
from cardiomark.app.findings.median_beats import median_beat
from cardiomark.app.findings.summary import summarise
from cardiomark.app.review import beat_edits, episode_edits, wave_edits
from cardiomark.app.review.episode_edits import add_episode, add_note
from cardiomark.app.review.wave_edits import label_waves
from tests.export.support import (
    NOTE,
    analysed_review,
    blank_review,
    corrected_review,
    exported,
    rdann,
    rdrecord,
    whole_signal,
)


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Long enough for three pages."""
    review, folder = corrected_review(400), tmp_path_factory.mktemp("tables")
    exported(review, folder, ["hdf5", "csv"])
    return review, folder


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def numbers(table, column):
    return np.array([float(row[column] or "nan") for row in table])


def test_plain_h5py_reads_the_signal_and_the_marks(export):
    review, folder = export
    marks = review.marks
    with h5py.File(folder / "r.h5") as file:
        assert file.attrs["fs"] == 250
        np.testing.assert_allclose(file["signal"][:], whole_signal(review.recording), 1e-7)
        assert file["beats"]["sample"].tolist() == marks.beats.positions.tolist()
        assert file["beats"]["symbol"].astype(str).tolist() == marks.beats.rows["symbol"].tolist()
        assert file["waves"]["offset"].tolist() == marks.waves.rows["offset"].tolist()
        labels = [label.decode() for label in file["episodes"]["label"]]
        assert labels == [episode.label for episode in list_episodes(marks)]
        assert file["notes"]["text"][0].decode() == NOTE
        assert file["log"]["description"][0] == b"Labelled a beat F"


def test_the_manuals_five_lines_of_h5py_work(export):
    review, folder = export
    manual = (Path(__file__).parents[2] / "docs" / "exports.md").read_text(encoding="utf-8")
    code, found = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {}
    exec(code.replace('"100.h5"', repr(str(folder / "r.h5"))), found)
    assert found["beats"]["sample"].tolist() == review.marks.beats.positions.tolist()


def test_hdf5_holds_every_measurement(export):
    review, folder = export
    recording, marks = review.recording, review.marks
    described = describe_span(recording, marks, 0, recording.length)
    with h5py.File(folder / "r.h5") as file:
        for name, values in measure_beats(marks, 0, recording.length).items():
            np.testing.assert_allclose(file["beats"][name], values, 1e-6)
        in_lead = file["intervals"][:][file["intervals"]["lead"] == 1]
        assert in_lead["beat"].tolist() == marks.beats.rows["id"].tolist()
        qt_ms = measure_beats(marks, 0, recording.length, 1)["qt_ms"]
        np.testing.assert_allclose(in_lead["qt_ms"], qt_ms, 1e-6)
        assert [m.decode() for m in file["waves"]["morphology"]] == described.labels.tolist()
        np.testing.assert_allclose(file["waves"]["st_mv"], described.st_mv, 1e-6)
        for column in ("wave", "sample"):
            assert file["points"][column].tolist() == described.points[column].tolist()
        np.testing.assert_equal(
            dict(file["measurements"].attrs),
            {
                k: np.nan if v is None else v
                for k, v in summarise(recording, marks).as_data().items()
            },
        )


def test_csv_has_a_row_for_each_beat_with_its_intervals(export):
    review, folder = export
    *table, fetal = read_csv(folder / "r.beats.csv")
    beats = review.marks.beats.rows
    assert [(int(r["sample"]), r["symbol"]) for r in table] == beats[["sample", "symbol"]].tolist()
    assert (table[2]["origin"], table[2]["reviewed"]) == ("manual", "1")
    assert (fetal["fetal"], fetal["sample"]) == ("1", "700")
    for name, values in measure_beats(review.marks, 0, review.recording.length).items():
        np.testing.assert_allclose(numbers(table, name), values, atol=0.051)


def test_csv_has_a_row_for_each_wave_with_its_measurements(export):
    review, folder = export
    table, length = read_csv(folder / "r.waves.csv"), review.recording.length
    described = describe_span(review.recording, review.marks, 0, length)
    for point in ("onset", "peak", "offset"):
        assert numbers(table, point).tolist() == described.waves[point].tolist()
    assert [row["morphology"] for row in table] == described.labels.tolist()
    np.testing.assert_allclose(numbers(table, "amplitude_mv"), described.amplitude_mv, atol=6e-4)
    complexes = [row for row in table if (row["wave"], row["channel"]) == ("QRS", "2")]
    has_waves = np.isin(review.marks.beats.rows["id"], numbers(complexes, "beat"))
    qt_ms = measure_beats(review.marks, 0, length, 2)["qt_ms"][has_waves]
    np.testing.assert_allclose(numbers(complexes, "qt_ms"), qt_ms, atol=0.051)


def test_a_qrs_that_peaks_on_the_page_after_its_beat_has_its_intervals(tmp_path):
    review = blank_review(200)
    edge = review.marks.waves.page_samples
    marks = review.marks.with_new("beats", 1, sample=edge - 1, symbol="N")
    wave = np.zeros(1, marks.waves.dtype)
    wave[["beat", "kind", "onset", "peak", "offset"]] = (1, QRS, edge - 10, edge + 1, edge + 15)
    review.commit("", marks.changed("waves", added=wave))
    exported(review, tmp_path, ["csv"])
    assert read_csv(tmp_path / "r.waves.csv")[0]["qrs_ms"] == "100.0"


def test_csv_lists_the_recordings_medians_then_episodes_and_notes(export):
    review, folder = export
    whole, note, *episodes = read_csv(folder / "r.episodes.csv")
    summary = summarise(review.recording, review.marks).as_data()
    assert (whole["kind"], whole["label"], note["label"]) == ("recording", "Checked", NOTE)
    assert {key: float(whole[key]) if whole[key] else None for key in summary} == summary
    wanted = [(episode.start, episode.label) for episode in list_episodes(review.marks)]
    assert [(int(row["start"]), row["label"]) for row in episodes] == wanted


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", '="a,b"'])
def test_a_users_text_does_not_become_a_formula(tmp_path, text):
    review = analysed_review(5)
    add_note(review, 1, text)
    add_episode(review, 2, 100, text)
    label_waves(review, review.marks.waves.rows[:1], text)
    review.set_comment(text)
    exported(review, tmp_path, ["csv"])
    cells = [row["label"] for row in read_csv(tmp_path / "r.episodes.csv")[:3]]
    for cell in (*cells, read_csv(tmp_path / "r.waves.csv")[0]["morphology"]):
        assert cell.startswith("'")
        assert cell.replace("'", "") == text


def test_no_formula_starts_where_a_semicolon_separates_cells(tmp_path):
    review = blank_review()
    add_note(review, 1, "see;=1+1")
    exported(review, tmp_path, ["csv"])
    assert read_csv(tmp_path / "r.episodes.csv")[1]["label"] == "see;'=1+1"


def test_median_beats_and_their_matrix_are_the_same_in_csv_and_hdf5(export):
    review, folder = export
    beat = median_beat(review.recording, review.marks)
    samples = [row for row in read_csv(folder / "r.median.csv") if row["median"] == "0"]
    leads = [row for row in read_csv(folder / "r.leads.csv") if row["median"] == "0"]
    np.testing.assert_allclose(numbers(samples, "V5"), beat.signal[2], atol=1e-4)
    np.testing.assert_allclose(numbers(leads, "r_mv"), beat.matrix["r_mv"], atol=1e-3)
    with h5py.File(folder / "r.h5") as file:
        stored = file["median_beats/0"]
        np.testing.assert_allclose(stored["signal"], beat.signal, atol=1e-6)
        np.testing.assert_array_equal(stored["leads"]["t_mv"], beat.matrix["t_mv"])
        assert (
            stored.attrs["qt_ms"] == float(leads[0]["qt_ms"]) == file["measurements"].attrs["qt_ms"]
        )


def test_a_projects_labels_reach_every_export_as_text(tmp_path):
    review = corrected_review()
    beat_edits.tag_beats(review, review.marks.beats.rows["id"][:1], "échappement")
    wave_edits.tag_waves(review, review.marks.waves.rows[:1], "delta wave")
    episode_edits.add_episode(review, 300, 900, "ST change", lead=1)
    review.commit("", review.marks.with_attribute("record_labels", ["LVH", "old MI"]))
    exported(review, tmp_path, ["wfdb", "hdf5", "csv"])
    firsts = [read_csv(tmp_path / f"r.{name}.csv")[0] for name in ("beats", "waves", "episodes")]
    assert [row["labels"] for row in firsts] == ["échappement", "delta wave", "LVH; old MI"]
    with h5py.File(tmp_path / "r.h5") as file:
        assert [file[name]["labels"][0].decode() for name in ("beats", "waves")] == [
            "échappement",
            "delta wave",
        ]
        assert list(file.attrs["record_labels"]) == ["LVH", "old MI"]
    notes = {(row[0], row[3], row[5]) for row in rdann(tmp_path / "r.qrs")}
    assert {(300, 1, "(ST change"), (899, 1, "ST change)")} <= notes
    assert "échappement" in {note for *_, note in notes}
    assert sum(row[5].endswith("; delta wave") for row in rdann(tmp_path / "r.wave")) == 1
    comments = rdrecord(tmp_path / "r").comments
    assert {"Cardiomark: labels: LVH; old MI", "Cardiomark: comment: Checked"} <= set(comments)
