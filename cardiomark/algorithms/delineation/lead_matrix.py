"""The measurement matrix of a median beat: one row of amplitudes and durations for each lead."""

import numpy as np

from cardiomark.algorithms.delineation.deflections import find_deflections
from cardiomark.algorithms.delineation.median_beat import isoelectric_level, smoothed

MATRIX_COLUMNS = {
    "p_mv": "P",
    "q_mv": "Q",
    "q_ms": "Q duration",
    "r_mv": "R",
    "r_ms": "R duration",
    "s_mv": "S",
    "s_ms": "S duration",
    "r_prime_mv": "R′",
    "r_prime_ms": "R′ duration",
    "st_j_mv": "ST at J",
    "st_j60_mv": "ST at J+60",
    "t_mv": "T",
}
"""The numeric fields of MATRIX, with their headings."""
MATRIX = np.dtype([("qrs", "U16"), *((name, np.float64) for name in MATRIX_COLUMNS)])
"""`qrs` is the label, such as qRs. Amplitudes have their sign; an absent wave is NaN."""

_FIELDS = {"Q": "q", "QS": "q", "R": "r", "S": "s", "R′": "r_prime"}
_ST_AFTER_J_S = 0.06
_SLOW_SMOOTHING_S = 0.016


def measure_leads(beat: np.ndarray, fs: float, boundaries: np.ndarray) -> np.ndarray:
    """A MATRIX row for each lead of `beat` (lead, sample) in mV, between the global `boundaries`.

    Amplitudes count from the level before the QRS onset, and P's from the line under it.
    A QS complex is listed as Q.
    """
    matrix = np.zeros(len(beat), MATRIX)
    for name in MATRIX_COLUMNS:
        matrix[name] = np.nan
    columns = [round(at) if 0 <= at <= beat.shape[1] - 1 else None for at in boundaries.tolist()]
    p_onset, p_offset, onset, j_point, t_offset = columns
    if onset is None or j_point is None or j_point - onset < 2:
        return matrix
    beat = beat - isoelectric_level(beat, fs, onset)[:, None]
    slow, j60 = smoothed(beat, fs, _SLOW_SMOOTHING_S), j_point + round(_ST_AFTER_J_S * fs)
    matrix["st_j_mv"] = beat[:, j_point]
    if j60 < beat.shape[1]:
        matrix["st_j60_mv"] = slow[:, j60]
    if p_onset is not None and p_offset is not None and p_onset < p_offset:
        wave = slow[:, p_onset : p_offset + 1]
        matrix["p_mv"] = _extreme(wave - np.linspace(wave[:, 0], wave[:, -1], wave.shape[1]).T)
    if t_offset is not None and j60 < t_offset:
        matrix["t_mv"] = _extreme(slow[:, j60:t_offset])
    found = find_deflections(
        np.nan_to_num(beat[:, onset : j_point + 1]), np.full(len(beat), 1 / fs)
    )
    matrix["qrs"] = found.labels
    for name, field in _FIELDS.items():
        chosen = found.names == name
        leads = found.complexes[chosen]
        matrix[f"{field}_mv"][leads] = beat[leads, onset + found.columns[chosen]]
        matrix[f"{field}_ms"][leads] = 1000 * found.durations_s[chosen]
    return matrix


def _extreme(waves: np.ndarray) -> np.ndarray:
    return waves[np.arange(len(waves)), np.nan_to_num(np.abs(waves)).argmax(axis=1)]
