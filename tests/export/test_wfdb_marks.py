from dataclasses import replace

import numpy as np
import pytest

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION
from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.findings.measurements import describe_span
from cardiomark.app.findings.summary import summarise
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review import merge
from cardiomark.app.review.episode_edits import add_episode, add_note
from cardiomark.app.review.episodes import Episode
from tests.export.support import blank_review, corrected_review, exported, rdann, rdrecord


def propose(review, *episodes):
    labels, span = [episode.label for episode in episodes], (0, review.recording.length)
    review.commit("", merge.merge_episodes(review.marks, span, labels, episodes))


def events(review, folder):
    exported(review, folder)
    return [(row[0], row[1], row[5]) for row in rdann(folder / "r.qrs")]


def test_plain_wfdb_reads_the_marks_that_were_on_screen(tmp_path):
    review = corrected_review(400)
    marks = review.marks
    exported(review, tmp_path)
    beats = [row[:2] for row in rdann(tmp_path / "r.qrs") if row[1] not in '+~"']
    assert beats == marks.beats.rows[["sample", "symbol"]].tolist()
    assert [row[:2] for row in rdann(tmp_path / "r.fqrs")] == [(700, "N")]
    found = rdann(tmp_path / "r.wave")
    assert [(row[0], row[3]) for row in found] == sorted((row[0], row[3]) for row in found)
    described = describe_span(review.recording, marks, 0, review.recording.length)
    symbols = dict(marks.beats.rows[["id", "symbol"]].tolist())
    for lead in range(3):
        wanted = []
        for wave, label in zip(described.waves, described.labels, strict=True):
            if wave["lead"] == lead:
                symbol = {P: "p", QRS: symbols.get(wave["beat"]), T: "t"}[wave["kind"]]
                peak = wave["peak"], symbol, label.replace("′", "'").replace("−", "-")
                wanted += [(wave["onset"], "(", ""), peak, (wave["offset"], ")", "")]
        assert [(row[0], row[1], row[5]) for row in found if row[3] == lead] == wanted
    assert "rsR'" in {row[5] for row in found}


def test_the_header_states_the_medians_and_axes(tmp_path):
    review = corrected_review()
    exported(review, tmp_path)
    summary, line = (
        summarise(review.recording, review.marks).as_data(),
        rdrecord(tmp_path / "r").comments[-1],
    )
    assert f"qt_ms={summary['qt_ms']:.1f}" in line
    assert f"qrs_deg={summary['qrs_deg']:.1f}" in line


def test_no_annotations_make_valid_empty_files(tmp_path):
    exported(blank_review(), tmp_path)
    for name in ("r.qrs", "r.wave"):
        assert (tmp_path / name).read_bytes() == b"\0\0"
        assert rdann(tmp_path / name) == []


@pytest.mark.parametrize(
    ("text", "written", "told"),
    [
        ("x" * 255, "x" * 255, None),
        ("x" * 256, "x" * 255, "shortened"),
        ("é" * 300, "é" * 255, "shortened"),
        ("ж" * 200, "ж" * 127, "shortened"),
        ("Überprüfen", "Überprüfen", None),
        ("проверить", "проверить", "UTF-8"),
        ("Ã©", "Ã©", "UTF-8"),
        ("a\tb\r\nc\0d", "a b c d", "one line"),
    ],
)
def test_any_note_leaves_a_valid_file_and_the_user_is_told(tmp_path, text, written, told):
    review = blank_review()
    add_note(review, 500, text)
    add_note(review, 600, "next")
    notices = exported(review, tmp_path).notices
    assert [row[:2] for row in rdann(tmp_path / "r.qrs")] == [(500, '"'), (600, '"')]
    assert open_recording(tmp_path / "r.hea").annotations["qrs"]().note == [written, "next"]
    assert any(told in notice and "2.0 s" in notice for notice in notices) if told else not notices


def test_plain_wfdb_reads_western_text(tmp_path):
    review = blank_review()
    add_note(review, 5, "Überprüfen")
    assert events(review, tmp_path) == [(5, '"', "Überprüfen")]


@pytest.mark.parametrize("text", ["first", "## hangs wfdb at sample 0", "## time resolution: 1"])
def test_a_comment_at_sample_zero_does_not_vanish(tmp_path, text):
    review = blank_review()
    add_note(review, 0, text)
    assert "sample 1" in exported(review, tmp_path).notices[0]
    assert rdann(tmp_path / "r.qrs") == [(1, '"', 0, 0, 0, text)]


def test_automatic_rhythms_do_not_interrupt_fibrillation(tmp_path):
    review = blank_review()
    samples = np.arange(100, review.recording.length, 200)
    marks = review.marks.with_new("beats", len(samples), sample=samples, symbol="N")
    review.state = replace(review.state, marks=marks)
    propose(review, Episode(1000, 5000, ATRIAL_FIBRILLATION), Episode(2000, 2500, "bigeminy"))
    propose(review, Episode(4000, 6600, "bradycardia"), Episode(7000, 7750, "pause"))
    assert [event for event in events(review, tmp_path) if event[1] != "N"] == [
        (1000, "+", "(AFIB"),
        (2000, '"', "bigeminy, 2.0 s"),
        (5000, "+", "(SBR"),
        (6600, "+", "(N"),
        (7000, '"', "pause, 3.0 s"),
    ]


def test_a_persons_rhythm_comes_before_fibrillation_which_then_resumes(tmp_path):
    review = blank_review()
    propose(review, Episode(0, review.recording.length, ATRIAL_FIBRILLATION))
    add_episode(review, 2000, 3000, "atrial flutter")
    assert events(review, tmp_path) == [
        (0, "+", "(AFIB"),
        (2000, "+", "(AFL"),
        (3000, "+", "(AFIB"),
    ]


def test_quality_is_written_with_the_bits_of_each_lead(tmp_path):
    review = blank_review(leads=6)
    propose(
        review,
        Episode(100, 400, "clipping", 0),
        Episode(200, 300, "lead-off", 1),
        Episode(500, 600, "noise", 5),
        Episode(700, 800, "gap"),
    )
    exported(review, tmp_path)
    assert [(row[0], row[2], row[5]) for row in rdann(tmp_path / "r.qrs")] == [
        (100, 0x01, "clipping in 0"),
        (200, 0x23, "clipping in 0; lead-off in 1"),
        (300, 0x01, "clipping in 0"),
        (400, 0, ""),
        (500, 0, "noise in 5"),
        (600, 0, ""),
        (700, -1, "gap"),
        (800, 0, ""),
    ]


def test_waves_that_cross_the_edge_of_a_page_stay_in_order(tmp_path):
    review = blank_review(200)
    edge = review.marks.waves.page_samples
    points = np.array([[-40, -5, 30], [-60, 2, 20], [30, 35, 40]]) + edge
    waves = np.zeros(3, review.marks.waves.dtype)
    waves["beat"], waves["lead"] = [-1, -2, -3], [0, 1, 0]
    waves["onset"], waves["peak"], waves["offset"] = points.T
    review.commit("", review.marks.changed("waves", added=waves))
    exported(review, tmp_path)
    found = rdann(tmp_path / "r.wave")
    assert [row[0] for row in found] == sorted(points.ravel())
    assert "".join(row[1] for row in found if row[3] == 0) == "(p)(p)"
