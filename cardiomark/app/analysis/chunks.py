"""The first pass, chunk by chunk: beats, signal quality and waves."""

from dataclasses import dataclass, field, replace

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.classes.labelling import classify_beats
from cardiomark.algorithms.classes.shapes import extract_shapes
from cardiomark.algorithms.detection.fetal.separation import FetalResult, detect_fetal
from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.detection.results import Evidence
from cardiomark.algorithms.detection.snapping import shift_to_peaks
from cardiomark.algorithms.parameters import parameters_for
from cardiomark.algorithms.quality import assessment
from cardiomark.algorithms.spans import as_spans, contains, covered
from cardiomark.app.analysis.beat_shapes import ChunkBeats, describe_beats
from cardiomark.app.analysis.excerpts import (
    delineated_range,
    in_memory,
    prepare_span,
    reference_row_of,
)
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import merge
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.delineation import Delineation, analysed_leads, delineate_span
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.rows import ALL_LEADS
from cardiomark.app.review.settings import NONE, AnalysisSettings, Span
from cardiomark.app.review.state import ReviewState

_CLEAR_MATERNAL_BEAT = 0.5
_LOWEST_MATERNAL_BPM = 40

_Scored = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Findings:
    """What the detector saw in and around a chunk, at absolute samples."""

    series: dict[Series, _Scored]
    near_misses: _Scored = field(default_factory=lambda: (np.zeros(0, np.int64), np.zeros(0)))
    episodes: tuple[Episode, ...] = ()


@dataclass(frozen=True)
class ChunkResult:
    """All that the first pass makes of a chunk. `findings` is None if the beats were kept."""

    span: Span
    findings: Findings | None
    delineation: Delineation
    beats: ChunkBeats
    early_labels: dict[str, np.ndarray] | None = None
    """Columns by `sample`, to show until the whole recording has been classified."""


def analyse_chunk(
    recording: Recording,
    marks: Annotations,
    span: Span,
    label_early: bool = False,
    reference: int | None = None,
) -> ChunkResult:
    """Safe in any thread. Given the `reference` lead's row, it reads only around the span."""
    core, settings = (span.start, span.stop), span.settings
    signal, findings = prepare_span(recording, span), None
    if settings.detector != NONE:
        findings = _detect(recording, span, signal, reference)
        # The delineator must see the beats as they will stand, a person's decisions included.
        seen = delineated_range(recording, span)
        marks = merge.merge_beats(marks, "beats", seen, *findings.series["beats"])
    leads = analysed_leads(recording, settings)
    conditioned = in_memory(recording, signal.samples, signal.first_sample, leads)
    delineation = delineate_span(conditioned, settings, marks, core)
    if findings and len(fibrillation := _spans_of(findings.episodes, kinds.VENTRICULAR_FLUTTER)):
        waves = delineation.waves
        outside = covered(fibrillation, waves["peak"], waves["peak"] + 1) == 0
        delineation = replace(delineation, waves=waves[outside])
    beats = describe_beats(recording, settings, signal, marks.beats.between(*core)["sample"])
    labels = None
    if findings and label_early:
        names = [recording.channels[lead].name for lead in leads]
        labels = _label_early(signal, beats, findings.episodes, names)
    return ChunkResult(span, findings, delineation, beats, labels)


def _label_early(
    signal: PreparedSignal, beats: ChunkBeats, episodes: tuple[Episode, ...], names: list[str]
) -> dict[str, np.ndarray]:
    samples, shapes = beats.samples, beats.shapes
    if shapes is None:
        shapes = extract_shapes(signal.samples, signal.fs, samples - signal.first_sample)
    beatless = _spans_of(episodes, *kinds.labels_excluding(kinds.BEATS))
    broken = covered(beatless, np.append(samples[:1], samples[:-1]), samples + 1) > 0
    broken[:1] = True
    unreadable = contains(beatless, samples)
    found = classify_beats(samples, signal.fs, shapes, broken, names, unreadable, beats.ventricular)
    return {"sample": samples, "symbol": found.symbol, "label_confidence": found.confidence}


def merge_chunk(state: ReviewState, result: ChunkResult) -> ReviewState:
    """Checks the result against the edits again, since more were made while it was computed."""
    marks, core = state.marks, (result.span.start, result.span.stop)
    if (findings := result.findings) is not None:
        for series, found in findings.series.items():
            if len(found[0]) or len(marks.table(series)):
                marks = merge.merge_beats(marks, series, core, *found)
        marks = merge.merge_near_misses(marks, core, *findings.near_misses)
        marks = merge.merge_episodes(marks, core, assessment.LABELS, findings.episodes)
    if result.early_labels is not None:
        marks = merge.merge_early_labels(marks, core, result.early_labels)
    waves = result.delineation
    marks = merge.merge_waves(marks, core, waves.waves, waves.beat_samples)
    coverage = state.coverage.with_span(replace(result.span, done=True))
    return replace(state, marks=marks, coverage=coverage)


def _spans_of(episodes: tuple[Episode, ...], *labels: str) -> np.ndarray:
    chosen = [each for each in episodes if each.label in labels and each.lead == ALL_LEADS]
    return as_spans([each.start for each in chosen], [each.stop for each in chosen])


def _find_episodes(
    signal: PreparedSignal, span: Span, leads: tuple[int, ...]
) -> tuple[Episode, ...]:
    """An episode's confidence is that of its part in the span, since the parts are joined later."""
    first, episodes = signal.first_sample, []
    for found in assessment.find_quality_spans(signal):
        start, stop = max(found.start, span.start - first), min(found.stop, span.stop - first)
        part = found._replace(start=start, stop=stop) if start < stop else found
        episodes.append(
            Episode(
                first + found.start,
                first + found.stop,
                found.kind,
                ALL_LEADS if found.lead == assessment.ALL_LEADS else leads[found.lead],
                confidence=assessment.span_confidence(signal, part),
            )
        )
    return tuple(episodes)


def _separate(signal: PreparedSignal, settings: AnalysisSettings) -> FetalResult:
    """The fetal path has a notch of its own, so it takes the signal as recorded."""
    two_stream = None
    if settings.detector != AnalysisSettings.detector:
        two_stream = parameters_for(DETECTORS[settings.detector].parameters, settings.parameters)
    return detect_fetal(signal.raw.astype(np.float64), signal.fs, two_stream)


def _is_disproved(episode: Episode, maternal: np.ndarray, fs: float) -> bool:
    """The activity network has not met abdominal leads, so clear maternal beats overrule it."""
    if episode.lead != ALL_LEADS or episode.label not in assessment.NETWORK_CLASSES:
        return False
    first, last = maternal.searchsorted((episode.start, episode.stop))
    return bool(60 * fs * (last - first) >= _LOWEST_MATERNAL_BPM * (episode.stop - episode.start))


def _detect(
    recording: Recording, span: Span, signal: PreparedSignal, reference: int | None = None
) -> Findings:
    settings, first = span.settings, signal.first_sample
    leads = analysed_leads(recording, settings)
    episodes = _find_episodes(signal, span, leads)
    if reference is None:
        reference = reference_row_of(recording, leads)
    if settings.fetal:
        both = _separate(signal, settings)
        maternal = (
            first + shift_to_peaks(signal, both.maternal, reference),
            both.maternal_confidence,
        )
        fetal = first + both.fetal, both.fetal_confidence
        clear = maternal[0][maternal[1] > _CLEAR_MATERNAL_BEAT]
        episodes = tuple(each for each in episodes if not _is_disproved(each, clear, signal.fs))
        return Findings({"beats": maternal, "fetal": fetal}, episodes=episodes)
    detector = DETECTORS[settings.detector]
    found = detector.find(
        signal,
        parameters_for(detector.parameters, settings.parameters),
        reference,
    )
    beatless = _spans_of(episodes, kinds.VENTRICULAR_FLUTTER)
    samples = first + found.samples
    beating = ~contains(beatless, samples)
    no_fetus = samples[:0], found.confidence[:0]
    return Findings(
        {"beats": (samples[beating], found.confidence[beating]), "fetal": no_fetus},
        (first + found.near_misses, found.near_miss_scores),
        episodes,
    )


def detected_beats(recording: Recording, span: Span) -> np.ndarray:
    """Where these settings would put beats in a span; for a preview."""
    samples = _detect(recording, span, prepare_span(recording, span)).series["beats"][0]
    return samples[(samples >= span.start) & (samples < span.stop)]


def detector_evidence(recording: Recording, span: Span) -> Evidence:
    """The trace and threshold that the detector used in a chunk, at absolute samples."""
    settings, signal = span.settings, prepare_span(recording, span)
    detector = DETECTORS[settings.detector]
    found = detector.trace(
        signal,
        parameters_for(detector.parameters, settings.parameters),
        reference_row_of(recording, analysed_leads(recording, settings)),
    )
    positions = signal.first_sample + found.positions
    inside = (positions >= span.start) & (positions < span.stop)
    return Evidence(positions[inside], found.feature[inside], found.threshold[inside])


def fetal_trace(recording: Recording, span: Span) -> np.ndarray:
    """The separated fetal source of a chunk, exactly as the analysis saw it."""
    signal = prepare_span(recording, span)
    trace = _separate(signal, span.settings).trace
    return trace[span.start - signal.first_sample : span.stop - signal.first_sample]
