import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cardiomark
from cardiomark.algorithms.matching import match_marks
from cardiomark.app.findings import agreement
from cardiomark.app.formats.wfdb.annotation_reader import SYMBOL_CODES
from cardiomark.app.review import beat_edits
from tests.cli.support import FS, analysed_review, run, write_record
from tests.databases import public_data


def annotate(path, *marks):
    """Write marks of sample, symbol and optionally channel and note, less than 1024 apart."""
    words, last = [], 0
    for sample, symbol, *more in sorted(marks, key=lambda mark: mark[0]):
        words += [SYMBOL_CODES[symbol] << 10 | sample - last, 62 << 10 | (more or [0])[0]]
        if note := "".join(more[1:]).encode():
            words += [63 << 10 | len(note), *np.frombuffer(note + b"\0" * (len(note) % 2), "<u2")]
        last = sample
    path.parent.mkdir(exist_ok=True)
    np.array([*words, 0], "<u2").tofile(path)


def wave(onset, peak, offset, symbol="N", lead=0):
    marks = [(onset, "(", lead), (peak, symbol, lead), (offset, ")", lead)]
    return [mark for mark in marks if mark[0] is not None]


def counts(row):
    return row["tp"], row["fn"], row["fp"]


@pytest.fixture
def totals(tmp_path, capsys):
    write_record(tmp_path / "ref")

    def compare(*flags, status=0):
        assert run("compare", tmp_path / "ref", tmp_path / "out", "--json", *flags) == status
        return json.loads(capsys.readouterr().out)["total"]

    return compare


def test_beats_and_classes_follow_ec57(tmp_path, totals):
    flutter = [(1500, "["), (1600, "N"), (1700, "]")]
    true = [(100, "N"), (300, "V"), (500, "F"), (700, "V"), (900, "N"), (1100, "A"), *flutter]
    said = [(137, "L"), (300, "V"), (500, "V"), (738, "V"), (900, "A"), (1100, "S"), (1650, "V")]
    annotate(tmp_path / "ref/rec.atr", *true)
    annotate(tmp_path / "out/rec.qrs", *said)
    found = totals()
    assert counts(found["beats"]) == (5, 1, 1)
    assert (found["beats"]["efficiency"], found["beats"]["distance_ms"]) == (71.429, 29.6)
    assert counts(found["ventricular"]) == (1, 1, 1)
    assert counts(found["supraventricular"]) == (1, 0, 1)
    assert found["fibrillation seconds"]["se"] is None


def test_fibrillation_is_scored_by_time_and_reference_flutter_is_forgiven(tmp_path, totals):
    true = [(250, "(AFIB"), (1250, "(AFL"), (1750, "(N")]
    annotate(tmp_path / "ref/rec.atr", *((at, "+", 0, note) for at, note in true))
    annotate(tmp_path / "out/rec.qrs", (500, "+", 0, "(AFIB"))
    assert counts(totals()["fibrillation seconds"]) == (3, 1, 13)


def test_fetal_beats_have_a_narrow_window_and_no_edges(tmp_path, totals):
    annotate(tmp_path / "ref/rec.fqrs", (50, "N"), (300, "N"), (600, "N"))
    annotate(tmp_path / "out/rec.fqrs", (100, "N"), (312, "N"), (613, "N"))
    assert counts(totals()["fetal beats"]) == (1, 1, 1)


def test_each_lead_is_scored_where_its_reference_is_and_an_omitted_onset_is_excused(
    tmp_path, totals
):
    annotate(
        tmp_path / "ref/rec.v1", *wave(290, 300, 310), *wave(None, 600, 610), *wave(890, 900, 910)
    )
    said = [(90, 100, 110), (292, 300, 310), (440, 450, 460), (590, 600, 610), (896, 900, 910)]
    other_lead = wave(700, 710, 720)
    annotate(tmp_path / "out/rec.wave", *(m for w in said for m in wave(*w, lead=1)), *other_lead)
    found = totals()
    assert counts(found["QRS peak"]) == (3, 0, 1)
    assert counts(found["QRS onset"]) == (2, 0, 1)
    assert (found["QRS onset"]["mean_ms"], found["QRS onset"]["sd_ms"]) == (16, 8)


def test_a_reference_for_all_leads_takes_the_nearest_lead(tmp_path, totals):
    annotate(tmp_path / "ref/rec.q1c", *wave(None, 300, 340, "t"))
    annotate(tmp_path / "out/rec.wave", *wave(280, 300, 350, "t"), *wave(280, 300, 339, "t", 1))
    found = totals()
    assert found["T offset, nearest lead"]["mean_ms"] == -4
    assert found["T offset, first lead"]["mean_ms"] == 40


def test_a_record_without_tested_marks_counts_as_missed(tmp_path, totals, capsys):
    write_record(tmp_path / "ref", "other")
    for path in ("ref/rec.atr", "ref/other.atr", "out/rec.qrs"):
        annotate(tmp_path / path, (100, "N"))
    assert counts(totals(status=1)["beats"]) == (1, 1, 0)
    run("compare", tmp_path / "ref", tmp_path / "out")
    said = capsys.readouterr()
    assert "no other.qrs" in said.err
    assert ["other", "0", "1", "0", "0.00", "-"] in [
        line.split()[:6] for line in said.out.splitlines()
    ]


def test_annotation_files_and_the_saved_review_can_be_named(tmp_path, capsys):
    header, ecg = write_record(tmp_path)
    annotate(tmp_path / "rec.man", *((int(beat), "N") for beat in ecg.beats))
    annotate(tmp_path / "rec.ann", (int(ecg.beats[0]), "N"))
    review = analysed_review(header)
    beat_edits.delete_beats(review, review.marks.beats.rows["id"][:2])
    review.close()
    for test, matched in (
        ([tmp_path / "rec.ann"], 1),
        ([header, "--test-set=review"], len(ecg.beats) - 2),
    ):
        assert run("compare", tmp_path / "rec.man", *test, "--json") == 0
        assert json.loads(capsys.readouterr().out)["total"]["beats"]["tp"] == matched
    assert run("compare", header, header) == 1
    assert "--reference-set: ann, man, review" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("record", "row"), [("mitdb/207.atr", "beats"), ("qtdb/sel100.q1c", "T offset, first lead")]
)
def test_a_public_reference_agrees_with_itself(capsys, record, row):
    path = public_data("data", record)
    assert run("compare", path, path, "--json") == 0
    assert json.loads(capsys.readouterr().out)["total"][row]["se"] == 100


@given(*[st.lists(st.integers(0, 600), max_size=20)] * 2)
def test_crowded_beats_pair_nearest_first(true, said):
    true, said = (np.sort(np.array(samples, np.int64)) for samples in (true, said))
    sets = (agreement.MarkSet(FS, samples, np.full(len(samples), "N")) for samples in (true, said))
    score = agreement.score_beats(*sets)
    left, right = match_marks(true, said, 0.15 * FS)
    assert score.agreement.tp == len(left)
    assert score.total_distance_ms == pytest.approx(np.abs(true[left] - said[right]).sum() * 4)


def test_a_reviewer_and_a_review_file_can_be_scored_and_other_data_is_refused(tmp_path, capsys):
    header, ecg = write_record(tmp_path)
    recording = cardiomark.open_recording(header)
    for name, beats in (("Anna", ecg.beats), ("Ben", ecg.beats[2:])):
        with cardiomark.edit_review(recording, name, start="blank") as review:
            review.add(beats)
    for tested in ((header, "--test-set", "ben"), (tmp_path / "rec@ben.review",)):
        assert run("compare", header, *tested, "--reference-set", "anna", "--json") == 0
        beats = json.loads(capsys.readouterr().out)["total"]["beats"]
        assert (beats["tp"], beats["fn"], beats["fp"]) == (len(ecg.beats) - 2, 2, 0)
    (tmp_path / "other.qrs").write_bytes((tmp_path / "rec.dat").read_bytes())
    assert run("compare", header, tmp_path / "other.qrs", "--reference-set", "anna") == 1
    assert "not a WFDB annotation file" in capsys.readouterr().err
