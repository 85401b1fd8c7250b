"""The delineators by name."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.blocks import Method, run_in_blocks
from cardiomark.algorithms.delineation.refined import delineate_refined
from cardiomark.algorithms.delineation.wavelet import delineate_wavelet


@dataclass(frozen=True)
class Delineator:
    """A way of marking the waves of known beats."""

    method: Method
    description: str
    context_s: float
    """Signal and beats that are needed either side of the epochs of interest."""

    def delineate(
        self,
        signal: np.ndarray,
        fs: float,
        beats: np.ndarray,
        first_sample: int = 0,
        span: tuple[int, int] | None = None,
    ) -> np.ndarray:
        """WAVE rows sorted by lead and onset, for `signal` (lead, sample) and sorted `beats`.

        Each beat gets a QRS that covers it, in every lead that is neither missing nor flat there.
        `first_sample` and `span` are as for `run_in_blocks`.
        """
        return run_in_blocks(self.method, self.context_s, signal, fs, beats, first_sample, span)


DELINEATORS: dict[str, Delineator] = {
    "refined": Delineator(
        delineate_refined,
        "A small network marks the average of like beats, and each beat is aligned with it.",
        context_s=10.0,
    ),
    "wavelet": Delineator(
        delineate_wavelet,
        "The wavelet method of Kalyakulina et al. (2018), with no learned weights.",
        context_s=20.0,
    ),
}
