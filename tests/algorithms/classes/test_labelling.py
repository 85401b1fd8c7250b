from functools import cache

import numpy as np
import pytest

from cardiomark.algorithms.classes.clusters import split_cluster
from cardiomark.algorithms.classes.labelling import classify_beats
from cardiomark.algorithms.classes.shapes import extract_shapes
from cardiomark.algorithms.rhythm.episodes import find_fibrillation
from cardiomark.algorithms.synthetic import generate_ambulatory


@cache
def holter():
    return generate_ambulatory(600)


def classify(signal, fs, beats):
    return classify_beats(beats, fs, extract_shapes(signal, fs, beats), np.arange(len(beats)) == 0)


@pytest.mark.parametrize(("leads", "gain"), [([0, 1, 2], 1), ([2, 0], -0.05), ([0], 1000)])
def test_beats_get_their_class_whatever_the_leads_and_gain(leads, gain):
    ecg = holter()
    found = classify(gain * ecg.signal[leads], ecg.fs, ecg.beats)
    for symbol in "NVA":
        assert np.mean(found.symbol[ecg.symbols == symbol] == symbol) > 0.9


def test_a_cluster_has_one_label_and_the_largest_comes_first():
    ecg = holter()
    found = classify(ecg.signal, ecg.fs, ecg.beats)
    sizes = np.bincount(found.cluster)
    assert (np.diff(sizes) <= 0).all() and len(sizes) <= 12
    assert all(len(set(found.symbol[found.cluster == k])) == 1 for k in range(len(sizes)))


def test_wide_beats_after_a_spike_are_paced():
    ecg = generate_ambulatory(20, 500)
    wide = ecg.beats[ecg.symbols == "V"][0]
    cycle = ecg.signal[:, wide - 60 : wide + 340].copy()
    cycle[:, 30] += 3
    beats = 60 + 400 * np.arange(40)
    assert set(classify(np.tile(cycle, 40), 500, beats).symbol) == {"/"}


@pytest.mark.parametrize("count", [0, 1, 2])
def test_any_number_of_beats_can_be_labelled(count):
    ecg = holter()
    assert classify(ecg.signal, ecg.fs, ecg.beats[:count]).symbol.tolist() == ["N"] * count


def test_a_beat_without_signal_is_unknown():
    assert set(classify(np.zeros((2, 2000)), 250, np.array([500, 700, 900])).symbol) == {"Q"}


def test_a_split_parts_the_odd_shape_from_the_rest():
    ecg = holter()
    chosen = np.flatnonzero(ecg.symbols[:100] != "A")
    shapes = extract_shapes(ecg.signal, ecg.fs, ecg.beats)[chosen]
    apart = split_cluster(shapes, np.full(len(chosen), np.nan))
    assert apart.tolist() == (ecg.symbols[chosen] == "V").tolist()


def test_fibrillation_is_found_and_ectopy_does_not_pass_for_it():
    ecg = holter()
    shapes, broken = extract_shapes(ecg.signal, ecg.fs, ecg.beats), np.arange(len(ecg.beats)) == 0
    (found,) = find_fibrillation(ecg.beats, ecg.fs, ecg.symbols, shapes, broken)
    np.testing.assert_allclose(found[:2], ecg.fibrillation[0], atol=5 * ecg.fs)
    assert not find_fibrillation(ecg.beats, ecg.fs, np.full(len(shapes), "/"), shapes, broken)
