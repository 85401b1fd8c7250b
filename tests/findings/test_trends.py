from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.waves import QRS
from cardiomark.app.findings.summary import summarise_rhythm
from cardiomark.app.findings.trends import find_trends, time_ticks
from cardiomark.app.recording.model import Channel, Recording, array_reader
from cardiomark.app.review import episode_edits, rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.review import Review
from cardiomark.app.review.state import ReviewState
from tests.benchmarks import st_trend
from tests.databases import public_data
from tests.records import synthetic

ECG = synthetic(900)


def review_of(signal=ECG.signal, **fields):
    """With the generator's own beats and waves."""
    marks = Annotations.empty(ECG.fs)
    marks = marks.with_new("beats", len(ECG.beats), sample=ECG.beats, symbol=ECG.symbols)
    columns = {name: ECG.waves[name] for name in ("lead", "kind", "onset", "peak", "offset")}
    owners = marks.beats.rows["id"][ECG.waves["beat"]]
    waves = rows.make_rows(rows.WAVE_ROW, len(ECG.waves), beat=owners, **columns)
    channels = tuple(Channel(name, name) for name in ECG.lead_names)
    recording = Recording(
        None, "r", "test", ECG.fs, signal.shape[1], channels, array_reader(signal)
    )
    return Review(replace(recording, **fields), ReviewState(marks.changed("waves", added=waves)))


def trends_of(review):
    return find_trends(review.recording, review.marks)


def test_an_st_shift_shows_in_its_own_lead_and_time_despite_baseline_wander():
    seconds = np.arange(ECG.signal.shape[1]) / ECG.fs
    signal = ECG.signal + 0.5 * np.sin(2 * np.pi * 0.11 * seconds)
    ends = ECG.waves["offset"][(ECG.waves["kind"] == QRS) & (ECG.waves["lead"] == 1)]
    for end in ends[(seconds[ends] > 300) & (seconds[ends] < 420)]:
        signal[1, end : end + 40] -= 0.15
    trends = trends_of(review_of(signal))
    during = (trends.centres > 300 * ECG.fs) & (trends.centres < 420 * ECG.fs)
    assert trends.st_uv[1, during] == pytest.approx(-150, abs=30)
    assert np.abs(trends.st_uv[1, ~during]).max() < 30 and np.abs(trends.st_uv[0]).max() < 30


def test_trends_agree_with_the_summary():
    review = review_of()
    trends, summary = trends_of(review), summarise_rhythm(review.marks, review.recording.length)
    assert np.nanmin(trends.min_hr_bpm) == summary["min_hr_bpm"].value
    assert np.nanmax(trends.max_hr_bpm) == summary["max_hr_bpm"].value
    assert trends.ventricular.sum() == summary["ventricular_beats"].value > 0
    assert trends.supraventricular.sum() == summary["supraventricular_beats"].value > 0


def test_af_has_no_pr_and_noise_has_nothing():
    review = review_of()
    episode_edits.add_episode(review, 25_000, 50_000, kinds.ATRIAL_FIBRILLATION)
    episode_edits.add_episode(review, 75_000, 100_000, kinds.NOISE)
    trends = trends_of(review)
    af, noise = trends.af_share == 1, trends.unreadable_share == 1
    assert af.sum() == noise.sum() == 10
    assert np.isnan(trends.pr_ms[af]).all() and np.isfinite(trends.pr_ms[~af & ~noise]).all()
    assert np.isnan([trends.mean_hr_bpm[noise], trends.qtc_ms[noise], trends.st_uv[0, noise]]).all()


def test_the_axis_is_in_round_clock_times_across_midnight():
    trends = trends_of(review_of(start_time=datetime(2026, 3, 2, 23, 52, 45)))
    assert [text for _, text in time_ticks(trends.clock, 4)] == ["23:55", "00:00", "00:05"]
    assert trends.count_edges[1] == 15 * ECG.fs


def test_an_uncalibrated_lead_has_no_st_and_no_beats_are_no_error():
    channels = tuple(Channel(name, name, calibrated=False) for name in ECG.lead_names)
    review = review_of(channels=channels)
    assert trends_of(review).st_leads == () and not len(trends_of(review).st_uv)
    assert np.isnan(trends_of(Review(review.recording)).mean_hr_bpm).all()


def test_st_extremes_agree_with_the_european_database():
    errors = list(st_trend.errors_uv(public_data("data", "edb", "e1304.hea")))
    assert len(errors) == 2 and np.abs(errors).max() < 80
