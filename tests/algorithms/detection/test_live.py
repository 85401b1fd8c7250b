import pickle

import numpy as np
import pytest

from cardiomark.algorithms.detection.live import LIVE_DETECTORS
from cardiomark.algorithms.synthetic import generate_ambulatory

pytestmark = pytest.mark.parametrize("name", LIVE_DETECTORS)


def stream(name, lead, fs, block):
    """The beats, and how many samples had arrived when each was reported."""
    detector, beats, arrived = LIVE_DETECTORS[name](fs), [], []
    for start in range(0, len(lead), block):
        beats += detector.push(lead[start : start + block]).tolist()
        arrived += [start + block] * (len(beats) - len(arrived))
    beats += detector.finish().tolist()
    return np.array(beats), np.array(arrived + [len(lead)] * (len(beats) - len(arrived)))


@pytest.mark.parametrize("fs", [100, 513.625, 4000])
def test_each_beat_is_reported_on_its_peak_within_half_a_second(name, fs):
    ecg = generate_ambulatory(10, fs, ectopy=False)
    lead = ecg.signal[0, : ecg.beats[-1] + round(0.1 * fs)]
    beats, arrived = stream(name, lead, fs, round(0.01 * fs))
    np.testing.assert_allclose(beats, ecg.beats, atol=0.011 * fs)
    assert (arrived - beats).max() <= 0.5 * fs


def test_the_size_of_the_blocks_changes_nothing(name):
    lead = generate_ambulatory(9, 250, noise_mv=0.15).signal[0]
    whole = stream(name, lead, 250, len(lead))[0]
    assert len(whole) > 8
    for block in (1, 26, 1000):
        np.testing.assert_array_equal(stream(name, lead, 250, block)[0], whole)


def test_a_t_wave_at_the_very_start_is_no_beat(name):
    ecg = generate_ambulatory(8, 250, ectopy=False)
    start = ecg.beats[0] + 20
    beats, _ = stream(name, ecg.signal[0, start:], 250, 50)
    np.testing.assert_allclose(beats, ecg.beats[1:] - start, atol=2)


@pytest.mark.parametrize("noise_mv", [np.nan, 0.0, 0.008])
def test_a_gap_a_flat_line_or_asystole_holds_no_beats(name, noise_mv):
    ecg = generate_ambulatory(26, 250, ectopy=False)
    start, stop = ecg.beats[6] + 120, ecg.beats[22] + 120
    lead = ecg.signal[0]
    lead[start:stop] = lead[start] + noise_mv * np.random.default_rng(0).normal(size=stop - start)
    beats, _ = stream(name, lead, 250, 100)
    np.testing.assert_allclose(beats, np.delete(ecg.beats, slice(7, 23)), atol=2)


def test_ventricular_and_small_beats_are_found(name):
    ecg = generate_ambulatory(15, 250)
    ecg.signal[0, ecg.beats[12] - 25 : ecg.beats[12] + 25] *= 0.5
    assert "V" in ecg.symbols
    np.testing.assert_allclose(stream(name, ecg.signal[0], 250, 100)[0], ecg.beats, atol=3)


def test_memory_does_not_grow(name):
    lead, detector = generate_ambulatory(9, 250).signal[0], LIVE_DETECTORS[name](250)
    detector.push(lead)
    size = len(pickle.dumps(detector))
    detector.push(lead)
    assert len(pickle.dumps(detector)) <= size + 16


def test_an_empty_stream_has_no_beats(name):
    detector = LIVE_DETECTORS[name](360)
    assert detector.push(np.array([])).tolist() == detector.finish().tolist() == []
