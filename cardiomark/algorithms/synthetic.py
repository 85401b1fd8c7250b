"""Generates an ambulatory ECG with known beats and waves, for the demo and the tests."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.waves import QRS, WAVE, P, T

LEAD_NAMES = ("II", "V1", "V5")

# Each wave is a sum of Gaussians: (centre s, width s, height in mV for each lead).
_Bump = tuple[float, float, tuple[float, float, float]]
_SINUS_P: list[_Bump] = [(-0.165, 0.021, (0.15, 0.07, 0.10))]
_ECTOPIC_P: list[_Bump] = [(-0.14, 0.018, (-0.11, 0.09, -0.06))]
_NARROW_QRS: list[_Bump] = [
    (-0.026, 0.007, (-0.09, 0.22, -0.12)),
    (0.0, 0.0095, (1.15, -0.45, 1.45)),
    (0.024, 0.0085, (-0.24, -0.62, -0.28)),
]
_WIDE_QRS: list[_Bump] = [(0.0, 0.024, (-1.35, 1.2, -0.9)), (0.045, 0.018, (-0.35, 0.4, -0.4))]
_UPRIGHT_T: list[_Bump] = [(0.22, 0.048, (0.16, -0.06, 0.2)), (0.26, 0.032, (0.2, -0.08, 0.26))]
_DISCORDANT_T: list[_Bump] = [(0.27, 0.058, (0.48, -0.42, 0.36))]
_BOUNDARY_WIDTHS = 2.4


@dataclass(frozen=True)
class SyntheticEcg:
    """A (lead, sample) signal in mV with its true beats, `WAVE` rows and spans of AF."""

    signal: np.ndarray
    fs: float
    lead_names: tuple[str, ...]
    beats: np.ndarray
    symbols: np.ndarray
    waves: np.ndarray
    fibrillation: list[tuple[int, int]]


def generate_ambulatory(
    duration_s: float,
    fs: float = 250.0,
    seed: int = 0,
    *,
    ectopy: bool = True,
    events: bool = True,
    noise_mv: float = 0.008,
    rate_bpm: float = 72.0,
) -> SyntheticEcg:
    """Three leads of sinus rhythm with premature atrial and ventricular beats.

    With `events`, ten minutes or more also hold bigeminy, a ventricular run, a pause, a stretch
    of atrial fibrillation and a burst of muscle noise.
    """
    rng = np.random.default_rng(seed)
    events = events and duration_s >= 600
    fibrillation_s = (0.6 * duration_s, 0.7 * duration_s) if events else (0.0, 0.0)
    times, symbols = _plan_beats(duration_s, rate_bpm, ectopy, events, fibrillation_s, rng)
    beats = np.rint(times * fs).astype(np.int64)
    t = np.arange(round(duration_s * fs)) / fs
    signal = np.zeros((len(LEAD_NAMES), len(t)))
    rows = []
    for index, (beat, symbol) in enumerate(zip(beats, symbols, strict=True)):
        fibrillating = fibrillation_s[0] <= times[index] < fibrillation_s[1]
        following_s = times[index + 1] - times[index] if index + 1 < len(times) else 1.0
        for kind, bumps in _beat_waves(symbol, fibrillating, min(60 / rate_bpm, following_s + 0.2)):
            bounds = _add_wave(signal, fs, beat, bumps)
            rows += [(index, lead, kind, *bounds, 1.0) for lead in range(len(LEAD_NAMES))]
    signal *= 1 + 0.04 * np.sin(2 * np.pi * 0.25 * t)
    signal += 0.05 * np.sin(2 * np.pi * 0.17 * t + np.arange(3)[:, None])
    signal += rng.normal(0, noise_mv, signal.shape)
    if events:
        inside = (t >= fibrillation_s[0]) & (t < fibrillation_s[1])
        phase = 2 * np.pi * np.cumsum(6.5 + rng.normal(0, 8, inside.sum())) / fs
        signal[:, inside] += np.outer([0.03, 0.06, 0.02], np.sin(phase))
        noisy = np.abs(t - 0.85 * duration_s) < 4
        signal[:, noisy] += rng.normal(0, 0.3, (3, noisy.sum()))
    waves = np.sort(np.array(rows, dtype=WAVE), order=["lead", "onset"])
    spans = [(round(fibrillation_s[0] * fs), round(fibrillation_s[1] * fs))] if events else []
    return SyntheticEcg(signal, fs, LEAD_NAMES, beats, symbols, _without_overlap(waves), spans)


def _plan_beats(
    duration_s: float,
    rate_bpm: float,
    ectopy: bool,
    events: bool,
    fibrillation_s: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    # "-" stands for a sinus beat that fails to appear.
    scripts = [(0.2, "NVNVNVNVNVN"), (0.35, "NVVVVN"), (0.45, "N--N")] if events else []
    times, symbols, queued = [0.5], ["N"], ""
    while True:
        now = times[-1]
        drift = 0.06 * np.sin(now / 47) + 0.03 * np.sin(now * 1.57) + 0.02 * np.sin(now * 0.6)
        sinus_s = 60 / rate_bpm * (1 + drift + rng.normal(0, 0.008))
        if scripts and now >= scripts[0][0] * duration_s:
            queued = scripts.pop(0)[1]
        skipped = len(queued) - len(queued.lstrip("-"))
        symbol, queued = queued[skipped : skipped + 1] or "N", queued[skipped + 1 :]
        if ectopy and not queued and not skipped and len(symbols) % 13 == 6:
            symbol = "VAV"[len(symbols) // 13 % 3]
        if fibrillation_s[0] <= now < fibrillation_s[1]:
            symbol, share = "N", rng.uniform(0.55, 1.2)
        else:
            recovery = {"V": 1.36, "A": 1.12}.get(symbols[-1], 1.0)
            share = {"V": 0.64, "A": 0.68}.get(symbol, recovery + 1.2 * skipped)
        if now + share * sinus_s > duration_s - 0.5:
            return np.array(times), np.array(symbols)
        times.append(now + share * sinus_s)
        symbols.append(symbol)


def _beat_waves(symbol: str, fibrillating: bool, cycle_s: float) -> list[tuple[int, list[_Bump]]]:
    stretch = np.sqrt(min(cycle_s, 1.2) / 0.83)
    t_wave = _DISCORDANT_T if symbol == "V" else _UPRIGHT_T
    waves = [
        (QRS, _WIDE_QRS if symbol == "V" else _NARROW_QRS),
        (T, [(centre * stretch, width * stretch, heights) for centre, width, heights in t_wave]),
    ]
    if symbol != "V" and not fibrillating:
        waves.insert(0, (P, _ECTOPIC_P if symbol == "A" else _SINUS_P))
    return waves


def _add_wave(signal: np.ndarray, fs: float, beat: int, bumps: list[_Bump]) -> tuple[int, int, int]:
    """Draw one wave and return its onset, peak and offset."""
    first = max(beat - round(0.3 * fs), 0)
    t = (np.arange(first, min(beat + round(0.65 * fs), signal.shape[1])) - beat) / fs
    wave = np.sum(
        [np.outer(mv, np.exp(-0.5 * ((t - centre) / width) ** 2)) for centre, width, mv in bumps],
        axis=0,
    )
    signal[:, first : first + len(t)] += wave
    onset_s = min(centre - _BOUNDARY_WIDTHS * width for centre, width, _ in bumps)
    offset_s = max(centre + _BOUNDARY_WIDTHS * width for centre, width, _ in bumps)
    peak = first + int(np.argmax(np.abs(wave[0])))
    return beat + round(onset_s * fs), peak, beat + round(offset_s * fs)


def _without_overlap(waves: np.ndarray) -> np.ndarray:
    """End a T wave where an early beat begins, and drop what then has no room."""
    same_lead = waves["lead"][:-1] == waves["lead"][1:]
    trimmed = np.minimum(waves["offset"][:-1], waves["onset"][1:])
    waves["offset"][:-1] = np.where(same_lead, trimmed, waves["offset"][:-1])
    return waves[waves["peak"] < waves["offset"]]
