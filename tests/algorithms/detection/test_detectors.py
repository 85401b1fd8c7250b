"""What every offline detector must do."""

import dataclasses
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.matching import match_marks
from cardiomark.algorithms.synthetic import generate_ambulatory
from tests.algorithms.detection.chunked import detect_in_chunks

every_detector = pytest.mark.parametrize("name", DETECTORS)


@cache
def ambulatory(fs=360.0, ectopy=False):
    return generate_ambulatory(60, fs, ectopy=ectopy)


def detect(name, signal, fs, reference=0, **settings):
    detector = DETECTORS[name]
    return detector.detect(signal, fs, detector.parameters(**settings), reference=reference)


def evidence(name, signal, fs, first_sample=0, **settings):
    detector = DETECTORS[name]
    prepared = PreparedSignal(signal, fs, first_sample)
    return detector.trace(prepared, detector.parameters(**settings), 0)


def errors(true, found, fs, within_s=0.012):
    return len(true) + len(found) - 2 * len(match_marks(true, found, within_s * fs)[0])


def between(ecg, index):
    return round(0.35 * ecg.beats[index] + 0.65 * ecg.beats[index + 1])


@every_detector
@pytest.mark.parametrize("fs", [100, 128, 171.3, 250, 513.625, 2000, 20000])
def test_any_rate_finds_every_beat_on_its_peak(name, fs):
    ecg = generate_ambulatory(12, fs)
    assert errors(ecg.beats, detect(name, ecg.signal, fs).samples, fs) == 0


@every_detector
@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda x, t: -x, id="inverted"),
        pytest.param(lambda x, t: x / 20, id="tiny"),
        pytest.param(lambda x, t: x * 4e4, id="uncalibrated"),
        pytest.param(lambda x, t: x + 300, id="offset"),
        pytest.param(lambda x, t: x + 0.3 * np.sin(2 * np.pi * 50 * t), id="mains"),
        pytest.param(lambda x, t: x + 2 * np.sin(2 * np.pi * 0.3 * t), id="wander"),
    ],
)
def test_gain_polarity_and_interference_change_no_beat(name, spoil):
    ecg = ambulatory()
    lead = spoil(ecg.signal[:1], np.arange(ecg.signal.shape[1]) / ecg.fs)
    assert errors(ecg.beats, detect(name, lead, ecg.fs).samples, ecg.fs) == 0


@every_detector
@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0, 5.0])
def test_a_gap_or_flat_stretch_holds_no_beats_and_costs_none_around_it(name, filler):
    ecg = ambulatory()
    start, stop = between(ecg, 20), between(ecg, 45)
    lead = ecg.signal[:1].copy()
    lead[:, start:stop] = filler
    outside = ecg.beats[(ecg.beats < start) | (ecg.beats > stop)]
    assert errors(outside, detect(name, lead, ecg.fs).samples, ecg.fs) == 0


@every_detector
def test_a_missing_sample_on_every_peak_costs_no_beat(name):
    ecg = ambulatory()
    lead = ecg.signal[:1].copy()
    lead[:, ecg.beats] = np.nan
    assert errors(ecg.beats, detect(name, lead, ecg.fs).samples, ecg.fs) == 0


@every_detector
def test_asystole_on_a_live_baseline_holds_no_beats(name):
    ecg = ambulatory()
    start, stop = between(ecg, 15), between(ecg, 55)
    lead = ecg.signal[:1].copy()
    lead[:, start:stop] = np.linspace(lead[0, start], lead[0, stop], stop - start)
    lead[:, start:stop] += np.random.default_rng(0).normal(0, 0.008, stop - start)
    outside = ecg.beats[(ecg.beats < start) | (ecg.beats > stop)]
    assert errors(outside, detect(name, lead, ecg.fs).samples, ecg.fs) == 0


@every_detector
@pytest.mark.parametrize("count", [1, 2, 3])
def test_three_beats_or_fewer_are_found(name, count):
    ecg = ambulatory()
    found = detect(name, ecg.signal[:1, : between(ecg, count - 1)], ecg.fs)
    assert errors(ecg.beats[:count], found.samples, ecg.fs) == 0


@every_detector
@pytest.mark.parametrize(("fs", "width"), [(360, 1), (500, 2), (1000, 2), (4000, 8)])
def test_the_mark_is_on_the_complex_and_not_on_a_pacing_spike(name, fs, width):
    ecg = generate_ambulatory(15, fs, ectopy=False)
    for lead_s in (0.06, 0.22):
        ecg.signal[:, ecg.beats[:, None] - round(lead_s * fs) + np.arange(width)] += 8
    assert errors(ecg.beats, detect(name, ecg.signal, fs).samples, fs) == 0


@every_detector
def test_a_t_wave_as_tall_as_the_r_wave_is_no_beat(name):
    ecg = ambulatory()
    offsets = (np.arange(ecg.signal.shape[1]) - ecg.beats[:, None]) / ecg.fs - 0.25
    lead = ecg.signal[:1] + 0.9 * np.exp(-0.5 * (offsets / 0.045) ** 2).sum(axis=0)
    assert errors(ecg.beats, detect(name, lead, ecg.fs).samples, ecg.fs) == 0


@every_detector
def test_marks_sit_on_the_reference_lead_and_on_another_where_that_is_dead(name):
    ecg = ambulatory()
    delay, cut = 14, between(ecg, 30)
    signal = np.array([ecg.signal[0], np.roll(ecg.signal[0], delay)])
    signal[1, cut:] = np.nan
    expected = np.where(ecg.beats < cut, ecg.beats + delay, ecg.beats)
    assert errors(expected, detect(name, signal, ecg.fs, reference=1).samples, ecg.fs) == 0


@every_detector
@pytest.mark.parametrize(("fs", "chunk_s"), [(360, 47.3), (171.3, 31.0), (1027.25, 53.9)])
def test_the_result_does_not_depend_on_where_chunks_are_cut(name, fs, chunk_s):
    signal = generate_ambulatory(200, fs, noise_mv=0.05).signal[:2]
    rng = np.random.default_rng(1)
    signal += np.repeat(rng.normal(0, 0.2, signal.shape), 9, axis=1)[:, : signal.shape[1]]
    signal[0, round(60 * fs) : round(130 * fs)] = np.nan
    whole, pieces = detect(name, signal, fs), detect_in_chunks(name, signal, fs, chunk_s=chunk_s)
    np.testing.assert_array_equal(pieces.samples, whole.samples)
    np.testing.assert_array_equal(pieces.near_misses, whole.near_misses)
    np.testing.assert_allclose(pieces.confidence, whole.confidence, atol=1e-4)


@every_detector
@given(
    fs=st.floats(100, 20000),
    shape=st.tuples(st.sampled_from([1, 2, 64]), st.sampled_from([0, 1, 2, 7, 90, 900])),
    missing=st.sampled_from([0, 0.1, 1]),
    first_sample=st.integers(0, 10**10),
)
def test_any_input_gives_a_well_formed_result(name, fs, shape, missing, first_sample):
    rng = np.random.default_rng(0)
    signal = np.where(rng.random(shape) < missing, np.nan, rng.normal(size=shape) ** 3)
    detector = DETECTORS[name]
    found = detector.detect(signal, fs, detector.parameters(), first_sample=first_sample)
    pairs = (found.samples, found.confidence), (found.near_misses, found.near_miss_scores)
    for samples, scores in pairs:
        assert (samples.dtype, scores.dtype, len(samples)) == (np.int64, np.float32, len(scores))
        assert np.all(np.diff(samples, prepend=-1, append=shape[1]) > 0)
        assert np.all((scores >= 0) & (scores <= 1))
    lane = evidence(name, signal, fs, first_sample)
    assert len(lane.positions) == len(lane.feature) == len(lane.threshold)
    assert np.isfinite([lane.feature, lane.threshold]).all()


@every_detector
def test_the_evidence_passes_its_threshold_at_each_beat_and_not_between(name):
    ecg = ambulatory()
    lane = evidence(name, ecg.signal, ecg.fs)
    above = lane.positions[lane.feature > lane.threshold]
    distance_s = np.abs(above[:, None] - ecg.beats) / ecg.fs
    assert distance_s.min(axis=0).max() < 0.03
    assert distance_s.min(axis=1).max() < 0.15


@every_detector
def test_every_setting_is_described_and_works_at_both_ends_of_its_range(name):
    ecg = ambulatory()
    for field in dataclasses.fields(DETECTORS[name].parameters):
        low, high = field.metadata["range"]
        assert field.metadata["label"]
        assert field.default is None or low <= field.default <= high
        for value in (low, high):
            found = detect(name, ecg.signal[:, :3600], ecg.fs, **{field.name: value})
            assert np.all(np.diff(found.samples) > 0)


def test_the_registry_loads_no_slow_module():
    script = "import sys, cardiomark.algorithms.detection.registry; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "torch", "wfdb"} & set(loaded)


def test_a_spline_threshold_set_by_hand_is_in_the_units_of_its_evidence():
    ecg = ambulatory()
    cut = between(ecg, 30)
    lead = ecg.signal[:1] * np.where(np.arange(ecg.signal.shape[1]) < cut, 1, 0.4)
    line = 0.4 * evidence("spline", lead, ecg.fs).feature.max()
    found = detect("spline", lead, ecg.fs, threshold=line)
    assert errors(ecg.beats[ecg.beats < cut], found.samples, ecg.fs) == 0
    assert set(evidence("spline", lead, ecg.fs, threshold=line).threshold) == {line}


def test_falling_only_leaves_rising_slopes_out_of_the_spline_evidence():
    ecg = ambulatory()
    lane = evidence("spline", ecg.signal, ecg.fs, falling_only=True)
    upstrokes, downstrokes = (np.searchsorted(lane.positions, ecg.beats + s) for s in (-6, 3))
    assert not lane.feature[upstrokes].any()
    assert lane.feature[downstrokes].all()


def shrunken_beat(scale):
    ecg = ambulatory()
    lead = ecg.signal[:1].copy()
    part = lead[:, between(ecg, 29) : between(ecg, 30)]
    part[:] = part[0, 0] + scale * (part - part[0, 0])
    return ecg, lead


def test_two_stream_searches_back_for_a_beat_below_its_amplitude_threshold():
    ecg, lead = shrunken_beat(0.45)
    assert errors(ecg.beats, detect("two-stream", lead, ecg.fs).samples, ecg.fs) == 0
    unsearched = detect("two-stream", lead, ecg.fs, silence_rr=5.0)
    assert errors(np.delete(ecg.beats, 30), unsearched.samples, ecg.fs) == 0
    assert errors(ecg.beats[30:31], unsearched.near_misses, ecg.fs) == 0


def test_adaptive_finds_a_beat_a_sixth_the_height_of_its_neighbours():
    ecg, lead = shrunken_beat(1 / 6)
    assert errors(ecg.beats, detect("adaptive", lead, ecg.fs).samples, ecg.fs) == 0


def test_adaptive_heeds_the_clean_lead_when_another_is_lost_in_noise():
    ecg = ambulatory(ectopy=True)
    signal = ecg.signal[:2].copy()
    signal[1, 5000:15000] += np.repeat(np.random.default_rng(0).normal(0, 1, 1000), 10)
    assert errors(ecg.beats, detect("adaptive", signal, ecg.fs).samples, ecg.fs) == 0


@pytest.mark.parametrize("rate_bpm", [25, 200])
def test_adaptive_follows_very_slow_and_very_fast_hearts(rate_bpm):
    ecg = generate_ambulatory(40, 250, ectopy=False, rate_bpm=rate_bpm)
    assert errors(ecg.beats, detect("adaptive", ecg.signal[:1], 250).samples, 250) == 0


def test_adaptive_gives_its_false_beats_low_confidence_and_lists_its_misses():
    ecg = generate_ambulatory(900, 250, events=False)
    noise = np.random.default_rng(0).normal(0, 0.13, ecg.signal.shape[1])
    lead = ecg.signal[:1] + np.convolve(noise, np.ones(6), "same")
    found = detect("adaptive", lead, 250)
    hit, right = match_marks(ecg.beats, found.samples, 0.15 * 250)
    false, missed = np.delete(found.confidence, right), np.delete(ecg.beats, hit)
    assert min(len(false), len(missed)) > 5
    assert np.mean(false[:, None] < found.confidence[right]) > 0.7
    assert len(match_marks(missed, found.near_misses, 0.15 * 250)[0]) > 0.4 * len(missed)
