"""Mixes recorded and synthetic noise into training signals."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from training.corpus import read_record

MOTION, MUSCLE, WHITE, MAINS = "motion", "muscle", "white", "mains"


@dataclass(frozen=True)
class NoiseMixer:
    """Noise of four kinds at one sampling rate, each of unit deviation above about 1 Hz."""

    fs: int
    recorded: dict[str, np.ndarray]

    @classmethod
    def read(cls, data: Path, fs: int) -> "NoiseMixer":
        """Load the electrode motion and muscle noise of the MIT-BIH Noise Stress Test."""
        recorded = {}
        for kind, name in ((MOTION, "em"), (MUSCLE, "ma")):
            noise = read_record(data, "noise", name).resampled(fs).signal
            fast = noise - uniform_filter1d(noise, fs // 2)
            recorded[kind] = noise / fast.std(axis=1, keepdims=True)
        return cls(fs, recorded)

    def draw(self, rng: np.random.Generator, kind: str, length: int) -> np.ndarray:
        """`length` float32 samples of one kind of noise, with a mean near zero."""
        if kind == WHITE:
            return rng.standard_normal(length, np.float32)
        if kind == MAINS:
            step = 2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.1)) / self.fs
            phase = step * np.arange(length) + rng.uniform(0, 2 * np.pi)
            return (np.sqrt(2) * np.sin(phase)).astype(np.float32)
        row = self.recorded[kind][rng.integers(len(self.recorded[kind]))]
        start = rng.integers(max(len(row) - length, 1))
        part = row[start : start + length]
        if len(part) < length:
            part = np.resize(np.append(part, part[::-1]), length)
        return (part - part.mean()) * np.float32(rng.choice([-1, 1]))

    def add(
        self, rng: np.random.Generator, signal: np.ndarray, kind: str, levels: float | np.ndarray
    ) -> None:
        """Add independent noise to each lead of a (lead, sample) array or view, in place.

        `levels` is the noise's deviation: one for all leads, one a lead, or (lead, sample).
        """
        levels = np.broadcast_to(levels, len(signal)) if np.ndim(levels) == 0 else levels
        for lead, level in zip(signal, np.asarray(levels), strict=True):
            lead += level * self.draw(rng, kind, len(lead))
