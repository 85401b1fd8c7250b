"""The episodes that follow from labelled beats: pauses, rates, runs, patterns and pacing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.arrays import find_runs
from cardiomark.algorithms.classes.symbols import (
    CONDUCTED,
    PACED,
    SUPRAVENTRICULAR,
    VENTRICULAR,
    is_among,
)

# The first and last beat of each episode.
_Spans = tuple[np.ndarray, np.ndarray]


class RhythmEpisode(NamedTuple):
    """A half-open range of samples, and the probability that its label is right."""

    start: int
    stop: int
    label: str
    confidence: float = np.nan


@dataclass(frozen=True)
class RhythmRules:
    """The limits that define each episode."""

    pause_s: float = 2.0
    bradycardia_bpm: float = 50.0
    tachycardia_bpm: float = 100.0
    rate_intervals: int = 6
    # A rate that hovers at the limit is one episode until it is this far back inside.
    rate_hysteresis: float = 0.05
    run_beats: int = 3
    pattern_beats: int = 3
    # A paced rhythm goes on through this many of the heart's own beats in a row.
    paced_bridge_beats: int = 2


_RULES = RhythmRules()


def find_rhythm_episodes(
    beats: np.ndarray,
    fs: float,
    symbols: np.ndarray,
    broken: np.ndarray,
    rules: RhythmRules = _RULES,
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By label, the starts and stops of the episodes that follow from times and WFDB symbols.

    Each runs from its first beat to just after its last, and none crosses a broken interval.
    """
    if len(beats) < 2:
        return {}
    joined = ~np.asarray(broken[1:], dtype=bool)
    ventricular = is_among(symbols, VENTRICULAR)
    conducted = is_among(symbols, CONDUCTED)
    paused = joined & (np.diff(beats) >= rules.pause_s * fs)
    pauses = np.flatnonzero(paused)
    slow, fast = _rate_spans(beats, fs, joined, paused, rules)
    repeated = _repeats(ventricular, joined)
    spans = {
        kinds.PAUSE: (pauses, pauses + 1),
        kinds.BRADYCARDIA: slow,
        kinds.TACHYCARDIA: fast,
        kinds.COUPLET: _of_length(repeated, 2, rules.run_beats - 1),
        kinds.VENTRICULAR_RUN: _of_length(repeated, rules.run_beats),
        kinds.SUPRAVENTRICULAR_RUN: _of_length(
            _repeats(is_among(symbols, SUPRAVENTRICULAR), joined), rules.run_beats
        ),
        kinds.JUNCTIONAL_RHYTHM: _of_length(
            _repeats(is_among(symbols, "j"), joined), rules.run_beats
        ),
        kinds.PACED_RHYTHM: _paced_spans(is_among(symbols, PACED), joined, rules),
        kinds.BIGEMINY: _pattern(ventricular, conducted, joined, 2, rules),
        kinds.TRIGEMINY: _pattern(ventricular, conducted, joined, 3, rules),
    }
    return {label: (beats[first], beats[last] + 1) for label, (first, last) in spans.items()}


def _repeats(flags: np.ndarray, joined: np.ndarray) -> _Spans:
    # Interval i joins beats i and i + 1, so a run of intervals stops at its last beat.
    return find_runs(flags[:-1] & flags[1:] & joined)


def _of_length(spans: _Spans, least: int, most: float = np.inf) -> _Spans:
    count = spans[1] - spans[0] + 1
    kept = (count >= least) & (count <= most)
    return spans[0][kept], spans[1][kept]


def _paced_spans(paced: np.ndarray, joined: np.ndarray, rules: RhythmRules) -> _Spans:
    at = np.flatnonzero(paced)
    if len(at) < rules.run_beats:
        return at[:0], at[:0]
    breaks = np.append(0, np.cumsum(~joined))[at]
    linked = (np.diff(at) <= rules.paced_bridge_beats + 1) & (np.diff(breaks) == 0)
    first, last = _of_length(find_runs(linked), rules.run_beats)
    return at[first], at[last]


def _pattern(
    ventricular: np.ndarray,
    conducted: np.ndarray,
    joined: np.ndarray,
    period: int,
    rules: RhythmRules,
) -> _Spans:
    """Ventricular beats that recur every `period` beats with only conducted ones between."""
    at = np.flatnonzero(ventricular)
    linked = np.diff(at) == period
    earlier = at[:-1][linked]
    steps = earlier[:, None] + np.arange(period)
    linked[linked] = joined[steps].all(axis=1) & conducted[steps[:, 1:]].all(axis=1)
    first, last = _of_length(find_runs(linked), rules.pattern_beats)
    return at[first], at[last]


def _rate_spans(
    beats: np.ndarray, fs: float, joined: np.ndarray, paused: np.ndarray, rules: RhythmRules
) -> tuple[_Spans, _Spans]:
    """Where the mean rate over a few intervals is slow, and where it is fast."""
    count = rules.rate_intervals
    if len(beats) <= count:
        none = np.zeros(0, dtype=int)
        return (none, none), (none, none)
    cycle_s = (beats[count:] - beats[:-count]) / (count * fs)
    whole = np.ones(len(cycle_s), dtype=bool)
    pauses = np.zeros(len(cycle_s), dtype=np.int8)
    for step in range(count):
        whole &= joined[step : step + len(whole)]
        pauses += paused[step : step + len(whole)]
    slow_s, fast_s = 60 / rules.bradycardia_bpm, 60 / rules.tachycardia_bpm
    slack = 1 + rules.rate_hysteresis
    # One pause in a normal rate is not bradycardia.
    slow = _held((cycle_s > slow_s) & (pauses != 1), whole & (cycle_s > slow_s / slack), count)
    return slow, _held(cycle_s < fast_s, whole & (cycle_s < fast_s * slack), count)


def _held(beyond: np.ndarray, near: np.ndarray, intervals: int) -> _Spans:
    """From the first to the last window beyond the limit, in each run of windows near it."""
    at = np.flatnonzero(beyond & near)
    starts, stops = find_runs(near)
    first, stop = np.searchsorted(at, starts), np.searchsorted(at, stops)
    reached = stop > first
    first, last = at[first[reached]], at[stop[reached] - 1] + intervals
    if not len(first):
        return first, last
    apart = first[1:] > last[:-1]
    return first[np.append(True, apart)], last[np.append(apart, True)]
