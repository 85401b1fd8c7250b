import numpy as np
import pytest

from cardiomark.algorithms.rhythm.episodes import find_rhythm_episodes


def episodes(symbols, intervals_s=0.8, broken_at=()):
    """Each as its label with the indices of its first and last beat."""
    beats = np.cumsum(np.broadcast_to(1000 * np.array(intervals_s), len(symbols))).astype(int)
    broken = np.isin(np.arange(len(beats)), [0, *broken_at])
    found = find_rhythm_episodes(beats, 1000, np.array(list(symbols)), broken)
    return [
        (label, *np.searchsorted(beats, (start, stop - 1)).tolist())
        for label, edges in found.items()
        for start, stop in zip(*edges, strict=True)
    ]


@pytest.mark.parametrize(
    ("symbols", "expected"),
    [
        ("NNNVNNNNVN", []),
        ("NNVVNN", [("couplet", 2, 3)]),
        ("NVVVVN", [("ventricular run", 1, 4)]),
        ("NAAAN", [("supraventricular run", 1, 3)]),
        ("NNVNVNVNN", [("bigeminy", 2, 6)]),
        ("NVNNVNNVN", [("trigeminy", 1, 7)]),
        ("N", []),
    ],
)
def test_patterns_of_ectopy(symbols, expected):
    assert episodes(symbols) == expected


def test_one_pause_is_not_bradycardia_and_noise_is_no_pause():
    intervals = [0.9] * 10 + [3.5] + [0.9] * 10
    assert episodes("N" * 21, intervals) == [("pause", 9, 10)]
    assert episodes("N" * 21, intervals, broken_at=[10]) == []


@pytest.mark.parametrize(("interval_s", "label"), [(1.4, "bradycardia"), (0.45, "tachycardia")])
def test_a_lasting_rate_is_one_episode(interval_s, label):
    ((found, first, last),) = episodes("N" * 60, [0.8] * 20 + [interval_s] * 20 + [0.8] * 20)
    assert found == label and abs(first - 19) <= 2 and abs(last - 39) <= 2


def test_no_run_crosses_noise():
    assert episodes("NVVVVN", broken_at=[3]) == [("couplet", 1, 2), ("couplet", 3, 4)]


@pytest.mark.parametrize(
    ("symbols", "expected"),
    [
        ("N//fV//NNN//N", [("paced rhythm", 1, 6)]),
        ("NjjjN", [("junctional rhythm", 1, 3)]),
    ],
)
def test_paced_and_junctional_rhythms_follow_from_their_beats(symbols, expected):
    assert episodes(symbols) == expected
