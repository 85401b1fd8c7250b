"""Scores every candidate beat, and says for each quarter second what the ventricles are doing.

The scorer judges all candidates. The activity network is asked only around the blocks that are
not plainly an ordinary rhythm; there it also corrects the scorer.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import moving_max, moving_sum, strongest_within
from cardiomark.algorithms.detection import activity_network as network
from cardiomark.algorithms.detection.activity_network import (
    BEATING,
    CELL,
    CLASSES,
    FIBRILLATION,
    STANDSTILL,
    STEP,
    TACHYCARDIA,
    TOO_FAST,
)
from cardiomark.algorithms.detection.candidates import Candidates, find_candidates
from cardiomark.algorithms.detection.energy import Energy
from cardiomark.algorithms.detection.grid import BLOCK
from cardiomark.algorithms.detection.scorer import score_candidates
from cardiomark.algorithms.weights import load_weights

# A block is plain if all of these hold.
_SURE_LOGIT = 4.0
_PLAIN_RR_S = (0.56, 1.55)
_PLAIN_FLOOR = 0.05
_PLAIN_BEAT_HEIGHTS = (0.12, 12.0)
_PLAIN_REJECTED_HEIGHT = 1.0
_SAME_COMPLEX_S = 0.16

_SMOOTHING_STEPS = 9
_VF_ONSET, _VF_GOES_ON = 0.75, 0.3
_VT_BPM = (90, 150)  # clear beats at these rates are too slow for flutter
_VT_RATE_STEPS = 15
_CLEAR_BEAT_LOGIT = 2.0
_VF_REACH_STEPS = 28
_SHORTEST_VF_STEPS = 9
_VF_BREAK_STEPS = 11
_VF_OBSCURED_STEPS = 57


@dataclass(frozen=True)
class Judgement:
    """All that the networks make of a signal."""

    fused: np.ndarray
    """The leads' fused power, on every second grid point."""
    points: np.ndarray
    """The grid point of each candidate."""
    logits: np.ndarray
    """That each candidate is a beat."""
    activity: np.ndarray
    """(class, step) probabilities of the classes of `activity_network`."""
    fibrillating: np.ndarray
    """For each step, whether it is in ventricular flutter or fibrillation."""
    too_fast: np.ndarray
    """For each step, whether complexes come faster than the detector can follow."""


def judge(energy: Energy) -> Judgement:
    """Run both networks, and settle where there is VF."""
    fused = energy.fuse()
    found = find_candidates(energy, fused)
    logits = score_candidates(energy, found, load_weights("detection"))
    asked = moving_max(_find_unusual_blocks(energy, found, logits), 1)
    activity: np.ndarray = np.zeros((CLASSES, len(asked), BLOCK // STEP), np.float32)
    activity[BEATING] = 1
    if asked.any():
        # Stretches are laid end to end, each with all the signal that can reach its verdicts.
        read = np.flatnonzero(moving_max(asked, network.REACH_BLOCKS))
        inputs = network.prepare_inputs(energy, found, logits, read)
        classes, corrections = network.run_network(inputs, load_weights("detection", "activity"))
        activity[:, asked] = classes.T.reshape(CLASSES, len(read), -1)[:, asked[read]]
        again = asked[found.points // BLOCK]
        blocks, offsets = np.divmod(found.points[again], BLOCK)
        held = np.clip(logits[again], -network.LOGIT_LIMIT, network.LOGIT_LIMIT)
        cells = (read.searchsorted(blocks) * BLOCK + offsets) // CELL
        logits[again] = network.LOGIT_SHARE * held + corrections[cells]
    activity = activity.reshape(CLASSES, -1)
    alive = energy.grid.alive(STEP)
    _separate_vt_from_vf(activity, alive, found.points, logits, energy.grid.rate)
    fibrillating = _find_fibrillation(activity, alive)
    too_fast = lasting(smoothed(activity[TOO_FAST], alive) > 0.5, _SMOOTHING_STEPS)
    return Judgement(fused, found.points, logits, activity, fibrillating, too_fast & ~fibrillating)


def tachycardia_at(judgement: Judgement, points: np.ndarray) -> np.ndarray:
    """The probability that a beat at each grid point is part of a ventricular tachycardia."""
    return judgement.activity[[TACHYCARDIA, FIBRILLATION]].sum(axis=0)[points // STEP]


def smoothed(values: np.ndarray, counted: np.ndarray, width: int = _SMOOTHING_STEPS) -> np.ndarray:
    """The moving mean over the steps that are `counted`; zero where none is."""
    counts = moving_sum(counted.astype(np.float32), width)
    return moving_sum(values * counted, width) / np.maximum(counts, 1)


def lasting(mask: np.ndarray, shortest: int, longest_break: int | None = None) -> np.ndarray:
    """Fill the breaks, and then drop the runs, that are shorter than these odd lengths."""
    reach = (longest_break or shortest) // 2
    closed = ~moving_max(~moving_max(mask, reach), reach)
    return moving_max(~moving_max(~closed, shortest // 2), shortest // 2)


def _find_unusual_blocks(energy: Energy, found: Candidates, logits: np.ndarray) -> np.ndarray:
    rate, points, height = energy.grid.rate, found.points, found.height
    unusual = np.where(energy.weight > 0, energy.floor, 1).min(axis=0) > _PLAIN_FLOOR
    unrivalled = strongest_within(points, logits, _SAME_COMPLEX_S * rate)
    odd = np.where(
        logits > 0,
        (height < _PLAIN_BEAT_HEIGHTS[0]) | (height > _PLAIN_BEAT_HEIGHTS[1]),
        height > _PLAIN_REJECTED_HEIGHT,
    )
    unusual[points[unrivalled & (odd | (np.abs(logits) < _SURE_LOGIT))] // BLOCK] = True
    beats = points[unrivalled & (logits > 0)]
    unusual[beats[3:][beats[3:] - beats[:-3] < 3 * _PLAIN_RR_S[0] * rate] // BLOCK - 1] = True
    edges = np.concatenate(([-np.inf], beats, [np.inf]))
    following = edges.searchsorted(BLOCK * (np.arange(len(unusual)) + 0.5))
    unusual |= edges[following] - edges[following - 1] > _PLAIN_RR_S[1] * rate
    # A signal's margins, and gaps, have nothing to judge.
    alive = energy.grid.alive(BLOCK) & energy.weight.any(axis=0)
    return unusual & alive


def _separate_vt_from_vf(
    activity: np.ndarray, alive: np.ndarray, points: np.ndarray, logits: np.ndarray, rate: float
) -> None:
    """In place: a sustained tachyarrhythmia is VT if it has slow, clear beats, and VF if none."""
    ventricular = activity[TACHYCARDIA] + activity[FIBRILLATION]
    if ventricular.max() < _VF_GOES_ON:
        return

    def per_minute(least_logit: float) -> np.ndarray:
        beats = np.bincount(points[logits > least_logit] // STEP, minlength=len(alive))
        return smoothed(beats, alive, _VT_RATE_STEPS) * 60 * rate / STEP

    bpm = per_minute(0)
    tachycardia = (per_minute(_CLEAR_BEAT_LOGIT) > _VT_BPM[0]) & (bpm < _VT_BPM[1])
    sustained = smoothed(ventricular, alive, _VT_RATE_STEPS) > _VF_ONSET
    beatless = sustained & (bpm < _VT_BPM[0])
    activity[TACHYCARDIA] = np.select(
        [tachycardia, beatless], [ventricular, 0], activity[TACHYCARDIA]
    )
    activity[FIBRILLATION] = ventricular - activity[TACHYCARDIA]


def _find_fibrillation(activity: np.ndarray, alive: np.ndarray) -> np.ndarray:
    """Steps that are likely to be VF, near some that are surely ventricular and mostly VF."""
    if activity[FIBRILLATION].max() < _VF_GOES_ON:
        return np.zeros(len(alive), bool)
    likely = smoothed(activity[FIBRILLATION], alive)
    ventricular = likely + smoothed(activity[TACHYCARDIA], alive)
    sure = (ventricular > _VF_ONSET) & (2 * likely > ventricular)
    fibrillating = (likely > _VF_GOES_ON) & moving_max(sure, _VF_REACH_STEPS)
    fibrillating &= activity[BEATING] < 0.5
    fibrillating = lasting(fibrillating, _SHORTEST_VF_STEPS, _VF_BREAK_STEPS)
    # It goes on under the artefact of chest compressions, if it is there on both sides.
    obscured = smoothed(activity[BEATING] + activity[STANDSTILL], alive) < _VF_GOES_ON
    return fibrillating | (lasting(fibrillating, 1, _VF_OBSCURED_STEPS) & obscured)
