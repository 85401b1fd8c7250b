"""Feeds the results of a running analysis into the open review, between the window's events."""

from PySide6.QtCore import QObject, QTimer, Signal

from cardiomark.app.analysis.job import AnalysisJob, plan_analysis
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.review.errors import SaveError
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import AnalysisSettings
from cardiomark.app.ui.session import Session

_POLL_MS = 8


class AnalysisRunner(QObject):
    """Polls the job with a timer, so that only the window's thread changes the review."""

    progressed = Signal()
    warned = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._job: AnalysisJob | None = None
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._advance)

    @property
    def progress(self) -> float | None:
        """None when nothing runs."""
        return None if self._job is None else self._job.progress

    @property
    def can_resume(self) -> bool:
        """Whether an analysis was begun, is unfinished, and is not running."""
        review = self._session.review
        coverage = review.state.coverage
        return bool(coverage.spans) and not (coverage.complete or review.read_only or self._job)

    def analyse(self, settings: AnalysisSettings, span: tuple[int, int] | None = None) -> None:
        """Start again with these settings, on the samples `span` or on the whole recording."""
        self.stop()
        self._session.perform(plan_analysis, settings, span)
        self.resume()

    def resume(self) -> None:
        """Go on with what is still pending, if anything is."""
        if self.can_resume:
            self._job = AnalysisJob(self._session.review)
            self._timer.start()
        self.progressed.emit()

    def stop(self) -> None:
        """Keeps, and saves, the marks that have arrived."""
        if self._job is not None:
            self._job.cancel()
            self._job = None
            self._timer.stop()
            self._session.perform(Review.save_pending)
            self.progressed.emit()

    def _advance(self) -> None:
        job, session = self._job, self._session
        assert job is not None
        if job.finished:  # in a turn of its own, since it saves every beat
            self.stop()
            for warning in job.warnings:
                self.warned.emit(warning)
            return
        before = session.review.state
        job.prefer(*session.view.page)
        try:
            job.advance()
        except SaveError as error:
            session.save_problem = str(error)
        except CardiomarkError as error:
            self.stop()
            session.failed.emit(f"The analysis stopped: {error}")
        except Exception:
            self.stop()
            raise
        if session.review.state is not before:
            on_page = job.finished or before.coverage.pending_in(*session.view.page)
            session.announce(on_page=on_page, by_analysis=True)
        self.progressed.emit()
