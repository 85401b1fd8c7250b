"""The offline detectors by name. Importing them loads nothing slower than NumPy."""

from cardiomark.algorithms.detection import adaptive, spline_detector, two_stream
from cardiomark.algorithms.detection.model import Detection, Detector, Evidence

__all__ = ["DETECTORS", "Detection", "Detector", "Evidence"]

DETECTORS: dict[str, Detector] = {
    "adaptive": Detector(
        adaptive.AdaptiveParameters,
        adaptive.CONTEXT_S,
        adaptive.detect_adaptive,
        adaptive.trace_adaptive,
    ),
    "spline": Detector(
        spline_detector.SplineParameters,
        spline_detector.CONTEXT_S,
        spline_detector.detect_spline,
        spline_detector.trace_spline,
    ),
    "two-stream": Detector(
        two_stream.TwoStreamParameters,
        two_stream.CONTEXT_S,
        two_stream.detect_two_stream,
        two_stream.trace_two_stream,
    ),
}
