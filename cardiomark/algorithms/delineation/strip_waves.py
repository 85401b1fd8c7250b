"""Runs the network on strips, and reads the waves out of its probabilities."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation import network
from cardiomark.algorithms.delineation.beat_groups import Beats
from cardiomark.algorithms.delineation.marks import Marks, join_marks
from cardiomark.algorithms.delineation.neighbours import cut, samples
from cardiomark.algorithms.delineation.runs import Runs
from cardiomark.algorithms.delineation.strips import BEFORE, WIDTH
from cardiomark.algorithms.weights import load_weights


@dataclass(frozen=True)
class ReadingRules:
    """A `presence` is the probability from which a wave is reported."""

    p_presence: float = 0.35
    t_presence: float = 0.2
    unconducted_presence: float = 0.8
    qrs_presence: float = 0.3
    own_lead_share: float = 0.3  # in a wave's probability; the rest is the mean of all leads
    longest_pr_s: float = 0.5
    longest_qt_s: float = 0.8
    longest_p_s: float = 0.36
    longest_t_s: float = 0.56
    qrs_reach_s: float = 0.2
    unseen_qrs_s: float = 0.08


READING = ReadingRules()


@dataclass(frozen=True)
class StripWaves:
    """The waves of each strip's beat, in working samples from that beat's anchor."""

    p: Marks
    qrs: Marks  # not `found` where the network sees no complex
    t: Marks
    other_p: np.ndarray  # (strip,) whether it shows a P wave that no beat follows


def join_strips(parts: list[StripWaves]) -> StripWaves:
    """The readings of several batches, end to end."""
    return StripWaves(
        join_marks([part.p for part in parts]),
        join_marks([part.qrs for part in parts]),
        join_marks([part.t for part in parts]),
        np.concatenate([part.other_p for part in parts]),
    )


def label_strips(features: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Probabilities (class, lead, sample) of strips laid end to end, with no wave at the joins."""
    probabilities = network.label_samples(features, shares, load_weights("delineation"))
    probabilities[..., 0] = 0
    return probabilities.reshape(*probabilities.shape[:2], -1)


def p_runs(probabilities: np.ndarray, shares: np.ndarray) -> Runs:
    """The P waves in the output of `label_strips`."""
    halves = probabilities[network.P_RISE], probabilities[network.P_FALL]
    return Runs(*halves, np.repeat(shares, WIDTH, axis=1), samples(READING.longest_p_s))


def read_strips(features: np.ndarray, beats: Beats, chosen: np.ndarray) -> StripWaves:
    """One QRS for each of the chosen beats, and the P and T around it."""
    shares = beats.shares[:, chosen]
    probabilities = label_strips(features, shares)
    anchors = BEFORE + WIDTH * np.arange(len(chosen))
    atrial = p_runs(probabilities, shares)
    halves = probabilities[network.T_RISE], probabilities[network.T_FALL]
    t_waves = Runs(*halves, np.repeat(shares, WIDTH, axis=1), samples(READING.longest_t_s))
    p_from = anchors - np.minimum(samples(READING.longest_pr_s), beats.rr_before[chosen])
    t_until = anchors + np.minimum(samples(READING.longest_qt_s), beats.rr_after[chosen])
    p = atrial.marks(atrial.latest(p_from, anchors))
    t = t_waves.marks(t_waves.strongest(anchors, t_until))
    too_early = np.minimum(t_until, anchors + beats.rr_after[chosen] - samples(0.36))
    other = atrial.height[atrial.strongest(anchors, too_early)] >= READING.p_presence
    qrs = _read_qrs(probabilities[network.COMPLEX], anchors)
    return StripWaves(
        _judged(p, anchors, shares, READING.p_presence),
        Marks(qrs.at - anchors, qrs.found, qrs.confidence),
        _judged(t, anchors, shares, READING.t_presence),
        other,
    )


def _judged(marks: Marks, anchors: np.ndarray, shares: np.ndarray, presence: float) -> Marks:
    """A wave that the leads together see is there in each, unless that lead shows nothing."""
    common = (marks.confidence * shares).sum(axis=0)
    probability = common + READING.own_lead_share * (marks.confidence - common)
    found = marks.found & (common >= presence) & (shares > 0)
    return Marks(marks.at - anchors, found, np.clip(probability, 0, 1))


def _read_qrs(probability: np.ndarray, anchors: np.ndarray) -> Marks:
    reach, close = samples(READING.qrs_reach_s), samples(0.1)
    nearness = 1 - np.abs(np.arange(-close, close + 1, dtype=np.float32)) / close
    start = anchors - close
    core = start + np.argmax(cut(probability, start, len(nearness)) * nearness, axis=2)
    left = np.minimum.accumulate(cut(probability, core - reach, reach + 1)[..., ::-1], axis=2)
    right = np.minimum.accumulate(cut(probability, core, reach + 1), axis=2)
    height = right[..., 0]
    onset = core + 0.5 - left.sum(axis=2) / np.maximum(height, READING.qrs_presence)
    offset = core - 0.5 + right.sum(axis=2) / np.maximum(height, READING.qrs_presence)
    seen = (height >= READING.qrs_presence) & (offset - onset > samples(READING.unseen_qrs_s) / 4)
    # Blurred edges lower the confidence.
    blur = (left * (1 - left) + right * (1 - right)).sum(axis=2)
    confidence = height * np.clip(1 - blur / np.maximum(offset - onset, 1), 0, 1)
    return Marks(np.stack([onset, core, offset]), seen, confidence)
