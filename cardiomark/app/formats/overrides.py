"""Applies what the user says of a recording over what its file says, for every format."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import as_lead, normalise_name
from cardiomark.app.recording.model import Channel, ReadOptions, Recording, RecordingError
from cardiomark.app.recording.units import COUNTS, UNIT_CHOICES, millivolts_per

_SAME_RATE = 1e-3


def check_options(options: ReadOptions) -> None:
    """Refuse values that no file could make right."""
    for fs in (options.fs, options.override_fs):
        if fs is not None and not (isinstance(fs, Real) and 0 < fs < math.inf):
            raise RecordingError(f"the sampling rate must be a positive number, not {fs!r}")
    for unit in (options.units, options.override_units):
        if unit is not None and unit not in UNIT_CHOICES:
            raise RecordingError(f"the unit must be one of {', '.join(UNIT_CHOICES)}, not {unit!r}")
    if options.ecg_channels == ():
        raise RecordingError("choose at least one channel as an ECG lead")


def with_overrides(recording: Recording, options: ReadOptions) -> Recording:
    """The recording as the options want it, with a warning for each option that went unused."""
    notes = list(recording.warnings)
    if options.ecg_channels:
        recording = with_leads(recording, [_find(recording, w) for w in options.ecg_channels])
    if options.override_fs and options.override_fs != recording.fs:
        limits.check_size(options.override_fs, recording.length, len(recording.channels))
        notes.append(f"Read at {options.override_fs:g} Hz, not the file's {recording.fs:.7g} Hz.")
        recording = replace(recording, fs=float(options.override_fs))
    elif options.fs and not options.override_fs and abs(options.fs / recording.fs - 1) > _SAME_RATE:
        notes.append(
            f"The file states {recording.fs:.7g} Hz, so {options.fs:g} Hz was not used "
            "(--override-fs)."
        )
    if options.override_units:
        recording = _with_unit(recording, options.override_units)
    elif options.units and not _has_unit(recording, options.units):
        notes.append(
            f"The file states its unit, so {options.units} was not used (--override-units)."
        )
    for name, flag in (("signal", "--signal"), ("time_column", "--time-column")):
        if getattr(options, name) and name not in recording.choices:
            notes.append(f"This file has nothing for {flag} to choose from, so it was not used.")
    return replace(recording, warnings=tuple(notes), options=options)


def with_leads(recording: Recording, indices: Sequence[int]) -> Recording:
    """Make these channels the ECG leads, in mV where their unit is a voltage, and no others."""
    old = recording.channels
    for index in indices:
        if not 0 <= index < len(old):
            raise RecordingError(
                f"{recording.name} has no channel {index}; choose from 0 to {len(old) - 1}"
            )
    channels = [
        as_lead(channel) if index in indices else replace(channel, is_ecg=False)
        for index, channel in enumerate(old)
    ]
    scales = np.ones(len(old))
    for index in indices:
        scales[index] = millivolts_per(old[index].unit) or 1.0
    return _rescaled(recording, channels, scales)


def _find(recording: Recording, word: str) -> int:
    channels = recording.channels
    if word.isdecimal():
        return int(word[:9])
    for spell in (str.strip, lambda name: normalise_name(name).casefold()):
        found = [
            index
            for index, channel in enumerate(channels)
            if spell(word) in (spell(channel.name), spell(channel.original_name))
        ]
        if len(found) == 1:
            return found[0]
    listed = ", ".join(f"{index} ({channel.name})" for index, channel in enumerate(channels))
    raise RecordingError(f"{word!r} does not name one channel; choose from {listed}")


def _has_unit(recording: Recording, unit: str) -> bool:
    """Whether some lead was read in this unit, or there is no lead."""
    leads = [channel for channel in recording.channels if channel.is_ecg]
    return not leads or millivolts_per(unit) in [
        millivolts_per(lead.file_unit or lead.unit) for lead in leads
    ]


def _with_unit(recording: Recording, unit: str) -> Recording:
    """The leads keep the numbers that the file gives, which now count in `unit`."""
    channels, scales = list(recording.channels), np.ones(len(recording.channels))
    for index in recording.leads:
        lead = channels[index]
        scale = (millivolts_per(unit) or 1) / (millivolts_per(lead.file_unit or lead.unit) or 1)
        scales[index] = scale
        channels[index] = replace(
            lead,
            unit=COUNTS if unit == COUNTS else "mV",
            calibrated=unit != COUNTS,
            gain=lead.gain and lead.gain / scale,
            file_unit=unit,
        )
    return _rescaled(recording, channels, scales)


def _rescaled(recording: Recording, channels: Sequence[Channel], scales: np.ndarray) -> Recording:
    if (scales == 1).all():
        return replace(recording, channels=tuple(channels))

    def read(start: int, stop: int, chosen: Sequence[int]) -> np.ndarray:
        return recording.reader(start, stop, chosen) * scales[list(chosen), None]

    return replace(recording, channels=tuple(channels), reader=read)
