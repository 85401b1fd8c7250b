"""The window, the report, the commands, the exports and Python give the same figures."""

import csv
import json
import shutil
import subprocess

import h5py
import pytest

import cardiomark
from cardiomark.app.findings.figures import Clock
from cardiomark.app.findings.summary import summarise
from cardiomark.app.findings.summary_lines import beat_lines, interval_lines, rhythm_lines
from tests.cli.support import run, write_record
from tests.export.support import rdrecord
from tests.ui.driver import cells


def figures_in(path, keys):
    with path.open(encoding="utf-8-sig", newline="") as file:
        row = next(csv.DictReader(file))
    return {key: float(row[key]) if row[key] else None for key in keys}


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs Poppler's tools")
@pytest.mark.parametrize("seconds", [10, 200])
def test_every_screen_page_and_file_agrees(empty, tmp_path, capsys, seconds):
    header, _ = write_record(tmp_path / "in", seconds=seconds, channels=("II", "I", "V5"))
    empty.open(header)
    recording, out = empty.session.recording, tmp_path / "out"
    summary = summarise(recording, empty.session.marks)
    wanted = summary.as_data()
    assert wanted["qrs_ms"] and wanted["pr_ms"] and (wanted["ventricular_beats"] or seconds == 10)

    panel = empty.panel("Summary")
    empty.until(lambda: cells(panel.medians))
    clock = Clock(recording.fs, recording.length, recording.start_time)
    lines = [*rhythm_lines(summary, clock), *beat_lines(summary), *interval_lines(summary)]
    shown = [*cells(panel.rhythm), *cells(panel.counts), *cells(panel.medians)]
    assert shown == [[line.label, line.text] for line in lines]
    empty.window.close()

    assert cardiomark.load_review(cardiomark.open_recording(header)).summary == wanted
    assert run("measure", header, "--json", "--out", tmp_path / "figures.csv") == 0
    (printed,) = json.loads(capsys.readouterr().out)
    assert {key: printed[key] for key in wanted} == wanted
    assert figures_in(tmp_path / "figures.csv", wanted) == wanted
    assert run("hrv", header, "--json") == 0
    (variability,) = json.loads(capsys.readouterr().out)
    assert variability["measures"]["mean_nn"] == pytest.approx(wanted["mean_nn_ms"], abs=0.01)

    assert (
        run(
            "export",
            header,
            "--out",
            out,
            "--format=csv",
            "--format=hdf5",
            "--format=wfdb",
            "--verify",
        )
        == 0
    )
    assert figures_in(out / "rec.episodes.csv", wanted) == wanted
    for name in ("rec.h5", "rec.review.h5"):
        with h5py.File(out / name) as file:
            stored = dict(file["measurements"].attrs)
        assert {key: None if v != v else v for key, v in stored.items()} == wanted
    assert f"qt_ms={wanted['qt_ms']}" in rdrecord(out / "rec").comments[-1]

    assert run("analyze", header, "--out", tmp_path / "batch") == 0
    assert figures_in(tmp_path / "batch" / "summary.csv", wanted) == wanted

    assert run("report", header, "--out", out) == 0
    done = subprocess.run(["pdftotext", "-layout", out / "rec.pdf", "-"], capture_output=True)
    page = " ".join(done.stdout.decode().split())
    resting = [lines[0], *beat_lines(summary), *interval_lines(summary)]
    for line in resting if seconds == 10 else lines:
        assert f"{line.label} {line.text}" in page
