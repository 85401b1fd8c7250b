import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cardiomark
from cardiomark.app.review import beat_edits, episode_edits
from tests.cli.support import analysed_review, write_record


def test_importing_the_package_loads_nothing_heavy():
    probe = "import sys, cardiomark; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe], check=False).returncode == 0


def test_the_public_names_are_the_promised_ones():
    def public(owner):
        return {name for name in dir(owner) if not name.startswith("_")}

    names = {
        "CardiomarkError",
        "Marks",
        "Recording",
        "analyze",
        "load_review",
        "open_recording",
        "edit_review",
    }
    assert public(cardiomark) == names
    assert all(getattr(cardiomark, name).__doc__ for name in names)
    assert public(cardiomark.Recording) == {"name", "fs", "length", "lead_names", "read"}
    tables = {"beats", "fetal_beats", "waves", "episodes", "intervals", "morphology"}
    assert public(cardiomark.Marks) == {
        "recording",
        "export",
        "summary",
        "labels",
        "sample_classes",
        "beat_windows",
        *tables,
    }
    assert not hasattr(cardiomark, "Marked")


def test_a_recording_reads_its_ecg_leads_like_a_slice(tmp_path):
    header, ecg = write_record(tmp_path, channels=("RESP", "V1", "V5"))
    recording = cardiomark.open_recording(str(header))
    assert (recording.fs, recording.length, recording.lead_names) == (250, 5000, ("V1", "V5"))
    np.testing.assert_allclose(recording.read(), ecg.signal[1:], atol=1e-3)
    np.testing.assert_allclose(recording.read(-10, 10**9), ecg.signal[1:, -10:], atol=1e-3)


def test_waves_point_at_their_beat_and_lead(tmp_path):
    header, ecg = write_record(tmp_path, channels=("RESP", "V1", "V5"))
    marks = cardiomark.analyze(cardiomark.open_recording(header), delineator="wavelet", leads=[1])
    np.testing.assert_allclose(marks.beats["sample"], ecg.beats, atol=3)
    qrs = marks.waves[marks.waves["kind"] == "QRS"]
    samples = marks.beats["sample"][qrs["beat"]]
    assert len(qrs) == len(ecg.beats)
    assert ((qrs["onset"] <= samples) & (samples <= qrs["offset"])).all()
    assert {marks.recording.lead_names[lead] for lead in qrs["lead"]} == {"V5"}
    with pytest.raises(ValueError, match="read-only"):
        marks.beats["symbol"][0] = "V"


def test_a_saved_review_loads_and_survives_an_export(tmp_path):
    header, _ = write_record(tmp_path)
    recording = cardiomark.open_recording(header)
    assert cardiomark.load_review(recording) is None
    review = analysed_review(header)
    beat_edits.relabel_beats(review, review.marks.beats.rows["id"][:1], "F")
    episode_edits.add_episode(review, 10, 900, "noise")
    review.close()
    marks = cardiomark.load_review(recording)
    assert marks.beats[["symbol", "reviewed"]][0].item() == ("F", True)
    assert (10, 900, "noise", -1) in marks.episodes[["start", "stop", "label", "lead"]].tolist()
    assert len(marks.waves) == len(marks.fetal_beats) == 0
    (path,) = marks.export(tmp_path / "out", "hdf5")
    again = cardiomark.load_review(cardiomark.open_recording(path))
    np.testing.assert_array_equal(again.beats, marks.beats)
    with pytest.raises(cardiomark.CardiomarkError, match="exists"):
        marks.export(tmp_path / "out", "hdf5")


@pytest.mark.parametrize(
    "options", [{"detector": "best"}, {"detector": "none"}, {"delineator": ""}, {"leads": [-1]}]
)
def test_bad_settings_raise_the_public_error(tmp_path, options):
    recording = cardiomark.open_recording(write_record(tmp_path)[0])
    with pytest.raises(cardiomark.CardiomarkError):
        cardiomark.analyze(recording, **options)


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    write_record(tmp_path, "100")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})
    assert (tmp_path / "out" / "100.beats.csv").exists()


def test_a_methods_parameters_can_be_set_and_a_wrong_one_is_named(tmp_path):
    recording = cardiomark.open_recording(write_record(tmp_path)[0])
    options = {"detector": "spline", "delineator": "none"}
    usual = cardiomark.analyze(recording, **options)
    strict = cardiomark.analyze(recording, **options, parameters={"threshold": 5000.0})
    assert len(strict.beats) < len(usual.beats)
    with pytest.raises(cardiomark.CardiomarkError, match="beta"):
        cardiomark.analyze(recording, **options, parameters={"betta": 0.4})
