"""Decides which beats lie in atrial fibrillation."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import (
    find_runs,
    overlapping_blocks,
    running_mean,
    running_quantiles,
    shifted,
    soften,
)
from cardiomark.algorithms.classes import atrial
from cardiomark.algorithms.classes.grouping import energy, lead_scales, normalised
from cardiomark.algorithms.classes.intervals import log_intervals
from cardiomark.algorithms.classes.network import run_network, softmax
from cardiomark.algorithms.classes.symbols import CONDUCTED, PACED, is_among
from cardiomark.algorithms.weights import load_weights


@dataclass(frozen=True)
class FibrillationRules:
    """How the network's verdict on each beat becomes episodes."""

    least_beats: int = 6
    # Only likely beats are evidence for an episode, but it lasts for as long as it is possible.
    likely: float = 0.5
    possible: float = 0.2
    most_paced: float = 0.6
    bridged_beats: int = 20
    # An episode needs this much probability in all, or this share of a short recording.
    evidence_beats: float = 16.0
    evidence_share: float = 0.6
    longest_break_s: float = 30.0


_RULES = FibrillationRules()
_P_SPANS_S = (0.16, 0.3)
_BLOCK_BEATS = 1600
_MARGIN_BEATS = 64


def flag_fibrillation(
    beats: np.ndarray, fs: float, symbols: np.ndarray, shapes: np.ndarray, broken: np.ndarray
) -> np.ndarray:
    """Whether each beat lies in an episode."""
    flags = np.zeros(len(beats), dtype=bool)
    if np.count_nonzero(~broken) < _RULES.least_beats - 1:
        return flags
    chance = _weigh_fibrillation(beats, fs, is_among(symbols, CONDUCTED), shapes, broken)
    # A pacemaker hides the atria's rhythm, so nothing can be said of it.
    paced = running_mean(is_among(symbols, PACED).astype(np.float32), np.ones(len(beats)), 4)
    chance *= paced < _RULES.most_paced
    smoothed = running_mean(chance, np.ones(len(beats)), 2)
    evidence, possible = chance * (smoothed > _RULES.likely), smoothed > _RULES.possible
    for first, stop in zip(*find_runs(~possible), strict=True):
        if stop - first <= _RULES.bridged_beats and first > 0 and stop < len(beats):
            possible[first:stop] = True
    # Nothing is known of a long gap, so an episode ends there and another may begin.
    possible[:-1] &= np.diff(beats) < _RULES.longest_break_s * fs
    needed = min(_RULES.evidence_beats, _RULES.evidence_share * len(beats))
    for first, stop in zip(*find_runs(possible), strict=True):
        flags[first:stop] = evidence[first:stop].sum() >= needed
    return flags


def _weigh_fibrillation(
    beats: np.ndarray, fs: float, conducted: np.ndarray, shapes: np.ndarray, broken: np.ndarray
) -> np.ndarray:
    chance = np.zeros(len(beats), np.float32)
    for rows, kept in overlapping_blocks(len(beats), _BLOCK_BEATS, _MARGIN_BEATS):
        if conducted[rows].any():
            features = describe_rhythm(beats[rows], fs, conducted[rows], shapes[rows], broken[rows])
            logits = run_network(load_weights("classes", "fibrillation"), features)
            chance[rows][kept] = softmax(logits)[kept, 1]
    return chance


def describe_rhythm(
    beats: np.ndarray, fs: float, conducted: np.ndarray, shapes: np.ndarray, broken: np.ndarray
) -> np.ndarray:
    """The (beat, feature) table of a stretch that holds at least one conducted beat."""
    rr = log_intervals(beats / fs + shapes["centre_s"], broken)
    usable = conducted & shifted(conducted, -1) & ~broken
    onset_s = atrial.qrs_onset_s(shapes, np.flatnonzero(conducted))
    scales = lead_scales(shapes)
    columns = [conducted, usable, broken, *_irregularity(rr, usable)]
    for span_s in _P_SPANS_S:
        columns += _p_steadiness(atrial.p_waves(shapes, scales, onset_s, span_s), conducted, rr)
    return np.stack(columns, axis=1, dtype=np.float32)


def _irregularity(rr: np.ndarray, usable: np.ndarray) -> list[np.ndarray]:
    """Ectopy and block repeat a few intervals; fibrillation repeats none."""
    lags = [lag for lag in range(-8, 9) if lag]
    others = np.arange(len(rr)) + np.array(lags)[:, None]
    inside = (others >= 0) & (others < len(rr))
    others = np.clip(others, 0, len(rr) - 1)
    gaps, comparable = np.abs(rr - rr[others]), inside & usable[others]
    repeats = [
        (np.exp(-gaps / tolerance) * comparable).sum(axis=0) / (comparable.sum(axis=0) + 0.5)
        for tolerance in (0.015, 0.06)
    ]
    typical = running_quantiles(rr, 8, 0.5)[0]
    changes = [rr - shifted(rr, -lag) for lag in (1, 2, 3)]
    return [
        rr,
        soften(rr - typical, 0.05),
        soften(changes[0], 0.05),
        *(np.log(np.abs(change) + 0.01) for change in changes),
        *repeats,
    ]


def _p_steadiness(p: np.ndarray, conducted: np.ndarray, rr: np.ndarray) -> list[np.ndarray]:
    """Whether the same wave precedes each beat, judged in the leads that show it best."""
    direction = atrial.unit(p)
    # After a short interval the stretch holds the last T wave, which is steady in any rhythm.
    clear = conducted * np.clip((np.exp(rr) - 0.45) / 0.25, 0.05, 1)
    template = atrial.neighbours_mean(direction, clear, 8)
    likeness = atrial.correlation(direction, template)
    steadiness = running_mean(likeness, clear[:, None], 16)
    weights = normalised(np.exp(6 * steadiness) * direction.any(axis=2))
    by_lead = [
        likeness,
        steadiness,
        atrial.correlation(direction, shifted(direction, -1)),
        atrial.correlation(direction, shifted(direction, -2)),
        np.log(energy(p) + 1e-4),
        energy(template),
    ]
    return [(weights * values).sum(axis=1) for values in by_lead]
