"""Reduces the signal around each beat to the few numbers that labelling needs.

A row depends only on the samples within `CONTEXT_S` of its beat, so a long recording can be read
in chunks. Rows are centred on the QRS complex's energy rather than on the mark, because a mark
may jump between the R and S waves of like beats.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

CONTEXT_S = 1.0
MAX_LEADS = 8

QRS_STEP_S = 0.008
QRS_TIMES_S = np.arange(-17, 18) * QRS_STEP_S
P_TIMES_S = np.arange(-26, -2) * 0.014
CYCLE_TIMES_S = np.arange(-4, 12) * 0.04

_STEP_S = 0.005
_GRID_S = np.arange(-92, 101) * _STEP_S
_SLACK = 16  # grid steps by which the centre may differ from the mark
_WIDE_GRID_S = np.arange(-92 - _SLACK, 102 + _SLACK) * _STEP_S
# A Hann window of this width has a null at 50 Hz and passes 3 % at 60 Hz.
_SMOOTHING_S = 0.04
_CENTRING_SD_S = 0.045
_SPIKE_LAG_S = 0.003
_BLOCK_SAMPLES = 400_000


def shape_dtype(leads: int) -> np.dtype:
    """Waveforms and levels are in units of `gain`, which is 0 where a lead is flat or missing."""
    return np.dtype(
        [
            ("gain", "f4", (leads,)),
            ("qrs", "f2", (leads, len(QRS_TIMES_S))),
            ("p", "f2", (leads, len(P_TIMES_S))),
            ("cycle", "f2", (leads, len(CYCLE_TIMES_S))),
            ("noise", "f2", (leads,)),
            ("spike", "f2", (leads,)),
            ("spike_s", "f2", (leads,)),
            ("centre_s", "f2"),
        ],
        align=True,
    )


def extract_shapes(signal: np.ndarray, fs: float, beats: np.ndarray) -> np.ndarray:
    """One row of `shape_dtype` for each beat of a (lead, sample) signal with NaN for gaps."""
    leads = _choose_leads(len(signal))
    shapes = np.zeros(len(beats), shape_dtype(len(leads)))
    if not len(beats) or not signal.shape[1]:
        return shapes
    offsets, resampler = _resampler(float(fs))
    padded = np.pad(signal[leads], ((0, 0), (-offsets[0], offsets[-1])), mode="edge")
    windows = sliding_window_view(padded, len(offsets), axis=1).transpose(1, 0, 2)
    beats = np.clip(beats, 0, signal.shape[1] - 1)
    block = max(_BLOCK_SAMPLES // (len(leads) * len(offsets)), 1)
    for first in range(0, len(beats), block):
        raw = _level(windows[beats[first : first + block]], offsets / fs)
        _describe(raw, offsets / fs, resampler, shapes[first : first + block])
    return shapes


def _choose_leads(count: int) -> np.ndarray:
    """Of the standard twelve these are I, II and V1 to V6, from which the rest follow."""
    if count <= MAX_LEADS:
        return np.arange(count)
    others = MAX_LEADS - 2
    later = np.linspace(min(count // 2, count - others), count - 1, others)
    return np.concatenate([[0, 1], np.rint(later).astype(int)])


def _hann(at_s: np.ndarray, samples_s: np.ndarray, width_s: float) -> np.ndarray:
    """The matrix that smooths a row of samples and reads it at other times."""
    phase = np.clip((samples_s[:, None] - at_s) / width_s, -0.5, 0.5)
    weights = np.cos(np.pi * phase) ** 2
    weights[weights < 1e-9] = 0
    return (weights / weights.sum(axis=0)).astype(np.float32)


@lru_cache(maxsize=4)
def _resampler(fs: float) -> tuple[np.ndarray, np.ndarray]:
    first_s, last_s = _WIDE_GRID_S[0] - _SMOOTHING_S / 2, _WIDE_GRID_S[-1] + _SMOOTHING_S / 2
    offsets = np.arange(round(first_s * fs), round(last_s * fs) + 1)
    return offsets, _hann(_WIDE_GRID_S, offsets / fs, _SMOOTHING_S)


_READERS = {
    "qrs": _hann(QRS_TIMES_S, _GRID_S, 2 * _STEP_S) - _hann(QRS_TIMES_S, _GRID_S, 0.4),
    "p": _hann(P_TIMES_S, _GRID_S, 0.03),
    "cycle": _hann(CYCLE_TIMES_S, _GRID_S, 0.08),
}


def _level(raw: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Bridge gaps, blank a lead whose QRS is missing, and remove the offset."""
    missing = ~np.isfinite(raw)
    spoilt = missing.any(axis=2)
    if spoilt.any():
        rows, gaps = raw[spoilt], missing[spoilt]
        source = np.maximum.accumulate(np.where(gaps, 0, np.arange(len(times_s))), axis=1)
        source = np.maximum(source, gaps.argmin(axis=1)[:, None])
        rows = np.take_along_axis(rows, source, axis=1)
        rows[gaps[:, np.abs(times_s) < 0.08].mean(axis=1) > 0.25] = 0
        raw[spoilt] = rows
    raw = raw.astype(np.result_type(raw, np.float32), copy=False)
    return (raw - raw[:, :, :1]).astype(np.float32, copy=False)


def _apply(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (rows.reshape(-1, rows.shape[2]) @ matrix).reshape(*rows.shape[:2], -1)


def _describe(raw: np.ndarray, times_s: np.ndarray, resampler: np.ndarray, out: np.ndarray) -> None:
    wide = _apply(raw, resampler)
    # A floor keeps the rows within float16 when a lead is flat at the beat but not beside it.
    reach = np.abs(wide).max(axis=2, keepdims=True)
    wide /= np.where(reach > 0, reach, 1)
    bend = np.abs(wide[:, :, :-6:3] - 2 * wide[:, :, 3:-3:3] + wide[:, :, 6::3])
    noise = np.partition(bend, bend.shape[2] // 2, axis=2)[:, :, bend.shape[2] // 2]
    centre_s = _find_centre(wide, noise)
    centred = _shift(wide, centre_s / _STEP_S + _SLACK)
    waves = {name: _apply(centred, reader) for name, reader in _READERS.items()}
    size = np.maximum(np.ptp(waves["qrs"], axis=2, keepdims=True), 1e-3)
    baseline = waves["p"][:, :, -5:-4].copy()
    out["qrs"] = waves["qrs"] / size
    out["p"] = (waves["p"] - baseline) / size
    out["cycle"] = (waves["cycle"] - baseline) / size
    out["noise"] = noise / size[:, :, 0]
    out["gain"] = gain = np.where(size > 1e-3, size * reach, 0)[:, :, 0]
    out["centre_s"] = centre_s
    spike, spike_s = _find_spike(raw, times_s)
    out["spike"] = np.minimum(spike / np.where(gain > 0, gain, np.inf), 100)
    out["spike_s"] = spike_s - centre_s[:, None]


def _find_centre(wide: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Mean shift from the mark to the centre of the squared slope, trusting clean leads most."""
    near = np.flatnonzero(np.abs(_WIDE_GRID_S) < 0.18)
    first, stop = near[0], near[-1] + 1
    times_s = _WIDE_GRID_S[near].astype(np.float32)
    energy = (wide[:, :, first + 1 : stop + 1] - wide[:, :, first - 1 : stop - 1]) ** 2
    level = energy.mean(axis=2)
    energy = np.einsum("bl,blt->bt", 1 / (level + 30 * noise**2 + 1e-9), energy)
    centre_s = np.zeros(len(wide), np.float32)
    for _ in range(4):
        weights = energy * np.exp(-0.5 * ((times_s - centre_s[:, None]) / _CENTRING_SD_S) ** 2)
        centre_s = (weights * times_s).sum(axis=1) / (weights.sum(axis=1) + 1e-12)
    return np.clip(centre_s, -_SLACK * _STEP_S, _SLACK * _STEP_S)


def _shift(wide: np.ndarray, steps: np.ndarray) -> np.ndarray:
    whole = np.clip(steps.astype(int), 0, 2 * _SLACK)
    cut = sliding_window_view(wide, len(_GRID_S) + 1, axis=2)[np.arange(len(wide)), :, whole]
    part = (steps - whole).astype(np.float32)[:, None, None]
    return cut[:, :, :-1] + part * (cut[:, :, 1:] - cut[:, :, :-1])


def _find_spike(raw: np.ndarray, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Height above the background, and time, of the sharpest corner in or before the QRS."""
    lag = max(round(_SPIKE_LAG_S / (times_s[1] - times_s[0])), 1)
    first, stop = np.searchsorted(times_s, [-0.22, 0.06])
    before, here, after = (raw[:, :, first + step : stop + step] for step in (-lag, 0, lag))
    corner = np.abs(2 * here - before - after)
    height = np.maximum(corner.max(axis=2) - 3 * corner.mean(axis=2), 0)
    return height, times_s[first + corner.argmax(axis=2)]
