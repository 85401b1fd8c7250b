import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

from cardiomark.algorithms.detection.spline import (
    LocalSpline,
    find_q_and_s,
    smooth_spline,
    spline_slope,
)
from cardiomark.algorithms.synthetic import generate_ambulatory

betas = st.floats(0.05, 0.95)
seeds = st.integers(0, 1000)


def test_the_middle_knot_gives_the_one_six_one_mean_and_the_central_difference():
    samples = np.array([0.0, 0, 8, 0, 0])
    assert smooth_spline(samples).tolist() == [0, 1, 6, 1, 0]
    assert spline_slope(samples).tolist() == [0, 4, 0, -4, 0]


@given(betas, seeds, st.integers(1, 4))
def test_the_fast_path_equals_the_general_spline(beta, seed, passes):
    samples = np.random.default_rng(seed).normal(size=(2, 30))
    times, control = np.arange(30.0), samples
    for _ in range(passes):
        control = LocalSpline.fit(times, control, beta).evaluate(times)[0]
    slope = LocalSpline.fit(times, samples, beta).evaluate(times)[1]
    np.testing.assert_allclose(smooth_spline(samples, passes, beta), control, atol=1e-12)
    np.testing.assert_allclose(spline_slope(samples, beta), slope, atol=1e-12)


@given(seeds)
def test_on_an_uneven_grid_hermite_pieces_take_each_chords_value_and_slope(seed):
    rng = np.random.default_rng(seed)
    times, samples = np.cumsum(rng.uniform(0.1, 2, 12)), rng.normal(size=12)
    beta = rng.uniform(0.1, 0.9, 11)
    knots = (1 - beta) * times[:-1] + beta * times[1:]
    chords = np.diff(samples) / np.diff(times)
    expected = CubicHermiteSpline(knots, np.interp(knots, times, samples), chords)
    at = np.linspace(knots[0], knots[-1], 200)
    value, slope = LocalSpline.fit(times, samples, beta).evaluate(at)
    np.testing.assert_allclose(value, expected(at), atol=1e-9)
    np.testing.assert_allclose(slope, expected(at, 1), atol=1e-9)


def test_smoothing_neither_spreads_a_gap_nor_changes_its_input():
    samples = np.array([1, 4, 2, np.nan, 3, 9, 1.0])
    before = samples.copy()
    assert np.isnan(smooth_spline(samples, passes=3)).tolist() == np.isnan(before).tolist()
    np.testing.assert_array_equal(samples, before)


@pytest.mark.parametrize("length", [0, 1, 2])
def test_too_few_samples_to_smooth_come_back_unchanged(length):
    assert smooth_spline(np.arange(float(length))).tolist() == list(range(length))


def test_knots_outside_their_interval_and_unordered_times_are_refused():
    with pytest.raises(ValueError, match="beta"):
        smooth_spline(np.zeros(5), beta=1.0)
    with pytest.raises(ValueError, match="rising"):
        LocalSpline.fit(np.array([0.0, 2, 1]), np.zeros(3))


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("polarity", [1, -1])
def test_q_and_s_are_the_turning_points_beside_r(fs, polarity):
    ecg = generate_ambulatory(10, fs, ectopy=False, noise_mv=0.002)
    q, s = find_q_and_s(polarity * ecg.signal[0], fs, ecg.beats)
    np.testing.assert_allclose((q - ecg.beats) / fs, -0.030, atol=0.008)
    np.testing.assert_allclose((s - ecg.beats) / fs, 0.028, atol=0.008)


def test_q_and_s_stay_out_of_gaps_and_inside_the_lead():
    ecg = generate_ambulatory(3, 500, ectopy=False)
    r = ecg.beats[1]
    lead = ecg.signal[0, : r + 6].copy()
    lead[r - 60 : r - 5] = np.nan
    q, s = find_q_and_s(lead, 500, np.array([r]))
    assert r - 5 <= q[0] < r < s[0] <= r + 5
