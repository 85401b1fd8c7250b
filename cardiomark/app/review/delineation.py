"""Runs the chosen delineator on a stretch of a recording."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.waves import WAVE, P, T
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import WAVE_REACH_S
from cardiomark.app.review.merge import replace_waves, to_wave_rows
from cardiomark.app.review.settings import NONE, AnalysisSettings


@dataclass(frozen=True)
class Delineation:
    waves: np.ndarray
    """With absolute samples and channel indices."""
    beat_samples: np.ndarray


def analysed_leads(recording: Recording, settings: AnalysisSettings) -> tuple[int, ...]:
    return settings.leads or recording.leads


def widened(recording: Recording, span: tuple[int, int], margin_s: float) -> tuple[int, int]:
    margin = round(margin_s * recording.fs)
    return max(span[0] - margin, 0), min(span[1] + margin, recording.length)


def delineation_context_s(settings: AnalysisSettings) -> float:
    return 0.0 if settings.delineator == NONE else DELINEATORS[settings.delineator].context_s


def delineate_span(
    recording: Recording, settings: AnalysisSettings, marks: Annotations, span: tuple[int, int]
) -> Delineation:
    start, stop = widened(recording, span, delineation_context_s(settings))
    beats = np.ascontiguousarray(marks.beats.between(start, stop)["sample"])
    leads = analysed_leads(recording, settings)
    if settings.delineator == NONE or not leads:
        return Delineation(np.zeros(0, WAVE), beats)
    signal = recording.read(start, stop, leads)
    waves = DELINEATORS[settings.delineator].delineate(signal, recording.fs, beats - start).copy()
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

    found = delineate_span(recording, settings, marks, span)
    marks, new = to_wave_rows(marks, found.waves, found.beat_samples, beats)
    present = marks.waves.between(start - reach, stop + reach)
    return replace_waves(marks, present, in_scope(present), new[in_scope(new)])
