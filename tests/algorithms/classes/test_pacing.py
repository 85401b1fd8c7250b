import numpy as np
import pytest

from cardiomark.algorithms.classes.pacing import find_spikes
from cardiomark.algorithms.synthetic import generate_ambulatory


@pytest.fixture
def ecg():
    return generate_ambulatory(12, 500, ectopy=False)


def test_the_spikes_of_paced_beats_are_found_in_both_chambers(ecg):
    spikes = np.sort(np.concatenate([ecg.beats - 25, ecg.beats[3:6] - 110]))
    ecg.signal[1, spikes] += 0.6
    ecg.signal[0, :900] = np.nan
    found = find_spikes(ecg.signal, ecg.fs, ecg.beats, np.full(len(ecg.beats), "/"))
    assert found.tolist() == spikes.tolist()


def test_a_paced_beat_without_a_visible_spike_gets_none(ecg):
    assert not len(find_spikes(ecg.signal, ecg.fs, ecg.beats, np.full(len(ecg.beats), "/")))


def test_narrow_complexes_are_not_spikes(ecg):
    assert not len(find_spikes(ecg.signal[:, ::4], ecg.fs, ecg.beats // 4, ecg.symbols))
