"""Gets a record ready for a person: chooses the marks that a new review starts from."""

from cardiomark.app.analysis.job import plan_analysis
from cardiomark.app.formats.wfdb.importer import import_annotations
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
