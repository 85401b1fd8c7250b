"""Draws training excerpts, with the rhythms, waves and faults that the databases lack."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from cardiomark.resources.detection.corpus import Corpus, Excerpt

_DATABASE_SHARES = {"mitdb": 0.58, "qtdb": 0.12, "ludb": 0.3}
_LEAD_COUNT_SHARES = {1: 0.5, 2: 0.4, 4: 0.1}
_DURATION_S = 30.0
_UNTOUCHED_SHARE = 0.25
_NOISE_FS = 360.0


def draw_excerpt(corpus: Corpus, rng: Generator) -> Excerpt:
    database = rng.choice(list(_DATABASE_SHARES), p=list(_DATABASE_SHARES.values()))
    records = corpus.databases[database]
    untouched = rng.random() < _UNTOUCHED_SHARE
    excerpt = _pick_leads(_crop(records[rng.integers(len(records))], rng), untouched, rng)
    if untouched or len(excerpt.beats) < 4:
        return excerpt
    size = _beat_size(excerpt)
    if rng.random() < (0.6 if database == "ludb" else 0.25):
        excerpt = _recompose(excerpt, rng)
    for chance, spoil in (
        (0.2, _add_tall_waves),
        (0.06, _add_flutter_waves),
        (0.1, _add_pacing_spikes),
        (0.12, _change_gain),
        (0.25, _add_jolts),
        (0.4, _add_hum_and_hiss),
    ):
        if rng.random() < chance:
            spoil(excerpt, size, rng)
    for noise in corpus.noises:
        if rng.random() < 0.35:
            _add_recorded_noise(excerpt, size, noise, rng)
    if rng.random() < 0.12:
        excerpt = _interrupt(excerpt, size, rng)
    # Misstating the rate stretches time; the fastest stand in for children.
    speed = _between(rng, 1.25, 1.8) if rng.random() < 0.06 else _between(rng, 0.8, 1.25)
    shortest_s = np.diff(excerpt.beats).min(initial=10**6) / excerpt.fs
    return replace(excerpt, fs=excerpt.fs * min(speed, max(shortest_s / 0.215, 0.8)))


def _between(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _crop(record: Excerpt, rng: Generator) -> Excerpt:
    length = min(round(_DURATION_S * record.fs), record.signal.shape[1])
    start = rng.integers(record.signal.shape[1] - length + 1)
    inside = (record.beats >= start) & (record.beats < start + length)
    labelled = record.labelled[start : start + length].copy()
    # A complex that the edge cuts through may fairly be marked or not.
    edge = round(0.03 * record.fs)
    labelled[:edge] = labelled[-edge:] = False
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


def _beat_size(excerpt: Excerpt) -> np.ndarray:
    """The typical height of a complex in each lead, as a column."""
    reach = round(0.06 * excerpt.fs)
    around = excerpt.beats[:, None] + np.arange(-reach, reach)
    heights = np.ptp(excerpt.signal.take(around, axis=1, mode="clip"), axis=2)
    return np.median(heights, axis=1, keepdims=True)


def _plan_rhythm(rng: Generator) -> np.ndarray:
    """Beat times in seconds: even or fibrillating, with early beats, runs and pauses."""
    count = 160
    usual_s = _between(rng, 0.25, 0.5) if rng.random() < 0.3 else _between(rng, 0.5, 2.2)
    intervals = usual_s * np.exp(rng.normal(0, rng.choice([0.015, 0.05, 0.25]), count))
    early = rng.random(count) < rng.choice([0, 0.05, 0.3])
    intervals[early] *= rng.uniform(0.4, 0.8)
    if rng.random() < 0.3:
        start = rng.integers(20)
        intervals[start : start + rng.integers(3, 30)] = rng.uniform(0.25, 0.45)
    if rng.random() < 0.35:
        intervals[rng.integers(20)] = _between(rng, 2, 30)
    times = np.cumsum(np.maximum(intervals, 0.24))
    return times[times < _DURATION_S - 0.7]


def _recompose(excerpt: Excerpt, rng: Generator) -> Excerpt:
    """Lay the excerpt's own beats out in a new rhythm, at times with unconducted P waves."""
    fs, length = excerpt.fs, round(_DURATION_S * excerpt.fs)
    before, after = round(0.26 * fs), round(0.48 * fs)
    room = np.diff(excerpt.beats, prepend=0, append=excerpt.signal.shape[1])
    whole = (room[:-1] > before + 0.12 * fs) & (room[1:] > after + 0.1 * fs)
    if not whole.any() or (excerpt.signal.shape[1] >= length and excerpt.labelled.mean() < 0.99):
        return excerpt
    cuts = [excerpt.signal[:, beat - before : beat + after] for beat in excerpt.beats[whole]]
    odds = np.where(excerpt.ventricular[whole], rng.choice([1, 30]), 1)
    beats = np.rint(_plan_rhythm(rng) * fs).astype(int)
    chosen = rng.choice(len(cuts), len(beats), p=odds / odds.sum())
    signal = np.zeros((len(excerpt.signal), length + before + after))
    spread, lead_in = rng.choice([0.03, 0.1, 0.3]), rng.choice([0, before - round(0.1 * fs)])
    for beat, index, following in zip(
        beats, chosen, np.diff(beats, append=2 * length), strict=True
    ):
        # A beat that comes early cuts the T wave before it short.
        wave = _detach(cuts[index][:, lead_in : before + min(after, following + before // 3)], fs)
        start = beat + lead_in
        signal[:, start : start + wave.shape[1]] += wave * np.exp(rng.normal(0, spread))
    if rng.random() < 0.3 and not excerpt.ventricular[whole][0]:
        p_wave = _detach(cuts[0][:, : before - round(0.075 * fs)], fs) * _between(rng, 0.8, 2)
        for start in range(0, length, round(rng.uniform(0.5, 1.1) * fs)):
            signal[:, start : start + p_wave.shape[1]] += p_wave
    signal = signal[:, before : before + length]
    signal += rng.normal(size=signal.shape) * _beat_size(excerpt) * _between(rng, 0.002, 0.02)
    return Excerpt(signal, fs, beats, excerpt.ventricular[whole][chosen], np.ones(length, bool))


def _detach(wave: np.ndarray, fs: float) -> np.ndarray:
    """Bring both ends of a wave smoothly to zero."""
    count = wave.shape[1]
    level = np.linspace(wave[:, :5].mean(axis=1), wave[:, -5:].mean(axis=1), count, axis=1)
    ends = np.minimum(np.arange(count), np.arange(count)[::-1])
    return (wave - level) * np.minimum(ends / (0.03 * fs), 1)


def _stamp(excerpt: Excerpt, starts: np.ndarray, wave: np.ndarray) -> None:
    for start in starts[(starts >= 0) & (starts < excerpt.signal.shape[1] - wave.shape[1])]:
        excerpt.signal[:, start : start + wave.shape[1]] += wave


def _add_tall_waves(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    if rng.random() < 0.7:
        delay_s, width_s, tallest = rng.uniform(0.2, 0.36), rng.uniform(0.025, 0.055), 1.6
    else:
        delay_s, width_s, tallest = -rng.uniform(0.13, 0.26), rng.uniform(0.016, 0.028), 0.5
    reach = round(3.5 * width_s * excerpt.fs)
    bump = np.exp(-0.5 * np.linspace(-3.5, 3.5, 2 * reach + 1) ** 2)
    heights = size * rng.uniform(-tallest, tallest, size.shape)
    _stamp(excerpt, excerpt.beats + round(delay_s * excerpt.fs) - reach, heights * bump)


def _add_flutter_waves(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    phase = 2 * np.pi * rng.uniform(4, 6.5) * np.arange(excerpt.signal.shape[1]) / excerpt.fs
    saw = sum(np.sin(harmonic * phase) / harmonic**1.5 for harmonic in (1, 2, 3))
    excerpt.signal[:] += size * rng.uniform(-0.2, 0.2, size.shape) * saw


def _add_pacing_spikes(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Before each beat in one or two chambers, or at a fixed rate without capture."""
    tail = np.exp(-np.arange(round(0.1 * excerpt.fs)) / (rng.uniform(0.005, 0.03) * excerpt.fs))
    spike = np.concatenate((rng.uniform(0.3, 1, rng.integers(1, 4)), -rng.uniform(0, 0.1) * tail))
    wave = size * rng.normal(0, 2, size.shape) * spike
    if rng.random() < 0.25:
        period = round(rng.uniform(0.7, 1.1) * excerpt.fs)
        _stamp(excerpt, np.arange(0, excerpt.signal.shape[1], period), wave)
        return
    for lead_s in rng.permutation([rng.uniform(0.04, 0.11), rng.uniform(0.17, 0.3)]):
        _stamp(excerpt, excerpt.beats - round(lead_s * excerpt.fs), wave)
        if rng.random() < 0.5:
            return


def _stretch(excerpt: Excerpt, shortest_s: float, longest_s: float, rng: Generator) -> slice:
    length = round(_between(rng, shortest_s, longest_s) * excerpt.fs)
    start = rng.integers(-length // 2, excerpt.signal.shape[1])
    return slice(max(start, 0), start + length)


def _some_leads(size: np.ndarray, rng: Generator) -> np.ndarray:
    """A column that is true for all leads, or for a random choice that is never empty."""
    draws = rng.random(size.shape)
    return draws <= max(draws.min(), rng.choice([0.4, 1.0]))


def _change_gain(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    part = excerpt.signal[:, _stretch(excerpt, 1, 30, rng)]
    gain = np.where(_some_leads(size, rng), _between(rng, 0.12, 4), 1)
    baseline = np.median(excerpt.signal[:, ::16], axis=1, keepdims=True)
    part[:] = baseline + gain * (part - baseline)


def _add_jolts(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Electrode pops: a step that decays quickly or slowly."""
    t = np.arange(round(1.5 * excerpt.fs)) / excerpt.fs
    for _ in range(rng.integers(1, 10)):
        jolt = np.exp(-t / _between(rng, 0.004, 0.3)) * -np.expm1(-t / _between(rng, 0.001, 0.03))
        heights = size * rng.normal(0, 1.5, size.shape) * _some_leads(size, rng)
        _stamp(excerpt, rng.integers(excerpt.signal.shape[1], size=1), heights * jolt)


def _add_hum_and_hiss(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    t = np.arange(excerpt.signal.shape[1]) / excerpt.fs
    for hz, tallest in ((rng.uniform(45, 65), 0.4), (_between(rng, 0.1, 1), 2.0)):
        if rng.random() < 0.4:
            excerpt.signal[:] += size * rng.uniform(0, tallest) * np.sin(2 * np.pi * hz * t)
    part = excerpt.signal[:, _stretch(excerpt, 0.3, 60, rng)]
    strength = size * _some_leads(size, rng) * _between(rng, 0.01, 0.4)
    part += strength * rng.normal(size=part.shape)


def _add_recorded_noise(
    excerpt: Excerpt, size: np.ndarray, noise: np.ndarray, rng: Generator
) -> None:
    """The two recorded channels, blended anew for each lead, at another speed or backwards."""
    length = excerpt.signal.shape[1]
    steps = np.arange(length) * _NOISE_FS / excerpt.fs * _between(rng, 0.7, 1.6)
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
    excerpt.signal[:] += _between(rng, 0.06, 0.8) * blend @ channels * np.minimum(envelope, 1.3)


def _interrupt(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """A gap, a frozen value, a rail or bare hiss, in some leads or all."""
    stretch, rows = _stretch(excerpt, 0.2, 20, rng), _some_leads(size, rng)[:, 0]
    part = excerpt.signal[rows, stretch]
    held = part[:, :1] + size[rows] * rng.choice([0, 0, 5, np.nan])
    hiss = size[rows] * rng.choice([0, 0, _between(rng, 0.003, 0.3)])
    excerpt.signal[rows, stretch] = held + hiss * rng.normal(size=part.shape)
    if not rows.all():
        return excerpt
    kept = (excerpt.beats < stretch.start) | (excerpt.beats >= stretch.stop)
    reach = round(0.06 * excerpt.fs)
    for edge in (stretch.start, stretch.stop):
        if np.any(np.abs(excerpt.beats - edge) < reach):
            excerpt.labelled[max(edge - 2 * reach, 0) : edge + 2 * reach] = False
    return replace(excerpt, beats=excerpt.beats[kept], ventricular=excerpt.ventricular[kept])
