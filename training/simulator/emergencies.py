"""Standstill, complete block, the fastest rhythms and fibrillation, put into real excerpts.

`size` is always a column with each lead's typical QRS height.
"""

import numpy as np
from numpy.random import Generator

from cardiomark.algorithms.detection.activity_network import BEATING, FIBRILLATION, TACHYCARDIA
from training.simulator.draws import log_uniform
from training.simulator.excerpts import (
    ANY_ACTIVITY,
    FROM_BEATS,
    Excerpt,
    any_of,
    draw_stretch,
    slow_wander,
    stamp,
)
from training.simulator.recomposition import BEFORE_S, invent_beat


def _clear(
    excerpt: Excerpt, size: np.ndarray, shortest_s: float, longest_s: float, rng: Generator
) -> tuple[Excerpt, slice]:
    """Replace a stretch, from after one T wave to before a later QRS, by a live baseline."""
    stretch, fs = draw_stretch(excerpt, shortest_s, longest_s, rng), excerpt.fs
    room = np.diff(excerpt.beats, prepend=0)
    cuts = excerpt.beats - np.minimum(rng.choice([0.1, 0.25]) * fs, 0.35 * room).astype(int)
    edges = np.concatenate(([0], cuts, [excerpt.length]))
    start = edges[edges.searchsorted(stretch.start, "right") - 1]
    stretch = slice(int(start), int(edges[edges.searchsorted(stretch.stop)]))
    part = excerpt.signal[:, stretch]
    part[:] = np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1)
    part += size * log_uniform(rng, 0.002, 0.02) * rng.normal(size=part.shape)
    part += size * log_uniform(rng, 0.002, 0.04) * slow_wander(rng, part.shape[1], 0.4 * fs)
    excerpt.labelled[stretch], excerpt.activity[stretch] = True, FROM_BEATS
    return excerpt.without_beats_in(stretch), stretch


def _times(stretch: slice, interval: float, spread: float, rng: Generator) -> np.ndarray:
    """Samples about `interval` apart, that stop short of the stretch's end."""
    count = int((stretch.stop - stretch.start) / interval) + 2
    steps = interval * np.exp(rng.normal(0, spread, count))
    times = stretch.start + np.cumsum(steps) - 0.5 * steps[0]
    return times[times < stretch.stop - 0.5 * interval].astype(int)


def _add_p_waves(excerpt: Excerpt, heights: np.ndarray, stretch: slice, rng: Generator) -> None:
    width = rng.uniform(0.019, 0.03) * excerpt.fs
    t = np.arange(-round(4 * width), round(4 * width)) / width
    wave = np.exp(-0.5 * t**2) * (1 + rng.choice([0, 0, 1.5]) * rng.normal(size=heights.shape) * t)
    starts = _times(stretch, rng.uniform(0.45, 1.2) * excerpt.fs, rng.choice([0.002, 0.03]), rng)
    stamp(excerpt, starts, heights * wave / np.ptp(wave, axis=1, keepdims=True))


def add_standstill(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """A pause or asystole, at times with P waves going on."""
    excerpt, stretch = _clear(excerpt, size, 1.0, 40, rng)
    if rng.random() < 0.5:
        # With no QRS to compare them with, only their size in mV tells them from blunt R waves.
        heights = np.minimum(size, 1) * rng.uniform(-0.12, 0.22, size.shape)
        _add_p_waves(excerpt, heights, stretch, rng)
    return excerpt


def _add_rhythm(
    excerpt: Excerpt, beats: np.ndarray, beat: np.ndarray, hurry: float, rng: Generator
) -> None:
    """Draw a beat at each position, with all after its QRS played `hurry` times faster."""
    before, columns = round(BEFORE_S * excerpt.fs), np.arange(beat.shape[1])
    warped = columns + (hurry - 1) * np.maximum(columns - before - 0.06 * excerpt.fs, 0)
    beat = np.array([np.interp(warped, columns, lead) for lead in beat])
    gains = np.exp(rng.choice([0.02, 0.1, 0.25]) * slow_wander(rng, len(beats), 3))
    for start, gain in zip(beats - before, gains, strict=True):
        stamp(excerpt, np.array([start]), gain * beat)


def add_complete_block(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """A slow escape rhythm among P waves that may be over half as tall as its complexes."""
    excerpt, stretch = _clear(excerpt, size, 20, 100, rng)
    wide = rng.random() < 0.4
    beat = invent_beat(size, excerpt.fs, wide, rng)
    beats = _times(stretch, rng.uniform(1.1, 3.0) * excerpt.fs, rng.choice([0.002, 0.03]), rng)
    _add_rhythm(excerpt, beats, beat, 1.0, rng)
    tallest = 0.25 if wide else 0.6
    heights = np.ptp(beat, axis=1, keepdims=True) * rng.uniform(0.1, tallest, size.shape)
    _add_p_waves(excerpt, heights * rng.choice([-1, 1], size.shape), stretch, rng)
    return excerpt.with_beats(beats, wide)


def add_blunt_rhythm(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """Lone R waves, which are shaped like P waves, at times between tall ventricular beats."""
    excerpt, stretch = _clear(excerpt, size, 30, 200, rng)
    fs, interval = excerpt.fs, log_uniform(rng, 0.45, 1.5) * excerpt.fs
    t = np.arange(-round(BEFORE_S * fs), round(0.48 * fs)) / fs
    widths = np.where(t < 0, *rng.uniform(0.009, 0.022, 2))
    beat = np.exp(-0.5 * (t / widths) ** 2)
    beat += rng.uniform(0, 0.12) * np.exp(-0.5 * ((t + rng.uniform(0.13, 0.2)) / 0.022) ** 2)
    beat += rng.normal(0.05, 0.12) * np.exp(-0.5 * ((t - rng.uniform(0.2, 0.3)) / 0.05) ** 2)
    heights = log_uniform(rng, 0.45, 2, size.shape) * rng.choice([-1, 1], size.shape)
    beats = _times(stretch, interval, rng.choice([0.01, 0.04, 0.15]), rng)
    if rng.random() < 0.4:
        early = (np.arange(len(beats)) % rng.integers(2, 4) == 1) & (interval > 0.6 * fs)
        ventricular = beats[early] - round(rng.uniform(0.2, 0.4) * interval)
        wide = invent_beat(heights * log_uniform(rng, 1.5, 5), fs, True, rng)
        _add_rhythm(excerpt, ventricular, wide, 1.0, rng)
        excerpt, beats = excerpt.with_beats(ventricular, ventricular=True), beats[~early]
    _add_rhythm(excerpt, beats, heights * beat, 1.0, rng)
    return excerpt.with_beats(beats, ventricular=False)


def add_restless_rhythm(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """Wide R waves at 85 to 150 a minute, with T and P waves that leave no flat baseline."""
    excerpt, stretch = _clear(excerpt, size, 20, 200, rng)
    fs, interval_s = excerpt.fs, rng.uniform(0.4, 0.7)
    t = np.arange(-round(BEFORE_S * fs), round(0.48 * fs)) / fs

    def bump(centre_s: float, width_s: float) -> np.ndarray:
        return np.exp(-0.5 * ((t - centre_s) / width_s) ** 2)

    beat = bump(-0.015, rng.uniform(0.018, 0.03)) + rng.uniform(0.3, 1) * bump(0.035, 0.022)
    beat -= rng.uniform(0.1, 0.5) * bump(rng.uniform(0.13, 0.24), rng.uniform(0.04, 0.06))
    beat += rng.uniform(0.05, 0.3) * bump(rng.uniform(-0.21, -0.14), rng.uniform(0.022, 0.04))
    heights = log_uniform(rng, 0.4, 2, size.shape) * rng.choice([-1, 1], size.shape)
    beats = _times(stretch, interval_s * fs, rng.choice([0.004, 0.02, 0.1]), rng)
    _add_rhythm(excerpt, beats, heights * beat, 1.0, rng)
    excerpt.activity[stretch] = any_of(BEATING, TACHYCARDIA)
    return excerpt.with_beats(beats, ventricular=False)


def add_tachycardia(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """Wide complexes at 115 to 250 a minute, or narrow ones at up to 460."""
    excerpt, stretch = _clear(excerpt, size, 2, 80, rng)
    wide = rng.random() < 0.55
    interval_s = rng.uniform(0.24, 0.52) if wide else log_uniform(rng, 0.13, 0.4)
    spread = rng.choice([0.005, 0.02, 0.05]) if wide or interval_s < 0.3 else 0.15
    beats = _times(stretch, interval_s * excerpt.fs, spread, rng)
    beat = invent_beat(size, excerpt.fs, wide, rng)
    _add_rhythm(excerpt, beats, beat, max(rng.uniform(0.35, 0.55) / interval_s, 1), rng)
    return excerpt.with_beats(beats, wide)


def add_ventricular_bursts(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """Short, fast runs of tall complexes whose shape may change from beat to beat."""
    size = size * log_uniform(rng, 0.7, 2)
    shapes = [invent_beat(size, excerpt.fs, True, rng) for _ in range(2)]
    for _ in range(rng.integers(1, 4)):
        excerpt, stretch = _clear(excerpt, size, 0.5, 2.5, rng)
        interval_s = rng.uniform(0.22, 0.42)
        beats = _times(stretch, interval_s * excerpt.fs, rng.choice([0.02, 0.1]), rng)
        turns = np.cumsum(rng.normal(0, rng.choice([0.05, 0.5]), len(beats)))
        for beat, turn in zip(beats, turns, strict=True):
            wave = np.cos(turn) * shapes[0] + np.sin(turn) * shapes[1]
            _add_rhythm(excerpt, np.array([beat]), wave, 0.45 / interval_s, rng)
        excerpt = excerpt.with_beats(beats, ventricular=True)
    return excerpt


def draw_oscillation(leads: int, length: int, fs: float, rng: Generator) -> np.ndarray:
    """Waves of 2.7 to 8.5 Hz and about unit amplitude, whose rate, size and shape drift."""
    hz, disorder = log_uniform(rng, 2.7, 8.5), log_uniform(rng, 0.03, 0.4)
    disorder = max(disorder, 0.2) if hz < 3.7 else disorder  # else it would be a tachycardia
    phase = 2 * np.pi * hz / fs * np.cumsum(1 + disorder * slow_wander(rng, length, 0.25 * fs))
    waves = np.empty((leads, length))
    for lead in waves:
        own = phase + rng.uniform(0, 7) + 2 * disorder * slow_wander(rng, length, 0.4 * fs)
        lead[:] = np.sin(own) + rng.uniform(0, 0.35) * np.sin(2 * own + rng.uniform(0, 7))
        lead *= np.exp(1.3 * disorder * slow_wander(rng, length, 0.6 * fs))
    return waves


def add_fibrillation(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """Ventricular flutter or fibrillation, coarse or fine."""
    excerpt, stretch = _clear(excerpt, size, 3, 60, rng)
    part = excerpt.signal[:, stretch]
    waves = draw_oscillation(len(part), part.shape[1], excerpt.fs, rng)
    edges = np.minimum(np.arange(part.shape[1]), np.arange(part.shape[1])[::-1])
    part += size * log_uniform(rng, 0.12, 1.4) * waves * np.minimum(edges / (0.1 * excerpt.fs), 1)
    excerpt.labelled[stretch] = False
    excerpt.activity[stretch] = (
        any_of(FIBRILLATION) if part.shape[1] > 2 * excerpt.fs else ANY_ACTIVITY
    )
    return excerpt
