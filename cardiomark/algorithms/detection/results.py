"""What a detector returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Detection:
    """Beats, and the rejected candidates that a reviewer should look at. Scores run 0 to 1."""

    samples: np.ndarray
    confidence: np.ndarray
    near_misses: np.ndarray
    near_miss_scores: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """The trace and threshold that a detector used, at positions given in samples."""

    positions: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
