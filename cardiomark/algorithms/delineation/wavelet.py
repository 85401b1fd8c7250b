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
    cut,
    find_neighbours,
    nearby_beats,
    pool_signal,
    running_median,
    samples,
)
from cardiomark.algorithms.delineation.qrs_search import find_qrs_peaks
from cardiomark.algorithms.delineation.scale import LEFT, RIGHT, Scale
from cardiomark.algorithms.delineation.transform import WORKING_HZ, detail_coefficients
from cardiomark.algorithms.matching import nearest_index
from cardiomark.algorithms.waves import QRS, P, T

_FINE_QRS, _COARSE_QRS, _FINE_SLOW, _COARSE_SLOW = 1, 2, 3, 4
_UNCONFIRMED_CONFIDENCE = 0.6
Span = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class QrsRules:
    """Comments give the paper's name for a parameter, and its value where ours differs."""

    onset_lobe: float = 0.05  # p2
    rejoining_lobe: float = 0.3  # p3
    onset_fade: float = 0.02  # p4, 0.2
    offset_lobe: float = 0.075  # p5
    offset_fade: float = 0.05  # p6
    longest_s: float = 0.15  # p7
    outlier_sd: float = 2.0  # p9
    search_s: float = 0.12  # 0.15
    match_s: float = 0.06  # from a listed beat to the peak that the search finds
    peak_reach_s: float = 0.06  # from it to the strongest zero, where the search finds none
    lull_s: float = 0.03
    fine_reach_s: float = 0.002


@dataclass(frozen=True)
class SlowRules:
    """For P or T."""

    window_rr: float  # p1
    least_amplitude: float  # p2
    second_phase: float  # p3
    phase_gap_rr: float  # p4
    onset_fade: float  # p5
    offset_fade: float  # p5
    peak_reach: float  # p6
    boundary_reach: float  # p7
    outlier_sd: float  # p9
    clearance_s: float  # from the QRS to the window
    longest_window_s: float
    asymmetry: float  # how much the steeper flank's excess adds to a zero's amplitude
    fine_reach_s: float = 0.008
    flank_s: float = 0.14


@dataclass(frozen=True)
class WaveletRules:
    """All the parameters of the method."""

    qrs: QrsRules
    t: SlowRules
    p: SlowRules
    agreement_s: float = 0.03
    earliest_t_s: float = 0.18  # after the beat
    qrs_margins_s: tuple[float, float] = (0.012, 0.02)
    atrial_room_s: float = 0.22
    same_pr_s: float = 0.06
    p_side_beats: int = 4  # fewer than for QRS and T, since an average of many blurs a P wave


RULES = WaveletRules(
    QrsRules(),
    t=SlowRules(
        window_rr=0.5,  # 0.6
        least_amplitude=0.015,  # 0.2
        second_phase=0.85,
        phase_gap_rr=0.15,
        onset_fade=0.25,  # 0.125
        offset_fade=0.3,  # 0.125
        peak_reach=0.2,
        boundary_reach=0.3,
        outlier_sd=2.5,
        clearance_s=0.08,
        longest_window_s=0.5,
        asymmetry=0.2,
    ),
    p=SlowRules(
        window_rr=0.4,
        least_amplitude=0.018,  # 0.08
        second_phase=0.9,
        phase_gap_rr=0.05,
        onset_fade=0.4,  # 0.1
        offset_fade=0.5,  # 0.1
        peak_reach=0.2,
        boundary_reach=0.15,
        outlier_sd=2.0,
        clearance_s=0.01,
        longest_window_s=0.36,
        asymmetry=0.5,
    ),
)


def delineate_wavelet(block: Block, rules: WaveletRules = RULES) -> np.ndarray:
    """For QRS, then T, then P: the peak, first boundaries, fine-scale correction, lead correction.

    Kalyakulina et al. (2018), sections 2.2 to 2.4. `qrs_search` and `deflections` hold sections
    2.2.1 and 2.2.3's named points, and list their own departures. Those here:

    - The beat list decides which complexes exist, since a person can edit it. A peak of the search
      with no listed beat is ignored, and a listed beat that the search misses takes the strongest
      zero beside it. Waves are matched across leads by their beat, which makes p8 needless.
    - Of the fine-scale zeros within P and T, only the peaks of their one or two phases are listed.
    - Signals are brought to 250 Hz. QRS uses 31–62 Hz refined at 62–125 Hz, P and T use 8–16 Hz
      refined at 16–31 Hz. The paper's finer scales hold mostly noise in ambulatory records.
    - On the fine scale a boundary moves to the nearest zero, and by 2 ms (QRS) or 8 ms at most.
    - QRS thresholds refer to the geometric mean of the amplitudes at 31–62 and 8–16 Hz, so that
      a pacing spike does not set them, and a lull of 30 ms ends the complex.
    - Waves already found are flattened before the transform for the next kind.
    - A P or T zero is ranked mostly by its weaker flank, since the trough beside a large wave
      has one steep flank too. Its window has a greatest length, and T's outlasts an early beat's.
    - The coarse scale for P is averaged over like beats nearby, and every point is drawn to its
      median place among them.
    - A peak within 30 ms of the other leads' mean is never an outlier.
    - Nine parameters are refitted to these scales; comments give the paper's values.
    """
    details = detail_coefficients(block.signal, _COARSE_SLOW)
    near = find_neighbours(details[QRS_LEVEL], block.beats)
    qrs = _delineate_qrs(block, details, near, rules)
    t = _delineate_t(block, near, qrs, rules)
    p = _delineate_p(block, near.within(rules.p_side_beats), qrs, t, rules)
    return np.concatenate([p.draft(P), qrs.draft(QRS), t.draft(T)])


def _delineate_qrs(
    block: Block, details: dict[int, np.ndarray], near: Neighbours, all_rules: WaveletRules
) -> Marks:
    rules, scale, beats = all_rules.qrs, Scale(details[_COARSE_QRS]), block.beats
    reach = samples(rules.peak_reach_s)
    searched, confirmed = _searched_peaks(scale.details, beats, samples(rules.match_s))
    zero, amplitude = scale.strongest(
        np.where(confirmed, searched, beats - reach),
        np.where(confirmed, searched + 1, beats + reach),
    )
    peak = np.where(amplitude > 0, scale.zero_at(zero), np.rint(beats)).astype(np.int64)
    broad = np.ptp(cut(details[_COARSE_SLOW], near.anchors - samples(0.1), samples(0.2)), axis=2)
    size = np.sqrt(amplitude * broad / 2)
    first = _outermost_slope(scale, peak - 1, LEFT, size, rules.onset_lobe, rules)
    last = _outermost_slope(scale, peak, RIGHT, size, rules.offset_lobe, rules)
    onset = scale.fade(first, LEFT, rules.onset_fade, reach)
    offset = scale.fade(last, RIGHT, rules.offset_fade, reach)

    fine = Scale(details[_FINE_QRS])
    spare = (samples(rules.longest_s) - (offset - onset)) / 2
    spare = np.minimum(spare, rules.fine_reach_s * WORKING_HZ)
    onset = fine.nearest_zero(onset, spare * (scale.zero_after(first + 1) < zero))  # has a Q
    offset = fine.nearest_zero(offset, spare * (scale.zero_after(last + 1) > zero + 1))  # has an S

    confidence = np.minimum(size / near.gain, 1) * np.where(confirmed, 1, _UNCONFIRMED_CONFIDENCE)
    # Where the search missed few leads, the others restore the complex; else each keeps its own.
    restorable = 3 * (block.live & ~confirmed).sum(axis=0) <= block.live.sum(axis=0)
    marks = Marks(np.stack([onset, peak, offset]), confirmed | ~restorable, confidence)
    agreement = all_rules.agreement_s * WORKING_HZ
    marks = correct_across_leads(marks, block.live, rules.outlier_sd, agreement, scale)
    return median_over_like_beats(marks, near)


def _searched_peaks(
    details: np.ndarray, beats: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """The QRS peak (lead, beat) that the search finds nearest each beat, and if it is in reach."""
    nearest = np.full((len(details), len(beats)), -np.inf)
    for row, lead in zip(nearest, details, strict=True):
        if len(peaks := find_qrs_peaks(lead)):
            row[:] = peaks[nearest_index(peaks, beats)]
    return nearest, np.abs(nearest - beats) <= reach


def _outermost_slope(
    scale: Scale, start: np.ndarray, side: int, amplitude: np.ndarray, share: float, rules: QrsRules
) -> np.ndarray:
    """The last extreme of the slope, going outwards, that still belongs to the complex."""
    run = np.abs(scale.outward(start - side, side, samples(rules.search_s) + 2))
    size = run[..., 1:-1]
    extreme = (size >= run[..., :-2]) & (size > run[..., 2:])
    steps = np.arange(size.shape[-1], dtype=np.int8)
    steep = size > (share * amplitude)[..., None]
    rejoined = (steps * (size > (rules.rejoining_lobe * amplitude)[..., None])).max(axis=-1)
    lull = steps - np.maximum.accumulate(steps * steep, axis=-1) > samples(rules.lull_s)
    broken = (extreme & ~steep | lull) & (steps > rejoined[..., None])
    broken[..., -1] = True
    inside = steps < broken.argmax(axis=-1)[..., None]
    return start + side * (steps * (extreme & steep & inside)).max(axis=-1).astype(np.int64)


def _delineate_t(block: Block, near: Neighbours, qrs: Marks, rules: WaveletRules) -> Marks:
    onsets, offsets = qrs.at[ONSET], qrs.at[OFFSET]
    rr = _cycle_lengths(near.anchors)[1:]
    reach = rules.t.window_rr * np.maximum(rr, running_median(rr, nearby_beats(near.anchors)))
    next_onsets = _following(onsets, block.signal.shape[1])
    window = (
        np.maximum(
            offsets + samples(rules.t.clearance_s), near.anchors + samples(rules.earliest_t_s)
        ),
        np.minimum(offsets + np.minimum(reach, samples(rules.t.longest_window_s)), next_onsets),
    )
    rest = _flatten(block.signal, onsets, offsets + samples(rules.qrs_margins_s[1]))
    details = detail_coefficients(rest, _COARSE_SLOW)
    scale, fine = Scale(details[_COARSE_SLOW]), Scale(details[_FINE_SLOW])
    marks = _find_slow(scale, fine, window, (offsets, next_onsets), rr, near.gain, rules.t)
    agreement = rules.agreement_s * WORKING_HZ
    marks = correct_across_leads(marks, block.live, rules.t.outlier_sd, agreement, scale)
    return median_over_like_beats(marks, near)


def _delineate_p(
    block: Block, near: Neighbours, qrs: Marks, t: Marks, rules: WaveletRules
) -> Marks:
    onsets, offsets = qrs.at[ONSET], qrs.at[OFFSET]
    rr = _cycle_lengths(near.anchors)[:-1]
    # At fast rates the T wave found may be the next P, so some room is always left.
    latest = _following(onsets, np.inf) - samples(rules.atrial_room_s)
    ends = np.maximum(np.minimum(np.where(t.found, t.at[OFFSET], offsets), latest), offsets)
    reach = np.minimum(rules.p.window_rr * rr, samples(rules.p.longest_window_s))
    window = (
        np.maximum(onsets - reach, _preceding(ends)),
        onsets - rules.p.clearance_s * WORKING_HZ,
    )
    rest = _flatten(block.signal, onsets - samples(rules.qrs_margins_s[0]), ends)
    details = detail_coefficients(rest, _COARSE_SLOW)
    scale, fine = Scale(pool_signal(details[_COARSE_SLOW], near)), Scale(details[_FINE_SLOW])
    marks = _find_slow(scale, fine, window, (_preceding(offsets), onsets), rr, near.gain, rules.p)
    agreement = rules.agreement_s * WORKING_HZ
    marks = correct_across_leads(marks, block.live, rules.p.outlier_sd, agreement, scale)
    place = marks.at[PEAK] - near.centres
    alike = np.abs(place[:, near.index] - place[..., None]) < samples(rules.same_pr_s)
    return median_over_like_beats(marks, near, alike)


def _cycle_lengths(anchors: np.ndarray) -> np.ndarray:
    """The RR before each beat, and the one after the last."""
    rr = np.diff(anchors)
    return np.r_[rr[0], rr, rr[-1]] if len(rr) else np.full(2, WORKING_HZ)


def _following(points: np.ndarray, end: float) -> np.ndarray:
    return np.concatenate([points[:, 1:], np.full((len(points), 1), end)], axis=1)


def _preceding(points: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((len(points), 1)), points[:, :-1]], axis=1)


def _flatten(signal: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Hold the signal still from each start to its stop, and carry on from there without a step."""
    leads, length = signal.shape
    edges = np.clip(np.rint(np.stack([starts, stops], axis=-1)), 0, length).astype(np.int64)
    edges = np.maximum.accumulate((edges + length * np.arange(leads)[:, None, None]).ravel())
    moving = np.repeat(np.arange(len(edges) + 1) % 2 == 0, np.diff(np.r_[0, edges, signal.size]))
    changes = np.zeros_like(signal)
    changes[:, 1:] = np.diff(signal, axis=1) * moving.reshape(signal.shape)[:, :-1]
    return np.cumsum(changes, axis=1)


def _find_slow(
    scale: Scale,
    fine: Scale,
    window: Span,
    room: Span,
    rr: np.ndarray,
    gain: np.ndarray,
    rules: SlowRules,
) -> Marks:
    """A P or T wave with its peak in `window` and its boundaries in `room`."""
    weaker = np.minimum(scale.height, scale.amplitude - scale.height)
    strength = 2 * weaker + rules.asymmetry * (scale.amplitude - 2 * weaker)
    zero, amplitude = scale.strongest(*window, strength)
    peak = scale.zero_at(zero)

    def is_second_phase(other: np.ndarray) -> np.ndarray:
        at = scale.zero_at(other)
        strong = strength[scale.clip(other)] > rules.second_phase * amplitude
        close = np.abs(at - peak) < rules.phase_gap_rr * rr
        return strong & close & (at >= window[0]) & (at < window[1])

    earlier = is_second_phase(zero - 1)
    later = is_second_phase(zero + 1) & ~earlier
    flank = samples(rules.flank_s)
    onset = scale.fade(scale.top_at(zero - 1 - earlier), LEFT, rules.onset_fade, flank)
    offset = scale.fade(scale.top_at(zero + later), RIGHT, rules.offset_fade, flank)

    reach = rules.peak_reach * (offset - onset)
    sharper, sharpness = fine.strongest(peak - reach, peak + reach)
    peak = np.where(sharpness > 0, fine.zero_at(sharper), peak)
    reach = np.minimum(rules.boundary_reach * (offset - onset), rules.fine_reach_s * WORKING_HZ)
    onset = np.maximum(fine.nearest_zero(onset, reach), room[0])
    offset = np.minimum(fine.nearest_zero(offset, reach), room[1])
    prominence = amplitude / (2 * gain * rules.least_amplitude)
    found = (prominence > 1) & (onset < peak) & (peak < offset)
    return Marks(np.stack([onset, peak, offset]), found, 1 - 1 / np.maximum(prominence, 1))
