"""Proposes a WFDB label, a confidence and a cluster for every beat of a recording."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import overlapping_blocks
from cardiomark.algorithms.classes.clusters import cluster_beats, split_cluster
from cardiomark.algorithms.classes.features import describe_beats
from cardiomark.algorithms.classes.intervals import log_intervals
from cardiomark.algorithms.classes.network import run_network, softmax
from cardiomark.algorithms.classes.pacing import find_paced
from cardiomark.algorithms.rhythm.fibrillation import flag_fibrillation
from cardiomark.algorithms.weights import load_weights

__all__ = ["BeatClasses", "classify_beats", "split_cluster"]

# The network gives the first five, "Q" being its word for a mark that is no beat at all.
_SYMBOLS = np.array(list("NAVFQ/f"))
_NORMAL, _ATRIAL, _VENTRICULAR, _FUSION, _UNKNOWN, _PACED, _PACED_FUSION = range(len(_SYMBOLS))
# About twenty minutes: long enough to know the patient, short enough to follow posture.
_BLOCK_BEATS = 1600
_MARGIN_BEATS = 48
_PACING_CONFIDENCE = {_PACED: 0.99, _PACED_FUSION: 0.8}
_SURE = 0.9


@dataclass(frozen=True)
class BeatClasses:
    """One value for each beat in every array; `confidence` estimates that the label is right."""

    cluster: np.ndarray
    symbol: np.ndarray
    confidence: np.ndarray
    distance: np.ndarray


def classify_beats(
    beats: np.ndarray, fs: float, shapes: np.ndarray, broken: np.ndarray
) -> BeatClasses:
    """Label the beats of a whole recording; `broken` marks those after a gap or noise."""
    chances = np.zeros((len(beats), len(_SYMBOLS)), np.float32)
    for rows, kept in overlapping_blocks(len(beats), _BLOCK_BEATS, _MARGIN_BEATS):
        chances[rows][kept] = _weigh_classes(beats[rows], fs, shapes[rows], broken[rows])[kept]
    # No beat is premature where the atria keep no time.
    fibrillating = flag_fibrillation(beats, fs, _SYMBOLS[chances.argmax(axis=1)], shapes, broken)
    chances[fibrillating, _NORMAL] += chances[fibrillating, _ATRIAL]
    chances[fibrillating, _ATRIAL] = 0
    best, confidence = chances.argmax(axis=1), chances.max(axis=1)
    chances[np.arange(len(beats)), best] = 0
    # Doubtful beats are clustered by what else they may be, so that one key can correct them.
    rival = np.where((confidence < _SURE) & (best != _UNKNOWN), chances.argmax(axis=1), best)
    cluster, distance = cluster_beats(shapes, best, rival)
    # The surer it is that a mark is no beat, the more it needs a person.
    confidence = np.where(best == _UNKNOWN, np.minimum(1 - confidence, 0.5), confidence)
    return BeatClasses(cluster, _SYMBOLS[best], np.clip(confidence, 0, 1), distance)


def _weigh_classes(
    beats: np.ndarray, fs: float, shapes: np.ndarray, broken: np.ndarray
) -> np.ndarray:
    """The (beat, class) probabilities of one block."""
    chances = np.zeros((len(beats), len(_SYMBOLS)), np.float32)
    visible = shapes["gain"].any(axis=1)
    if visible.any():
        features, group = describe_beats(beats, fs, shapes, broken)
        chances[:, :_PACED] = softmax(run_network(load_weights("classes", "beats"), features))
        rr = log_intervals(beats / fs + shapes["centre_s"], broken)
        paced = find_paced(shapes, group, rr, chances[:, _VENTRICULAR] > 0.5)
        for index, confidence in _PACING_CONFIDENCE.items():
            chances[paced == _SYMBOLS[index]] *= 1 - confidence
            chances[paced == _SYMBOLS[index], index] = confidence
    chances[~visible] = np.arange(len(_SYMBOLS)) == _UNKNOWN
    return chances
