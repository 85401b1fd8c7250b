"""Draws the excerpts that the detector's three networks learn from, and labels them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import median_filter, uniform_filter1d

from cardiomark.algorithms.detection.activity_network import (
    BEATING,
    FIBRILLATION,
    STANDSTILL,
    STEP,
    TACHYCARDIA,
    TOO_FAST,
    UNREADABLE,
)
from cardiomark.algorithms.detection.grid import Grid, to_grid
from cardiomark.algorithms.matching import lies_near, match_marks
from training.detection.sources import Source
from training.simulator import artefacts, emergencies, recomposition
from training.simulator.draws import log_uniform
from training.simulator.excerpts import (
    ANY_ACTIVITY,
    DURATION_S,
    FROM_BEATS,
    Excerpt,
    any_of,
    typical_height,
)
from training.simulator.mixer import MOTION, MUSCLE, NoiseMixer

_SHARES = {
    "mitdb": 0.2, "svdb": 0.13, "qtdb": 0.03, "ludb": 0.07, "cudb": 0.12, "vfdb": 0.12,
    "true alarms": 0.05, "false alarms": 0.09, "cinc2017": 0.1, "noisy strips": 0.06,
    "resting": 0.03,
}  # fmt: skip
_WITH_EVERY_BEAT = ("mitdb", "svdb", "qtdb", "ludb")
_NOISY_ALREADY = ("true alarms", "false alarms", "cinc2017", "noisy strips")
_LEAD_COUNT_SHARES = {1: 0.48, 2: 0.46, 4: 0.06}
_MATCH_S = 0.15
_SAME_COMPLEX_S = 0.1
# The steepest noise over the steepest slope of a QRS, in the best lead. Between, either is right.
_READABLE_BELOW, _UNREADABLE_ABOVE = 0.45, 1.0
_VF_TOLERANCE = 2.5  # VF is to be named through more noise than beats are


@dataclass(frozen=True)
class Example:
    """An excerpt on the detector's grid. Positions are grid points."""

    group: str
    grid: Grid
    beats: np.ndarray
    labelled: np.ndarray
    """For each point, whether `beats` is complete there."""
    activity: np.ndarray
    """For each step of the activity network, the mask of the classes that may hold."""
    expected: tuple[int, float]

    def label_candidates(self, points: np.ndarray) -> np.ndarray:
        """1 for the candidate nearest to each beat, -1 where either answer is fair, else 0."""
        labels = np.where(lies_near(points, self.beats, _SAME_COMPLEX_S * self.grid.rate), -1, 0)
        labels[match_marks(self.beats, points, _MATCH_S * self.grid.rate)[1]] = 1
        return np.where(self.labelled[points], labels, -1)


def draw_example(sources: dict[str, list[Source]], mixer: NoiseMixer, rng: Generator) -> Example:
    """A random excerpt of a random record, often with a generated rhythm and with noise."""
    group = str(rng.choice(list(_SHARES), p=list(_SHARES.values())))
    source = sources[group][rng.integers(len(sources[group]))]
    annotated = group in _WITH_EVERY_BEAT
    untouched = rng.random() < (0.25 if annotated else 0.7 if group in _NOISY_ALREADY else 0.5)
    excerpt = _pick_leads(_crop(source, annotated and not untouched, rng), untouched, rng)
    noise = np.zeros(excerpt.length)
    if not untouched:
        size = typical_height(excerpt.signal, excerpt.fs, excerpt.beats)
        if annotated and len(excerpt.beats) >= 4 and np.diff(excerpt.beats).mean() > excerpt.fs / 3:
            excerpt = _change_rhythm(excerpt, size, group, rng)
        excerpt, noise = _corrupt(excerpt, size, mixer, 1.0 if annotated else 0.5, rng)
    # Size in mV tells fine VF from asystole, and lone P waves from beats; elsewhere it must not.
    longest_s = np.diff(excerpt.beats, prepend=0, append=excerpt.length).max() / excerpt.fs
    any_gain = annotated and longest_s < 4 and rng.random() < 0.08
    gain = log_uniform(rng, 0.04, 100) if any_gain else log_uniform(rng, 0.6, 1.7)
    return _on_grid(group, replace(excerpt, signal=gain * excerpt.signal), noise)


def _crop(source: Source, may_race: bool, rng: Generator) -> Excerpt:
    """Misstating the rate stretches time; the fastest stand in for infants, and beyond."""
    record, speed = source.excerpt, log_uniform(rng, 0.78, 1.25)
    if may_race and record.length > 300 * record.fs and rng.random() < 0.09:
        speed = log_uniform(rng, 1.25, 4) if rng.random() < 0.75 else rng.uniform(4, 8)
    record = replace(record, fs=record.fs * speed)
    length = min(round(DURATION_S * record.fs), record.length)
    start = rng.integers(record.length - length + 1)
    if len(source.events) and (rng.random() < 0.5 or record.expected[0]):
        start = np.clip(rng.choice(source.events) - rng.integers(length), 0, record.length - length)
    return record.cropped(int(start), int(start) + length)


def _pick_leads(excerpt: Excerpt, untouched: bool, rng: Generator) -> Excerpt:
    """Some of the leads; or blends of them, which are what other electrode sites would see."""
    count = rng.choice(list(_LEAD_COUNT_SHARES), p=list(_LEAD_COUNT_SHARES.values()))
    available = len(excerpt.signal)
    if available == 1 or (count <= available and (untouched or rng.random() < 0.6)):
        rows = rng.permutation(available)[:count]
        mixing = np.eye(available)[rows] * rng.choice([-1, 1], (len(rows), 1))
    else:
        mixing = rng.normal(size=(count, available))
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    return replace(excerpt, signal=mixing @ excerpt.signal)


def _change_rhythm(excerpt: Excerpt, size: np.ndarray, group: str, rng: Generator) -> Excerpt:
    if rng.random() < (0.8 if group == "ludb" else 0.22):
        excerpt = recomposition.recompose(excerpt, rng)
    elif rng.random() < 0.15:
        excerpt = recomposition.add_interpolated_beats(excerpt, size, rng)
    for chance, add_waves in (
        (0.17, recomposition.add_tall_waves),
        (0.06, recomposition.add_flutter_waves),
    ):
        if rng.random() < chance:
            add_waves(excerpt, size, rng)
    for chance, add_rhythm in (
        (0.15, emergencies.add_tachycardia),
        (0.12, emergencies.add_ventricular_bursts),
        (0.06, emergencies.add_complete_block),
        (0.07, emergencies.add_blunt_rhythm),
        (0.07, emergencies.add_restless_rhythm),
        (0.07, emergencies.add_fibrillation),
        (0.12, emergencies.add_standstill),
    ):
        if rng.random() < chance:
            excerpt = add_rhythm(excerpt, size, rng)
    return excerpt


def _corrupt(
    excerpt: Excerpt, size: np.ndarray, mixer: NoiseMixer, odds: float, rng: Generator
) -> tuple[Excerpt, np.ndarray]:
    """Returns also, for each sample, the noise's ratio to the complexes in the best lead."""
    for chance, change in (
        (0.1, recomposition.add_pacing_spikes),
        (0.1, artefacts.narrow_the_band),
    ):
        if rng.random() < chance:
            change(excerpt, size, rng)
    if (excerpt.activity == any_of(FIBRILLATION)).mean() > 0.7:
        for chance, change in (
            (0.5, artefacts.add_compressions),
            (0.3, artefacts.add_electrode_pops),
        ):
            if rng.random() < chance:
                change(excerpt, size, rng)
    clean = excerpt.signal.copy()
    for chance, change in (
        (0.03, artefacts.add_compressions),  # so that they alone do not mean VF
        (0.17, artefacts.add_electrode_pops),
        (0.3, artefacts.add_hum_and_hiss),
        (0.12, artefacts.add_muscle_tension),
        (0.07, artefacts.add_tremor),
        (0.07, artefacts.add_swings),
    ):
        if rng.random() < odds * chance:
            change(excerpt, size, rng)
    for kind in (MOTION, MUSCLE):
        if rng.random() < odds * 0.27:
            artefacts.add_recorded_noise(excerpt, size, mixer, kind, rng)
    noise = _noise_ratio(excerpt, clean, size)
    for chance, change in (
        (0.1, artefacts.change_gain),
        (0.08, artefacts.clip),
        (0.15, artefacts.add_edge_transients),
    ):
        if rng.random() < chance:
            change(excerpt, size, rng)
    if rng.random() < 0.12:
        rows, stretch = artefacts.disconnect(excerpt, size, rng)
        if rows.all():
            excerpt = excerpt.without_beats_in(stretch)
            reach = round(excerpt.fs)
            excerpt.activity[max(stretch.start - reach, 0) : stretch.stop + reach] = ANY_ACTIVITY
            excerpt = replace(excerpt, expected=(0, 0.0))
        else:
            noise[rows, stretch] = np.inf
    best = noise.min(axis=0)
    if best.max() > _READABLE_BELOW and excerpt.expected[0] != any_of(UNREADABLE):
        excerpt = replace(excerpt, expected=(0, 0.0))
    return excerpt, best


def _noise_ratio(excerpt: Excerpt, clean: np.ndarray, size: np.ndarray) -> np.ndarray:
    """(lead, sample): the added noise's usual steepest slope in 0.4 s, over that of a QRS."""
    width, part = max(round(0.02 * excerpt.fs), 2), round(0.4 * excerpt.fs)

    def slopes(signal: np.ndarray) -> np.ndarray:
        smooth = uniform_filter1d(signal, width)
        return np.abs(smooth[:, width:] - smooth[:, :-width])

    beat = typical_height(slopes(clean), excerpt.fs, excerpt.beats)
    beat = np.maximum(beat, 0.15 * size)
    noise = slopes(excerpt.signal - clean)
    peaks = np.maximum.reduceat(noise, np.arange(0, noise.shape[1], part), axis=1)
    ratio = median_filter(peaks, (1, 5), mode="nearest") / beat
    return ratio[:, np.minimum(np.arange(excerpt.length) // part, ratio.shape[1] - 1)]


def _activity_of_beats(excerpt: Excerpt, samples: np.ndarray) -> np.ndarray:
    """The masks at these samples, as the intervals and the beats' classes imply them."""
    edges = np.concatenate(([0], excerpt.beats, [excerpt.length]))
    rr_s = np.diff(edges) / excerpt.fs
    masks = np.full(len(rr_s), any_of(BEATING))
    wide = np.concatenate(([False], excerpt.ventricular, [False]))
    quick = wide[:-1] & wide[1:] & (rr_s < 0.65)
    run = (
        np.convolve(np.convolve(quick & (rr_s < 0.52), np.ones(3))[1:-1] == 3, np.ones(3))[1:-1] > 0
    )
    masks[np.convolve(quick, np.ones(3))[1:-1] > 0] |= any_of(TACHYCARDIA)
    masks[run] = any_of(TACHYCARDIA)
    masks[run & (rr_s < 0.27)] |= any_of(FIBRILLATION)
    usual_s = median_filter(rr_s, 7, mode="mirror")
    masks[usual_s < 0.176] |= any_of(TOO_FAST)
    masks[usual_s < 0.16] = any_of(TOO_FAST)
    masks[rr_s > 1.3] = any_of(BEATING, STANDSTILL)
    interval = np.clip(edges.searchsorted(samples, "right") - 1, 0, len(rr_s) - 1)
    silent = (
        (rr_s[interval] > 1.7)
        & (samples > edges[interval] + 0.55 * excerpt.fs)
        & (samples < edges[interval + 1] - 0.3 * excerpt.fs)
    )
    return np.where(silent, any_of(STANDSTILL), masks[interval])


def _on_grid(group: str, excerpt: Excerpt, noise: np.ndarray) -> Example:
    grid = to_grid(excerpt.signal, excerpt.fs)
    exact = grid.source.to_signal(grid.to_columns(np.arange(grid.values.shape[1])))
    samples = np.clip(exact, 0, excerpt.length - 1).astype(int)
    middles = samples[STEP // 2 :: STEP]
    given, implied = excerpt.activity[middles], _activity_of_beats(excerpt, middles)
    activity = np.where(given == FROM_BEATS, implied, given)
    labelled = excerpt.labelled[samples] & np.repeat(activity & any_of(TOO_FAST) == 0, STEP)
    labelled |= excerpt.labelled[samples] & np.repeat(given == ANY_ACTIVITY, STEP)
    ratio = noise[middles] / np.where(given == any_of(FIBRILLATION), _VF_TOLERANCE, 1)
    activity[ratio > _READABLE_BELOW] |= any_of(UNREADABLE)
    activity[ratio > _UNREADABLE_ABOVE] = any_of(UNREADABLE)
    activity[~grid.alive(STEP)] = ANY_ACTIVITY
    # The networks read only the grid, and the full-rate samples would fill the memory.
    slim = replace(grid.source, samples=np.empty((0, 0)), missing=np.empty((0, 0), bool))
    return Example(
        group,
        replace(grid, source=slim),
        exact.searchsorted(excerpt.beats),
        labelled,
        activity.astype(np.uint8),
        excerpt.expected,
    )
