"""Looks for P waves that no beat follows, in the intervals where block could hide one."""

import numpy as np

from cardiomark.algorithms.delineation.beat_groups import Beats
from cardiomark.algorithms.delineation.blocks import Block
from cardiomark.algorithms.delineation.marks import (
    DRAFT,
    OFFSET,
    ONSET,
    PEAK,
    Marks,
    join_drafts,
    join_marks,
)
from cardiomark.algorithms.delineation.neighbours import cut, samples
from cardiomark.algorithms.delineation.strip_waves import READING, label_strips, p_runs
from cardiomark.algorithms.delineation.strips import (
    P_LEVEL,
    WIDTH,
    cut_strips,
    in_batches,
    strip_features,
)
from cardiomark.algorithms.matching import nearest_index
from cardiomark.algorithms.waves import NO_BEAT, P

_MARGIN = 64  # columns at each end of a strip that are only context
_TILE = WIDTH - 2 * _MARGIN
_LONG_RR = 1.3  # of the usual RR
_SLOW_RR_S = 1.0
_LEAST_P_ENERGY = 0.25  # of the next beat's P wave
_EARLIEST_S = 0.25  # after a beat
_EVEN_CHANCE = 0.5
_ALWAYS_SAMPLED, _SAMPLED_EVERY = 4, 8  # of the intervals of an epoch


def intervals_to_search(
    details: np.ndarray, beats: Beats, p: Marks, t: Marks, suspected: np.ndarray
) -> np.ndarray:
    """Whether a P wave may lie unmarked after each beat, as it may after the `suspected` ones.

    So it may in an interval that is unusually long, and in a slow one that is not quiet.
    """
    searched = suspected | _is_long(beats)
    slow = np.flatnonzero(~searched[:-1] & (beats.rr_after[:-1] > samples(_SLOW_RR_S)))
    if len(slow):
        # The stretch from the T wave to the next P, and that P, counted from the earlier beat.
        rr, shares = beats.rr_after[slow], beats.shares[:, slow]
        t_offset = np.where(t.found, t.at[OFFSET] - beats.anchors, samples(_EARLIEST_S))[:, slow]
        p_onset = np.where(p.found, p.at[ONSET] - beats.anchors, 0)[:, slow + 1].min(axis=0) + rr
        p_offset = np.where(p.found, p.at[OFFSET] - beats.anchors, -WIDTH)[:, slow + 1].max(axis=0)
        columns = np.arange(0, rr.max(), 2)
        slopes = cut(details[P_LEVEL - 1], beats.anchors[slow], int(rr.max()))[..., ::2]
        energy = np.einsum("lbs,lb->bs", slopes**2, shares / beats.gain[:, slow].astype(float) ** 2)
        rest = (columns > t_offset.max(axis=0)[:, None] + 4) & (columns < p_onset[:, None] - 8)
        wave = (columns >= p_onset[:, None]) & (columns < (p_offset + rr - 4)[:, None])
        searched[slow] = (energy * rest).max(axis=1) > _LEAST_P_ENERGY * (energy * wave).max(axis=1)
    return searched


def _is_long(beats: Beats) -> np.ndarray:
    return (beats.rr_after > _LONG_RR * beats.usual_rr) & ~beats.premature


def find_unconducted(
    details: np.ndarray, beats: Beats, block: Block, searched: np.ndarray, p: Marks
) -> np.ndarray:
    """DRAFT rows for the clear P waves after the `searched` beats that are not among `p`.

    The stretches before the first beat and after the last are searched if they are long. Block
    that lengthens no interval goes on for many, so a sample of the others must show it first.
    """
    places = np.flatnonzero(searched[:-1])
    epochs = block.epochs[places]
    rank = np.arange(len(places)) - epochs.searchsorted(epochs)
    sampled = (rank < _ALWAYS_SAMPLED) | (rank % _SAMPLED_EVERY == 0) | _is_long(beats)[places]
    ends = np.array([beats.anchors[0], details.shape[2] - beats.anchors[-1]])
    open_ends = np.array([0, len(searched)])[ends > beats.usual_rr[[0, -1]]]
    found = _search(details, beats, block, np.r_[open_ends, places[sampled] + 1], p)
    before = beats.anchors.searchsorted(found["peak"]) - 1
    rest = places[~sampled & np.isin(epochs, block.epochs[before.clip(0)])]
    return join_drafts([found, _search(details, beats, block, rest + 1, p)])


def _search(
    details: np.ndarray, beats: Beats, block: Block, intervals: np.ndarray, p: Marks
) -> np.ndarray:
    """Each interval has the number of the beat that ends it."""
    if not len(intervals):
        return np.zeros(0, DRAFT)
    length, anchors = details.shape[2], beats.anchors
    starts, stops = np.r_[0, anchors + samples(_EARLIEST_S)], np.r_[anchors, length]
    searched = np.bincount(intervals, minlength=len(starts)) > 0
    claimed = np.r_[np.where(p.found, p.at[ONSET], anchors - samples(0.05)).min(axis=0), length]
    # Tiles lie on one grid for the whole recording.
    low, high = ((edge[searched] + block.origin) // _TILE for edge in (starts, claimed))
    numbers = [np.arange(a, b + 1) for a, b in zip(low, high, strict=True)]
    tiles = np.unique(np.concatenate([[], *numbers])).astype(np.int64) * _TILE - block.origin
    tiles = tiles[(tiles + _TILE + _MARGIN > block.span[0]) & (tiles - _MARGIN < block.span[1])]
    if not len(tiles):
        return np.zeros(0, DRAFT)
    read = (_read_tiles(details, beats, some) for some in in_batches(tiles, len(beats.shares)))
    if not (seen := [part for part in read if part is not None]):
        return np.zeros(0, DRAFT)
    marks = join_marks([part[0] for part in seen])
    middle, column = np.concatenate([part[1] for part in seen], axis=1)
    interval = stops.searchsorted(middle).clip(max=len(anchors))
    kept = (column >= _MARGIN - 4) & (column < _MARGIN + _TILE + 4) & searched[interval]
    kept &= (middle > starts[interval]) & (middle < claimed[interval])
    # Two tiles can both see a wave at their join.
    kept[np.flatnonzero(kept)[1:][np.diff(middle[kept]) < samples(0.1)]] = False
    rows = Marks(marks.at, marks.found & kept, marks.confidence).draft(P)
    rows["beat"] = NO_BEAT
    return rows


def _read_tiles(
    details: np.ndarray, beats: Beats, tiles: np.ndarray
) -> tuple[Marks, np.ndarray] | None:
    """The clear P waves, if any, and their middles as samples and as columns of their strips."""
    nearest = nearest_index(beats.anchors, tiles + _TILE // 2)
    strips = cut_strips(details, tiles - _MARGIN, beats.gain[:, nearest])
    shares = beats.shares[:, nearest]
    features = strip_features(strips, None, tiles - _MARGIN, beats, nearest)
    runs = p_runs(label_strips(features, shares), shares)
    clear = np.flatnonzero(runs.height >= READING.unconducted_presence)
    if not len(clear):
        return None
    marks = runs.marks(clear)
    strip, column = np.divmod(runs.middle[clear], WIDTH)
    strip = strip.astype(np.int64)
    at = marks.at + (tiles[strip] - _MARGIN - WIDTH * strip)
    found = (shares[:, strip] > 0) & (marks.confidence > _EVEN_CHANCE) & (at[PEAK] > 0)
    return Marks(at, found, marks.confidence), np.stack([tiles[strip] + column - _MARGIN, column])
