"""Sizes beyond which a file is refused, before anything is allocated for it."""

from pathlib import Path

from cardiomark.app.recording.model import RecordingError

MAX_CHANNELS = 512
MIN_RATE_HZ = 10.0
MAX_RATE_HZ = 100_000.0
MAX_DURATION_DAYS = 60
MAX_VALUES_IN_MEMORY = 250_000_000
"""Samples times channels, for the formats that are read whole."""


def check_channels(count: int) -> None:
    """Refuse a file with no channel or too many."""
    if count < 1:
        raise RecordingError("the file holds no signal; choose the file with the ECG")
    if count > MAX_CHANNELS:
        raise RecordingError(
            f"{count} channels are over the limit of {MAX_CHANNELS}; export fewer channels"
        )


def check_rate(fs: float) -> None:
    """Refuse a rate in Hz that is outside the limits, or is not a number."""
    if not MIN_RATE_HZ <= fs <= MAX_RATE_HZ:
        raise RecordingError(
            f"a sampling rate of {fs:g} Hz is outside the limits of {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:g} Hz; check that the file is an ECG and states its rate correctly"
        )


def check_size(fs: float, length: float, channels: int, *, in_memory: bool = False) -> None:
    """Check rate, samples a channel and channels; `in_memory` is for formats read whole."""
    check_channels(channels)
    check_rate(fs)
    if not length >= 1:
        raise RecordingError("the file holds no samples; copy or export it again")
    if length > MAX_DURATION_DAYS * 86_400 * fs:
        raise RecordingError(
            f"the recording is longer than the limit of {MAX_DURATION_DAYS} days; "
            "check the length or the times that the file states, or split it"
        )
    if in_memory:
        check_values(length * channels)


def check_values(count: float) -> None:
    """Refuse to hold more than `MAX_VALUES_IN_MEMORY` values."""
    if count > MAX_VALUES_IN_MEMORY:
        raise RecordingError(
            f"the recording spans over {MAX_VALUES_IN_MEMORY:,} values, the limit for this "
            "format; split it, or convert it to WFDB or EDF"
        )


def check_file_size(path: Path, limit_mb: int) -> None:
    """Refuse a file of more than `limit_mb` megabytes."""
    if path.stat().st_size > limit_mb * 1_000_000:
        raise RecordingError(
            f"{path.name} is larger than {limit_mb} MB, the limit for this kind of file; "
            "check that it is the right file, or split it"
        )
