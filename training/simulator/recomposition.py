"""Rhythms, complexes and waves that the databases lack, built from their beats or invented."""

import numpy as np
from numpy.random import Generator

from training.simulator.draws import log_uniform
from training.simulator.excerpts import DURATION_S, Excerpt, stamp, typical_height

BEFORE_S = 0.26
_AFTER_S = 0.48
_FLAT_T_SHARE = 0.5


def _plan_rhythm(rng: Generator) -> np.ndarray:
    """Beat times in seconds: even or fibrillating, with early beats, runs and pauses."""
    count = 160
    usual_s = log_uniform(rng, 0.25, 0.5) if rng.random() < 0.3 else log_uniform(rng, 0.5, 2.2)
    intervals = usual_s * np.exp(rng.normal(0, rng.choice([0.015, 0.05, 0.25]), count))
    early = rng.random(count) < rng.choice([0, 0.05, 0.3])
    intervals[early] *= rng.uniform(0.4, 0.8)
    if rng.random() < 0.3:
        start = rng.integers(20)
        intervals[start : start + rng.integers(3, 30)] = rng.uniform(0.25, 0.45)
    if rng.random() < 0.35:
        intervals[rng.integers(1, 16)] = log_uniform(rng, 1.8, 20)
    times = np.cumsum(np.maximum(intervals, 0.24)) - rng.uniform(0, 0.2)
    return times[(times > 0.06) & (times < DURATION_S - 0.06)]


def recompose(excerpt: Excerpt, rng: Generator) -> Excerpt:
    """Lay beats out in a new rhythm, at times with unconducted P waves."""
    fs, length = excerpt.fs, round(DURATION_S * excerpt.fs)
    before, after = round(BEFORE_S * fs), round(_AFTER_S * fs)
    cuts, ventricular, odds = _gather_beats(excerpt, rng)
    beats = np.rint(_plan_rhythm(rng) * fs).astype(int)
    chosen = rng.choice(len(cuts), len(beats), p=odds)
    signal = np.zeros((len(excerpt.signal), length + before + after + 1))
    spread, lead_in = rng.choice([0.03, 0.1, 0.3]), rng.choice([0, before - round(0.1 * fs)])
    for beat, index, following in zip(
        beats, chosen, np.diff(beats, append=2 * length), strict=True
    ):
        # A beat that comes early cuts the T wave before it short.
        wave = _detach(cuts[index][:, lead_in : before + min(after, following + before // 3)], fs)
        start = beat + lead_in
        signal[:, start : start + wave.shape[1]] += wave * np.exp(rng.normal(0, spread))
    if rng.random() < 0.3 and not ventricular[0]:
        p_wave = _detach(cuts[0][:, : before - round(0.075 * fs)], fs) * log_uniform(rng, 0.8, 2)
        for start in range(0, length, round(rng.uniform(0.5, 1.1) * fs)):
            signal[:, start : start + p_wave.shape[1]] += p_wave
    signal = signal[:, before : before + length]
    hiss = typical_height(excerpt.signal, fs, excerpt.beats) * log_uniform(rng, 0.002, 0.02)
    signal += hiss * rng.normal(size=signal.shape)
    return Excerpt.of_beats(signal, fs, beats, ventricular[chosen])


def _detach(wave: np.ndarray, fs: float) -> np.ndarray:
    """Bring both ends of a wave smoothly to zero."""
    count = wave.shape[1]
    level = np.linspace(wave[:, :5].mean(axis=1), wave[:, -5:].mean(axis=1), count, axis=1)
    ends = np.minimum(np.arange(count), np.arange(count)[::-1])
    return (wave - level) * np.minimum(ends / (0.03 * fs), 1)


def invent_beat(size: np.ndarray, fs: float, wide: bool, rng: Generator) -> np.ndarray:
    """(lead, sample) from `BEFORE_S` before its centre: random lobes, and a T wave."""
    t = np.arange(-round(BEFORE_S * fs), round(_AFTER_S * fs)) / fs
    width_s = rng.uniform(0.11, 0.23) if wide else rng.uniform(0.05, 0.11)
    count = rng.integers(1, 6)
    spreads = width_s * rng.uniform(0.6, 1.1, count) / (3.5 + 1.5 * count)
    centres = rng.uniform(-1, 1, count) * (width_s / 2 - 2 * spreads)
    lobes = np.exp(-0.5 * ((t - centres[:, None]) / spreads[:, None]) ** 2)
    qrs = (rng.normal(size=(len(size), count)) + rng.normal(size=size.shape)) @ lobes
    qrs /= np.ptp(qrs, axis=1, keepdims=True)
    since = t - rng.uniform(0.2, 0.3) - 0.2 * width_s
    t_wave = np.exp(
        -0.5 * (since / np.where(since < 0, *rng.uniform((0.05, 0.035), (0.1, 0.06)))) ** 2
    )
    opposed = -np.sign(qrs.sum(axis=1, keepdims=True)) * rng.uniform(0.1, 0.7, size.shape)
    height = opposed if wide else rng.normal(0, 0.25, size.shape)
    # Without these, a narrow complex with a flat T wave would pass for a pacing spike.
    height *= wide or rng.random() > _FLAT_T_SHARE
    beat = size * np.exp(rng.normal(0.2 * wide, 0.45, size.shape)) * (qrs + height * t_wave)
    return _detach(beat, fs)


def add_interpolated_beats(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> Excerpt:
    """Ventricular beats that fall between two others and leave the rhythm undisturbed."""
    fs, room = excerpt.fs, np.diff(excerpt.beats)
    chosen = (room > 0.75 * fs) & (rng.random(len(room)) < rng.choice([0.1, 0.3]))
    coupling = rng.uniform(0.36 * fs, room[chosen] - 0.33 * fs).astype(int)
    extra = excerpt.beats[:-1][chosen] + coupling
    extra = extra[extra < excerpt.signal.shape[1] - _AFTER_S * fs - 1]
    stamp(excerpt, extra - round(BEFORE_S * fs), invent_beat(size, fs, True, rng))
    return excerpt.with_beats(extra, ventricular=True)


def _gather_beats(
    excerpt: Excerpt, rng: Generator
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """The excerpt's whole beats and a few invented ones: waves, whether ventricular, and odds."""
    fs = excerpt.fs
    size = typical_height(excerpt.signal, fs, excerpt.beats)
    before, after = round(BEFORE_S * fs), round(_AFTER_S * fs)
    room = np.diff(excerpt.beats, prepend=0, append=excerpt.signal.shape[1])
    whole = (room[:-1] > before + 0.12 * fs) & (room[1:] > after + 0.1 * fs)
    cuts = [excerpt.signal[:, beat - before : beat + after] for beat in excerpt.beats[whole]]
    odds = np.where(excerpt.ventricular[whole], rng.choice([1, 30]), 1) / max(len(cuts), 1)
    wide = rng.random(rng.integers(0 if cuts else 1, 4)) < 0.75
    cuts += [invent_beat(size, fs, is_wide, rng) for is_wide in wide]
    odds = np.concatenate((odds, rng.choice([0.08, 0.4, 50], len(wide))))
    return cuts, np.concatenate((excerpt.ventricular[whole], wide)), odds / odds.sum()


def add_tall_waves(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """T waves or P waves that rival the QRS, whose height in each lead is `size`."""
    if rng.random() < 0.7:
        delay_s, width_s, tallest = rng.uniform(0.2, 0.36), rng.uniform(0.025, 0.055), 1.6
    else:
        delay_s, width_s, tallest = -rng.uniform(0.13, 0.26), rng.uniform(0.016, 0.028), 0.5
    reach = round(3.5 * width_s * excerpt.fs)
    bump = np.exp(-0.5 * np.linspace(-3.5, 3.5, 2 * reach + 1) ** 2)
    heights = size * rng.uniform(-tallest, tallest, size.shape)
    stamp(excerpt, excerpt.beats + round(delay_s * excerpt.fs) - reach, heights * bump)


def add_flutter_waves(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """The sawtooth of atrial flutter."""
    phase = 2 * np.pi * rng.uniform(4, 6.5) * np.arange(excerpt.signal.shape[1]) / excerpt.fs
    saw = sum(np.sin(harmonic * phase) / harmonic**1.5 for harmonic in (1, 2, 3))
    excerpt.signal[:] += size * rng.uniform(-0.2, 0.2, size.shape) * saw


def add_pacing_spikes(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Before each beat in one or two chambers, or at a fixed rate without capture."""
    tail = np.exp(-np.arange(round(0.1 * excerpt.fs)) / (rng.uniform(0.005, 0.03) * excerpt.fs))
    spike = np.concatenate((rng.uniform(0.3, 1, rng.integers(1, 4)), -rng.uniform(0, 0.1) * tail))
    wave = size * rng.normal(0, 2, size.shape) * spike
    if rng.random() < 0.25:
        period = round(rng.uniform(0.7, 1.1) * excerpt.fs)
        stamp(excerpt, np.arange(0, excerpt.signal.shape[1], period), wave)
        return
    for lead_s in rng.permutation([rng.uniform(0.04, 0.11), rng.uniform(0.17, 0.3)]):
        stamp(excerpt, excerpt.beats - round(lead_s * excerpt.fs), wave)
        if rng.random() < 0.5:
            return
