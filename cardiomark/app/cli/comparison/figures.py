"""Scores one record, and turns the scores of any number of records into named figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cardiomark.algorithms.matching import Agreement
from cardiomark.app.cli.comparison.sets import CHOSEN_BEAT_SETS
from cardiomark.app.findings import agreement
from cardiomark.app.findings.agreement import POINTS, BeatScore, Boundary, MarkSet
from cardiomark.app.recording.model import Recording

Figures = dict[str, dict[str, float | None]]
"""By row, such as "beats" or "T offset", then by column. None stands for undefined."""
_Boundaries = dict[str, Boundary]


@dataclass(frozen=True)
class Scoring:
    """How one kind of mark is scored in a record, and how scores become figures."""

    score: Callable[[Recording, MarkSet, MarkSet], Any]
    figures: Callable[[Sequence[Any]], Figures]
    """The first row is the one that the table shows for each record."""


def choose_scoring(marks: str, reference_set: str) -> Scoring:
    """For beats, fetal beats or waves; the QT Database's sets have rules of their own."""
    if marks == "beats":
        return Scoring(_score_beats, _beat_figures)
    if marks == "fetal":
        return Scoring(_score_fetal, lambda scores: {"fetal beats": _rates(_sum(scores))})
    if reference_set in CHOSEN_BEAT_SETS:
        return Scoring(_score_chosen_waves, _chosen_wave_figures)
    return Scoring(_score_waves, _wave_figures)


def _sum(agreements: Sequence[Agreement]) -> Agreement:
    return sum(agreements, Agreement())


def _rounded(value: float, digits: int) -> float | None:
    return round(value, digits) + 0.0 if np.isfinite(value) else None


def _rates(found: Agreement) -> dict[str, float | None]:
    def percent(value: float, defined: int) -> float | None:
        return round(value, 3) if defined else None

    return {
        "tp": found.tp,
        "fn": found.fn,
        "fp": found.fp,
        "se": percent(found.se, found.tp + found.fn),
        "ppv": percent(found.ppv, found.tp + found.fp),
        "f1": percent(found.f1, found.tp + found.fn + found.fp),
        "efficiency": percent(found.efficiency, found.tp + found.fn + found.fp),
    }


def _spread(boundary: Boundary) -> dict[str, float | None]:
    return {"mean_ms": _rounded(boundary.mean_ms, 1), "sd_ms": _rounded(boundary.sd_ms, 1)}


def _score_beats(_: Recording, reference: MarkSet, test: MarkSet) -> tuple[BeatScore, Agreement]:
    return agreement.score_beats(reference, test), agreement.score_fibrillation_ms(reference, test)


def _beat_figures(scores: Sequence[tuple[BeatScore, Agreement]]) -> Figures:
    beats = sum((score for score, _ in scores), BeatScore())
    ms = _sum([fibrillation for _, fibrillation in scores])
    seconds = Agreement(ms.tp // 1000, ms.fn // 1000, ms.fp // 1000)
    return {
        "beats": _rates(beats.agreement) | {"distance_ms": _rounded(beats.mean_distance_ms, 1)},
        "ventricular": _rates(beats.of_class("V")),
        "supraventricular": _rates(beats.of_class("S")),
        "fibrillation seconds": _rates(seconds),
    }


def _score_fetal(recording: Recording, reference: MarkSet, test: MarkSet) -> Agreement:
    return agreement.score_fetal_beats(reference, test, recording.length)


def _score_waves(recording: Recording, reference: MarkSet, test: MarkSet) -> _Boundaries:
    return agreement.score_waves(reference.waves, test.waves, recording.fs)


def _pooled(scores: Sequence[_Boundaries]) -> _Boundaries:
    return {name: sum((score[name] for score in scores), Boundary()) for name in POINTS}


def _wave_figures(scores: Sequence[_Boundaries]) -> Figures:
    points = _pooled(scores)
    rows = {"all points": sum(points.values(), Boundary()), **points}
    return {name: _rates(point.agreement) | _spread(point) for name, point in rows.items()}


def _score_chosen_waves(
    recording: Recording, reference: MarkSet, test: MarkSet
) -> dict[str, _Boundaries]:
    channels = list(range(len(recording.channels)))
    return {
        rule: agreement.score_chosen_waves(reference.waves, test.waves, recording.fs, leads)
        for rule, leads in (("nearest lead", channels), ("first lead", channels[:1]))
    }


def _chosen_wave_figures(scores: Sequence[dict[str, _Boundaries]]) -> Figures:
    def row(points: Sequence[Boundary]) -> dict[str, float | None]:
        pooled = sum(points, Boundary())
        each = [point.sd_ms for point in points if point.agreement.tp > 1]
        rates = _rates(pooled.agreement)
        mean_sd = _rounded(float(np.mean(each)), 1) if each else None
        counted = {column: rates[column] for column in ("tp", "fn", "se")}
        return counted | _spread(pooled) | {"record_sd_ms": mean_sd}

    figures = {}
    for rule in ("nearest lead", "first lead"):
        records = [score[rule] for score in scores]
        figures[f"all points, {rule}"] = row([sum(r.values(), Boundary()) for r in records])
        figures |= {f"{name}, {rule}": row([r[name] for r in records]) for name in POINTS}
    return figures
