import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.findings.calipers import move_caliper
from cardiomark.app.findings.median_beats import median_beat
from cardiomark.app.findings.merged_episodes import merged_episodes
from cardiomark.app.formats.demo import open_twelve_lead_demo
from cardiomark.app.formats.export.errors import ExportError, ExportExistsError
from cardiomark.app.recording.leads import STANDARD_LEADS
from cardiomark.app.recording.model import Channel, DeviceReport, Recording, array_reader
from cardiomark.app.report import document, signature, strips
from cardiomark.app.report.subject import Subject
from cardiomark.app.review import beat_edits, episode_edits, merge
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import AnalysisSettings, Coverage, Span
from tests.cli.support import run, write_record
from tests.records import analyse

FS = 250.0
needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs Poppler's tools")


def review_of(signal, names=("II",), beats=(), symbols="N", **fields):
    channels = tuple(Channel(name, name) for name in names)
    length = signal.shape[1]
    recording = Recording(
        Path("r"), "r17", "Test", FS, length, channels, array_reader(signal), **fields
    )
    review, beats = Review(recording), np.array(beats, np.int64)
    marks = merge.merge_beats(review.marks, "beats", (0, length), beats, np.ones(len(beats)))
    proposed = {"proposed": np.broadcast_to(symbols, beats.shape)}
    marks = merge.merge_classes(marks, marks.beats.rows["id"], proposed)
    coverage = Coverage((Span(0, length, AnalysisSettings(), done=True),), classified=True)
    review.state, review.reviewer = replace(review.state, marks=marks, coverage=coverage), "Ada"
    return review


def steady_review(seconds, **fields):
    length = round(seconds * FS)
    return review_of(np.zeros((1, length), np.int8), beats=np.arange(100, length, 200), **fields)


@pytest.fixture
def printed(tmp_path):
    def text_of(review, **options):
        path = tmp_path / "report.pdf"
        document.write_report(review.recording, review.state, path, overwrite=True, **options)
        done = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, check=True)
        return " ".join(done.stdout.decode().split())

    return text_of


@needs_poppler
def test_strips_are_true_to_scale_whatever_the_users_settings(tmp_path):
    signal = np.zeros((1, 2500))
    signal[0, 500:1500:2] = 2  # a solid block, 4 s wide and 2 mV tall
    signal[0, 1501::2] = 0.001
    review = review_of(signal)
    with matplotlib.rc_context({"savefig.bbox": "tight", "text.usetex": True}):
        document.write_report(review.recording, review.state, tmp_path / "r.pdf")
    subprocess.run(
        ["pdftoppm", "-r", "127", "-png", "-singlefile", "r.pdf", "r"], cwd=tmp_path, check=True
    )
    dark = imread(tmp_path / "r.png")[..., :3].max(axis=2) < 0.5
    assert np.array(dark.shape) / 5 == pytest.approx([210, 297], abs=0.3)
    columns = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(dark, 75, 0).all(2).any(0))
    rows = np.flatnonzero(dark[:, columns].mean(axis=1) > 0.95)
    rows = max(np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1), key=len)
    assert (np.ptp(columns) / 5, np.ptp(rows) / 5) == pytest.approx((100, 20), abs=0.5)
    pulse_top = np.flatnonzero(dark[rows[-1] - 52 : rows[-1] - 47, :150].any(axis=0))
    assert np.ptp(pulse_top) / 5 == pytest.approx(5, abs=0.5)


@needs_poppler
def test_a_long_report_has_the_figures_of_the_corrected_marks(printed):
    review = steady_review(7300, start_time=datetime(2024, 2, 29, 22, 30))
    ids = review.marks.beats.rows["id"]
    beat_edits.relabel_beats(review, ids[100:104], "V")
    episode_edits.add_episode(review, 100_000, 282_500, "atrial fibrillation")
    text = printed(review)
    for words in (
        "Total 9,125",
        "Mean HR 75 bpm",
        "Ventricular 4 (< 0.1 %)",
        "AF burden 10.0 % confirmed",
        "Atrial fibrillation 1 1 12 min 10 s 10.0 %",
        "Longest ventricular run 4 beats at 29 Feb 22:31:20 automatic",
        "Pause from 2 s",
        "Idioventricular rhythm 1 0 2.4 s < 0.1 % 2.4 s 29 Feb 22:31:20 4 75 bpm 75 bpm",
        "29 Feb 23:00 4,500 75",
        "1 Mar 00:00 2,375 75",
        "Mean NN 800.0 ms",
        "not a certified medical device",
    ):
        assert words in text


@needs_poppler
def test_a_resting_ecg_is_one_page_with_all_twelve_leads(printed):
    review = review_of(np.zeros((12, 2500)), STANDARD_LEADS[::-1], np.arange(100, 2500, 200))
    review.set_comment("Sinus rhythm.\nNormal axis.\nNo change since last year.")
    text = printed(review)
    assert "I aVR V1 V4 II aVL V2 V5 III aVF V3 V6 II" in text
    assert "page 1 of 1" in text


@needs_poppler
def test_users_text_is_printed_whole_and_as_written(printed):
    review = steady_review(60, patient={"name": r"Åsa $\frac$ Коваль"})
    words = [f"word{number}" for number in range(500)]
    review.set_comment(" ".join(["50% <b> $x_1$ \U0010fffd\ud800\0", *words]))
    episode_edits.add_note(review, 7500, "Felt $dizzy$", strip=True)
    text = printed(review)
    assert r"Åsa $\frac$ Коваль" in text
    assert "50% <b> $x_1$ [U+10FFFD][U+D800][U+0000]" in text
    assert set(words) <= set(text.split())
    assert "00:00:25 Felt $dizzy$" in text and "Usual rhythm" not in text


@needs_poppler
def test_an_anonymous_report_has_no_identity(printed):
    patient = {"name": "Jane Roe", "id": "ID-4711", "birth_date": "1950-01-02"}
    review = steady_review(
        10, patient=patient, start_time=datetime(2001, 5, 6), warnings=("Roe.dat",)
    )
    secrets = ("Roe", "4711", "1950", "2001", "r17")
    named, anonymous = printed(review), printed(review, anonymous=True)
    assert all(secret in named and secret not in anonymous for secret in secrets)


@needs_poppler
def test_a_fetal_report_has_both_rates(printed):
    review, fetal = steady_review(60), np.arange(50, 15_000, 100)
    review.commit("", merge.merge_beats(review.marks, "fetal", (0, 15_000), fetal, np.ones(150)))
    text = printed(review)
    assert all(words in text for words in ("Mean HR 75 bpm", "Mean HR 150 bpm", "Fetal heart-rate"))


@needs_poppler
@pytest.mark.parametrize(("length", "names"), [(1, ["II"]), (20_000, ["II"]), (500, [])])
def test_an_empty_unanalysed_recording_gets_an_honest_report(printed, length, names):
    review = Review(review_of(np.full((len(names), length), np.nan), names).recording)
    text = printed(review)
    assert all(words in text for words in ("Not reviewed", "analysis is not complete", "Total 0"))


@needs_poppler
def test_an_uncalibrated_lead_claims_no_voltage_scale(printed):
    review = steady_review(10)
    review.recording = replace(review.recording, channels=(Channel("II", "II", calibrated=False),))
    text = printed(review)
    assert "II (uncalibrated)" in text and "mm/mV" not in text


def test_the_standing_follows_the_review():
    review = steady_review(10)
    assert signature.describe_standing(review.state)[0].startswith("Not reviewed")
    episode_edits.add_note(review, 5, "a note")
    assert signature.describe_standing(review.state) == ("Review not finished; begun by Ada", False)
    review.reviewer = "Bo"
    review.set_finished(True)
    words, holds = signature.describe_standing(review.state)
    assert holds and words.startswith("Reviewed by Bo, 2")
    review.reviewer = "Cy"
    review.undo()
    words, holds = signature.describe_standing(review.state)
    assert not holds and words.endswith("changed since by Cy")


def test_automatic_strips_show_each_finding_and_the_usual_one_shows_none():
    ecg = generate_ambulatory(600, FS)
    review = review_of(ecg.signal, ecg.lead_names, ecg.beats, ecg.symbols)
    chosen = strips.report_strips(Subject(review.recording, review.state, anonymous=False))

    def shown(word):
        (start,) = [strip.start for strip in chosen if word in strip.title]
        inside = (ecg.beats >= start) & (ecg.beats < start + 10 * FS)
        return "".join(ecg.symbols[inside]), np.diff(ecg.beats[inside]).max() / FS

    assert set(shown("Usual")[0]) == {"N"} and shown("Usual")[1] < 1
    assert "VVV" in shown("Ventricular tachycardia")[0]
    assert shown("Pause")[1] > 2


def test_a_report_is_whole_or_absent_and_overwrites_only_when_told(tmp_path, monkeypatch):
    review, path = steady_review(10), tmp_path / "r.pdf"
    with ThreadPoolExecutor(1) as worker:
        worker.submit(document.write_report, review.recording, review.state, path).result()
    first = path.read_bytes()
    with pytest.raises(ExportExistsError):
        document.write_report(review.recording, review.state, path)
    with pytest.raises(ExportError, match="part of the recording"):
        source = replace(review.recording, files=(path,))
        document.write_report(source, review.state, path, overwrite=True)

    def fill_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(document.PdfPages, "savefig", fill_disk)
    with pytest.raises(ExportError, match="No space left"):
        document.write_report(review.recording, review.state, path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == first


def test_the_command_analyses_an_unreviewed_recording_and_says_so(tmp_path, capsys):
    header, _ = write_record(tmp_path, seconds=10)
    assert run("report", header, "--out", tmp_path / "out") == 0
    assert "no saved review" in capsys.readouterr().err
    assert (tmp_path / "out" / "rec.pdf").read_bytes().startswith(b"%PDF")
    assert run("report", header, "--out", tmp_path / "out") == 1
    assert "--force" in capsys.readouterr().err


@needs_poppler
def test_a_resting_report_measures_the_median_beat_and_shows_the_devices_figures(printed):
    recording = replace(open_twelve_lead_demo(), device=DeviceReport({"qt_ms": 368.0}))
    review = analyse(Review(recording))
    beat = median_beat(recording, review.marks)
    move_caliper(review, beat, "t_offset", beat.calipers["qrs_onset"].ms + 444)
    text = printed(review)
    assert "QT 444 ms (device: 368)" in text and "adjusted by the reviewer" in text
    assert "ST at J+60" in text and "page 2 of 2" in text


@needs_poppler
def test_confirmed_findings_replace_the_automatic_strips(printed):
    beats = np.delete(np.arange(100, 30_000, 200), [70, 71])
    review = review_of(np.zeros((1, 30_000)), beats=beats)
    text = printed(review)
    assert "Pause, 2.40 s (automatic)" in text and "could change this report: Pause" in text
    episode_edits.accept_episode(review, merged_episodes(review.marks)["Pause"][0].parts[0])
    text = printed(review)
    assert "Pause, 2.40 s (confirmed)" in text and "Pauses 1 confirmed" in text
    assert "(automatic)" not in text


@needs_poppler
def test_full_disclosure_has_a_row_for_each_minute_by_the_clock(printed):
    review = steady_review(1900, start_time=datetime(2024, 2, 29, 8, 0, 40))
    assert "Full disclosure" not in printed(review)
    pages = printed(review, full_disclosure=True).split("Full disclosure")[1:]
    assert len(pages) == 2 and " 08:29 " in pages[0] and " 08:32 " in pages[1]
