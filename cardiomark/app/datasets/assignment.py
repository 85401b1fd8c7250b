"""Which review of a record a person works on, and what it starts from."""

from dataclasses import dataclass, replace
from pathlib import Path

from cardiomark.app.analysis.job import finish_analysis
from cardiomark.app.analysis.preparation import begin_review
from cardiomark.app.datasets import sources
from cardiomark.app.datasets.consensus.agreed import agreed_marks
from cardiomark.app.datasets.consensus.decisions import is_current, start_consensus
from cardiomark.app.datasets.project import AUTOMATIC, BLIND, Project
from cardiomark.app.formats.review_listing import Reviews
from cardiomark.app.formats.saved_review import IfChanged, open_as_reviewed, open_review
from cardiomark.app.recording.model import DeviceReport, ReadOptions, Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.location import owner_key
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import NONE, AnalysisSettings, Coverage, Span
from cardiomark.app.review.state import NEW, STARTED_FROM, ReviewState

BLANK = "blank"
"""A start without marks, for a program's predictions."""
START = "start"
"""The attribute that says how a review started, unless that was automatically."""


@dataclass(frozen=True)
class Assignment:
    """A person at work in a folder."""

    person: str
    project: Project | None = None
    review_of: str = ""
    """The name of another review to work on, such as the consensus; empty for their own."""

    @property
    def start(self) -> str:
        """How the person's own reviews start."""
        return self.project.start_for(self.person) if self.project else AUTOMATIC

    @property
    def blind(self) -> bool:
        """Whether automatic marks, diagnoses and other people's work are kept from them."""
        return self.start == BLIND

    @property
    def adjudicating(self) -> bool:
        """Whether they work on the consensus."""
        return sources.is_consensus(self.review_of) and not self.blind

    @property
    def review_name(self) -> str:
        """The name of the review that they work on. Someone who is blind has only their own."""
        return self.person if self.blind else self.review_of or self.person

    def owner_among(self, reviews: Reviews) -> str | None:
        """Whose review they open, given a record's reviews; None for the default one.

        In a project that is their own, but a default review that they alone have edited is theirs.
        """
        wanted = self.review_name
        for owner, name in sources.review_names(reviews).items():
            if owner_key(name) == owner_key(wanted):
                return owner
        if wanted == sources.DEFAULT_REVIEW or not (self.project or self.review_of):
            return None
        return wanted

    def open(self, recording: Recording, if_changed: IfChanged = IfChanged.REFUSE) -> Review:
        """The review to edit, given the project's start if no one has touched it."""
        owner = self.owner_among(sources.reviews_of(recording))
        review = open_review(recording, if_changed, owner)
        review.reviewer = self.person
        try:
            if sources.is_consensus(owner):
                follow_reviewers(review, self.project)
            elif self.project and owner is not None and (self.blind or not self.review_of):
                give_start(review, self.start)
        except BaseException:
            review.close()
            raise
        if self.blind:
            review.blind = True
            review.recording = replace(
                recording,
                comments=(),
                annotations={},
                device=DeviceReport(),
                events=tuple,
                preview="",
            )
        return review

    def prepare(self, path: Path, start_from: str, checkpoint: sources.Checkpoint) -> None:
        """Analyse a record ahead of time. On one core, since another is being worked on."""
        review = self.open(open_as_reviewed(path, ReadOptions(), self.review_name))
        try:
            begin_review(review, start_from)
            if not review.read_only:
                finish_analysis(review, workers=1, on_progress=lambda share: checkpoint())
        finally:
            review.close()


def without_analysis(recording: Recording) -> Coverage:
    """For a review that analysis must leave alone, and in which an added beat gets no waves."""
    nothing = AnalysisSettings(NONE, NONE)
    return Coverage((Span(0, recording.length, nothing, done=True),), classified=True)


def give_start(review: Review, start: str) -> None:
    """Start a review that no one has touched blank, from a set or a reviewer, or automatically.

    One that was prepared for another start is set aside. Analysis is left to `begin_review`.
    """
    recording = review.recording
    start = next((name for name in recording.annotations if name.lower() == start), start)
    if review.state.status != NEW or review.marks.attribute(START, AUTOMATIC) == start:
        return
    offers = []
    if start not in (AUTOMATIC, BLIND, BLANK, *recording.annotations):
        names = sources.review_names(sources.reviews_of(recording))
        names = {o: n for o, n in names.items() if owner_key(n) == owner_key(start)}
        if not (offers := sources.review_offers(recording, names)):
            review.notices += (
                f"It has no annotation set or reviewer {start}, so it starts from automatic marks.",
            )
            give_start(review, AUTOMATIC)
            return
    marks = Annotations.empty(recording.fs)
    marks = marks.with_attribute(START, None if start == AUTOMATIC else start)
    fixed = start in (BLIND, BLANK) or offers
    was_started = review.path is not None and review.path.exists()
    review.state = ReviewState(marks, without_analysis(recording) if fixed else Coverage())
    if review.read_only:
        return
    if was_started and review.path:
        review.move_to(review.path)
    if offers:
        copied = agreed_marks(marks, sources.compare(recording, [offers[0].source()], None))
        copied = _as_imported(copied).with_attribute(START, start)
        review.commit(f"{STARTED_FROM} of {offers[0].name}", copied)
    elif start in recording.annotations:
        begin_review(review, start)


def _as_imported(marks: Annotations) -> Annotations:
    """Another's marks are not this reviewer's own work, nor checked by them."""
    for name in ("beats", "fetal", "episodes"):
        marks = marks.updated(name, marks.table(name).rows, origin=rows.IMPORTED, reviewed=False)
    return marks.updated("waves", marks.waves.on_pages(marks.waves.pages), origin=rows.IMPORTED)


def follow_reviewers(review: Review, project: Project | None) -> None:
    """Until something is decided in a consensus, it is what the reviewers now agree on."""
    if review.read_only or review.state.status != NEW:
        return
    if not review.state.coverage.spans:
        review.state = replace(review.state, coverage=without_analysis(review.recording))
    if given := sources.reviewer_sources(review.recording):
        comparison = sources.compare(review.recording, given, project)
        if not is_current(review.marks, comparison):
            start_consensus(review, comparison)
