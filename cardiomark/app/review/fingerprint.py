"""Tells whether a recording still holds the samples that a review was made for."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cardiomark.app.recording.model import Recording

_WINDOW_SAMPLES = 512
_WINDOWS = 64
_BLOCK_VALUES = 1 << 21


@dataclass(frozen=True)
class Fingerprint:
    """SHA-256 digests of a recording's samples, which do not depend on its name or place."""

    quick: str
    """Of the rate, the size and windows spread over the signal; of all of a short one."""
    whole: str = ""
    """Of every sample. It takes a while, so analysis fills it in."""
    stamp: str = field(default="", compare=False)
    """Sizes and times of the source files, which spare a reopening from reading them whole."""

    def has_size_of(self, path: Path) -> bool:
        """Whether this could be one of the source files, to judge without reading it."""
        return f" {path.stat().st_size}:" in f" {self.stamp}"

    def matches(self, recording: Recording) -> bool:
        """Whether the recording has these samples. It is read whole only if its files changed."""
        now = take_fingerprint(recording)
        if now.quick != self.quick:
            return False
        if not self.whole or now.stamp == self.stamp:
            return True
        return complete_fingerprint(recording).whole == self.whole


def file_stamp(path: Path) -> str:
    """A file's size and modification time."""
    stat = path.stat()
    return f"{stat.st_size}:{stat.st_mtime_ns}"


def take_fingerprint(recording: Recording) -> Fingerprint:
    """The quick digest and the stamp, in a time that does not grow with the recording."""
    if recording.length * len(recording.channels) <= _BLOCK_VALUES:
        windows = [(0, recording.length)]
    else:
        starts = np.linspace(0, recording.length - _WINDOW_SAMPLES, _WINDOWS).astype(np.int64)
        windows = [(start, start + _WINDOW_SAMPLES) for start in starts.tolist()]
    stamp = " ".join(file_stamp(path) for path in recording.files if path.exists())
    return Fingerprint(_digest(recording, windows), stamp=stamp)


def complete_fingerprint(
    recording: Recording, checkpoint: Callable[[], None] = lambda: None
) -> Fingerprint:
    """With the digest of every sample. `checkpoint` is called between blocks, and may raise."""
    step = _BLOCK_VALUES // len(recording.channels)
    blocks = [(at, min(at + step, recording.length)) for at in range(0, recording.length, step)]
    return replace(take_fingerprint(recording), whole=_digest(recording, blocks, checkpoint))


def _digest(
    recording: Recording,
    windows: list[tuple[int, int]],
    checkpoint: Callable[[], None] = lambda: None,
) -> str:
    channels = range(len(recording.channels))
    digest = hashlib.sha256(f"{recording.fs:.4f} {recording.length} {len(channels)}".encode())
    for start, stop in windows:
        checkpoint()
        values = np.ascontiguousarray(recording.read(start, stop, channels), dtype="<f4")
        values[np.isnan(values)] = np.nan  # one bit pattern for every missing sample
        digest.update(values.data)
    return digest.hexdigest()
