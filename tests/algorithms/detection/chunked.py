"""Runs a detector chunk by chunk."""

import numpy as np

from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.detection.results import Detection


def detect_in_chunks(name, signal, fs, reference=0, chunk_s=600.0, **settings):
    """Cut the signal as the analysis does, and join what lies in the chunks' cores."""
    detector, pieces = DETECTORS[name], []
    step, context = round(chunk_s * fs), round(detector.context_s * fs)
    for start in range(0, signal.shape[1], step):
        first = max(start - context, 0)
        seen = signal[:, first : start + step + context]
        found = detector.detect(
            seen, fs, detector.parameters(**settings), reference=reference, first_sample=first
        )
        piece = []
        for samples, scores in (
            (found.samples + first, found.confidence),
            (found.near_misses + first, found.near_miss_scores),
        ):
            core = slice(*samples.searchsorted((start, start + step)))
            piece += [samples[core], scores[core]]
        pieces.append(piece)
    return Detection(*map(np.concatenate, zip(*pieces, strict=True)))
