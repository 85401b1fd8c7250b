"""Turns the leads' faults and the activity network's verdicts into episodes.

Gaps, lead-off and clipping are found at the sample, and the rest on the network's steps of about
a quarter of a second. A long interval between beats is a pause only where the network sees a
standstill. Elsewhere it is noise, which could be hiding beats.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.arrays import find_runs, moving_max
from cardiomark.algorithms.detection import activity_network as network
from cardiomark.algorithms.detection.activity import lasting, smoothed
from cardiomark.algorithms.detection.activity_network import STEP
from cardiomark.algorithms.detection.adaptive import AdaptiveParameters, choose_beats
from cardiomark.algorithms.detection.grid import BLOCK, Grid
from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.quality.electrodes import find_constant_runs, find_faded, find_noisy
from cardiomark.algorithms.spans import as_spans, contains, subtract, union

CONTEXT_S = 30.0
ALL_LEADS = -1
LABELS = (
    kinds.GAP, kinds.LEAD_OFF, kinds.CLIPPING, kinds.NOISE, kinds.RATE_OUT_OF_RANGE,
    kinds.ASYSTOLE, kinds.VENTRICULAR_FLUTTER,
)  # fmt: skip

_CHECKED_INTERVAL_S = 1.9
_SHORTEST_ASYSTOLE_S = 4.0
_SHORTEST_CUT_ASYSTOLE_S = 3.0  # at either end of the signal, where it may have lasted longer
_BEAT_REACH_S = (0.1, 0.45)  # a complex and its T wave, either side of the mark
_STANDSTILL_STEPS = 13
_STANDSTILL = 0.5
_UNREADABLE = 0.5
_SHORTEST_LEAD_NOISE_S = 2.0
_NOISE_STEPS = 5
_NOISE_BREAK_STEPS = 9
_NO_SPANS = as_spans([], [])
# The classes whose probability is the confidence of each label, where it holds for all leads.
NETWORK_CLASSES = {
    kinds.NOISE: [network.UNREADABLE],
    kinds.ASYSTOLE: [network.STANDSTILL],
    kinds.VENTRICULAR_FLUTTER: [network.FIBRILLATION],
    kinds.RATE_OUT_OF_RANGE: [network.TOO_FAST],
}


class QualitySpan(NamedTuple):
    """Half-open samples of one row, or of all rows where `lead` is -1. `kind` is in `LABELS`."""

    lead: int
    start: int
    stop: int
    kind: str


def find_quality_spans(signal: PreparedSignal) -> list[QualitySpan]:
    """The spans of a signal, by start. Noise in all leads means that the beats are unreliable."""
    if not signal.raw.size:
        return []
    grid, energy, judgement = signal.grid, signal.energy, signal.judgement
    verdicts = choose_beats(signal, AdaptiveParameters())
    beats = verdicts.points[verdicts.beats]
    faded = find_faded(energy)
    gaps, off, clipped = zip(*_find_faults(signal, faded), strict=True)
    dead = [union(np.concatenate(pair)) for pair in zip(gaps, off, strict=True)]
    all_missing, all_dead = reduce(_shared, gaps), reduce(_shared, dead)
    fibrillation = _without(_to_spans(grid, judgement.fibrillating, STEP), all_dead)
    too_fast = _without(_to_spans(grid, judgement.too_fast, STEP), all_dead)
    explained = np.concatenate((all_dead, fibrillation, too_fast))
    pauses, asystole, hidden = _judge_long_intervals(signal, beats, explained)
    explained = np.concatenate((explained, pauses))
    noise = _without(union(np.concatenate((_find_unreadable(signal), hidden))), explained)
    noisy = [_NO_SPANS]
    if len(dead) > 1:
        noisy = [
            _without(_to_spans(grid, blocks, BLOCK), own, explained, noise)
            for blocks, own in zip(
                lasting(find_noisy(energy, beats) & ~faded, 3), dead, strict=True
            )
        ]
        # What is left beside another episode is only the difference between blocks and steps.
        noisy = [each[np.diff(each)[:, 0] >= _SHORTEST_LEAD_NOISE_S * signal.fs] for each in noisy]
    found = {
        kinds.GAP: (all_missing, [_without(each, all_missing) for each in gaps]),
        kinds.LEAD_OFF: (
            _without(all_dead, all_missing),
            [_without(each, all_dead) for each in off],
        ),
        kinds.CLIPPING: (_NO_SPANS, [_without(*pair) for pair in zip(clipped, dead, strict=True)]),
        kinds.NOISE: (noise, noisy),
        kinds.RATE_OUT_OF_RANGE: (too_fast, []),
        kinds.ASYSTOLE: (asystole, []),
        kinds.VENTRICULAR_FLUTTER: (fibrillation, []),
    }
    spans = [
        QualitySpan(row, start, stop, kind)
        for kind, (everywhere, each) in found.items()
        for row, own in enumerate([everywhere, *each], ALL_LEADS)
        for start, stop in own.tolist()
    ]
    return sorted(spans, key=lambda span: (span.start, span.lead))


def span_confidence(signal: PreparedSignal, span: QualitySpan) -> float:
    """The network's mean probability of a span's kind; NaN for a kind that rules find."""
    if span.lead != ALL_LEADS or span.kind not in NETWORK_CLASSES:
        return np.nan
    first, last = signal.grid.to_points(np.array([span.start, span.stop - 1])) // STEP
    return float(signal.judgement.activity[NETWORK_CLASSES[span.kind], first : last + 1].mean())


def _to_spans(grid: Grid, mask: np.ndarray, points: int) -> np.ndarray:
    """The samples of the runs in a mask that has one value for each `points` of the grid."""
    if not mask.any():
        return _NO_SPANS
    edges = grid.source.to_signal(grid.to_columns(points * as_spans(*find_runs(mask))))
    spans = np.clip(np.ceil(edges), 0, grid.source.length).astype(np.int64)
    return spans[spans[:, 0] < spans[:, 1]]


def _without(spans: np.ndarray, *removed: np.ndarray) -> np.ndarray:
    if not len(spans) or not any(map(len, removed)):
        return spans
    return subtract(spans, np.concatenate(removed))[0]


def _shared(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return _without(one, _without(one, other))


def _find_faults(signal: PreparedSignal, faded: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """For each lead, the spans of its gaps, of lead-off and of clipping."""
    for lead, blocks in zip(signal.raw, faded, strict=True):
        missing = np.isnan(lead)
        gaps = as_spans(*find_runs(missing)) if missing.any() else _NO_SPANS
        frozen, clipped = find_constant_runs(lead, signal.fs, signal.first_sample)
        off = union(np.concatenate((frozen, _to_spans(signal.grid, blocks, BLOCK))))
        yield gaps, _without(off, gaps), union(clipped)


def _find_unreadable(signal: PreparedSignal) -> np.ndarray:
    alive = signal.grid.alive(STEP)
    noisy = smoothed(signal.judgement.activity[network.UNREADABLE], alive, _NOISE_STEPS)
    steps = lasting(noisy > _UNREADABLE, _NOISE_STEPS, _NOISE_BREAK_STEPS)
    return _to_spans(signal.grid, steps, STEP)


def _judge_long_intervals(
    signal: PreparedSignal, beats: np.ndarray, explained: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spans of true pauses, of the asystoles among them, and of noise that may hide beats."""
    grid, fs = signal.grid, signal.fs
    marks = grid.source.nearest_samples(grid.to_columns(beats))
    edges = np.concatenate(([0], marks, [grid.source.length]))
    long = np.diff(edges) >= _CHECKED_INTERVAL_S * fs
    whole = _without(as_spans(edges[:-1][long], edges[1:][long]), explained)
    after_beat, before_beat = np.isin(whole, marks).T
    lengths_s = (whole[:, 1] - whole[:, 0]) / fs
    # With a beat on one side only, it is no RR interval, and so matters only as an asystole.
    kept = _lasts_as_asystole(whole, signal) | (after_beat & before_beat)
    kept |= ~after_beat & ~before_beat & (lengths_s >= _CHECKED_INTERVAL_S)
    if not kept.any():
        return _NO_SPANS, _NO_SPANS, _NO_SPANS
    before, after = (round(reach_s * fs) for reach_s in _BEAT_REACH_S)
    inner = (whole + as_spans(after * after_beat, -before * before_beat))[kept]
    activity = signal.judgement.activity
    middles = grid.source.to_signal(
        grid.to_columns(STEP * np.arange(activity.shape[1]) + STEP // 2)
    )
    inside = contains(inner, middles)
    # The steps beside a beat are rightly called beating, so they have no vote.
    voting = inside & ~moving_max(~inside, 1)
    still = smoothed(activity[network.STANDSTILL], voting, _STANDSTILL_STEPS) > _STANDSTILL
    pauses = _shared(inner, _to_spans(grid, still, STEP))
    complete = np.isin(pauses, inner).all(axis=1)
    # An asystole is timed from beat to beat, as a pause is, but holds neither beat.
    timed = pauses + as_spans(
        (1 - after) * np.isin(pauses[:, 0] - after, marks),
        before * np.isin(pauses[:, 1] + before, marks),
    )
    lasts = _lasts_as_asystole(timed, signal)
    return pauses[complete | lasts], timed[lasts], _without(inner, pauses[complete | lasts])


def _lasts_as_asystole(spans: np.ndarray, signal: PreparedSignal) -> np.ndarray:
    cut = (spans[:, 0] == 0) | (spans[:, 1] == signal.grid.source.length)
    shortest_s = np.where(cut, _SHORTEST_CUT_ASYSTOLE_S, _SHORTEST_ASYSTOLE_S)
    return spans[:, 1] - spans[:, 0] + 1 >= shortest_s * signal.fs
