"""The signals of one WFDB header: a whole record, or one segment of a longer one."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from cardiomark.app.formats.wfdb.header import NO_FILE, Header, find_beside
from cardiomark.app.formats.wfdb.samples import SignalFile, open_signal_file
from cardiomark.app.formats.windows import at_rate, truncation_warning

_Blocks = dict[tuple[SignalFile, int, int], np.ndarray]


class Segment:
    """Finds a header's signal files, and reads their stored values by window."""

    def __init__(self, header: Header, stated_frames: int) -> None:
        self.header = header
        self.files: list[SignalFile] = []
        self.missing: list[str] = []
        """Names of the signal files that were not found."""
        self._places: dict[int, tuple[SignalFile, slice]] = {}
        sharing: dict[str, list[int]] = {}
        for index, signal in enumerate(header.signals):
            if signal.file_name != NO_FILE and signal.format:
                sharing.setdefault(signal.file_name, []).append(index)
        for name, indices in sharing.items():
            self._add_file(name, indices)
        found = max((file.frames for file in self.files), default=0)
        self.stated_frames = stated_frames
        self.frames = min(found, stated_frames or found)

    def _add_file(self, name: str, indices: list[int]) -> None:
        path = find_beside(self.header.path, name)
        if path is None:
            self.missing.append(name)
            return
        file = open_signal_file(path, [self.header.signals[index] for index in indices])
        self.files.append(file)
        for index, columns in zip(indices, file.columns, strict=True):
            self._places[index] = (file, columns)

    def damage(self) -> Iterator[str]:
        """A warning for each signal file that is missing or too short."""
        rate, expected = self.header.frame_rate, self.stated_frames or self.frames
        for name in self.missing:
            yield f"The signal file {name} is missing, so its channels are empty."
        for file in self.files:
            if file.frames < expected:
                yield truncation_warning(file.path.name, file.frames / rate, expected / rate)

    def checksum_faults(self) -> Iterator[str]:
        """A warning for each signal file whose checksums are wrong. It reads them whole."""
        for file in self.files:
            if 0 < self.header.frames <= file.frames:
                wrong = file.wrong_checksums(self.header.frames)
                if wrong:
                    names = ", ".join(signal.description or "a signal" for signal in wrong)
                    yield (
                        f"The checksum of {names} in {file.path.name} is wrong: "
                        "the file may be damaged or edited."
                    )

    def read(
        self, signals: Sequence[int], per_frame: int, start: int, stop: int
    ) -> Iterator[np.ndarray]:
        """Yield each signal's stored values at `per_frame` samples a frame, NaN where missing."""
        blocks: _Blocks = {}
        for index in signals:
            own = self.header.signals[index].per_frame
            yield at_rate(partial(self._steps, blocks, index), own, per_frame, start, stop)

    def _steps(self, blocks: _Blocks, index: int, start: int, stop: int) -> np.ndarray:
        count = stop - start
        if index not in self._places:
            return np.full(count, np.nan)
        signal, (file, columns) = self.header.signals[index], self._places[index]
        first, skip = divmod(start, signal.per_frame)
        first += signal.skew
        last = min(-(-stop // signal.per_frame) + signal.skew, file.frames, self.frames)
        if first >= last:
            return np.full(count, np.nan)
        if (file, first, last) not in blocks:
            blocks[file, first, last] = file.read(first, last)
        stored = np.ascontiguousarray(blocks[file, first, last][:, columns]).ravel()[skip:][:count]
        if len(stored) == count and stored.min() != file.missing_value:
            return stored  # Most windows are whole, and need no copy in floating point.
        steps = np.full(count, np.nan)
        steps[: len(stored)] = np.where(stored == file.missing_value, np.nan, stored)
        return steps
