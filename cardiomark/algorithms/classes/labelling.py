"""Proposes a WFDB label, a confidence and a cluster for every beat, and its atrial rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cardiomark.algorithms.arrays import find_runs, moving_max, overlapping_blocks, running_mean
from cardiomark.algorithms.classes.bundle_branch import find_branch_blocks
from cardiomark.algorithms.classes.clusters import ClusterBuilder, split_cluster
from cardiomark.algorithms.classes.features import (
    Stretch,
    describe_beats,
    survey_beats,
    template_widths,
)
from cardiomark.algorithms.classes.neighbours import earlier, later, local_quantiles
from cardiomark.algorithms.classes.network import (
    ATRIAL,
    BEAT_SYMBOLS,
    FUSION,
    JUNCTIONAL,
    NORMAL,
    OTHER_RHYTHM,
    PACED,
    PACED_FUSION,
    UNKNOWN,
    VENTRICULAR,
    move_probability,
    run_networks,
    shipped_networks,
)
from cardiomark.algorithms.classes.paced_shapes import PacedShapes
from cardiomark.algorithms.classes.shapes import chosen_leads
from cardiomark.algorithms.rhythm.atrial import atrial_episodes, decide_rhythms
from cardiomark.algorithms.rhythm.episodes import RhythmEpisode
from cardiomark.algorithms.rhythm.sustained import in_paroxysmal_tachycardia
from cardiomark.algorithms.spans import as_spans, contains

__all__ = ["BeatClasses", "classify_beats", "split_cluster"]


@dataclass(frozen=True)
class LabelRules:
    """How the network's probabilities become labels."""

    # About half an hour: long enough to know the patient, short enough to follow posture.
    block_beats: int = 2600
    margin_beats: int = 64
    # Below this a beat is clustered by what else it may be, so that one key can correct many.
    sure: float = 0.9
    junctional: float = 0.7
    fusion_weight: float = 1.5
    """Fusion beats are so rare that one is seldom the likeliest class, even when it is right."""
    narrow_width: float = 0.62
    overruled: float = 0.7
    rise_beats: int = 8
    rise_step: float = 0.11
    run_beats: int = 3
    run_possible: float = 0.15
    run_rr_s: float = 0.6
    shortest_paced_rr_s: float = 0.46
    """At the upper rate limit of most pacemakers."""
    escape_rr_s: float = 1.2
    paroxysmal: float = 0.85
    """The probability given to a beat that `in_paroxysmal_tachycardia`."""
    most_paced: float = 0.6
    """The share of paced beats above which the atrial rhythm is not judged."""


_RULES = LabelRules()
_SYMBOLS = np.array(list(BEAT_SYMBOLS + "ELR"))
_ESCAPE, _LEFT_BLOCK, _RIGHT_BLOCK = range(len(BEAT_SYMBOLS), len(_SYMBOLS))
_NOT_VENTRICULAR = [NORMAL, ATRIAL, FUSION, UNKNOWN, JUNCTIONAL]


class ShapeRows(Protocol):
    """The rows of `extract_shapes`. Those of a long recording may be read as they are asked for."""

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


@dataclass(frozen=True)
class BeatClasses:
    """One value for each beat in every array.

    `confidence` is the probability that the beat's class, as in ANSI/AAMI EC57, is right.
    """

    cluster: np.ndarray
    symbol: np.ndarray
    confidence: np.ndarray
    distance: np.ndarray
    episodes: tuple[RhythmEpisode, ...] = ()
    """Of atrial fibrillation and flutter."""


@dataclass(frozen=True)
class _Block:
    """The beats that are labelled together, with what is known of each beforehand."""

    beats: np.ndarray
    shapes: np.ndarray
    broken: np.ndarray
    unreadable: np.ndarray
    ventricular: np.ndarray
    paroxysmal: np.ndarray


def classify_beats(
    beats: np.ndarray,
    fs: float,
    shapes: ShapeRows,
    broken: np.ndarray,
    lead_names: Sequence[str] = (),
    unreadable: np.ndarray | None = None,
    ventricular: np.ndarray | None = None,
) -> BeatClasses:
    """Label the beats of a whole recording, a few thousand at a time.

    `broken` marks the beats after a gap or noise. `lead_names` are those of the signal's rows, and
    without them no beat is `L` or `R`. A beat that is `unreadable` is never called ectopic.
    `ventricular` is the probability, judged from the signal, that a beat lies in a tachycardia
    of ventricular origin.
    """
    count = len(beats)
    unreadable = np.zeros(count, dtype=bool) if unreadable is None else unreadable
    ventricular = np.zeros(count, np.float16) if ventricular is None else ventricular
    paroxysmal = in_paroxysmal_tachycardia(beats, fs, broken)
    names = [lead_names[row] for row in chosen_leads(len(lead_names))]
    labels, rhythms = np.zeros((2, count), np.int8)
    confidence, rhythm_confidence = np.zeros((2, count), np.float32)
    clusters, pacing = ClusterBuilder(count, len(_SYMBOLS)), PacedShapes()
    blocks = overlapping_blocks(count, _RULES.block_beats, _RULES.margin_beats) if count else ()
    for rows, kept in blocks:
        columns = (beats, shapes, broken, unreadable, ventricular, paroxysmal)
        block = _Block(*(column[rows] for column in columns))
        stretch, classes, atrial = _weigh_classes(block, fs, pacing)
        # Beats in noise are no evidence for AF, nor against it.
        rhythm, readable = np.full(len(block.beats), OTHER_RHYTHM), ~block.unreadable
        rhythm[readable] = decide_rhythms(block.beats[readable] / fs, atrial[:, readable])
        _apply_rhythm(classes, rhythm, block.paroxysmal)
        label, rival, sure = _choose_labels(classes, stretch, names)
        labels[rows][kept], confidence[rows][kept] = label[kept], sure[kept]
        rhythms[rows][kept], rhythm_confidence[rows][kept] = (
            rhythm[kept],
            np.choose(rhythm, atrial)[kept],
        )
        clusters.add(stretch, kept, label[kept], rival[kept])
    cluster, distance = clusters.finish()
    episodes = tuple(atrial_episodes(beats, rhythms, rhythm_confidence))
    return BeatClasses(cluster, _SYMBOLS[labels], confidence, distance, episodes)


def _weigh_classes(
    block: _Block, fs: float, pacing: PacedShapes
) -> tuple[Stretch, np.ndarray, np.ndarray]:
    """The block's shape groups, and the (class, beat) and (rhythm, beat) probabilities."""
    # Beats in noise keep their intervals, as they did in training.
    nearby = np.diff(block.beats, prepend=block.beats[0] - 2 * fs) < 2 * fs
    broken = block.broken & ~(block.unreadable & nearby)
    ventricular = block.ventricular.astype(np.float32)
    conducted = ~block.unreadable * (1 - ventricular)
    stretch = survey_beats(block.beats, fs, block.shapes, broken, conducted)
    classes, atrial = run_networks(shipped_networks(), *describe_beats(stretch))

    pacing.settle(classes, stretch)
    move_probability(
        classes, [VENTRICULAR], NORMAL, _RULES.overruled * _is_narrow_and_on_time(stretch)
    )
    move_probability(classes, [ATRIAL], NORMAL, _RULES.overruled * _in_smooth_rise(stretch.rr))
    paced = classes[PACED] + classes[PACED_FUSION]
    move_probability(
        classes, _NOT_VENTRICULAR, VENTRICULAR, np.where(ventricular > 0.5, ventricular, 0)
    )
    continuing = _continues_run(classes[VENTRICULAR], paced, stretch.rr)
    move_probability(
        classes, [*_NOT_VENTRICULAR, PACED, PACED_FUSION], VENTRICULAR, 0.51 * continuing
    )
    move_probability(classes, [ATRIAL, JUNCTIONAL], NORMAL, block.unreadable)
    move_probability(classes, [VENTRICULAR, FUSION], UNKNOWN, block.unreadable)
    invisible = ~block.shapes["gain"].any(axis=1)
    classes[:, invisible] = (np.arange(len(classes)) == UNKNOWN)[:, None]
    # A pacemaker hides the atria's rhythm.
    hidden = running_mean(paced, np.ones(len(paced)), 4) > _RULES.most_paced
    hidden |= invisible | (ventricular > 0.5)
    atrial[:, hidden] = (np.arange(len(atrial)) == OTHER_RHYTHM)[:, None]
    return stretch, classes, atrial


def _is_narrow_and_on_time(stretch: Stretch) -> np.ndarray:
    """Such a beat is conducted, however its shape differs from the usual one."""
    narrow = template_widths(stretch.groups, stretch.weights) < _RULES.narrow_width
    slow = stretch.rr > np.log(_RULES.run_rr_s)
    on_time = stretch.rr > np.maximum(earlier(stretch.rr), later(stretch.rr)) - 0.08
    return np.append(narrow, False)[stretch.groups.index] & slow & on_time


def _in_smooth_rise(rr: np.ndarray) -> np.ndarray:
    """Whether the rate has risen to each beat with no step before or just after, as sinus does."""
    reach = _RULES.rise_beats
    largest_step = later(moving_max(np.abs(rr - earlier(rr)), reach // 2 + 1))
    smooth = earlier(largest_step, reach // 2) < _RULES.rise_step
    return smooth & (earlier(rr, reach) - rr > _RULES.rise_step)


def _continues_run(ventricular: np.ndarray, paced: np.ndarray, rr: np.ndarray) -> np.ndarray:
    """The doubtful beats in or beside a fast ventricular run, which would otherwise break it up."""
    likely = ventricular > 0.5
    possible = (ventricular > _RULES.run_possible) & (rr < np.log(_RULES.run_rr_s))
    possible |= (paced > _RULES.run_possible) & (rr < np.log(_RULES.shortest_paced_rr_s))
    starts, stops = find_runs(likely | possible)
    counts = np.append(0, np.cumsum(likely))
    runs = as_spans(starts, stops)[counts[stops] - counts[starts] >= _RULES.run_beats]
    return contains(runs, np.arange(len(likely))) & ~likely


def _apply_rhythm(classes: np.ndarray, rhythm: np.ndarray, paroxysmal: np.ndarray) -> None:
    """No premature atrial or escape beats during AF or flutter, and no sinus beats during SVT."""
    move_probability(classes, [NORMAL], ATRIAL, _RULES.paroxysmal * paroxysmal)
    move_probability(classes, [ATRIAL, JUNCTIONAL], NORMAL, rhythm != OTHER_RHYTHM)


def _choose_labels(
    classes: np.ndarray, stretch: Stretch, lead_names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each beat's label, the class that it may be instead, and the confidence."""
    junctional = classes[JUNCTIONAL] > _RULES.junctional
    fused = classes[PACED_FUSION] > classes[PACED]
    classes[NORMAL] += classes[JUNCTIONAL]
    classes[PACED] += classes[PACED_FUSION]
    classes = classes[: PACED + 1]
    weights = np.where(np.arange(len(classes)) == FUSION, _RULES.fusion_weight, 1)
    best = (classes * weights[:, None]).argmax(axis=0)
    confidence = np.minimum(classes[best, np.arange(len(best))], 1)
    classes[best, np.arange(len(best))] = 0
    doubtful = (confidence < _RULES.sure) & (best != UNKNOWN)
    # The surer it is that a mark is no beat, the more it needs a person.
    confidence = np.where(best == UNKNOWN, np.minimum(1 - confidence, 0.5), confidence)

    label = best.copy()
    left, right = find_branch_blocks(stretch, best == NORMAL, lead_names)
    label[left], label[right] = _LEFT_BLOCK, _RIGHT_BLOCK
    label[(best == NORMAL) & junctional] = JUNCTIONAL
    label[(best == PACED) & fused] = PACED_FUSION
    label[(best == VENTRICULAR) & _is_late(stretch)] = _ESCAPE
    return label, np.where(doubtful, classes.argmax(axis=0), label), confidence


def _is_late(stretch: Stretch) -> np.ndarray:
    """An escape beat ends an interval that is long, and no shorter than those around it."""
    late = (stretch.rr >= np.log(_RULES.escape_rr_s)) & ~stretch.broken
    if not late.any():
        return late
    return late & (stretch.rr > local_quantiles(stretch.rr, 5, 0.7)[0] - 0.08)
