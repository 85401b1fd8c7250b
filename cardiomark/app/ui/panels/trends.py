"""Rate, ectopy, AF, ST level, PR and QTc on one time axis. A click goes to the trace."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPixmap

from cardiomark.app.findings.trends import Trends, find_trends, time_ticks
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import (
    draw_curve,
    draw_dots,
    draw_lines,
    draw_texts,
    fill_rects,
    pen,
)
from cardiomark.app.ui.trace.geometry import Strip

_NAMES_PX, _VALUES_PX, _AXIS_PX = 132, 104, 16
_TICK_ROOM_PX = 70
_MOST_ST_LANES = 3
_COUNT_UNITS = {10: "in 10 s", 60: "a minute", 300: "in 5 min", 3600: "an hour"}


@dataclass(frozen=True, eq=False)
class Lane:
    """One row of the chart. `values` has a value for each bin between `edges`."""

    name: str
    unit: str
    edges: np.ndarray
    values: np.ndarray
    limits: tuple[float, float]
    colour: str
    height: float = 1.0
    bars: bool = False
    band: tuple[np.ndarray, np.ndarray] | None = None

    def text_at(self, sample: int) -> str:
        """The value there, with its unit."""
        at = int(np.clip(self.edges.searchsorted(sample, "right") - 1, 0, len(self.values) - 1))
        value = figure(self.values[at], sign=self.limits[0] < 0)
        return f"{value} {self.unit}" if np.isfinite(self.values[at]) else value


def _limits(values: np.ndarray, step: float, least_span: float) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    margin = max(least_span - np.ptp(known), 0) / 2
    low, high = max(known.min() - margin, 0), known.max() + margin
    return np.floor(low / step) * step, np.ceil(high / step) * step


class TrendsPanel(Panel):
    """The column on the right gives each value under the pointer, or else at the trace."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.setMouseTracking(True)
        self.setMinimumHeight(120)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip(
            "ST is read 80 ms after the J point, against this patient's median in each lead.\n"
            "It is a measurement, and does not diagnose ischaemia. QTc is Fridericia's."
        )
        self.trends: Trends | None = None
        self.lanes: list[Lane] = []
        self._picture: QPixmap | None = None
        self._pointed: int | None = None
        self._lead = session.selection.lead
        self._task = Task(self, session.failed.emit)
        session.view.changed.connect(self.update)
        session.selected.connect(self._follow_lead)

    @property
    def strip(self) -> Strip:
        """The chart's area, and the samples across it."""
        width = max(self.width() - _NAMES_PX - _VALUES_PX, 1)
        scale = width / self.session.recording.length
        return Strip(0, _NAMES_PX, 2, width, self.height() - _AXIS_PX - 2, 0, scale)

    def refresh(self) -> None:
        """Work the trends out again in the background."""
        recording, marks = self.session.recording, self.session.marks
        if self.session.review.state.coverage.complete or not self._task.busy:
            self._task.start(lambda go: find_trends(recording, marks, go), self._show)

    def _show(self, trends: Trends) -> None:
        self.trends, self._picture = trends, None
        self.lanes = list(self._lanes(trends))
        self.update()

    def _follow_lead(self) -> None:
        if self.session.selection.lead != self._lead and self.trends is not None:
            self._lead = self.session.selection.lead
            self._show(self.trends)

    def _lanes(self, trends: Trends) -> Iterator[Lane]:
        theme, edges = self.session.theme, trends.edges
        if np.isfinite(trends.mean_hr_bpm).any():
            band = trends.min_hr_bpm, trends.max_hr_bpm
            limits = _limits(np.concatenate(band), 20, 40)
            yield Lane("HR", "bpm", edges, trends.mean_hr_bpm, limits, theme.text, 2.2, band=band)
        unit = _COUNT_UNITS[round(trends.count_bin_s)]
        for name, counts, colour in (
            ("Ventricular", trends.ventricular, theme.classes[2]),
            ("Supraventricular", trends.supraventricular, theme.classes[1]),
        ):
            limits = 0, max(int(counts.max()), 5)
            yield Lane(name, unit, trends.count_edges, counts, limits, colour, bars=True)
        for name, share in (("AF", trends.af_share), ("Atrial flutter", trends.flutter_share)):
            if share.any() or name == "AF":
                yield Lane(name, "%", edges, 100 * share, (0, 100), theme.rhythm, 0.55, bars=True)
        yield from self._st_lanes(trends)
        for name, values, colour in (
            ("PR", trends.pr_ms, theme.waves[0]),
            ("QTc", trends.qtc_ms, theme.waves[2]),
        ):
            if np.isfinite(values).any():
                yield Lane(name, "ms", edges, values, _limits(values, 20, 60), colour)

    def _st_lanes(self, trends: Trends) -> Iterator[Lane]:
        """Of many leads, the selected one and those that deviate most."""
        reach = np.nan_to_num(np.abs(trends.st_uv), nan=-1).max(axis=1, initial=-1)
        selected = self.session.recording.channels[self._lead].name
        ranks = np.where(np.array(trends.st_leads, str) == selected, np.inf, reach)
        rows = [at for at in np.argsort(-ranks)[:_MOST_ST_LANES].tolist() if reach[at] >= 0]
        most = max(np.ceil(reach[rows].max(initial=0) / 100) * 100, 200)
        for at in sorted(rows):
            name, colour = f"ST {trends.st_leads[at]}", self.session.theme.manual
            yield Lane(name, "µV", trends.edges, trends.st_uv[at], (-most, most), colour)

    def _areas(self) -> list[QRectF]:
        strip, heights = self.strip, np.array([lane.height for lane in self.lanes])
        tops = np.rint(strip.top + strip.height * np.cumsum([0, *heights]) / heights.sum())
        pairs = zip(tops[:-1].tolist(), np.diff(tops).tolist(), strict=True)
        return [QRectF(strip.left, top, strip.width, height) for top, height in pairs]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        sample = self.strip.sample_at(event.position().x())
        self._pointed = sample if 0 <= sample < self.session.recording.length else None
        if event.buttons() & Qt.MouseButton.LeftButton and self._pointed is not None:
            self.session.view.centre_on(sample)
        self.update()

    def leaveEvent(self, event: QEvent) -> None:
        self._pointed = None
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, ratio, strip = self.session.theme, self.devicePixelRatioF(), self.strip
        with QPainter(self) as painter:
            if self.trends is None:
                painter.setPen(QColor(theme.muted))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "Measuring…")
                return
            if self._picture is None or self._picture.size() != self.size() * ratio:
                self._picture = QPixmap(self.size() * ratio)
                self._picture.setDevicePixelRatio(ratio)
                self._picture.fill(QColor(theme.base))
                with QPainter(self._picture) as chart:
                    self._draw_chart(chart, self.trends)
            painter.drawPixmap(0, 0, self._picture)
            shown = sum(self.session.view.page) // 2
            at, right = shown if self._pointed is None else self._pointed, self.width() - 6
            for sample, colour in ((at, theme.muted), (shown, theme.accent)):
                x = strip.x(sample)
                draw_lines(painter, x, strip.top, x, strip.bottom, pen(colour))
            texts = [lane.text_at(at) for lane in self.lanes]
            tops = [area.center().y() - 7 for area in self._areas()]
            draw_texts(painter, texts, right, tops, theme.text, align=1)
            time = [self.trends.clock.day_and_time(at)]
            draw_texts(painter, time, right, strip.bottom + 1, theme.accent, align=1)

    def _draw_chart(self, painter: QPainter, trends: Trends) -> None:
        theme, strip = self.session.theme, self.strip
        ticks = time_ticks(trends.clock, int(strip.width // _TICK_ROOM_PX))
        xs = strip.x(np.array([sample for sample, _ in ticks]))
        draw_lines(painter, xs, strip.top, xs, strip.bottom, pen(tint(theme.line, 130)))
        draw_texts(painter, [text for _, text in ticks], xs, strip.bottom + 2, theme.muted, 10)
        edges, poor = strip.x(trends.edges), trends.unreadable_share > 0.5
        shade = tint(theme.muted, 50)
        fill_rects(painter, edges[:-1][poor], strip.top, np.diff(edges)[poor], strip.height, shade)
        for lane, area in zip(self.lanes, self._areas(), strict=True):
            draw_lines(painter, 0, area.bottom(), self.width(), area.bottom(), pen(theme.line))
            draw_texts(painter, [lane.name], 6, area.center().y() - 7, lane.colour, align=0)
            if area.height() >= 22:
                texts = [figure(limit, sign=lane.limits[0] < 0) for limit in lane.limits]
                tops = [area.bottom() - 12, area.top()]
                draw_texts(painter, texts, area.left() - 4, tops, theme.muted, 9, align=1)
            self._draw_lane(painter, lane, area.adjusted(0, 2, 0, 0 if lane.bars else -2))

    def _draw_lane(self, painter: QPainter, lane: Lane, area: QRectF) -> None:
        def y(values: np.ndarray) -> np.ndarray:
            return np.interp(values, lane.limits, (area.bottom(), area.top()))

        edges, tops = self.strip.x(lane.edges), y(lane.values)
        left, widths = edges[:-1], np.diff(edges)
        if lane.bars:
            gap = 1 if np.median(widths) > 12 else 0
            fill_rects(
                painter, left, tops, widths - gap, area.bottom() - tops, tint(lane.colour, 170)
            )
            return
        if lane.limits[0] < 0:
            zero = area.center().y()
            draw_lines(painter, area.left(), zero, area.right(), zero, pen(self.session.theme.line))
        known = np.isfinite(tops)
        if lane.band is not None:
            low, high = (y(each)[known] for each in lane.band)
            fill_rects(painter, left[known], high, widths[known], low - high, tint(lane.colour, 40))
        alone = known & ~np.append(False, known[:-1]) & ~np.append(known[1:], False)
        draw_dots(painter, (left + widths / 2)[alone], tops[alone], lane.colour, 2)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        draw_curve(painter, left + widths / 2, tops, lane.colour)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
