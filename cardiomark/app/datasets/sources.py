"""Loads what can be compared on a recording: reviews, annotation files, exports and analyses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.app.analysis.marked_recording import analyse_in_memory
from cardiomark.app.datasets.project import AUTOMATIC, Project
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.findings.comparison.alignment import ANALYSIS, FILE, REVIEW, Source
from cardiomark.app.findings.comparison.disagreements import Comparison, Tolerances
from cardiomark.app.formats.exported_review import restore_export
from cardiomark.app.formats.hdf5.reader import COMPANION_SUFFIX
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.review_listing import Reviews, list_reviews
from cardiomark.app.formats.saved_review import load_review
from cardiomark.app.formats.wfdb.annotation_reader import read_annotations
from cardiomark.app.formats.wfdb.files import is_annotation_file, is_header
from cardiomark.app.formats.wfdb.importer import with_imported
from cardiomark.app.recording.model import AnnotationSet, Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.location import owner_key
from cardiomark.app.review.settings import AnalysisSettings
from cardiomark.app.review.state import NEW
from cardiomark.app.review.store import ReviewStore

CONSENSUS, DEFAULT_REVIEW = "consensus", "default"
Checkpoint = Callable[[], None]
_SQLITE_SIGNATURE, _HDF5_SIGNATURE = b"SQLite format 3\0", b"\x89HDF"
_MOST_BYTES_A_MARK, _MOST_PREAMBLE_BYTES = 20, 2048
_MOST_UNKNOWN_SHARE = 0.1


class SourceError(CardiomarkError):
    """Something cannot be compared with a recording's marks."""


@dataclass(frozen=True)
class Offer:
    """A source that has not been loaded yet. `load` may call its argument, which can cancel."""

    name: str
    kind: str
    load: Callable[[Checkpoint], Annotations]

    def source(self, checkpoint: Checkpoint = lambda: None) -> Source:
        """Read the file, or run the analysis."""
        return Source(self.name, self.load(checkpoint), self.kind)


def compare(recording: Recording, sources: list[Source], project: Project | None) -> Comparison:
    """With the project's tolerances, or the usual ones."""
    rules = project or Project()
    tolerances = Tolerances(rules.tolerance_ms, rules.episode_tolerance_s)
    return Comparison(sources, recording.length, tolerances)


def is_consensus(owner: str | None) -> bool:
    """Whether this is the review that adjudication writes."""
    return owner_key(owner) == CONSENSUS


def review_names(reviews: Reviews) -> dict[str | None, str]:
    """What to call each review. The default one goes by its editor's name, if that is clear."""
    names = {owner: owner or DEFAULT_REVIEW for owner in reviews}
    if None in reviews and len(editors := reviews[None].editors) == 1:
        taken = {CONSENSUS, *map(owner_key, reviews)}
        names[None] = DEFAULT_REVIEW if owner_key(editors[0]) in taken else editors[0]
    return names


def opinions_among(reviews: Reviews) -> dict[str | None, str]:
    """The names of the reviews that someone has worked on, without the consensus."""
    return {
        owner: name
        for owner, name in review_names(reviews).items()
        if (reviews[owner].status != NEW or reviews[owner].problem) and not is_consensus(owner)
    }


def reviews_of(recording: Recording) -> Reviews:
    """The summaries of a recording's saved reviews."""
    return list_reviews([recording.path])[recording.path]


def review_offers(recording: Recording, names: Mapping[str | None, str]) -> list[Offer]:
    """For the reviews of these owners, under these names."""

    def load(owner: str | None, _: Checkpoint) -> Annotations:
        if (review := load_review(recording, owner)) is None:
            raise SourceError(f"{recording.path} no longer has the review of {names[owner]}")
        return review.marks

    return [Offer(name, REVIEW, partial(load, owner)) for owner, name in names.items()]


def reviewer_sources(recording: Recording) -> list[Source]:
    """What an adjudicator compares: each review that someone has worked on, in order of name."""
    offers = review_offers(recording, opinions_among(reviews_of(recording)))
    return [offer.source() for offer in sorted(offers, key=lambda offer: offer.name.casefold())]


def set_offers(recording: Recording) -> list[Offer]:
    """For the annotation sets that came with the recording."""

    def load(name: str, _: Checkpoint) -> Annotations:
        return _imported(recording, recording.annotations[name](), name)

    return [Offer(name, FILE, partial(load, name)) for name in recording.annotations]


def analysis_offer(recording: Recording, name: str, settings: AnalysisSettings) -> Offer:
    """For a fresh analysis, which no review influences and which is not saved."""

    def load(checkpoint: Checkpoint) -> Annotations:
        marked = analyse_in_memory(
            recording, settings, on_progress=lambda _: checkpoint(), processes=False
        )
        return marked.state.marks

    return Offer(name, ANALYSIS, load)


def method_settings() -> dict[str, AnalysisSettings]:
    """The usual analysis under `AUTOMATIC`, then each other method under its own name."""
    usual = AnalysisSettings()
    return {
        AUTOMATIC: usual,
        **{f"{n} detector": AnalysisSettings(n) for n in DETECTORS if n != usual.detector},
        **{
            f"{n} delineator": AnalysisSettings(delineator=n)
            for n in DELINEATORS
            if n != usual.delineator
        },
        "fetal analysis": AnalysisSettings(fetal=True),
    }


def all_offers(recording: Recording, reviews: Reviews) -> list[Offer]:
    """Reviews, annotation sets and methods. A name that is taken gets its kind added."""
    offers: dict[str, Offer] = {}
    for offer in (
        *review_offers(recording, review_names(reviews)),
        *set_offers(recording),
        *(analysis_offer(recording, *method) for method in method_settings().items()),
    ):
        name = f"{offer.name} ({offer.kind})" if offer.name in offers else offer.name
        offers[name] = Offer(name, offer.kind, offer.load)
    return list(offers.values())


def _imported(recording: Recording, found: AnnotationSet, name: str) -> Annotations:
    return with_imported(Annotations.empty(recording.fs), recording, found, name=name)


def file_source(recording: Recording, path: Path) -> Source:
    """A review file, one of Cardiomark's exports, or WFDB annotations. All else is refused."""
    try:
        with path.open("rb") as file:
            head = file.read(len(_SQLITE_SIGNATURE))
    except OSError as error:
        raise SourceError(f"{path}: {error.strerror}; check the path") from error
    if head == _SQLITE_SIGNATURE or path.suffix == ".review":
        state, summary = ReviewStore(path).load()
        if not summary.subject.fingerprint.matches(recording):
            raise SourceError(f"{path} is a review of another signal")
        return Source(path.name, state.marks, REVIEW)
    if head.startswith(_HDF5_SIGNATURE) or is_header(path):
        return Source(path.name, _exported_marks(recording, path), REVIEW)
    found = checked_annotations(recording, path)
    return Source(path.name, _imported(recording, found, path.suffix[1:].lower()), FILE)


def _exported_marks(recording: Recording, path: Path) -> Annotations:
    if path.name.endswith(COMPANION_SUFFIX):
        path = path.with_name(path.name.removesuffix(COMPANION_SUFFIX) + ".hea")
    exported = open_recording(path)
    if (state := restore_export(exported)) is None:
        raise SourceError(f"{path} is a recording without marks; choose an annotation file")
    if not np.isclose(exported.fs, recording.fs) or exported.length != recording.length:
        raise SourceError(f"{path} has another rate or length; compare the same recording")
    return state.marks


def checked_annotations(recording: Recording, path: Path) -> AnnotationSet:
    """WFDB annotations have no signature, and any bytes parse, so the result must make sense."""
    refusal = f"{path} is not a WFDB annotation file, a review or an export of Cardiomark's"
    if not is_annotation_file(path):
        raise SourceError(refusal)
    own, name = recording.path.with_suffix(path.suffix), path.suffix[1:].lower()
    # A record's own file may count frames and not samples, which only its header tells.
    if name in recording.annotations and own.exists() and own.samefile(path):
        return recording.annotations[name]()
    found = read_annotations(path, recording.fs)
    undefined = np.strings.startswith(found.symbol, "[") & (found.symbol != "[")
    # Other data usually holds an early zero word, which ends the marks long before the file.
    explained = sum(_MOST_BYTES_A_MARK + len(note.encode(errors="replace")) for note in found.note)
    if (
        undefined.sum() > _MOST_UNKNOWN_SHARE * len(undefined)
        or path.stat().st_size > explained + _MOST_PREAMBLE_BYTES
        or not path.read_bytes().endswith(b"\0\0")
    ):
        raise SourceError(refusal)
    outside = (found.sample < 0) | (found.sample > recording.length)
    if 2 * outside.sum() > len(outside):
        raise SourceError(f"most marks of {path} lie outside {recording.name}")
    return found
