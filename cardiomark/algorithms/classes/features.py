"""Describes each beat against its own recording's dominant shape, P wave and rhythm.

No feature depends on a lead's name, polarity or calibration, or on the number of leads.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import running_mean, running_quantiles, shifted, soften
from cardiomark.algorithms.classes import atrial
from cardiomark.algorithms.classes.grouping import (
    Groups,
    Matcher,
    difference,
    energy,
    find_groups,
    lead_scales,
    lead_weights,
    middle,
    normalised,
    scaled,
    spread_over,
)
from cardiomark.algorithms.classes.intervals import log_intervals
from cardiomark.algorithms.classes.shapes import CYCLE_TIMES_S

_GROUP_RADIUS = 0.045
_MOST_GROUPS = 20
_P_SPAN_S = 0.2
_P_ANCHORS = 128
_PLATEAU_BEATS = 150
_TINY = 1e-6

_Columns = list[np.ndarray]


@dataclass(frozen=True)
class _Stretch:
    """A stretch of beats, grouped by shape, with the dominant group chosen."""

    shapes: np.ndarray
    scales: np.ndarray
    rr: np.ndarray
    groups: Groups
    dominant: int
    qrs: np.ndarray  # aligned with the dominant template
    weights: np.ndarray
    misfit: np.ndarray  # distance from the nearest template
    usual: np.ndarray  # 1 for the dominant shape, falling to 0


def describe_beats(
    beats: np.ndarray, fs: float, shapes: np.ndarray, broken: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (beat, feature) table of a few thousand beats at most, and each beat's shape group.

    At least one beat must have a lead that is not missing.
    """
    rr = log_intervals(beats / fs + shapes["centre_s"], broken)
    stretch = _survey(shapes, rr)
    timing, shape, p_wave = _timing(stretch), _shape(stretch), _p_wave(stretch)
    # What all beats of one shape have in common is far surer than what one of them shows.
    shared = _group_means(np.stack(timing[:5] + shape[:8] + p_wave[:4], axis=1), stretch.groups)
    columns = [*timing, *shape, *p_wave, *_company(stretch), *shared.T, broken]
    return np.stack(columns, axis=1, dtype=np.float32), stretch.groups.index


def _survey(shapes: np.ndarray, rr: np.ndarray) -> _Stretch:
    scales = lead_scales(shapes)
    qrs = scaled(shapes, "qrs", scales)
    weights = _steady_weights(qrs, lead_weights(shapes, scales))
    matcher = Matcher(qrs, weights)
    groups = find_groups(matcher, _GROUP_RADIUS, _MOST_GROUPS)
    dominant = _choose_dominant(groups, rr, weights)
    everyone = np.arange(len(shapes))
    aligned = matcher.aligned(groups.templates[dominant], everyone)
    unlike = difference(aligned, groups.templates[dominant], weights)
    distances = matcher.distances(groups.templates, slice(None))
    misfit = distances.min(axis=1)
    usual = np.exp(-((unlike / 0.12) ** 2)) + 1e-4
    return _Stretch(shapes, scales, rr, groups, dominant, aligned, weights, misfit, usual)


def _steady_weights(qrs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Distrust a lead where no beat resembles its neighbours, as under electrode motion."""
    if len(qrs) < 8 or qrs.shape[1] == 1:
        return weights
    core = middle(qrs)
    power = energy(core)
    nearest = np.full(power.shape, 2, np.float32)
    for lag in (1, 2, 3):
        gap = energy(core[lag:] - core[:-lag]) / (power[lag:] + power[:-lag] + _TINY)
        np.minimum(nearest[lag:], gap, out=nearest[lag:])
        np.minimum(nearest[:-lag], gap, out=nearest[:-lag])
    return normalised(weights / (0.015 + running_quantiles(nearest, 3, 0.5)[0]))


def _width(qrs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Log of the ratio of size to slope, which grows as a complex widens."""
    size = (weights * energy(qrs)).sum(axis=-1)
    slope = (weights * energy(np.diff(qrs))).sum(axis=-1)
    return 0.5 * np.log((size + _TINY) / (slope + _TINY))


def _duration(qrs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Log of the number of samples over which the slope is spread."""
    slope = np.einsum("bl,blt->bt", weights, np.diff(qrs) ** 2) + _TINY
    return np.log(np.sqrt(slope).sum(axis=1) ** 2 / slope.sum(axis=1))


def _choose_dominant(groups: Groups, rr: np.ndarray, weights: np.ndarray) -> int:
    """The conducted shape is common, narrow and not early, though seldom best in all three."""
    known = groups.index >= 0
    counts = np.bincount(groups.index[known])
    lateness = np.clip(rr - (shifted(rr, -1) + shifted(rr, 1)) / 2, -0.3, 0.1)
    late = np.bincount(groups.index[known], lateness[known]) / (counts + 1)
    width = _width(groups.templates, weights.mean(axis=0))
    return int(np.argmax(np.log(counts) + 4 * late - 2.5 * width))


def _timing(stretch: _Stretch) -> _Columns:
    rr, usual = stretch.rr, stretch.usual
    before, after = shifted(rr, -1), shifted(rr, 1)
    between_usual = usual * shifted(usual, -1)
    near = running_quantiles(rr, 4, 0.5)[0]
    low, typical, high = running_quantiles(rr, 16, 0.1, 0.5, 0.9)
    far = running_quantiles(rr, 90, 0.1, 0.5, 0.93)
    sinus = typical + running_mean(rr - typical, between_usual, 10)
    change = np.abs(rr - before)
    calm, restless = running_quantiles(change, 12, 0.3, 0.7)
    unrest = running_quantiles(change, 60, 0.4)[0]
    pair = np.logaddexp(rr, after) - np.log(2)
    ratios = [rr - sinus, after - rr, rr - before, pair - sinus, after - sinus]
    ratios += [rr - level for level in (near, low, typical, high, *far, shifted(rr, -2))]
    ratios += [rr - np.median(rr), *_plateau(rr)]
    return [
        *(soften(ratio, 0.08) for ratio in ratios),
        *(np.log(spread + 0.004) for spread in (calm, restless, unrest)),
        np.arcsinh((rr - before) / (unrest + 0.01)),
        np.arcsinh((rr - near) / (calm + 0.01)),
        rr,
        typical,
    ]


def _plateau(rr: np.ndarray) -> _Columns:
    """Each interval against those beyond the nearest sudden change of rate on either side.

    An ectopic tachycardia starts and stops within a beat or two, and a sinus one does not.
    """
    level = running_quantiles(rr, 1, 0.5)[0]
    before, after = shifted(level, -2), shifted(level, 1)
    sudden = np.abs(after - before) > 0.22
    places = np.arange(len(rr))
    last = np.maximum.accumulate(np.where(sudden, places, -1))
    following = np.minimum.accumulate(np.where(sudden, places, len(rr))[::-1])[::-1]
    return [
        np.where((last >= 0) & (places - last < _PLATEAU_BEATS), rr - before[last], 0),
        np.where(
            (following < len(rr)) & (following - places < _PLATEAU_BEATS),
            rr - after.take(following, mode="clip"),
            0,
        ),
    ]


def _local_template(waves: np.ndarray, weights: np.ndarray, reach: int) -> np.ndarray:
    """The mean wave of trusted beats nearby, or of the whole stretch where there are none."""
    overall = np.einsum("bl,blt->lt", weights, waves) / (weights.sum(axis=0)[:, None] + _TINY)
    return overall + atrial.neighbours_mean(waves - overall, weights, reach, prior=0.5)


def _log_distance(distance: np.ndarray) -> np.ndarray:
    return np.log(distance + 0.004)


def _shape(stretch: _Stretch) -> _Columns:
    qrs, weights, usual = stretch.qrs, stretch.weights, stretch.usual
    trusted = usual[:, None] * weights * weights.shape[1]
    template = _local_template(qrs, trusted, 16)
    unlike = _log_distance(difference(qrs, template, weights))
    gaps = energy(qrs - template) / (energy(qrs) + energy(template) + _TINY)
    heard = weights >= 0.1 * weights.max(axis=1, keepdims=True)
    cycle = scaled(stretch.shapes, "cycle", stretch.scales)
    cycle = atrial.detrended(cycle[:, :, CYCLE_TIMES_S < 0.38])
    usual_cycle = _local_template(cycle, trusted, 16)
    slow_gap = np.log((weights * energy(cycle - usual_cycle)).sum(axis=1) + 1e-3)
    noise = np.log((weights * scaled(stretch.shapes, "noise", stretch.scales)).sum(axis=1) + 2e-3)
    width, duration = _width(qrs, weights), _duration(qrs, weights)
    return [
        unlike,
        width - _width(template, weights),
        duration - _duration(template, weights),
        _log_ratio(qrs, template, weights),
        _log_ratio(cycle, usual_cycle, weights),
        _log_distance(difference(cycle, usual_cycle, weights)),
        _log_distance(stretch.misfit),
        noise - running_quantiles(noise, 16, 0.5)[0],
        _log_distance(np.where(heard, gaps, 2).min(axis=1)),
        _log_distance(np.where(heard, gaps, 0).max(axis=1)),
        _log_distance(1 - (weights * atrial.correlation(qrs, template)).sum(axis=1)),
        _log_distance(difference(np.diff(qrs), np.diff(template), weights)),
        _log_distance(difference(qrs, stretch.groups.templates[stretch.dominant], weights)),
        _log_distance(difference(qrs, shifted(qrs, -1), weights)),
        unlike - running_quantiles(unlike, 8, 0.3)[0],
        slow_gap,
        slow_gap - running_quantiles(slow_gap, 8, 0.3)[0],
        running_quantiles(_log_distance(stretch.misfit), 4, 0.5)[0],
        width,
        duration,
        noise,
        running_mean(usual, np.ones(len(usual)), 16),
        np.log((weights**2).sum(axis=1) + 0.1),
    ]


def _log_ratio(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sizes = [(weights * energy(waves)).sum(axis=1) + 1e-3 for waves in (first, second)]
    return 0.5 * np.log(sizes[0] / sizes[1])


def _p_wave(stretch: _Stretch) -> _Columns:
    rr, usual = stretch.rr, stretch.usual
    members = np.flatnonzero(stretch.groups.index == stretch.dominant)
    onset_s = atrial.qrs_onset_s(stretch.shapes, members)
    p = atrial.p_waves(stretch.shapes, stretch.scales, onset_s, _P_SPAN_S)
    direction = atrial.unit(p)
    # Sinus beats end the longer intervals nearby, and ectopic ones end a sudden short one.
    on_time = usual * _step(rr - running_quantiles(rr, 8, 0.8)[0] + 0.1)
    early = usual * _step(np.minimum(shifted(rr, -1), running_quantiles(rr, 8, 0.7)[0]) - rr - 0.15)
    size = np.sqrt(energy(p))
    # An artefact must not outweigh many P waves.
    damping = 1 / np.maximum(size / (2 * np.median(size, axis=0) + _TINY), 1) ** 2
    sinus = _local_template(p, on_time[:, None] * damping, 40)
    ectopic = atrial.neighbours_mean(direction, early, 200, prior=0.5)
    likeness = atrial.correlation(p, sinus)
    clarity = running_mean(likeness, on_time[:, None], 40)
    weights = normalised(np.sqrt(stretch.weights) / (1.1 - clarity) ** 2)
    agreement = (weights * likeness).sum(axis=1)
    unlike = np.log(difference(p, sinus, weights) + 0.02)

    def alike(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (weights * atrial.correlation(first, second)).sum(axis=1)

    return [
        agreement,
        unlike - running_mean(unlike, on_time, 40),
        _log_ratio(10 * p, 10 * sinus, weights),
        alike(p, atrial.neighbours_mean(direction, np.ones(len(p)), 2)),
        unlike,
        (weights * clarity).sum(axis=1),
        running_mean(agreement, usual, 6),
        alike(p, shifted(p, -1)),
        alike(p, ectopic),
        alike(sinus, ectopic),
        np.sqrt((weights * energy(ectopic)).sum(axis=1)),
        np.log((weights * energy(sinus)).sum(axis=1) + 1e-4),
        running_mean(early, usual, 100),
        *_timing_of_like_p_waves(direction * np.sqrt(weights)[:, :, None], stretch, early).T,
    ]


def _step(log_ratio: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(log_ratio / 0.04)


def _timing_of_like_p_waves(p: np.ndarray, stretch: _Stretch, early: np.ndarray) -> np.ndarray:
    """How the beats with this P wave are timed: an ectopic focus is early wherever it appears."""
    rr = stretch.rr
    anchors = spread_over(np.arange(len(p)), _P_ANCHORS)
    rows = p.reshape(len(p), -1)
    kinship = np.exp(10 * (rows @ rows[anchors].T - 1)) * stretch.usual[anchors]
    kinship[anchors, np.arange(len(anchors))] = 0
    timing = np.stack([early, rr - np.quantile(rr, 0.9), rr - shifted(rr, -1)], axis=1)
    total = kinship.sum(axis=1, keepdims=True)
    means = kinship @ timing[anchors] / (total + 1e-3)
    return np.hstack([soften(means, 0.1), np.log(total / len(anchors) + 1e-3)])


def _company(stretch: _Stretch) -> _Columns:
    """How common the beat's shape is, and how much the recording has to judge by."""
    index = stretch.groups.index
    counts = np.append(np.bincount(index[index >= 0]), 1)[index]
    repeated = (index == shifted(index, -1)) & (index >= 0)
    return [
        np.log(counts / len(index) + 0.005),
        np.log(np.minimum(counts, 12)),
        _group_means(repeated[:, None].astype(np.float32), stretch.groups)[:, 0],
        np.full(len(index), np.log(min(len(index), 100))),
    ]


def _group_means(table: np.ndarray, groups: Groups) -> np.ndarray:
    members = (groups.index == np.arange(len(groups.templates))[:, None]).astype(np.float32)
    means = members @ table / members.sum(axis=1, keepdims=True)
    return np.where(groups.index[:, None] < 0, table, means[groups.index])
