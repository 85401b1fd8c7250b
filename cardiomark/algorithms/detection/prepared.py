"""A stretch of signal, conditioned once for the detectors and for signal quality."""

import numpy as np

from cardiomark.algorithms.detection.activity import Judgement, judge
from cardiomark.algorithms.detection.energy import measure_energy
from cardiomark.algorithms.detection.grid import to_grid
from cardiomark.algorithms.mains import remove_mains

_LARGEST_VALUE = 1e12  # beyond it, squares overflow float32


class PreparedSignal:
    """A (lead, sample) signal with NaN for gaps, that begins at `first_sample` of its recording."""

    def __init__(self, signal: np.ndarray, fs: float, first_sample: int = 0) -> None:
        self.fs, self.first_sample = fs, first_sample
        self.raw = as_float32(signal)
        """As recorded, but with NaN for any value that no recorder can have measured."""
        self.samples = remove_mains(self.raw, fs, first_sample)
        """Without strong mains hum. Every later stage reads these."""
        self.grid = to_grid(self.samples, fs, first_sample)
        self.energy = measure_energy(self.grid)
        self._judgement: Judgement | None = None

    @property
    def judgement(self) -> Judgement:
        """Computed when first asked for. `cached_property` would lock out other threads."""
        if self._judgement is None:
            self._judgement = judge(self.energy)
        return self._judgement


def as_float32(signal: np.ndarray) -> np.ndarray:
    """The precision that analysis works in. Infinite and absurd values become gaps."""
    with np.errstate(over="ignore"):
        values = signal.astype(np.float32, copy=False)
    lowest, highest = (
        np.fmin.reduce(values, None, initial=0),
        np.fmax.reduce(values, None, initial=0),
    )
    if max(-lowest, highest) < _LARGEST_VALUE:
        return values
    return np.where(np.abs(values) < _LARGEST_VALUE, values, np.float32(np.nan))
