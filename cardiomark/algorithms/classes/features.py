"""Describes each beat against its own recording's dominant shape, P wave and rhythm.

No feature depends on a lead's name, polarity or calibration, or on the number of leads.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import running_mean
from cardiomark.algorithms.classes import atrial
from cardiomark.algorithms.classes.grouping import (
    Groups,
    Matcher,
    energy,
    find_groups,
    lead_scales,
    lead_weights,
    middle,
    normalised,
    pooled,
    scaled,
)
from cardiomark.algorithms.classes.intervals import log_intervals, timing_features
from cardiomark.algorithms.classes.neighbours import earlier, later, local_quantiles, local_template

_GROUP_RADIUS = 0.045
_MOST_GROUPS = 16
_P_SLOPE_KNEE = 0.01
_P_TEMPLATE_POINTS = 21
_TINY = 1e-6

_Columns = list[np.ndarray]


@dataclass(frozen=True)
class Stretch:
    """A few thousand beats at most, grouped by shape, with the dominant group chosen."""

    shapes: np.ndarray
    scales: np.ndarray
    rr: np.ndarray
    """Log of the interval before each beat."""
    broken: np.ndarray
    groups: Groups
    dominant: int
    qrs: np.ndarray
    """(beat, lead, time) in usual QRS heights, with the margins that shifting needs."""
    aligned: np.ndarray
    """The same, cut at the shift that suits the dominant template."""
    weights: np.ndarray
    """(beat, lead) trust."""
    usual: np.ndarray
    """1 for the dominant shape, falling to 0."""


def survey_beats(
    beats: np.ndarray,
    fs: float,
    shapes: np.ndarray,
    broken: np.ndarray,
    conducted: np.ndarray | None = None,
) -> Stretch:
    """Group one or more beats by shape.

    `conducted` is 0 for a beat known not to show the conducted shape, and otherwise 1.
    """
    rr = log_intervals(beats / fs + shapes["centre_s"], broken)
    scales = lead_scales(shapes)
    qrs = scaled(shapes, "qrs", scales)
    weights = _steady_weights(qrs, lead_weights(shapes, scales))
    matcher = Matcher(qrs, weights)
    groups = find_groups(matcher, _GROUP_RADIUS, _MOST_GROUPS)
    votes = np.ones(len(rr)) if conducted is None else conducted + 1e-3
    dominant = _choose_dominant(groups, rr, weights, votes)
    aligned = matcher.aligned(groups.templates[dominant], np.arange(len(shapes)))
    usual = np.exp(-np.square(np.minimum(groups.distances[:, dominant] / 0.12, 5))) + 1e-4
    return Stretch(shapes, scales, rr, broken, groups, dominant, qrs, aligned, weights, usual)


def describe_beats(stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
    """The network's inputs: (beat, feature), and (beat, lead, feature) for each lead alone."""
    shapes, scales, rr, usual = stretch.shapes, stretch.scales, stretch.rr, stretch.usual
    trusted = usual[:, None] * stretch.weights * len(scales)
    p, cycle = scaled(shapes, "p", scales), atrial.detrended(scaled(shapes, "cycle", scales))
    template, usual_cycle = (local_template(w, trusted, 16) for w in (stretch.aligned, cycle))
    onset_s = atrial.qrs_onset_s(shapes, np.flatnonzero(stretch.groups.index == stretch.dominant))

    timing = timing_features(rr, usual)
    shape, shape_by_lead = _shape(stretch, template, cycle, usual_cycle)
    p_wave, p_by_lead = atrial.p_wave_features(p, onset_s, rr, usual, stretch.weights)
    # What all beats of one shape have in common is far surer than what one of them shows.
    shared = _by_group(stretch, [*timing[:5], *shape[:8], *p_wave[:4]])
    by_beat = np.array([*timing, *shape, *p_wave, *shared, stretch.broken], np.float32).T

    p_slope = np.arcsinh(np.diff(p) * (1 / _P_SLOPE_KNEE))
    usual_p = local_template(p_slope[:, :, -_P_TEMPLATE_POINTS:], usual[:, None], 16)
    waves = [stretch.aligned, stretch.aligned - template, cycle, cycle - usual_cycle, p_slope]
    intervals = [np.broadcast_to(each[:, None], trusted.shape) for each in (rr, later(rr))]
    levels = np.array([*shape_by_lead, *p_by_lead, *intervals], np.float32).transpose(1, 2, 0)
    detail = np.log(shapes["detail"].astype(np.float32) + 0.003)
    unsigned = [detail, levels, atrial.periodicity(p_slope)]
    by_lead = np.concatenate([*waves, usual_p, *unsigned], axis=2)
    dominant = stretch.groups.templates[stretch.dominant]
    if (inverted := (dominant**3).sum(axis=1) < 0).any():
        by_lead[:, inverted, : -sum(part.shape[2] for part in unsigned)] *= -1
    return by_beat, by_lead


def _steady_weights(qrs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Distrust a lead where no beat resembles its neighbours, as under electrode motion."""
    if len(qrs) < 8 or qrs.shape[1] == 1:
        return weights
    core = np.ascontiguousarray(middle(qrs))
    power = energy(core)
    nearest = np.full(power.shape, 2, np.float32)
    for lag in (1, 2, 3):
        products = np.einsum("blt,blt->bl", core[lag:], core[:-lag])
        gap = np.maximum(1 - 2 * products / (power[lag:] + power[:-lag] + _TINY), 0)
        np.minimum(nearest[lag:], gap, out=nearest[lag:])
        np.minimum(nearest[:-lag], gap, out=nearest[:-lag])
    typical = np.array([local_quantiles(lead, 3, 0.5)[0] for lead in nearest.T]).T
    return normalised(weights / (0.015 + typical))


def _width(size: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Log of the ratio of size to slope, given their energies. It grows as a complex widens."""
    return 0.5 * np.log((size + _TINY) / (slope + _TINY))


def _duration(slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Log of the number of samples over which the slope is spread."""
    power = np.einsum("bl,blt->bt", weights, slopes * slopes) + _TINY
    return np.log(np.einsum("bt->b", np.sqrt(power)) ** 2 / np.einsum("bt->b", power))


def template_widths(groups: Groups, weights: np.ndarray) -> np.ndarray:
    """Each template's log ratio of size to slope: about 0.7 if narrow, and over 1 if wide."""
    trust = weights.mean(axis=0)
    return _width(energy(groups.templates) @ trust, energy(np.diff(groups.templates)) @ trust)


def _choose_dominant(groups: Groups, rr: np.ndarray, weights: np.ndarray, votes: np.ndarray) -> int:
    """The conducted shape is common, narrow, not early and not fast, though seldom best in all."""

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(groups.index + 1, values, len(groups.templates) + 1)[1:]

    counts = total(np.ones(len(rr)))
    late = total(np.clip(rr - (earlier(rr) + later(rr)) / 2, -0.3, 0.1)) / (counts + 1)
    fast = total(np.maximum(np.log(0.55) - rr, 0)) / (counts + _TINY)
    score = np.log(total(votes) + _TINY) + 4 * late - 2.5 * template_widths(groups, weights)
    return int(np.argmax(np.where(counts > 0, score - 2 * fast, -np.inf)))


def _log_distance(distance: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(distance, 0) + 0.004)


def _shape(
    stretch: Stretch, template: np.ndarray, cycle: np.ndarray, usual_cycle: np.ndarray
) -> tuple[_Columns, _Columns]:
    """Columns that compare the QRS and T wave with the usual ones: by beat, and by lead."""
    qrs, weights = stretch.aligned, stretch.weights
    slopes, usual_slopes = np.diff(qrs), np.diff(template)
    pairs = [(qrs, template), (slopes, usual_slopes), (cycle, usual_cycle)]
    own, usual, shared = (
        np.array([np.einsum("blt,blt->bl", pair[a], pair[b]) for pair in pairs])
        for a, b in ((0, 0), (1, 1), (0, 1))
    )
    gaps = np.maximum(own + usual - 2 * shared, 0)
    lead_gap = gaps[0] / (own[0] + usual[0] + _TINY)
    lead_likeness = shared[0] / np.sqrt(own[0] * usual[0] + _TINY)
    lead_width = _width(own[0], own[1])
    own, usual, gaps = (pooled(weights, each) for each in (own, usual, gaps))
    unlike, unlike_slopes, unlike_cycle = _log_distance(gaps / (own + usual + _TINY))
    larger, _, larger_cycle = 0.5 * np.log((own + 1e-3) / (usual + 1e-3))
    slow_gap = np.log(gaps[2] + 1e-3)
    lead_noise = scaled(stretch.shapes, "noise", stretch.scales)
    noise = np.log(pooled(weights, lead_noise) + 2e-3)
    width, duration = _width(own[0], own[1]), _duration(slopes, weights)
    misfit = _log_distance(stretch.groups.distances.min(axis=1))
    step = pooled(weights, energy(qrs - earlier(qrs))) / (own[0] + earlier(own[0]) + _TINY)
    heard = np.ascontiguousarray(weights.T) >= 0.1 / weights.shape[1]
    by_beat = [
        unlike,
        width - _width(usual[0], usual[1]),
        duration - _duration(usual_slopes, weights),
        larger,
        larger_cycle,
        unlike_cycle,
        misfit,
        noise - local_quantiles(noise, 15, 0.5)[0],
        _log_distance(np.where(heard, lead_gap.T, 2).min(axis=0)),
        _log_distance(np.where(heard, lead_gap.T, 0).max(axis=0)),
        _log_distance(1 - pooled(weights, lead_likeness)),
        unlike_slopes,
        _log_distance(stretch.groups.distances[:, stretch.dominant]),
        _log_distance(step),
        unlike - local_quantiles(unlike, 7, 0.3)[0],
        slow_gap,
        slow_gap - local_quantiles(slow_gap, 7, 0.3)[0],
        local_quantiles(misfit, 3, 0.5)[0],
        width,
        duration,
        noise,
        running_mean(stretch.usual, np.ones(len(qrs)), 16),
        np.log(pooled(weights, weights) + 0.1),
    ]
    trust = np.log(weights * weights.shape[1] + 0.02)
    return by_beat, [_log_distance(lead_gap), lead_width, np.log(lead_noise + 2e-3), trust]


def _by_group(stretch: Stretch, columns: _Columns) -> _Columns:
    """The columns' means over each beat's group, and how that group compares with the others."""
    index, count, rr = stretch.groups.index, len(stretch.rr), stretch.rr
    members = (index == np.arange(len(stretch.groups.templates))[:, None]).astype(np.float32)
    sizes = members.sum(axis=1)
    repeated = (index == earlier(index)) & (index >= 0)
    widths = template_widths(stretch.groups, stretch.weights)
    table = np.array([*columns, repeated, rr], np.float32)
    means = table @ members.T / np.maximum(sizes, 1)
    common = sizes >= min(max(0.02 * count, 3), sizes.max())
    slowest = means[-1, common].max()
    shared = means @ members + table * (index < 0)
    size = np.append(sizes, 1)[index]
    return [
        *shared[:-1],
        shared[-1] - slowest,
        widths[stretch.groups.nearest] - widths[common].min(),
        np.log(size / count + 0.005),
        np.log(np.minimum(size, 12)),
        np.full(count, np.log(min(count, 100))),
    ]
