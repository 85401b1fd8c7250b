"""Turns the network's verdict on each beat into episodes of atrial fibrillation and flutter."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.arrays import find_runs, running_mean
from cardiomark.algorithms.classes.network import FIBRILLATION, FLUTTER, OTHER_RHYTHM
from cardiomark.algorithms.rhythm.episodes import RhythmEpisode


@dataclass(frozen=True)
class AtrialRules:
    """How probabilities become episodes."""

    least_beats: int = 5
    # Only likely beats are evidence for an episode, but it lasts for as long as it is possible.
    likely: float = 0.5
    possible: float = 0.25
    bridged_beats: int = 20
    # An episode needs this much probability in all, or this share of a short recording, and
    # always this share of its own beats.
    evidence_beats: float = 14.0
    evidence_share: float = 0.5
    longest_break_s: float = 30.0
    # Flutter is told from fibrillation over this many beats either side.
    flutter_reach: int = 20
    flutter_share: float = 0.5


_RULES = AtrialRules()
_LABELS = {FIBRILLATION: kinds.ATRIAL_FIBRILLATION, FLUTTER: kinds.ATRIAL_FLUTTER}


def decide_rhythms(times_s: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Each beat's atrial rhythm, from the network's (rhythm, beat) probabilities."""
    count, either = len(times_s), 1 - probabilities[OTHER_RHYTHM]
    rhythms = np.full(count, OTHER_RHYTHM, np.int8)
    if count < _RULES.least_beats or either.max() <= _RULES.likely:
        return rhythms
    smoothed = running_mean(either, np.ones(count), 2)
    evidence, possible = either * (smoothed > _RULES.likely), smoothed > _RULES.possible
    for first, stop in zip(*find_runs(~possible), strict=True):
        if stop - first <= _RULES.bridged_beats and first > 0 and stop < count:
            possible[first:stop] = True
    # Nothing is known of a long gap, so an episode ends there and another may begin.
    possible[:-1] &= np.diff(times_s) < _RULES.longest_break_s
    needed = min(_RULES.evidence_beats, _RULES.evidence_share * count)
    for first, stop in zip(*find_runs(possible), strict=True):
        if evidence[first:stop].sum() >= max(needed, _RULES.evidence_share * (stop - first)):
            flutter = _is_flutter(probabilities[FLUTTER, first:stop], either[first:stop])
            rhythms[first:stop] = np.where(flutter, FLUTTER, FIBRILLATION)
    return rhythms


def _is_flutter(flutter: np.ndarray, either: np.ndarray) -> np.ndarray:
    """A brief change between flutter and fibrillation takes the kind that came before it."""
    reach = _RULES.flutter_reach
    found = running_mean(flutter / (either + 1e-6), either, reach) > _RULES.flutter_share
    edges = np.concatenate([[0], np.flatnonzero(np.diff(found)) + 1, [len(found)]])
    kind = bool(found.mean() > 0.5)
    for first, stop in pairwise(edges):
        kind = found[first] if stop - first > reach else kind
        found[first:stop] = kind
    return found


def atrial_episodes(
    beats: np.ndarray, rhythms: np.ndarray, confidence: np.ndarray
) -> list[RhythmEpisode]:
    """The runs of one rhythm, each with the mean of its beats' confidence in that rhythm."""
    episodes = []
    for rhythm, label in _LABELS.items():
        for first, stop in zip(*find_runs(rhythms == rhythm), strict=True):
            changes_kind = stop < len(beats) and rhythms[stop] != OTHER_RHYTHM
            end = beats[stop] if changes_kind else beats[stop - 1] + 1
            sure = float(confidence[first:stop].mean())
            episodes.append(RhythmEpisode(int(beats[first]), int(end), label, sure))
    return sorted(episodes)
