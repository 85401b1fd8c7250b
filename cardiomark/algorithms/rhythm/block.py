"""Finds second-degree and complete atrioventricular block from the times of P waves and beats.

A wave taken for a P by mistake is far commoner than block. So an unconducted P counts only if it
keeps time with the others, which also leaves out a blocked premature atrial beat.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.arrays import find_runs, windows
from cardiomark.algorithms.classes.symbols import PACED, is_among
from cardiomark.algorithms.rhythm.episodes import RhythmEpisode


@dataclass(frozen=True)
class BlockRules:
    """A tolerance is a share of the interval that it applies to."""

    same_wave_s: float = 0.09
    """P waves of different leads this close are one."""
    lead_share: float = 0.3
    pp_s: tuple[float, float] = (0.4, 1.6)
    pr_s: tuple[float, float] = (0.07, 0.5)
    """From the P wave's peak to the beat."""
    pp_tolerance: float = 0.18
    shortest_rr_s: float = 0.85
    two_to_one_intervals: int = 4
    joined_beats: int = 8
    escape_rr_s: float = 1.1
    escape_tolerance: float = 0.1
    escape_intervals: int = 4
    dissociation_s: float = 0.15
    """The least range of the PR interval over those intervals."""


RULES = BlockRules()


class PWaves(NamedTuple):
    """The P waves of all leads as one series: sorted seconds, and the confidence of each."""

    times_s: np.ndarray
    confidence: np.ndarray


def combine_leads(peaks_s: np.ndarray, confidence: np.ndarray, leads: int) -> PWaves:
    """One wave for each time at which enough of the `leads` have a P wave's peak."""
    order = np.argsort(peaks_s, kind="stable")
    wave = np.cumsum(np.diff(peaks_s[order], prepend=-np.inf) > RULES.same_wave_s) - 1
    votes = np.bincount(wave)
    seen = votes >= RULES.lead_share * leads
    times_s, sure = (np.bincount(wave, each[order]) / votes for each in (peaks_s, confidence))
    return PWaves(times_s[seen], sure[seen])


def find_blocks(
    beats: np.ndarray,
    fs: float,
    symbols: np.ndarray,
    broken: np.ndarray,
    waves: PWaves,
    holds_complex: Callable[[int, int], bool],
) -> list[RhythmEpisode]:
    """The episodes of block. `broken` marks the beats after an interval that cannot be judged.

    A beat that the detector missed leaves the same pattern as a dropped one, so `holds_complex`
    is asked whether a sample has a complex like that of the next beat.
    """
    if len(beats) < 3 or len(waves.times_s) < 3:
        return []
    times_s = beats / fs
    # The last P wave that is early enough to have been conducted to each beat.
    last = np.searchsorted(waves.times_s, times_s - RULES.pr_s[0]) - 1
    pr_s = np.where(last >= 0, times_s - waves.times_s[last], np.inf)
    complete = _complete(times_s, ~broken & ~is_among(symbols, PACED), waves, last, pr_s)
    conducted = is_among(symbols, "NLRB") & (pr_s <= RULES.pr_s[1])
    dropped = _dropped(times_s, conducted, broken, waves, last) * (complete == 0)
    for row in np.flatnonzero(dropped):
        due = round((waves.times_s[last[row] + 1] + pr_s[row]) * fs)
        if holds_complex(min(due, int(beats[row + 1])), int(beats[row + 1])):
            dropped[row] = 0
    return [
        *_episodes(beats, broken, complete, kinds.COMPLETE_BLOCK),
        *_episodes(beats, broken, dropped, kinds.SECOND_DEGREE_BLOCK),
    ]


def _dropped(
    times_s: np.ndarray, conducted: np.ndarray, broken: np.ndarray, waves: PWaves, last: np.ndarray
) -> np.ndarray:
    """For each interval, the confidence that it holds a sinus P wave that was blocked, or 0."""
    rr_s, counts = np.diff(times_s), np.diff(last)
    usable = conducted[:-1] & conducted[1:] & ~broken[1:]
    confidence, atrial_s = np.zeros((2, len(rr_s)))
    for row in np.flatnonzero(usable & (counts > 1) & (rr_s >= RULES.shortest_rr_s)):
        chain = slice(last[row], last[row + 1] + 1)
        pp_s = np.diff(waves.times_s[chain])
        unevenness = np.ptp(pp_s) / pp_s.mean() / RULES.pp_tolerance
        if unevenness <= 1 and RULES.pp_s[0] <= pp_s.mean() <= RULES.pp_s[1]:
            confidence[row] = waves.confidence[chain].min() * (1 - 0.4 * unevenness**2)
            atrial_s[row] = pp_s.mean()
    # A T or U wave halfway between beats is as even. So the atrial interval must also be seen in
    # conducted beats nearby, or the pattern must last.
    believed = np.zeros(len(rr_s), dtype=bool)
    for first, stop in zip(*find_runs(confidence > 0), strict=True):
        around = slice(max(first - 3, 0), stop + 3)
        single_s = rr_s[around][usable[around] & (counts[around] == 1)]
        matched = np.abs(single_s / atrial_s[first:stop].mean() - 1) <= 1.5 * RULES.pp_tolerance
        lasting = stop - first >= RULES.two_to_one_intervals + 2 * len(single_s)
        believed[first:stop] = matched.any() or lasting
    return confidence * believed


def _complete(
    times_s: np.ndarray, usable: np.ndarray, waves: PWaves, last: np.ndarray, pr_s: np.ndarray
) -> np.ndarray:
    """For each interval, the confidence that atria and ventricles beat apart in it, or 0."""
    rr_s, count = np.diff(times_s), RULES.escape_intervals
    confidence = np.zeros(len(rr_s))
    slow = usable[1:] & (rr_s >= RULES.escape_rr_s) & (last[:-1] >= 0)
    if len(rr_s) < count or not slow.any():
        return confidence
    firsts = np.flatnonzero(windows(slow, count).all(axis=1))
    intervals, delays = windows(rr_s, count)[firsts], windows(pr_s, count + 1)[firsts]
    steady = np.ptp(intervals, axis=1) <= RULES.escape_tolerance * intervals.mean(axis=1)
    # One missed P wave also changes a PR interval, but leaves the others equal.
    drifting = np.median(np.abs(np.diff(delays)), axis=1) >= RULES.dissociation_s / count
    drifting &= np.ptp(delays, axis=1) >= RULES.dissociation_s
    for first in firsts[steady & drifting]:
        chain, rows = slice(last[first], last[first + count] + 1), slice(first, first + count)
        pp_s = np.diff(waves.times_s[chain])
        if len(pp_s) <= count:
            continue
        # A P wave may be hidden in a QRS complex or T wave.
        atrial_s = np.quantile(pp_s, 0.3)
        multiples = pp_s / atrial_s
        on_time = np.abs(multiples - np.rint(multiples).clip(1, 3)) <= RULES.pp_tolerance
        if on_time.mean() >= 0.85 and RULES.pp_s[0] <= atrial_s <= 0.8 * rr_s[rows].mean():
            sure = waves.confidence[chain].mean() * on_time.mean()
            confidence[rows] = np.maximum(confidence[rows], sure)
    return confidence


def _episodes(
    beats: np.ndarray, broken: np.ndarray, confidence: np.ndarray, label: str
) -> list[RhythmEpisode]:
    """Intervals with block that are a few beats apart make one episode."""
    rows = np.flatnonzero(confidence)
    apart = (np.diff(rows) > RULES.joined_beats) | (np.diff(np.cumsum(broken)[rows + 1]) > 0)
    return [
        RhythmEpisode(
            int(beats[part[0]]), int(beats[part[-1] + 1]) + 1, label, float(confidence[part].mean())
        )
        for part in np.split(rows, np.flatnonzero(apart) + 1)
        if len(part)
    ]
