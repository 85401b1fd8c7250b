"""One template's median beat, on which a wave edit applies to all its members."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from cardiomark.algorithms.delineation.morphology import LABEL_CHOICES
from cardiomark.algorithms.waves import KIND_NAMES, QRS, P, T
from cardiomark.app.review import template_waves
from cardiomark.app.review.templates import AFTER_S, BEFORE_S, Template
from cardiomark.app.review.wave_edits import POINTS
from cardiomark.app.ui.dialogs.choice import ask_choice
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.panels.beat_pictures import Portrait, draw_portrait, portrait_of
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import draw_lines, draw_tag, pen
from cardiomark.app.ui.trace.geometry import Strip
from cardiomark.app.ui.widgets import KeyKeeper, configured

_MEMBERS_FOR_BOUNDARIES = 25
_GRAB_PX = 6
_HINT = (
    "Drag a boundary to move it in every member. Click a wave, then Delete removes it and M sets\n"
    "its morphology. Click elsewhere, then P, X or T adds one. With Shift, in every lead."
)


class TemplateEditor(QWidget):
    """A click places a cursor here, and until the next selection the keys act on waves alone."""

    clicked = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        configured(self, mouseTracking=True, minimumWidth=210, toolTip=_HINT)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._session = session
        self._template: Template | None = None
        self._portrait: Portrait | None = None
        self._lead = 0
        self.boundaries: dict[int, np.ndarray] = {}
        self.cursor_at: int | None = None
        """In samples from the beat."""
        self._grabbed: tuple[int, int] | None = None
        self._shift = 0
        self._keys: dict[Qt.Key, Callable[[bool], None]] = {
            Qt.Key.Key_Delete: self.delete_wave,
            Qt.Key.Key_Backspace: self.delete_wave,
            Qt.Key.Key_M: lambda _: self.label_wave(),
            Qt.Key.Key_P: partial(self.add_wave, P),
            Qt.Key.Key_X: partial(self.add_wave, QRS),
            Qt.Key.Key_T: partial(self.add_wave, T),
        }
        KeyKeeper(self, list(self._keys))

    @property
    def strip(self) -> Strip:
        """Its samples count from the beat."""
        fs = self._session.recording.fs
        scale = self.width() / ((BEFORE_S + AFTER_S) * fs)
        return Strip(self._lead, 0, 0, self.width(), self.height(), -BEFORE_S * fs, scale)

    @property
    def picked_kind(self) -> int | None:
        """The wave under the cursor."""
        if (at := self.cursor_at) is None:
            return None
        return next((k for k, each in self.boundaries.items() if each[0] <= at <= each[2]), None)

    def show_template(self, template: Template | None, lead: int) -> None:
        """The cursor stays only while the template does."""
        if not (template and self._template and template.key == self._template.key):
            self.cursor_at = None
        self._template, self._lead, self._portrait, self.boundaries = template, lead, None, {}
        if template is not None:
            self._portrait = portrait_of(self._session.recording, template, (lead,))
            self.boundaries = template_waves.template_boundaries(
                self._session.marks, template, lead, _MEMBERS_FOR_BOUNDARIES
            )
        self.update()

    def _edit(self, edit: Callable[..., None], *args: Any) -> None:
        self._session.perform(edit, self._template, *args)
        self.show_template(self._template, self._lead)

    def _leads(self, every: bool) -> tuple[int, ...]:
        return self._session.leads if every else (self._lead,)

    def _ask_for_wave(self) -> None:
        self._session.said.emit("Click a wave of the template first")

    def delete_wave(self, every_lead: bool = False) -> None:
        """Delete the picked wave from all members."""
        if (kind := self.picked_kind) is None:
            self._ask_for_wave()
        else:
            self._edit(template_waves.delete_template_wave, kind, self._leads(every_lead))

    def add_wave(self, kind: int, every_lead: bool = False) -> None:
        """Add a wave that peaks at the cursor to all members."""
        if (at := self.cursor_at) is None:
            self._session.said.emit("Click the template where the wave peaks first")
        else:
            self._edit(template_waves.add_template_wave, kind, self._leads(every_lead), at)

    def label_wave(self) -> None:
        """Ask for the picked wave's morphology in this lead, and set it in all members."""
        if (kind := self.picked_kind) is None:
            self._ask_for_wave()
            return
        lead = self._session.recording.channels[self._lead].name
        choices = {"": "Automatic"} | {label: label for label in LABEL_CHOICES[kind]}
        question = f"{KIND_NAMES[kind]} morphology in {lead}, for every member"
        if (label := ask_choice(self, question, choices, "", exact=True)) is not None:
            self._edit(template_waves.label_template_wave, kind, (self._lead,), label)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if run := self._keys.get(Qt.Key(event.key())):
            run(bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
        else:
            super().keyPressEvent(event)

    def _boundary_at(self, x: float) -> tuple[int, int] | None:
        distances = {
            (kind, point): abs(self.strip.x(offsets[point]) - x)
            for kind, offsets in self.boundaries.items()
            for point in (0, 2)
        }
        nearest = min(distances, key=distances.__getitem__, default=None)
        return nearest if nearest is not None and distances[nearest] <= _GRAB_PX else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._template is None:
            return
        self._grabbed, self._shift = self._boundary_at(event.position().x()), 0
        self.cursor_at = self.strip.sample_at(event.position().x())
        if self._grabbed is not None:
            self.cursor_at = int(self.boundaries[self._grabbed[0]][1])
        self.clicked.emit()
        self.update()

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
            leads = self._leads(bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
            move = grabbed[0], POINTS[grabbed[1]], leads, self._shift
            self._edit(template_waves.shift_template_point, *move)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, strip, picked = self._session.theme, self.strip, self.picked_kind
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.paper))
            if self._portrait is None:
                painter.setPen(QColor(theme.muted))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "Select a template")
                return
            for kind, offsets in self.boundaries.items():
                x, colour = strip.x(offsets[::2]), theme.waves[kind]
                shade = tint(colour, 100 if kind == picked else 40)
                painter.fillRect(QRectF(x[0], 0, x[1] - x[0], strip.height), shade)
                draw_lines(painter, x, 0, x, strip.height, pen(colour, 2 if kind == picked else 1))
            draw_portrait(painter, strip.rect, self._portrait, 0, theme)
            text = self._session.recording.channels[self._lead].name
            if self._grabbed is not None and self._grabbed[0] in self.boundaries:
                x = strip.x(self.boundaries[self._grabbed[0]][self._grabbed[1]] + self._shift)
                draw_lines(painter, x, 0, x, strip.height, pen(theme.manual, 2))
                text += f" {figure(1000 * self._shift / self._session.recording.fs, sign=True)} ms"
            elif picked is not None:
                text += f" {KIND_NAMES[picked]} wave"
            elif self.cursor_at is not None:
                x = strip.x(self.cursor_at)
                draw_lines(painter, x, 0, x, strip.height, pen(theme.accent, dashed=True))
            draw_tag(painter, text, 5, 3, theme.text, theme.paper, bold=True)
