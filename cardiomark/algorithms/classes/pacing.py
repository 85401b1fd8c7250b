"""Recognises ventricular pacing, by rule, since the databases hold too few paced patients."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes.grouping import energy, spread_over
from cardiomark.algorithms.classes.shapes import QRS_STEP_S, QRS_TIMES_S


@dataclass(frozen=True)
class PacingRules:
    """Sharpness is a corner's height in the raw signal over that of the smoothed complex."""

    spike_sharpness: float = 3.3
    spike_scatter_s: float = 0.02
    spike_energy_before: float = 0.1
    # A narrow-band recorder blunts the spike into a sharp start of a very wide, regular complex.
    blunt_sharpness: float = 0.55
    blunt_energy_before: float = 0.3
    blunt_energy_late: float = 0.17
    blunt_width: float = 1.05
    blunt_beats: int = 12
    late_s: float = 0.07
    rate_tolerance: float = 0.1
    fusion_narrowing: float = 0.25
    kindred_sharpness: float = 0.45  # of the main paced shape's


_RULES = PacingRules()


@dataclass(frozen=True)
class _Look:
    """What the beats of one shape have in common."""

    count: int
    sharpness: np.ndarray  # in each lead
    scatter_s: float
    energy_before: float
    energy_late: float
    width: float
    rr: float
    rr_spread: float


def find_paced(
    shapes: np.ndarray, group: np.ndarray, rr: np.ndarray, ventricular: np.ndarray
) -> np.ndarray:
    """For each beat "/" if paced, "f" if a fusion of paced and conducted, and "" otherwise.

    `group` is its shape group, `rr` its log interval, `ventricular` whether it looks ectopic.
    """
    symbols = np.full(len(shapes), "")
    bend = np.abs(np.diff(shapes["qrs"].astype(np.float32), 2)).max(axis=2)
    sharpness = shapes["spike"] / (bend + 1e-3)
    paced, others = [], []
    for index in range(group.max() + 1):
        rows = np.flatnonzero(group == index)
        seen = spread_over(rows, 31)
        if len(rows) < 2 or sharpness[seen].max(axis=1).mean() < 0.6 * _RULES.blunt_sharpness:
            continue
        look = _look_at(shapes[seen], sharpness[seen], rr[seen], len(rows))
        if _has_spike(look) or (_has_blunt_spike(look) and ventricular[rows].mean() < 0.5):
            symbols[rows] = "/"
            paced.append(look)
        else:
            others.append((rows, look))
    if not paced:
        return symbols
    # The pacemaker's other shapes share its spike and its interval.
    main = max(paced, key=lambda look: look.count)
    lead = main.sharpness.argmax()
    least = _RULES.kindred_sharpness * main.sharpness[lead]
    for rows, look in others:
        if look.sharpness[lead] >= least and abs(look.rr - main.rr) < _RULES.rate_tolerance:
            symbols[rows] = "f" if look.width < main.width - _RULES.fusion_narrowing else "/"
    on_time = np.abs(rr - main.rr) < _RULES.rate_tolerance
    symbols[(group < 0) & on_time & (sharpness[:, lead] >= least)] = "f"
    return symbols


def _look_at(shapes: np.ndarray, sharpness: np.ndarray, rr: np.ndarray, count: int) -> _Look:
    typical = np.median(sharpness, axis=0)
    times_s = np.sort(shapes["spike_s"][:, typical.argmax()].astype(np.float32))
    quartiles = np.rint((len(shapes) - 1) * np.array([0.25, 0.5, 0.75])).astype(int)
    first_s, spike_s, last_s = times_s[quartiles]
    low, middle, high = np.sort(rr)[quartiles]
    qrs = shapes["qrs"].mean(axis=0, dtype=np.float32)
    slope = (np.diff(qrs) ** 2).sum(axis=0) + 1e-9
    after_spike_s = QRS_TIMES_S[:-1] + QRS_STEP_S / 2 - spike_s
    return _Look(
        count,
        typical,
        scatter_s=last_s - first_s,
        energy_before=slope[after_spike_s < -2 * QRS_STEP_S].sum() / slope.sum(),
        energy_late=slope[after_spike_s > _RULES.late_s].sum() / slope.sum(),
        width=0.5 * np.log(energy(qrs).sum() / slope.sum() + 1e-9),
        rr=middle,
        rr_spread=high - low,
    )


def _has_spike(look: _Look) -> bool:
    return bool(
        look.sharpness.max() >= _RULES.spike_sharpness
        and look.scatter_s <= _RULES.spike_scatter_s
        and look.energy_before <= _RULES.spike_energy_before
        # A spike that is long past when the complex comes has paced the atria.
        and look.energy_late <= 0.85
    )


def _has_blunt_spike(look: _Look) -> bool:
    return bool(
        look.count >= _RULES.blunt_beats
        and look.sharpness.max() >= _RULES.blunt_sharpness
        and look.scatter_s <= _RULES.spike_scatter_s
        and look.energy_before <= _RULES.blunt_energy_before
        and look.energy_late >= _RULES.blunt_energy_late
        and look.width >= _RULES.blunt_width
        and look.rr_spread <= _RULES.rate_tolerance
    )
