"""Degrades labelled signals as wearers, electrodes, recorders and beat detectors do."""

from dataclasses import replace

import numpy as np
from scipy.signal import butter, lfilter

from training.simulator.draws import log_uniform
from training.simulator.labelled import ANY_RHYTHM, Labelled, one_of
from training.simulator.mixer import MAINS, MOTION, MUSCLE, WHITE, NoiseMixer

_RATE_SHARES = {100: 0.12, 128: 0.28, 250: 0.3, 360: 0.15, 500: 0.15}
# The share of leads that have each kind, and its range in QRS heights.
_STEADY_NOISE = {
    MUSCLE: (0.9, 0.002, 0.04),
    MOTION: (0.9, 0.002, 0.04),
    WHITE: (0.6, 0.001, 0.012),
    MAINS: (0.08, 0.005, 0.1),
}


def view_differently(rng: np.random.Generator, record: Labelled, leads: int) -> Labelled:
    """At most so many of the leads, or mixtures of them."""
    available = len(record.signal)
    mixing = np.eye(available)[rng.permutation(available)[:leads]]
    mixing += rng.normal(0, rng.choice([0, 0.6]) / np.sqrt(available), mixing.shape)
    return replace(record, signal=mixing.astype(np.float32) @ record.signal)


def record_again(rng: np.random.Generator, record: Labelled) -> Labelled:
    """As another device would store it, so that no database can be told by its rate or band."""
    signal = record.signal
    if rng.random() < 0.2:
        highest_hz = min(log_uniform(rng, 30, 120), 0.45 * record.fs)
        signal = lfilter(*butter(2, highest_hz, fs=record.fs), signal).astype(np.float32)
    if rng.random() < 0.15:  # a monitor's filter bends the ST segment
        highpass = butter(1, log_uniform(rng, 0.3, 1.2), "high", fs=record.fs)
        signal = lfilter(*highpass, signal - signal[:, :1]).astype(np.float32)
    fs = rng.choice(list(_RATE_SHARES), p=list(_RATE_SHARES.values()))
    return replace(record, signal=signal).resampled(int(fs))


def qrs_heights(record: Labelled) -> np.ndarray:
    """Each lead's median QRS height, from peak to peak."""
    reach = round(0.06 * record.fs)
    around = record.beats[:100, None] + np.arange(-reach, reach + 1)
    return np.median(np.ptp(record.signal.take(around, axis=1, mode="clip"), axis=2), axis=1)


def add_noise(rng: np.random.Generator, record: Labelled, mixer: NoiseMixer) -> Labelled:
    """Add steady noise and bursts, then drop a few marks, add false ones and move the rest."""
    signal, fs, heights = record.signal.copy(), record.fs, qrs_heights(record)
    leads, length = signal.shape
    for kind, (share, low, high) in _STEADY_NOISE.items():
        if rng.random() < share:
            mixer.add(rng, signal, kind, heights * log_uniform(rng, low, high, (leads,)))
    bursts = _bursts(rng, length, fs)
    for start, stop in bursts:
        sizes = heights * log_uniform(rng, 0.04, 0.5, (leads,)) * (rng.random(leads) < 0.7)
        levels = np.outer(sizes, np.hanning(stop - start) ** 0.3)
        mixer.add(rng, signal[:, start:stop], str(rng.choice([MOTION, MUSCLE])), levels)
    if leads > 1 and rng.random() < 0.08:
        start = int(rng.choice([0, int(rng.integers(length))]))
        lost = signal[rng.integers(leads), start : start + rng.integers(120 * fs)]
        lost *= rng.choice([0, 0.03])
    record = replace(record, signal=signal)
    false = _add_artefacts(rng, record, heights, bursts)
    missed = rng.random(len(record.beats)) < rng.choice([0, 0, 0.003])
    return _with_false_beats(rng, record.keep(~missed), false)


def _bursts(rng: np.random.Generator, length: int, fs: int) -> list[tuple[int, int]]:
    count = rng.poisson(length / fs / 60 * rng.choice([0, 0.3, 1.5]))
    starts = rng.integers(0, length - fs, count).tolist()
    return [(start, min(start + round(log_uniform(rng, 1, 30) * fs), length)) for start in starts]


def _add_artefacts(
    rng: np.random.Generator, record: Labelled, heights: np.ndarray, bursts: list[tuple[int, int]]
) -> np.ndarray:
    """Add sharp transients; return those of them and of the noise peaks that pass for beats."""
    signal, fs, beats = record.signal, record.fs, record.beats
    count = rng.poisson(len(beats) * rng.choice([0, 0, 0.002, 0.01]))
    marks = rng.integers(fs // 2, signal.shape[1] - fs // 2, count).tolist()
    times_s = np.arange(-(fs // 2), fs // 2) / fs
    for mark in marks:
        rise_s, decay_s = log_uniform(rng, 0.003, 0.03), log_uniform(rng, 0.008, 0.15)
        pulse = np.exp(np.where(times_s < 0, -((times_s / rise_s) ** 2), -times_s / decay_s))
        pulse *= np.cos(2 * np.pi * rng.choice([0, rng.uniform(3, 20)]) * times_s)
        sizes = heights * rng.normal(0, 1, len(heights)) * rng.choice([0.1, 1], len(heights))
        signal[:, mark - fs // 2 : mark + fs // 2] += np.outer(sizes, pulse)
    lag = round(0.024 * fs)
    for start, stop in bursts:
        for first in rng.integers(start, stop - fs // 3, rng.poisson(0.06 * (stop - start) / fs)):
            part = signal[:, first : first + fs // 3] / (heights[:, None] + 1e-6)
            marks.append(first + np.abs(part[:, lag:] - part[:, :-lag]).max(axis=0).argmax())
    if rng.random() < 0.04:  # T waves taken for beats
        delay = round(rng.uniform(0.24, 0.32) * fs)
        marks += (rng.choice(beats, len(beats) // 30) + delay).tolist()
    found = np.unique(np.array(marks, dtype=np.int64))
    found = found[np.diff(found, prepend=-fs) > 0.2 * fs]
    return found[np.abs(found[:, None] - beats).min(axis=1) > 0.2 * fs]


def _with_false_beats(rng: np.random.Generator, record: Labelled, false: np.ndarray) -> Labelled:
    jitter = rng.normal(0, rng.choice([0.002, 0.012]) * record.fs, len(record.beats))
    beats = np.append(record.beats + np.rint(jitter).astype(np.int64), false)
    classes = np.append(record.classes, np.full(len(false), one_of("Q")))
    rhythms = np.append(record.rhythms, np.full(len(false), ANY_RHYTHM))
    return Labelled(record.signal, record.fs, beats, classes, rhythms).keep(np.argsort(beats))
