"""Corrupts excerpts as electrodes, wearers and devices do.

Each function changes the signal in place. `size` is a column with each lead's typical QRS height.
"""

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter

from training.simulator.draws import log_uniform
from training.simulator.emergencies import draw_oscillation
from training.simulator.excerpts import Excerpt, draw_stretch, slow_wander, stamp
from training.simulator.mixer import NoiseMixer


def _some_leads(size: np.ndarray, rng: Generator) -> np.ndarray:
    """A column that is true for all leads, or for a random choice that is never empty."""
    draws = rng.random(size.shape)
    return draws <= max(draws.min(), rng.choice([0.4, 1.0]))


def _bursts(excerpt: Excerpt, rng: Generator) -> np.ndarray:
    """An envelope for noise: on throughout, or for a few stretches."""
    envelope = np.full(excerpt.length, float(rng.random() < 0.45))
    for _ in range(rng.integers(1, 4)):
        burst = envelope[draw_stretch(excerpt, 0.5, 15, rng)]
        burst += np.minimum(3 * np.hanning(len(burst)), 1)
    return np.minimum(envelope, 1.3)


def change_gain(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """The gain steps up or down for a while."""
    part = excerpt.signal[:, draw_stretch(excerpt, 1, 30, rng)]
    gain = np.where(_some_leads(size, rng), log_uniform(rng, 0.12, 4), 1)
    baseline = np.median(excerpt.signal[:, ::16], axis=1, keepdims=True)
    part[:] = baseline + gain * (part - baseline)


def add_electrode_pops(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Steps that decay quickly or slowly."""
    t = np.arange(round(1.5 * excerpt.fs)) / excerpt.fs
    for _ in range(rng.integers(1, 10)):
        jolt = np.exp(-t / log_uniform(rng, 0.004, 0.3)) * -np.expm1(
            -t / log_uniform(rng, 0.001, 0.03)
        )
        heights = size * rng.normal(0, 1.5, size.shape) * _some_leads(size, rng)
        stamp(excerpt, rng.integers(excerpt.signal.shape[1], size=1), heights * jolt)


def clip(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """The amplifier saturates."""
    baseline = np.median(excerpt.signal[:, ::16], axis=1, keepdims=True)
    below, above = size * rng.uniform(0.3, 1.2, (2, *size.shape))
    np.clip(excerpt.signal, baseline - below, baseline + above, out=excerpt.signal)


def add_edge_transients(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Devices pad the ends of a strip, and filters start with a transient."""
    for end in (excerpt.signal, excerpt.signal[:, ::-1]):
        count = round(log_uniform(rng, 0.004, 0.04) * excerpt.fs)
        end[:, :count] = end[:, count, None] + size * rng.normal(0, 1, size.shape)


def add_hum_and_hiss(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Mains hum, baseline wander, and a stretch of white noise."""
    t = np.arange(excerpt.signal.shape[1]) / excerpt.fs
    for hz, tallest in ((rng.uniform(45, 65), 0.25), (log_uniform(rng, 0.1, 1), 2.0)):
        if rng.random() < 0.4:
            excerpt.signal[:] += size * rng.uniform(0, tallest) * np.sin(2 * np.pi * hz * t)
    part = excerpt.signal[:, draw_stretch(excerpt, 0.3, 60, rng)]
    strength = size * _some_leads(size, rng) * log_uniform(rng, 0.01, 1.0)
    part += strength * rng.normal(size=part.shape)


def narrow_the_band(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """As tape and wearable recorders do. The high-pass is causal, so complexes overshoot."""
    low = butter(2, log_uniform(rng, 15, 40), fs=excerpt.fs)
    high = butter(1, log_uniform(rng, 0.5, 5), "highpass", fs=excerpt.fs)
    smooth = lfilter(*low, lfilter(*low, excerpt.signal - excerpt.signal[:, -1:])[:, ::-1])[:, ::-1]
    excerpt.signal[:] = lfilter(*high, smooth - smooth[:, :1])


def add_recorded_noise(
    excerpt: Excerpt, size: np.ndarray, mixer: NoiseMixer, kind: str, rng: Generator
) -> None:
    """Two pieces of a recorded noise at another speed, blended anew for each lead."""
    steps = np.arange(excerpt.length) * mixer.fs / excerpt.fs * log_uniform(rng, 0.7, 1.6)
    columns = np.arange(round(steps[-1]) + 2)
    pieces = [np.interp(steps, columns, mixer.draw(rng, kind, len(columns))) for _ in range(2)]
    blend = rng.normal(size=(len(size), 2))
    blend *= size * _some_leads(size, rng) / np.linalg.norm(blend, axis=1, keepdims=True)
    excerpt.signal[:] += log_uniform(rng, 0.03, 0.7) * blend @ pieces * _bursts(excerpt, rng)


def add_muscle_tension(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Noise in the band of the electromyogram, steady or waxing and waning."""
    band = rng.uniform(5, 25), min(rng.uniform(40, 150), 0.45 * excerpt.fs)
    noise = lfilter(
        *butter(2, band, "bandpass", fs=excerpt.fs), rng.normal(size=excerpt.signal.shape)
    )
    noise *= np.exp(rng.choice([0, 0.5]) * slow_wander(rng, excerpt.length, 0.3 * excerpt.fs))
    strength = size * _some_leads(size, rng) * log_uniform(rng, 0.04, 0.6) / noise.std()
    excerpt.signal[:] += strength * noise * _bursts(excerpt, rng)


def add_tremor(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """Rhythmic motion, as from brushing teeth, which mimics ventricular flutter."""
    waves = draw_oscillation(len(size), excerpt.length, excerpt.fs, rng)
    strength = size * _some_leads(size, rng) * log_uniform(rng, 0.1, 1.2)
    excerpt.signal[:] += strength * waves * _bursts(excerpt, rng)


def add_compressions(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """The slow, tall pulses of chest compressions. Narrower ones could not be told from beats."""
    rate_hz = rng.uniform(0.7, 2)
    hz = rate_hz * (1 + 0.06 * slow_wander(rng, excerpt.length, excerpt.fs))
    duty = min(rng.uniform(0.22, 0.42) * rate_hz, 0.6)  # the share of a cycle above half height
    power = np.log(0.5) / np.log(np.cos(duty * np.pi / 2))
    pulses = np.abs(np.sin(np.pi * np.cumsum(hz) / excerpt.fs)) ** power
    pulses *= np.exp(0.25 * slow_wander(rng, excerpt.length, excerpt.fs)) * _bursts(excerpt, rng)
    heights = log_uniform(rng, 2, 12, size.shape) * rng.choice([-1, 1], size.shape)
    excerpt.signal[:] += np.minimum(size, 0.7) * heights * pulses


def add_swings(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> None:
    """A loose electrode swings the trace, at times from rail to rail."""
    rows, envelope = _some_leads(size, rng)[:, 0], _bursts(excerpt, rng)
    period, rail = log_uniform(rng, 0.08, 0.6) * excerpt.fs, log_uniform(rng, 1.2, 8)
    for lead, height in zip(np.flatnonzero(rows), size[rows, 0], strict=True):
        swing = slow_wander(rng, excerpt.length, period) * log_uniform(rng, 0.5, 6) * envelope
        swing *= np.exp(0.6 * slow_wander(rng, excerpt.length, 2.7 * period))
        centre = np.median(excerpt.signal[lead, ::16])
        limits = centre - rail * height, centre + rail * height
        excerpt.signal[lead] = np.clip(excerpt.signal[lead] + height * swing, *limits)


def disconnect(excerpt: Excerpt, size: np.ndarray, rng: Generator) -> tuple[np.ndarray, slice]:
    """A gap, a frozen value, a rail or bare hiss. Returns which leads are dead, and where."""
    stretch, rows = draw_stretch(excerpt, 0.2, 40, rng), _some_leads(size, rng)[:, 0]
    part = excerpt.signal[rows, stretch]
    held = part[:, :1] + size[rows] * rng.choice([0, 0, 5, np.nan])
    hiss = size[rows] * rng.choice([0, log_uniform(rng, 0.003, 0.3)]) * (not rows.all())
    excerpt.signal[rows, stretch] = held + hiss * rng.normal(size=part.shape)
    return rows, stretch
