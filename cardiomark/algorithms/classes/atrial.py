"""What the stretch before each QRS complex says about the P wave."""

from functools import cache

import numpy as np

from cardiomark.algorithms.arrays import running_mean, soften
from cardiomark.algorithms.classes.grouping import energy, normalised, pooled, scaled, spread_over
from cardiomark.algorithms.classes.neighbours import earlier, later, local_quantiles, local_template
from cardiomark.algorithms.classes.shapes import P_TIMES_S, QRS_TIMES_S

_ONSET_SLOPE_SHARE = 0.15
_ONSET_GUARD_S = 0.022
_P_SPAN_S = 0.2
_ANCHORS = 64
_FLUTTER_LAGS = np.arange(5, 21)  # of 14 ms
_TINY = 1e-9


def qrs_onset_s(shapes: np.ndarray, rows: np.ndarray) -> float:
    """When the median of these beats begins, relative to their centre."""
    qrs = np.sort(shapes["qrs"][spread_over(rows, 31)].astype(np.float32), axis=0)
    slope = np.sqrt((np.diff(qrs[len(qrs) // 2], axis=1) ** 2).sum(axis=0))
    steep = (slope >= _ONSET_SLOPE_SHARE * slope.max()) & (QRS_TIMES_S[:-1] > -0.11)
    return min(float(QRS_TIMES_S[steep.argmax()]), -0.03)


def p_waves(shapes: np.ndarray, scales: np.ndarray, onset_s: float, span_s: float) -> np.ndarray:
    """The `span_s` before the QRS onset in each beat and lead, without its level and slope."""
    return _before_onset(scaled(shapes, "p", scales), onset_s, span_s)


def _before_onset(waves: np.ndarray, onset_s: float, span_s: float) -> np.ndarray:
    stop_s = onset_s - _ONSET_GUARD_S
    first, stop = np.searchsorted(P_TIMES_S, [stop_s - span_s, stop_s])
    return detrended(waves[:, :, first:stop])


def detrended(waves: np.ndarray) -> np.ndarray:
    """The waves less the straight line that fits each best. Time is the last axis."""
    count = waves.shape[-1]
    return (waves.reshape(-1, count) @ _line_remover(count)).reshape(waves.shape)


@cache
def _line_remover(count: int) -> np.ndarray:
    lines = np.linalg.qr(np.vander(np.arange(count), 2))[0]
    return (np.eye(count) - lines @ lines.T).astype(np.float32)


def unit(waves: np.ndarray) -> np.ndarray:
    """The waves scaled to unit energy."""
    return waves / np.sqrt(energy(waves) + _TINY)[..., None]


def correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cosine of the angle between two waves, in each beat and lead."""
    return _dot(first, second) / np.sqrt(energy(first) * energy(second) + _TINY**2)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...t,...t->...", first, second)


def p_wave_features(
    waves: np.ndarray, onset_s: float, rr: np.ndarray, usual: np.ndarray, trust: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Columns that compare each P wave with the sinus one: for each beat, and by (beat, lead).

    `waves` is the scaled `p` field, `rr` the log intervals, `usual` near 1 for the dominant QRS
    shape, and `trust` each lead's weight.
    """
    p = _before_onset(waves, onset_s, _P_SPAN_S)
    power = energy(p) + _TINY
    direction = p / np.sqrt(power)[:, :, None]
    # Sinus beats end the longer intervals nearby, and ectopic ones end a sudden short one.
    long, longer = local_quantiles(rr, 7, 0.7, 0.8)
    on_time = usual * _step(rr - longer + 0.1)
    early = usual * _step(np.minimum(earlier(rr), long) - rr - 0.15)
    # An artefact must not outweigh many P waves.
    damping = np.minimum(4 * np.median(power[:: len(p) // 200 + 1], axis=0) / power, 1)
    sinus = local_template(p, on_time[:, None] * damping, 40)
    sinus_power = energy(sinus) + _TINY
    likeness = _dot(direction, sinus) / np.sqrt(sinus_power)
    clarity = running_mean(likeness, on_time[:, None], 40)
    weights = normalised(np.sqrt(trust) / (1.1 - clarity) ** 2)
    ectopic = local_template(direction, early[:, None], 200)
    ectopic_size = np.sqrt(energy(ectopic) + _TINY)
    residual = energy(p - sinus)
    unlike = np.log(
        pooled(weights, residual) / pooled(weights, power + sinus_power).clip(_TINY) + 0.02
    )
    agreement = pooled(weights, likeness)
    like_previous = _dot(direction, earlier(direction))
    like_second = _dot(direction, earlier(direction, 2))
    sinus_size = np.log(pooled(weights, sinus_power) + 1e-5)
    by_beat = [
        agreement,
        unlike - running_mean(unlike, on_time, 40),
        np.log(pooled(weights, power) + 1e-5) - sinus_size,
        pooled(weights, like_previous + later(like_previous)),
        unlike,
        pooled(weights, clarity),
        running_mean(agreement, usual, 6),
        pooled(weights, like_previous),
        pooled(weights, like_second),
        pooled(weights, _dot(direction, ectopic) / ectopic_size),
        pooled(weights, _dot(sinus, ectopic) / (ectopic_size * np.sqrt(sinus_power))),
        pooled(weights, ectopic_size),
        sinus_size,
        running_mean(early, usual, 100),
        *_timing_of_like_p_waves(direction * np.sqrt(weights)[:, :, None], rr, usual, early),
    ]
    sizes = np.log(np.array([residual, sinus_power]) + 1e-5)
    return by_beat, [likeness, clarity, like_previous, like_second, *sizes]


def periodicity(slopes: np.ndarray) -> np.ndarray:
    """How like flutter waves the (beat, lead, time) slopes of the `p` field are, in three columns.

    They are the highest autocorrelation at a flutter's period, the lowest at half of it, and the
    evenness of the activity, which a flat stretch between P and T waves lowers.
    """
    fourier, lags = _autocorrelator()
    before_qrs = slopes.reshape(-1, slopes.shape[2])[:, : fourier.shape[1]].T
    products = lags @ np.square(fourier @ before_qrs)
    power = products[0] + 0.3
    half = 1 + len(_FLUTTER_LAGS) // 3
    evenness = np.square(np.einsum("tb->b", np.abs(before_qrs))) / (len(before_qrs) * power)
    columns = products[half:].max(axis=0) / power, products[1:half].min(axis=0) / power, evenness
    return np.stack(columns, axis=1).reshape(*slopes.shape[:2], -1)


@cache
def _autocorrelator() -> tuple[np.ndarray, np.ndarray]:
    """Matrices to a real spectrum, and from its square to the autocorrelation at 0 and the lags."""
    count = int(np.searchsorted(P_TIMES_S, -0.09))
    size = count + _FLUTTER_LAGS[-1]
    angles = 2 * np.pi * np.arange(size // 4) / size  # the field is smooth, so these suffice
    phases = np.outer(angles, np.arange(count))
    lags = np.append(0, _FLUTTER_LAGS)[:, None]
    weights = np.cos(lags * angles) * np.where(angles > 0, 2, 1) / size * count / (count - lags)
    fourier = np.vstack([np.cos(phases), np.sin(phases)])
    return fourier.astype(np.float32), np.hstack([weights, weights]).astype(np.float32)


def _step(log_ratio: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(log_ratio / 0.04)


def _timing_of_like_p_waves(
    p: np.ndarray, rr: np.ndarray, usual: np.ndarray, early: np.ndarray
) -> list[np.ndarray]:
    """How the beats with this P wave are timed: an ectopic focus is early wherever it appears."""
    anchors = spread_over(np.arange(len(p)), _ANCHORS)
    rows = p.reshape(len(p), -1)
    likeness = (10 * rows[anchors]) @ rows.T
    np.exp(likeness, out=likeness)
    likeness[np.arange(len(anchors)), anchors] = 0
    slow = np.sort(rr[anchors])[int(0.9 * len(anchors))]
    timing = np.array([early, rr - slow, rr - earlier(rr), np.ones_like(rr)])[:, anchors]
    sums = (timing * usual[anchors] * np.exp(-10)).astype(np.float32) @ likeness
    return [*soften(sums[:3] / (sums[3] + 1e-3), 0.1), np.log(sums[3] / len(anchors) + 1e-3)]
