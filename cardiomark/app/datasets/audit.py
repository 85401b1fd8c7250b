"""Ranks the places where the analysis confidently disagrees with a dataset's annotations."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cardiomark.algorithms.spans import contains
from cardiomark.app.datasets import sources
from cardiomark.app.datasets.project import AUTOMATIC, Project
from cardiomark.app.findings.comparison.alignment import ANALYSIS, FILE, Matched, Source
from cardiomark.app.findings.comparison.disagreements import (
    BEATS,
    EPISODES,
    PRESENCE,
    SERIES,
    UNMARKED,
    WAVES,
    Comparison,
    Disagreement,
)
from cardiomark.app.formats.saved_review import open_as_reviewed
from cardiomark.app.formats.wfdb.files import PER_LEAD
from cardiomark.app.recording.model import ReadOptions, Recording
from cardiomark.app.review.episodes import beatless_spans
from cardiomark.app.review.location import owner_key
from cardiomark.app.review.settings import NONE, AnalysisSettings

ANNOTATED, FOUND = 0, 1
"""The two sides of an audit's comparison."""
_USUAL_SETS = ("atr", PER_LEAD, "q1c", "fqrs", "qrs")
_NEIGHBOURHOOD_S = 5.0
_UNKNOWN_CONFIDENCE = 0.3
"""For what the analysis did not find, and for rules that give no probability."""
_WAVE_WEIGHT = 0.5
"""Experts themselves differ on waves much more than on beats."""


@dataclass(frozen=True)
class Place:
    """A likely mistake. `score`, from 0 to 1, orders places and is no probability."""

    score: float
    path: Path
    set_name: str
    sample: int
    time_s: float
    what: str
    annotated: str
    found: str


def audited_offer(recording: Recording, name: str = "") -> sources.Offer:
    """The named annotation set or reviewer; without a name, the likeliest reference set."""
    offers = sources.all_offers(recording, sources.reviews_of(recording))
    by_key = {owner_key(offer.name): offer for offer in offers if offer.kind != ANALYSIS}
    files = [offer.name for offer in offers if offer.kind == FILE]
    for wanted in [name] if name else [*_USUAL_SETS, *files]:
        if offer := by_key.get(owner_key(wanted)):
            return offer
    known = ", ".join(offer.name for offer in by_key.values())
    raise sources.SourceError(
        f"it has no annotations {name!r}; it has {known or 'none'}"
        if name
        else "it has no annotations"
    )


def audit_comparison(
    recording: Recording, annotated: Source, project: Project | None, checkpoint: sources.Checkpoint
) -> Comparison:
    """The annotations beside a fresh analysis of the kinds of mark that they hold."""
    marks = annotated.marks
    delineator = AnalysisSettings.delineator if marks.waves.pages else NONE
    settings = AnalysisSettings(delineator=delineator, fetal=bool(marks.fetal.pages))
    found = sources.analysis_offer(recording, AUTOMATIC, settings).source(checkpoint)
    return sources.compare(recording, [annotated, found], project)


def audit_record(
    path: Path,
    set_name: str = "",
    project: Project | None = None,
    checkpoint: sources.Checkpoint = lambda: None,
) -> list[Place]:
    """A record's places, in order of time. Nothing is written."""
    recording = open_as_reviewed(path, ReadOptions())
    annotated = audited_offer(recording, set_name).source()
    comparison = audit_comparison(recording, annotated, project, checkpoint)
    return [
        Place(
            score,
            path,
            annotated.name,
            found.sample,
            found.sample / recording.fs,
            comparison.title(found),
            *(opinion or "" for opinion in comparison.opinions(found)),
        )
        for score, found in scored(comparison)
    ]


def ranked(places: list[Place]) -> list[Place]:
    """The likeliest mistakes first."""
    return sorted(places, key=lambda place: -place.score)


def scored(comparison: Comparison) -> Iterator[tuple[float, Disagreement]]:
    """Each disagreement that is worth a look, with its score."""
    beat_scores: dict[tuple[str, str], np.ndarray] = {
        (series, aspect): score(comparison, comparison.matched[series], series)
        for series in SERIES
        for aspect, score in ((PRESENCE, _presence_scores), ("symbol", _label_scores))
    }
    for found in comparison:
        if (found.table, found.aspect) in beat_scores:
            score = float(beat_scores[found.table, found.aspect][found.marks[0]])
        elif found.table == EPISODES:
            score = _episode_score(comparison, found)
        elif found.table == WAVES and found.aspect in (PRESENCE, *UNMARKED):
            score = _wave_score(comparison, found)
        else:
            continue
        if score > 0:
            yield score, found


def _presence_scores(comparison: Comparison, beats: Matched, series: str) -> np.ndarray:
    """Disputed beats that come in a crowd, or in noise, are the detector's trouble."""
    disputed, reach = beats.sample[~beats.unanimous], _NEIGHBOURHOOD_S * comparison.fs
    nearby = disputed.searchsorted(beats.sample + reach) - disputed.searchsorted(
        beats.sample - reach
    )
    found = beats.present[:, FOUND]
    confidence = np.where(found, beats.rows["confidence"][:, FOUND], _UNKNOWN_CONFIDENCE)
    unreadable = contains(beatless_spans(comparison.sources[FOUND].marks), beats.sample)
    return np.where(unreadable, 0, confidence / np.sqrt(np.maximum(nearby, 1)))


def _label_scores(comparison: Comparison, beats: Matched, series: str) -> np.ndarray:
    """The classifier's confidence, times how often the annotations agree with it on like beats.

    Where they differ on a whole cluster, it is the classifier that is more often wrong.
    """
    classes, known = comparison.values(series, "symbol")
    both, found = known.all(axis=1), beats.rows[:, FOUND]
    agrees = both & (classes[:, ANNOTATED] == classes[:, FOUND])
    support = np.full(len(classes), 0.5)
    # Each estimate, from the class and then from the cluster, is the prior of the next.
    for group in (classes[:, FOUND], classes[:, FOUND] << 32 | (found["cluster"] + 1)):
        which = np.unique(group, return_inverse=True)[1]
        others = np.bincount(which, both)[which] - both
        support = (np.bincount(which, agrees)[which] + support) / (others + 1)
    return found["label_confidence"] * support if series == BEATS else np.zeros(len(classes))


def _episode_score(comparison: Comparison, found: Disagreement) -> float:
    """By the share of the time that is disputed. Databases mark noise too unevenly to audit."""
    members = comparison.episodes[found.marks[0]].members
    annotated, detected = (own or () for own in members)
    if any(episode.quality for episode in (*annotated, *detected)):
        return 0.0
    durations = [sum(e.stop - e.start for e in own) for own in (annotated, detected)]
    sure = [e.confidence for e in detected if np.isfinite(e.confidence)]
    confidence = min(sure) if sure and durations[1] > durations[0] else _UNKNOWN_CONFIDENCE
    return confidence * (1 - min(durations) / max(durations))


def _wave_score(comparison: Comparison, found: Disagreement) -> float:
    """By the delineator's confidence, and for a boundary by how far it is beyond the tolerance."""
    waves = comparison.matched[WAVES]
    present = waves.present[found.marks, FOUND]
    confidence = np.where(
        present, waves.rows["confidence"][found.marks, FOUND], _UNKNOWN_CONFIDENCE
    )
    beyond = 1.0
    if found.aspect in UNMARKED:
        beyond -= comparison.tolerances.boundary_ms / comparison.difference_ms(found)
    return _WAVE_WEIGHT * float(confidence.max()) * beyond
