import numpy as np
import pytest

from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.detection.snapping import snap_to_peak
from cardiomark.algorithms.synthetic import generate_ambulatory


@pytest.mark.parametrize("fs", [128, 360, 2000])
@pytest.mark.parametrize("miss_s", [-0.06, 0.0, 0.06])
@pytest.mark.parametrize("polarity", [1, -1])
def test_a_click_beside_a_complex_lands_on_its_dominant_deflection(fs, miss_s, polarity):
    ecg = generate_ambulatory(2.4, fs, ectopy=False)
    snapped = snap_to_peak(polarity * ecg.signal + 40, fs, ecg.beats[1] + round(miss_s * fs))
    assert abs(snapped - ecg.beats[1]) <= max(0.002 * fs, 1)


def test_the_reference_lead_decides_unless_it_is_dead():
    ecg = generate_ambulatory(2.4, 500, ectopy=False)
    beat = ecg.beats[1]
    assert snap_to_peak(ecg.signal, 500, beat, reference=1) - beat == pytest.approx(12, abs=2)
    ecg.signal[1] = np.nan
    assert snap_to_peak(ecg.signal, 500, beat + 9, reference=1) == pytest.approx(beat, abs=1)


@pytest.mark.parametrize("value", [0.0, np.nan])
@pytest.mark.parametrize(("length", "click"), [(1, 0), (2000, 1001), (2000, 1999)])
def test_a_click_with_nothing_to_snap_to_stays(value, length, click):
    assert snap_to_peak(np.full((2, length), value), 2000, click) == click


def test_marks_do_not_hop_between_an_r_and_an_s_of_equal_size():
    beats = np.arange(200, 20000, 400)
    offsets = np.arange(20200) - beats[:, None]
    depths = np.random.default_rng(0).uniform(0.85, 1.15, (len(beats), 1))
    waves = np.exp(-0.5 * (offsets / 5) ** 2) - depths * np.exp(-0.5 * ((offsets - 18) / 5) ** 2)
    detector = DETECTORS["adaptive"]
    found = detector.detect(waves.sum(axis=0)[None], 500, detector.parameters())
    np.testing.assert_allclose(found.samples, beats, atol=1)


@pytest.mark.parametrize("second_mv", [-1.35, -1.2, -1.0, 1.0])
def test_breathing_does_not_move_the_mark_from_one_deflection_to_another(second_mv):
    beats = np.arange(200, 30000, 400)
    offsets = np.arange(30200) - beats[:, None]
    second = second_mv * (1 + 0.25 * np.sin(beats[:, None] / 330))
    waves = np.exp(-0.5 * (offsets / 5) ** 2) + second * np.exp(-0.5 * ((offsets - 20) / 5) ** 2)
    detector = DETECTORS["adaptive"]
    found = detector.detect(waves.sum(axis=0)[None], 500, detector.parameters())
    assert np.ptp(found.samples - beats) <= 2
