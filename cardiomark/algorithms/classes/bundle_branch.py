"""Recognises complete left and right bundle branch block in conducted beats.

The rule is the reader's own: a wide complex that ends upright in V1 is right block, and one that
is still deeply negative there, and not negative in I and V6, is left block. Without V1 the side
cannot be told, and the beats stay `N`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import moving_max
from cardiomark.algorithms.classes.features import Stretch
from cardiomark.algorithms.classes.grouping import weighted_means
from cardiomark.algorithms.classes.shapes import QRS_STEP_S

NO_BLOCK, LEFT, RIGHT = range(3)


@dataclass(frozen=True)
class BranchRules:
    """Polarity runs from -1 to 1. Durations are of the steep part, so shorter than by calipers."""

    steep_share: float = 0.12
    right_duration_s: float = 0.106
    left_duration_s: float = 0.12
    late_s: tuple[float, float, float] = (0.072, 0.096, 0.12)
    """From the QRS onset, the edges of the two parts whose polarity is read."""
    right_polarity: float = 0.6
    late_r_s: tuple[float, float] = (0.056, 0.16)
    right_height: float = 0.42
    """The least share of V1's height that its late R wave has; a Qr complex is no right block."""
    left_polarity: float = -0.45
    # Few leads measure the duration less surely.
    few_leads: int = 3
    few_leads_margin_s: float = 0.006
    # A shape that is this near the commonest one, or this rare, takes that one's verdict.
    same_shape: float = 0.15
    least_beats: int = 3


_RULES = BranchRules()
_CORE_STEPS = 5
_RIGHT_PRECORDIAL = ("V1", "MCL1", "MV1")
_LATERAL = ("I", "V6", "MLI", "MCL6")


def find_branch_blocks(
    stretch: Stretch, conducted: np.ndarray, lead_names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the `conducted` beats show left block, and which right.

    `lead_names` are those of the stretch's leads, in their standard spelling.
    """
    groups, count = stretch.groups, len(stretch.groups.templates)
    rows, verdicts = np.flatnonzero(conducted & (groups.index >= 0)), np.full(count, NO_BLOCK)
    if len(rows) and set(lead_names) & set(_RIGHT_PRECORDIAL):
        index, visible = groups.index[rows], stretch.shapes["gain"][rows] > 0
        means = weighted_means(stretch.qrs[rows], visible.astype(np.float32), index, count)
        sizes = np.bincount(index, minlength=count)
        commonest = sizes.argmax()
        apart = np.bincount(index, groups.distances[rows, commonest], count) / sizes.clip(1)
        verdicts[:] = _judge(means[commonest], lead_names)
        for group in np.flatnonzero((apart > _RULES.same_shape) & (sizes >= _RULES.least_beats)):
            verdicts[group] = _judge(means[group], lead_names)
    blocks = verdicts[groups.nearest]
    return conducted & (blocks == LEFT), conducted & (blocks == RIGHT)


def _judge(qrs: np.ndarray, lead_names: Sequence[str]) -> int:
    """The verdict on one (lead, time) complex."""
    heights = np.ptp(qrs, axis=1)
    names = np.array(lead_names)[heights > 0]
    qrs = qrs[heights > 0] / heights[heights > 0, None]
    right, lateral = qrs[np.isin(names, _RIGHT_PRECORDIAL)], qrs[np.isin(names, _LATERAL)]
    if not len(right):
        return NO_BLOCK
    onset_s, duration_s = _onset_and_duration(qrs)
    if len(qrs) <= _RULES.few_leads:
        duration_s -= _RULES.few_leads_margin_s
    polarities = _late_polarities(right[0], onset_s)
    if duration_s > _RULES.right_duration_s and polarities.max() > _RULES.right_polarity:
        return RIGHT if _late_height(right[0], onset_s) > _RULES.right_height else NO_BLOCK
    upright = not len(lateral) or _late_polarities(lateral.mean(axis=0), onset_s).mean() > 0
    if duration_s > _RULES.left_duration_s and polarities.mean() < _RULES.left_polarity and upright:
        return LEFT
    return NO_BLOCK


def _onset_and_duration(qrs: np.ndarray) -> tuple[float, float]:
    """In seconds, from where the slope of all leads first and last passes a share of its peak."""
    slope = np.sqrt(np.square(np.diff(qrs)).mean(axis=0))
    steep = np.clip(slope / (_RULES.steep_share * slope.max()) - 1, 0, 1)
    # A slope before a flat stretch belongs to the P wave.
    early = slice(len(steep) // 2 - _CORE_STEPS, None, -1)
    steep[early] = np.minimum(steep[early], np.minimum.accumulate(moving_max(steep, 1)[early]))
    begun, unfinished = np.maximum.accumulate(steep), np.maximum.accumulate(steep[::-1])[::-1]
    return QRS_STEP_S * float((1 - begun).sum()), QRS_STEP_S * float(begun @ unfinished)


def _late_height(wave: np.ndarray, onset_s: float) -> float:
    """How far a complex rises above its onset level after its first part, in its own height."""
    first, late, stop = (int((onset_s + s) / QRS_STEP_S) for s in (0, *_RULES.late_r_s))
    return float((wave[late:stop].max(initial=wave[first]) - wave[first]) / np.ptp(wave))


def _late_polarities(wave: np.ndarray, onset_s: float) -> np.ndarray:
    """The side of its onset level on which a wave of unit height lies, in each late part."""
    times_s, edges_s = np.arange(len(wave)) * QRS_STEP_S, np.array(_RULES.late_s)
    at_s = np.linspace(edges_s[:-1] + QRS_STEP_S, edges_s[1:], 3)
    levels = np.interp(onset_s + at_s, times_s, wave) - np.interp(onset_s, times_s, wave)
    return np.tanh(3 * levels).mean(axis=0)
