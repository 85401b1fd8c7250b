"""Spoils training signals as wearers, electrodes and beat detectors do."""

from dataclasses import replace

import numpy as np

from training.labels.records import FALSE_BEAT, FS, UNKNOWN, Labelled
from training.simulator.rhythms import log_uniform


def view_differently(rng: np.random.Generator, record: Labelled) -> Labelled:
    """Some of the leads, or mixtures of them."""
    available = len(record.signal)
    leads = min(rng.choice([1, 2, 2, 3, 8]), available)
    mixing = np.eye(available)[rng.permutation(available)[:leads]]
    mixing += rng.normal(0, rng.choice([0, 0.6]) / np.sqrt(available), mixing.shape)
    return replace(record, signal=mixing.astype(np.float32) @ record.signal)


def spoil(rng: np.random.Generator, record: Labelled, noise: np.ndarray) -> Labelled:
    """Add steady noise and bursts, then drop a few marks, add false ones and move the rest."""
    signal = record.signal.copy()
    length = signal.shape[1]
    around = np.minimum(record.beats[:200, None] + np.arange(-15, 16), length - 1)
    heights = np.median(np.ptp(signal[:, around], axis=2), axis=1)
    bursts = _bursts(rng, length)
    for lead, height in zip(signal, heights, strict=True):
        lead += height * log_uniform(rng, 0.003, 0.04) * _excerpt(rng, noise[2:], length)
        lead += height * log_uniform(rng, 0.002, 0.04) * _excerpt(rng, noise[:2], length)
        lead += height * log_uniform(rng, 0.001, 0.012) * rng.standard_normal(length, np.float32)
        for start, stop in bursts:
            if rng.random() < 0.7:
                taper = np.hanning(stop - start) ** 0.3 * log_uniform(rng, 0.04, 0.45)
                lead[start:stop] += height * taper * _excerpt(rng, noise, stop - start)
    if len(signal) > 1 and rng.random() < 0.06:
        start = int(rng.integers(length))
        signal[rng.integers(len(signal)), start : start + rng.integers(60 * FS)] *= 0.03
    false = _add_artefacts(rng, signal, heights, bursts, record.beats)
    record = replace(record, signal=signal)
    missed = rng.random(len(record.beats)) < rng.choice([0, 0, 0.004])
    return _with_false_beats(rng, record.keep(~missed), false)


def _excerpt(rng: np.random.Generator, noise: np.ndarray, length: int) -> np.ndarray:
    row = noise[rng.integers(len(noise))]
    start = rng.integers(len(row))
    part = row[start : start + length]
    part = part if len(part) == length else np.resize(np.append(part, part[::-1]), length)
    return (part - part.mean()) * rng.choice([-1, 1])


def _bursts(rng: np.random.Generator, length: int) -> list[tuple[int, int]]:
    count = rng.poisson(length / FS / 60 * rng.choice([0, 0.3, 1.5]))
    starts = rng.integers(0, length - FS, count).tolist()
    return [(start, min(start + round(log_uniform(rng, 1, 30) * FS), length)) for start in starts]


def _add_artefacts(
    rng: np.random.Generator,
    signal: np.ndarray,
    heights: np.ndarray,
    bursts: list[tuple[int, int]],
    beats: np.ndarray,
) -> np.ndarray:
    """Add sharp transients; return those of them and of the noise peaks that pass for beats."""
    count = rng.poisson(len(beats) * rng.choice([0, 0, 0.002, 0.015]))
    marks = rng.integers(FS, signal.shape[1] - FS, count).tolist()
    times_s = np.arange(-FS // 2, FS // 2) / FS
    for mark in marks:
        rise_s, decay_s = log_uniform(rng, 0.003, 0.03), log_uniform(rng, 0.008, 0.15)
        pulse = np.exp(np.where(times_s < 0, -((times_s / rise_s) ** 2), -times_s / decay_s))
        pulse *= np.cos(2 * np.pi * rng.choice([0, rng.uniform(3, 20)]) * times_s)
        sizes = heights * rng.normal(0, 1, len(heights)) * rng.choice([0.1, 1], len(heights))
        signal[:, mark - FS // 2 : mark + FS // 2] += np.outer(sizes, pulse)
    for start, stop in bursts:
        for first in rng.integers(start, stop - FS // 3, rng.poisson(0.06 * (stop - start) / FS)):
            part = signal[:, first : first + FS // 3] / (heights[:, None] + 1e-6)
            marks.append(first + np.abs(part[:, 6:] - part[:, :-6]).max(axis=0).argmax() + 3)
    if rng.random() < 0.04:  # T waves taken for beats
        marks += (
            rng.choice(beats, len(beats) // 30) + round(rng.uniform(0.24, 0.32) * FS)
        ).tolist()
    found = np.unique(np.array(marks, dtype=np.int64))
    found = found[np.diff(found, prepend=-FS) > 0.2 * FS]
    clear = np.abs(found[:, None] - beats).min(axis=1) > 0.2 * FS
    return found[clear]


def _with_false_beats(rng: np.random.Generator, record: Labelled, false: np.ndarray) -> Labelled:
    jitter = rng.normal(0, rng.choice([0.002, 0.012]) * FS, len(record.beats))
    beats = np.append(record.beats + np.rint(jitter).astype(np.int64), false)
    symbols = np.append(record.symbols, np.full(len(false), FALSE_BEAT))
    fibrillating = np.append(record.fibrillating, np.full(len(false), UNKNOWN, np.int8))
    return Labelled(record.signal, beats, symbols, fibrillating).keep(np.argsort(beats))
