"""The recording's figures, and the reviewer's comment for the report."""

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox, QPlainTextEdit

from cardiomark.app.findings.measurements import INTERVAL_NAMES, measure_recording
from cardiomark.app.review.review import Review
from cardiomark.app.review.symbols import CLASS_NAMES, class_indices
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.formatting import duration, figure
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import Listing, column, row

_AXIS_NAMES = {"p_deg": "P axis", "qrs_deg": "QRS axis", "t_deg": "T axis"}
_SAVE_AFTER_TYPING_MS = 1000


class SummaryPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.facts = Listing(("Recording", ""), (84, 0))
        self.counts = Listing(("Beats", ""), (132, 0))
        self.medians = Listing(("Median", ""), (112, 0))
        self.comment = QPlainTextEdit(session.review.state.comment, tabChangesFocus=True)
        self.comment.setPlaceholderText("Comment for the report")
        self.comment.setReadOnly(session.review.read_only)
        self.finished = QCheckBox("The review is done")
        self._task = Task(self, session.failed.emit)
        self._typing = QTimer(self, singleShot=True, interval=_SAVE_AFTER_TYPING_MS)
        tables = ((self.facts, 6), (self.counts, 5), (self.medians, 5))
        self.setLayout(row(*tables, (column(self.comment, self.finished), 6), margin=6))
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
            ("Length", f"{duration(recording.duration_s)} at {recording.fs:g} Hz"),
        ]
        if recording.start_time is not None:
            facts.append(("Started", f"{recording.start_time:%Y-%m-%d %H:%M:%S}"))
        facts += [(key.replace("_", " ").capitalize(), v) for key, v in recording.patient.items()]
        self.facts.show_items(facts + [("Comment", comment) for comment in recording.comments])

    def refresh(self) -> None:
        recording, marks = self.session.recording, self.session.marks
        self.finished.setChecked(self.session.review.state.finished)
        beats = marks.beats.rows
        counts = np.bincount(class_indices(beats["symbol"]), minlength=len(CLASS_NAMES))
        named = [("All", len(beats)), *zip(CLASS_NAMES, counts, strict=True)]
        named.append(("Reviewed", beats["reviewed"].sum()))
        named += [("Fetal", len(marks.fetal))] * bool(marks.fetal.pages)
        self.counts.show_items([(name, figure(count)) for name, count in named])
        self._task.start(lambda go: measure_recording(recording, marks, go), self._show_medians)

    def _show_medians(self, medians: dict[str, float]) -> None:
        items = [("Heart rate", f"{figure(60_000 / medians['rr_ms'])} bpm")]
        items += [(name, f"{figure(medians[key])} ms") for key, name in INTERVAL_NAMES.items()]
        axes = ((name, medians[key]) for key, name in _AXIS_NAMES.items())
        items += [(name, f"{figure(degrees)}°") for name, degrees in axes if np.isfinite(degrees)]
        self.medians.show_items(items)
