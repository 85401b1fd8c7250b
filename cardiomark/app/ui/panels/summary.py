"""The recording's figures, and the reviewer's comment for the report."""

from cardiomark.app.findings.figures import Clock, spell_duration
from cardiomark.app.findings.summary import Summary, summarise
from cardiomark.app.findings.summary_lines import (
    beat_lines,
    interval_lines,
    rhythm_lines,
    withheld_note,
)
from cardiomark.app.review.summary import RECORD_LABELS
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.panels.conclusion import Conclusion
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import Listing, column, label, row


class SummaryPanel(Panel):
    """Formats `findings.summary`, beside the recording's facts and the comment."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.facts = Listing(("Recording", ""), (84, 0))
        self.rhythm = Listing(("Rate and rhythm", ""), (190, 0))
        self.counts = Listing(("Beats", ""), (120, 0))
        self.medians = Listing(("Intervals", ""), (100, 0))
        self.reasons = label(style="muted", wrap=True)
        self.conclusion = Conclusion(session)
        self.comment = self.conclusion.comment
        self._task = Task(self, session.failed.emit)
        tables = ((self.facts, 5), (self.rhythm, 8), (self.counts, 5), (self.medians, 5))
        figures = column((row(*tables), 1), self.reasons, spacing=2)
        self.setLayout(row((figures, 23), (self.conclusion, 4), margin=6))
        self._show_facts()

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
        comments = () if self.session.blind else recording.comments
        labels = [("Label", text) for text in self.session.marks.attribute(RECORD_LABELS, [])]
        self.facts.show_items([*facts, *labels, *(("Comment", comment) for comment in comments)])

    def refresh(self) -> None:
        """Summarise in the background."""
        recording, marks = self.session.recording, self.session.marks
        self._show_facts()
        self._task.start(lambda go: summarise(recording, marks, go), self._show_figures)

    def _show_figures(self, summary: Summary) -> None:
        recording = self.session.recording
        clock = Clock(recording.fs, recording.length, recording.start_time)
        tables = rhythm_lines(summary, clock), beat_lines(summary), interval_lines(summary)
        for listing, lines in zip((self.rhythm, self.counts, self.medians), tables, strict=True):
            listing.show_items([(line.label, line.text) for line in lines])
        self.reasons.setText(withheld_note(line.figure for line in tables[-1]))
        self.reasons.setVisible(bool(self.reasons.text()))
