"""The default detector: the spline's squared derivative against a threshold set for each peak.

The leads are fused by their local signal-to-noise ratio. Every peak of the fused trace, however
low, is a candidate. Small networks weigh its shape in each lead and, where that leaves doubt, its
likeness to the beats around it, its place in their rhythm, and the seconds of signal either side.
That one judgement does the work of a search back, a T-wave rule and a noise rule, and its
probability is the beat's confidence. It marks nothing in ventricular flutter or fibrillation.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import strongest_within
from cardiomark.algorithms.detection.activity_network import STEP
from cardiomark.algorithms.detection.grid import collect
from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.detection.results import Detection, Evidence
from cardiomark.algorithms.detection.snapping import place_marks
from cardiomark.algorithms.parameters import setting

CONTEXT_S = 30.0
_RADIUS_S = 0.08
_FAINTEST_NEAR_MISS_LOGIT = -3.5  # a probability of 3 %
# Two peaks nearer than this are one wide complex, unless there is little doubt about either.
_WIDEST_COMPLEX_S = 0.2
_SEPARATE_LOGIT = 1.5
_LOGITS_PER_NEPER = 6.0
_WIDEST_MARGIN_NEPERS = 1.5
_BLANKED_MARGIN = -0.5


@dataclass(frozen=True)
class AdaptiveParameters:
    """The shortest RR interval allows 330 a minute, with the grid's jitter."""

    lowest_confidence: float = setting(0.5, "Lowest confidence of a beat", "", 0.05, 0.95)
    refractory_s: float = setting(0.14, "Shortest RR interval", "s", 0.14, 0.5)


@dataclass(frozen=True)
class Verdicts:
    """Each candidate's grid point, its logit, and that logit's excess over what a beat needs."""

    points: np.ndarray
    logits: np.ndarray
    margins: np.ndarray
    eligible: np.ndarray
    """It is outside VF, and no likelier candidate lies within the refractory time."""

    @property
    def beats(self) -> np.ndarray:
        """Which candidates are beats."""
        return self.eligible & (self.margins > 0)

    @property
    def probability(self) -> np.ndarray:
        """That each candidate is a beat."""
        return 0.5 + 0.5 * np.tanh(self.logits / 2)


def choose_beats(signal: PreparedSignal, parameters: AdaptiveParameters) -> Verdicts:
    """Apply the parameters to the networks' judgement."""
    judgement, rate = signal.judgement, signal.grid.rate
    points, logits = judgement.points, judgement.logits
    needed = np.log(parameters.lowest_confidence / (1 - parameters.lowest_confidence))
    eligible = strongest_within(points, logits, parameters.refractory_s * rate)
    eligible &= strongest_within(points, logits, _WIDEST_COMPLEX_S * rate) | (
        logits > _SEPARATE_LOGIT
    )
    eligible &= ~(judgement.fibrillating | judgement.too_fast)[points // STEP]
    return Verdicts(points, logits, logits - needed, eligible)


def detect_adaptive(
    signal: PreparedSignal, parameters: AdaptiveParameters, reference: int = 0
) -> Detection:
    """Beats and near misses, marked on the `reference` row wherever that can be read."""
    verdicts = choose_beats(signal, parameters)
    shown = verdicts.eligible & (verdicts.logits > _FAINTEST_NEAR_MISS_LOGIT)
    points = verdicts.points[shown]
    rows = signal.energy.choose_leads(reference, points)
    samples = place_marks(signal.grid.source, rows, signal.grid.to_columns(points), _RADIUS_S)
    # The two slopes of one wide complex can both be drawn to its peak.
    order = np.argsort(samples, kind="stable")
    shortest = parameters.refractory_s * signal.fs
    kept = order[strongest_within(samples[order], verdicts.logits[shown][order], shortest)]
    return collect(samples[kept], verdicts.probability[shown][kept], verdicts.beats[shown][kept])


def trace_adaptive(
    signal: PreparedSignal, parameters: AdaptiveParameters, reference: int = 0
) -> Evidence:
    """The fused trace, 1 at a typical beat, and each peak's verdict in the trace's own units.

    The line passes under exactly the peaks that are beats, the closer the more doubtful the peak.
    """
    grid, fused = signal.grid, signal.judgement.fused
    verdicts, steps = choose_beats(signal, parameters), np.arange(len(fused))
    if not len(verdicts.points):
        return grid.evidence(2 * steps, fused, np.ones_like(fused))
    peaks = verdicts.points // 2
    margins = np.where(
        verdicts.eligible, verdicts.margins, np.minimum(verdicts.margins, _BLANKED_MARGIN)
    )
    nepers = np.clip(margins / _LOGITS_PER_NEPER, -_WIDEST_MARGIN_NEPERS, _WIDEST_MARGIN_NEPERS)
    return grid.evidence(2 * steps, fused, np.interp(steps, peaks, fused[peaks] * np.exp(-nepers)))
