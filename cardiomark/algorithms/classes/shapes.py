"""Reduces the signal around each beat to the few numbers that labelling needs.

A row depends only on the samples within `CONTEXT_S` of its beat, so a long recording can be read
in chunks. Rows are centred on the QRS complex's energy rather than on the mark, because a mark
may jump between the R and S waves of like beats. Smoothing, resampling and baseline removal are
all linear, so one matrix product does them.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cardiomark.algorithms.arrays import extend, windows

CONTEXT_S = 1.0
MAX_LEADS = 8

QRS_STEP_S = 0.008
QRS_TIMES_S = np.arange(-17, 18) * QRS_STEP_S
P_TIMES_S = np.arange(-40, -2) * 0.014
CYCLE_TIMES_S = np.arange(-4, 12) * 0.04
DETAIL_TIMES_S = np.arange(-11, 5) * 0.02

_WAVE_TIMES_S = {"qrs": QRS_TIMES_S, "p": P_TIMES_S, "cycle": CYCLE_TIMES_S}
_NOISE_TIMES_S = np.concatenate([np.linspace(-0.42, -0.09, 12), np.linspace(0.1, 0.43, 12)])
_WINDOW_S = (-0.59, 0.49)
_SLOPE_TIMES_S = np.arange(-18, 19) * 0.01
_CENTRE_STEP_S = 0.005
_CENTRES_S = np.arange(-17, 18) * _CENTRE_STEP_S
_CENTRING_KERNEL = np.exp(-0.5 * ((_SLOPE_TIMES_S[:, None] - _CENTRES_S) / 0.045) ** 2, dtype="f4")
# A Hann window of this width has a null at 50 Hz and passes 3 % at 60 Hz.
_SMOOTHING_S = 0.04
_CENTRING_HZ = 350.0  # a slower signal is read between its samples
_CORNER_LAG_S = 0.003
_LARGEST_LEVEL = 1000.0  # in QRS heights, well within float16
_BLOCK_SAMPLES = 200_000


def shape_dtype(leads: int) -> np.dtype:
    """Waveforms and levels are in units of `gain`, which is 0 where a lead is flat or missing.

    `qrs`, `p` and `cycle` are smoothed waveforms at `QRS_TIMES_S`, `P_TIMES_S` and `CYCLE_TIMES_S`
    from the centre, which lies `centre_s` after the mark. `detail` is the size of the raw signal's
    corners around `DETAIL_TIMES_S`, in which a pacing spike stands out.
    """
    return np.dtype(
        [
            ("gain", "f4", (leads,)),
            *((name, "f2", (leads, len(times))) for name, times in _WAVE_TIMES_S.items()),
            ("detail", "f2", (leads, len(DETAIL_TIMES_S))),
            ("noise", "f2", (leads,)),
            ("centre_s", "f2"),
        ],
        align=True,
    )


def chosen_leads(count: int) -> list[int]:
    """The rows that shapes describe. Of the standard twelve, these are I, II and V1 to V6."""
    if count <= MAX_LEADS:
        return list(range(count))
    last = min(count, 12)
    return [0, 1, *range(last - MAX_LEADS + 2, last)]


def extract_shapes(signal: np.ndarray, fs: float, beats: np.ndarray) -> np.ndarray:
    """One row of `shape_dtype` for each beat of a (lead, sample) signal with NaN for gaps."""
    leads = chosen_leads(len(signal))
    shapes = np.zeros(len(beats), shape_dtype(len(leads)))
    if not len(beats) or not signal.shape[1]:
        return shapes
    filters, margin = _filters(float(fs)), round(CONTEXT_S * fs)
    padded, missing = _bridged(signal if len(leads) == len(signal) else signal[leads], margin)
    marks = np.clip(beats, 0, signal.shape[1] - 1)[:, None] + margin
    marks = marks + padded.shape[1] * np.arange(len(leads))
    block = max(_BLOCK_SAMPLES // (len(leads) * filters.waves.shape[1]), 1)
    for first in range(0, len(beats), block):
        _describe(padded, marks[first : first + block], filters, shapes[first : first + block])
    if missing is not None:
        reach = round(0.08 * fs)
        shapes["gain"][windows(missing, 2 * reach)[marks - reach].mean(axis=2) > 0.25] = 0
    return shapes


def _bridged(signal: np.ndarray, margin: int) -> tuple[np.ndarray, np.ndarray | None]:
    """The float32 signal with its ends extended and its gaps bridged, and where the gaps were."""
    padded, known = extend(signal, margin, margin), np.isfinite(signal).all()
    missing = None if known else ~np.isfinite(padded)
    if missing is not None:
        for lead, gaps in zip(padded, missing, strict=True):
            at = np.flatnonzero(~gaps)
            lead[gaps] = np.interp(np.flatnonzero(gaps), at, lead[at]) if len(at) else 0
    if padded.dtype != np.float32:  # an offset would use up the precision
        padded = (padded - padded[:, :1].astype(float)).astype(np.float32)
    return padded, missing


@dataclass(frozen=True)
class _Filters:
    """Matrices from a window of raw samples to values. `*_first` is where that window starts."""

    fs: float
    slopes: np.ndarray
    slopes_first: int
    waves: np.ndarray  # one matrix for each fraction of a sample by which the centre is late
    waves_first: int
    corner_lag: int
    corners: slice
    detail: np.ndarray


def _hann(at_s: np.ndarray, samples_s: np.ndarray, width_s: float) -> np.ndarray:
    """The matrix that smooths a row of samples and reads it at other times."""
    phase = np.clip((samples_s[:, None] - at_s) / width_s, -0.5, 0.5)
    weights = np.cos(np.pi * phase) ** 2
    weights[weights < 1e-9] = 0
    return (weights / weights.sum(axis=0)).astype(np.float32)


def _wave_matrix(times_s: np.ndarray) -> np.ndarray:
    baseline = _hann(np.array([-0.1]), times_s, 0.05)
    before, here, after = (
        _hann(_NOISE_TIMES_S + lag_s, times_s, _SMOOTHING_S) for lag_s in (-0.015, 0, 0.015)
    )
    return np.hstack(
        [
            _hann(QRS_TIMES_S, times_s, _SMOOTHING_S) - _hann(QRS_TIMES_S, times_s, 0.4),
            _hann(P_TIMES_S, times_s, 0.05) - baseline,
            _hann(CYCLE_TIMES_S, times_s, 0.09) - baseline,
            before - 2 * here + after,
        ]
    )


@lru_cache(maxsize=8)
def _filters(fs: float) -> _Filters:
    reach = round((_SLOPE_TIMES_S[-1] + 0.025) * fs)
    near_s = np.arange(-reach, reach + 1) / fs
    earlier, later = (_hann(_SLOPE_TIMES_S + s, near_s, _SMOOTHING_S) for s in (-0.005, 0.005))
    first = round(_WINDOW_S[0] * fs)
    times_s = np.arange(first, round(_WINDOW_S[1] * fs) + 1) / fs
    phases = int(np.ceil(_CENTRING_HZ / fs))
    waves = np.stack([_wave_matrix(times_s - phase / phases / fs) for phase in range(phases)])
    corners = slice(*np.searchsorted(times_s, DETAIL_TIMES_S[[0, -1]] + [-0.02, 0.02]))
    detail = _hann(DETAIL_TIMES_S, times_s[corners], 0.04)
    lag = max(round(_CORNER_LAG_S * fs), 1)
    return _Filters(fs, later - earlier, -reach, waves, first, lag, corners, detail)


def _read(padded: np.ndarray, starts: np.ndarray, width: int) -> np.ndarray:
    """A row of samples from each start, less its first, so that a flat lead gives exact zeros."""
    rows = windows(padded, width)[starts.ravel()]
    rows -= rows[:, :1].copy()
    return rows


def _describe(padded: np.ndarray, marks: np.ndarray, filters: _Filters, out: np.ndarray) -> None:
    """`marks` is (beat, lead), and counts samples through the flattened signal."""
    slopes = _read(padded, marks + filters.slopes_first, len(filters.slopes)) @ filters.slopes
    out["centre_s"] = centre_s = _find_centre(slopes.reshape(*marks.shape, -1))
    phases, width, columns = filters.waves.shape
    late, phase = np.divmod(np.rint(centre_s * filters.fs * phases).astype(int), phases)
    raw = _read(padded, marks + late[:, None] + filters.waves_first, width)
    if phases == 1:
        values = raw @ filters.waves[0]
    else:
        values, phase = np.empty((len(raw), columns), np.float32), phase.repeat(marks.shape[1])
        for index, matrix in enumerate(filters.waves):
            values[phase == index] = raw[phase == index] @ matrix
    qrs = np.ascontiguousarray(values[:, : len(QRS_TIMES_S)].T)
    gain = qrs.max(axis=0) - qrs.min(axis=0)
    gain[gain * _LARGEST_LEVEL <= np.abs(values).max(axis=1) + np.float32(1e-20)] = 0
    out["gain"] = gain.reshape(marks.shape)
    scale = np.divide(1, gain, out=np.zeros_like(gain), where=gain > 0)[:, None]
    values *= scale
    first = 0
    for name, times_s in _WAVE_TIMES_S.items():
        out[name] = values[:, first : first + len(times_s)].reshape(*marks.shape, -1)
        first += len(times_s)
    bends = np.sort(np.abs(values[:, first:]), axis=1)
    out["noise"] = bends[:, len(_NOISE_TIMES_S) // 2].reshape(marks.shape)
    out["detail"] = _detail(raw, scale, filters).reshape(*marks.shape, -1)


def _find_centre(slopes: np.ndarray) -> np.ndarray:
    """Seconds from each mark to the peak of the smoothed squared slope, by the clean leads."""
    energy = np.square(slopes)
    if energy.shape[1] == 1:
        pooled = energy[:, 0]
    else:
        background = np.sort(energy, axis=2)[:, :, energy.shape[2] // 3]
        level = np.einsum("blt->bl", energy) / energy.shape[2] + 30 * background
        pooled = np.einsum("bl,blt->bt", 1 / (level + np.float32(1e-30)), energy)
    smooth = pooled @ _CENTRING_KERNEL
    rows, top = np.arange(len(smooth)), smooth[:, 1:-1].argmax(axis=1) + 1
    before, here, after = (smooth[rows, top + step] for step in (-1, 0, 1))
    curvature = np.maximum(2 * here - before - after, 1e-6 * here + np.float32(1e-30))
    between = np.clip(0.5 * (after - before) / curvature, -0.5, 0.5)
    return np.where(here > 0, _CENTRES_S[top] + between * _CENTRE_STEP_S, 0)


def _detail(raw: np.ndarray, scale: np.ndarray, filters: _Filters) -> np.ndarray:
    """The root mean square of the second difference."""
    first, stop, lag = filters.corners.start, filters.corners.stop, filters.corner_lag
    steps = raw[:, first : stop + lag] - raw[:, first - lag : stop]
    corners = steps[:, lag:] - steps[:, :-lag]
    corners *= scale
    corners *= corners
    return np.minimum(np.sqrt(corners @ filters.detail), _LARGEST_LEVEL)
