"""Finds sustained tachycardias that start and stop at once, as sinus tachycardia never does.

The network sees some thirty beats either side, so far from both ends it would take such a
tachycardia for the recording's normal rhythm.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cardiomark.algorithms.arrays import find_peaks, windows


@dataclass(frozen=True)
class SustainedRules:
    """A step is a change between the typical intervals of `step_beats` on either side."""

    step_beats: int = 7
    step_ratio: float = 1.3
    least_beats: int = 30
    outside_beats: int = 20
    least_bpm: float = 115.0
    irregularity: float = 0.05
    """The median change between intervals, as a share of one."""


_RULES = SustainedRules()


def in_paroxysmal_tachycardia(beats: np.ndarray, fs: float, broken: np.ndarray) -> np.ndarray:
    """Whether each beat lies in a fast, regular run with an abrupt onset and end.

    The recording may begin or end during the run, but not both.
    """
    inside, width = np.zeros(len(beats), dtype=bool), _RULES.step_beats
    rr_s = (np.diff(beats, prepend=beats[:1]) / fs).astype(np.float32)
    longest_s = 60 / _RULES.least_bpm
    if np.count_nonzero(rr_s <= longest_s) < _RULES.least_beats or len(beats) < 4 * width:
        return inside
    known = np.flatnonzero(~broken & (rr_s > 0))
    steps, faster = _rate_steps(rr_s[known])
    edges = [(0, True), *zip(steps, faster, strict=True), (len(known), False)]
    for (first, speeds_up), (stop, speeds_up_again) in pairwise(edges) if len(steps) else ():
        if not speeds_up or speeds_up_again or stop - first < _RULES.least_beats:
            continue
        run_s = rr_s[known[first:stop]]
        typical_s, slow_s = np.quantile(run_s, [0.5, 0.9])
        regular = np.median(np.abs(np.diff(run_s))) <= _RULES.irregularity * typical_s
        if regular and typical_s <= longest_s and slow_s <= 1.15 * longest_s:
            before = known[max(first - _RULES.outside_beats, 0) : first]
            after = known[stop : stop + _RULES.outside_beats]
            slower = np.median(rr_s[np.append(before, after)]) > _RULES.step_ratio * typical_s
            inside[known[first:stop]] = slower and _is_another_rhythm(
                rr_s[before] / np.median(run_s[:width]), rr_s[after] / np.median(run_s[-width:])
            )
    return inside


def _is_another_rhythm(*sides: np.ndarray) -> bool:
    """Whether the intervals beside a run, in units of its own, are not its multiples.

    Multiples come from missed or blocked beats, while the rhythm goes on.
    """
    ratios = np.concatenate(sides)
    if len(ratios) < _RULES.outside_beats:
        return False
    return bool(np.mean(np.abs(ratios - np.rint(ratios)) < 0.07) < 0.6)


def _rate_steps(rr_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first interval after each step, and whether the rate rose there."""
    width = _RULES.step_beats
    if len(rr_s) < 2 * width + 2:
        return np.zeros(0, int), np.zeros(0, bool)
    nearby = windows(rr_s, width)
    # Ectopy moves the median but not the mean, and a pause the mean but not the median.
    means, medians = np.einsum("bw->b", nearby) / width, np.sort(nearby, axis=1)[:, width // 2]
    by_mean, by_median = (np.log(level[:-width] / level[width:]) for level in (means, medians))
    least = np.log(_RULES.step_ratio)
    agreed = (by_mean * by_median > 0) & (np.abs(by_median) > least)
    steps = find_peaks(np.abs(by_mean) * agreed, width, least)
    # A sinus rate changes by as much over these beats, but not within three of them.
    short = np.abs(np.log(windows(rr_s, 3)[:, 0] / windows(rr_s, 3)[:, 2]))
    steps = steps[windows(short, 4)[steps + width - 3].max(axis=1) > 0.9 * least]
    return steps + width, by_mean[steps] > 0
