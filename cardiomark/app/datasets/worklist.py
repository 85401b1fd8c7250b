"""The records of a folder with each reviewer's status and labels, to filter and sort."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from cardiomark.app.datasets import sources
from cardiomark.app.datasets.assignment import Assignment
from cardiomark.app.formats.registry import find_recordings
from cardiomark.app.formats.review_listing import Reviews, list_reviews
from cardiomark.app.review.location import owner_key
from cardiomark.app.review.state import DONE, IN_PROGRESS, NEW
from cardiomark.app.review.summary import Summary

DISPUTED_MARK = "?"
"""Follows a label that not every reviewer gave."""


@dataclass(eq=False)
class Record:
    """One row. `reviews` is None until the record's review files have been read."""

    path: Path
    reviews: Reviews | None = None
    problem: str = ""
    """Why it could not be prepared."""

    @property
    def name(self) -> str:
        """As the worklist shows it."""
        return self.path.name.removesuffix(".hea")

    def own(self, assignment: Assignment) -> Summary:
        """The review that this person works on; a new one if there is none yet."""
        reviews = self.reviews or {}
        return reviews.get(assignment.owner_among(reviews)) or Summary(self.path)

    def by_name(self) -> dict[str, Summary]:
        """The reviews, by the key of the name that each goes by."""
        reviews = self.reviews or {}
        names = sources.review_names(reviews)
        return {owner_key(name): reviews[owner] for owner, name in names.items()}

    def labels(self, assignment: Assignment) -> tuple[str, ...]:
        """The consensus's, or else the reviewers'. In a blind review, only one's own."""
        if assignment.blind:
            return self.own(assignment).record_labels
        agreed, disputed = record_labels_among(self.reviews or {})
        return (*agreed, *(label + DISPUTED_MARK for label in disputed))


def consensus_among(reviews: Reviews) -> Summary | None:
    """The consensus, once an adjudicator has worked on it."""
    found = (summary for owner, summary in reviews.items() if sources.is_consensus(owner))
    return next((summary for summary in found if summary.status != NEW or summary.problem), None)


def record_labels_among(reviews: Reviews) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The labels that the consensus or else every reviewer gave, and those that only some gave."""
    if consensus := consensus_among(reviews):
        return consensus.record_labels, ()
    given = [set(reviews[owner].record_labels) for owner in sources.opinions_among(reviews)]
    agreed = set.intersection(*given) if given else set()
    return tuple(sorted(agreed)), tuple(sorted(set().union(*given) - agreed))


def records_with_labels(folder: Path, reviewer: str | None = None) -> dict[Path, tuple[str, ...]]:
    """Each record of a folder with one reviewer's record labels, or those that are undisputed."""

    def labels(path: Path, reviews: Reviews) -> tuple[str, ...]:
        if reviewer is None:
            return record_labels_among(reviews)[0]
        return Record(path, reviews).by_name().get(owner_key(reviewer), Summary(path)).record_labels

    listed = list_reviews(find_recordings(folder))
    return {path: labels(path, reviews) for path, reviews in listed.items()}


def read_reviews(records: Sequence[Record]) -> list[Reviews]:
    """What `Record.reviews` is to be for each. It changes nothing, so any thread may call it."""
    return list(list_reviews(record.path for record in records).values())


def reviewer_names(records: Iterable[Record]) -> list[str]:
    """All who have worked on any of the records."""
    names: dict[str, str] = {}
    for reviews in (record.reviews for record in records if record.reviews):
        for owner, name in sources.review_names(reviews).items():
            if reviews[owner].status != NEW:
                names.setdefault(name.casefold(), name)
    return in_order(names.values())


def in_order(names: Iterable[str]) -> list[str]:
    """Reviewers by name, and the consensus last."""
    return sorted(names, key=lambda name: (sources.is_consensus(name), name.casefold()))


def _awaits_adjudication(record: Record, _: Assignment) -> bool:
    reviews = record.reviews or {}
    consensus = consensus_among(reviews)
    return len(sources.opinions_among(reviews)) > 1 and not (consensus and consensus.status == DONE)


def _has_problem(record: Record, assignment: Assignment) -> bool:
    return bool(record.problem or record.own(assignment).problem)


Filter = Callable[[Record, Assignment], bool]
FILTERS: dict[str, Filter] = {
    "All records": lambda record, assignment: True,
    "Not done": lambda record, assignment: record.own(assignment).status != DONE,
    "New": lambda record, assignment: record.own(assignment).status == NEW,
    "In progress": lambda record, assignment: record.own(assignment).status == IN_PROGRESS,
    "Done": lambda record, assignment: record.own(assignment).status == DONE,
    "No label": lambda record, assignment: not record.labels(assignment),
    "With a problem": _has_problem,
}
UNBLINDING_FILTERS: dict[str, Filter] = {
    "Labels disputed": lambda record, _: bool(record_labels_among(record.reviews or {})[1]),
    "To adjudicate": _awaits_adjudication,
}


def filtered(
    records: Sequence[Record], assignment: Assignment, name: str, words: str
) -> list[Record]:
    """The records that pass the named filter, and have each word in their name or labels."""
    passes, wanted = (FILTERS | UNBLINDING_FILTERS)[name], words.casefold().split()

    def has_words(record: Record) -> bool:
        text = " ".join((record.name, *record.labels(assignment))).casefold()
        return all(word in text for word in wanted)

    return [r for r in records if passes(r, assignment) and (not wanted or has_words(r))]
