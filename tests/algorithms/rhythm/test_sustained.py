import numpy as np
import pytest

from cardiomark.algorithms.rhythm.sustained import in_paroxysmal_tachycardia


def flagged(*parts):
    beats = np.cumsum(1000 * np.concatenate(parts)).astype(int)
    return np.flatnonzero(in_paroxysmal_tachycardia(beats, 1000, np.arange(len(beats)) == 0))


def test_a_tachycardia_of_hours_is_found_from_its_first_beat_to_its_last():
    assert flagged([0.8] * 50, [0.4] * 20_000, [0.9] * 50).tolist() == list(range(50, 20_050))


def test_the_recording_may_end_during_it():
    assert flagged([0.9] * 50, [0.4] * 100).tolist() == list(range(50, 150))


@pytest.mark.parametrize(
    "parts",
    [
        ([0.9] * 40, np.linspace(0.9, 0.42, 12), [0.42] * 200, np.linspace(0.42, 0.9, 20)),
        ([0.42] * 300,),
        ([0.8] * 50, np.random.default_rng(0).uniform(0.3, 0.6, 200), [0.8] * 50),
        ([1.4] * 50, [0.7] * 200, [1.4] * 50),
    ],
    ids=["sinus rise", "no onset", "fibrillation", "end of block"],
)
def test_other_rhythms_are_not(parts):
    assert not len(flagged(*parts))
