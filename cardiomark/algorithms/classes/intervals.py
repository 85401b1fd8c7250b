"""RR intervals, and how each compares with the rhythm around it."""

import numpy as np

from cardiomark.algorithms.arrays import running_mean, soften, windows
from cardiomark.algorithms.classes.neighbours import earlier, later, local_quantiles

_USUAL_RR_S = 0.8
_PLATEAU_BEATS = 150
_REPEAT_BEATS = 6


def log_intervals(times_s: np.ndarray, broken: np.ndarray) -> np.ndarray:
    """Log of the interval before each beat; a broken one takes the typical value nearby."""
    rr = np.log(np.clip(times_s - earlier(times_s), 0.15, 4.0)).astype(np.float32)
    known = rr[~broken]
    if not len(known):
        return np.full(len(rr), np.log(_USUAL_RR_S), np.float32)
    places = np.cumsum(~broken)[broken, None] + np.arange(-4, 5)
    nearby = known.take(np.abs(places), mode="clip")
    rr[broken] = np.sort(nearby, axis=1)[:, 4]
    return rr


def timing_features(rr: np.ndarray, usual: np.ndarray) -> list[np.ndarray]:
    """Columns on prematurity and irregularity. `usual` is near 1 for the dominant QRS shape."""
    before, after = earlier(rr), later(rr)
    between_usual = usual * earlier(usual)
    near = local_quantiles(rr, 4, 0.5)[0]
    low, typical, high = local_quantiles(rr, 15, 0.1, 0.5, 0.9)
    far = local_quantiles(rr, 90, 0.1, 0.5, 0.93)
    sinus = typical + running_mean(rr - typical, between_usual, 10)
    change = np.abs(rr - before)
    small_change, large_change = local_quantiles(change, 12, 0.3, 0.7)
    usual_change = local_quantiles(change, 60, 0.4)[0]
    pair = np.log(0.5 * (np.exp(rr) + np.exp(after)))
    ratios = [rr - sinus, after - rr, rr - before, pair - sinus, after - sinus]
    ratios += [rr - level for level in (near, low, typical, high, *far, earlier(rr, 2))]
    ratios += [rr - np.median(rr), *_plateau(rr)]
    spreads = [small_change, large_change, usual_change, change]
    spreads += [np.abs(rr - earlier(rr, lag)) for lag in (2, 3)]
    return [
        *soften(np.array(ratios), 0.08),
        *np.log(np.array(spreads) + 0.003),
        np.arcsinh((rr - before) / (usual_change + 0.01)),
        np.arcsinh((rr - near) / (small_change + 0.01)),
        rr,
        typical,
        *_repeats(rr, between_usual),
    ]


def _plateau(rr: np.ndarray) -> list[np.ndarray]:
    """Each interval against those beyond the nearest sudden change of rate on either side.

    An ectopic tachycardia starts and stops within a beat or two, and a sinus one does not.
    """
    previous, following = earlier(rr), later(rr)
    level = np.clip(rr, np.minimum(previous, following), np.maximum(previous, following))
    before, after = earlier(level, 2), later(level)
    sudden = np.abs(after - before) > 0.22
    places = np.arange(len(rr))
    last = np.maximum.accumulate(np.where(sudden, places, -1))
    coming = np.minimum.accumulate(np.where(sudden, places, len(rr))[::-1])[::-1]
    return [
        (rr - before[last]) * ((last >= 0) & (places - last < _PLATEAU_BEATS)),
        (rr - after.take(coming, mode="clip"))
        * ((coming < len(rr)) & (coming - places < _PLATEAU_BEATS)),
    ]


def _repeats(rr: np.ndarray, usable: np.ndarray) -> list[np.ndarray]:
    """How many intervals nearby equal this one. Ectopy and block repeat a few; AF repeats none."""
    edge = np.zeros(_REPEAT_BEATS, np.float32)
    others, weights = (
        windows(np.concatenate([edge, values, edge], dtype=np.float32), len(rr)).copy()
        for values in (rr, usable)
    )
    weights[_REPEAT_BEATS] = 0
    gaps, total = np.abs(others - rr), weights.sum(axis=0) + 0.5
    return [(np.exp(gaps / -width) * weights).sum(axis=0) / total for width in (0.015, 0.06)]
