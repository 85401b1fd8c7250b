"""The widget that shows a sheet: it gathers a frame and paints the layers in order."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractScrollArea, QWidget

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace import beats, curves, episodes, guides, lanes, pacing, paper, waves
from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.geometry import EVIDENCE, FETAL, SCALES, Sheet, arrange
from cardiomark.app.ui.trace.morphology import MorphologyCache, draw_morphology
from cardiomark.app.ui.trace.picture import Picture
from cardiomark.app.ui.trace.pointer import Pointer
from cardiomark.app.ui.trace.scale import fitting_gain, needs_fitting
from cardiomark.app.ui.trace.signal_cache import SignalCache
from cardiomark.app.ui.trace.threshold import ThresholdPreview
from cardiomark.app.ui.view import GAINS_MM_MV, View, nearest

_RESIZED_SHARE = 0.25


def _paint_picture(painter: QPainter, frame: Frame) -> None:
    """The layers that move with the paper, and do not depend on the selection."""
    paper.draw_paper(painter, frame)
    lanes.draw_lane_grounds(painter, frame)
    waves.draw_wave_spans(painter, frame)
    curves.draw_traces(painter, frame)
    paper.fade_bands(painter, frame)
    draw_morphology(painter, frame, frame.session.shared(MorphologyCache))
    beats.draw_beats(painter, frame, "beats")
    pacing.draw_spikes(painter, frame)


class Canvas(QAbstractScrollArea):
    """One painter draws every layer in pixels; a plot item for each lead would be too slow."""

    def __init__(self, session: Session, view: View, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.session, self.view = session, view
        self.lanes = lanes.Lanes(session, self)
        self.threshold = ThresholdPreview(session, self)
        self.pointer = Pointer(session, self.lanes, self.threshold, lambda: self.frame, self)
        self._signals: SignalCache | None = None
        self._frame: Frame | None = None
        self._adapted_height = 0
        self._picture = Picture(_paint_picture)
        self.setFrameShape(QAbstractScrollArea.Shape.NoFrame)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.viewport().setMouseTracking(True)
        self.viewport().installEventFilter(self.pointer)
        self._sheet = self._arranged()
        for signal in (view.changed, session.changed, session.selected):
            signal.connect(self.refresh)
        self.lanes.arrived.connect(self.refresh)
        self.threshold.changed.connect(self.viewport().update)

    def refresh(self) -> None:
        """Lay the sheet out again, tell the view how much it holds, and repaint."""
        lanes_before = len(self._sheet.lanes)
        view, self._frame, self._sheet = self.view, None, self._arranged()
        view.page_samples = self._sheet.page_samples
        view.row_samples = view.page_samples / len(self._sheet.rows)
        if view.layout == "page" and (start := view.clamped(view.start)) != view.start:
            view.start = start
            self._sheet = self._arranged()
        self.viewport().update()
        if len(self._sheet.lanes) != lanes_before and view.gain_is_fitted:
            self.adapt_gain()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Keep the page within the recording, and the gain in step with a much changed height."""
        self.refresh()
        if not self.view.enlarged:
            self.view.scroll_to(self.view.start)
            if abs(self.height() - self._adapted_height) > _RESIZED_SHARE * self.height():
                self.adapt_gain()

    @property
    def frame(self) -> Frame:
        """What is on screen, or is about to be."""
        if self._frame is None:
            session, view, sheet, signals = self.session, self.view, self._sheet, self._cache()
            scales, below = (
                self._picture.scales(view, sheet, signals),
                self.lanes.plots(sheet.lanes),
            )
            self._frame = Frame(session, view, sheet, signals, scales, below, session.marks)
        return self._frame

    def fit_gain(self) -> None:
        """Choose the highest gain at which the leads on this page keep apart."""
        if (gain := self._fitting_gain(only_if_needed=False)) is None:
            self.session.said.emit("No calibrated signal is on this page")
        else:
            self.view.update(gain_mm_mv=gain, gain_is_fitted=True, gain_is_chosen=True)
            self.session.said.emit(f"The gain is fitted to the page: {gain:g} mm/mV")

    def adapt_gain(self) -> None:
        """Use the preferred gain, unless the leads would then be tiny or run into each other."""
        view, self._adapted_height = self.view, self.height()
        if not view.gain_is_chosen:
            view.gain_mm_mv = nearest(GAINS_MM_MV, self.session.preferences.gain_mm_mv)
            gain = self._fitting_gain(only_if_needed=True)
            view.update(gain_mm_mv=gain or view.gain_mm_mv, gain_is_fitted=gain is not None)

    def _fitting_gain(self, only_if_needed: bool) -> float | None:
        parts = self.view, self._sheet, self._cache()
        try:
            return fitting_gain(*parts) if not only_if_needed or needs_fitting(*parts) else None
        except CardiomarkError as error:
            self.session.failed.emit(str(error))
            return None

    def _cache(self) -> SignalCache:
        view, channels = self.view, tuple(sorted({strip.channel for strip in self._sheet.strips}))
        if self._signals is None or self._signals.key != (channels, view.display_filter):
            self._signals = SignalCache(view.recording, channels, view.display_filter)
        return self._signals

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
        size, ratio = self.viewport().size(), self.devicePixelRatioF()
        return arrange(view, size.width(), size.height(), session.selection.lead, shown, ratio)

    def paintEvent(self, event: QPaintEvent) -> None:
        """If the signal cannot be read, the reason takes its place."""
        with QPainter(self.viewport()) as painter:
            try:
                self._paint_layers(painter, self.frame)
            except CardiomarkError as error:
                painter.fillRect(self.viewport().rect(), self.palette().base())
                painter.setPen(self.palette().text().color())
                flags = Qt.AlignmentFlag.AlignCenter.value | Qt.TextFlag.TextWordWrap.value
                painter.drawText(self.viewport().rect(), flags, str(error))

    def _paint_layers(self, painter: QPainter, frame: Frame) -> None:
        self._picture.draw(painter, frame)
        paper.draw_margin(painter, frame)
        episodes.draw_episodes(painter, frame)
        beats.draw_beat_selection(painter, frame)
        guides.draw_cursor(painter, frame)
        lanes.draw_lanes(painter, frame, self.lanes)
        beats.draw_beats(painter, frame, "fetal")
        guides.draw_overlay(painter, frame)
        paper.draw_legends(painter, frame)
        episodes.draw_notes(painter, frame)
        waves.draw_wave_handles(painter, frame)
        self.threshold.draw(painter, frame)
        self.pointer.draw(painter, frame)
