import numpy as np
import pytest

from cardiomark.algorithms.mains import REACH_S, remove_mains
from cardiomark.algorithms.synthetic import generate_ambulatory


def with_hum(fs, hz, seconds=20, mv=3.0):
    clean = generate_ambulatory(seconds, fs).signal.astype(np.float32)
    phase = 2 * np.pi * hz * np.arange(clean.shape[1]) / fs + 1
    return clean, (clean + mv * np.sin(phase)).astype(np.float32)


@pytest.mark.parametrize(
    ("fs", "hz"), [(100, 60), (128, 50), (256, 50.05), (360, 59.9), (2000, 60)]
)
def test_strong_hum_is_taken_out_from_end_to_end(fs, hz):
    clean, humming = with_hum(fs, hz)
    left = np.abs(remove_mains(humming, fs) - clean)
    assert left[:, fs:-fs].max() < 0.07 and left.max() < 0.3


def test_a_signal_without_hum_is_not_touched():
    clean, _ = with_hum(360, 50)
    assert remove_mains(clean, 360) is clean


def test_the_step_at_a_rail_is_not_taken_for_hum():
    clean, _ = with_hum(360, 50)
    clean[:, 1061:5000] = 5
    assert remove_mains(clean, 360) is clean


def test_gaps_and_frozen_values_stay_and_spread_no_hum():
    clean, humming = with_hum(250, 50)
    humming[0, 1000:1013], humming[1, 2000:2500] = np.nan, 1.0
    cleaned = remove_mains(humming, 250)
    assert np.flatnonzero(np.isnan(cleaned)).tolist() == list(range(1000, 1013))
    assert np.nanmax(np.abs(cleaned - clean)[0]) < 0.07
    assert (cleaned[1, 2000:2500] == 1).all()


def test_the_result_does_not_depend_on_where_the_signal_is_cut():
    clean, humming = with_hum(250, 50, seconds=40)
    humming[:, :4321] = clean[:, :4321]
    reach = round(REACH_S * 250)
    part = remove_mains(humming[:, 2777:8001], 250, 2777)[:, reach:-reach]
    whole = remove_mains(humming, 250)[:, 2777 + reach : 8001 - reach]
    np.testing.assert_allclose(part, whole, atol=1e-6)
