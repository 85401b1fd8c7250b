"""An open recording in the window: it ties the session to the notices and the status bar."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Signal

from cardiomark.app.analysis.preparation import begin_review
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.findings.doubts import find_doubts
from cardiomark.app.formats.wfdb.importer import import_annotations
from cardiomark.app.review.errors import SaveError
from cardiomark.app.review.review import Review
from cardiomark.app.review.state import NEW
from cardiomark.app.ui.analysis_runner import AnalysisRunner
from cardiomark.app.ui.background import Task, cancel_tasks
from cardiomark.app.ui.dialogs.analysis import ask_analysis
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.notices import Notices
from cardiomark.app.ui.preferences import Preferences
from cardiomark.app.ui.review_guard import ReviewGuard
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.status import StatusBar
from cardiomark.app.ui.workspace import Workspace


class Document(QObject):
    """Lives from the opening of a review to its closing, and owns its session and widgets."""

    reopen_wanted = Signal()
    """Close this document and open its recording again."""

    def __init__(
        self, review: Review, preferences: Preferences, notices: Notices, status: StatusBar
    ) -> None:
        super().__init__(notices)
        self._notices, self._status = notices, status
        self.session = session = Session(review, preferences, self)
        self.runner = AnalysisRunner(session)
        self._counting = Task(session, self._fail)
        self._guard = ReviewGuard(session, notices, status)
        self._guard.outdated.connect(self.reopen_wanted)
        self.build_widgets()
        session.failed.connect(self._fail)
        self._first_selection = session.selection
        session.changed.connect(self._select_first_beat)
        session.settled.connect(self._settle)
        self.runner.progressed.connect(self._show_progress)
        self.runner.warned.connect(self._warn)

    def build_widgets(self) -> None:
        """Make the workspace; again after `drop_widgets`, as when the theme changes."""
        self.workspace = Workspace(self.session)
        self.workspace.canvas.threshold.changed.connect(self._offer_threshold)

    def drop_widgets(self) -> None:
        """Commit any text being typed, and discard the workspace."""
        self.session.flushing.emit()
        cancel_tasks(self.workspace)
        self.workspace.hide()
        self.workspace.deleteLater()

    def begin(self, start_from: str) -> None:
        """Start or resume the marks: from the named annotation set, or else by analysis."""
        session, review = self.session, self.session.review
        if session.recording.warnings:
            self._warn(" ".join(session.recording.warnings))
        try:
            begin_review(review, start_from)
        except SaveError as error:
            session.save_problem = str(error)
        except CardiomarkError as error:
            answers = {"Analysis settings…": self.choose_analysis} | self._import_settings()
            self._notices.post("analysis", f"Not analysed: {error}.", answers, urgent=True)
        if (
            review.state.status == NEW
            and not (review.read_only or review.blind)
            and not session.marks.has_imported_beats
        ):
            self._offer_annotations()
        self._guard.begin()
        self.runner.resume()
        session.announce()

    def _import_settings(self) -> dict[str, Callable[[], None]]:
        if not self.session.recording.files:
            return {}
        return {"Import settings…": partial(self.session.action_wanted.emit, "import settings")}

    def _refused_while_blind(self) -> bool:
        if self.session.review.blind:
            self.session.said.emit("This review is blind, so it gets no marks but your own")
        return self.session.review.blind

    def _select_first_beat(self) -> None:
        """So that the inspector has something to show as soon as marks arrive."""
        session = self.session
        if session.selection is self._first_selection:
            beats = session.marks.beats.between(*session.view.page)[:2]
            if len(beats):
                at = int(beats["sample"][-1])
                session.select(ids=beats["id"][-1:], focus=int(beats["id"][-1]), cursor=at)

    def _offer_annotations(self) -> None:
        if names := list(self.session.recording.annotations)[:3]:
            answers = {f"Start from {name}": partial(self.start_from, name) for name in names}
            text = "This recording came with annotations. You can correct those instead."
            self._notices.post("annotations", text, answers)

    def start_from(self, name: str) -> None:
        """Put one of the recording's annotation sets in place of the untouched marks."""
        if self._refused_while_blind():
            return
        self._notices.withdraw("annotations")
        self.runner.stop()
        self.session.perform(import_annotations, name)
        self.session.select()
        self._first_selection = self.session.selection
        self._select_first_beat()
        self.runner.resume()

    def choose_analysis(self) -> None:
        """Ask for the methods and the span, and analyse again."""
        if self._refused_while_blind():
            return
        if (chosen := ask_analysis(self.workspace, self.session)) is not None:
            self._notices.withdraw("analysis")
            self.runner.analyse(*chosen)
            view = self.session.view
            view.update(channels=tuple(sorted({*view.channels, *chosen[0].leads})))

    def toggle_analysis(self) -> None:
        """Cancel a running analysis, or continue an unfinished one."""
        (self.runner.resume if self.runner.progress is None else self.runner.stop)()

    def _offer_threshold(self) -> None:
        preview = self.workspace.canvas.threshold
        if preview.value is None or self.session.review.blind:
            self._notices.withdraw("threshold")
            return
        found = f"Threshold {preview.value:.3g} finds {counted(len(preview.beats), 'beat')} here."
        if self.workspace.canvas.pointer.dragging:  # a notice now would shift the sheet
            self.session.said.emit(found)
            return
        answers = {
            "Apply to the selection or page": lambda: self._apply_threshold(whole=False),
            "Apply to the recording": lambda: self._apply_threshold(whole=True),
            "Discard": lambda: preview.propose(None),
        }
        self._notices.post("threshold", found, answers, closable=False)

    def _apply_threshold(self, whole: bool) -> None:
        preview, session = self.workspace.canvas.threshold, self.session
        span = None if whole else session.selection.span or session.view.page
        self.runner.analyse(preview.settings, span)
        preview.propose(None)

    def _warn(self, text: str) -> None:
        if text not in (earlier := self._notices.text("warning")):
            self._notices.post("warning", f"{earlier} {text}".strip(), self._import_settings())

    def _fail(self, text: str) -> None:
        self._notices.post("failure", text, urgent=True)

    def _show_progress(self) -> None:
        self._status.show_progress(self.runner)

    def _settle(self) -> None:
        marks = self.session.marks
        self._counting.start(
            lambda _: (len(marks.beats), len(find_doubts(marks))),
            lambda counts: self._status.show_counts(*counts),
        )

    def may_close(self) -> bool:
        """Save whatever is pending; false if that failed and the person wants to keep it."""
        return self._guard.may_close()

    def close(self) -> None:
        """Stop all work on the review, and let other windows edit it."""
        self._guard.stop()
        self.drop_widgets()
        self.runner.stop()
        cancel_tasks(self.session)
        self.session.blockSignals(True)
        self.session.review.close()
        self._notices.withdraw(*self._notices.shown)
        self._status.clear()
        self.deleteLater()
