"""The delineators by name."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.blocks import Method, run_in_blocks
from cardiomark.algorithms.delineation.refined import delineate_refined
from cardiomark.algorithms.delineation.wavelet import delineate_wavelet


@dataclass(frozen=True)
class Delineator:
    method: Method
    context_s: float = 5.0
    """Signal and beats that are needed either side of the beats of interest."""

    def delineate(self, signal: np.ndarray, fs: float, beats: np.ndarray) -> np.ndarray:
        """WAVE rows sorted by lead and onset, for `signal` (lead, sample) and sorted `beats`.

        Each beat gets a QRS that covers it, in every lead that is neither missing nor flat there.
        """
        return run_in_blocks(self.method, signal, fs, beats)


DELINEATORS: dict[str, Delineator] = {
    "refined": Delineator(delineate_refined),
    "wavelet": Delineator(delineate_wavelet),
}
