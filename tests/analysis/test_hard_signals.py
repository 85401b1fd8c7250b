"""The whole analysis on signals that once gave false findings, or crashed it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.matching import match_marks
from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.analysis import excerpts
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.findings.summary import summarise
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import Channel, Recording, array_reader
from cardiomark.app.review.review import Review
from tests.databases import public_data
from tests.records import analyse, assert_waves_in_order, synthetic

FS = 250


def recording_of(signal, fs=FS):
    signal = np.atleast_2d(signal)
    channels = tuple(Channel(f"ECG{row}", "") for row in range(len(signal)))
    return Recording(Path("test"), "test", "", fs, signal.shape[1], channels, array_reader(signal))


def marks_of(signal, fs=FS, **methods):
    return analyse(Review(recording_of(signal, fs)), **methods).marks


def spans_s(marks, *labels):
    found = [e for e in list_episodes(marks) if e.label in labels and e.lead < 0]
    return [(e.start / marks.fs, e.stop / marks.fs) for e in found]


def errors(true, marks, within_s=0.03):
    found = marks.beats.positions
    return len(true) + len(found) - 2 * len(match_marks(true, found, within_s * marks.fs)[0])


def train(times_s, seconds, waves, fs=FS):
    """Gaussian `waves` of (delay s, width s, mV) at each time, on a faint hiss."""
    since_s = np.arange(seconds * fs) / fs - np.asarray(times_s)[:, None]
    drawn = sum(mv * np.exp(-0.5 * ((since_s - at) / width) ** 2) for at, width, mv in waves)
    return drawn.sum(axis=0) + np.random.default_rng(0).normal(0, 0.005, seconds * fs)


def muscle_noise(length, mv):
    noise = np.diff(
        np.convolve(np.random.default_rng(1).normal(size=length + 3), [1, 2, 1], "valid")
    )
    return mv * noise / noise.std()


def fibrillation(length):
    t = np.arange(length) / FS
    phase = 2 * np.pi * np.cumsum(5.5 + np.sin(2 * t) + 0.5 * np.sin(5.3 * t)) / FS
    return 0.5 * (1 + 0.3 * np.sin(3 * t)) * (np.sin(phase) + 0.2 * np.sin(2 * phase))


NARROW = [(-0.025, 0.007, -0.1), (0, 0.01, 1.2), (0.025, 0.009, -0.3)]
SINUS = [(-0.16, 0.022, 0.12), *NARROW, (0.25, 0.045, 0.3)]


@pytest.mark.parametrize(("fs", "hz"), [(128, 50), (256, 50), (500, 60)])
def test_three_millivolts_of_hum_change_no_beat(fs, hz):
    ecg = generate_ambulatory(20, fs, ectopy=False)
    marks = marks_of(ecg.signal[0] + 3 * np.sin(2 * np.pi * hz * np.arange(20 * fs) / fs), fs)
    assert errors(ecg.beats, marks) == 0 and not list_episodes(marks)


@pytest.mark.parametrize("bpm", [250, 300, 330])
def test_rates_to_330_a_minute_are_followed(bpm):
    times_s = np.arange(0.3, 19.8, 60 / bpm)
    marks = marks_of(train(times_s, 20, [*NARROW, (0.1, 0.022, 0.25)], 500), 500)
    assert errors(np.rint(times_s * 500), marks) <= 1


def test_a_faster_rate_is_called_out_of_range_and_nothing_else():
    marks = marks_of(generate_ambulatory(105, 300, ectopy=False).signal[0], 7 * 300)
    assert [episode.label for episode in list_episodes(marks)] == [kinds.RATE_OUT_OF_RANGE]
    assert np.diff(spans_s(marks, kinds.RATE_OUT_OF_RANGE)) > 14


def test_tall_p_waves_in_complete_block_are_not_beats():
    times_s = np.arange(0.7, 39, 1.87)
    signal = train(times_s, 40, SINUS[1:]) + train(np.arange(0.2, 40, 0.73), 40, [(0, 0.022, 0.6)])
    assert errors(np.rint(times_s * FS), marks_of(signal), within_s=0.06) == 0


def test_a_clean_wide_tachycardia_keeps_its_beats():
    times_s = np.arange(0.3, 29.8, 0.36)
    marks = marks_of(train(times_s, 30, [(0, 0.03, 1.5), (0.06, 0.02, 0.5), (0.2, 0.05, -0.7)]))
    assert errors(np.rint(times_s * FS), marks) <= 1
    assert not spans_s(marks, kinds.NOISE, kinds.VENTRICULAR_FLUTTER)


def test_one_wide_complex_never_gets_two_marks():
    recording = open_recording(public_data("data", "vfdb", "418.hea"))
    marks = marks_of(recording.read(1400 * FS, 1560 * FS), delineator="none")
    assert np.diff(marks.beats.positions).min() >= 0.14 * FS


def test_muscle_noise_does_not_hide_a_standstill():
    times_s = np.r_[np.arange(0.5, 16), np.arange(23.5, 40)]
    signal = train(times_s, 40, SINUS)
    signal[15 * FS : 24 * FS] += muscle_noise(9 * FS, 0.2)
    marks = marks_of(signal)
    assert np.diff(marks.beats.positions).max() / FS == pytest.approx(8, abs=0.05)
    np.testing.assert_allclose(spans_s(marks, kinds.ASYSTOLE), [(15.5, 23.5)], atol=0.05)


@pytest.mark.parametrize(
    ("beats_s", "standstill_s"), [((0.5, 17), (16.5, 20)), ((3.5, 20), (0, 3.5))]
)
def test_a_standstill_that_the_recording_cuts_short_is_still_named(beats_s, standstill_s):
    signal = train(np.arange(*beats_s), 20, SINUS) + muscle_noise(20 * FS, 0.01)
    np.testing.assert_allclose(spans_s(marks_of(signal), kinds.ASYSTOLE), [standstill_s], atol=0.05)


@pytest.mark.parametrize("mv", [0.6, 1.5, 5])
def test_noise_that_hides_beats_is_no_pause(mv):
    signal = train(np.arange(0.5, 40), 40, SINUS)
    signal[15 * FS : 24 * FS] += muscle_noise(9 * FS, mv)
    assert not spans_s(marks_of(signal), kinds.PAUSE, kinds.ASYSTOLE, kinds.VENTRICULAR_FLUTTER)


@pytest.mark.parametrize("detector", ["adaptive", "spline"])
def test_fibrillation_has_a_confidence_and_neither_beats_nor_waves(detector):
    signal = train(np.arange(0.5, 15), 40, SINUS)
    signal[15 * FS :] += fibrillation(25 * FS)
    marks = marks_of(signal, detector=detector)
    (episode,) = list_episodes(marks)
    assert episode.label == kinds.VENTRICULAR_FLUTTER and 0.6 < episode.confidence <= 1
    np.testing.assert_allclose((episode.start / FS, episode.stop / FS), (15, 40), atol=1)
    assert marks.beats.positions.max() < episode.start > marks.waves.rows["peak"].max()


def test_emergencies_across_a_cut_are_as_in_one_chunk(monkeypatch):
    signal = synthetic(200).signal[:2].copy()
    signal[:, 50 * FS : 75 * FS] = fibrillation(25 * FS)
    signal[:, 116 * FS : 125 * FS] = signal[:, 116 * FS, None] + muscle_noise(9 * FS, 0.01)
    signal[:, 175 * FS : 185 * FS] += muscle_noise(10 * FS, 3)
    whole = marks_of(signal, delineator="none")
    monkeypatch.setattr(excerpts, "_LONGEST_CHUNK_MINUTES", 1)
    cut = marks_of(signal, delineator="none")
    columns = ["sample", "symbol"]
    assert cut.beats.rows[columns].tolist() == whole.beats.rows[columns].tolist()
    found = [[(e.label, e.lead, e.start, e.stop) for e in list_episodes(m)] for m in (whole, cut)]
    assert found[0] == found[1]
    assert {kinds.VENTRICULAR_FLUTTER, kinds.ASYSTOLE, kinds.NOISE} <= {e[0] for e in found[0]}
    confidences = [[e.confidence for e in list_episodes(m)] for m in (whole, cut)]
    np.testing.assert_allclose(*confidences, atol=0.02)


FAULTS = {
    "none": lambda part, rng: part,
    "flat": lambda part, rng: rng.choice([0, 1e-30, -7.5]),
    "saturated": lambda part, rng: np.clip(50 * part, -5, 5),
    "missing": lambda part, rng: rng.choice([np.nan, np.inf]),
    "holed": lambda part, rng: np.where(rng.random(len(part)) < 0.3, np.nan, part),
    "spiking": lambda part, rng: part + rng.choice([9, 1e4, 1e9]) * (rng.random(len(part)) < 0.01),
    "one step": lambda part, rng: 0.005 * (rng.random(len(part)) < 0.002),
    "scaled": lambda part, rng: part * rng.choice([1e-25, 1e-9, 1e9]),
}
SHARES = st.sampled_from([0, 0.02, 0.3, 0.7, 0.98, 1])


@settings(max_examples=50, derandomize=True, deadline=None, phases=[Phase.generate])
@given(
    fs=st.sampled_from([100, 250, 513.6]),
    seconds=st.sampled_from([0.01, 0.4, 3, 10, 14]),
    leads=st.lists(
        st.tuples(st.sampled_from(list(FAULTS)), SHARES, SHARES), min_size=1, max_size=5
    ),
    methods=st.sampled_from(
        [{}, {}, {"detector": "spline", "delineator": "wavelet"}, {"detector": "two-stream"}]
    ),
)
def test_no_mix_of_faulty_leads_crashes_the_analysis_or_warns(fs, seconds, leads, methods):
    rng, length = np.random.default_rng(0), max(round(seconds * fs), 1)
    signal = generate_ambulatory(14, fs).signal[np.arange(len(leads)) % 3, :length]
    for lead, (fault, after, before) in zip(signal, leads, strict=True):
        part = lead[round(after * length / 2) : length - round(before * length / 2)]
        part[:] = FAULTS[fault](part, rng)
    recording = recording_of(signal, fs)
    marks = analyse(Review(recording), **methods).marks
    assert_waves_in_order(marks)
    assert all(0 <= episode.start < episode.stop <= length for episode in list_episodes(marks))
    confidence = marks.beats.rows["confidence"]
    assert ((confidence >= 0) & (confidence <= 1)).all()
    summarise(recording, marks)
