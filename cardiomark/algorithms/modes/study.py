"""One lead's modes and their Hurst exponents (Mykytas 2021).

Departures from the thesis:

- H is fitted to each mode's running sum. The thesis describes the mode itself, but only the
  running sum gives values on the scale of its tables and its cut-off.
- Correlations are Pearson's. The thesis's formula leaves the means in, which would make
  significance depend on the recorder's offset.
- Gaps of up to 0.1 s are bridged by a straight line.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cardiomark.algorithms.modes.emd import decompose
from cardiomark.algorithms.modes.hurst import SHORTEST_SERIES, HurstFit, fit_hurst

FINDING = (
    "H is a research measure, never a diagnosis: when the published study was repeated, H did not "
    "tell patients with arrhythmia from healthy people."
)

_SHORTEST_S = 5.0
_LONGEST_BRIDGED_GAP_S = 0.1
_SMOOTHING_S = 0.1
_SMOOTHING_ORDER = 3
_SIGNIFICANCE_RATIO = 25


@dataclass(frozen=True, eq=False)
class ModeStudy:
    """`modes` and `residue` sum to `smoothed`. The other fields have one entry a mode."""

    smoothed: np.ndarray
    modes: np.ndarray
    residue: np.ndarray
    correlations: np.ndarray
    significant: np.ndarray
    fits: list[HurstFit]


def study_modes(
    lead: np.ndarray, fs: float, *, cancelled: Callable[[], bool] = lambda: False
) -> ModeStudy | None:
    """Smooth, decompose and fit one lead; None when cancelled."""
    smoothed = _smooth(_bridged(np.asarray(lead, dtype=np.float64), fs), fs)
    decomposition = decompose(smoothed, cancelled=cancelled)
    if decomposition is None:
        return None
    modes, residue = decomposition
    if not len(modes):
        raise ValueError("the lead does not oscillate here, so it has no modes")
    correlations = np.corrcoef(smoothed, modes)[0, 1:]
    significant = correlations >= correlations.max() / _SIGNIFICANCE_RATIO
    fits = [fit_hurst(np.cumsum(mode)) for mode in modes]
    return ModeStudy(smoothed, modes, residue, correlations, significant, fits)


def at_rate(lead: np.ndarray, fs: float, new_fs: float) -> np.ndarray:
    """The lead as a recorder at another rate would have sampled it."""
    from scipy.signal import resample_poly

    up, down = Fraction(new_fs / fs).limit_denominator(1000).as_integer_ratio()
    return resample_poly(_bridged(lead, fs), up, down, padtype="line")


def _bridged(lead: np.ndarray, fs: float) -> np.ndarray:
    shortest_s = max(_SHORTEST_S, SHORTEST_SERIES / fs)
    if len(lead) < shortest_s * fs:
        raise ValueError(
            f"modes need {shortest_s:g} s of signal, and this is {len(lead) / fs:.1f} s"
        )
    known = np.flatnonzero(np.isfinite(lead))
    gap_s = (np.diff(known, prepend=-1, append=len(lead)).max() - 1) / fs
    if gap_s > _LONGEST_BRIDGED_GAP_S:
        raise ValueError(
            f"the lead has a gap of {gap_s:.2f} s here, and only {_LONGEST_BRIDGED_GAP_S:g} s "
            "can be bridged; choose another stretch or lead"
        )
    if np.ptp(lead[known]) == 0:
        raise ValueError("the lead is flat here; choose another stretch or lead")
    return np.interp(np.arange(len(lead)), known, lead[known])


def _smooth(lead: np.ndarray, fs: float) -> np.ndarray:
    from scipy.signal import savgol_filter

    window = max(int(_SMOOTHING_S * fs) | 1, _SMOOTHING_ORDER + 2)
    return savgol_filter(lead, window, _SMOOTHING_ORDER)
