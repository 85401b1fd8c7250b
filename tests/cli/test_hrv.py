import json

import numpy as np
import pytest

from cardiomark.app.findings.hrv import review_hrv
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review import beat_edits, episode_edits, merge
from cardiomark.app.review.review import Review
from tests.cli.support import FS, analysed_review, run, write_record


@pytest.fixture
def steady(tmp_path):
    """Seventy normal beats, 200 samples apart."""
    review = Review(open_recording(write_record(tmp_path, seconds=60)[0]))
    samples = 200 * np.arange(1, 71)
    marks = merge.merge_beats(review.marks, "beats", (0, 15_000), samples, np.ones(70))
    review.commit(
        "", merge.merge_classes(marks, marks.beats.rows["id"], {"proposed": np.full(70, "N")})
    )
    return review


@pytest.mark.parametrize(
    ("edit", "total", "used"),
    [
        (lambda review, ids: beat_edits.relabel_beats(review, ids[9:10], "V"), 69, 67),
        (lambda review, ids: beat_edits.delete_beats(review, ids[9:10]), 68, 68),
        (lambda review, ids: beat_edits.delete_beats(review, ids[9:11]), 67, 66),
        (lambda review, _: episode_edits.add_episode(review, 450, 550, "noise"), 69, 68),
        (
            lambda review, _: episode_edits.add_episode(review, 450, 950, "atrial fibrillation"),
            69,
            66,
        ),
    ],
    ids=["ectopic", "deleted", "pause", "noise", "fibrillation"],
)
def test_only_normal_to_normal_intervals_count(steady, edit, total, used):
    edit(steady, steady.marks.beats.rows["id"])
    hrv = review_hrv(steady.marks)
    assert (hrv.intervals_total, hrv.intervals_used) == (total, used)


def test_a_span_and_a_series_can_be_chosen(steady):
    hrv = review_hrv(steady.marks, span=(400, 1001))
    assert (hrv.intervals_used, hrv.measures[0].value) == (3, pytest.approx(75))
    assert review_hrv(steady.marks, "fetal").intervals_total == 0


def test_without_a_review_it_analyses_in_memory_and_says_so(tmp_path, capsys):
    header, ecg = write_record(tmp_path, seconds=70, ectopy=False)
    assert run("hrv", header, "--json") == 0
    said = capsys.readouterr()
    (found,) = json.loads(said.out)
    assert "no saved review" in said.err and found["review"] == "none"
    rr_ms = 1000 * np.diff(ecg.beats) / FS
    assert found["measures"]["sdnn"] == pytest.approx(rr_ms.std(ddof=1), abs=1)
    assert found["measures"]["sdann"] is None and "segments" in found["withheld"]["sdann"]
    assert not list(tmp_path.glob("*.review"))


def test_tables_follow_the_saved_review_and_pass_a_bad_file(tmp_path, capsys):
    header, ecg = write_record(tmp_path, ectopy=False)
    review = analysed_review(header)
    beat_edits.relabel_beats(review, review.marks.beats.rows["id"][5:6], "V")
    review.close()
    total = len(ecg.beats) - 1
    assert run("hrv", header) == 0
    assert f"{total - 2} of {total} intervals" in capsys.readouterr().out
    (tmp_path / "bad.hea").write_text("not a header\n")
    assert run("hrv", tmp_path) == 1
    row = capsys.readouterr().out.splitlines()[-1].split()
    assert row[:5] == ["rec", "in", "progress", str(total), str(total - 2)]
    assert run("hrv", header, "--fetal") == 1
    assert "no fetal beats" in capsys.readouterr().err
