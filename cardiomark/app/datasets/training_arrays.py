"""Marks as arrays for machine learning: a class for each sample, and windows around beats."""

from collections.abc import Sequence

import numpy as np

from cardiomark.algorithms.spans import as_spans, contains
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import WAVE_REACH_S

_READ_AT_ONCE_S = 300.0


def wave_classes(recording: Recording, marks: Annotations, start: int, stop: int) -> np.ndarray:
    """`(lead, sample)`: 1 in a P wave, 2 in a QRS, 3 in a T wave, from onset to offset; else 0."""
    reach, samples = marks.samples(WAVE_REACH_S), np.arange(start, stop)
    waves = marks.waves.between(start - reach, stop + reach)
    classes = np.zeros((len(recording.leads), len(samples)), np.uint8)
    for row, lead in enumerate(recording.leads):
        for kind in np.unique(waves["kind"]).tolist():
            own = waves[(waves["lead"] == lead) & (waves["kind"] == kind)]
            classes[row, contains(as_spans(own["onset"], own["offset"] + 1), samples)] = kind + 1
    return classes


def episode_classes(
    recording: Recording, marks: Annotations, start: int, stop: int, labels: Sequence[str]
) -> np.ndarray:
    """`(lead, sample)`: `i + 1` in an episode of `labels[i]`, else 0. The earlier label wins."""
    samples, episodes = np.arange(start, stop), list_episodes(marks)
    classes = np.zeros((len(recording.leads), len(samples)), np.min_scalar_type(len(labels)))
    for number, label in reversed(list(enumerate(labels, 1))):
        for row, lead in enumerate(recording.leads):
            own = [e for e in episodes if e.label == label and e.lead in (lead, rows.ALL_LEADS)]
            spans = as_spans([each.start for each in own], [each.stop for each in own])
            classes[row, contains(spans, samples)] = number
    return classes


def windows_around(
    recording: Recording, samples: np.ndarray, before: int, after: int
) -> np.ndarray:
    """Float32 `(beat, lead, before + after)` in mV for sorted `samples`; NaN beyond the ends."""
    windows = np.empty((len(samples), len(recording.leads), before + after), np.float32)
    blocks = samples // round(_READ_AT_ONCE_S * recording.fs)
    for chosen in np.split(np.arange(len(samples)), np.flatnonzero(np.diff(blocks)) + 1):
        if len(chosen):
            first, last = int(samples[chosen[0]]), int(samples[chosen[-1]])
            signal = recording.read(first - before, last + after)
            places = (samples[chosen] - first)[:, None] + np.arange(before + after)
            windows[chosen] = signal[:, places].transpose(1, 0, 2)
    return windows
