"""Checks a user's choice of methods and of their parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.parameters import ParameterError, check_parameters
from cardiomark.app.analysis.errors import AnalysisError
from cardiomark.app.review.settings import NONE, AnalysisSettings


def check_methods(settings: AnalysisSettings) -> None:
    """Raise `AnalysisError` unless the methods exist and go together."""
    for name, known in ((settings.detector, DETECTORS), (settings.delineator, DELINEATORS)):
        if name != NONE and name not in known:
            raise AnalysisError(f"there is no method {name!r}; choose from {', '.join(known)}")
    fetal = [name for name, detector in DETECTORS.items() if detector.fetal]
    if settings.fetal and settings.detector not in fetal:
        raise AnalysisError(
            f"the detector {settings.detector!r} cannot find fetal beats; "
            f"choose from {', '.join(fetal)}"
        )


def with_parameters(
    settings: AnalysisSettings, given: Mapping[str, object] | Iterable[str]
) -> AnalysisSettings:
    """The settings with parameters given by name, or as "NAME=VALUE" texts. All is checked."""
    check_methods(settings)
    methods: dict[str, type | None] = {}
    if settings.fetal and settings.detector == AnalysisSettings.detector:
        methods["the fetal tracker"] = None
    elif settings.detector != NONE:
        methods[f"the {settings.detector} detector"] = DETECTORS[settings.detector].parameters
    if settings.delineator != NONE:
        methods[f"the {settings.delineator} delineator"] = None
    try:
        return replace(settings, parameters=check_parameters(given, methods))
    except ParameterError as error:
        raise AnalysisError(str(error)) from error
