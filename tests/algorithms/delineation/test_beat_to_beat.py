"""The default delineator steadies its marks, and still follows what really changes."""

import numpy as np
import pytest

from cardiomark.algorithms.delineation.measurements import measure_intervals
from cardiomark.algorithms.delineation.qrs_search import find_qrs_peaks
from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.delineation.transform import detail_coefficients
from cardiomark.algorithms.waves import NO_BEAT, P

FS = 250


def draw(qrs_s, p_s, t_s, noise_mv=0.01):
    """Two leads with complexes, P waves and T waves centred on these times."""
    t = np.arange(round((qrs_s[-1] + 1) * FS)) / FS

    def bumps(centres, width_s):
        return np.exp(-0.5 * ((t - np.asarray(centres)[:, None]) / width_s) ** 2).sum(axis=0)

    sources = [bumps(p_s, 0.021), bumps(qrs_s, 0.01), bumps(qrs_s + 0.025, 0.009), bumps(t_s, 0.04)]
    signal = np.array([[0.15, 1.1, -0.25, 0.3], [0.08, 0.4, -0.9, 0.2]]) @ sources
    return signal + np.random.default_rng(0).normal(0, noise_mv, signal.shape)


def delineated(qrs_s, p_s, t_s, **options):
    beats = np.rint(qrs_s * FS).astype(int)
    waves = DELINEATORS["refined"].delineate(draw(qrs_s, p_s, t_s, **options), FS, beats)
    return waves, measure_intervals(waves, FS, len(beats), np.ones(len(beats)))


def unconducted_s(waves):
    return waves["peak"][(waves["beat"] == NO_BEAT) & (waves["lead"] == 0)] / FS


@pytest.mark.parametrize("count", [11, 60])
@pytest.mark.parametrize("swing_ms", [8, 20, 45])
def test_pr_and_qt_follow_a_known_series(count, swing_ms):
    beat = np.arange(count)
    qrs_s = 0.6 + 0.92 * beat
    pr_ms, qt_ms = swing_ms * np.sin(beat), swing_ms * (-1.0) ** beat
    _, found = delineated(qrs_s, qrs_s - 0.18 - pr_ms / 1000, qrs_s + 0.28 + qt_ms / 1000)
    for measured, drawn in ((found.pr_ms, pr_ms), (found.qt_ms, qt_ms)):
        assert np.polyfit(drawn, measured, 1)[0] == pytest.approx(1, abs=0.25)
        assert np.std(measured - drawn) < 5


def test_noise_hardly_moves_the_marks_of_a_steady_rhythm():
    qrs_s = 0.6 + 0.9 * np.arange(60)
    _, found = delineated(qrs_s, qrs_s - 0.17, qrs_s + 0.27, noise_mv=0.04)
    assert max(np.std(found.pr_ms), np.std(found.qrs_ms), np.std(found.qt_ms)) < 4


def test_a_lead_with_a_tiny_qrs_does_not_unsettle_the_others():
    qrs_s = 0.6 + 0.9 * np.arange(60)
    signal = draw(qrs_s, qrs_s - 0.17, qrs_s + 0.27, noise_mv=0.015)
    noise = np.random.default_rng(1).normal(0, 0.005, signal.shape[1])
    signal[1] = 0.05 * signal[1] + np.convolve(noise, np.ones(6), "same")
    waves = DELINEATORS["refined"].delineate(signal, FS, np.rint(qrs_s * FS).astype(int))
    pr_ms = measure_intervals(waves[waves["lead"] == 0], FS, 60, np.ones(60)).pr_ms
    assert np.std(pr_ms) < 2.8


def test_a_beat_without_a_p_wave_is_not_given_its_groups():
    qrs_s = 0.6 + 0.9 * np.arange(50)
    _, found = delineated(qrs_s, np.delete(qrs_s, [20, 21, 33]) - 0.17, qrs_s + 0.27)
    assert np.flatnonzero(np.isnan(found.pr_ms)).tolist() == [20, 21, 33]


@pytest.mark.parametrize(
    "pr_s",
    [
        pytest.param([0.17] * 9 + [np.nan], id="one dropped beat in ten"),
        pytest.param([0.17, np.nan], id="two to one"),
        pytest.param([0.17, np.nan, np.nan], id="three to one"),
        pytest.param([0.15, 0.24, 0.29, np.nan], id="Wenckebach"),
    ],
)
@pytest.mark.parametrize("count", [13, 61])
def test_second_degree_block_leaves_its_p_waves_unconducted(pr_s, count):
    p_s, pr_s = 0.5 + 0.88 * np.arange(count), np.resize(pr_s, count)
    conducted = np.isfinite(pr_s)
    qrs_s = (p_s + pr_s)[conducted]
    waves, found = delineated(qrs_s, p_s, qrs_s + 0.26)
    assert unconducted_s(waves) == pytest.approx(p_s[~conducted], abs=0.02)
    assert np.std(found.pr_ms - 1000 * pr_s[conducted]) < 8


def test_complete_block_shows_the_p_waves_that_no_other_wave_hides():
    p_s, qrs_s = 0.3 + 0.73 * np.arange(70), 0.6 + 1.63 * np.arange(32)
    waves, _ = delineated(qrs_s, p_s, qrs_s + 0.28)
    marked_s = waves["peak"][(waves["kind"] == P) & (waves["lead"] == 0)] / FS
    since_s = (p_s - 0.6) % 1.63
    clear_s = p_s[(since_s > 0.5) & (since_s < 1.5)]
    assert (np.abs(clear_s[:, None] - marked_s).min(axis=1) < 0.03).mean() > 0.95
    assert np.abs(marked_s[:, None] - p_s).min(axis=1).max() < 0.05


def test_the_papers_search_finds_each_complex_and_recovers_from_an_artefact():
    qrs_s = 0.6 + 0.8 * np.arange(40)
    signal = draw(qrs_s, qrs_s - 0.17, qrs_s + 0.27)
    signal[0, round(qrs_s[15] * FS)] += 60
    found_s = find_qrs_peaks(detail_coefficients(signal, 2)[2][0]) / FS
    assert np.abs(found_s[:, None] - qrs_s).min(axis=1).max() < 0.02
    assert found_s[:16] == pytest.approx(qrs_s[:16], abs=0.02)
    assert found_s[-20:] == pytest.approx(qrs_s[-20:], abs=0.02)
