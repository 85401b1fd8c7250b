"""The default delineator: a network marks the average of like beats, and each beat is aligned.

The network also reads, one by one, each beat that does not fit its average, every beat of a short
recording, and the intervals in which an unconducted P wave may lie.
"""

import numpy as np

from cardiomark.algorithms.delineation import strips
from cardiomark.algorithms.delineation.beat_groups import Beats, group_beats, place_beats
from cardiomark.algorithms.delineation.blocks import Block
from cardiomark.algorithms.delineation.marks import DRAFT, OFFSET, ONSET, Marks, join_drafts
from cardiomark.algorithms.delineation.member_waves import MemberWaves, carry_to_members
from cardiomark.algorithms.delineation.neighbours import QRS_LEVEL, cut, samples
from cardiomark.algorithms.delineation.strip_waves import (
    READING,
    StripWaves,
    join_strips,
    read_strips,
)
from cardiomark.algorithms.delineation.strips import BEFORE, Averages
from cardiomark.algorithms.delineation.transform import stacked_details
from cardiomark.algorithms.delineation.unconducted import find_unconducted, intervals_to_search
from cardiomark.algorithms.waves import QRS, P, T

_SHORT_EPOCH_S = 20.0
_PROBES = 3  # beats that are read singly to confirm that a group has no P wave
_LEAST_PROBES_WITH_P = 0.4  # as a share, to overrule their average
_FEWEST_TO_PROBE = 8
_UNAIDED_P_PRESENCE = 0.7  # for a P wave that like beats do not bear out
_FURTHEST_READING_S = 0.04  # from where the average puts a point


def delineate_refined(block: Block) -> np.ndarray:
    """DRAFT rows for the wanted beats of a block, and its unconducted P waves."""
    if not block.wanted.any():
        return np.zeros(0, DRAFT)
    details = stacked_details(block.signal)
    beats = place_beats(details[QRS_LEVEL - 1], block.beats, block.live)
    groups = group_beats(details[QRS_LEVEL - 1], beats, block)
    averages = strips.average_groups(details, beats, groups)
    starts = beats.anchors[averages.typical] - BEFORE
    features = strips.strip_features(averages.slopes, None, starts, beats, averages.typical)
    usual = read_strips(features, beats, averages.typical)
    waves = carry_to_members(details, beats, groups, averages, usual)

    def of_beats(flags: np.ndarray) -> np.ndarray:
        return np.r_[flags, False][groups]  # the last stands for NO_GROUP

    # An average has no P wave in fibrillation, but neither has it if P waves keep their own time.
    without_p = of_beats(~usual.p.in_any_lead)
    short = _in_short_epoch(block) & of_beats(averages.sizes > 1)
    probed = without_p & (short | of_beats(averages.sizes >= _FEWEST_TO_PROBE))
    probes = _after_longest_intervals(beats, groups, probed) | (probed & short)
    dissociated = np.zeros(len(groups), bool)
    unfit = (short | waves.misfits[P] | waves.misfits[T]) & block.wanted
    if len(chosen := np.flatnonzero(probes | unfit)):
        unaided = waves.elsewhere | (short & waves.varying)
        read = _read_singly(details, beats, groups, averages, chosen, unaided)
        atrial = (read.p.in_any_lead | read.other_p) - _LEAST_PROBES_WITH_P
        votes = np.bincount(groups[chosen], atrial * probes[chosen], len(averages.sizes))
        dissociated = of_beats(votes > 0)
        _follow_readings(waves, read, beats, chosen, short)
        _adopt(waves, read, beats, chosen, waves.misfits[P])
    if len(chosen := np.flatnonzero(dissociated & block.wanted)):
        read = _read_singly(details, beats, groups, averages, chosen, dissociated)
        _adopt(waves, read, beats, chosen, dissociated)

    suspected = dissociated | of_beats(usual.other_p)
    suspected[:-1] |= (waves.misfits[P] & ~beats.premature)[1:]
    p, t = waves.marks[P], waves.marks[T]
    searched = intervals_to_search(details, beats, p, t, suspected) & block.wanted
    no_p_waves = ~p.in_any_lead & ~suspected
    searched &= ~(no_p_waves & np.r_[no_p_waves[1:], True] & (probed | np.r_[probed[1:], False]))
    unconducted = find_unconducted(details, beats, block, searched, p)
    qrs = _covering_complexes(waves.marks[QRS], block)
    return join_drafts([p.draft(P), qrs.draft(QRS), t.draft(T), unconducted])


def _in_short_epoch(block: Block) -> np.ndarray:
    """Such as a resting ECG, where a few beats decide everything and cost little."""
    first = block.epochs.searchsorted(block.epochs)
    last = block.epochs.searchsorted(block.epochs, "right") - 1
    return block.beats[last] - block.beats[first] < samples(_SHORT_EPOCH_S)


def _after_longest_intervals(beats: Beats, groups: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Flags the few beats of each group that have most room for a P wave before them."""
    candidates = np.flatnonzero(among & ~beats.premature)
    candidates = candidates[np.lexsort((-beats.rr_before[candidates], groups[candidates]))]
    group, flags = groups[candidates], np.zeros(len(groups), bool)
    flags[candidates[np.arange(len(group)) - group.searchsorted(group) < _PROBES]] = True
    return flags


def _read_singly(
    details: np.ndarray,
    beats: Beats,
    groups: np.ndarray,
    averages: Averages,
    chosen: np.ndarray,
    unaided: np.ndarray,
) -> StripWaves:
    """The network sees each chosen beat beside its group's average, unless that would mislead."""
    parts = []
    for some in strips.in_batches(chosen, len(beats.shares)):
        starts = beats.anchors[some] - BEFORE
        own = strips.cut_strips(details, starts, beats.gain[:, some])
        pooled = strips.with_average_cycle(own, beats, some, groups, averages)
        pooled[:, :, unaided[some]] = own[:, :, unaided[some]][strips.POOLED]
        features = strips.strip_features(own, pooled, starts, beats, some)
        parts.append(read_strips(features, beats, some))
    read = join_strips(parts)
    unsure = (read.p.confidence * beats.shares[:, chosen]).sum(axis=0) < _UNAIDED_P_PRESENCE
    read.p.found[:, unaided[chosen] & unsure] = False
    return read


def _adopt(
    waves: MemberWaves, read: StripWaves, beats: Beats, chosen: np.ndarray, own_p: np.ndarray
) -> None:
    """Where the average's P or T does not hold for a chosen beat, put the beat's own reading."""
    for kind, single, own in ((P, read.p, own_p[chosen]), (T, read.t, waves.misfits[T][chosen])):
        marks, at = waves.marks[kind], chosen[own]
        marks.at[..., at] = single.at[..., own] + beats.anchors[at]
        marks.found[:, at] = single.found[:, own]
        marks.confidence[:, at] = single.confidence[:, own]


def _follow_readings(
    waves: MemberWaves, read: StripWaves, beats: Beats, chosen: np.ndarray, following: np.ndarray
) -> None:
    """Move the marks of the `following` beats to their own readings, or as far as is credible.

    The average still decides which waves are present.
    """
    own = following[chosen]
    at, furthest = chosen[own], samples(_FURTHEST_READING_S)
    for kind, single in ((P, read.p), (QRS, read.qrs), (T, read.t)):
        marks = waves.marks[kind]
        apart = single.at[..., own] + beats.anchors[at] - marks.at[..., at]
        marks.at[..., at] += np.clip(apart, -furthest, furthest) * single.found[:, own]


def _covering_complexes(qrs: Marks, block: Block) -> Marks:
    """Where the network sees no complex, the beat gets one of usual width and low confidence."""
    half = samples(READING.unseen_qrs_s) / 2
    onset = np.where(qrs.found, qrs.at[ONSET], block.beats - half)
    offset = np.where(qrs.found, qrs.at[OFFSET], block.beats + half)
    outside = np.maximum(np.maximum(onset - block.beats, block.beats - offset), 0)
    confidence = qrs.confidence * np.clip(1 - outside / (offset - onset), 0, 1)
    peak = _dominant_deflection(block.signal, onset, offset)
    return Marks(np.stack([onset, peak, offset]), block.live & block.wanted, confidence)


def _dominant_deflection(signal: np.ndarray, onset: np.ndarray, offset: np.ndarray) -> np.ndarray:
    start = np.maximum(np.rint(onset), 0).astype(np.int64)
    widths = np.minimum(np.rint(offset).astype(np.int64), signal.shape[1]) - start
    windows = cut(signal, start, max(int(widths.max()), 1))
    inside = np.arange(windows.shape[2]) < widths[..., None]
    return start + np.argmax(np.abs(windows - windows[..., :1]) * inside, axis=2)
