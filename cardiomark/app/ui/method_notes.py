"""A sentence on each detector and delineator, for where the window names them."""

from cardiomark.app.review.settings import NONE, AnalysisSettings

DETECTOR_NOTES = {
    "adaptive": "Small networks judge each peak by its shape, its neighbours and the rhythm.",
    "spline": "Androsiuk and Krak: a beat is where a spline's squared slope passes a threshold.",
    "two-stream": "Semchyshyn: an amplitude stream and an energy stream must agree on a beat.",
    NONE: "The beats that are there stay as they are.",
}
DELINEATOR_NOTES = {
    "refined": "A small network decides which waves are present, and where they begin and end.",
    "wavelet": "Kalyakulina: boundaries come from wavelet scales, with nothing learned.",
    NONE: "No P, QRS or T boundaries are marked.",
}
FETAL_NOTE = "The maternal ECG is cancelled, and fetal beats are found in what is left."


def describe_methods(settings: AnalysisSettings) -> tuple[str, str]:
    """The names of the methods in a few words, and a line on each."""
    detector, delineator = settings.detector, settings.delineator
    lines = [
        f"Detector {detector}: {DETECTOR_NOTES.get(detector, '')}",
        *(f"    {name} = {value}" for name, value in settings.parameters.items()),
        f"Delineator {delineator}: {DELINEATOR_NOTES.get(delineator, '')}",
    ]
    names = [name for name in (detector, delineator) if name != NONE]
    if settings.fetal:
        names.insert(0, "fetal")
        lines.insert(0, FETAL_NOTE)
    return f"Methods: {', '.join(names) or NONE}", "\n".join(lines)
