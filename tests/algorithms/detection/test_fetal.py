import numpy as np
import pytest

from cardiomark.algorithms.detection.fetal.live import LiveFetal
from cardiomark.algorithms.detection.fetal.separation import detect_fetal
from cardiomark.algorithms.detection.two_stream import TwoStreamParameters
from cardiomark.algorithms.matching import match_marks
from cardiomark.algorithms.synthetic import generate_ambulatory


def abdominal(fs, seconds=30):
    """Four leads, in which the fetus is a tenth of the mother's size."""
    rng = np.random.default_rng(0)
    mother = generate_ambulatory(seconds, fs, ectopy=False, noise_mv=0, rate_bpm=80)
    # A fetal complex is about half as wide, so generate twice the time and play it twice as fast.
    fetus = generate_ambulatory(2 * seconds, fs / 2, 1, ectopy=False, noise_mv=0, rate_bpm=70)
    signal = rng.normal(size=(4, 3)) @ mother.signal + 0.1 * rng.normal(size=(4, 3)) @ fetus.signal
    return signal + rng.normal(0, 0.01, signal.shape), mother.beats, fetus.beats


def errors(true, found, fs):
    return len(true) + len(found) - 2 * len(match_marks(true, found, 0.05 * fs)[0])


@pytest.mark.parametrize("fs", [250, 1000])
def test_both_hearts_are_found(fs):
    signal, mother, fetus = abdominal(fs)
    found = detect_fetal(signal, fs)
    assert errors(mother, found.maternal, fs) == 0 and errors(fetus, found.fetal, fs) <= 2
    assert len(found.trace) == signal.shape[1]
    assert np.median(found.trace[found.fetal]) > 2 * found.trace.std()


def test_two_stream_finds_the_fetal_beats_in_the_separated_trace():
    signal, _, fetus = abdominal(250, 15)
    assert errors(fetus, detect_fetal(signal, 250, TwoStreamParameters()).fetal, 250) <= 2
    # Its blanking, halved, is then still longer than a fetal interval.
    blanked = detect_fetal(signal, 250, TwoStreamParameters(blanking_s=1.0))
    assert len(blanked.fetal) < 0.6 * len(fetus)


def test_live_beats_do_not_depend_on_the_size_of_the_blocks():
    signal, mother, fetus = abdominal(250, 9)
    results = []
    for blocks in (1, 37):
        live = LiveFetal(250)
        found = [*map(live.push, np.array_split(signal, blocks, axis=1)), live.finish()]
        results.append([np.concatenate(heart).tolist() for heart in zip(*found, strict=True)])
    assert results[0] == results[1]
    assert errors(mother, np.array(results[0][0]), 250) == 0
    assert errors(fetus, np.array(results[0][1]), 250) <= 2


def test_a_dead_lead_and_missing_samples_are_survived():
    signal, _, fetus = abdominal(500)
    signal[0], signal[1, 4000:4100] = 0, np.nan
    assert errors(fetus, detect_fetal(signal, 500).fetal, 500) <= 2


def test_no_beats_are_invented_in_a_gap():
    signal, *_ = abdominal(500)
    signal[:, 5000:9000] = np.nan
    found = detect_fetal(signal, 500)
    for beats in (found.fetal, found.maternal):
        assert len(beats) > 20 and not ((beats > 5000) & (beats < 9000)).any()


def test_no_fetal_beats_are_invented_from_the_mother_alone():
    rng = np.random.default_rng(0)
    mother = generate_ambulatory(30, 500, ectopy=False, rate_bpm=80)
    signal = rng.normal(size=(4, 3)) @ mother.signal + rng.normal(0, 0.01, (4, 15_000))
    assert not len(detect_fetal(signal, 500).fetal)


@pytest.mark.parametrize(
    "signal", [np.zeros((4, 5000)), np.ones((2, 10)), np.full((1, 5000), np.nan)]
)
def test_an_empty_signal_has_no_beats(signal):
    found = detect_fetal(signal, 500)
    assert not len(found.fetal) and not len(found.maternal)
