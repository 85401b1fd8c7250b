from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cardiomark.algorithms import episode_kinds
from cardiomark.algorithms.waves import QRS, T
from cardiomark.app.findings import calipers
from cardiomark.app.findings.measurements import measure_beats
from cardiomark.app.findings.median_beats import median_beat, templates_around
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.leads import STANDARD_LEADS
from cardiomark.app.recording.model import Channel, array_reader
from cardiomark.app.review import rows, wave_edits
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.delineation import delineate_again
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import AnalysisSettings
from tests.records import analyse, assert_waves_in_order, contents, synthetic, write_record

SECONDS = 90


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    path = write_record(tmp_path_factory.mktemp("r"), seconds=SECONDS)
    return analyse(Review(open_recording(path)))


@pytest.fixture
def review(analysed):
    return Review(analysed.recording, analysed.state)


def median(review, **options):
    return median_beat(review.recording, review.marks, **options)


def spanned(review, beat):
    return len(review.marks.beats.between(beat.member_samples[0] - 9, beat.member_samples[-1] + 9))


def marked_qt_ms(review, beat):
    qt_ms = measure_beats(review.marks, 0, review.recording.length)["qt_ms"]
    return np.median(qt_ms[np.isin(review.marks.beats.rows["id"], beat.member_ids)])


def test_the_dominant_beat_has_the_intervals_and_amplitudes_that_were_drawn(review):
    beat = median(review)
    assert beat.template[1] == "N" and beat.lead_names == ("II", "V1", "V5")
    drawn = {"pr_ms": 173, "qrs_ms": 87, "qt_ms": 380}
    drawn["rr_ms"] = np.diff(beat.member_samples[[0, -1]])[0] * 4 / (spanned(review, beat) - 1)
    assert {name: beat.intervals[name] for name in drawn} == pytest.approx(drawn, abs=15)
    assert beat.matrix["qrs"].tolist() == ["qRs", "rS", "qRs"]
    assert beat.matrix["r_mv"][[0, 2]] == pytest.approx([1.14, 1.44], abs=0.06)
    assert beat.matrix["t_mv"] == pytest.approx([0.32, -0.13, 0.41], abs=0.03)
    assert np.isnan(beat.matrix["q_mv"][1]) and not beat.hints
    assert beat.tangent_t_offset_ms() == pytest.approx(325, abs=15)


def test_another_template_has_its_own_beat(review):
    ventricular = next(key for key in templates_around(review.marks) if key[1] == "V")
    beat = median(review, template=ventricular)
    assert beat.intervals["qrs_ms"] > 120 and np.isnan(beat.intervals["pr_ms"])


def test_misplaced_marks_wander_and_an_artefact_leave_the_median_as_it_was(review):
    clean, signal = median(review), synthetic(SECONDS).signal.copy()
    signal += 0.5 * np.sin(np.arange(signal.shape[1]) / 250)
    signal[:, clean.member_samples[3] + 60 : clean.member_samples[3] + 70] = 9
    signal[0, clean.member_samples[5] : clean.member_samples[6]] = np.nan
    late = review.marks.beats.rows[::4]
    marks = review.marks.updated("beats", late, sample=late["sample"] + 6)
    beat = median_beat(replace(review.recording, reader=array_reader(signal)), marks)
    assert np.abs(beat.signal - clean.signal)[:, 60:230].max() < 0.05


def test_a_moved_caliper_changes_the_figures_in_one_undo_step(review):
    before, untouched = median(review), contents(review.marks)
    calipers.move_caliper(review, before, "t_offset", before.calipers["t_offset"].ms + 40)
    after = median(review)
    assert after.intervals["qt_ms"] == pytest.approx(before.intervals["qt_ms"] + 40)
    assert [caliper.origin for caliper in after.calipers.values()] == [*["automatic"] * 4, "manual"]
    assert contents(review.marks)["waves"] == untouched["waves"]
    assert median(review, at=0).calipers["t_offset"].origin == "automatic"
    review.undo()
    assert median(review).calipers == before.calipers


def test_a_caliper_carries_the_marks_and_leaves_the_other_calipers(review):
    before = median(review)
    qt_ms = marked_qt_ms(review, before)
    calipers.move_caliper(review, before, "qrs_onset", before.calipers["qrs_onset"].ms - 12, True)
    assert marked_qt_ms(review, before) == qt_ms + 12
    assert median(review).calipers["qrs_offset"] == before.calipers["qrs_offset"]
    assert_waves_in_order(review.marks)
    calipers.move_caliper(
        review, median(review), "qrs_onset", before.calipers["qrs_onset"].ms + 8, True
    )
    calipers.reset_calipers(review, median(review))
    assert marked_qt_ms(review, before) == qt_ms and median(review).calipers == before.calipers


def test_a_caliper_keeps_its_place_on_the_signal_through_a_new_analysis(review):
    before = median(review)
    calipers.move_caliper(review, before, "t_offset", 400)
    beats = review.marks.beats.rows
    moved = review.marks.updated("beats", beats, sample=beats["sample"] + 5, cluster=7)
    caliper = median_beat(review.recording, moved).calipers["t_offset"]
    assert (caliper.ms, caliper.origin) == (380, "manual")


def test_calipers_stay_in_order_and_can_be_removed_placed_and_reset(review):
    before = median(review)
    calipers.move_caliper(review, before, "qrs_offset", -400)
    assert median(review).intervals["qrs_ms"] == pytest.approx(4)
    calipers.remove_p_calipers(review, median(review))
    assert np.isnan(median(review).intervals["pr_ms"])
    calipers.move_caliper(review, median(review), "p_onset", -300)
    assert median(review).intervals["p_ms"] == pytest.approx(100)
    calipers.reset_calipers(review, median(review))
    assert median(review).calipers == before.calipers


def test_marks_corrected_in_one_lead_set_the_caliper(review):
    waves = review.marks.waves.rows
    waves = waves[(waves["kind"] == T) & (waves["lead"] == 0)]
    beats = review.marks.beats.rows
    targets = beats["sample"][np.searchsorted(beats["sample"], waves["peak"]) - 1] + 100
    wave_edits.move_point(review, waves, "offset", targets)
    caliper = median(review).calipers["t_offset"]
    assert caliper.origin == "marks" and caliper.ms == pytest.approx(400, abs=4)


def test_no_pr_is_measured_in_atrial_fibrillation(review):
    marks, label = review.marks.with_texts([episode_kinds.ATRIAL_FIBRILLATION])
    stop = review.recording.length
    marks = marks.with_new(
        "episodes", 1, stop=stop, lead=rows.ALL_LEADS, label=label, origin=rows.MANUAL
    )
    beat = median_beat(review.recording, marks)
    assert np.isnan(beat.intervals["pr_ms"]) and beat.intervals["qt_ms"] > 300


def test_without_beats_there_is_no_median_and_without_waves_no_caliper(review):
    assert median_beat(review.recording, Annotations.empty(review.marks.fs)) is None
    waves = review.marks.waves.rows
    for gone in (waves, waves[waves["kind"] == QRS]):
        beat = median_beat(review.recording, review.marks.changed("waves", gone))
        assert np.isnan([beat.intervals["qrs_ms"], *beat.axes.values()]).all()
        assert np.isnan(beat.matrix["r_mv"]).all() and np.isnan(beat.tangent_t_offset_ms())


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10_000),
    fs=st.sampled_from([100, 257.5, 500]),
    seconds=st.sampled_from([0.2, 1, 5]),
    content=st.sampled_from(["noise", "flat", "gaps", "spikes"]),
)
def test_any_twelve_leads_give_a_median_beat_without_a_warning(
    analysed, seed, fs, seconds, content
):
    rng, length = np.random.default_rng(seed), round(seconds * fs)
    signal = rng.normal(size=(12, length)).cumsum(axis=1) * (content in ("noise", "gaps"))
    if content != "flat":
        signal[rng.random(signal.shape) < 0.02] = 40 if content == "spikes" else np.nan
        signal[rng.integers(12)] = np.nan
    channels = tuple(Channel(name, name) for name in STANDARD_LEADS)
    recording = replace(
        analysed.recording, fs=fs, length=length, channels=channels, reader=array_reader(signal)
    )
    samples = np.unique(rng.integers(0, length, 4))
    marks = Annotations.empty(fs).with_new("beats", len(samples), sample=samples, symbol="N")
    beat = median_beat(
        recording, delineate_again(recording, AnalysisSettings(), marks, (0, length))
    )
    assert len(beat.matrix) == 12 and len(beat.axes) == 3 and len(beat.hints) <= 2
    assert not beat.intervals["qrs_ms"] < 0 and not np.isinf(beat.tangent_t_offset_ms())
