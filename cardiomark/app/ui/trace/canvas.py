"""The widget that shows a sheet: it gathers a frame and paints the layers in order."""

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QResizeEvent
from PySide6.QtWidgets import QGraphicsView, QWidget

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace import beats, curves, episodes, guides, lanes, paper, waves
from cardiomark.app.ui.trace.frame import Frame, plot_of
from cardiomark.app.ui.trace.geometry import EVIDENCE, FETAL, SCALES, Sheet, arrange
from cardiomark.app.ui.trace.morphology import MorphologyCache, draw_morphology
from cardiomark.app.ui.trace.pointer import Pointer
from cardiomark.app.ui.trace.signal_cache import SignalCache
from cardiomark.app.ui.trace.threshold import ThresholdPreview
from cardiomark.app.ui.view import View


class Canvas(pg.GraphicsView):
    """One painter draws every layer in pixels; a plot item for each lead would miss the frame."""

    def __init__(self, session: Session, view: View, parent: QWidget | None = None) -> None:
        super().__init__(parent, background=None)
        self.session, self.view = session, view
        self._morphology = session.shared(MorphologyCache)
        self.lanes = lanes.Lanes(session, self)
        self.threshold = ThresholdPreview(session, self)
        self.pointer = Pointer(session, self.lanes, self.threshold, lambda: self.frame, self)
        self._signals: SignalCache | None = None
        self._frame: Frame | None = None
        self.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.viewport().installEventFilter(self.pointer)
        self.setAcceptDrops(False)
        for signal in (view.changed, session.changed, session.selected):
            signal.connect(self.refresh)
        self.lanes.arrived.connect(self.refresh)
        self.threshold.changed.connect(self.viewport().update)

    def refresh(self) -> None:
        self._frame = None
        self.view.page_samples = self._arranged().page_samples
        self.viewport().update()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if event is not None:  # pyqtgraph calls it without one while it is being built
            self.refresh()
            if not self.view.enlarged:
                self.view.scroll_to(self.view.start)

    @property
    def frame(self) -> Frame:
        if self._frame is None:
            sheet, view = self._arranged(), self.view
            channels = tuple(sorted({strip.channel for strip in sheet.strips}))
            if self._signals is None or self._signals.key != (channels, view.display_filter):
                self._signals = SignalCache(view.recording, channels, view.display_filter)
            plots = [plot_of(strip, view, self._signals) for strip in sheet.strips]
            below, marks = self.lanes.plots(sheet.lanes), self.session.marks
            self._frame = Frame(self.session, view, sheet, self._signals, plots, below, marks)
        return self._frame

    def _arranged(self) -> Sheet:
        view, session = self.view, self.session
        if view.enlarged:
            wanted = {SCALES: "scales" in view.layers}
        else:
            fetal = any(span.settings.fetal for span in session.review.state.coverage.spans)
            wanted = {
                FETAL: fetal or bool(session.marks.fetal.pages),
                EVIDENCE: "evidence" in view.layers,
            }
        shown = [lane for lane, is_wanted in wanted.items() if is_wanted]
        size = self.viewport().size()
        return arrange(view, size.width(), size.height(), session.selection.lead, shown)

    def drawBackground(self, painter: QPainter, rect: QRectF) -> None:
        painter.save()
        painter.resetTransform()
        try:
            self._paint_layers(painter, self.frame)
        except CardiomarkError as error:
            painter.fillRect(self.viewport().rect(), self.palette().base())
            painter.setPen(self.palette().text().color())
            flags = Qt.AlignmentFlag.AlignCenter.value | Qt.TextFlag.TextWordWrap.value
            painter.drawText(self.viewport().rect(), flags, str(error))
        finally:
            painter.restore()

    def _paint_layers(self, painter: QPainter, frame: Frame) -> None:
        paper.draw_paper(painter, frame)
        lanes.draw_lane_grounds(painter, frame)
        episodes.draw_episodes(painter, frame)
        waves.draw_wave_spans(painter, frame)
        curves.draw_traces(painter, frame)
        paper.veil_bands(painter, frame)
        beats.draw_beat_selection(painter, frame)
        guides.draw_cursor(painter, frame)
        lanes.draw_lanes(painter, frame, self.lanes)
        draw_morphology(painter, frame, self._morphology)
        beats.draw_beats(painter, frame)
        guides.draw_overlay(painter, frame)
        paper.draw_legends(painter, frame)
        episodes.draw_notes(painter, frame)
        waves.draw_wave_handles(painter, frame)
        self.threshold.draw(painter, frame)
        self.pointer.draw(painter, frame)
