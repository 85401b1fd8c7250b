"""The status bar: the analysis's progress, the doubts left, and whether everything is saved."""

from PySide6.QtWidgets import QProgressBar, QStatusBar, QToolButton

from cardiomark.app.ui.analysis_runner import AnalysisRunner
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import configured, label

_MESSAGE_MS = 8000


class StatusBar(QStatusBar):
    """Passing messages on the left; progress, counts and the state of saving on the right."""

    def __init__(self) -> None:
        super().__init__(sizeGripEnabled=False)
        self.stage, self.counts, self.saving = label(), label(style="muted"), label(style="muted")
        self.unsaved = label("NOT SAVED", "alarm")
        self.bar = configured(QProgressBar(), textVisible=False, maximumWidth=140)
        self.toggle = QToolButton()
        self.toggle.setStyleSheet("padding: 0 8px")
        self._parts = self.stage, self.bar, self.toggle, self.counts, self.saving, self.unsaved
        for part in self._parts:
            self.addPermanentWidget(part)
        self.setContentsMargins(4, 0, 8, 0)
        self.clear()

    def clear(self) -> None:
        """Hide everything, as when no recording is open."""
        self.clearMessage()
        for part in self._parts:
            part.hide()

    def say(self, text: str) -> None:
        """Show a message for a few seconds."""
        self.showMessage(text, _MESSAGE_MS)

    def show_progress(self, runner: AnalysisRunner) -> None:
        """Show how far the analysis is, with a button to cancel or continue it."""
        share = runner.progress
        running = share is not None
        self.stage.setText("Analysis unfinished" if share is None else f"Analysing {share:.0%}")
        self.bar.setValue(round(100 * (share or 0)))
        self.toggle.setText("Cancel" if running else "Continue")
        self.bar.setVisible(running)
        for part in (self.stage, self.toggle):
            part.setVisible(running or runner.can_resume)

    def show_counts(self, beats: int, doubts: int) -> None:
        """Show how many beats there are, and how many places are still doubtful."""
        self.counts.setText(f"{counted(beats, 'beat')} · {counted(doubts, 'doubtful place')} ·")
        self.counts.show()

    def show_saving(self, session: Session) -> None:
        """Say "saved" only while nothing that a person did is waiting to be written."""
        if session.review.read_only:
            self.saving.setText("read-only")
        else:
            self.saving.setText("typing…" if session.typing else "saved")
        self.saving.setVisible(not session.save_problem)
        self.unsaved.setVisible(bool(session.save_problem))
