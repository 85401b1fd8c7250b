"""Cuts from a labelled strip the three kinds of input that the delineator gives its network."""

import numpy as np

from cardiomark.algorithms.delineation import strips
from cardiomark.algorithms.delineation.beat_groups import group_beats, place_beats
from cardiomark.algorithms.delineation.blocks import Block
from cardiomark.algorithms.delineation.neighbours import QRS_LEVEL, cut
from cardiomark.algorithms.delineation.network import to_frames
from cardiomark.algorithms.delineation.strips import BEFORE, WIDTH
from cardiomark.algorithms.delineation.transform import stacked_details
from training.simulator.marked_strips import UNKNOWN, Strip


def make_examples(strip: Strip, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Frames and labels of an average beat, two single beats, and a stretch at any place.

    An average has the labels of a random member, so that it learns where they lie on the whole.
    """
    details = stacked_details(strip.signal.astype(np.float32))
    marks = np.sort(strip.beats + rng.normal(0, 3, len(strip.beats))).clip(0, details.shape[2] - 1)
    wanted = np.ones(len(marks), bool)
    live = np.broadcast_to(wanted, (len(strip.signal), len(marks)))
    # Some groups are small, as those of ectopic beats are.
    epochs = np.arange(len(marks)) // rng.choice([3, len(marks)], p=[0.15, 0.85])
    beats = place_beats(details[QRS_LEVEL - 1], marks, live)
    block = Block(strip.signal, marks, live, epochs, wanted, (0, strip.signal.shape[1]), 0)
    groups = group_beats(details[QRS_LEVEL - 1], beats, block)
    averages = strips.average_groups(details, beats, groups)

    def labels_from(starts: np.ndarray) -> np.ndarray:
        labels = cut(strip.labels, starts, WIDTH)
        return np.where(labels, labels, np.uint8(UNKNOWN))

    labels, cycles = labels_from(beats.anchors - BEFORE), strips.own_cycles(beats, wanted)
    known = (
        ((labels[-1] != UNKNOWN) & cycles).sum(axis=1) / cycles.sum(axis=1).clip(1)
    ) ** 2 + 1e-6
    chosen = rng.choice(len(marks), 4, p=known / known.sum())
    group, singles = groups[chosen[0]], chosen[1:]
    typical = averages.typical[group]
    shared = cycles[typical] & cycles[chosen[0]]
    outside = np.where(cycles[typical], np.uint8(UNKNOWN), labels[:, typical])
    average_labels = np.where(shared, labels[:, chosen[0]], outside)

    starts = beats.anchors[singles] - BEFORE
    starts[-1] += rng.integers(-WIDTH // 2, WIDTH // 2)
    own = strips.cut_strips(details, starts, beats.gain[:, singles])
    own = np.concatenate([averages.slopes[:, :, [group]], own], axis=2)
    pooled = own[strips.POOLED]
    pooled[:, :, 1:3] = strips.with_average_cycle(
        own[:, :, 1:3], beats, singles[:2], groups, averages
    )
    features = strips.strip_features(
        own, pooled, np.r_[beats.anchors[typical] - BEFORE, starts], beats, np.r_[typical, singles]
    )
    labels = np.concatenate([average_labels[:, None], labels_from(starts)], axis=1)
    return to_frames(features), labels.transpose(1, 0, 2)
