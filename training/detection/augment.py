"""Draws training excerpts, and spoils them as electrodes and devices do."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from training.detection.corpus import Corpus, Excerpt
from training.detection.hearts import (
    DURATION_S,
    add_flutter_waves,
    add_interpolated_beats,
    add_pacing_spikes,
    add_tall_waves,
    beat_size,
    between,
    recompose,
    stamp,
)

_DATABASE_SHARES = {"mitdb": 0.58, "qtdb": 0.12, "ludb": 0.3}
_LEAD_COUNT_SHARES = {1: 0.5, 2: 0.4, 4: 0.1}
_UNTOUCHED_SHARE = 0.25
_NOISE_FS = 360.0


def draw_excerpt(corpus: Corpus, rng: Generator) -> Excerpt:
    database = rng.choice(list(_DATABASE_SHARES), p=list(_DATABASE_SHARES.values()))
    records = corpus.databases[database]
    untouched = rng.random() < _UNTOUCHED_SHARE
    excerpt = _pick_leads(_crop(records[rng.integers(len(records))], rng), untouched, rng)
    if untouched or len(excerpt.beats) < 4:
        return excerpt
    size = beat_size(excerpt)
    if rng.random() < (0.6 if database == "ludb" else 0.33):
        excerpt = recompose(excerpt, rng)
    elif rng.random() < 0.25:
        excerpt = add_interpolated_beats(excerpt, size, rng)
    for chance, spoil in (
        (0.2, add_tall_waves),
        (0.06, add_flutter_waves),
        (0.1, add_pacing_spikes),
        (0.12, _change_gain),
        (0.2, _add_jolts),
        (0.1, _clip),
        (0.1, _narrow_the_band),
        (0.15, _jump_at_the_ends),
        (0.4, _add_hum_and_hiss),
    ):
        if rng.random() < chance:
            spoil(excerpt, size, rng)
    for noise in corpus.noises:
        if rng.random() < 0.3:
            _add_recorded_noise(excerpt, size, noise, rng)
    if rng.random() < 0.12:
        excerpt = _interrupt(excerpt, size, rng)
    # Misstating the rate stretches time; the fastest stand in for children.
    speed = between(rng, 1.25, 1.8) if rng.random() < 0.06 else between(rng, 0.72, 1.25)
    shortest_s = np.diff(excerpt.beats).min(initial=10**6) / excerpt.fs
    return replace(excerpt, fs=excerpt.fs * min(speed, max(shortest_s / 0.215, 0.8)))


def _crop(record: Excerpt, rng: Generator) -> Excerpt:
    length = min(round(DURATION_S * record.fs), record.signal.shape[1])
    start = rng.integers(record.signal.shape[1] - length + 1)
    inside = (record.beats >= start) & (record.beats < start + length)
    labelled = record.labelled[start : start + length].copy()
    # A complex that the edge cuts through may fairly be marked or not.
    reach = round(0.04 * record.fs)
    for edge in (0, length):
        if np.any(np.abs(record.beats - start - edge) < reach):
            labelled[max(edge - 3 * reach, 0) : edge + 3 * reach] = False
    signal = record.signal[:, start : start + length]
    beats = record.beats[inside] - start
    return Excerpt(signal, record.fs, beats, record.ventricular[inside], labelled)


def _pick_leads(excerpt: Excerpt, untouched: bool, rng: Generator) -> Excerpt:
    """Some of the leads; or blends of them, which are what other electrode sites would see."""
    count = rng.choice(list(_LEAD_COUNT_SHARES), p=list(_LEAD_COUNT_SHARES.values()))
    available = len(excerpt.signal)
    if count <= available and (untouched or rng.random() < 0.6):
        first_only = count == 1 and available == 2 and rng.random() < 0.5
        rows = [0] if first_only else rng.permutation(available)[:count]
        return replace(excerpt, signal=excerpt.signal[rows].astype(np.float64))
    return replace(excerpt, signal=rng.normal(size=(count, available)) @ excerpt.signal)


def _stretch(excerpt: Excerpt, shortest_s: float, longest_s: float, rng: Generator) -> slice:
    length = round(between(rng, shortest_s, longest_s) * excerpt.fs)
    start = rng.integers(-length // 2, excerpt.signal.shape[1])
    return slice(max(start, 0), start + length)


def _some_leads(size: np.ndarray, rng: Generator) -> np.ndarray:
    """A column that is true for all leads, or for a random choice that is never empty."""
    draws = rng.random(size.shape)
    return draws <= max(draws.min(), rng.choice([0.4, 1.0]))


def _change_gain(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    part = excerpt.signal[:, _stretch(excerpt, 1, 30, rng)]
    gain = np.where(_some_leads(size, rng), between(rng, 0.12, 4), 1)
    baseline = np.median(excerpt.signal[:, ::16], axis=1, keepdims=True)
    part[:] = baseline + gain * (part - baseline)


def _add_jolts(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Electrode pops: a step that decays quickly or slowly."""
    t = np.arange(round(1.5 * excerpt.fs)) / excerpt.fs
    for _ in range(rng.integers(1, 10)):
        jolt = np.exp(-t / between(rng, 0.004, 0.3)) * -np.expm1(-t / between(rng, 0.001, 0.03))
        heights = size * rng.normal(0, 1.5, size.shape) * _some_leads(size, rng)
        stamp(excerpt, rng.integers(excerpt.signal.shape[1], size=1), heights * jolt)


def _clip(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    baseline = np.median(excerpt.signal[:, ::16], axis=1, keepdims=True)
    below, above = size * rng.uniform(0.3, 1.2, (2, *size.shape))
    np.clip(excerpt.signal, baseline - below, baseline + above, out=excerpt.signal)


def _narrow_the_band(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """As tape and wearable recorders do. The high-pass is causal, so complexes overshoot."""
    from scipy.signal import butter, sosfilt, sosfiltfilt

    low = butter(2, between(rng, 15, 40), fs=excerpt.fs, output="sos")
    high = butter(1, between(rng, 0.5, 5), "highpass", fs=excerpt.fs, output="sos")
    excerpt.signal[:] = sosfilt(high, sosfiltfilt(low, excerpt.signal - excerpt.signal[:, :1]))


def _jump_at_the_ends(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Devices pad the ends of a strip, and filters start with a transient."""
    for end in (excerpt.signal, excerpt.signal[:, ::-1]):
        count = round(between(rng, 0.004, 0.04) * excerpt.fs)
        end[:, :count] = end[:, count, None] + size * rng.normal(0, 1, size.shape)


def _add_hum_and_hiss(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    t = np.arange(excerpt.signal.shape[1]) / excerpt.fs
    for hz, tallest in ((rng.uniform(45, 65), 0.4), (between(rng, 0.1, 1), 2.0)):
        if rng.random() < 0.4:
            excerpt.signal[:] += size * rng.uniform(0, tallest) * np.sin(2 * np.pi * hz * t)
    part = excerpt.signal[:, _stretch(excerpt, 0.3, 60, rng)]
    strength = size * _some_leads(size, rng) * between(rng, 0.01, 0.4)
    part += strength * rng.normal(size=part.shape)


def _add_recorded_noise(
    excerpt: Excerpt, size: np.ndarray, noise: np.ndarray, rng: Generator
) -> None:
    """The two recorded channels, blended anew for each lead, at another speed or backwards."""
    length = excerpt.signal.shape[1]
    steps = np.arange(length) * _NOISE_FS / excerpt.fs * between(rng, 0.7, 1.6)
    start = rng.integers(noise.shape[1] - round(steps[-1]) - 2)
    piece = noise[:, start : start + round(steps[-1]) + 2][:, :: rng.choice([1, 1, -1])]
    channels = np.array([np.interp(steps, np.arange(piece.shape[1]), row) for row in piece])
    blend = rng.normal(size=(len(size), 2))
    blend *= size * _some_leads(size, rng) / np.linalg.norm(blend, axis=1, keepdims=True)
    envelope = np.full(length, float(rng.random() < 0.5))
    for _ in range(rng.integers(1, 4)):
        burst = envelope[_stretch(excerpt, 0.5, 15, rng)]
        burst += np.minimum(3 * np.hanning(len(burst)), 1)
    channels -= channels.mean(axis=1, keepdims=True)
    excerpt.signal[:] += between(rng, 0.06, 0.8) * blend @ channels * np.minimum(envelope, 1.3)


def _interrupt(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """A gap, a frozen value, a rail or bare hiss, in some leads or all."""
    stretch, rows = _stretch(excerpt, 0.2, 20, rng), _some_leads(size, rng)[:, 0]
    part = excerpt.signal[rows, stretch]
    held = part[:, :1] + size[rows] * rng.choice([0, 0, 5, np.nan])
    hiss = size[rows] * rng.choice([0, 0, between(rng, 0.003, 0.3)])
    excerpt.signal[rows, stretch] = held + hiss * rng.normal(size=part.shape)
    if not rows.all():
        return excerpt
    kept = (excerpt.beats < stretch.start) | (excerpt.beats >= stretch.stop)
    reach = round(0.06 * excerpt.fs)
    for edge in (stretch.start, stretch.stop):
        if np.any(np.abs(excerpt.beats - edge) < reach):
            excerpt.labelled[max(edge - 2 * reach, 0) : edge + 2 * reach] = False
    return replace(excerpt, beats=excerpt.beats[kept], ventricular=excerpt.ventricular[kept])
