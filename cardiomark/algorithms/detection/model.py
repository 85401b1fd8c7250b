"""What a detector is and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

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


@dataclass(frozen=True)
class Detector:
    """Both functions take `(signal, fs, parameters, *, reference=0, first_sample=0)`.

    `signal` is (lead, sample) with NaN for gaps, `reference` the row that marks sit on, and
    `first_sample` the index of the first column in the whole recording. What lies more than
    `context_s` from a cut does not depend on the cut.
    """

    parameters: type[Any]
    context_s: float
    detect: Callable[..., Detection]
    evidence: Callable[..., Evidence]


def setting(default: Any, label: str, unit: str, low: float, high: float) -> Any:
    """A field of a parameters dataclass, with what a settings form needs to show it."""
    return field(default=default, metadata={"label": label, "unit": unit, "range": (low, high)})
