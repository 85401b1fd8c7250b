"""Decodes windows of a WFDB signal file, in any sample format."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cardiomark.app.formats.wfdb.header import SignalLine
from cardiomark.app.formats.windows import decode_int24, read_bytes
from cardiomark.app.recording.model import RecordingError

_BLOCK_SAMPLES = 1 << 18


def _decode_212(data: np.ndarray) -> np.ndarray:
    """Each pair of 12-bit samples is read as two overlapping 16-bit words."""
    pairs = len(data) // 3
    samples = np.empty((pairs, 2), dtype=np.int16)
    if pairs:
        samples[:, 0] = np.ndarray(pairs, "<i2", data, 0, (3,)) << 4 >> 4
        second = np.ndarray(pairs, ">i2", data, 1, (3,)).astype(np.int16)
        samples[:, 1] = second >> 12 << 8 | second & 0xFF
    return samples.ravel()


def _decode_with_wfdb(code: int, data: np.ndarray) -> np.ndarray:
    """The rare 10-bit formats. Only this function of the package takes bytes; its public ones
    would parse the header again, and refuse some that we read."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"wfdb\b")
        from wfdb.io._signal import _blocks_to_samples

    return _blocks_to_samples(data, len(data) // 4 * 3, str(code))


@dataclass(frozen=True)
class _Packing:
    bits: int
    ends: tuple[int, ...]
    """For each sample of a packed group, how many of the group's bytes it needs."""
    decode: Callable[[np.ndarray], np.ndarray]


_PACKINGS = {
    8: _Packing(8, (1,), lambda data: data.view(np.int8)),
    16: _Packing(16, (2,), lambda data: data.view("<i2")),
    24: _Packing(24, (3,), decode_int24),
    32: _Packing(32, (4,), lambda data: data.view("<i4")),
    61: _Packing(16, (2,), lambda data: data.view(">i2")),
    80: _Packing(8, (1,), lambda data: (data ^ 0x80).view(np.int8)),
    160: _Packing(16, (2,), lambda data: (data.view("<u2") ^ 0x8000).view(np.int16)),
    212: _Packing(12, (2, 3), _decode_212),
    310: _Packing(10, (2, 4, 4), partial(_decode_with_wfdb, 310)),
    311: _Packing(10, (2, 3, 4), partial(_decode_with_wfdb, 311)),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}


class SignalFile:
    """Signals that share a file, interleaved frame by frame."""

    def __init__(self, path: Path, signals: Sequence[SignalLine]) -> None:
        self.path = path
        self.signals = tuple(signals)
        edges = [0, *accumulate(signal.per_frame for signal in signals)]
        self.columns = [slice(a, b) for a, b in pairwise(edges)]
        """Where in a frame each signal's samples are."""
        self._width = edges[-1]
        self._block_frames = max(_BLOCK_SAMPLES // self._width, 1)
        self._offset = signals[0].byte_offset
        self.missing_value: int | None = None
        self.frames = self._prepare()

    def _prepare(self) -> int:
        """Return the number of whole frames in the file."""
        self._packing = _PACKINGS[self.signals[0].format]
        self.missing_value = -(1 << (self._packing.bits - 1))
        self._size = max(self.path.stat().st_size - self._offset, 0)
        ends = self._packing.ends
        groups, spare = divmod(self._size, ends[-1])
        return (groups * len(ends) + sum(end <= spare for end in ends)) // self._width

    def read(self, start: int, stop: int) -> np.ndarray:
        """Stored values as `(frame, sample in the frame)`."""
        group_samples, group_bytes = len(self._packing.ends), self._packing.ends[-1]
        first, skip = divmod(start * self._width, group_samples)
        count = (stop - start) * self._width
        wanted = -(-(skip + count) // group_samples) * group_bytes
        at = first * group_bytes
        data = read_bytes(self.path, self._offset + at, min(wanted, self._size - at))
        samples = self._packing.decode(np.frombuffer(data.ljust(wanted, b"\0"), dtype=np.uint8))
        return samples[skip : skip + count].reshape(-1, self._width)

    def wrong_checksums(self, frames: int) -> list[SignalLine]:
        """The signals whose first `frames` do not add up to what the header states."""
        if not any(signal.checksum for signal in self.signals):
            return []
        sums = np.zeros(len(self.signals), dtype=np.int64)
        for start in range(0, frames, self._block_frames):
            sums += self._sums(self.read(start, min(start + self._block_frames, frames)))
        return [
            signal
            for signal, total in zip(self.signals, sums.tolist(), strict=True)
            if signal.checksum and (total - signal.checksum) % 65536
        ]

    def _sums(self, block: np.ndarray) -> np.ndarray:
        return np.array([block[:, columns].sum(dtype=np.int64) for columns in self.columns])


class _DifferenceFile(SignalFile):
    """Format 8 stores steps from the last sample, so the level at each block is remembered.

    The wfdb package starts each window from the initial value, which shifts all its samples.
    """

    def _prepare(self) -> int:
        frames = super()._prepare()
        self.missing_value = None
        self._levels = [np.array([signal.initial for signal in self.signals])]
        self._lock = threading.Lock()
        return frames

    def read(self, start: int, stop: int) -> np.ndarray:
        block, skip = divmod(start, self._block_frames)
        with self._lock:
            while len(self._levels) <= block:
                first = (len(self._levels) - 1) * self._block_frames
                steps = super().read(first, first + self._block_frames)
                self._levels.append(self._levels[-1] + self._sums(steps))
        values = super().read(start - skip, stop).astype(np.int64)
        for columns, level in zip(self.columns, self._levels[block], strict=True):
            values[:, columns] = (level + values[:, columns].cumsum()).reshape(len(values), -1)
        return values[skip:]


class _FlacFile(SignalFile):
    """Formats 508, 516 and 524. Their offset counts samples, not bytes."""

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import soundfile

        try:
            with self.path.open("rb") as file, soundfile.SoundFile(file) as sound:
                yield sound
        except (soundfile.SoundFileError, OSError) as error:
            raise RecordingError(
                f"{self.path}: the FLAC signal file is damaged or unreadable; copy it again"
            ) from error

    def _prepare(self) -> int:
        self._per_frame = self.signals[0].per_frame
        self.missing_value = -(1 << (_FLAC_BITS[self.signals[0].format] - 1))
        with self._open() as sound:
            bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(sound.subtype)
            same_rate = all(signal.per_frame == self._per_frame for signal in self.signals)
            if not (sound.format == "FLAC" and bits and same_rate) or sound.channels != len(
                self.signals
            ):
                raise RecordingError(
                    f"{self.path.name} is not the FLAC file that its header describes; "
                    "copy the record again"
                )
            self._shift = 32 - bits
            stated = max(sound.frames - self._offset, 0) // self._per_frame
        return self._readable_frames(stated)

    def _readable_frames(self, stated: int) -> int:
        """A truncated stream still states its full length, so its end is found by bisection."""
        good, bad, trial = 0, stated + 1, stated
        while good + 1 < bad:
            try:
                self.read(trial - 1, trial)
                good = trial
            except RecordingError:
                bad = trial
            trial = (good + bad) // 2
        return good

    def read(self, start: int, stop: int) -> np.ndarray:
        values = np.empty(((stop - start) * self._per_frame, len(self.signals)), dtype=np.int32)
        with self._open() as sound:
            sound.seek(self._offset + start * self._per_frame)
            # libsndfile fails on very long reads.
            for first in range(0, len(values), _BLOCK_SAMPLES):
                block = values[first : first + _BLOCK_SAMPLES]
                if len(sound.read(out=block)) < len(block):
                    raise OSError("the stream ends early")
        by_frame = (values >> self._shift).reshape(stop - start, self._per_frame, -1)
        return by_frame.transpose(0, 2, 1).reshape(stop - start, -1)


def open_signal_file(path: Path, signals: Sequence[SignalLine]) -> SignalFile:
    """The decoder for the format of these signals, which share the file."""
    code = signals[0].format
    if any(signal.format != code for signal in signals):
        raise RecordingError(f"the header gives {path.name} several formats; correct the header")
    if code in _FLAC_BITS:
        return _FlacFile(path, signals)
    if code not in _PACKINGS:
        raise RecordingError(f"{code} is not a WFDB signal format; correct the header")
    return (_DifferenceFile if code == 8 else SignalFile)(path, signals)
