"""Keeps an incoming lead on disk, so that a stream of any length can be shown and saved."""

import tempfile
import threading
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.recording.model import Channel, Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.location import is_writable
from cardiomark.app.review.merge import merge_beats
from cardiomark.app.review.state import ReviewState
from cardiomark.app.user_folder import user_folder

_SAMPLE = np.dtype("<f8")


class Capture:
    """`drain` runs on a thread of its own; the rest is for the window's."""

    def __init__(self, fs: float) -> None:
        self.fs, self.started = fs, datetime.now().replace(microsecond=0)
        self.length = 0
        self.beats: list[int] = []
        self.ended = False
        self.error: Exception | None = None
        user_folder().mkdir(parents=True, exist_ok=True)
        if not is_writable(user_folder() / "stream"):  # Windows would retry for ever
            raise CardiomarkError(f"the stream cannot be kept, since {user_folder()} is read-only")
        self._spool = tempfile.TemporaryFile(dir=user_folder())  # noqa: SIM115
        self._lock = threading.Lock()

    def drain(self, blocks: Iterator[tuple[np.ndarray, np.ndarray]]) -> None:
        """Keep each block of samples and its beats, until they end or the capture is closed."""
        try:
            for samples, beats in blocks:
                with self._lock:
                    if self._spool.closed:
                        return
                    self._spool.seek(self.length * _SAMPLE.itemsize)
                    self._spool.write(samples.astype(_SAMPLE).tobytes())
                    self.length += len(samples)
                    self.beats += beats.tolist()
        except Exception as error:  # noqa: BLE001 (the window's thread reports it)
            self.error = error
        finally:
            self.ended = True

    def read(self, start: int, stop: int, channels: Sequence[int] = (0,)) -> np.ndarray:
        """As a recording's reader: (1, sample)."""
        with self._lock:
            self._spool.seek(start * _SAMPLE.itemsize)
            return np.frombuffer(self._spool.read((stop - start) * _SAMPLE.itemsize), _SAMPLE)[
                None
            ].copy()

    def snapshot(self, name: str) -> tuple[Recording, ReviewState]:
        """All that has arrived so far."""
        with self._lock:
            length, beats = self.length, np.array(self.beats, dtype=np.int64)
        channels = (Channel("ECG", "ECG"),)
        recording = Recording(
            Path(name), name, "Stream", self.fs, length, channels, self.read, self.started
        )
        marks = Annotations.empty(self.fs)
        marks = merge_beats(marks, "beats", (0, length), beats, np.ones(len(beats)))
        return recording, ReviewState(marks)

    def close(self) -> None:
        """Delete what was kept."""
        with self._lock:
            self._spool.close()
