"""One template's median beat, whose boundaries can be dragged for all its members."""

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from cardiomark.app.review import templates
from cardiomark.app.review.templates import AFTER_S, BEFORE_S, Template
from cardiomark.app.review.wave_edits import POINTS
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.panels.beat_pictures import Portrait, draw_portrait, portrait_of
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import draw_lines, draw_tag, pen
from cardiomark.app.ui.trace.geometry import Strip
from cardiomark.app.ui.widgets import configured

_MEMBERS_FOR_BOUNDARIES = 25
_GRAB_PX = 6


class TemplateEditor(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        configured(self, mouseTracking=True, minimumWidth=210)
        self.setToolTip("Drag a boundary to move it in every member; with Shift, in every lead")
        self._session = session
        self._template: Template | None = None
        self._portrait: Portrait | None = None
        self._lead = 0
        self.boundaries: dict[int, np.ndarray] = {}
        self._grabbed: tuple[int, int] | None = None
        self._shift = 0

    @property
    def strip(self) -> Strip:
        """Its samples count from the beat."""
        fs = self._session.recording.fs
        scale = self.width() / ((BEFORE_S + AFTER_S) * fs)
        return Strip(self._lead, 0, 0, self.width(), self.height(), -BEFORE_S * fs, scale)

    def show_template(self, template: Template | None, lead: int) -> None:
        self._template, self._lead, self._portrait, self.boundaries = template, lead, None, {}
        if template is not None:
            self._portrait = portrait_of(self._session.recording, template, (lead,))
            self.boundaries = templates.template_boundaries(
                self._session.marks, template, lead, _MEMBERS_FOR_BOUNDARIES
            )
        self.update()

    def _boundary_at(self, x: float) -> tuple[int, int] | None:
        distances = {
            (kind, point): abs(self.strip.x(offsets[point]) - x)
            for kind, offsets in self.boundaries.items()
            for point in (0, 2)
        }
        nearest = min(distances, key=distances.__getitem__, default=None)
        return nearest if nearest is not None and distances[nearest] <= _GRAB_PX else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grabbed, self._shift = self._boundary_at(event.position().x()), 0

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x = event.position().x()
        if self._grabbed is None or self._grabbed[0] not in self.boundaries:
            near = self._boundary_at(x) is not None
            self.setCursor(Qt.CursorShape.SizeHorCursor if near else Qt.CursorShape.ArrowCursor)
            return
        kind, point = self._grabbed
        self._shift = self.strip.sample_at(x) - int(self.boundaries[kind][point])
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grabbed, self._grabbed = self._grabbed, None
        if grabbed is not None and self._shift and self._template is not None:
            every = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            leads = self._session.leads if every else (self._lead,)
            move = self._template, grabbed[0], POINTS[grabbed[1]], leads, self._shift
            self._session.perform(templates.shift_template_point, *move)
            self.show_template(self._template, self._lead)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, strip = self._session.theme, self.strip
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.paper))
            if self._portrait is None:
                painter.setPen(QColor(theme.muted))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "Select a template")
                return
            for kind, offsets in self.boundaries.items():
                x, colour = strip.x(offsets[::2]), theme.waves[kind]
                painter.fillRect(QRectF(x[0], 0, x[1] - x[0], strip.height), tint(colour, 40))
                draw_lines(painter, x, 0, x, strip.height, pen(colour))
            draw_portrait(painter, strip.rect, self._portrait, 0, theme)
            text = self._session.recording.channels[self._lead].name
            if self._grabbed is not None and self._grabbed[0] in self.boundaries:
                x = strip.x(self.boundaries[self._grabbed[0]][self._grabbed[1]] + self._shift)
                draw_lines(painter, x, 0, x, strip.height, pen(theme.manual, 2))
                text += f" {figure(1000 * self._shift / self._session.recording.fs, sign=True)} ms"
            draw_tag(painter, text, 5, 3, theme.text, theme.paper, bold=True)
