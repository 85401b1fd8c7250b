import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from cardiomark.algorithms.modes.emd import decompose, natural_spline
from cardiomark.algorithms.modes.hurst import fit_hurst
from cardiomark.algorithms.modes.study import study_modes
from cardiomark.algorithms.synthetic import generate_ambulatory


def fractional_noise(h, length, rng):
    """Exact, by the circulant embedding of Davies and Harte."""
    lag = np.arange(length + 1.0)
    covariance = ((lag + 1) ** (2 * h) - 2 * lag ** (2 * h) + np.abs(lag - 1) ** (2 * h)) / 2
    spectrum = np.fft.fft(np.r_[covariance, covariance[-2:0:-1]]).real.clip(0)
    noise = rng.normal(size=2 * length) + 1j * rng.normal(size=2 * length)
    return np.fft.fft(np.sqrt(spectrum / (2 * length)) * noise).real[:length]


@pytest.mark.parametrize("h", [0.3, 0.5, 0.7, 0.9])
def test_the_exponent_of_fractional_noise_is_recovered_within_a_tenth(h):
    rng = np.random.default_rng(0)
    found = [fit_hurst(fractional_noise(h, 21_600, rng)).h for _ in range(10)]
    assert abs(np.mean(found) - h) < 0.1 and np.std(found) < 0.04


def test_two_tones_come_apart_fastest_first():
    t = np.arange(2000) / 200
    fast, slow = np.sin(2 * np.pi * 11 * t), 2 * np.sin(2 * np.pi * 0.9 * t)
    modes, _ = decompose(fast + slow)
    assert np.corrcoef(modes[0], fast)[0, 1] > 0.99 and np.corrcoef(modes[1], slow)[0, 1] > 0.98


def test_the_envelope_is_the_natural_cubic_spline():
    knots, heights = np.array([-7, -2, 5, 6, 30, 52]), np.array([1, -2, 0.5, 3, -1, 2])
    expected = CubicSpline(knots, heights, bc_type="natural")(np.arange(50))
    np.testing.assert_allclose(natural_spline(knots, heights, 50), expected, atol=1e-9)


def test_the_modes_sum_to_the_smoothed_lead():
    study = study_modes(generate_ambulatory(10).signal[0], 250)
    np.testing.assert_allclose(study.modes.sum(axis=0) + study.residue, study.smoothed, atol=1e-9)
    assert len(study.fits) == len(study.modes) > 3
    assert (
        study.significant.tolist() == (25 * study.correlations >= study.correlations.max()).tolist()
    )


def test_a_study_can_be_cancelled():
    assert study_modes(generate_ambulatory(10).signal[0], 250, cancelled=lambda: True) is None


@pytest.mark.parametrize(
    ("lead", "cause"),
    [
        (np.zeros(2500), "flat"),
        (np.arange(500.0), "need 5 s"),
        (np.r_[np.arange(1000.0), np.full(100, np.nan), np.arange(1000.0)], "gap of 0.40 s"),
    ],
)
def test_a_lead_that_cannot_be_studied_is_refused_with_the_cause(lead, cause):
    with pytest.raises(ValueError, match=cause):
        study_modes(lead, 250)
