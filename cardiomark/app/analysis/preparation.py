"""Gets a record ready for a person: its starting marks, analysed and saved."""

from collections.abc import Callable
from pathlib import Path

from cardiomark.app.analysis.job import finish_analysis, plan_analysis
from cardiomark.app.formats.saved_review import open_as_reviewed, open_review
from cardiomark.app.formats.wfdb.importer import import_annotations
from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import AnalysisSettings
from cardiomark.app.review.state import NEW


def begin_review(review: Review, start_from: str = "") -> None:
    """Give a review that nobody has touched its starting point: the named set, or an analysis."""
    if review.read_only or review.blind or any(review.state.stacks) or review.state.status != NEW:
        return
    if start_from in review.recording.annotations:
        import_annotations(review, start_from)
    elif not review.state.coverage.spans:
        plan_analysis(review, AnalysisSettings())


def prepare_record(
    path: Path, start_from: str, checkpoint: Callable[[], None], reviewer: str | None = None
) -> None:
    """On one core, since a person is working on another record meanwhile."""
    review = open_review(open_as_reviewed(path, ReadOptions(), reviewer), reviewer=reviewer)
    try:
        begin_review(review, start_from)
        if not review.read_only:
            finish_analysis(review, workers=1, on_progress=lambda share: checkpoint())
    finally:
        review.close()
