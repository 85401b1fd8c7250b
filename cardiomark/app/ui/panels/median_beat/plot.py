"""The large median beat, whose calipers are moved with the mouse or the keys."""

import numpy as np
from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFocusEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from cardiomark.app.findings.calipers import caliper_limits
from cardiomark.app.findings.median_beats import CALIPER_NAMES, MedianBeat
from cardiomark.app.ui.panels.median_beat.painting import Options, Scene, paint_scene
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import KeyKeeper

_REACH_PX, _DRAG_PX = 12, 2
_BEFORE_MS, _AFTER_MS, _MARGIN_MS = 280.0, 600.0, 70.0
_SHORTEST_SPAN_MS = 120.0
_STEP_MS, _LONG_STEP_MS = 2.0, 10.0
_MOST_GAIN = 16.0
_WHEEL_NOTCH = 120
_Key = Qt.Key
_SIDEWAYS = {_Key.Key_Left: -1, _Key.Key_Right: 1}
_NEIGHBOURS = {_Key.Key_Comma: -1, _Key.Key_Period: 1}
_GAINS = {_Key.Key_Minus: -1, _Key.Key_Plus: 1, _Key.Key_Equal: 1}
_DELETE = (_Key.Key_Delete, _Key.Key_Backspace)


def _whole_span_ms(beat: MedianBeat) -> tuple[float, float]:
    """All the calipers, with room to drag a short PR or QT out to its true length."""
    ms = np.array([caliper.ms for caliper in beat.calipers.values()])
    onset, rr_ms = np.nan_to_num(beat.calipers["qrs_onset"].ms), np.nan_to_num(beat.rr_ms, nan=1000)
    first = np.fmin.reduce(ms - _MARGIN_MS, initial=onset - min(_BEFORE_MS, 0.45 * rr_ms))
    last = np.fmax.reduce(ms + _MARGIN_MS, initial=onset + min(_AFTER_MS, 0.85 * rr_ms))
    return float(max(first, beat.times_ms[0])), float(min(last, beat.times_ms[-1]))


class MedianBeatPlot(QWidget):
    """It edits nothing itself: it previews a drag, and asks for the edit when that ends."""

    previewed = Signal(object)
    """The beat as it would be if the drag ended now."""
    move_wanted = Signal(str, float)
    removal_wanted = Signal(str)
    tangent_wanted = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.beat: MedianBeat | None = None
        self.options = Options()
        self.selected = "t_offset"
        """The caliper that the keys move."""
        self._hovered, self._gain, self._span_ms = "", 1.0, (0.0, 1.0)
        self._grab: tuple[float, float] | None = None
        """During a drag: the x at which it began, and the caliper's time then."""
        self._preview: MedianBeat | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(220, 90)
        KeyKeeper(self, (*_SIDEWAYS, *_NEIGHBOURS, *_GAINS, *_DELETE, _Key.Key_T))
        session.selected.connect(self.update)

    def show_beat(self, beat: MedianBeat | None) -> None:
        """The zoom stays for as long as the same beats make up the median."""
        before, self.beat = self.beat, beat
        if beat is None or before is None or not np.array_equal(beat.member_ids, before.member_ids):
            self._grab = self._preview = None
            self._span_ms = self._span_ms if beat is None else _whole_span_ms(beat)
        self.update()

    @property
    def scene(self) -> Scene | None:
        """The beat as it is laid out now, with any drag in progress."""
        if (beat := self._preview or self.beat) is None:
            return None
        lead = self._session.selection.lead
        row = beat.leads.index(lead) if lead in beat.leads else 0
        return Scene(
            beat, self.options, self.width(), self.height(), self._span_ms, self._gain, row
        )

    def paintEvent(self, event: QPaintEvent) -> None:
        """The beat, or why there is none."""
        theme = self._session.theme
        with QPainter(self) as painter:
            if (scene := self.scene) is not None:
                active = self._hovered or (self.selected if self.hasFocus() else "")
                paint_scene(painter, scene, theme, active)
            else:
                painter.fillRect(self.rect(), QColor(theme.paper))
                painter.setPen(QColor(theme.muted))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No readable beats")

    def _caliper_at(self, x: float) -> str:
        if (scene := self.scene) is None:
            return ""
        distances = {name: abs(scene.caliper_x(name) - x) for name in CALIPER_NAMES}
        near = [name for name, distance in distances.items() if distance <= _REACH_PX]
        return min(near, key=distances.__getitem__, default="")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Take hold of a caliper, or select the lead under the mouse."""
        if (scene := self.scene) is None or event.button() != Qt.MouseButton.LeftButton:
            return
        if name := self._caliper_at(event.position().x()):
            self.selected, self._grab = name, (event.position().x(), scene.beat.calipers[name].ms)
        else:
            self._session.refine(lead=scene.beat.leads[scene.row_at(event.position())])
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Preview the drag, or show which caliper a drag would move."""
        x, scene = event.position().x(), self.scene
        if self._grab is None or scene is None or self.beat is None:
            self._hover(self._caliper_at(x))
        elif self._preview is not None or abs(x - self._grab[0]) >= _DRAG_PX:
            ms = (
                self._grab[1]
                + scene.ms_at(min(max(x, 0), self.width()))
                - scene.ms_at(self._grab[0])
            )
            ms = float(np.clip(ms, *caliper_limits(self.beat, self.selected)))
            self._preview = self.beat.with_caliper(self.selected, ms)
            self.previewed.emit(self._preview)
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """End the drag with one edit."""
        preview, self._preview, self._grab = self._preview, None, None
        if preview is not None:
            self.move_wanted.emit(self.selected, preview.calipers[self.selected].ms)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Place a caliper that is absent: the P onset before the QRS, or the T offset after it."""
        if (scene := self.scene) is not None:
            ms = scene.ms_at(event.position().x())
            names = ("qrs_onset", "p_onset") if ms < 0 else ("qrs_offset", "t_offset")
            if absent := [name for name in names if np.isnan(scene.caliper_x(name))]:
                self.selected = absent[0]
                self.move_wanted.emit(absent[0], ms)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        """Escape takes the focus away, and so ends a drag without its edit."""
        if self._preview is not None:
            self.previewed.emit(self.beat)
        self._grab = self._preview = None
        self.update()

    def leaveEvent(self, event: QEvent) -> None:
        """No caliper is under the mouse."""
        self._hover("")

    def _hover(self, name: str) -> None:
        if name != self._hovered:
            self._hovered = name
            self.setCursor(Qt.CursorShape.SplitHCursor if name else Qt.CursorShape.ArrowCursor)
            self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Change the gain, or with Ctrl zoom in time around the mouse."""
        notches = event.angleDelta().y() / _WHEEL_NOTCH
        if (scene := self.scene) is None or self._grab is not None:
            return
        if not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._change_gain(notches)
            return
        (first, last), length = _whole_span_ms(scene.beat), self._span_ms[1] - self._span_ms[0]
        length = min(max(length / 1.5**notches, _SHORTEST_SPAN_MS), last - first)
        start = scene.ms_at(event.position().x()) - event.position().x() / self.width() * length
        start = min(max(start, first), last - length)
        self._span_ms = start, start + length
        self.update()

    def _change_gain(self, steps: float) -> None:
        self._gain = min(max(self._gain * 2 ** (steps / 2), 0.5), _MOST_GAIN)
        self.update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """The keys that move a point on the trace move a caliper here."""
        key, beat = _Key(event.key()), self.beat
        if beat is None or self._grab is not None:
            return
        present = [name for name in CALIPER_NAMES if np.isfinite(beat.calipers[name].ms)]
        if key in _GAINS:
            self._change_gain(_GAINS[key])
        elif key in _NEIGHBOURS and present:
            place = present.index(self.selected) if self.selected in present else 0
            self.selected = present[(place + _NEIGHBOURS[key]) % len(present)]
            self._hover("")
            self.update()
        elif key in _SIDEWAYS and self.selected in present:
            step = (
                _LONG_STEP_MS if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else _STEP_MS
            )
            self.move_wanted.emit(
                self.selected, beat.calipers[self.selected].ms + _SIDEWAYS[key] * step
            )
        elif key in _DELETE:
            self.removal_wanted.emit(self.selected)
        elif key == _Key.Key_T:
            self.tangent_wanted.emit()
        else:
            event.ignore()
