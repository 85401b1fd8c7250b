"""Runs the chosen delineator on a stretch of a recording."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.blocks import epoch_samples
from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.waves import WAVE, P, T
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import WAVE_REACH_S
from cardiomark.app.review.merge import replace_waves, to_wave_rows
from cardiomark.app.review.settings import NONE, AnalysisSettings


@dataclass(frozen=True)
class Delineation:
    """WAVE rows, and the samples of the beats that their `beat` column counts."""

    waves: np.ndarray
    """With absolute samples and channel indices."""
    beat_samples: np.ndarray


def analysed_leads(recording: Recording, settings: AnalysisSettings) -> tuple[int, ...]:
    """The channels that the settings name, or else all ECG leads."""
    return settings.leads or recording.leads


def widened(recording: Recording, span: tuple[int, int], margin_s: float) -> tuple[int, int]:
    """A span with a margin on both sides, as far as the recording goes."""
    margin = round(margin_s * recording.fs)
    return max(span[0] - margin, 0), min(span[1] + margin, recording.length)


def delineation_context_s(settings: AnalysisSettings) -> float:
    """The signal and beats that the chosen delineator needs either side of a chunk."""
    return 0.0 if settings.delineator == NONE else DELINEATORS[settings.delineator].context_s


def delineation_grid(fs: float) -> int:
    """Chunks that begin and end on multiples of this many samples repeat no work."""
    return epoch_samples(fs)


def delineate_span(
    recording: Recording, settings: AnalysisSettings, marks: Annotations, span: tuple[int, int]
) -> Delineation:
    """The waves of the whole minutes that a span touches, so the same wherever it was cut."""
    return _delineate_beats(recording, settings, marks, whole_minutes(recording, span))


def whole_minutes(recording: Recording, span: tuple[int, int]) -> tuple[int, int]:
    """A span, widened to the `delineation_grid`."""
    grid = delineation_grid(recording.fs)
    return span[0] - span[0] % grid, span[1] + -span[1] % grid


def _delineate_beats(
    recording: Recording, settings: AnalysisSettings, marks: Annotations, span: tuple[int, int]
) -> Delineation:
    whole = whole_minutes(recording, span)
    start, stop = widened(recording, whole, delineation_context_s(settings))
    beats = np.ascontiguousarray(marks.beats.between(start, stop)["sample"])
    leads = analysed_leads(recording, settings)
    if settings.delineator == NONE or not leads:
        return Delineation(np.zeros(0, WAVE), beats)
    signal = recording.read(start, stop, leads)
    waves = DELINEATORS[settings.delineator].delineate(
        signal, recording.fs, beats - start, start, (span[0] - start, span[1] - start)
    )
    for point in ("onset", "peak", "offset"):
        waves[point] += start
    waves["lead"] = np.asarray(leads)[waves["lead"]]
    return Delineation(waves, beats)


def delineate_again(
    recording: Recording, settings: AnalysisSettings, marks: Annotations, span: tuple[int, int]
) -> Annotations:
    """After an edit of the beats in `span`: renew their waves, the T before and the P after."""
    if settings.delineator == NONE:
        return marks
    reach = marks.samples(WAVE_REACH_S)
    beats = marks.beats.between(span[0] - reach // 2, span[1] + reach // 2)
    before, after = beats[beats["sample"] < span[0]][-1:], beats[beats["sample"] >= span[1]][:1]
    edited = beats[(beats["sample"] >= span[0]) & (beats["sample"] < span[1])]
    start = before["sample"][0] if len(before) else span[0] - reach // 4
    stop = after["sample"][0] if len(after) else span[1] + reach // 4

    def in_scope(waves: np.ndarray) -> np.ndarray:
        return (
            np.isin(waves["beat"], edited["id"])
            | (np.isin(waves["beat"], before["id"]) & (waves["kind"] == T))
            | (np.isin(waves["beat"], after["id"]) & (waves["kind"] == P))
            | ((waves["beat"] < 0) & (waves["peak"] > start) & (waves["peak"] < stop))
        )

    found = _delineate_beats(recording, settings, marks, (max(int(start), 0), int(stop) + 1))
    marks, new = to_wave_rows(marks, found.waves, found.beat_samples, beats)
    present = marks.waves.between(start - reach, stop + reach)
    return replace_waves(marks, present, in_scope(present), new[in_scope(new)])
