"""The default delineator: a small network reads the wavelet scales and places the waves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation import network
from cardiomark.algorithms.delineation.blocks import Block
from cardiomark.algorithms.delineation.marks import (
    DRAFT,
    PEAK,
    Marks,
    correct_across_leads,
)
from cardiomark.algorithms.delineation.neighbours import (
    QRS_LEVEL,
    Neighbours,
    cut,
    find_neighbours,
    samples,
)
from cardiomark.algorithms.delineation.runs import Runs
from cardiomark.algorithms.delineation.scale import Scale
from cardiomark.algorithms.delineation.transform import WORKING_HZ, detail_coefficients
from cardiomark.algorithms.matching import nearest_index
from cardiomark.algorithms.waves import NO_BEAT, QRS, P, T
from cardiomark.algorithms.weights import load_weights


@dataclass(frozen=True)
class RefinedRules:
    # The belief at which a wave is reported.
    p_presence: float = 0.35
    t_presence: float = 0.2
    unconducted_presence: float = 0.8
    qrs_presence: float = 0.3
    # A belief blends all the leads with the wave's own, and the beat with those like it.
    own_lead_share: float = 0.3
    neighbour_share: float = 0.5
    longest_pr_s: float = 0.5
    longest_qt_s: float = 0.8
    longest_p_s: float = 0.36
    longest_t_s: float = 0.56
    qrs_reach_s: float = 0.2
    unseen_qrs_s: float = 0.08
    peak_level: int = 4
    peak_snap_s: float = 0.004
    outlier_sd: float = 2.5
    agreement_s: float = 0.08


RULES = RefinedRules()
_EVEN_CHANCE = 0.5


def delineate_refined(block: Block) -> np.ndarray:
    """The network decides which waves are present and where they begin and end.

    Inside those bounds peaks go to zero crossings of the transform, and the leads correct each
    other, as in the wavelet method.
    """
    details = detail_coefficients(block.signal)
    near = find_neighbours(details[QRS_LEVEL], block.beats)
    chances = network.label_samples(
        network.read_features(details, near), load_weights("delineation")
    )
    return read_waves(chances, block, details, near, RULES)


def read_waves(
    chances: np.ndarray,
    block: Block,
    details: Mapping[int, np.ndarray],
    near: Neighbours,
    rules: RefinedRules,
) -> np.ndarray:
    """Turn probabilities (class, lead, sample) into one QRS a beat and the P and T around it."""
    anchors, length = near.anchors, chances.shape[2]
    share = (block.live / np.maximum(block.live.sum(axis=0), 1)).astype(np.float32)
    spans = np.diff(np.r_[0, (anchors[:-1] + anchors[1:]) // 2, length])
    weights = np.repeat(share, spans, axis=1)
    atrial = Runs(
        chances[network.P_RISE], chances[network.P_FALL], weights, samples(rules.longest_p_s)
    )
    recovery = Runs(
        chances[network.T_RISE], chances[network.T_FALL], weights, samples(rules.longest_t_s)
    )
    p_from = np.maximum(anchors - samples(rules.longest_pr_s), np.r_[0, anchors[:-1]])
    t_until = np.minimum(anchors + samples(rules.longest_qt_s), np.r_[anchors[1:], length])
    conducted = atrial.latest(p_from, anchors)
    drafts = [
        _read_qrs(chances[network.COMPLEX], block, near, rules).draft(QRS),
        _unconducted(atrial, conducted, block, rules),
    ]
    scale = Scale(details[rules.peak_level])
    for kind, marks, presence in (
        (P, atrial.marks(conducted), rules.p_presence),
        (T, recovery.marks(recovery.strongest(anchors, t_until)), rules.t_presence),
    ):
        belief = _belief(marks.confidence, share, near, rules)
        marks = Marks(marks.at, marks.found & (belief >= presence), belief)
        drafts.append(_settle(marks, scale, block, rules).draft(kind))
    return np.concatenate(drafts)


def _belief(
    own: np.ndarray, share: np.ndarray, near: Neighbours, rules: RefinedRules
) -> np.ndarray:
    common = (own * share).sum(axis=0)
    usual = (common[near.index] * near.likeness).sum(axis=1) / near.likeness.sum(axis=1)
    common += rules.neighbour_share * (usual - common)
    return np.clip(common + rules.own_lead_share * (own - common), 0, 1)


def _settle(marks: Marks, scale: Scale, block: Block, rules: RefinedRules) -> Marks:
    marks.at[PEAK] = scale.nearest_zero(marks.at[PEAK], rules.peak_snap_s * WORKING_HZ)
    agreement = rules.agreement_s * WORKING_HZ
    return correct_across_leads(marks, block.live, rules.outlier_sd, agreement, scale)


def _unconducted(
    atrial: Runs, conducted: np.ndarray, block: Block, rules: RefinedRules
) -> np.ndarray:
    """Clear P waves that no beat claims."""
    others = np.setdiff1d(np.flatnonzero(atrial.height >= rules.unconducted_presence), conducted)
    if not len(others):
        return np.zeros(0, DRAFT)
    marks = atrial.marks(others)
    live = np.take_along_axis(block.live, nearest_index(block.beats, marks.at[PEAK]), axis=1)
    rows = Marks(marks.at, live & (marks.confidence > _EVEN_CHANCE), marks.confidence).draft(P)
    rows["beat"] = NO_BEAT
    return rows


def _read_qrs(chance: np.ndarray, block: Block, near: Neighbours, rules: RefinedRules) -> Marks:
    """Where the network sees no complex, the beat gets one of usual width and low confidence."""
    reach, close = samples(rules.qrs_reach_s), samples(0.1)
    nearness = 1 - np.abs(np.arange(-close, close + 1, dtype=np.float32)) / close
    start = near.anchors - close
    core = start + np.argmax(cut(chance, start, len(nearness)) * nearness, axis=2)
    left = np.minimum.accumulate(cut(chance, core - reach, reach + 1)[..., ::-1], axis=2)
    right = np.minimum.accumulate(cut(chance, core, reach + 1), axis=2)
    height = right[..., 0]
    onset = core + 0.5 - left.sum(axis=2) / np.maximum(height, rules.qrs_presence)
    offset = core - 0.5 + right.sum(axis=2) / np.maximum(height, rules.qrs_presence)
    half = samples(rules.unseen_qrs_s) / 2
    seen = (height >= rules.qrs_presence) & (offset - onset > half / 2)
    onset = np.where(seen, onset, block.beats - half)
    offset = np.where(seen, offset, block.beats + half)
    # Blurred edges lower the confidence, and so does a mark that lies outside its complex.
    blur = (left * (1 - left) + right * (1 - right)).sum(axis=2)
    astray = np.maximum(np.maximum(onset - block.beats, block.beats - offset), 0)
    confidence = height * np.clip(1 - (blur + astray) / (offset - onset), 0, 1)
    peak = _dominant_deflection(block.signal, onset, offset)
    return Marks(np.stack([onset, peak, offset]), np.ones(core.shape, bool), confidence)


def _dominant_deflection(signal: np.ndarray, onset: np.ndarray, offset: np.ndarray) -> np.ndarray:
    start = np.maximum(np.rint(onset), 0).astype(np.int64)
    widths = np.minimum(np.rint(offset).astype(np.int64), signal.shape[1]) - start
    windows = cut(signal, start, max(int(widths.max()), 1))
    inside = np.arange(windows.shape[2]) < widths[..., None]
    return start + np.argmax(np.abs(windows - windows[..., :1]) * inside, axis=2)
