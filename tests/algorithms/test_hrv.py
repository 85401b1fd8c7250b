import numpy as np
import pytest

from cardiomark.algorithms.hrv import measure_hrv


def measured(times_s, normal=None, broken=None, **options):
    count = len(times_s)
    normal = np.ones(count, bool) if normal is None else normal
    broken = np.zeros(count, bool) if broken is None else broken
    return measure_hrv(times_s, normal, broken, **options)


def values(hrv):
    return {measure.key: measure.value for measure in hrv.measures}


def modulated(duration_s, mean_s, *waves):
    """Beats whose interval swings by each (Hz, amplitude in s)."""
    times = [0.0]
    while times[-1] < duration_s:
        swing = sum(size * np.sin(2 * np.pi * hz * (times[-1] + mean_s)) for hz, size in waves)
        times.append(times[-1] + mean_s + swing)
    return np.array(times)


def test_alternating_intervals_have_known_time_measures():
    found = values(measured(np.cumsum(np.r_[0, np.tile([0.77, 0.83], 800)])))
    expected = {"mean_rate": 75, "mean_nn": 800, "sdnn": 30, "rmssd": 60, "pnn50": 100}
    expected |= {"sd1": 60 / np.sqrt(2), "sd2": 0, "triangular_index": 2, "sdann": 0}
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.1)


def test_a_difference_of_exactly_50_ms_does_not_count():
    assert values(measured(np.cumsum(np.r_[0, np.tile([0.8, 0.85], 100)])))["pnn50"] == 0


def test_sdann_is_the_spread_of_five_minute_means():
    intervals = np.repeat([0.6, 0.75, 1.0], [500, 400, 300])
    found = values(measured(np.cumsum(np.r_[0, intervals])))
    assert found["sdann"] == pytest.approx(np.std([600, 750, 1000], ddof=1), rel=0.01)


def test_each_band_holds_the_power_of_its_own_wave():
    found = values(measured(modulated(1800, 0.8, (0.02, 0.04), (0.1, 0.03), (0.25, 0.02))))
    expected = {"vlf": 800, "lf": 450, "hf": 200, "lf_hf": 2.25}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.04)


def test_a_fetus_breathes_in_a_higher_band():
    times = modulated(300, 0.42, (0.6, 0.004))
    assert values(measured(times, fetal=True))["hf"] == pytest.approx(8, rel=0.1)
    assert values(measured(times))["hf"] < 0.1


def test_ectopic_beats_and_noise_break_the_series():
    times, normal = 0.8 * np.arange(400.0), np.arange(400) % 40 != 20
    times[~normal] -= 0.3
    times[205:] += 0.5
    hrv = measured(times, normal, np.arange(400) == 205)
    assert (hrv.intervals_total, hrv.intervals_used) == (399, 399 - 2 * 10 - 1)
    assert [values(hrv)[key] for key in ("sdnn", "rmssd")] == pytest.approx([0, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("duration_s", "given"),
    [
        (10, "mean_rate mean_nn"),
        (40, "mean_rate mean_nn rmssd sd1"),
        (70, "mean_rate mean_nn rmssd sd1 sdnn pnn50 sd2 hf"),
        (300, "mean_rate mean_nn rmssd sd1 sdnn pnn50 sd2 hf lf lf_hf lf_nu hf_nu"),
    ],
)
def test_a_measure_is_withheld_with_a_reason_when_the_stretch_is_too_short(duration_s, given):
    measures = measured(modulated(duration_s, 0.8, (0.25, 0.02))).measures
    assert {measure.key for measure in measures if measure.value is not None} == set(given.split())
    assert all(measure.withheld for measure in measures if measure.value is None)


@pytest.mark.parametrize("count", [0, 1])
def test_no_intervals_give_no_values(count):
    assert set(values(measured(np.zeros(count))).values()) == {None}
