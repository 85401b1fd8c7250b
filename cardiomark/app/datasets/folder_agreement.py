"""Agreement among the reviewers of a folder, for each record and for the dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cardiomark.algorithms.matching import Agreement
from cardiomark.app.datasets import sources
from cardiomark.app.datasets.project import Project
from cardiomark.app.findings.comparison.alignment import Source
from cardiomark.app.findings.comparison.disagreements import ABSENT
from cardiomark.app.findings.comparison.reliability import TOPICS, Reliability, measure_reliability
from cardiomark.app.formats.review_listing import list_reviews
from cardiomark.app.formats.saved_review import open_as_reviewed
from cardiomark.app.recording.model import ReadOptions, Recording
from cardiomark.app.review.location import owner_key

Table = list[list[str]]
"""Rows of text, the first being the heading."""


@dataclass
class FolderAgreement:
    """Collects record after record. With no `wanted` names, it compares all who have worked."""

    project: Project | None = None
    wanted: Sequence[str] = ()
    """Names of reviewers, annotation sets or methods."""
    records: dict[str, Reliability] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    """The spelling of each source's name where it first appeared, by its key."""

    def add_path(self, path: Path, checkpoint: sources.Checkpoint = lambda: None) -> None:
        """A record with fewer than two of the sources is left out."""
        if not self.wanted and len(sources.opinions_among(list_reviews([path])[path])) < 2:
            return
        recording = open_as_reviewed(path, ReadOptions())
        if not self.wanted:
            self.add(recording, sources.reviewer_sources(recording))
            return
        offers = {
            owner_key(offer.name): offer
            for offer in sources.all_offers(recording, sources.reviews_of(recording))
        }
        found = [offers[key] for key in dict.fromkeys(map(owner_key, self.wanted)) if key in offers]
        if len(found) > 1:
            self.add(recording, [offer.source(checkpoint) for offer in found])

    def add(self, recording: Recording, given: Sequence[Source], name: str = "") -> None:
        """As `add_path`, for sources that are loaded."""
        if len(given) > 1:
            named = [
                Source(
                    self.names.setdefault(owner_key(each.name), each.name), each.marks, each.kind
                )
                for each in given
            ]
            comparison = sources.compare(recording, named, self.project)
            name = name or recording.path.name.removesuffix(".hea")
            self.records[name] = measure_reliability(comparison)

    def figures(self) -> dict[str, Any]:
        """What `cardiomark agree --json` prints."""
        return {
            "reviewers": sorted(self.names.values()),
            "tolerance_ms": (self.project or Project()).tolerance_ms,
            "records": {name: sums.figures() for name, sums in self.records.items()},
            "total": sum(self.records.values(), Reliability()).figures(),
        }


def _number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"


def _count(value: float) -> str:
    return f"{value:.0f}" if value == round(value) else f"{value:.1f}"


def record_table(records: dict[str, dict[str, Any]]) -> Table:
    """A row for each record's figures: its disagreements, and κ where one record defines it."""
    topics = [
        t for t in TOPICS if any(r.get(t, {}).get("kappa") is not None for r in records.values())
    ]

    def row(name: str, figures: dict[str, Any]) -> list[str]:
        points = figures["boundaries"]
        count = sum(point["count"] for point in points)
        sizes_ms = sum(point["count"] * point["mean_absolute_ms"] for point in points)
        pairs = figures.get("record_labels", {}).get("pairs", ())
        same = [pair["agreement_pct"] == 100 for pair in pairs if pair["categories"] != [ABSENT]]
        return [
            name,
            "none given" if not same else "same" if all(same) else "differ",
            str(figures["disagreements"]),
            *(_number(figures.get(topic, {}).get("kappa"), 2) for topic in topics),
            _number(sizes_ms / count if count else None, 1),
        ]

    kappas = [f"κ {TOPICS[topic].partition(' (')[0].lower()}" for topic in topics]
    heading = ["Record", "Labels", "Disagreements", *kappas, "Boundaries, mean |Δ| ms"]
    return [heading, *(row(*record) for record in records.items())]


def rated_topics(figures: dict[str, Any]) -> list[str]:
    """The topics on which any source marked anything."""
    return [
        topic
        for topic in TOPICS
        if any(pair["categories"] != [ABSENT] for pair in figures.get(topic, {}).get("pairs", ()))
    ]


def kappa_table(figures: dict[str, Any]) -> Table:
    """κ for each topic and pair, for all sources together, and for each label alone."""
    table = [["What", "Between", "Items", "Same %", "κ"]]
    for topic in rated_topics(figures):
        found = figures[topic]
        for pair in found["pairs"]:
            numbers = _count(pair["count"]), _number(pair["agreement_pct"], 1)
            table.append(
                [TOPICS[topic], ", ".join(pair["reviewers"]), *numbers, _number(pair["kappa"], 2)]
            )
        if len(found["pairs"]) > 1:
            table.append([TOPICS[topic], "all (Fleiss)", "", "", _number(found["kappa"], 2)])
        for label, kappa in found.get("kappa_by_label", {}).items():
            table.append([f"  {label}", "", "", "", _number(kappa, 2)])
    return table


def confusion_tables(figures: dict[str, Any]) -> dict[str, Table]:
    """A matrix for each topic and pair, by its title."""
    tables = {}
    for topic in rated_topics(figures):
        for pair in figures[topic]["pairs"]:
            categories, (rows, columns) = pair["categories"], pair["reviewers"]
            body = [
                [category, *map(_count, counts)]
                for category, counts in zip(categories, pair["confusion"], strict=True)
            ]
            title = f"{TOPICS[topic]}: {rows} by row, {columns} by column"
            tables[title] = [["", *categories], *body]
    return tables


def boundary_table(figures: dict[str, Any]) -> Table:
    """The second source's time less the first's, for each point of each wave."""
    heading = [
        "Boundary",
        "Difference",
        "Count",
        "Mean ms",
        "SD ms",
        "Mean |Δ| ms",
        "Beyond tolerance",
    ]
    return [heading] + [
        [
            point["point"],
            " − ".join(reversed(point["reviewers"])),
            str(point["count"]),
            *(_number(point[key], 1) for key in ("mean_ms", "sd_ms", "mean_absolute_ms")),
            str(point["beyond_tolerance"]),
        ]
        for point in figures["boundaries"]
    ]


def detection_table(figures: dict[str, Any]) -> Table:
    """The beats of each pair's second source, with the first's as the reference."""
    table = [
        ["Reference", "Test", "In both", "Reference only", "Test only", "Se %", "PPV %", "F1 %"]
    ]
    for pair in (p for t in ("beats", "fetal_beats") for p in figures.get(t, {}).get("pairs", ())):
        counts, beat = np.array(pair["confusion"]), np.array(pair["categories"]) != ABSENT
        parts = counts[beat][:, beat], counts[beat][:, ~beat], counts[~beat][:, beat]
        found = Agreement(*(int(part.sum()) for part in parts))
        rates = (_number(rate, 2) for rate in (found.se, found.ppv, found.f1))
        table.append([*pair["reviewers"], *map(str, (found.tp, found.fn, found.fp)), *rates])
    return table


def all_tables(figures: dict[str, Any]) -> dict[str, Table]:
    """The tables of one record or of the dataset that have any rows, by title."""
    tables = {
        "Agreement and κ": kappa_table(figures),
        **confusion_tables(figures),
        "Beat detection": detection_table(figures),
        "Boundary differences": boundary_table(figures),
    }
    return {title: table for title, table in tables.items() if len(table) > 1}
