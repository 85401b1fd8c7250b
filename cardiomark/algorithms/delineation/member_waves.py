"""Carries the waves of each average beat to its members, and finds those that they do not fit."""

from dataclasses import dataclass, replace

import numpy as np

from cardiomark.algorithms.delineation.alignment import Fit, Search, credible_shifts, fit_wave
from cardiomark.algorithms.delineation.beat_groups import GROUPING, NO_GROUP, Beats
from cardiomark.algorithms.delineation.marks import OFFSET, ONSET, PEAK, Marks
from cardiomark.algorithms.delineation.neighbours import QRS_LEVEL, samples
from cardiomark.algorithms.delineation.strip_waves import StripWaves
from cardiomark.algorithms.delineation.strips import P_LEVEL, T_LEVEL, Averages
from cardiomark.algorithms.delineation.transform import WORKING_HZ
from cardiomark.algorithms.waves import QRS, P, T


@dataclass(frozen=True)
class FitRules:
    """When a beat's wave counts as its average's. Sizes are against the average's."""

    least_p_correlation: float = 0.6
    p_sizes: tuple[float, float] = (0.45, 2.2)
    least_t_correlation: float = 0.5
    moved_correlation: float = 0.8  # of a wave that is clear, but out of reach
    most_missing: float = 0.25  # of a group's members
    most_mean_size: float = 1.25
    least_variation_s: float = 0.005  # the deviation of a group's shifts that counts as change


FIT = FitRules()
_QRS_SEARCH = Search(QRS_LEVEL, longest=32, reach=4, step=2, noise_samples=4)
_P_SEARCH = Search(P_LEVEL, longest=40, reach=8, step=2, noise_samples=8)
_T_SEARCH = Search(T_LEVEL, longest=48, reach=12, step=3, noise_samples=16)
_T_CLEARANCE_S = 0.1  # before the next beat


@dataclass(frozen=True)
class MemberWaves:
    """The waves of every beat of a block, in its working samples."""

    marks: dict[int, Marks]  # by kind of wave
    misfits: dict[int, np.ndarray]  # for P and T: the beats whose own wave is not the average's
    elsewhere: np.ndarray  # those misfits whose wave is absent or moved, not merely noisy
    varying: np.ndarray  # the members of groups in which PR or QT really changes


def carry_to_members(
    details: np.ndarray, beats: Beats, groups: np.ndarray, averages: Averages, usual: StripWaves
) -> MemberWaves:
    """Shift each wave by as much as it comes earlier or later in the beat itself.

    So PR and QT follow real change from beat to beat, while noise moves them little.
    """
    wanted, group = groups != NO_GROUP, np.maximum(groups, 0)
    shared = wanted & (averages.sizes[group] > 1)

    def fit(search: Search, first: np.ndarray, last: np.ndarray, room: np.ndarray) -> Fit:
        return fit_wave(details, beats, groups, averages, (first, last), room, search)

    half = np.full(len(averages.sizes), _QRS_SEARCH.longest // 2)
    qrs_shift = np.where(shared, fit(_QRS_SEARCH, -half, half, beats.rr_after).shift, 0)

    p_end = np.minimum(_mean_place(usual.p, OFFSET) + 2, _mean_place(usual.qrs, ONSET) - 4)
    p = fit(_P_SEARCH, _mean_place(usual.p, ONSET) - 3, p_end, beats.rr_after)
    has_p = shared & usual.p.in_any_lead[group]
    p_fits = (p.correlation >= FIT.least_p_correlation) & ~p.beyond_reach
    p_fits &= (p.size > FIT.p_sizes[0]) & (p.size < FIT.p_sizes[1])

    t_start, room = _mean_place(usual.t, PEAK) - 10, beats.rr_after - samples(_T_CLEARANCE_S)
    t = fit(_T_SEARCH, t_start, _mean_place(usual.t, OFFSET) + 4, room)
    has_t = shared & usual.t.in_any_lead[group] & (room > t_start[group] + 16)
    t_fits = (t.correlation >= FIT.least_t_correlation) & ~t.beyond_reach

    p_shift, t_shift = (
        credible_shifts(replace(found, shift=found.shift - qrs_shift), group, counted)
        for found, counted in ((p, has_p & p_fits), (t, has_t & t_fits))
    )

    def blurred(found: Fit, has_wave: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """The members of groups whose waves scatter too widely for their average to show them."""
        share_missing, size, correlation = (
            np.bincount(group, each * has_wave) / np.maximum(np.bincount(group, has_wave), 1)
            for each in (missing, found.size, found.correlation)
        )
        taller = (size > FIT.most_mean_size) & (correlation < FIT.moved_correlation)
        return has_wave & ((share_missing > FIT.most_missing) | taller)[group]

    p_elsewhere = has_p & (_is_moved(p) | (p.size < FIT.p_sizes[0]))
    p_elsewhere |= blurred(p, has_p, p_elsewhere | p.beyond_reach)
    t_elsewhere = has_t & _is_moved(t)
    # In fibrillation QT varies within reach, and fibrillatory waves would pass for a blur.
    regular = (
        has_t
        & (np.bincount(group, beats.irregularity * wanted) < GROUPING.irregular * averages.sizes)[
            group
        ]
    )
    t_elsewhere |= blurred(t, regular, t.beyond_reach & (t.correlation > FIT.least_t_correlation))

    variance = np.maximum(*(np.bincount(group, s**2) for s in (p_shift, t_shift))) / averages.sizes

    def carried(marks: Marks, shift: np.ndarray | float) -> Marks:
        at = marks.at[..., group] + (beats.anchors + qrs_shift + shift)
        return Marks(at, marks.found[:, group] & wanted, marks.confidence[:, group])

    return MemberWaves(
        {P: carried(usual.p, p_shift), QRS: carried(usual.qrs, 0), T: carried(usual.t, t_shift)},
        # A T wave that correlates poorly is mostly under noise, where its average marks it best.
        {P: p_elsewhere | (has_p & ~p_fits), T: t_elsewhere | (has_t & (t.correlation < 0))},
        p_elsewhere | t_elsewhere,
        (variance > (FIT.least_variation_s * WORKING_HZ) ** 2)[group],
    )


def _is_moved(found: Fit) -> np.ndarray:
    return found.beyond_reach & (found.correlation > FIT.moved_correlation)


def _mean_place(marks: Marks, point: int) -> np.ndarray:
    return (marks.at[point] * marks.found).sum(axis=0) / np.maximum(marks.found.sum(axis=0), 1)
