import json
import subprocess
import sys

import numpy as np
import pytest

from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.detection.live import LIVE_DETECTORS
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.app.cli import analyze, outputs, stream
from cardiomark.app.datasets.batch import task
from cardiomark.app.formats.export.review import FORMATS
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import load_review
from cardiomark.app.formats.wfdb.annotation_reader import read_annotations
from cardiomark.app.review import beat_edits
from tests.cli.support import (
    BEATS_ONLY,
    FS,
    analysed_review,
    beats_in,
    outcomes_of,
    run,
    stamps,
    summary_of,
    write_record,
)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_the_choices_offered_are_those_that_exist():
    assert set(analyze.DETECTOR_NAMES) == set(DETECTORS)
    assert set(analyze.DELINEATOR_NAMES) == {*DELINEATORS, "none"}
    assert set(stream.DETECTOR_NAMES) == set(LIVE_DETECTORS)
    assert outputs.FORMAT_NAMES == FORMATS


def test_it_exports_the_true_beats_and_writes_only_under_out(tmp_path, out, monkeypatch):
    header, ecg = write_record(tmp_path / "in")
    monkeypatch.setenv("CARDIOMARK_HOME", str(tmp_path / "home"))
    before = stamps(tmp_path)
    assert run("analyze", header, "--out", out) == 0
    np.testing.assert_allclose(beats_in(out / "rec.qrs")[0], ecg.beats, atol=3)
    assert set(read_annotations(out / "rec.wave", FS).chan) == {0, 1, 2}
    assert {p: stamp for p, stamp in stamps(tmp_path).items() if out not in p.parents} == before
    assert summary_of(out)["rec"]["beats"] == str(len(ecg.beats))


def test_each_format_asked_for_is_written_and_identity_can_be_left_out(tmp_path, out):
    header, _ = write_record(tmp_path)
    assert run("analyze", header, "--out", out, *BEATS_ONLY, "--format=csv", "--format=hdf5") == 0
    assert {p.name for p in out.glob("rec.*")} >= {"rec.h5", "rec.beats.csv"}
    assert not (out / "rec.hea").exists()
    for flags, named in (((), True), (("--anonymous", "--force"), False)):
        assert run("analyze", header, "--out", out, *BEATS_ONLY, *flags) == 0
        assert ("Jane Roe" in (out / "rec.hea").read_text()) is named


@pytest.mark.parametrize(
    ("leads", "channels"), [("1", {2}), ("0,v5", {1, 2}), ("Lead V5", {2}), ("RESP", {0})]
)
def test_leads_are_positions_among_ecg_leads_or_names_of_any_channel(
    tmp_path, out, leads, channels
):
    header, _ = write_record(tmp_path, channels=("RESP", "V1", "V5"))
    assert run("analyze", header, "--out", out, "--delineator=wavelet", "--leads", leads) == 0
    assert set(read_annotations(out / "rec.wave", FS).chan) == channels


@pytest.mark.parametrize(("leads", "cause"), [("3", "no lead '3'"), ("II", "2 channels named")])
def test_an_unknown_or_ambiguous_lead_is_refused_with_the_choices(
    tmp_path, out, capsys, leads, cause
):
    header, _ = write_record(tmp_path, channels=("II", "II", "V5"))
    assert run("analyze", header, "--out", out, "--leads", leads) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert all(part in line for part in (str(header), cause, "2 (V5)"))


@pytest.mark.parametrize(
    "flags",
    [
        ("--jobs", "0"),
        ("--leads", "0,"),
        ("--fetal", "--detector", "spline"),
        ("--fs", "nan"),
        ("--set", "nothing=1"),
    ],
)
def test_senseless_options_are_usage_errors(tmp_path, out, flags):
    with pytest.raises(SystemExit, match="2"):
        run("analyze", tmp_path, "--out", out, *flags)


def test_set_reaches_the_detector_and_counts_as_other_work(tmp_path, out):
    header, _ = write_record(tmp_path, seconds=10)
    words = "analyze", header, "--out", out, "--detector", "spline", *BEATS_ONLY
    assert run(*words, "--set", "beta=0.4") == 0
    review = load_review(open_recording(out / "rec.hea"))
    assert review.state.coverage.settings_at(0).parameters == {"beta": 0.4}
    assert run(*words, "--set", "beta=0.45") == 1


def test_all_files_of_one_record_stand_for_it_once(tmp_path, out):
    header, _ = write_record(tmp_path / "in")
    paths = (header, header.with_suffix(".dat"), header.with_suffix(""), header.parent)
    assert run("analyze", *paths, "--out", out, *BEATS_ONLY) == 0
    assert outcomes_of(out) == {"rec": "analysed"}


def test_an_empty_folder_or_a_file_as_out_is_one_clear_line(tmp_path, out, capsys):
    assert run("analyze", tmp_path, "--out", out) == 1
    assert "no recording" in capsys.readouterr().err
    header, _ = write_record(tmp_path)
    assert run("analyze", header, "--out", header) == 1
    assert "this is a file" in capsys.readouterr().err


def test_an_unexpected_error_is_one_line_that_names_the_file(tmp_path, out, capsys, monkeypatch):
    header, _ = write_record(tmp_path)
    monkeypatch.setattr(task, "analyse_in_memory", lambda *_: int("\x1b[2J"))
    assert run("analyze", header, "--out", out) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"cardiomark: {header}: unexpected ValueError")


@pytest.mark.parametrize("command", ["analyze", "export"])
def test_not_even_force_overwrites_a_recording(tmp_path, capsys, command):
    header, _ = write_record(tmp_path)
    before = header.read_bytes(), header.with_suffix(".dat").read_bytes()
    assert run(command, header, "--out", tmp_path, "--force") == 1
    assert "belongs to a recording" in capsys.readouterr().err
    assert (header.read_bytes(), header.with_suffix(".dat").read_bytes()) == before


def test_export_writes_the_corrections_and_carries_on_past_an_unreviewed_file(
    tmp_path, out, capsys
):
    write_record(tmp_path / "in", "a")
    header, ecg = write_record(tmp_path / "in", "b")
    review = analysed_review(header)
    ids = review.marks.beats.rows["id"]
    beat_edits.relabel_beats(review, ids[:1], "F")
    beat_edits.delete_beats(review, ids[3:4])
    review.close()
    assert run("export", header.parent, "--out", out) == 1
    assert "a.hea has no saved review" in capsys.readouterr().err
    samples, symbols = beats_in(out / "b.qrs")
    assert (len(samples), symbols[0]) == (len(ecg.beats) - 1, "F")
    before = stamps(out)
    assert run("export", header, "--out", out) == 1
    assert "--force" in capsys.readouterr().err
    assert stamps(out) == before
    assert run("export", header, "--out", out, "--force") == 0


_PROBE = """
import json, sys
from cardiomark.app.cli.main import main
def loaded(*names):
    return [name for name in names if name in sys.modules]
early = loaded("scipy", "matplotlib", "h5py", "wfdb", "pandas", "pydicom", "tqdm", "pywt")
statuses = [main(words) for words in json.loads(sys.argv[1])]
late = loaded("PySide6", "pyqtgraph", "matplotlib.pyplot", "distributed")
print(json.dumps([early, statuses, late]))
"""


def test_commands_start_light_and_load_no_qt(tmp_path, out):
    header, _ = write_record(tmp_path, seconds=10)
    source, exported = str(header), str(out / "rec.hea")
    commands = [
        ["analyze", source, "--out", str(out), *BEATS_ONLY],
        ["export", exported, "--out", str(tmp_path / "again")],
        ["report", exported, "--out", str(out)],
        ["compare", exported, exported],
        ["hrv", exported],
        ["stream", "--fs", "250"],
    ]
    done = subprocess.run(
        [sys.executable, "-c", _PROBE, json.dumps(commands)],
        input="0.1\n",
        capture_output=True,
        text=True,
        check=True,
    )
    assert json.loads(done.stdout.splitlines()[-1]) == [[], [0] * len(commands), []]
