"""The first pass, chunk by chunk: beats, signal quality and waves."""

from dataclasses import dataclass, field, replace

import numpy as np

from cardiomark.algorithms import quality
from cardiomark.algorithms.classes.labelling import classify_beats
from cardiomark.algorithms.detection.model import Evidence
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import merge
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.beat_edits import reference_row
from cardiomark.app.review.delineation import (
    Delineation,
    analysed_leads,
    delineate_span,
    delineation_context_s,
    widened,
)
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.rows import ALL_LEADS
from cardiomark.app.review.settings import NONE, AnalysisSettings, Span
from cardiomark.app.review.state import ReviewState
from cardiomark.app.review.templates import shapes_of

_LONGEST_CHUNK_S = 180.0
_SHORTEST_CHUNK_S = 20.0
_CHUNK_VALUES = 4_000_000
_QUALITY_KINDS = ("gap", "lead-off", "clipping", "noise", "asystole", "ventricular flutter")

_Scored = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Findings:
    """What the detector saw in and around a chunk, at absolute samples."""

    series: dict[Series, _Scored]
    near_misses: _Scored = field(default_factory=lambda: (np.zeros(0, np.int64), np.zeros(0)))
    episodes: tuple[Episode, ...] = ()


@dataclass(frozen=True)
class ChunkResult:
    span: Span
    findings: Findings | None
    delineation: Delineation
    early_labels: dict[str, np.ndarray] | None = None
    """Columns by `sample`, to show until the whole recording has been classified."""


def chunk_samples(recording: Recording, settings: AnalysisSettings) -> int:
    leads = max(len(analysed_leads(recording, settings)), 1)
    seconds = np.clip(_CHUNK_VALUES / (leads * recording.fs), _SHORTEST_CHUNK_S, _LONGEST_CHUNK_S)
    return round(seconds * recording.fs)


def cut_in_chunks(
    recording: Recording, span: Span, touching: tuple[int, int] | None = None
) -> list[Span]:
    """On one grid for the whole recording, so that resuming cuts where the first run did."""
    step = chunk_samples(recording, span.settings)
    first, last = touching or (span.start, span.stop)
    first, last = max(first, span.start), min(last, span.stop)
    return [
        replace(span, start=max(start, span.start), stop=min(start + step, span.stop))
        for start in range(first // step * step, last, step)
        if first < last
    ]


def analyse_chunk(
    recording: Recording,
    marks: Annotations,
    span: Span,
    label_early: bool = False,
    reference: int | None = None,
) -> ChunkResult:
    """Safe in any thread. Given the `reference` lead's row, it reads only around the span."""
    core, settings = (span.start, span.stop), span.settings
    findings = None
    if settings.detector != NONE:
        seen = widened(recording, core, delineation_context_s(settings))
        findings = _detect(recording, settings, core, reference)
        # The delineator must see the beats as they will stand, a person's decisions included.
        marks = merge.merge_beats(marks, "beats", seen, *findings.series["beats"])
    labels = _label_early(recording, marks, span) if findings and label_early else None
    return ChunkResult(span, findings, delineate_span(recording, settings, marks, core), labels)


def _label_early(recording: Recording, marks: Annotations, span: Span) -> dict[str, np.ndarray]:
    core = span.start, span.stop
    samples = marks.beats.between(*core)["sample"]
    shapes = shapes_of(recording, marks, analysed_leads(recording, span.settings), core)
    found = classify_beats(samples, marks.fs, shapes, np.arange(len(samples)) == 0)
    return {"sample": samples, "symbol": found.symbol, "label_confidence": found.confidence}


def merge_chunk(state: ReviewState, result: ChunkResult) -> ReviewState:
    """Checks the result against the edits again, since more were made while it was computed."""
    marks, core = state.marks, (result.span.start, result.span.stop)
    if (findings := result.findings) is not None:
        for series, found in findings.series.items():
            marks = merge.merge_beats(marks, series, core, *found)
        marks = merge.merge_near_misses(marks, core, *findings.near_misses)
        marks = merge.merge_episodes(marks, core, _QUALITY_KINDS, findings.episodes)
    if result.early_labels is not None:
        marks = merge.merge_early_labels(marks, core, result.early_labels)
    waves = result.delineation
    marks = merge.merge_waves(marks, core, waves.waves, waves.beat_samples)
    coverage = state.coverage.with_span(replace(result.span, done=True))
    return replace(state, marks=marks, coverage=coverage)


def context_s(settings: AnalysisSettings) -> float:
    """The signal that a chunk's analysis reads on either side of it."""
    if settings.fetal:
        from cardiomark.algorithms.detection.fetal.separation import CONTEXT_S as detector_s
    else:
        detector_s = 0.0 if settings.detector == NONE else DETECTORS[settings.detector].context_s
    return max(detector_s, quality.CONTEXT_S, delineation_context_s(settings))


def _read_around(
    recording: Recording, settings: AnalysisSettings, core: tuple[int, int]
) -> tuple[np.ndarray, int]:
    start, stop = widened(recording, core, context_s(settings))
    return recording.read(start, stop, analysed_leads(recording, settings)), start


def _detect(
    recording: Recording,
    settings: AnalysisSettings,
    core: tuple[int, int],
    reference: int | None = None,
) -> Findings:
    signal, first = _read_around(recording, settings, core)
    leads, fs = analysed_leads(recording, settings), recording.fs
    episodes = tuple(
        Episode(
            first + int(span.start),
            first + int(span.stop),
            span.kind,
            ALL_LEADS if span.lead < 0 else leads[span.lead],
        )
        for span in quality.find_quality_spans(signal, fs, first_sample=first)
    )
    if settings.fetal:
        from cardiomark.algorithms.detection.fetal.separation import detect_fetal

        both = detect_fetal(signal, fs)
        maternal = first + both.maternal, both.maternal_confidence
        fetal = first + both.fetal, both.fetal_confidence
        return Findings({"beats": maternal, "fetal": fetal}, episodes=episodes)
    detector = DETECTORS[settings.detector]
    found = detector.detect(
        signal,
        fs,
        detector.parameters(**settings.parameters),
        reference=reference_row(recording, leads) if reference is None else reference,
        first_sample=first,
    )
    samples, beating = first + found.samples, np.ones(len(found.samples), dtype=bool)
    if settings.detector == "adaptive":  # the verdict of asystole rests on this detector's beats
        for episode in (episode for episode in episodes if episode.label == "asystole"):
            beating &= (samples < episode.start) | (samples >= episode.stop)
    no_fetus = samples[:0], found.confidence[:0]
    return Findings(
        {"beats": (samples[beating], found.confidence[beating]), "fetal": no_fetus},
        (first + found.near_misses, found.near_miss_scores),
        episodes,
    )


def detected_beats(recording: Recording, span: Span) -> np.ndarray:
    """Where these settings would put beats in a span; for a preview."""
    samples = _detect(recording, span.settings, (span.start, span.stop)).series["beats"][0]
    return samples[(samples >= span.start) & (samples < span.stop)]


def detector_evidence(recording: Recording, span: Span) -> Evidence:
    """The trace and threshold that the detector used in a chunk, at absolute samples."""
    settings = span.settings
    signal, first = _read_around(recording, settings, (span.start, span.stop))
    detector = DETECTORS[settings.detector]
    found = detector.evidence(
        signal,
        recording.fs,
        detector.parameters(**settings.parameters),
        reference=reference_row(recording, analysed_leads(recording, settings)),
        first_sample=first,
    )
    positions = first + found.positions
    inside = (positions >= span.start) & (positions < span.stop)
    return Evidence(positions[inside], found.feature[inside], found.threshold[inside])


def fetal_trace(recording: Recording, span: Span) -> np.ndarray:
    """The separated fetal source of a chunk, exactly as the analysis saw it."""
    from cardiomark.algorithms.detection.fetal.separation import detect_fetal

    signal, first = _read_around(recording, span.settings, (span.start, span.stop))
    return detect_fetal(signal, recording.fs).trace[span.start - first : span.stop - first]
