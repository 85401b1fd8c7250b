"""Agreement among sources as κ, confusion matrices and boundary differences.

The figures of several records add up to those of a dataset.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from cardiomark.algorithms.episode_kinds import gravity
from cardiomark.algorithms.spans import as_spans, contains
from cardiomark.algorithms.waves import KIND_NAMES
from cardiomark.app.findings.comparison.disagreements import (
    ABSENT,
    BEATS,
    FETAL,
    UNMARKED,
    WAVES,
    Comparison,
)
from cardiomark.app.review.labels import joined, split

Pair = tuple[str, str]
Ratings = Counter[tuple[Pair, ...]]
"""How many items were rated in each way, a way being each source's name with its category."""
TOPICS = {
    "record_labels": "Record labels",
    "episodes": "Episodes (seconds)",
    "beats": "Beats",
    "fetal_beats": "Fetal beats",
    "beat_labels": "Project labels on beats",
    "wave_labels": "Project labels on waves",
}
_ONE_CATEGORY = ("beats", "fetal_beats")


@dataclass(frozen=True)
class Reliability:
    """Sums over one record or many, from which `figures` are worked out."""

    ratings: dict[str, Ratings] = field(default_factory=dict)
    """By the keys of `TOPICS`."""
    boundaries: dict[tuple[Pair, str], np.ndarray] = field(default_factory=dict)
    """By pair and point: the count, the sums of the differences in ms, of their squares and of
    their sizes, and how many are beyond the tolerance."""
    disagreements: int = 0

    def __add__(self, other: "Reliability") -> "Reliability":
        ratings = {
            topic: self.ratings.get(topic, Counter()) + other.ratings.get(topic, Counter())
            for topic in self.ratings | other.ratings
        }
        boundaries = {
            key: np.add(self.boundaries.get(key, 0), other.boundaries.get(key, 0))
            for key in self.boundaries | other.boundaries
        }
        return Reliability(ratings, boundaries, self.disagreements + other.disagreements)

    def figures(self) -> dict[str, Any]:
        """Plain values, as `cardiomark agree --json` prints them; None where undefined."""
        rated = {topic: self.ratings[topic] for topic in TOPICS if self.ratings.get(topic)}
        return {
            "disagreements": self.disagreements,
            **{topic: _topic_figures(topic, ratings) for topic, ratings in rated.items()},
            "boundaries": [_boundary_figures(*key, sums) for key, sums in self.boundaries.items()],
        }


def measure_reliability(comparison: Comparison) -> Reliability:
    """The sums for one record."""
    names = comparison.names
    labels = [None if own is None else joined(own) or ABSENT for own in comparison.labels_given]
    ratings = {
        "record_labels": _ratings(names, [(labels, 1)]),
        "episodes": _episode_ratings(comparison),
        "beats": _beat_ratings(comparison, BEATS),
        "fetal_beats": _beat_ratings(comparison, FETAL),
        "beat_labels": _tag_ratings(comparison, BEATS),
        "wave_labels": _tag_ratings(comparison, WAVES),
    }
    return Reliability(ratings, _boundary_sums(comparison), len(comparison))


def _ratings(names: Sequence[str], items: Iterable[tuple[Sequence[str | None], Any]]) -> Ratings:
    """Of the items that two or more sources rated; each comes with its weight."""
    ratings: Ratings = Counter()
    for categories, weight in items:
        given = tuple((n, c) for n, c in zip(names, categories, strict=True) if c is not None)
        if len(given) > 1:
            ratings[given] += weight
    return ratings


def _counted(names: Sequence[str], codes: np.ndarray, category: Any) -> Ratings:
    """`codes` is `(item, source)`, negative for an abstention; `category` names a code."""
    ways, counts = np.unique(codes, axis=0, return_counts=True)
    named = ([None if code < 0 else category(code) for code in way] for way in ways.tolist())
    return _ratings(names, zip(named, counts.tolist(), strict=True))


def _beat_ratings(comparison: Comparison, series: str) -> Ratings:
    beats, (symbols, known) = comparison.matched[series], comparison.values(series, "symbol")
    codes = np.where(known, symbols, np.where(beats.votes & ~beats.present, 0, -1))
    return _counted(comparison.names, codes, lambda code: chr(code) if code else ABSENT)


def _tag_ratings(comparison: Comparison, table: str) -> Ratings:
    tags, counted = comparison.values(table, "tag")
    codes = np.where(counted, tags, -1)
    return _counted(comparison.names, codes, lambda code: comparison.texts[code] or ABSENT)


def _episode_ratings(comparison: Comparison) -> Ratings:
    """Each second is an item, and its category the episodes that hold then, in any lead."""
    groups = [group for group in comparison.episodes if None not in group.members]
    sides = range(len(comparison.sources))
    listed = [[each for group in groups for each in group.members[side] or ()] for side in sides]
    ends = [edge for own in listed for episode in own for edge in (episode.start, episode.stop)]
    edges = np.unique([0, comparison.length, *ends])
    columns = []
    for own in listed:
        holding: list[list[str]] = [[] for _ in edges[1:]]
        for label in {episode.label for episode in own}:
            spans = as_spans(
                *zip(*((e.start, e.stop) for e in own if e.label == label), strict=True)
            )
            for index in np.flatnonzero(contains(spans, edges[:-1])):
                holding[index].append(label)
        columns.append([joined(labels) or ABSENT for labels in holding])
    seconds = (np.diff(edges) / comparison.fs).tolist()
    return _ratings(comparison.names, zip(zip(*columns, strict=True), seconds, strict=True))


def _boundary_sums(comparison: Comparison) -> dict[tuple[Pair, str], np.ndarray]:
    sums, kinds = {}, comparison.matched[WAVES].first("kind")
    points = {point: comparison.values(WAVES, point) for point in UNMARKED}
    for one, other in combinations(np.argsort(comparison.names).tolist(), 2):
        pair = comparison.names[one], comparison.names[other]
        for kind, wave in enumerate(KIND_NAMES):
            for point, (samples, marked) in points.items():
                both = (kinds == kind) & marked[:, one] & marked[:, other]
                ms = (samples[both, other] - samples[both, one]) * 1000 / comparison.fs
                beyond = np.abs(ms) > comparison.tolerances.boundary_ms
                if len(ms):
                    parts = len(ms), ms.sum(), ms @ ms, np.abs(ms).sum(), beyond.sum()
                    sums[pair, f"{wave} {point}"] = np.array(parts, float)
    return sums


def _boundary_figures(pair: Pair, point: str, sums: np.ndarray) -> dict[str, Any]:
    count, total, squares, sizes, beyond = sums.tolist()
    variance = max(squares - total**2 / count, 0) / (count - 1) if count > 1 else None
    return {
        "reviewers": list(pair),
        "point": point,
        "count": int(count),
        "mean_ms": round(total / count, 1) + 0.0,
        "sd_ms": None if variance is None else round(variance**0.5, 1),
        "mean_absolute_ms": round(sizes / count, 1),
        "beyond_tolerance": int(beyond),
    }


def _topic_figures(topic: str, ratings: Ratings) -> dict[str, Any]:
    names = {name for way in ratings for name, _ in way}
    whole = _recoded(ratings, _gravest) if topic == "episodes" else ratings
    pairs = ((pair, confusion(whole, pair)) for pair in combinations(sorted(names), 2))
    figures: dict[str, Any] = {
        "kappa": kappa(whole),
        "pairs": [_pair_figures(pair, *found) for pair, found in pairs if found[0]],
    }
    if topic not in _ONE_CATEGORY:
        labels = {label for way in ratings for _, given in way for label in split(given)}
        figures["kappa_by_label"] = {
            label: kappa(_recoded(ratings, partial(_yes_or_no, label)))
            for label in sorted(labels - {ABSENT})
        }
    return figures


def _pair_figures(pair: Pair, categories: list[str], counts: np.ndarray) -> dict[str, Any]:
    return {
        "reviewers": list(pair),
        "count": counts.sum().round(1).item(),
        "agreement_pct": round(float(100 * counts.trace() / counts.sum()), 2),
        "kappa": cohen_kappa(counts),
        "categories": categories,
        "confusion": counts.round(1).tolist(),
    }


def _gravest(labels: str) -> str:
    return min(split(labels), key=gravity)


def _yes_or_no(label: str, labels: str) -> str:
    return "yes" if label in split(labels) else "no"


def _recoded(ratings: Ratings, category: Callable[[str], str]) -> Ratings:
    recoded: Ratings = Counter()
    for way, count in ratings.items():
        recoded[tuple((name, category(given)) for name, given in way)] += count
    return recoded


def confusion(ratings: Ratings, pair: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The categories that a pair used, and the counts: the first by row, the second by column."""
    cells: Counter[Pair] = Counter()
    for way, count in ratings.items():
        if pair[0] in (given := dict(way)) and pair[1] in given:
            cells[given[pair[0]], given[pair[1]]] += count
    used = {category for cell in cells for category in cell}
    categories = sorted(used, key=lambda name: (name == ABSENT, name != "N", name))
    return categories, np.array([[cells[row, col] for col in categories] for row in categories])


def kappa(ratings: Ratings) -> float | None:
    """Cohen's κ for two sources, and Fleiss's for more."""
    names = sorted({name for way in ratings for name, _ in way})
    return cohen_kappa(confusion(ratings, names)[1]) if len(names) == 2 else fleiss_kappa(ratings)


def cohen_kappa(counts: np.ndarray) -> float | None:
    """Cohen (1960), from a square confusion matrix; None for one item, or one category."""
    total = counts.sum()
    return _beyond_chance(counts.trace() / total, counts.sum(0) @ counts.sum(1) / total**2, total)


def fleiss_kappa(ratings: Ratings) -> float | None:
    """Fleiss (1971). Unlike the paper, items may differ in their number of raters."""
    total, agreeing, shares = sum(ratings.values()), 0.0, Counter[str]()
    for way, count in ratings.items():
        for category, votes in Counter(category for _, category in way).items():
            agreeing += count * votes * (votes - 1) / (len(way) * (len(way) - 1))
            shares[category] += count * votes / len(way) / total  # type: ignore[assignment]
    return _beyond_chance(agreeing / total, sum(share**2 for share in shares.values()), total)


def _beyond_chance(observed: float, expected: float, items: float) -> float | None:
    if items <= 1 or np.isclose(expected, 1, rtol=0, atol=1e-12):
        return None
    return round(float((observed - expected) / (1 - expected)), 4) + 0.0
