import numpy as np
import pytest

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.app.findings import catalogue, decisions
from cardiomark.app.findings.doubts import find_doubts
from cardiomark.app.findings.progress import review_progress
from cardiomark.app.findings.summary import summarise_rhythm
from cardiomark.app.recording.model import Channel, PatientEvent, Recording, array_reader
from cardiomark.app.review import beat_edits
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import NONE, AnalysisSettings, Coverage, Span
from cardiomark.app.review.state import ReviewState
from tests.records import contents

FS, RR, LENGTH = 250, 200, 250 * 600
VT = "Ventricular tachycardia"


def review_of(dropped=(), runs=(), peaks=(), episodes=(), interpolated=(), signal=0):
    """A beat every 0.8 s, less the `dropped`. Each run is its first beat and its length."""
    beats = {RR * at: "N" for at in range(1, LENGTH // RR) if at not in dropped}
    for first, count in runs:
        run = RR * first + 90 * np.arange(count)
        beats = {at: s for at, s in beats.items() if not run[0] <= at < run[-1] + 100}
        beats |= dict.fromkeys(run.tolist(), "V")
    beats |= dict.fromkeys(interpolated, "V")
    symbols = list(beats.values())
    sure = {"confidence": 1, "label_confidence": 1, "symbol": symbols, "proposed": symbols}
    marks = Annotations.empty(FS).with_new("beats", len(beats), sample=list(beats), **sure)
    marks = marks.with_new("near_misses", len(peaks), sample=list(peaks), score=0.05)
    for start, stop, label in episodes:
        marks, text = marks.with_texts([label])
        columns = {"label": text, "lead": -1, "quality": kinds.kind_of(label).quality}
        marks = marks.with_new("episodes", 1, start=start, stop=stop, **columns)
    reader = array_reader(np.zeros((1, LENGTH)) + signal)
    recording = Recording(None, "r", "test", FS, LENGTH, (Channel("II", "II"),), reader)
    coverage = Coverage((Span(0, LENGTH, AnalysisSettings(delineator=NONE), True),), True)
    return Review(recording, ReviewState(marks, coverage))


def findings(review, name, events=()):
    groups = catalogue.list_findings(review.marks, LENGTH, events)
    return next((group.findings for group in groups if group.name == name), ())


def figure(review, key):
    return summarise_rhythm(review.marks, LENGTH)[key]


def due(review):
    return review_progress(review.marks, LENGTH).due


def said(review):
    return review.state.log[-1].description


def test_kinds_are_listed_by_gravity_and_their_examples_worst_first():
    review = review_of(
        dropped=(50, 51, 90, 91, 92),
        runs=[(200, 3), (300, 7), (350, 2)],
        episodes=[(100_000, 120_000, kinds.ATRIAL_FIBRILLATION)],
    )
    names = [group.name for group in catalogue.list_findings(review.marks, LENGTH)]
    assert names[:6] == ["Min HR", "Max HR", "Longest RR", "Pause", VT, "Atrial fibrillation"]
    assert [each.measures for each in findings(review, "Pause")] == ["3.20 s", "2.40 s"]
    assert [each.beats for each in findings(review, VT)] == [7, 3]


def test_confirming_what_is_due_confirms_the_headline_and_ends_the_work():
    review = review_of(dropped=(50, 51, 90, 91, 92), runs=[(200, 3), (300, 7)])
    assert [each.name for each in due(review)] == ["Pause", VT, VT, "Min HR", "Max HR"]
    decisions.confirm(review, due(review))
    assert not due(review) and len(review.state.log) == 1
    keys = (*catalogue.EXTREMES, "longest_pause_s", "longest_ventricular_run_beats")
    assert all(figure(review, key).confirmed for key in keys)
    assert "Pause: 1 of 2" in review_progress(review.marks, LENGTH).confirmed_lines


def test_of_equal_runs_the_one_that_the_summary_quotes_is_due():
    review = review_of(runs=[(200, 3)], interpolated=[60_050, 60_100, 60_150])
    decisions.confirm(review, due(review))
    assert figure(review, "longest_ventricular_run_beats").confirmed
    assert figure(review, "fastest_ventricular_run_bpm").confirmed


def test_a_confirmed_run_is_due_again_once_its_beats_change():
    review = review_of(runs=[(300, 7)])
    decisions.confirm(review, findings(review, VT))
    beat_edits.relabel_beats(review, review.marks.beats.between(60_000, 60_001)["id"], "N")
    assert [each.beats for each in due(review) if each.name == VT] == [6]


def test_rejecting_a_pause_adds_the_faint_beats_that_fill_it():
    review = review_of(dropped=(50, 51, 90, 91, 92), peaks=[18_003, 18_110, 18_198, 18_401])
    decisions.reject(review, findings(review, "Pause")[:1])
    assert said(review) == "Rejected 1 strip (Pause) as artefact: added 3 beats"
    assert figure(review, "longest_rr_s").value == 2.4
    assert figure(review, "analysable_pct").value == 100


@pytest.mark.parametrize(("width", "height", "added"), [(3, 0.5, True), (10, 0.15, False)])
def test_rejecting_a_pause_finds_unmarked_complexes_but_not_p_waves(width, height, added):
    offsets = (np.arange(LENGTH) + RR // 2) % RR - RR // 2
    signal = np.exp(-0.5 * (offsets / 3) ** 2)
    signal[17_900:18_500] = height * np.exp(-0.5 * (offsets[17_900:18_500] / width) ** 2)
    review = review_of(dropped=(90, 91, 92), signal=signal)
    decisions.reject(review, findings(review, "Pause"))
    assert ("added 3 beats" in said(review)) == added
    assert (18_200 in review.marks.beats.positions) == added


def test_rejecting_a_pause_without_beats_marks_noise_and_spares_its_neighbours():
    review = review_of(dropped=(50, 51, 90, 91, 92), peaks=[18_110])
    before = contents(review.marks)
    decisions.reject(review, findings(review, "Pause")[:1])
    assert said(review).endswith("marked 3.0 s as noise")
    assert figure(review, "longest_rr_s").value == 2.4
    assert figure(review, "unclassified_beats").value == 0
    review.undo()
    assert contents(review.marks) == before


def test_rejecting_a_run_deletes_false_beats_if_the_rhythm_runs_through_them():
    review = review_of(interpolated=[20_050, 20_100, 20_150], runs=[(300, 7)])
    decisions.reject(review, findings(review, VT))
    assert "deleted 3 beats" in said(review) and "as noise" in said(review)
    assert figure(review, "ventricular_beats").value == 0
    assert figure(review, "max_hr_bpm").value == 75


@pytest.mark.parametrize("confirmed", [False, True])
def test_relabelling_a_run_leaves_the_next_worst_and_no_strip_in_the_report(confirmed):
    review = review_of(runs=[(200, 3), (300, 7)])
    if confirmed:
        decisions.confirm(review, findings(review, VT))
    decisions.toggle_report_strips(review, findings(review, VT)[:1])
    assert review.marks.notes.rows["strip"].tolist() == [True]
    decisions.relabel(review, findings(review, VT)[:1], "A")
    assert said(review) == f"Labelled 7 beats A in 1 strip ({VT})"
    assert figure(review, "longest_ventricular_run_beats").value == 3
    assert figure(review, "longest_supraventricular_run_beats").value == 7
    assert not len(review.marks.notes)


@pytest.mark.parametrize("decide", ["confirm", "remove", "flutter"])
def test_a_decision_reaches_every_fragment_of_an_episode(decide):
    episodes = [(40_000, 90_000, kinds.ATRIAL_FIBRILLATION)]
    review = review_of(runs=[(250, 4), (350, 4)], episodes=episodes)
    (found,) = findings(review, "Atrial fibrillation")
    burden = figure(review, "af_burden_pct").value
    assert len(found.parts) == 3
    if decide == "confirm":
        decisions.confirm(review, [found])
        assert figure(review, "af_burden_pct").confirmed
        assert figure(review, "af_burden_pct").value == burden
        return
    if decide == "remove":
        decisions.relabel(review, [found], "N")
    else:
        decisions.relabel_episodes(review, [found], kinds.ATRIAL_FLUTTER)
        assert figure(review, "atrial_flutter_burden_pct").value == burden
    assert figure(review, "af_burden_pct").value == 0
    assert figure(review, "analysable_pct").value == 100


def test_of_many_af_episodes_only_a_few_are_due():
    spans = [(at, at + 3000, kinds.ATRIAL_FIBRILLATION) for at in range(1000, 140_000, 6000)]
    review = review_of(episodes=spans)
    for _ in range(3):
        decisions.confirm(review, due(review)[:6])
    assert not due(review) and not figure(review, "af_burden_pct").confirmed


def test_an_irregular_stretch_is_due_until_it_is_called_af_or_confirmed_not_to_be():
    review, name = review_of(), "Irregular, not AF"
    assert not findings(review, name)
    beats = review.marks.beats.between(40_000, 70_000)
    jitter = np.random.default_rng(0).integers(-45, 45, len(beats))
    review.commit("Jitter", review.marks.updated("beats", beats, sample=beats["sample"] + jitter))
    (found,) = findings(review, name)
    assert found in due(review)
    decisions.confirm(review, [found])
    assert findings(review, name)[0].confirmed and figure(review, "af_burden_pct").value == 0
    decisions.relabel_episodes(review, [found], kinds.ATRIAL_FIBRILLATION)
    assert figure(review, "af_burden_pct").value == pytest.approx(20, abs=2)
    assert not findings(review, name)


def test_rejecting_noise_makes_the_signal_count_again():
    review = review_of(episodes=[(10_000, 25_000, kinds.NOISE)])
    decisions.reject(review, findings(review, "Noise"))
    assert figure(review, "analysable_pct").value == 100


def test_a_patient_event_is_due_until_seen_and_its_words_stay_out_of_the_history():
    review, events = review_of(), (PatientEvent(30_000, "Ann felt\ndizzy"),)
    (event,) = findings(review, "Patient events", events)
    assert event.measures == "Ann felt dizzy, 75 bpm"
    assert event in review_progress(review.marks, LENGTH, events).due
    with pytest.raises(EditError):
        decisions.reject(review, [event])
    decisions.confirm(review, [event])
    assert findings(review, "Patient events", events)[0].confirmed and "Ann" not in said(review)


def test_a_doubt_that_could_lengthen_the_longest_run_comes_first():
    review = review_of(runs=[(300, 7)])
    marks, beats = review.marks, review.marks.beats
    marks = marks.updated("beats", beats.between(10_000, 10_001), label_confidence=0.4)
    marks = marks.updated("beats", beats.between(59_800, 59_801), label_confidence=0.65)
    assert find_doubts(marks)["sample"][:2].tolist() == [59_800, 10_000]
