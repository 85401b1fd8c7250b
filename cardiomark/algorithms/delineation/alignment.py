"""Measures how much earlier or later a wave comes in each beat than in its group's average."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cardiomark.algorithms.delineation.beat_groups import NO_GROUP, Beats
from cardiomark.algorithms.delineation.neighbours import cut
from cardiomark.algorithms.delineation.strips import BEFORE, LARGEST_SLOPE, WIDTH, Averages

_TOLERATED_NOISE = 1.0  # in power, against the median lead or the quieter of two


@dataclass(frozen=True)
class Search:
    """Where to look for a wave, in working samples."""

    level: int  # of the transform
    longest: int  # of the stretch that is compared
    reach: int  # of the shift, either way
    step: int  # between the samples compared, and between the shifts tried
    noise_samples: float  # over which noise at this scale is correlated


@dataclass(frozen=True)
class Fit:
    """How each beat's wave compares with the average's."""

    shift: np.ndarray  # working samples later
    variance: np.ndarray  # of that shift, from what the average leaves unexplained
    size: np.ndarray  # against the average's
    correlation: np.ndarray
    beyond_reach: np.ndarray


def fit_wave(
    details: np.ndarray,
    beats: Beats,
    groups: np.ndarray,
    averages: Averages,
    spans: tuple[np.ndarray, np.ndarray],
    room: np.ndarray,
    search: Search,
) -> Fit:
    """Slide a stretch of each group's average along each of its beats, in all leads at once.

    `spans` bounds the stretch for each group, and `room` ends it for each beat, in samples from
    the anchor.
    """
    step, lags = search.step, search.reach // search.step
    members, groups = groups != NO_GROUP, np.maximum(groups, 0)
    last = np.clip(np.rint(spans[1]), 1 - BEFORE, WIDTH - BEFORE).astype(np.int64)
    first = np.maximum(np.rint(spans[0]).astype(np.int64), last - search.longest)
    columns = first[:, None] + np.arange(0, search.longest, step)
    inside = (columns[groups] < np.minimum(last[groups], room)[:, None]).astype(np.float32)
    live = beats.shares[:, averages.typical, None] > 0
    rows, columns = np.arange(len(first))[:, None], np.clip(BEFORE + columns, 0, WIDTH - 1)
    wave = averages.slopes[search.level - 1][:, rows, columns] * live
    starts = beats.anchors + first[groups] - search.reach
    own = cut(details[search.level - 1], starts, search.longest + 2 * search.reach, step)
    own *= (live / beats.gain[:, averages.typical, None])[:, groups]
    np.clip(own, -LARGEST_SLOPE, LARGEST_SLOPE, out=own)
    if len(own) > 1:
        residual = (own[..., lags:-lags] - wave[:, groups]) * (inside * members[:, None])
        trust = _lead_trust(residual, groups, live[..., 0])[..., None]
        wave, own = wave * trust, own * trust[:, groups]
    energy, steepness = (
        np.einsum("bs,bs->b", (each**2).sum(axis=0)[groups], inside).astype(float) + 1e-12
        for each in (wave, np.gradient(wave, axis=2) / step)
    )
    wave = wave[:, groups] * inside

    shared = np.einsum("lbks,lbs->bk", sliding_window_view(own, wave.shape[2], axis=2), wave)
    power = sliding_window_view(np.einsum("lbs,lbs->bs", own, own), wave.shape[2], axis=1)
    power = np.einsum("bks,bs->bk", power, inside) + 1e-12
    correlation = shared / np.sqrt(power * energy[:, None])
    beat, best = np.arange(len(groups)), correlation.argmax(axis=1)
    middle = np.clip(best, 1, 2 * lags - 1)
    early, top, late = (correlation[beat, middle + k] for k in (-1, 0, 1))
    between = np.clip((late - early) / np.maximum(2 * (2 * top - early - late), 1e-9), -1, 1)
    unexplained = power[beat, best] * np.maximum(1 - correlation[beat, best] ** 2, 1e-4)
    independent = np.maximum(inside.sum(axis=1) * step / search.noise_samples, 1)
    return Fit(
        (middle - lags + between) * step,
        unexplained / (steepness * independent),
        shared[beat, best] / energy,
        correlation[beat, best],
        best != middle,
    )


def _lead_trust(residual: np.ndarray, groups: np.ndarray, live: np.ndarray) -> np.ndarray:
    """(lead, group) factors that keep a lead with a small QRS from drowning the rest in its noise.

    `residual` (lead, beat, sample) is what each beat's average leaves unexplained.
    """
    membership = groups[:, None] == np.arange(live.shape[1])
    noise = np.einsum("lbs,lbs->lb", residual, residual) @ membership.astype(np.float32) + 1e-12
    ranked = np.sort(np.where(live, noise, np.inf), axis=0)
    usual = ranked[np.maximum(live.sum(axis=0) - 1, 0) // 2, np.arange(live.shape[1])]
    return np.sqrt(np.minimum(_TOLERATED_NOISE * usual / noise, 1))


def credible_shifts(fit: Fit, groups: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Each shift, drawn towards zero as far as noise explains the scatter in its group.

    Real change from beat to beat exceeds the noise, and is kept. Only `counted` beats are heard.
    """
    weight = counted / (fit.variance + 1)
    total = np.bincount(groups, weight) + 1e-12
    real = np.bincount(groups, weight * (fit.shift**2 - fit.variance)) / total
    # One beat can differ truly from a steady group.
    real = np.maximum(np.maximum(real[groups], fit.shift**2 - 9 * fit.variance), 0)
    return np.where(counted, fit.shift * real / (real + fit.variance), 0)
