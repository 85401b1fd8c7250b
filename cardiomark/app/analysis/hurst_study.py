"""Measures the Hurst exponent of groups of recordings, as recorded and at one sampling rate."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cardiomark.algorithms.modes.groups import Comparison, Subject, compare_groups
from cardiomark.algorithms.modes.hurst import fit_hurst
from cardiomark.algorithms.modes.study import at_rate, study_modes
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.saved_review import open_as_reviewed
from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.recording.model import ReadOptions, Recording

_DURATION_S = 60.0
_AGE_IN_YEARS = re.compile(r"(\d{1,3}(?:\.\d+)?) *(?:y|yrs?|years?)?", re.IGNORECASE)
_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}


@dataclass(frozen=True)
class Measured:
    """One record, at its own sampling rate and at the lowest in the study."""

    as_recorded: Subject
    at_common_rate: Subject


def check_length(recording: Recording) -> None:
    """H depends on the length of the signal, so all records must give the same."""
    if recording.length < round(_DURATION_S * recording.fs):
        raise CardiomarkError(
            f"the study needs {_DURATION_S:g} s and this lasts {recording.duration_s:.1f} s; "
            "use a longer recording"
        )


def measure_recording(recording: Recording, is_patient: bool, common_fs: float) -> Measured:
    """Study the first minute of the reference lead."""
    check_length(recording)
    channel = reference_lead(recording)
    lead = recording.read(0, round(_DURATION_S * recording.fs), [channel])[0]

    def subject(samples: np.ndarray, fs: float) -> Subject:
        study = study_modes(samples, fs)
        assert study is not None
        return Subject(
            name=recording.name,
            is_patient=is_patient,
            lead=recording.channels[channel].name,
            fs=fs,
            age=_age_years(recording.patient),
            sex=_SEXES.get(recording.patient.get("sex", "").strip().lower()),
            h=study.fits[0].h,
            h_without_sum=fit_hurst(study.modes[0]).h,
            significant=bool(study.significant[0]),
        )

    try:
        own = subject(lead, recording.fs)
        if recording.fs == common_fs:
            return Measured(own, own)
        return Measured(own, subject(at_rate(lead, recording.fs, common_fs), common_fs))
    except ValueError as error:
        raise CardiomarkError(f"its first minute cannot be studied: {error}") from error


def measure_groups(
    is_patient: Mapping[Path, bool], on_record: Callable[[int], None]
) -> tuple[list[Measured], dict[Path, str]]:
    """Study each file, and say why for those that cannot be.

    `on_record` is told how many are done, and may raise to cancel.
    """
    recordings, problems = {}, {}
    measured: list[Measured] = []
    for path in is_patient:
        on_record(0)
        try:
            check_length(recording := open_as_reviewed(path, ReadOptions()))
            recordings[path] = recording
        except CardiomarkError as error:
            problems[path] = str(error)
    common_fs = min((recording.fs for recording in recordings.values()), default=0.0)
    for path, recording in recordings.items():
        on_record(len(measured) + len(problems))
        try:
            measured.append(measure_recording(recording, is_patient[path], common_fs))
        except CardiomarkError as error:
            problems[path] = str(error)
    return measured, problems


def compare_measured(measured: Sequence[Measured], cutoff: float) -> list[Comparison]:
    """The comparison as recorded, and again at the common rate if any record had another."""
    comparisons = [compare_groups("as recorded", [one.as_recorded for one in measured], cutoff)]
    if any(one.as_recorded.fs != one.at_common_rate.fs for one in measured):
        subjects = [one.at_common_rate for one in measured]
        comparisons.append(compare_groups(f"all at {subjects[0].fs:g} Hz", subjects, cutoff))
    return comparisons


def _age_years(patient: Mapping[str, str]) -> float | None:
    stated = _AGE_IN_YEARS.fullmatch(patient.get("age", "").strip())
    return float(stated[1]) if stated else None
