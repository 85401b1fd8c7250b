"""Maternal and fetal beats from abdominal leads."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.detection.fetal.cancellation import cancel_maternal
from cardiomark.algorithms.detection.fetal.conditioning import (
    COARSE_HZ,
    STEP,
    band_pass,
    condition,
    cut,
    moving_mean,
    paste,
)
from cardiomark.algorithms.detection.fetal.matched import Match, match_beats, maternal_excess
from cardiomark.algorithms.detection.fetal.maternal import find_maternal
from cardiomark.algorithms.detection.fetal.sources import candidate_sources
from cardiomark.algorithms.detection.fetal.tracking import Rhythm, track
from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.detection.two_stream import TwoStreamParameters, detect_two_stream

CONTEXT_S = 10.0

_SEED = Rhythm(0.28, 0.7, (0.33, 0.55), 3.0, change_s=0.012, jump_cost=8.0, stride=2)
_FINAL = Rhythm(0.24, 1.0, (0.33, 0.55), 3.0, change_s=0.006, jump_cost=8.0, stride=1)
_SEED_BAND_HZ = (14.0, 50.0)
_SEEDS = 3
_LOW_HZ = 8.0
# A train that is fitted to bare noise still gathers one to three nats a beat.
_LEAST_USUAL_EVIDENCE = 3.0
_EVIDENCE_BEATS = 71
_FETAL_SPEED = 2.0  # a fetal heart over an adult's


@dataclass(frozen=True, eq=False)
class FetalResult:
    """Beats are samples of the signal. `trace`, the separated fetal source, has the same rate."""

    maternal: np.ndarray
    maternal_confidence: np.ndarray
    fetal: np.ndarray
    fetal_confidence: np.ndarray
    trace: np.ndarray


def detect_fetal(
    signal: np.ndarray, fs: float, two_stream: TwoStreamParameters | None = None
) -> FetalResult:
    """Cancel the mother's complexes, seed a train from the best source, then refine it.

    `signal` is (lead, sample). Given `two_stream`, that detector finds the fetal beats in the
    separated trace, in place of the tracker whose train only shaped the filter.
    """
    length = signal.shape[1]
    leads = condition(signal, fs) if length >= 3 * fs else None
    if leads is None or not len(leads.fine):
        none = np.empty(0, dtype=np.int64)
        return FetalResult(none, np.empty(0), none, np.empty(0), np.zeros(length, np.float32))
    maternal, maternal_confidence = find_maternal(leads.fine)
    coarse_maternal = maternal // STEP
    residual = cancel_maternal(leads.fine, maternal, 0.0)
    coarse = band_pass(residual[:, ::STEP], COARSE_HZ, _LOW_HZ, None)
    sources = candidate_sources(band_pass(coarse, COARSE_HZ, *_SEED_BAND_HZ))
    energy = moving_mean(sources**2, 5)
    energy /= maternal_excess(energy, coarse_maternal)
    evidence = 2 * np.log1p(energy / 2) - 1.5
    seeds = sorted(track(evidence, _SEED), key=lambda train: -train[1])[:_SEEDS]
    refined = [_refine(coarse, beats, coarse_maternal, _SEED, 2) for beats, _ in seeds]
    beats = max(refined, key=lambda train: train[1])[0]
    windows = cut(residual, beats * STEP, 50, 50)
    shape = np.median(windows, axis=0) * np.hanning(101) ** 0.5
    fetal = paste(np.broadcast_to(shape, windows.shape), beats * STEP, 50, residual.shape[1])
    residual = cancel_maternal(leads.fine, maternal, fetal)
    coarse = band_pass(residual[:, ::STEP], COARSE_HZ, _LOW_HZ, None)
    beats, _, match = _refine(coarse, beats, coarse_maternal, _FINAL, 2)
    recorded = leads.live.max(axis=0)
    if two_stream is not None:
        beats = _detect_two_stream(match.output, two_stream)
    beats = beats[recorded[beats * STEP]]
    beats = beats[_is_supported(match.evidence[beats])]
    seen = recorded.take(maternal, mode="clip")
    confidence = 1 / (1 + np.exp(-match.evidence[beats]))
    trace = np.interp(
        np.arange(length) * leads.ratio / STEP, np.arange(coarse.shape[1]), match.output
    )
    return FetalResult(
        np.clip(np.rint(maternal[seen] / leads.ratio), 0, length - 1).astype(np.int64),
        maternal_confidence[seen],
        np.minimum(np.rint(beats * STEP / leads.ratio), length - 1).astype(np.int64),
        confidence,
        (trace * np.abs(shape).max()).astype(np.float32),
    )


def _detect_two_stream(trace: np.ndarray, parameters: TwoStreamParameters) -> np.ndarray:
    """Stating a lower rate scales all of the detector's time constants alike."""
    return detect_two_stream(
        PreparedSignal(trace[None], COARSE_HZ / _FETAL_SPEED), parameters
    ).samples


def _is_supported(evidence: np.ndarray) -> np.ndarray:
    """The tracker always finds a train, so one that the signal does not bear out must go."""
    from scipy.ndimage import median_filter

    return median_filter(evidence, _EVIDENCE_BEATS, mode="mirror") >= _LEAST_USUAL_EVIDENCE


def _refine(
    coarse: np.ndarray, beats: np.ndarray, maternal: np.ndarray, rhythm: Rhythm, rounds: int
) -> tuple[np.ndarray, float, Match]:
    for _ in range(rounds):
        match = match_beats(coarse, beats, maternal)
        beats, score = track(match.evidence[None], rhythm)[0]
    return beats, score, match
