"""Proposes a WFDB label, a confidence and a cluster for every beat of a recording."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes import grouping
from cardiomark.algorithms.classes.clusters import cluster_beats, split_cluster
from cardiomark.algorithms.classes.series import (
    log_intervals,
    overlapping_blocks,
    running_quantiles,
)
from cardiomark.algorithms.rhythm.fibrillation import flag_fibrillation

__all__ = ["BeatClasses", "classify_beats", "split_cluster"]


@dataclass(frozen=True)
class BeatClasses:
    """One value for each beat in every array."""

    cluster: np.ndarray
    symbol: np.ndarray
    confidence: np.ndarray
    distance: np.ndarray


def classify_beats(
    beats: np.ndarray, fs: float, shapes: np.ndarray, broken: np.ndarray
) -> BeatClasses:
    """Label the beats of a whole recording; `broken` marks those after a gap or noise."""
    symbol, confidence = np.full(len(beats), "N"), np.ones(len(beats), np.float32)
    if not len(beats):
        return BeatClasses(np.zeros(0, np.int32), symbol, confidence, confidence.copy())
    for rows, kept in overlapping_blocks(len(beats), 2000, 64):
        scales = grouping.lead_scales(shapes[rows])
        qrs = grouping.scaled(shapes[rows], "qrs", scales)
        matcher = grouping.Matcher(qrs, grouping.lead_weights(shapes[rows], scales))
        templates = grouping.find_groups(matcher, 0.06, 1).templates
        if not len(templates):
            continue
        unlike = matcher.distances(templates, slice(None))[:, 0]
        rr = log_intervals(beats[rows] / fs, broken[rows])
        early = running_quantiles(rr, 8, 0.6)[0] - rr
        odds = 12 * (unlike - 0.35) + 10 * np.clip(early, 0, 0.25)
        symbol[rows][kept] = np.where(odds > 0, "V", np.where(early > 0.2, "A", "N"))[kept]
        confidence[rows][kept] = 1 / (1 + np.exp(-np.abs(odds[kept])))
    symbol[(symbol == "A") & flag_fibrillation(beats, fs, symbol, shapes, broken)] = "N"
    cluster, distance = cluster_beats(shapes, symbol)
    return BeatClasses(cluster, symbol, confidence, distance)
