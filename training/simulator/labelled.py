"""A signal with what is known of each beat, whether it was recorded or simulated."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import resample_poly

from cardiomark.algorithms.classes.network import BEAT_SYMBOLS, FIBRILLATION, FLUTTER, OTHER_RHYTHM

# A label is the set of answers that may be right, one bit each, so that partial knowledge counts.
NEITHER, AF, AFL = (1 << rhythm for rhythm in (OTHER_RHYTHM, FIBRILLATION, FLUTTER))
ANY_RHYTHM = NEITHER | AF | AFL


def one_of(symbols: str) -> int:
    """The label of a beat whose class is among these of the network's `BEAT_SYMBOLS`."""
    return sum(1 << BEAT_SYMBOLS.index(symbol) for symbol in symbols)


ANY_CLASS = one_of(BEAT_SYMBOLS)


@dataclass(frozen=True)
class Labelled:
    """A (lead, sample) signal, and for each beat its sample, class label and rhythm label."""

    signal: np.ndarray
    fs: int
    beats: np.ndarray
    classes: np.ndarray
    rhythms: np.ndarray

    def keep(self, rows: np.ndarray | slice) -> "Labelled":
        """The same signal with only these beats."""
        return Labelled(
            self.signal, self.fs, self.beats[rows], self.classes[rows], self.rhythms[rows]
        )

    def crop(self, first: int, count: int) -> "Labelled":
        """`count` beats, with up to a second of signal on either side."""
        part = self.keep(slice(first, first + count))
        start = max(part.beats[0] - self.fs, 0)
        signal = self.signal[:, start : part.beats[-1] + self.fs]
        return replace(part, signal=signal, beats=part.beats - start)

    def resampled(self, fs: int) -> "Labelled":
        """The same recording at another rate."""
        if fs == self.fs:
            return self
        signal = resample_poly(self.signal, fs, self.fs, axis=1, padtype="edge").astype(np.float32)
        beats = np.minimum(np.rint(self.beats * fs / self.fs).astype(int), signal.shape[1] - 1)
        return replace(self, signal=signal, fs=fs, beats=beats)
