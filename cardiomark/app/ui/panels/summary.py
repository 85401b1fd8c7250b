"""The recording's figures, and the reviewer's comment for the report."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox, QPlainTextEdit

from cardiomark.app.findings.figures import Clock, spell_duration
from cardiomark.app.findings.summary import Summary, summarise
from cardiomark.app.findings.summary_lines import beat_lines, interval_lines, rhythm_lines
from cardiomark.app.review.review import Review
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import Listing, column, row

_SAVE_AFTER_TYPING_MS = 1000


class SummaryPanel(Panel):
    """Formats `findings.summary`, beside the recording's facts and the comment."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.facts = Listing(("Recording", ""), (84, 0))
        self.rhythm = Listing(("Rate and rhythm", ""), (190, 0))
        self.counts = Listing(("Beats", ""), (120, 0))
        self.medians = Listing(("Intervals", ""), (100, 0))
        self.comment = QPlainTextEdit(session.review.state.comment, tabChangesFocus=True)
        self.comment.setPlaceholderText("Comment for the report")
        self.comment.setReadOnly(session.review.read_only)
        self.finished = QCheckBox("The review is done")
        self._task = Task(self, session.failed.emit)
        self._typing = QTimer(self, singleShot=True, interval=_SAVE_AFTER_TYPING_MS)
        tables = ((self.facts, 5), (self.rhythm, 8), (self.counts, 5), (self.medians, 5))
        self.setLayout(row(*tables, (column(self.comment, self.finished), 4), margin=6))
        self.comment.textChanged.connect(self._typing.start)
        self._typing.timeout.connect(self._save_comment)
        session.flushing.connect(self._save_comment)
        self.finished.clicked.connect(lambda done: session.perform(Review.set_finished, done))
        self._show_facts()

    def _save_comment(self) -> None:
        if self.comment.toPlainText() != self.session.review.state.comment:
            self.session.perform(Review.set_comment, self.comment.toPlainText())

    def _show_facts(self) -> None:
        recording = self.session.recording
        facts = [
            ("Record", recording.name),
            ("Format", recording.format),
            ("Length", f"{spell_duration(recording.duration_s)} at {recording.fs:g} Hz"),
        ]
        if recording.start_time is not None:
            facts.append(("Started", f"{recording.start_time:%Y-%m-%d %H:%M:%S}"))
        facts += [(key.replace("_", " ").capitalize(), v) for key, v in recording.patient.items()]
        self.facts.show_items(facts + [("Comment", comment) for comment in recording.comments])

    def refresh(self) -> None:
        recording, marks = self.session.recording, self.session.marks
        self.finished.setChecked(self.session.review.state.finished)
        self._task.start(lambda go: summarise(recording, marks, go), self._show_figures)

    def _show_figures(self, summary: Summary) -> None:
        recording = self.session.recording
        clock = Clock(recording.fs, recording.length, recording.start_time)
        tables = rhythm_lines(summary, clock), beat_lines(summary), interval_lines(summary)
        for listing, lines in zip((self.rhythm, self.counts, self.medians), tables, strict=True):
            listing.show_items([(line.label, line.text_or_reason) for line in lines])
