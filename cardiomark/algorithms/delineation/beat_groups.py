"""Sorts the beats of each epoch into groups that one average beat can stand for."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import find_runs
from cardiomark.algorithms.delineation.blocks import Block
from cardiomark.algorithms.delineation.neighbours import (
    complex_shapes,
    energy_centres,
    nearby_beats,
    running_median,
    samples,
    usual_slopes,
)

NO_GROUP = -1
LONGEST_RR_S = 2.5


@dataclass(frozen=True)
class GroupingRules:
    """Distances are squared differences between complexes, as a share of their energy."""

    least_distance: float = 0.1
    most_distance: float = 0.5
    noise_factor: float = 6.0  # times the epoch's usual distance to the nearest beat
    premature_rr: float = 0.82  # of the usual RR
    irregular: float = 0.5
    fewest_regular: int = 6  # beats in a row, among irregular ones


GROUPING = GroupingRules()


@dataclass(frozen=True)
class Beats:
    """The place and timing of each beat of a block, in working samples."""

    centres: np.ndarray  # the centre of each complex's energy, to a fraction of a sample
    anchors: np.ndarray  # the centres, rounded
    gain: np.ndarray  # (lead, beat) the usual steepest QRS slope
    shares: np.ndarray  # (lead, beat) equal for the live leads, and zero for the others
    rr_before: np.ndarray  # at most LONGEST_RR_S, as it is where there is no such beat
    rr_after: np.ndarray
    usual_rr: np.ndarray
    irregularity: np.ndarray  # near 0 in sinus rhythm, 1 in fibrillation

    @property
    def premature(self) -> np.ndarray:
        """Whether each beat comes clearly earlier than is usual around it."""
        return self.rr_before < GROUPING.premature_rr * self.usual_rr


def place_beats(slopes: np.ndarray, marks: np.ndarray, live: np.ndarray) -> Beats:
    """`slopes` are the details at QRS_LEVEL; `marks` is sorted and not empty."""
    nearby, rounded = nearby_beats(marks), np.rint(marks).astype(np.int64)
    gain = usual_slopes(slopes, rounded, nearby)
    centres = energy_centres(slopes, rounded, np.where(live, gain, np.float32(np.inf)))
    anchors, longest = np.rint(centres).astype(np.int64), samples(LONGEST_RR_S)
    rr = np.clip(np.diff(anchors, prepend=-longest, append=anchors[-1] + longest), 1, longest)
    before, after = rr[:-1], rr[1:]
    change = np.where(np.maximum(before, after) < longest, np.abs(np.log(after / before)), 0)
    # The mean of two intervals is the sinus cycle in bigeminy too.
    cycle = np.where(
        np.maximum(before, after) < longest, (before + after) / 2, np.fmin(before, after)
    )
    return Beats(
        centres,
        anchors,
        gain,
        (live / np.maximum(live.sum(axis=0), 1)).astype(np.float32),
        before,
        after,
        running_median(cycle, nearby),
        np.minimum(6 * running_median(change, nearby[:, 1:-1]), 1.5),
    )


def group_beats(slopes: np.ndarray, beats: Beats, block: Block) -> np.ndarray:
    """The group of each beat, numbered from zero, or NO_GROUP if none like it is wanted.

    Members have a like QRS, the same live leads, and like timing: regular, premature or irregular.
    """
    groups = np.full(len(beats.anchors), NO_GROUP)
    gain = np.where(block.live, beats.gain, np.float32(np.inf))
    shapes = complex_shapes(slopes, beats.anchors, gain)
    lead_sets = np.zeros(len(groups), np.int64)
    if not block.live.all():
        lead_sets = np.unique(block.live, axis=1, return_inverse=True)[1].ravel()
    irregular = beats.irregularity > GROUPING.irregular
    count, premature = 0, beats.premature
    for epoch in np.unique(block.epochs[block.wanted]).tolist():
        first, last = block.epochs.searchsorted([epoch, epoch + 1])
        alike = _alike(shapes[first:last])
        # Timing tells of the P wave, which only the usual shape is likely to have.
        usual = alike[alike.sum(axis=1).argmax()] @ alike
        timing = usual * _timing(irregular[first:last], premature[first:last])
        kinds = 3 * lead_sets[first:last] + timing
        alike &= kinds[:, None] == kinds
        waiting = np.ones(last - first, np.float32)
        links = alike.astype(np.float32)
        while (votes := links @ waiting * waiting).max() > 1:
            members = np.flatnonzero(links[votes.argmax()] * waiting)
            groups[first + members], waiting[members], count = count, 0, count + 1
        alone = np.flatnonzero(waiting)
        groups[first + alone], count = count + np.arange(len(alone)), count + len(alone)
    needed = np.bincount(groups[block.wanted], minlength=count) > 0
    return np.r_[np.where(needed, np.cumsum(needed) - 1, NO_GROUP), NO_GROUP][groups]


def _timing(irregular: np.ndarray, premature: np.ndarray) -> np.ndarray:
    """0 for a regular beat, 1 for a premature one and 2 for an irregular one."""
    if 2 * irregular.sum() > len(irregular):
        # A few intervals in fibrillation are even by chance.
        for start, stop in zip(*find_runs(~irregular), strict=True):
            irregular[start:stop] = stop - start < GROUPING.fewest_regular
    return np.where(irregular, 2, premature)


def _alike(shapes: np.ndarray) -> np.ndarray:
    """Which pairs differ by little more than the noise makes the closest pairs differ."""
    shared = shapes @ shapes.T
    energy = shared.diagonal() + np.float32(1e-12)
    distance = 1 - 2 * shared / (energy[:, None] + energy)
    np.fill_diagonal(distance, np.inf)
    usual = np.sort(distance.min(axis=1))[len(shapes) // 2]
    limit = min(max(GROUPING.noise_factor * usual, GROUPING.least_distance), GROUPING.most_distance)
    np.fill_diagonal(distance, 0)
    return distance <= limit
