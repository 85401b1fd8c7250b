"""Decides which beats lie in atrial fibrillation."""

import numpy as np

from cardiomark.algorithms.classes import atrial
from cardiomark.algorithms.classes.grouping import lead_scales
from cardiomark.algorithms.classes.series import (
    log_intervals,
    overlapping_blocks,
    running_mean,
    running_quantiles,
    shifted,
)
from cardiomark.algorithms.classes.symbols import CONDUCTED, is_among


def flag_fibrillation(
    beats: np.ndarray, fs: float, symbols: np.ndarray, shapes: np.ndarray, broken: np.ndarray
) -> np.ndarray:
    flags = np.zeros(len(beats), dtype=bool)
    if len(beats) < 8:
        return flags
    conducted = is_among(symbols, CONDUCTED)
    for rows, kept in overlapping_blocks(len(beats), 2000, 64):
        own = conducted[rows]
        if not own.any():
            continue
        rr = log_intervals(beats[rows] / fs, broken[rows])
        usable = own & shifted(own, -1) & shifted(own, -2) & ~broken[rows]
        irregular = running_mean(np.abs(rr - shifted(rr, -1)) > 0.06, usable, 20)
        onset_s = atrial.qrs_onset_s(shapes[rows], np.flatnonzero(own))
        p = atrial.unit(atrial.p_waves(shapes[rows], lead_scales(shapes[rows]), onset_s, 0.19))
        steady = atrial.correlation(p, atrial.neighbours_mean(p, own, 8))
        steady = running_mean(steady, own[:, None], 20).max(axis=1)
        found = ((irregular > 0.5) & (steady < 0.65)).astype(np.int8)
        flags[rows][kept] = running_quantiles(found, 15, 0.5)[0][kept]
    return flags
