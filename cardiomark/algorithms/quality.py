"""Finds where each lead cannot be read, and the emergencies that must not pass for noise.

Gaps, lead-off and clipping are found at the sample. The rest is judged on the detectors' blocks
of about a second, from the same measures and beats as the adaptive detector has.
"""

from typing import NamedTuple

import numpy as np

from cardiomark.algorithms.arrays import find_runs, moving_max, moving_sum, windows
from cardiomark.algorithms.detection.adaptive import AdaptiveParameters, Verdicts, judge_peaks
from cardiomark.algorithms.detection.conditioning import FROZEN_S
from cardiomark.algorithms.detection.energy import TINY, Energy, measure_energy
from cardiomark.algorithms.detection.grid import BLOCK, Grid, to_grid

CONTEXT_S = 30.0
ALL_LEADS = -1

_SHORTEST_CLIP_S = 0.016
_CLIP_APPROACH_S = 0.008
_CLIP_APPROACH_SHARE = 0.04  # of the local range: a rounded peak is neared more gently
_CLIP_RANGE_REACH_S = 3
_CLIPS_JOIN_S = 2.0
_SHORTEST_CLIPPING_S = 0.03  # a lone, shorter clip may be chance

_SHORTEST_ASYSTOLE_S = 4.0
_BEAT_REACH_S = (0.1, 0.45)  # a complex and its T wave, either side of the mark
_BASELINE_S = 0.4
_QUIET_MV = 0.35
_CONVINCING = 0.8
_QUIET_REACH_BLOCKS = 12
_QUIET_SHARE = 0.1  # of the power of nearby beats
_FADED_SHARE = 0.001  # of the power of the other leads

_FLUTTER_HZ = (2.8, 9.0)
_FLUTTER_FLOOR = 0.12
_FLUTTER_PURITY = 0.7
_FLUTTER_SPECTRUM_HZ = (1.2, 30.0)

_NOISY_FLOOR = 0.15
_NOISY_LIKENESS = 0.7
_LIKENESS_REACH_S = 0.2
_DOUBT_PER_BLOCK = 0.15


class QualitySpan(NamedTuple):
    """Half-open samples of one row, or of all rows where `lead` is -1."""

    lead: int
    start: int
    stop: int
    kind: str  # "gap", "lead-off", "clipping", "noise", "asystole" or "ventricular flutter"


def find_quality_spans(
    signal: np.ndarray, fs: float, *, first_sample: int = 0
) -> list[QualitySpan]:
    """The spans of a (lead, sample) signal, by start. Noise in all leads means unreliable beats."""
    if not signal.size:
        return []
    gap = ~np.isfinite(signal)
    off, clipped = np.zeros_like(gap), np.zeros_like(gap)
    for row, lead in enumerate(signal):
        _mark_flat_runs(lead, fs, first_sample, off[row], clipped[row])
    energy = measure_energy(to_grid(signal, fs, first_sample))
    grid = energy.grid
    verdicts = judge_peaks(energy, energy.fuse(), AdaptiveParameters())
    beats = verdicts.points[verdicts.beats]
    flutter = _find_flutter(energy)
    faded = _find_faded(energy)
    off |= _to_samples(grid, faded) & ~gap
    dead = gap | off
    quiet = _is_quiet(energy)
    silent = _find_silence(grid, _without_lone_p_waves(energy, verdicts, quiet), dead.all(axis=0))
    fluttering = _to_samples(grid, flutter) & ~dead.all(axis=0)
    asystole = silent & _to_samples(grid, quiet) & ~fluttering
    readable = ~(dead | asystole | fluttering)
    noisy = _to_samples(grid, _lasting(_find_noise(energy, beats) & ~faded, 3)) & readable
    doubtful = _to_samples(grid, _find_doubt(energy, verdicts))
    lost = ((noisy | dead).all(axis=0) & doubtful | silent) & readable.any(axis=0)
    spans = [
        *_spans("gap", gap, gap.all(axis=0)),
        *_spans("lead-off", off, dead.all(axis=0) & ~gap.all(axis=0)),
        *_spans("clipping", clipped & ~dead),
        *_spans("noise", noisy, lost),
        *_spans("asystole", gap[:0], asystole),
        *_spans("ventricular flutter", gap[:0], fluttering),
    ]
    return sorted(spans, key=lambda span: (span.start, span.lead))


def _spans(kind: str, each: np.ndarray, everywhere: np.ndarray | None = None) -> list[QualitySpan]:
    masks = dict(enumerate(each))
    if everywhere is not None:
        masks = {row: mask & ~everywhere for row, mask in masks.items()} | {ALL_LEADS: everywhere}
    return [
        QualitySpan(row, int(start), int(stop), kind)
        for row, mask in masks.items()
        for start, stop in zip(*find_runs(mask), strict=True)
    ]


def _to_samples(grid: Grid, blocks: np.ndarray) -> np.ndarray:
    edges = grid.source.to_signal(grid.to_columns(BLOCK * np.arange(blocks.shape[-1] + 1)))
    lengths = np.diff(np.clip(np.ceil(edges), 0, grid.source.length).astype(np.int64))
    return np.repeat(blocks, lengths, axis=-1)


def _mark_flat_runs(
    lead: np.ndarray, fs: float, first_sample: int, off: np.ndarray, clipped: np.ndarray
) -> None:
    """A long constant run is lead-off. A short one, hit steeply at the local extreme, is a clip."""
    starts, stops = find_runs((lead[1:] == lead[:-1]) & np.isfinite(lead[1:]))
    stops = stops + 1
    long = stops - starts >= FROZEN_S * fs
    for start, stop in zip(starts[long], stops[long], strict=True):
        off[start:stop] = True
    short = (
        ~long
        & (starts > 0)
        & (stops < len(lead))
        & (stops - starts >= max(_SHORTEST_CLIP_S * fs, 3))
    )
    starts, stops = starts[short], stops[short]
    if not len(starts):
        return
    second = round(fs)
    edges = np.maximum(np.arange(-(first_sample % second), len(lead), second), 0)
    around = np.searchsorted(edges, starts, "right") - 1
    top, bottom = (
        sign * moving_max(np.nan_to_num(sign * extremes, nan=-np.inf), _CLIP_RANGE_REACH_S)[around]
        for sign, extremes in (
            (1, np.fmax.reduceat(lead, edges)),
            (-1, np.fmin.reduceat(lead, edges)),
        )
    )
    value, approach = lead[starts], max(round(_CLIP_APPROACH_S * fs), 1)
    before = lead[np.maximum(starts - approach, 0)]
    after = lead[np.minimum(stops - 1 + approach, len(lead) - 1)]
    steep = np.fmax(np.abs(before - value), np.abs(after - value))
    clips = ((value == top) | (value == bottom)) & (steep > _CLIP_APPROACH_SHARE * (top - bottom))
    starts, stops = starts[clips], stops[clips]
    stops[:-1] = np.where(starts[1:] - stops[:-1] < _CLIPS_JOIN_S * fs, starts[1:], stops[:-1])
    for start, stop in zip(starts, stops, strict=True):
        clipped[start:stop] = stop - start >= _SHORTEST_CLIPPING_S * fs


def _find_faded(energy: Energy) -> np.ndarray:
    """Blocks where a lead holds only a faint hiss while another shows beats."""
    beating = np.where(energy.floor < _NOISY_FLOOR, energy.tallest, 0).max(axis=0)
    faint = moving_max(energy.tallest, 1) < _FADED_SHARE * moving_max(beating, 1)
    faded = faint & (energy.floor > _NOISY_FLOOR)
    return moving_max(faded, 1) & (energy.tallest < _FADED_SHARE * beating)


def _without_lone_p_waves(energy: Energy, verdicts: Verdicts, quiet: np.ndarray) -> np.ndarray:
    """The detector is blind to gain, so in ventricular standstill it half believes in P waves.

    A real complex leaves it in no doubt on a baseline so clean.
    """
    beats, chance = verdicts.points[verdicts.beats], verdicts.probability[verdicts.beats]
    calm = quiet & (energy.floor < _NOISY_FLOOR).all(axis=0)
    return beats[(chance >= _CONVINCING) | ~calm[beats // BLOCK]]


def _find_silence(grid: Grid, beats: np.ndarray, dead: np.ndarray) -> np.ndarray:
    """Samples in long stretches that have a signal but no beat."""
    fs = grid.source.rate * grid.source.step
    marks = grid.source.nearest_samples(grid.to_columns(beats))
    empty = ~dead
    empty[marks] = False
    starts, stops = find_runs(empty)
    long = stops - starts >= _SHORTEST_ASYSTOLE_S * fs
    silent = np.zeros_like(dead)
    for start, stop in zip(starts[long], stops[long], strict=True):
        after_beat, before_beat = start - 1 in marks, stop in marks
        start += after_beat * round(_BEAT_REACH_S[1] * fs)
        silent[start : stop - before_beat * round(_BEAT_REACH_S[0] * fs)] = True
    return silent


def _is_quiet(energy: Energy) -> np.ndarray:
    """Blocks in or beside a stretch where some live lead is too calm to be hiding beats."""
    width = energy.grid.points(_BASELINE_S)
    level = energy.curve - moving_sum(energy.curve, width) / width
    height = np.ptp(level.reshape(*energy.level.shape, BLOCK), axis=2)
    dwarfed = energy.tallest < _QUIET_SHARE * moving_max(energy.level, _QUIET_REACH_BLOCKS)
    calm = (((height < _QUIET_MV) | dwarfed) & (energy.tallest > 0)).any(axis=0)
    return moving_max(calm & (moving_sum(calm.astype(int), 3) >= 2), 1)


def _find_flutter(energy: Energy) -> np.ndarray:
    """Blocks where a lead swings almost as a sine, and no lead rests between complexes."""
    power = np.sort(energy.power[:, ::2].reshape(*energy.level.shape, -1))
    restless = power[:, :, BLOCK // 8] > _FLUTTER_FLOOR * energy.tallest
    pairs = restless[:, :-1] & restless[:, 1:]
    pairs &= (restless | (energy.tallest == 0)).all(axis=0)[:-1]
    rows, blocks = np.nonzero(pairs)
    swings = windows(energy.curve, 2 * BLOCK)[rows * energy.curve.shape[1] + blocks * BLOCK]
    swings = (swings - swings.mean(axis=1, keepdims=True)) * np.hanning(2 * BLOCK)
    hz = np.fft.rfftfreq(2 * BLOCK, 1 / energy.grid.rate)
    band = (hz > _FLUTTER_SPECTRUM_HZ[0]) & (hz < _FLUTTER_SPECTRUM_HZ[1])
    spectrum = np.abs(np.fft.rfft(swings)[:, band]) ** 2
    peak_hz = hz[band][spectrum.argmax(axis=1)]
    near = np.abs(hz[band] - peak_hz[:, None]) <= np.maximum(0.25 * peak_hz[:, None], 1.0)
    pure = (spectrum * near).sum(axis=1) > _FLUTTER_PURITY * spectrum.sum(axis=1)
    found = blocks[pure & (peak_hz >= _FLUTTER_HZ[0]) & (peak_hz <= _FLUTTER_HZ[1])]
    flutter = np.zeros(energy.level.shape[1], dtype=bool)
    flutter[found] = flutter[found + 1] = True
    return _lasting(flutter, 3)


def _find_noise(energy: Energy, beats: np.ndarray) -> np.ndarray:
    """Blocks where a lead does not rest between beats, and each beat looks unlike its neighbours.

    The first test alone would call a fast, wide rhythm noise.
    """
    noisy = energy.floor > _NOISY_FLOOR
    count = noisy.shape[1]
    reach = energy.grid.points(_LIKENESS_REACH_S)
    for row in np.flatnonzero(noisy.any(axis=1)):
        shapes = windows(energy.wave[row], 2 * reach + 1)[beats - reach].astype(np.float64)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + TINY
        likeness = np.zeros(len(beats))
        for lag in (1, 2):
            alike = np.einsum("ij,ij->i", shapes[lag:], shapes[:-lag])
            alike *= beats[lag:] - beats[:-lag] < 3 * BLOCK
            likeness[lag:] = np.maximum(likeness[lag:], alike)
            likeness[:-lag] = np.maximum(likeness[:-lag], alike)
        surplus = np.bincount(beats // BLOCK, likeness - _NOISY_LIKENESS, count)
        noisy[row] &= moving_sum(surplus, 5) <= 0
    return noisy


def _find_doubt(energy: Energy, verdicts: Verdicts) -> np.ndarray:
    """Blocks around which the detector expects to be wrong often."""
    points, scores = verdicts.points[verdicts.unrivalled], verdicts.probability[verdicts.unrivalled]
    doubt = np.bincount(points // BLOCK, np.minimum(scores, 1 - scores), energy.level.shape[1])
    return _lasting(moving_sum(doubt, 5) > 5 * _DOUBT_PER_BLOCK, 3)


def _lasting(blocks: np.ndarray, width: int) -> np.ndarray:
    """Fill breaks, then drop runs, that are shorter than the odd `width`."""
    reach = width // 2
    closed = ~moving_max(~moving_max(blocks, reach), reach)
    return moving_max(~moving_max(~closed, reach), reach)
