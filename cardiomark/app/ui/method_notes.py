"""A sentence on each detector and delineator, for where the window names them."""

from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.app.review.settings import NONE, AnalysisSettings

_UNKNOWN = "This release does not have it."


def uses_fetal_tracker(detector: str, fetal: bool) -> bool:
    """In a fetal analysis the default detector stands for the tracker, which has no parameters."""
    return fetal and detector == AnalysisSettings.detector


def detector_note(name: str, fetal: bool) -> str:
    """What the detector of this name does."""
    if uses_fetal_tracker(name, fetal):
        return "The maternal ECG is cancelled, and fetal beats are tracked in what is left."
    if name == NONE:
        return "The beats that are there stay as they are."
    return DETECTORS[name].description if name in DETECTORS else _UNKNOWN


def delineator_note(name: str) -> str:
    """What the delineator of this name does."""
    if name == NONE:
        return "No P, QRS or T boundaries are marked."
    return DELINEATORS[name].description if name in DELINEATORS else _UNKNOWN


def describe_methods(settings: AnalysisSettings) -> tuple[str, list[str]]:
    """The names of the methods in a few words, and a line on each."""
    detector, delineator = settings.detector, settings.delineator
    lines = [
        f"Detector {detector}: {detector_note(detector, settings.fetal)}",
        *(f"{name} = {value}" for name, value in settings.parameters.items()),
        f"Delineator {delineator}: {delineator_note(delineator)}",
    ]
    names = [name for name in (detector, delineator) if name != NONE]
    if settings.fetal:
        names.insert(0, "fetal")
    return f"Methods: {', '.join(names) or NONE}", lines
