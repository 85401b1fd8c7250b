"""The whole recording in one band: heart rate, ectopic beats, episodes and the reviewed part."""

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QMouseEvent, QPainter, QPaintEvent, QPixmap, QResizeEvent

from cardiomark.app.findings.figures import Clock
from cardiomark.app.findings.trends import time_ticks
from cardiomark.app.review.rows import ALL_LEADS
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.formatting import elapsed
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.panels.overview_data import OverviewData, reduce_to_pixels
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import draw_curve, draw_lines, draw_texts, fill_rects, pen
from cardiomark.app.ui.trace.episodes import extent
from cardiomark.app.ui.trace.geometry import MARGIN_PX, Strip

_HEIGHT_PX = 70
_BY_THE_CLOCK_FROM_S = 3600
_RATE_TOP, _RATE_BOTTOM, _TICKS_TOP, _REVIEWED_TOP, _AXIS_TOP = 7, 45, 46, 54, 57
_AXIS_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 172800)


class Overview(Panel):
    """A click or drag moves the trace; with Shift it selects a stretch."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.setFixedHeight(_HEIGHT_PX)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._picture: QPixmap | None = None
        self._data: OverviewData | None = None
        self._task = Task(self, session.failed.emit)
        self._pressed_at = 0
        session.view.changed.connect(self.update)
        session.selected.connect(self.update)

    @property
    def strip(self) -> Strip:
        """The band's area, and the samples across it."""
        width = max(self.width() - MARGIN_PX - 6, 1)
        return Strip(0, MARGIN_PX, 0, width, _AXIS_TOP, 0, width / self.session.recording.length)

    def refresh(self) -> None:
        """Reduce the marks to pixels again, in the background."""
        marks, strip = self.session.marks, self.strip
        self._task.start(lambda _: reduce_to_pixels(marks, strip), self._show)

    def _show(self, data: OverviewData) -> None:
        self._data, self._picture = data, None
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.refresh_if_shown()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = self.strip.sample_at(event.position().x())
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        sample = self.strip.sample_at(event.position().x())
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.session.select_span(self._pressed_at, sample, self.session.selection.series)
        else:
            self.session.view.centre_on(sample)

    def paintEvent(self, event: QPaintEvent) -> None:
        ratio, theme, strip = self.devicePixelRatioF(), self.session.theme, self.strip
        if self._picture is None or self._picture.size() != self.size() * ratio:
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor(theme.base))
            with QPainter(self._picture) as painter:
                self._draw_recording(painter, strip)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)
            if span := self.session.selection.span:
                painter.fillRect(extent(strip, *span), tint(theme.manual, 50))
            left, right = (strip.x(edge) for edge in self.session.view.page)
            painter.setPen(pen(theme.accent))
            painter.setBrush(tint(theme.accent, 36))
            painter.drawRect(QRectF(round(left), 1, max(round(right - left), 2), _AXIS_TOP - 1))

    def _draw_recording(self, painter: QPainter, strip: Strip) -> None:
        session, theme = self.session, self.session.theme
        draw_lines(painter, 0, 0, self.width(), 0, pen(theme.line))
        pending = QBrush(tint(theme.muted, 70), Qt.BrushStyle.BDiagPattern)
        for span in session.review.state.coverage.spans:
            if not span.done:
                left = strip.x(span.start)
                painter.fillRect(QRectF(left, 1, strip.x(span.stop) - left, _AXIS_TOP), pending)
        if self._data is not None:
            self._draw_episodes(painter, self._data)
            self._draw_rates(painter, self._data)
            self._draw_beats(painter, self._data)
        self._draw_axis(painter, strip)

    def _draw_axis(self, painter: QPainter, strip: Strip) -> None:
        """A long recording is labelled by the clock, if its start is known."""
        session, theme, recording = self.session, self.session.theme, self.session.recording
        duration_s = recording.duration_s
        if recording.start_time is not None and duration_s >= _BY_THE_CLOCK_FROM_S:
            clock = Clock(recording.fs, recording.length, recording.start_time)
            samples, texts = zip(*time_ticks(clock, max(int(strip.width // 70), 3)), strict=True)
            xs = strip.x(np.array(samples))
            draw_texts(painter, list(texts), xs, _AXIS_TOP + 1, theme.muted, 9)
            return
        step = next((s for s in _AXIS_STEPS_S if s / duration_s * strip.width > 80), duration_s)
        seconds = np.arange(0, duration_s * (1 - 24 / strip.width), step)
        xs = strip.x(seconds * session.recording.fs)
        draw_texts(painter, [elapsed(s) for s in seconds], xs, _AXIS_TOP + 1, theme.muted, 9)

    def _draw_episodes(self, painter: QPainter, data: OverviewData) -> None:
        theme, strip, episodes = self.session.theme, data.strip, data.episodes
        left, quality = strip.x(episodes["start"]), episodes["quality"]
        width = np.maximum(strip.x(episodes["stop"]) - left, 1)
        noise = quality & (episodes["lead"] == ALL_LEADS)
        fill_rects(painter, left[~quality], 2, width[~quality], 4, QColor(theme.rhythm))
        fill_rects(painter, left[noise], 1, width[noise], _RATE_BOTTOM, QColor(theme.line))

    def _draw_rates(self, painter: QPainter, data: OverviewData) -> None:
        theme, curves = self.session.theme, data.rates
        means = np.concatenate([curve[2] for curve in curves])
        if not len(means):
            return
        low, high = np.nanpercentile(means, (0.5, 99.5)) + np.array([-5, 5])
        low, high = max(np.floor(low / 20) * 20, 0), np.ceil(high / 20) * 20

        def y(rate: np.ndarray) -> np.ndarray:
            return np.interp(rate, (low, high), (_RATE_BOTTOM, _RATE_TOP))

        for (x, least, mean, most), colour in zip(curves, (theme.text, theme.accent), strict=True):
            at = np.isfinite(mean)
            draw_lines(painter, x[at], y(least[at]), x[at], y(most[at]), pen(tint(colour, 36)))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            draw_curve(painter, x, y(mean), colour)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        texts, tops = [f"{high:.0f}", "bpm", f"{low:.0f}"], [_RATE_TOP - 4, 20, _RATE_BOTTOM - 8]
        draw_texts(painter, texts, MARGIN_PX - 5, tops, theme.muted, 9, align=1)

    def _draw_beats(self, painter: QPainter, data: OverviewData) -> None:
        theme, strip, (left, widths) = self.session.theme, data.strip, data.reviewed
        for row, (index, ticks) in enumerate(data.ectopic.items()):
            fill_rects(painter, ticks, _TICKS_TOP + 4 * row, 1, 3, QColor(theme.classes[index]))
        fill_rects(painter, strip.left, _REVIEWED_TOP, strip.width, 3, QColor(theme.line))
        fill_rects(painter, left, _REVIEWED_TOP, widths, 3, QColor(theme.reviewed))
