"""The offline detectors by name. Importing them loads nothing slower than NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cardiomark.algorithms.detection import adaptive, spline_detector, two_stream
from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.detection.results import Detection, Evidence


@dataclass(frozen=True)
class Detector:
    """`find` and `trace` take a prepared signal, the parameters, and the row that marks sit on.

    What lies more than `context_s` from a cut does not depend on the cut.
    """

    description: str
    """One sentence, for a person who is choosing a method."""
    parameters: type[Any]
    context_s: float
    find: Callable[[PreparedSignal, Any, int], Detection]
    trace: Callable[[PreparedSignal, Any, int], Evidence]
    fetal: bool = False
    """It can be chosen for a fetal analysis."""

    def detect(
        self,
        signal: np.ndarray,
        fs: float,
        parameters: Any,
        *,
        reference: int = 0,
        first_sample: int = 0,
    ) -> Detection:
        """`find` for a bare (lead, sample) array with NaN for gaps."""
        return self.find(PreparedSignal(signal, fs, first_sample), parameters, reference)


DETECTORS: dict[str, Detector] = {
    "adaptive": Detector(
        "Small networks judge each peak of all leads' squared slope by its shape and its "
        "surroundings; the most accurate.",
        adaptive.AdaptiveParameters,
        adaptive.CONTEXT_S,
        adaptive.detect_adaptive,
        adaptive.trace_adaptive,
        fetal=True,
    ),
    "spline": Detector(
        "Marks a beat where the squared slope of a local spline through one lead passes a "
        "threshold (Androsiuk 2021; Krak et al. 2024).",
        spline_detector.SplineParameters,
        spline_detector.CONTEXT_S,
        spline_detector.detect_spline,
        spline_detector.trace_spline,
    ),
    "two-stream": Detector(
        "Marks a beat where one lead's amplitude and its integrated slope both pass thresholds "
        "that renew every 2 s (Semchyshyn and Leshchyshyn 2010).",
        two_stream.TwoStreamParameters,
        two_stream.CONTEXT_S,
        two_stream.detect_two_stream,
        two_stream.trace_two_stream,
        fetal=True,
    ),
}
