from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.algorithms.delineation import blocks
from cardiomark.algorithms.delineation.morphology import describe_waves
from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.algorithms.waves import NO_BEAT, QRS, WAVE, P, T

each_delineator = pytest.mark.parametrize("name", DELINEATORS)
POINTS = ("onset", "peak", "offset")


def assert_in_order(waves, length):
    assert waves.dtype == WAVE
    assert (waves["onset"] >= 0).all() and (waves["offset"] < length).all()
    assert (waves["onset"] < waves["peak"]).all() and (waves["peak"] < waves["offset"]).all()
    assert (np.diff(waves["lead"]) >= 0).all()
    same_lead = np.diff(waves["lead"]) == 0
    assert (waves["offset"][:-1] <= waves["onset"][1:])[same_lead].all()
    owned = waves[waves["beat"] != NO_BEAT]
    assert len(np.unique(owned[["lead", "beat", "kind"]])) == len(owned)
    assert (waves["kind"][waves["beat"] == NO_BEAT] == P).all()
    assert ((waves["confidence"] >= 0) & (waves["confidence"] <= 1)).all()


def select(waves, kind, lead=0):
    return waves[(waves["kind"] == kind) & (waves["lead"] == lead)]


def sinus(seconds=20, fs=250.0, **options):
    return generate_ambulatory(seconds, fs, ectopy=False, **options)


def assert_alike(waves, others, samples):
    assert waves[["lead", "beat", "kind"]].tolist() == others[["lead", "beat", "kind"]].tolist()
    for point in POINTS:
        assert np.abs(waves[point] - others[point]).max() <= samples


@each_delineator
@given(
    seed=st.integers(0, 1000),
    leads=st.integers(1, 4),
    seconds=st.sampled_from([0, 0.004, 0.03, 0.3, 2, 6]),
    fs=st.sampled_from([100, 128, 250, 360, 513.625, 2000]),
    count=st.integers(0, 25),
    content=st.sampled_from(["noise", "flat", "gaps", "steps"]),
)
def test_any_signal_and_beat_list_give_ordered_waves(
    name, seed, leads, seconds, fs, count, content
):
    rng = np.random.default_rng(seed)
    length = int(seconds * fs)
    signal = rng.normal(size=(leads, length)).cumsum(axis=1) * (content != "flat")
    if content == "gaps":
        signal[np.sin(signal / 5) > 0.5] = np.nan
    if content == "steps":
        signal = np.round(signal / 20)
    beats = np.sort(rng.integers(0, max(length, 1), count if length else 0))
    waves = DELINEATORS[name].delineate(signal, fs, beats)
    assert_in_order(waves, length)
    assert len(describe_waves(signal, fs, waves).labels) == len(waves)
    if content in ("noise", "flat") and length > 2 * count:
        assert (waves["kind"] == QRS).sum() == leads * len(beats)


@each_delineator
@pytest.mark.parametrize("fs", [100, 250, 360, 513.625, 20_000])
def test_waves_are_found_at_any_rate(name, fs):
    ecg = sinus(12, fs)
    waves = DELINEATORS[name].delineate(ecg.signal, fs, ecg.beats)
    for kind, tolerance_s in ((P, 0.025), (QRS, 0.02), (T, 0.045)):
        found, true = select(waves, kind), select(ecg.waves, kind)
        assert found["beat"].tolist() == true["beat"].tolist()
        for point in POINTS:
            assert np.median(np.abs(found[point] - true[point])) / fs <= tolerance_s


@each_delineator
def test_gain_offset_and_lead_order_change_nothing(name):
    ecg, delineate = sinus(fs=360), DELINEATORS[name].delineate
    changed = ecg.signal * np.array([[0.01], [1000], [3]]) + 300
    others = delineate(changed[::-1], ecg.fs, ecg.beats)
    others["lead"] = 2 - others["lead"]
    others = np.sort(others, order=["lead", "onset"])
    assert_alike(delineate(ecg.signal, ecg.fs, ecg.beats), others, samples=1)


@each_delineator
def test_added_and_moved_beats_get_a_complex_that_covers_them(name):
    ecg = sinus()
    beats = ecg.beats.copy()
    beats[4] += 35
    beats = np.sort(np.r_[beats, beats[9] + 125])
    waves = DELINEATORS[name].delineate(ecg.signal, ecg.fs, beats)
    for lead in range(3):
        qrs = select(waves, QRS, lead)
        assert ((qrs["onset"] < beats) & (beats < qrs["offset"])).all()
        assert qrs["confidence"][10] < 0.5 < np.median(qrs["confidence"])


@each_delineator
def test_missing_and_flat_stretches_get_no_waves_and_spare_the_rest(name):
    ecg = sinus()
    start, stop = ecg.beats[[6, 12]] + 115
    ecg.signal[0, start:stop] = np.nan
    ecg.signal[1] = 0.3
    ecg.signal[2, ecg.beats[3]] = np.nan
    waves = DELINEATORS[name].delineate(ecg.signal, ecg.fs, ecg.beats)
    first = waves[waves["lead"] == 0]
    assert not ((first["peak"] > start) & (first["peak"] < stop)).any()
    assert len(select(waves, QRS, 0)) == len(ecg.beats) - 6
    assert not (waves["lead"] == 1).any()
    assert len(select(waves, QRS, 2)) == len(ecg.beats)


@each_delineator
@pytest.mark.parametrize("fs", [250, 360])
@pytest.mark.parametrize("span_s", [(60, 120), (80, 84)])
def test_a_span_with_its_epoch_and_context_matches_the_whole(name, fs, span_s):
    ecg, delineator = generate_ambulatory(145, fs, noise_mv=0.05), DELINEATORS[name]
    whole = delineator.delineate(ecg.signal[:2], fs, ecg.beats)
    start, stop = (
        round((60 - delineator.context_s) * fs) - 7,
        round((120 + delineator.context_s) * fs),
    )
    first, last = span_s[0] * fs, span_s[1] * fs
    span = first - start, last - start
    part = delineator.delineate(ecg.signal[:2, start:stop], fs, ecg.beats - start, start, span)
    for point in POINTS:
        part[point] += start
    inside = np.flatnonzero((ecg.beats >= first) & (ecg.beats < last))
    assert_alike(whole[np.isin(whole["beat"], inside)], part[part["beat"] != NO_BEAT], samples=1)


@each_delineator
def test_blocks_join_without_a_seam(name, monkeypatch):
    ecg = generate_ambulatory(130)
    whole = DELINEATORS[name].delineate(ecg.signal[:1], ecg.fs, ecg.beats)
    monkeypatch.setattr(blocks, "_BLOCK_VALUES", 1)
    assert_alike(whole, DELINEATORS[name].delineate(ecg.signal[:1], ecg.fs, ecg.beats), samples=1)


@each_delineator
def test_threads_share_a_delineator_and_the_signal_is_left_alone(name):
    ecg = sinus()
    ecg.signal.flags.writeable = False
    with ThreadPoolExecutor(2) as pool:
        results = list(
            pool.map(lambda _: DELINEATORS[name].delineate(ecg.signal, ecg.fs, ecg.beats), range(4))
        )
    assert all(np.array_equal(results[0], other) for other in results[1:])


@each_delineator
def test_a_ventricular_beat_keeps_its_own_width(name):
    ecg = generate_ambulatory(40)
    qrs = select(DELINEATORS[name].delineate(ecg.signal, ecg.fs, ecg.beats), QRS)
    width_s = (qrs["offset"] - qrs["onset"]) / ecg.fs
    assert width_s[ecg.symbols == "V"].min() >= 0.12 > width_s[ecg.symbols == "N"].max()


@each_delineator
@given(
    seed=st.integers(0, 1000),
    faults=st.lists(st.sampled_from(["none", "flat", "spike", "saturated", "gap"]), min_size=3),
)
def test_faulty_leads_in_any_mix_give_ordered_waves(name, seed, faults):
    rng, ecg = np.random.default_rng(seed), sinus(8)
    for lead, fault in zip(ecg.signal, faults, strict=False):
        start = rng.integers(len(lead))
        if fault in ("flat", "spike"):
            lead[start * (seed % 2) // 4 :] = 0
            lead[ecg.beats[seed % len(ecg.beats)]] = 30 * (fault == "spike")
        elif fault == "saturated":
            np.clip(lead * 1000, -5, 5, out=lead)
        elif fault == "gap":
            lead[start : start + 900] = np.nan
    waves = DELINEATORS[name].delineate(ecg.signal, ecg.fs, ecg.beats)
    assert_in_order(waves, ecg.signal.shape[1])
    assert len(describe_waves(ecg.signal, ecg.fs, waves).labels) == len(waves)
