"""Turns real and simulated recordings into tables of features with their labels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes.features import describe_beats, survey_beats
from cardiomark.algorithms.classes.shapes import extract_shapes
from training.corpus import Record
from training.labels.records import BEDSIDE, HOLTER, RESTING
from training.simulator.labelled import AFL, Labelled, one_of
from training.simulator.mixer import NoiseMixer
from training.simulator.recorders import add_noise, record_again, view_differently
from training.simulator.recordings import WaveBank, simulate

SIMULATED, RARE = "simulated", "simulated rare rhythms"
_VIEWS = dict.fromkeys(HOLTER, 10) | dict.fromkeys(BEDSIDE, 5) | dict.fromkeys(RESTING, 6)
_VIEWS |= {"cinc2017": 2, "nsrdb": 4, "qtdb": 3}
_SIMULATED_HEARTS = 4000
_RARE_HEARTS = 2600
_TEXTBOOK_HEARTS = 100
_RARE_VIEWS = 18
_LONGEST_VIEW_BEATS = 900


@dataclass(frozen=True)
class Example:
    """The tables of `describe_beats`, with each beat's class label and rhythm label."""

    source: str
    name: str
    fold: int
    """-1 for a simulated recording."""
    altered: bool
    by_beat: np.ndarray
    by_lead: np.ndarray
    classes: np.ndarray
    rhythms: np.ndarray


def draw_examples(
    rng: np.random.Generator, records: list[tuple[Record, Labelled]], mixer: NoiseMixer
) -> Iterator[Example]:
    """Each record as it is and in several altered views, and then the simulated recordings."""
    for record, labelled in records:
        yield Example(
            record.database, record.name, record.fold, False, *_tables(labelled, labelled.fs)
        )
        yield from _views(rng, record, labelled, _VIEWS[record.database], mixer)
    yield from simulated_examples(rng, records, mixer)


def simulated_examples(
    rng: np.random.Generator, records: list[tuple[Record, Labelled]], mixer: NoiseMixer
) -> Iterator[Example]:
    """Generated rhythms made of the records' waves, and more views of the rare real ones."""
    bank = WaveBank()
    for record, labelled in records:
        if record.database not in (*BEDSIDE, "cinc2017"):
            bank.add(labelled)
    for _ in range(_SIMULATED_HEARTS):
        leads = rng.choice([1, 2, 3, 8], p=[0.32, 0.5, 0.06, 0.12])
        count = int(rng.integers(30, 70) if leads == 8 else rng.integers(80, 450))
        whole = add_noise(rng, record_again(rng, simulate(rng, bank, count, leads)), mixer)
        size = int(rng.integers(6, 25))
        for part in (whole, whole.crop(int(rng.integers(len(whole.beats) - size)), size)):
            yield Example(SIMULATED, "", -1, True, *_tables(part, part.fs, rng))
    yield from _rare_examples(rng, records, bank, mixer)


def _views(
    rng: np.random.Generator, record: Record, labelled: Labelled, count: int, mixer: NoiseMixer
) -> Iterator[Example]:
    for view in range(count):
        part = view_differently(rng, _some_beats(rng, labelled), rng.choice([1, 2, 2, 8]))
        part = record_again(rng, part)
        part = add_noise(rng, part, mixer) if view % 3 else part
        # Misstating the rate stretches the whole recording in time.
        tables = _tables(part, part.fs * rng.uniform(0.87, 1.15), rng)
        yield Example(record.database, record.name, record.fold, True, *tables)


def _rare_examples(
    rng: np.random.Generator,
    records: list[tuple[Record, Labelled]],
    bank: WaveBank,
    mixer: NoiseMixer,
) -> Iterator[Example]:
    """Flutter, pacing and escape rhythms in many short recordings, some of them free of noise."""
    for record, labelled in records:
        rare = (labelled.rhythms == AFL).any() or (labelled.classes == one_of("/")).any()
        if rare and record.database in RESTING:
            yield from _views(rng, record, labelled, _RARE_VIEWS, mixer)
    for _ in range(_TEXTBOOK_HEARTS):
        bank.add_textbook_heart(rng)
    for _ in range(_RARE_HEARTS):
        leads = rng.choice([1, 2, 3, 8], p=[0.25, 0.4, 0.15, 0.2])
        count = int(rng.integers(8, 25 if leads == 8 else 70))
        part = record_again(rng, simulate(rng, bank, count, leads, rare=True))
        part = add_noise(rng, part, mixer) if rng.random() < 0.75 else part
        yield Example(RARE, "", -1, True, *_tables(part, part.fs, rng))


def _some_beats(rng: np.random.Generator, record: Labelled) -> Labelled:
    count = len(record.beats)
    size = count if count < 25 else round(rng.uniform(0.4, 1) * min(count, _LONGEST_VIEW_BEATS))
    return record.crop(int(rng.integers(count - size + 1)), size)


def _tables(
    record: Labelled, fs: float, rng: np.random.Generator | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    broken = np.arange(len(record.beats)) == 0
    broken[1:] |= np.diff(record.beats) > 6 * fs
    if rng is not None:
        broken |= rng.random(len(broken)) < rng.choice([0, 0, 0.01])
    shapes = extract_shapes(record.signal, fs, record.beats)
    by_beat, by_lead = describe_beats(survey_beats(record.beats, fs, shapes, broken))
    return by_beat.astype(np.float16), by_lead.astype(np.float16), record.classes, record.rhythms
