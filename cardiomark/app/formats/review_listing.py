"""Who has reviewed which records, and how far they have got."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.saved_review import open_as_reviewed, review_files
from cardiomark.app.recording.model import ReadOptions, Recording
from cardiomark.app.review.copies import leading_copies, load_copies
from cardiomark.app.review.errors import ReviewError
from cardiomark.app.review.fingerprint import take_fingerprint
from cardiomark.app.review.location import owner_of_key
from cardiomark.app.review.search import Found, Search
from cardiomark.app.review.store import read_summary
from cardiomark.app.review.summary import Summary

Reviews = dict[str | None, Summary]
"""A record's reviews by owner: first the default one, under None, then the others by name."""


def list_reviews(paths: Iterable[Path]) -> dict[Path, Reviews]:
    """For a worklist: one listing a folder and one small read a review.

    A recording is opened only if it may have been moved or renamed away from its review. A file
    that cannot be read is listed with its `problem`.
    """
    search = Search()
    return {path: _summaries(_files_of(path, search)) for path in paths}


def reviewers_of(recording: Recording) -> list[str | None]:
    """The owners of a recording's saved reviews; None, for the default review, comes first."""
    return list(_summaries(review_files(recording, Search(), take_fingerprint(recording))))


def _files_of(path: Path, search: Search) -> Found:
    found = search.by_name(path)
    if not search.possibly_moved(path):
        return found
    try:
        recording = open_as_reviewed(path, ReadOptions())
    except CardiomarkError:
        return found  # opening the record reports it
    return review_files(recording, search, take_fingerprint(recording))


def _summaries(found: Found) -> Reviews:
    reviews: Reviews = {}
    for key in sorted(found):
        try:
            summary = _leading_summary(found[key])
        except ReviewError as error:
            summary = Summary(found[key][0], problem=str(error))
        reviews[(summary.owner or owner_of_key(key)) if key else None] = summary
    return reviews


def _leading_summary(paths: Sequence[Path]) -> Summary:
    if len(paths) == 1:
        return read_summary(paths[0])
    copies, ruined = load_copies(paths)
    if not copies:
        raise ruined[0]
    return leading_copies(copies)[0].summary
