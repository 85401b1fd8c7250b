from functools import cache

import numpy as np
import pytest

from cardiomark.algorithms.classes.clusters import split_cluster
from cardiomark.algorithms.classes.labelling import classify_beats
from cardiomark.algorithms.classes.shapes import extract_shapes
from cardiomark.algorithms.synthetic import generate_ambulatory


@cache
def holter():
    return generate_ambulatory(600)


def classify(signal, fs, beats, *known):
    shapes = extract_shapes(signal, fs, beats)
    return classify_beats(beats, fs, shapes, np.arange(len(beats)) == 0, *known)


# Waves in leads I, II and V1, as Gaussians: centre and width in seconds, and heights in mV.
P = [(-0.16, 0.022, (0.1, 0.15, 0.06))]
T = [(0.23, 0.045, (0.2, 0.3, -0.05))]
NARROW = [(0, 0.01, (0.9, 1.2, -0.3)), (0.022, 0.009, (-0.15, -0.25, -0.7)), *T]
RIGHT_BLOCK = [(-0.02, 0.011, (0.9, 1, -0.4)), (0.045, 0.02, (-0.35, -0.3, 0.9)), *T]
LEFT_BLOCK = [(-0.02, 0.02, (0.7, 0.4, -1.1)), (0.03, 0.024, (0.8, 0.4, -0.8)), *T]
WIDE = [
    (0, 0.026, (0.5, -1.3, -1)),
    (0.05, 0.02, (0.2, -0.4, -0.4)),
    (0.27, 0.06, (-0.2, 0.5, 0.4)),
]


def heart(*parts, fs=250):
    """The signal, rate and beats of parts that each give their intervals and their waves."""
    times_s = 0.5 + np.cumsum(np.concatenate([intervals for intervals, _ in parts]))
    beats, near = np.rint(times_s * fs).astype(int), np.arange(-fs // 2, fs // 2)
    signal = np.random.default_rng(1).normal(0, 0.006, (3, beats[-1] + fs))
    waves = [waves for intervals, waves in parts for _ in intervals]
    for beat, bumps in zip(beats, waves, strict=True):
        for centre_s, width_s, heights in bumps:
            bump = np.exp(-0.5 * ((near / fs - centre_s) / width_s) ** 2)
            signal[:, beat + near] += np.outer(heights, bump)
    return signal, fs, beats


def sinus(count, waves=NARROW):
    return 0.85 + 0.03 * np.sin(1.3 * np.arange(count)), P + waves


def labels(found):
    return "".join(found.symbol)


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
    (found,) = classify(ecg.signal, ecg.fs, ecg.beats).episodes
    np.testing.assert_allclose(found[:2], ecg.fibrillation[0], atol=5 * ecg.fs)
    assert found.label == "atrial fibrillation" and 0.8 < found.confidence <= 1


@pytest.mark.parametrize("ratios", [[4], [2], [2, 4, 3, 4, 2, 2, 3]])
def test_flutter_is_told_from_fibrillation(ratios):
    signal, fs, beats = heart((0.208 * np.resize(ratios, 40), NARROW))
    phase = np.arange(signal.shape[1]) / fs / 0.208 % 1
    signal += np.outer([0.03, -0.25, 0.15], np.interp(phase, [0, 0.3, 1], [0, 1, 0]))
    found = classify(signal, fs, beats)
    assert [episode.label for episode in found.episodes] == ["atrial flutter"]
    assert set(found.symbol) == {"N"}


@pytest.mark.parametrize(
    ("waves", "symbol"), [(NARROW, "N"), (LEFT_BLOCK, "L"), (RIGHT_BLOCK, "R")]
)
def test_bundle_branch_block_is_named_only_if_v1_is_there(waves, symbol):
    ecg = heart(sinus(12, waves))
    assert labels(classify(*ecg, ["I", "II", "V1"])) == symbol * 12
    assert labels(classify(*ecg, ["I", "II", "ECG3"])) == "N" * 12


def test_a_wide_qr_in_v1_is_no_right_block():
    deep_q = [(-0.02, 0.02, (0.7, -1.2, -1.0)), (0.04, 0.018, (0.2, -0.2, 0.4)), *T]
    assert "R" not in labels(classify(*heart(sinus(12, deep_q)), ["I", "II", "V1"]))


@pytest.mark.parametrize(("waves", "symbol"), [(WIDE, "E"), (NARROW, "j")])
def test_late_beats_without_a_p_wave_are_escape_beats(waves, symbol):
    found = classify(*heart(sinus(30), ([1.6, 1.55, 1.58], waves), sinus(30)))
    assert labels(found) == "N" * 30 + symbol * 3 + "N" * 30


@pytest.mark.parametrize("beats", [6, 14])
def test_a_smooth_rise_in_sinus_rate_is_no_run(beats):
    intervals_s = 0.88 - 0.35 * np.exp(-((np.arange(-60, 60) / beats) ** 2))
    assert set(classify(*heart((intervals_s, P + NARROW))).symbol) == {"N"}


@pytest.mark.parametrize(("waves", "symbol"), [(NARROW, "A"), (WIDE, "V")])
def test_a_sustained_tachycardia_does_not_become_the_normal(waves, symbol):
    intervals_s = 0.37 + 0.004 * np.sin(np.arange(500))
    found = classify(*heart(sinus(40), (intervals_s, waves), sinus(40)))
    assert np.mean(found.symbol[40:540] == symbol) > 0.97
    assert set(found.symbol[:39]) == set(found.symbol[542:]) == {"N"}


def test_pacing_at_a_fixed_rate_is_recognised_with_no_spike():
    found = classify(*heart(([0.86] * 40, WIDE), fs=100))
    assert set(found.symbol) == {"/"} and not found.episodes


def test_very_narrow_complexes_are_not_paced():
    signal, fs, beats = heart(sinus(60), fs=100)
    assert "/" not in classify(signal, 3.5 * fs, beats).symbol


def test_no_beat_in_noise_is_ectopic():
    ecg = holter()
    found = classify(ecg.signal, ecg.fs, ecg.beats, (), np.ones(len(ecg.beats), dtype=bool))
    assert set(found.symbol) == {"N", "Q"} and not found.episodes


def test_a_long_recording_is_read_a_block_at_a_time_and_keeps_its_clusters():
    ecg, sizes = holter(), []
    shapes = np.tile(extract_shapes(ecg.signal[:1], ecg.fs, ecg.beats), 12)
    beats = (ecg.beats + ecg.signal.shape[1] * np.arange(12)[:, None]).ravel()

    class Rows:
        def __getitem__(self, rows):
            sizes.append(len(shapes[rows]))
            return shapes[rows]

    found = classify_beats(beats, ecg.fs, Rows(), np.arange(len(beats)) == 0)
    assert max(sizes) < 4100 and len(found.episodes) == 12
    ventricular = found.cluster[np.tile(ecg.symbols == "V", 12)]
    assert np.bincount(ventricular).max() > 0.9 * len(ventricular)


@pytest.mark.parametrize("fs", [100, 128, 360, 1000])
def test_shapes_do_not_depend_on_the_mark_or_the_cut(fs):
    signal, _, beats = heart(sinus(12), fs=fs)
    whole, cut = extract_shapes(signal, fs, beats), 3 * fs + 1
    part = extract_shapes(signal[:, cut:] + 300, fs, beats[5:] - cut + round(0.03 * fs))
    np.testing.assert_allclose(part["qrs"], whole["qrs"][5:], atol=0.1)


def test_a_shape_that_was_paced_is_not_ventricular_later():
    unsteady_s = 0.8 + 0.03 * np.sin(np.arange(300))
    found = classify(*heart(([0.86] * 2650, WIDE), (unsteady_s, WIDE), sinus(2300), fs=100))
    assert np.mean(found.symbol[:2950] == "/") > 0.98 and set(found.symbol[2955:]) == {"N"}
