"""The wavelet delineator of Kalyakulina et al. (2018)."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.blocks import Block
from cardiomark.algorithms.delineation.marks import (
    OFFSET,
    ONSET,
    PEAK,
    Marks,
    correct_across_leads,
    median_over_like_beats,
)
from cardiomark.algorithms.delineation.neighbours import (
    QRS_LEVEL,
    Neighbours,
    find_neighbours,
    running_median,
    samples,
)
from cardiomark.algorithms.delineation.scale import LEFT, RIGHT, Scale
from cardiomark.algorithms.delineation.transform import WORKING_HZ, detail_coefficients
from cardiomark.algorithms.waves import QRS, P, T


@dataclass(frozen=True)
class QrsRules:
    """The paper's p2 to p7 and p9, in that order, then ours."""

    onset_lobe: float = 0.05
    rejoining_lobe: float = 0.3
    onset_fade: float = 0.2
    offset_lobe: float = 0.075
    offset_fade: float = 0.05
    longest_s: float = 0.15
    outlier_sd: float = 2.0
    level: int = 2
    fine_level: int = 1
    peak_reach_s: float = 0.06
    search_s: float = 0.15
    lull_s: float = 0.03
    fine_reach_s: float = 0.008


@dataclass(frozen=True)
class SlowRules:
    """For P or T: the paper's p1 to p7 and p9, in that order, then ours."""

    window_rr: float
    least_amplitude: float
    second_phase: float
    phase_gap_rr: float
    fade: float
    peak_reach: float
    boundary_reach: float
    outlier_sd: float
    level: int
    fine_level: int
    clearance_s: float
    longest_window_s: float
    fine_reach_s: float


@dataclass(frozen=True)
class WaveletRules:
    qrs: QrsRules
    t: SlowRules
    p: SlowRules
    agreement_s: float = 0.03


RULES = WaveletRules(
    QrsRules(),
    SlowRules(0.6, 0.02, 0.85, 0.15, 0.25, 0.2, 0.3, 2.5, 5, 4, 0.06, 0.6, 0.008),
    SlowRules(0.4, 0.02, 0.9, 0.05, 0.3, 0.2, 0.15, 2.0, 4, 3, 0.01, 0.3, 0.008),
)


def delineate_wavelet(block: Block, rules: WaveletRules = RULES) -> np.ndarray:
    """Find the QRS, then T, then P of each beat."""
    details = detail_coefficients(block.signal, QRS_LEVEL)
    near = find_neighbours(details[QRS_LEVEL], block.beats)
    agreement = rules.agreement_s * WORKING_HZ
    everyone = np.ones(1, bool)

    coarse = Scale(details[rules.qrs.level])
    qrs = _find_qrs(coarse, details[rules.qrs.fine_level], block.beats, near, rules.qrs)
    qrs = correct_across_leads(qrs, block.live, rules.qrs.outlier_sd, agreement, coarse)
    qrs = median_over_like_beats(qrs, near, everyone)

    slow = detail_coefficients(without_complexes(block.signal, qrs), rules.t.level)
    scales = {
        level: Scale(slow[level])
        for level in {rules.t.level, rules.t.fine_level, rules.p.level, rules.p.fine_level}
    }
    rr = _cycle_lengths(near.anchors)
    onsets, offsets = qrs.at[ONSET], qrs.at[OFFSET]
    edge = np.ones((len(onsets), 1))

    reach = np.minimum(
        rules.t.window_rr * np.maximum(rr[1:], running_median(rr[1:])),
        samples(rules.t.longest_window_s),
    )
    room = (offsets, np.c_[onsets[:, 1:], edge * coarse.length])
    window = (offsets + samples(rules.t.clearance_s), np.minimum(offsets + reach, room[1]))
    t = _find_slow(scales, window, room, rr[1:], near.gain, rules.t)
    t = correct_across_leads(t, block.live, rules.t.outlier_sd, agreement, scales[rules.t.level])
    t = median_over_like_beats(t, near, everyone)

    reach = np.minimum(rules.p.window_rr * rr[:-1], samples(rules.p.longest_window_s))
    room = (np.c_[0 * edge, offsets[:, :-1]], onsets)
    after_t = np.c_[0 * edge, np.where(t.found, t.at[OFFSET], offsets)[:, :-1]]
    window = (
        np.maximum(onsets - reach, np.minimum(after_t, onsets - samples(0.16))),
        onsets - samples(rules.p.clearance_s),
    )
    p = _find_slow(scales, window, room, rr[:-1], near.gain, rules.p)
    p = correct_across_leads(p, block.live, rules.p.outlier_sd, agreement, scales[rules.p.level])
    place = p.at[PEAK] - near.centres
    p = median_over_like_beats(p, near, np.abs(place[:, near.index] - place[..., None]) < agreement)
    return np.concatenate([p.draft(P), qrs.draft(QRS), t.draft(T)])


def _cycle_lengths(anchors: np.ndarray) -> np.ndarray:
    """The RR before each beat, and the one after the last."""
    rr = np.diff(anchors)
    return np.r_[rr[0], rr, rr[-1]] if len(rr) else np.full(2, WORKING_HZ)


def _find_qrs(
    scale: Scale, fine: np.ndarray, beats: np.ndarray, near: Neighbours, rules: QrsRules
) -> Marks:
    reach = samples(rules.peak_reach_s)
    zero, amplitude = scale.strongest(beats - reach, beats + reach)
    peak = np.where(amplitude > 0, scale.zero_at(zero), np.rint(beats)).astype(np.int64)
    first = _outermost_slope(scale, peak - 1, LEFT, amplitude, rules.onset_lobe, rules)
    last = _outermost_slope(scale, peak, RIGHT, amplitude, rules.offset_lobe, rules)
    onset = scale.fade(first, LEFT, rules.onset_fade, samples(0.06))
    offset = scale.fade(last, RIGHT, rules.offset_fade, samples(0.06))
    if rules.fine_reach_s:
        finer = Scale(fine)
        spare = np.minimum(
            (samples(rules.longest_s) - (offset - onset)) / 2, samples(rules.fine_reach_s)
        )
        has_q = scale.zero_after(first + 1) < zero
        has_s = scale.zero_after(last + 1) > zero + 1
        onset = finer.nearest_zero(onset, spare * has_q)
        offset = finer.nearest_zero(offset, spare * has_s)
    confidence = np.minimum(amplitude / near.gain, 1)
    return Marks(np.stack([onset, peak, offset]), np.ones(peak.shape, bool), confidence)


def _outermost_slope(
    scale: Scale, start: np.ndarray, side: int, amplitude: np.ndarray, share: float, rules: QrsRules
) -> np.ndarray:
    """The last extreme of the slope, going outwards, that still belongs to the complex."""
    size = np.abs(scale.outward(start - side, side, samples(rules.search_s) + 2))
    size, extreme = (
        size[..., 1:-1],
        (size[..., 1:-1] >= size[..., :-2]) & (size[..., 1:-1] > size[..., 2:]),
    )
    steps = np.arange(size.shape[-1], dtype=np.int8)
    steep = size > (share * amplitude)[..., None]
    rejoined = (steps * (size > (rules.rejoining_lobe * amplitude)[..., None])).max(axis=-1)
    lull = steps - np.maximum.accumulate(steps * steep, axis=-1) > samples(rules.lull_s)
    broken = (extreme & ~steep | lull) & (steps > rejoined[..., None])
    broken[..., -1] = True
    inside = steps < broken.argmax(axis=-1)[..., None]
    return start + side * (steps * (extreme & steep & inside)).max(axis=-1).astype(np.int64)


def without_complexes(signal: np.ndarray, qrs: Marks) -> np.ndarray:
    """Flatten each QRS, whose coarse coefficients would otherwise drown the P and T beside it."""
    origin = np.arange(len(signal))[:, None] * signal.shape[1]
    starts, stops = (
        (np.clip(np.rint(qrs.at[side]), 0, signal.shape[1] - 1).astype(np.int64) + origin).ravel()
        for side in (ONSET, OFFSET)
    )
    widths = np.maximum(stops - starts, 1)
    owner = np.repeat(np.arange(len(widths)), widths)
    step = np.arange(len(owner)) - (np.cumsum(widths) - widths)[owner]
    changes = np.diff(signal, axis=1, append=signal[:, -1:])
    changes.ravel()[starts[owner] + step] = 0
    return np.cumsum(changes, axis=1) - changes


def _find_slow(
    scales: dict[int, Scale],
    window: tuple[np.ndarray, np.ndarray],
    room: tuple[np.ndarray, np.ndarray],
    rr: np.ndarray,
    gain: np.ndarray,
    rules: SlowRules,
) -> Marks:
    """A P or T wave with its peak in `window` and its boundaries in `room`."""
    scale, fine = scales[rules.level], scales[rules.fine_level]
    zero, amplitude = scale.strongest(*window)
    peak = scale.zero_at(zero)

    def is_second_phase(other: np.ndarray) -> np.ndarray:
        at = scale.zero_at(other)
        strong = scale.amplitude[scale.clip(other)] > rules.second_phase * amplitude
        close = np.abs(at - peak) < rules.phase_gap_rr * rr
        return strong & close & (at >= window[0]) & (at < window[1])

    earlier = is_second_phase(zero - 1)
    later = is_second_phase(zero + 1) & ~earlier
    width = samples(0.14)
    onset = scale.fade(scale.top_at(zero - 1 - earlier), LEFT, rules.fade, width)
    offset = scale.fade(scale.top_at(zero + later), RIGHT, rules.fade, width)
    length, limit = offset - onset, rules.fine_reach_s * WORKING_HZ
    sharper, strength = fine.strongest(
        peak - rules.peak_reach * length, peak + rules.peak_reach * length
    )
    peak = np.where(strength > 0, fine.zero_at(sharper), peak)
    reach = np.minimum(rules.boundary_reach * length, limit)
    onset = np.maximum(fine.nearest_zero(onset, reach), room[0])
    offset = np.minimum(fine.nearest_zero(offset, reach), room[1])
    prominence = amplitude / (2 * gain * rules.least_amplitude)
    found = (prominence > 1) & (onset < peak) & (peak < offset)
    return Marks(np.stack([onset, peak, offset]), found, 1 - 1 / np.maximum(prominence, 1))
