"""What every reader returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from cardiomark.app.errors import CardiomarkError


class RecordingError(CardiomarkError):
    """A file cannot be read as a recording."""


class ChoiceNeededError(RecordingError):
    """The file does not say something that only the user knows."""

    def __init__(
        self,
        message: str,
        needs: Sequence[str] = (),
        preview: str = "",
        choices: Mapping[str, tuple[str, ...]] | None = None,
    ) -> None:
        super().__init__(message)
        self.needs = tuple(needs)
        """Names of the `ReadOptions` fields to ask for."""
        self.preview = preview
        """The file's first lines."""
        self.choices = dict(choices or {})
        """As `Recording.choices`."""


NO_TIME_COLUMN = "none"
"""As `ReadOptions.time_column`: the rows are evenly spaced, whatever their times say."""


@dataclass(frozen=True)
class ReadOptions:
    """How the user wants a file read. `ReadOptions(**json)` restores what `asdict` gave."""

    fs: float | None = None
    """The rate in Hz of a file that does not state one."""
    units: str | None = None
    """The unit of a file that does not state one: "V", "mV", "uV", or "adu" for counts."""
    override_fs: float | None = None
    """The rate in Hz, whatever the file states."""
    override_units: str | None = None
    """The true unit of the leads' values, whatever unit the file states."""
    time_column: str | None = None
    """A table's column of times, by heading or number from 0, or `NO_TIME_COLUMN`."""
    ecg_channels: tuple[str, ...] | None = None
    """The channels that are ECG leads, by name or number from 0, in place of those recognised."""
    signal: str | None = None
    """Which array, sheet, stream or strip of a file that holds several."""

    def __post_init__(self) -> None:
        if self.ecg_channels is not None:
            object.__setattr__(self, "ecg_channels", tuple(map(str, self.ecg_channels)))


@dataclass(frozen=True)
class DeviceReport:
    """What the recording device itself measured and concluded. False if it gave nothing."""

    measurements: Mapping[str, float] = field(default_factory=dict)
    """Any of mean_hr_bpm, p_ms, pr_ms, qrs_ms, qt_ms, qtc_ms, p_deg, qrs_deg and t_deg.
    The correction behind qtc_ms is the device's own choice, most often Bazett's."""
    statements: tuple[str, ...] = ()
    """The interpretation, a line each. It is free text, so it may identify the patient."""

    def __bool__(self) -> bool:
        return bool(self.measurements or self.statements)


@dataclass(frozen=True, order=True)
class PatientEvent:
    """A button press, diary entry or marker that the file carries, placed in samples."""

    sample: int
    text: str
    length: int = 0
    """0 for an instant."""


@dataclass(frozen=True)
class Channel:
    """One signal. Calibrated ECG leads are in mV; other channels keep their own unit."""

    name: str
    original_name: str
    unit: str = "mV"
    is_ecg: bool = True
    calibrated: bool = True
    derived: bool = False
    """Computed from other leads, not recorded."""
    gain: float | None = None
    """Steps per `unit`, such that `value * gain + baseline` is a whole number for every sample."""
    baseline: float = 0.0
    file_unit: str = field(default="", compare=False)
    """The unit in which the file gave a lead, if that was not `unit`."""


@dataclass(frozen=True)
class AnnotationSet:
    """Annotations as WFDB holds them, in file order, with positions at the recording's rate."""

    sample: np.ndarray
    symbol: np.ndarray
    subtype: np.ndarray
    chan: np.ndarray
    num: np.ndarray
    note: list[str]


SampleReader = Callable[[int, int, Sequence[int]], np.ndarray]
"""Reads `start:stop`, within the recording, of some channels. Safe to call from any thread."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Metadata, and the samples by window. All channels are presented at the ECG's rate."""

    path: Path
    """The file that stands for the recording; for WFDB, the header."""
    name: str
    format: str
    fs: float
    length: int
    channels: tuple[Channel, ...]
    reader: SampleReader = field(repr=False)
    start_time: datetime | None = None
    patient: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Any of "name", "id", "birth_date", "age" and "sex"."""
    comments: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    """Damage found and guesses made, one sentence each."""
    guessed: tuple[str, ...] = ()
    """Names of the `ReadOptions` fields whose value was guessed."""
    files: tuple[Path, ...] = ()
    """Every source file, so that nothing overwrites one."""
    annotations: Mapping[str, Callable[[], AnnotationSet]] = field(default_factory=dict, repr=False)
    """Loaders of the annotation sets that came with the recording, by name."""
    options: ReadOptions = field(default_factory=ReadOptions)
    verify: Callable[[], tuple[str, ...]] = field(default=tuple, repr=False)
    """Runs the checks that are too slow for opening, such as checksums, and returns warnings."""
    device: DeviceReport = field(default_factory=DeviceReport, repr=False)
    events: Callable[[], tuple[PatientEvent, ...]] = field(default=tuple, repr=False)
    """Loads the events in time order. It may read the whole file, and raise `RecordingError`."""
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    """What `ReadOptions.signal` and `time_column` can be for this file, by the field's name."""
    preview: str = field(default="", repr=False)
    """The first lines of a table."""

    @property
    def leads(self) -> tuple[int, ...]:
        """Indices of the channels that are ECG leads."""
        return tuple(index for index, channel in enumerate(self.channels) if channel.is_ecg)

    @property
    def duration_s(self) -> float:
        """The time from the first sample to the end of the last, gaps included."""
        return self.length / self.fs

    def read(self, start: int, stop: int, leads: Sequence[int] | None = None) -> np.ndarray:
        """Return float64 `(channel, sample)`, with NaN in gaps and outside the recording.

        `leads` holds channel indices and defaults to the ECG leads.
        """
        chosen = self.leads if leads is None else tuple(leads)
        first, last = max(start, 0), min(stop, self.length)
        if chosen and first == start and last == stop and start < stop:
            return self.reader(start, stop, chosen)
        window = np.full((len(chosen), max(stop - start, 0)), np.nan)
        if chosen and first < last:
            window[:, first - start : last - start] = self.reader(first, last, chosen)
        return window


def array_reader(signal: np.ndarray) -> SampleReader:
    """Serve windows of a `(channel, sample)` array that is already in memory."""
    return lambda start, stop, channels: signal[list(channels), start:stop].astype(np.float64)
