"""Pieces shared by the readers that serve samples by window."""

import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cardiomark.app.recording.model import RecordingError


def read_bytes(path: Path, offset: int, count: int) -> bytes:
    """Read part of a file. Each call opens it anew, so threads share no position."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            data = file.read(count)
    except OSError as error:
        raise RecordingError(
            f"{path}: {error.strerror}; check that its drive is connected, and open it again"
        ) from error
    if len(data) < count:
        raise RecordingError(f"{path}: the file has become shorter; open it again")
    return data


def read_head(path: Path, count: int) -> bytes:
    """The first `count` bytes, or all of a shorter file."""
    with path.open("rb") as file:
        return file.read(count)


def inflate(data: bytes | memoryview, limit_bytes: int) -> bytes:
    """Unpack a zlib stream. Raises `zlib.error` if it is damaged, and refuses a larger one."""
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(data, limit_bytes + 1)
    if len(content) > limit_bytes:
        raise RecordingError(
            "the file unpacks to more than it states, or than the limit; save it again, or split it"
        )
    if not unpacker.eof:
        raise zlib.error("the stream is cut short")
    return content


def decode_int24(data: np.ndarray) -> np.ndarray:
    """Little-endian three-byte integers from a flat array of bytes."""
    padded = np.zeros((len(data) // 3, 4), dtype=np.uint8)
    padded[:, 1:] = data.reshape(-1, 3)
    return padded.view("<i4")[:, 0] >> 8


def at_rate(
    read_steps: Callable[[int, int], np.ndarray], own: int, wanted: int, start: int, stop: int
) -> np.ndarray:
    """Read a window of a signal with `own` samples in the time that the recording has `wanted`.

    Values between samples are interpolated and rounded to whole steps, so the gain still holds.
    `read_steps` gives NaN beyond the end.
    """
    if own == wanted:
        return read_steps(start, stop)
    index, remainder = np.divmod(np.arange(start, stop, dtype=np.int64) * own, wanted)
    first = int(index[0])
    steps = read_steps(first, int(index[-1]) + 2).astype(np.float64)
    left, right = steps[index - first], steps[index - first + 1]
    return np.rint(left + np.nan_to_num(right - left) * (remainder / wanted))


def truncation_warning(name: str, found_s: float, stated_s: float) -> str:
    """The one wording for something that is shorter than its header says."""
    return f"{name} is truncated: it holds {found_s:.6g} s of the {stated_s:.6g} s stated."
