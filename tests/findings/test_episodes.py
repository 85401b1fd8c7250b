import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms import spans
from cardiomark.app.findings.episodes import display_name, list_episodes, wfdb_note
from cardiomark.app.findings.limits import PRESETS, Limits, limits_of, set_limits
from cardiomark.app.findings.merged_episodes import merged_episodes
from cardiomark.app.review import beat_edits, episode_edits, rows
from cardiomark.app.review.errors import EditError
from tests.findings.rhythms import FS, propose, review_of

AF = kinds.ATRIAL_FIBRILLATION
some_spans = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 12)), max_size=6).map(
    lambda pairs: spans.as_spans([a for a, _ in pairs], [a + n for a, n in pairs])
)


def listed(review, label):
    episodes = list_episodes(review.marks)
    return [(round(e.start / FS, 1), round(e.stop / FS, 1)) for e in episodes if e.label == label]


@given(some_spans, some_spans)
def test_span_arithmetic_agrees_with_sets(first, second):
    def members(found):
        return {sample for start, stop in found.tolist() for sample in range(start, stop)}

    pieces, source = spans.subtract(first, second)
    for row in range(len(first)):
        own = members(first[row : row + 1])
        assert members(pieces[source == row]) == own - members(second)
        assert spans.covered(second, *first.T)[row] == len(own & members(second))
    assert set(np.flatnonzero(spans.contains(first, np.arange(60)))) == members(first)


@pytest.mark.parametrize("origin", [rows.AUTOMATIC, rows.IMPORTED, rows.MANUAL])
def test_a_pause_is_found_whoever_marked_the_beats(origin):
    review = review_of(("N" * 10, 0.8), ("N", 3.2), ("N" * 10, 0.8), origin=origin)
    assert listed(review, kinds.PAUSE) == [(8.0, 11.2)]


def test_no_sinus_tachycardia_or_atrial_run_is_listed_during_af():
    review = review_of(("N" * 40, 0.5), ("AAAA", 0.4), ("N" * 40, 0.5))
    assert listed(review, kinds.TACHYCARDIA) and listed(review, kinds.SUPRAVENTRICULAR_RUN)
    propose(review, AF, 0, 43)
    assert [episode.label for episode in list_episodes(review.marks)] == [AF]


def test_the_former_label_flutter_is_ventricular_and_excludes_every_other_rhythm():
    review = review_of(("N" * 20, 0.8), ("V" * 20, 0.25), ("N", 3.0), ("N" * 20, 0.8))
    propose(review, AF, 0, 40)
    propose(review, "flutter", 16.1, 23.9)
    assert listed(review, kinds.VENTRICULAR_FLUTTER) == [(16.1, 23.9)]
    assert listed(review, AF) == [(0, 16.1), (23.9, 40)]
    assert not listed(review, kinds.VENTRICULAR_RUN) and not listed(review, kinds.PAUSE)


@pytest.mark.parametrize(("af_until_s", "wanted_s"), [(35, 35), (19, 16)])
def test_af_goes_on_through_a_pause_only_if_it_is_on_both_sides(af_until_s, wanted_s):
    review = review_of(("N" * 20, 0.8), ("N", 3.0), ("N" * 20, 0.8))
    propose(review, AF, 0, af_until_s)
    assert listed(review, AF) == [(0, wanted_s)]


@pytest.mark.parametrize(
    ("rr_s", "name", "note"),
    [(0.98, "Idioventricular rhythm", "(IVR"), (0.6, "Ventricular tachycardia", "(VT")],
)
def test_a_ventricular_run_is_named_by_its_rate(rr_s, name, note):
    marks = review_of(("N" * 9, 0.8), ("V" * 4, rr_s), ("N" * 9, 0.8)).marks
    (run,) = list_episodes(marks)
    assert (run.label, display_name(marks, run)) == (kinds.VENTRICULAR_RUN, name)
    assert wfdb_note(marks, run) == note and list(merged_episodes(marks)) == [name]


@pytest.mark.parametrize(("symbol", "note"), [("N", "(SBR"), ("e", "")])
def test_only_sinus_beats_make_sinus_bradycardia(symbol, note):
    marks = review_of((symbol * 20, 1.5)).marks
    (slow,) = [episode for episode in list_episodes(marks) if episode.label == kinds.BRADYCARDIA]
    assert wfdb_note(marks, slow) == note


def test_fragments_are_one_finding_and_an_edit_of_one_leaves_the_other():
    review = review_of(("N" * 20, 0.8), ("VVV", 0.4), ("N" * 20, 0.8))
    propose(review, AF, 0, 33)
    (finding,) = merged_episodes(review.marks)["Atrial fibrillation"]
    assert (len(finding.parts), finding.duration_s, finding.confirmed) == (2, 33, False)
    episode_edits.delete_episode(review, finding.parts[0])
    assert listed(review, AF) == [(17.2, 33)]
    (finding,) = merged_episodes(review.marks)["Atrial fibrillation"]
    episode_edits.accept_episode(review, finding.parts[0])
    assert merged_episodes(review.marks)["Atrial fibrillation"][0].confirmed


def test_a_few_beats_between_two_bursts_of_flutter_make_them_two_findings():
    review = review_of(("N" * 5, 0.8), ("N", 6.0), ("NNN", 0.6), ("N", 6.0), ("N" * 5, 0.8))
    beats_s = review.marks.beats.positions / FS
    for last in (4, 8):
        propose(review, kinds.VENTRICULAR_FLUTTER, beats_s[last] + 0.3, beats_s[last + 1] - 0.3)
    found = merged_episodes(review.marks)["Ventricular flutter or VF"]
    assert [each.beats for each in found] == [0, 0]


def test_a_persons_episode_is_never_cut_back():
    review = review_of(("N" * 20, 0.8), ("VVV", 0.4), ("N" * 20, 0.8))
    episode_edits.add_episode(review, 0, 33 * FS, AF)
    assert listed(review, AF) == [(0, 33)]


def test_an_asystole_and_the_pause_around_it_are_one_finding():
    review = review_of(("N" * 10, 0.8), ("N", 6.0), ("N" * 10, 0.8))
    propose(review, kinds.ASYSTOLE, 8.5, 13.9)
    found = merged_episodes(review.marks)
    assert "Pause" not in found and [each.duration_s for each in found["Asystole"]] == [6.0]


def test_limits_change_the_episodes_and_can_be_undone():
    review = review_of(("N" * 20, 0.5), ("N", 1.5), ("N" * 20, 0.5))
    propose(review, AF, 0, 5)
    set_limits(review, PRESETS["Infant"])
    assert listed(review, kinds.PAUSE) and not listed(review, kinds.TACHYCARDIA)
    set_limits(review, Limits(shortest_af_s=30))
    assert not listed(review, AF)
    review.undo()
    assert limits_of(review.marks) == PRESETS["Infant"] and listed(review, AF)
    with pytest.raises(EditError, match="below"):
        set_limits(review, Limits(bradycardia_bpm=120))


def test_a_confirmed_run_follows_later_changes_to_its_beats():
    review = review_of(("N" * 9, 0.8), ("VVV", 0.4), ("N" * 9, 0.8))
    episode_edits.accept_episode(review, list_episodes(review.marks)[0])
    beat_edits.relabel_beats(review, review.marks.beats.rows["id"][12:13], "V")
    (run,) = merged_episodes(review.marks)["Ventricular tachycardia"]
    assert (run.beats, run.confirmed) == (4, False)
    review.undo()
    assert merged_episodes(review.marks)["Ventricular tachycardia"][0].confirmed


def test_a_rejected_peak_lowers_the_confidence_of_its_pause():
    review = review_of(("N" * 9, 0.8), ("NN", 3.0), ("N" * 9, 0.8))
    marks = review.marks.with_new("near_misses", 1, sample=9 * FS, score=0.4)
    pauses = [e.confidence for e in list_episodes(marks) if e.label == kinds.PAUSE]
    assert pauses == pytest.approx([0.6, 1.0])
