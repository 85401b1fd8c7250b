"""A threshold that a person is trying for the spline detector, and the beats that it would give."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QPainter

from cardiomark.app.analysis.chunks import detected_beats
from cardiomark.app.review.settings import AnalysisSettings, Span
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.drawing import draw_lines, draw_texts, pen
from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.geometry import EVIDENCE


class ThresholdPreview(QObject):
    """Detects again on the page in the background. Nothing is stored until it is applied."""

    changed = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self._task = Task(self, session.failed.emit)
        self.value: float | None = None
        self.beats = np.zeros(0, np.int64)
        session.view.changed.connect(self._compute)

    @property
    def settings(self) -> AnalysisSettings:
        """Those of the page, with the spline detector at this threshold."""
        used = self._session.review.state.coverage.settings_at(self._session.view.page[0])
        own = dict(used.parameters) if used.detector == "spline" else {}
        return replace(used, detector="spline", parameters=own | {"threshold": self.value})

    def propose(self, value: float | None) -> None:
        """Preview a threshold, or with None stop."""
        self.value = value
        self._compute()
        self.changed.emit()

    def _compute(self) -> None:
        if self.value is None:
            self._task.cancel()
            return
        recording, span = self._session.recording, Span(*self._session.view.page, self.settings)
        self._task.start(lambda _: detected_beats(recording, span), self._show)

    def _show(self, beats: np.ndarray) -> None:
        self.beats = beats
        self.changed.emit()

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """The threshold in its lane, and a marker at each beat that it finds."""
        if self.value is None or (plot := frame.lanes.get(EVIDENCE)) is None:
            return
        lane, colour = plot.strip, frame.theme.manual
        y, x = max(plot.y(np.sqrt(self.value)), lane.top), lane.x(self.beats)
        draw_lines(painter, lane.left, y, lane.left + lane.width, y, pen(colour, 2))
        top = frame.sheet.rows[0].labels.bottom
        draw_lines(painter, x, top + 10, x, lane.top, pen(colour, dashed=True))
        draw_texts(painter, ["▼"] * len(x), x, top - 2, colour)
