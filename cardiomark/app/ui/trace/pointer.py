"""Turns mouse events on a sheet into selections, drags and edits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QWheelEvent
from PySide6.QtWidgets import QAbstractScrollArea

from cardiomark.algorithms.matching import nearest_index
from cardiomark.app.review import beat_edits
from cardiomark.app.review.annotations import Series
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace import drags, hits
from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.geometry import FETAL
from cardiomark.app.ui.trace.guides import Calipers, draw_calipers
from cardiomark.app.ui.trace.lanes import Lanes
from cardiomark.app.ui.trace.threshold import ThresholdPreview
from cardiomark.app.ui.trace.waves import draw_point_name
from cardiomark.app.ui.view import SPEEDS_MM_S, stepped

_DRAG_PX = 3
_WHEEL_NOTCH = 120
_PAGE_SHARE_A_NOTCH = 0.1
_CLICK_REACH_S = 0.45
_FETAL_SNAP_S = 0.04


class Pointer(QObject):
    """The event filter of a canvas."""

    zoom_wanted = Signal(int, object)
    """The wheel turned over an enlarged beat: by how many notches, and at which sample."""

    def __init__(
        self,
        session: Session,
        lanes: Lanes,
        threshold: ThresholdPreview,
        frame: Callable[[], Frame],
        canvas: QAbstractScrollArea,
    ) -> None:
        super().__init__(canvas)
        self._session, self._lanes, self._threshold = session, lanes, threshold
        self._frame, self._canvas = frame, canvas
        self.calipers: Calipers | None = None
        self._drag: drags.Drag | None = None
        self._pressed_at: QPointF | None = None
        """Until the mouse has moved far enough for a drag."""
        self._hovered: hits.PointHit | None = None
        self._wheel = 0
        self._handlers: dict[QEvent.Type, Callable[[Any], None]] = {
            QEvent.Type.MouseButtonPress: self._press,
            QEvent.Type.MouseMove: self._move,
            QEvent.Type.MouseButtonRelease: self._release,
            QEvent.Type.MouseButtonDblClick: self._double_click,
            QEvent.Type.Leave: self._leave,
            QEvent.Type.Wheel: self._turn_wheel,
        }

    @property
    def dragging(self) -> bool:
        """Whether a button is held on something that can be dragged."""
        return self._drag is not None

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Handle the mouse, and pass every other event on."""
        if (handler := self._handlers.get(event.type())) is not None:
            handler(event)
        return handler is not None

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """The calipers, and the drag in progress or the point under the mouse."""
        if self.calipers is not None and self._session.view.calipers:
            draw_calipers(painter, frame, self.calipers)
        if self._drag is not None and self._pressed_at is None:
            self._drag.draw(painter, frame)
        elif (hit := self._hovered) is not None and hit.plot in frame.plots:
            draw_point_name(painter, frame, hit.plot, hit.wave[0], hit.point)

    def abandon(self) -> None:
        """End a drag without its edit, and remove the calipers."""
        self._drag = self.calipers = None
        self._canvas.viewport().update()

    def snapped(self, sample: int, series: Series) -> int:
        """The nearest peak, of the ECG or of the fetal trace."""
        if series == "fetal":
            return self._lanes.fetal_peak(sample, self._session.marks.samples(_FETAL_SNAP_S))
        return beat_edits.snapped(self._session.review, sample)

    def add_beat(self, sample: int, series: Series, exactly: bool = False) -> None:
        """Add a beat on the nearest peak, or `exactly` at the sample, and select it."""
        sample = sample if exactly else self.snapped(sample, series)
        if self._session.perform(beat_edits.add_beat, sample, series=series):
            selection = self._session.selection
            self._session.go_to(
                sample, series, advance=selection.advance if selection.doubt else None
            )

    def _hit(self, position: QPointF) -> hits.Hit | None:
        return hits.hit_at(self._frame(), position, self._lanes.threshold)

    def _place(self, position: QPointF) -> tuple[int, Series, int]:
        """The sample, the series and the lead under the mouse."""
        sheet = self._frame().sheet
        sample, strip = (
            sheet.row_at(position).whole.sample_at(position.x()),
            sheet.strip_at(position),
        )
        series: Series = "fetal" if strip and strip.channel == FETAL else "beats"
        lead = strip.channel if strip and strip.channel >= 0 else self._session.selection.lead
        return min(max(sample, 0), self._session.recording.length - 1), series, lead

    def _press(self, event: QMouseEvent) -> None:
        frame, position = self._frame(), event.position()
        self._canvas.setFocus()
        self._pressed_at, self._drag = position, None
        plot = frame.plot_on(frame.sheet.strip_at(position))
        if event.button() == Qt.MouseButton.MiddleButton:
            self._drag = None if frame.view.enlarged else drags.PanDrag(frame, position)
        elif event.button() == Qt.MouseButton.RightButton:
            self._select_for_menu(position)
            self._session.menu_wanted.emit(event.globalPosition().toPoint())
        elif self._session.view.calipers and plot is not None:
            self._drag = drags.CalipersDrag(frame, plot, position, self._show_calipers)
        else:
            hit = self._hit(position)
            self._drag = self._drag_for(frame, hit, position)
            self._select(hit, position, event.modifiers())

    def _drag_for(self, frame: Frame, hit: hits.Hit | None, position: QPointF) -> drags.Drag | None:
        if isinstance(hit, hits.EpisodeHit) and hit.edge:
            return drags.EpisodeDrag(frame, hit)
        if isinstance(hit, hits.ThresholdHit):
            return drags.ThresholdDrag(frame, hit.plot, self._threshold.propose)
        mark: drags.Drag | None = None
        if isinstance(hit, hits.BeatHit):
            mark = drags.BeatDrag(frame, hit, self.snapped)
        elif isinstance(hit, hits.PointHit):
            mark = drags.PointDrag(frame, hit)
        if frame.view.enlarged:
            return mark
        span = drags.SpanDrag(frame, position, self._place(position)[1])
        return span if mark is None else drags.MarkOrSpanDrag(frame, mark, span, position)

    def _select(self, hit: hits.Hit | None, position: QPointF, held: Qt.KeyboardModifier) -> None:
        session, (sample, series, lead) = self._session, self._place(position)
        before = session.selection
        if isinstance(hit, hits.PointHit):
            session.select_wave(hit.wave, hit.point)
        elif isinstance(hit, hits.EpisodeHit):
            session.select(episode=hit.episode, cursor=sample)
        elif isinstance(hit, hits.NoteHit):
            session.select(note=int(hit.note["id"]), cursor=int(hit.note["sample"]))
        elif isinstance(hit, hits.ThresholdHit):
            return
        elif self._frame().view.enlarged:
            wave, shown = hits.wave_at(self._frame(), position), self._frame().view.beat_id
            if shown and shown != before.focus:
                session.select(series=before.series, ids=np.array([shown]), focus=shown)
            session.refine(cursor=sample, wave=wave, point="peak")
        elif hit is None and held & Qt.KeyboardModifier.ShiftModifier and before.cursor is not None:
            session.select_span(before.cursor, sample, series, lead=lead)
        else:
            self._select_nearest(
                sample if hit is None else int(hit.beat["sample"][0]), series, lead
            )
            if held & Qt.KeyboardModifier.ControlModifier and before.series == series:
                session.refine(ids=np.setxor1d(before.ids, session.selection.ids))

    def _select_nearest(self, sample: int, series: Series, lead: int) -> None:
        reach = self._session.marks.samples(_CLICK_REACH_S)
        beats = self._session.marks.table(series).between(sample - reach, sample + reach)
        if len(beats):
            beats = beats[nearest_index(beats["sample"], np.array([sample]))]
        focus = int(beats["id"][0]) if len(beats) else 0
        self._session.select(series=series, lead=lead, ids=beats["id"], focus=focus, cursor=sample)

    def _select_for_menu(self, position: QPointF) -> None:
        """A menu over a selected stretch is about the stretch; elsewhere, about what is there."""
        span, hit = self._session.selection.span, self._hit(position)
        sample, wave = self._place(position)[0], hits.wave_at(self._frame(), position)
        if span and span[0] <= sample < span[1]:
            return
        self._select(hit, position, Qt.KeyboardModifier.NoModifier)
        if hit is None and wave is not None:
            self._session.select_wave(wave, "peak")
            self._session.refine(cursor=sample)

    def _show_calipers(self, calipers: Calipers) -> None:
        self.calipers = calipers

    def _move(self, event: QMouseEvent) -> None:
        if self._drag is None:
            self._hover(None if self._session.view.calipers else self._hit(event.position()))
        elif self._pressed_at is None or (
            (event.position() - self._pressed_at).manhattanLength() >= _DRAG_PX
        ):
            self._pressed_at = None
            self._drag.move(event)
            self._canvas.viewport().update()

    def _hover(self, hit: hits.Hit | None) -> None:
        """Show what a drag from here would do."""
        self._canvas.viewport().setCursor(self._cursor_for(hit))
        point = hit if isinstance(hit, hits.PointHit) else None
        if point is not None or self._hovered is not None:
            self._hovered = point
            self._canvas.viewport().update()

    def _leave(self, event: QEvent) -> None:
        if self._hovered is not None:
            self._hovered = None
            self._canvas.viewport().update()

    def _cursor_for(self, hit: hits.Hit | None) -> Qt.CursorShape:
        if self._session.view.calipers:
            return Qt.CursorShape.CrossCursor
        if isinstance(hit, hits.PointHit) or (isinstance(hit, hits.EpisodeHit) and hit.edge):
            return Qt.CursorShape.SplitHCursor
        if isinstance(hit, hits.ThresholdHit):
            return Qt.CursorShape.SizeVerCursor
        if hit is not None:
            return Qt.CursorShape.PointingHandCursor
        return (
            Qt.CursorShape.ArrowCursor
            if self._frame().view.enlarged
            else Qt.CursorShape.IBeamCursor
        )

    def _release(self, event: QMouseEvent) -> None:
        drag, self._drag = self._drag, None
        if drag is not None and self._pressed_at is None:
            drag.finish()
        self._canvas.viewport().update()

    def _double_click(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton or self._session.view.calipers:
            return
        if isinstance(hit := self._hit(event.position()), hits.EpisodeHit | hits.NoteHit):
            self._session.action_wanted.emit("note" if isinstance(hit, hits.NoteHit) else "episode")
        else:
            exactly = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            self.add_beat(*self._place(event.position())[:2], exactly)

    def _turn_wheel(self, event: QWheelEvent) -> None:
        view, turned = self._session.view, event.angleDelta().y() or event.angleDelta().x()
        if self._drag is not None:
            return
        zooming = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
        enlarged = self._frame().view.enlarged
        if not (zooming or enlarged or view.layout == "page"):
            share = turned / _WHEEL_NOTCH * _PAGE_SHARE_A_NOTCH
            view.scroll_to(view.start - share * view.page_samples)
            return
        self._wheel += turned  # a touchpad sends fractions of a notch
        if not (notches := int(self._wheel / _WHEEL_NOTCH)):
            return
        self._wheel -= notches * _WHEEL_NOTCH
        sample = self._place(event.position())[0]
        if enlarged:
            self.zoom_wanted.emit(notches, sample)
        elif zooming:
            view.set_speed(stepped(SPEEDS_MM_S, view.speed_mm_s, notches), sample)
        else:
            view.scroll_to(view.start - notches * view.row_samples)
