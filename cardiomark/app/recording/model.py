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

    def __init__(self, message: str, needs: Sequence[str] = (), preview: str = "") -> None:
        super().__init__(message)
        self.needs = tuple(needs)
        """Names of the `ReadOptions` fields to ask for."""
        self.preview = preview
        """The file's first lines."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user knows about a file that does not say it."""

    fs: float | None = None
    units: str | None = None
    """The unit of the values: "V", "mV", "uV", or "adu" for uncalibrated counts."""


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

    @property
    def leads(self) -> tuple[int, ...]:
        """Indices of the channels that are ECG leads."""
        return tuple(index for index, channel in enumerate(self.channels) if channel.is_ecg)

    @property
    def duration_s(self) -> float:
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
