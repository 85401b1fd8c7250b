import numpy as np
import pytest

from cardiomark.algorithms.rhythm.block import PWaves, combine_leads, find_blocks


def blocks(p_s, beats_s, symbol="N", missed_at=-1):
    beats = np.rint(1000 * np.array(beats_s)).astype(int)
    waves = PWaves(np.sort(p_s), np.full(len(p_s), 0.9))
    symbols, broken = np.full(len(beats), symbol), np.arange(len(beats)) == 0
    return find_blocks(beats, 1000, symbols, broken, waves, lambda at, _: at == missed_at)


SINUS_S = 0.8 * np.arange(1, 41)


def test_a_dropped_beat_is_second_degree_block():
    (found,) = blocks(SINUS_S, np.delete(SINUS_S, 20) + 0.16)
    assert found[:3] == (16160, 17761, "second-degree block")
    assert found.confidence == pytest.approx(0.9)


def test_a_beat_that_the_detector_missed_is_not():
    assert not blocks(SINUS_S, np.delete(SINUS_S, 20) + 0.16, missed_at=16960)


def test_wenckebach_cycles_make_one_episode():
    beats_s = (SINUS_S.reshape(-1, 4)[:, :3] + [0.18, 0.28, 0.33]).ravel()
    assert [found.label for found in blocks(SINUS_S, beats_s)] == ["second-degree block"]


def test_lasting_two_to_one_block_is_not_complete():
    assert [found.label for found in blocks(SINUS_S, SINUS_S[::2] + 0.2)] == ["second-degree block"]


@pytest.mark.parametrize("symbol", ["N", "j", "E"])
def test_a_slow_rhythm_apart_from_the_p_waves_is_complete_block(symbol):
    beats_s = 1 + 1.87 * np.arange(16)
    visible = np.abs(SINUS_S[:, None] - beats_s - 0.1).min(axis=1) > 0.15
    (found,) = blocks(SINUS_S[visible], beats_s, symbol)
    assert found.label == "complete block" and found.stop - found.start > 24_000


def test_a_blocked_premature_beat_and_a_sinus_pause_are_not_block():
    conducted_s = np.delete(SINUS_S, 20)
    assert not blocks(conducted_s, conducted_s + 0.16)
    assert not blocks(np.append(conducted_s, SINUS_S[19] + 0.5), conducted_s + 0.16)


def test_a_u_wave_taken_for_a_p_wave_in_bradycardia_is_not_block():
    slow_s = 1.3 * np.arange(1, 30)
    assert not blocks(np.append(slow_s, slow_s[[5, 6, 12]] + 0.65), slow_s + 0.16)


def test_a_p_wave_in_one_lead_of_twelve_does_not_count():
    peaks_s = np.append(1 + np.linspace(0, 0.03, 9), 1.6)
    assert combine_leads(peaks_s, np.ones(10), 12).times_s == pytest.approx([1.015])
