import numpy as np
import pytest

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.app.findings.measurements import measure_all_beats
from cardiomark.app.findings.summary import summarise
from cardiomark.app.review import beat_edits, episode_edits
from cardiomark.app.review.review import Review
from tests.findings.rhythms import FS, propose, review_of

AF = kinds.ATRIAL_FIBRILLATION


def summary_of(review):
    return summarise(review.recording, review.marks)


def test_rates_and_their_times():
    review = review_of(("N" * 50, 1.0), ("N" * 8, 1.2), ("N" * 50, 1.0), ("N" * 8, 0.4))
    data = summary_of(review).as_data()
    assert data["mean_hr_bpm"] == pytest.approx(60 * 115 / 111.8, abs=0.05)
    assert (data["min_hr_bpm"], data["min_hr_at_s"]) == (50, 50)
    assert (data["max_hr_bpm"], data["max_hr_at_s"]) == (150, 109.6)
    assert (data["longest_rr_s"], data["pauses"], data["longest_pause_s"]) == (1.2, 0, None)


def test_noise_is_neither_a_pause_nor_analysable_and_burdens_leave_it_out():
    review = review_of(("N" * 50, 0.8), ("V", 10.0), ("N" * 61, 0.8))
    episode_edits.add_episode(review, 41 * FS, 51 * FS, kinds.NOISE)
    episode_edits.add_episode(review, 0, 51 * FS, AF)
    data = summary_of(review).as_data()
    assert (data["pauses"], data["longest_rr_s"], data["analysable_s"]) == (0, 0.8, 89.8)
    assert data["af_burden_pct"] == pytest.approx(100 * 41 / 89.8, abs=0.01)
    assert (data["ventricular_beats"], data["unclassified_beats"], data["beats"]) == (0, 2, 112)


def test_runs_have_a_longest_and_a_fastest():
    normal = ("N" * 20, 0.8)
    data = summary_of(review_of(normal, ("V" * 6, 0.5), normal, ("VVV", 0.3), normal)).as_data()
    assert (data["ventricular_runs"], data["ventricular_beats"]) == (2, 9)
    assert (data["longest_ventricular_run_beats"], data["longest_ventricular_run_at_s"]) == (
        6,
        16.5,
    )
    assert data["fastest_ventricular_run_bpm"] == 200


@pytest.mark.parametrize("rhythm", [AF, "paced"])
def test_a_few_sinus_beats_give_no_pr_interval(rhythm):
    review = review_of(("N" * 5, 0.8), (("/" if rhythm == "paced" else "A") * 200, 0.8))
    if rhythm == AF:
        propose(review, AF, 4.5, 170)
    summary = summary_of(review)
    assert summary["pr_ms"].value is None and "sinus beats" in summary["pr_ms"].withheld
    assert summary["p_ms"].value is None and summary["qrs_ms"].value == 80
    assert summary["supraventricular_beats"].value == 0 and summary["sdnn_ms"].value is None
    each = measure_all_beats(review.recording, review.marks)["pr_ms"]
    assert (each[:5] == 160).all() and np.isnan(each[5:]).all()


def test_qtc_leaves_out_the_pause_after_an_ectopic_beat():
    review = review_of(*[("VN", (0.5, 1.5))] * 40, ("N" * 20, 1.0))
    qtc = summary_of(review)["qtc_bazett_ms"]
    assert (qtc.value, qtc.beats) == (pytest.approx(360), 20)


def test_qtc_in_af_uses_an_averaged_interval():
    review = review_of(*[("NN", (0.6, 1.4))] * 50)
    propose(review, AF, 0, 101)
    each = measure_all_beats(review.recording, review.marks)["qtc_bazett_ms"]
    assert each[6:-6] == pytest.approx(360, abs=8)


def test_an_extreme_is_confirmed_by_accepting_its_beats():
    review = review_of(("N" * 50, 1.0), ("N", 1.5), ("N" * 50, 1.0))
    longest = summary_of(review)["longest_rr_s"]
    assert not longest.confirmed
    beat_edits.accept_beats(review, review.marks.beats.between(*longest.span)["id"])
    summary = summary_of(review)
    assert summary["longest_rr_s"].confirmed and not summary["min_hr_bpm"].confirmed


def test_an_empty_review_has_every_key_and_a_reason_for_each_absence():
    full = review_of(("N" * 50, 1.0))
    empty = summary_of(Review(full.recording))
    assert list(empty.as_data()) == list(summary_of(full).as_data())
    assert all(empty.withheld().values()) and "mean_hr_bpm" in empty.withheld()


def test_the_added_hrv_measures_on_a_known_series():
    times = np.arange(1300.0)
    rr_s = 1 + 0.04 * np.sin(2 * np.pi * 0.1 * times) + 0.02 * np.sin(2 * np.pi * 0.25 * times)
    data = summary_of(review_of(("N" * len(times), rr_s))).as_data()
    assert data["total_power_ms2"] == pytest.approx(1000, rel=0.05)
    assert (data["lf_nu"], data["hf_nu"]) == pytest.approx((80, 20), abs=1.5)
    assert data["sdnn_index_ms"] == pytest.approx(np.sqrt(1000), rel=0.03)
