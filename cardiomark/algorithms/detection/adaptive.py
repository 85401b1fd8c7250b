"""The default detector: the spline's squared derivative against a threshold set for each peak.

The leads are fused by their local signal-to-noise ratio. Every peak of the fused trace, however
low, is a candidate. Small networks weigh its shape in each lead and, where that leaves doubt, its
likeness to the beats around it and its place in their rhythm. That one judgement does the work of
a search back, a T-wave rule and a noise rule, and its probability is the beat's confidence.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import strongest_within
from cardiomark.algorithms.detection.candidates import find_candidates
from cardiomark.algorithms.detection.energy import Energy, measure_energy
from cardiomark.algorithms.detection.grid import collect, to_grid
from cardiomark.algorithms.detection.model import Detection, Evidence, setting
from cardiomark.algorithms.detection.scorer import score_candidates
from cardiomark.algorithms.detection.snapping import place_marks
from cardiomark.algorithms.weights import load_weights

CONTEXT_S = 15.0
_RADIUS_S = 0.08
_FAINTEST_NEAR_MISS_LOGIT = -3.5  # a probability of 3 %
_LOGITS_PER_NEPER = 6.0
_WIDEST_MARGIN_NEPERS = 1.5
_BLANKED_MARGIN = -0.5


@dataclass(frozen=True)
class AdaptiveParameters:
    lowest_confidence: float = setting(0.5, "Lowest confidence of a beat", "", 0.05, 0.95)
    refractory_s: float = setting(0.2, "Shortest RR interval", "s", 0.17, 0.5)


@dataclass(frozen=True)
class Verdicts:
    """Each candidate's grid point, its logit, and that logit's excess over what a beat needs."""

    points: np.ndarray
    logits: np.ndarray
    margins: np.ndarray
    unrivalled: np.ndarray  # no likelier candidate lies within the refractory time

    @property
    def beats(self) -> np.ndarray:
        return self.unrivalled & (self.margins > 0)

    @property
    def probability(self) -> np.ndarray:
        return 0.5 + 0.5 * np.tanh(self.logits / 2)


def judge_peaks(energy: Energy, fused: np.ndarray, parameters: AdaptiveParameters) -> Verdicts:
    found = find_candidates(energy, fused)
    logits = score_candidates(energy, found, load_weights("detection"))
    needed = np.log(parameters.lowest_confidence / (1 - parameters.lowest_confidence))
    unrivalled = strongest_within(found.points, logits, parameters.refractory_s * energy.grid.rate)
    return Verdicts(found.points, logits, logits - needed, unrivalled)


def detect_adaptive(
    signal: np.ndarray,
    fs: float,
    parameters: AdaptiveParameters,
    *,
    reference: int = 0,
    first_sample: int = 0,
) -> Detection:
    grid = to_grid(signal, fs, first_sample)
    energy = measure_energy(grid)
    verdicts = judge_peaks(energy, energy.fuse(), parameters)
    shown = verdicts.unrivalled & (verdicts.logits > _FAINTEST_NEAR_MISS_LOGIT)
    points = verdicts.points[shown]
    rows = energy.choose_leads(reference, points)
    samples = place_marks(grid.source, rows, grid.to_columns(points), _RADIUS_S)
    return collect(samples, verdicts.probability[shown], verdicts.beats[shown])


def trace_adaptive(
    signal: np.ndarray,
    fs: float,
    parameters: AdaptiveParameters,
    *,
    reference: int = 0,
    first_sample: int = 0,
) -> Evidence:
    """The fused trace, 1 at a typical beat, and each peak's verdict in the trace's own units.

    The line passes under exactly the peaks that are beats, the closer the more doubtful the peak.
    """
    grid = to_grid(signal, fs, first_sample)
    energy = measure_energy(grid)
    fused = energy.fuse()
    verdicts, steps = judge_peaks(energy, fused, parameters), np.arange(len(fused))
    if not len(verdicts.points):
        return grid.evidence(2 * steps, fused, np.ones_like(fused))
    peaks = verdicts.points // 2
    margins = np.where(
        verdicts.unrivalled, verdicts.margins, np.minimum(verdicts.margins, _BLANKED_MARGIN)
    )
    nepers = np.clip(margins / _LOGITS_PER_NEPER, -_WIDEST_MARGIN_NEPERS, _WIDEST_MARGIN_NEPERS)
    return grid.evidence(2 * steps, fused, np.interp(steps, peaks, fused[peaks] * np.exp(-nepers)))
