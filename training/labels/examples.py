"""Turns real and simulated recordings into tables of features with their right answers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes import symbols as wfdb_classes
from cardiomark.algorithms.classes.features import describe_beats
from cardiomark.algorithms.classes.shapes import extract_shapes
from cardiomark.algorithms.classes.symbols import is_among
from cardiomark.algorithms.rhythm.fibrillation import describe_rhythm
from training.labels.records import FALSE_BEAT, FS, UNKNOWN, Labelled
from training.simulator.noise import spoil, view_differently
from training.simulator.recordings import WaveBank, simulate

# In the order of the beat network's outputs. Pacing is found by rule, and is normal to the network.
CLASSES = (
    wfdb_classes.NORMAL + wfdb_classes.PACED,
    wfdb_classes.SUPRAVENTRICULAR,
    wfdb_classes.VENTRICULAR,
    wfdb_classes.FUSION,
    FALSE_BEAT,
)
_HOLTER_VIEWS = 8
_RESTING_VIEWS = 12
_SIMULATED_PER_DONOR = 12


@dataclass(frozen=True)
class Example:
    beats: np.ndarray
    fs: float
    shapes: np.ndarray
    broken: np.ndarray
    symbols: np.ndarray
    fibrillating: np.ndarray


# The (beat, feature) table of one recording, and each beat's class or `UNKNOWN`.
Table = tuple[np.ndarray, np.ndarray]


def draw_examples(
    rng: np.random.Generator, records: list[Labelled], noise: np.ndarray
) -> Iterator[Example]:
    bank = WaveBank()
    for record in records:
        bank.add(record)
        yield _example(rng, record, FS)
        count = len(record.beats)
        for view in range(_HOLTER_VIEWS if count > 100 else _RESTING_VIEWS):
            size = min(count, round(rng.uniform(0.25, 0.6) * count) if count > 100 else count)
            part = view_differently(rng, record.crop(int(rng.integers(count - size + 1)), size))
            # Misstating the rate stretches the whole recording in time.
            fs = FS * rng.uniform(0.87, 1.15)
            yield _example(rng, spoil(rng, part, noise) if view % 3 else part, fs)
    for _ in range(_SIMULATED_PER_DONOR * len(bank.conducted)):
        leads = rng.choice([1, 2, 3, 8], p=[0.25, 0.55, 0.15, 0.05])
        record = spoil(rng, simulate(rng, bank, int(rng.integers(200, 700)), leads), noise)
        yield _example(rng, record, FS)
        for size in rng.integers(5, 30, 2):
            yield _example(rng, record.crop(rng.integers(len(record.beats) - size), size), FS)


def _example(rng: np.random.Generator, record: Labelled, fs: float) -> Example:
    broken = rng.random(len(record.beats)) < rng.choice([0, 0, 0.01])
    broken[0] = True
    shapes = extract_shapes(record.signal, fs, record.beats)
    return Example(record.beats, fs, shapes, broken, record.symbols, record.fibrillating)


def beat_table(example: Example) -> Table:
    features, _ = describe_beats(example.beats, example.fs, example.shapes, example.broken)
    classes = np.full(len(features), UNKNOWN)
    for index, members in enumerate(CLASSES):
        classes[is_among(example.symbols, members)] = index
    classes[(classes == 1) & (example.fibrillating == 1)] = 0
    return features, classes


def fibrillation_table(rng: np.random.Generator, example: Example) -> Table:
    """The labels that the network is given are a little wrong, as they will be in use."""
    conducted = is_among(example.symbols, wfdb_classes.CONDUCTED)
    conducted |= rng.random(len(conducted)) < rng.choice([0, 0.1, 0.5])
    conducted[0] |= not conducted.any()
    features = describe_rhythm(example.beats, example.fs, conducted, example.shapes, example.broken)
    return features, example.fibrillating.astype(np.int64)
