"""The ECG paper, the lead names with their calibration pulses, and the time axis."""

from functools import lru_cache

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter, QPixmap

from cardiomark.app.ui.formatting import elapsed, time_of_day
from cardiomark.app.ui.theme import Theme, tint
from cardiomark.app.ui.trace.drawing import (
    draw_curve,
    draw_lines,
    draw_tag,
    draw_texts,
    pen,
    text_width,
)
from cardiomark.app.ui.trace.frame import CROWDED_PX, Frame, Plot
from cardiomark.app.ui.trace.geometry import AXIS_PX, MARGIN_PX, PX_PER_MM

_SQUARE_PX = 5 * PX_PER_MM
_TICK_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60)
_TICK_ROOM_PX = 90


@lru_cache(maxsize=4)
def _grid(width: int, height: int, ratio: float, theme: Theme) -> QPixmap:
    pixmap = QPixmap(round(width * ratio), round(height * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(QColor(theme.paper))
    with QPainter(pixmap) as painter:
        for step, colour in ((PX_PER_MM, theme.fine_grid), (_SQUARE_PX, theme.bold_grid)):
            across, down = np.arange(0, width, step), np.arange(0, height, step)
            draw_lines(painter, across, 0, across, height, pen(colour))
            draw_lines(painter, 0, down, width, down, pen(colour))
    return pixmap


def draw_grid(painter: QPainter, origin_x: float, width: int, height: int, theme: Theme) -> None:
    """A bold line runs through `origin_x`, so that the paper moves with the trace."""
    grid = _grid(width + _SQUARE_PX, height, painter.device().devicePixelRatioF(), theme)
    painter.drawPixmap(round(origin_x) % _SQUARE_PX - _SQUARE_PX, 0, grid)


def draw_paper(painter: QPainter, frame: Frame) -> None:
    sheet, theme = frame.sheet, frame.theme
    if frame.view.enlarged:
        _draw_enlarged_paper(painter, frame)
        return
    draw_grid(painter, sheet.rows[0].whole.x(0), sheet.width, sheet.height, theme)
    if frame.view.layout != "page":
        paper = QColor(theme.paper)
        painter.fillRect(QRectF(0, 0, sheet.width, sheet.rows[0].labels.bottom), paper)
        painter.fillRect(QRectF(0, sheet.height - AXIS_PX, sheet.width, AXIS_PX), paper)


def _draw_enlarged_paper(painter: QPainter, frame: Frame) -> None:
    """The same squares of 40 ms and 0.1 mV, stretched with the beat."""
    sheet, theme, plot = frame.sheet, frame.theme, frame.plots[0]
    strip = plot.strip
    painter.fillRect(QRectF(0, 0, sheet.width, sheet.height), QColor(theme.paper))
    for squares, colour in ((1, theme.fine_grid), (5, theme.bold_grid)):
        across = np.arange(0, strip.width, squares * 0.04 * frame.marks.fs * strip.px_per_sample)
        draw_lines(painter, across, strip.top, across, strip.bottom, pen(colour))
        if plot.true_scale and (step := squares * 0.1 * abs(plot.px_per_unit)) >= 3:
            down = np.arange(strip.top + (plot.level_y - strip.top) % step, strip.bottom, step)
            draw_lines(painter, 0, down, strip.width, down, pen(colour))


def veil_bands(painter: QPainter, frame: Frame) -> None:
    """Fade a tall complex where it runs into the labels or a lane, so that they stay legible."""
    sheet, veil = frame.sheet, tint(frame.theme.paper, 205)
    if frame.view.layout != "page":
        bottom = min((lane.top for lane in sheet.lanes), default=sheet.rows[0].whole.bottom)
        labels = sheet.rows[0].labels
        painter.fillRect(QRectF(0, labels.top, sheet.width, labels.height), veil)
        if (depth := max(plot.lowest_y for plot in frame.plots) - bottom) > 0:
            painter.fillRect(QRectF(0, bottom + 1, sheet.width, depth + 1), veil)


def draw_legends(painter: QPainter, frame: Frame) -> None:
    theme, paged = frame.theme, frame.view.layout == "page"
    for plot in frame.plots[:1] if paged else frame.plots:
        strip = plot.strip
        first_column = strip.left == MARGIN_PX
        crowded = strip.height < CROWDED_PX
        if first_column and plot.true_scale and not (paged or crowded):
            _draw_pulse(painter, plot.level_y, abs(plot.px_per_unit), theme)
        elif strip.left > MARGIN_PX:
            ends = plot.level_y + np.array([-18, 8]), plot.level_y + np.array([-8, 18])
            draw_lines(painter, strip.left, ends[0], strip.left, ends[1], pen(theme.muted))
        chosen = strip.channel == frame.session.selection.lead
        colour = theme.accent if chosen else theme.text
        x, top = strip.left + 5, strip.top + 1
        if crowded and first_column and not paged:
            x, top = 9, plot.level_y - 7
        draw_tag(painter, _lead_name(frame, plot), x, top, colour, theme.paper, bold=True)
    first = frame.plots[0]
    if first.strip.height < CROWDED_PX and first.true_scale and not frame.view.enlarged:
        _draw_pulse(painter, first.level_y - 9, abs(first.px_per_unit), theme)
    if paged:
        _draw_row_times(painter, frame)
    elif not frame.view.enlarged:
        _draw_axis(painter, frame)


def _lead_name(frame: Frame, plot: Plot) -> str:
    channel = frame.view.recording.channels[plot.strip.channel]
    remarks = [
        "inverted" * (plot.strip.channel in frame.view.inverted),
        "derived" * channel.derived,
        "uncalibrated" * (channel.is_ecg and not channel.calibrated),
        f"{channel.unit}, not analysed" * (plot.strip.channel not in frame.session.leads),
    ]
    return " · ".join(filter(None, [channel.name[:30], *remarks]))


def _draw_pulse(painter: QPainter, level_y: float, px_per_mv: float, theme: Theme) -> None:
    """1 mV, 5 mm wide."""
    x = np.array([2, 8, 8, 8 + _SQUARE_PX, 8 + _SQUARE_PX, 34], dtype=float)
    y = round(level_y) - np.array([0, 0, 1, 1, 0, 0]) * px_per_mv
    draw_curve(painter, x, y, theme.muted)


def _draw_row_times(painter: QPainter, frame: Frame) -> None:
    shown = [p for p in frame.plots if p.strip.start < frame.view.recording.length]
    texts = [elapsed(plot.strip.start / frame.marks.fs) for plot in shown]
    tops = [plot.level_y - 6 for plot in shown]
    draw_texts(painter, texts, MARGIN_PX - 2, tops, frame.theme.muted, 9, align=1)


def _draw_axis(painter: QPainter, frame: Frame) -> None:
    whole, recording = frame.sheet.rows[0].whole, frame.view.recording
    px_per_s = whole.px_per_sample * recording.fs
    step = next((s for s in _TICK_STEPS_S if s * px_per_s >= _TICK_ROOM_PX), _TICK_STEPS_S[-1])
    start, stop = whole.start / recording.fs, min(whole.span[1], recording.length) / recording.fs
    seconds = np.arange(np.ceil(start / step), stop / step) * step
    xs = whole.x(seconds * recording.fs)
    draw_lines(painter, xs, whole.bottom, xs, whole.bottom + 3, pen(frame.theme.muted))
    texts = [elapsed(second, 1 if step < 1 else 0) for second in seconds]
    caption = _caption(frame, start)
    room = frame.sheet.width - text_width(caption) - 36
    texts = texts[: np.searchsorted(xs, room)]
    draw_texts(painter, texts, xs[: len(texts)], whole.bottom + 3, frame.theme.muted, 10)
    draw_texts(
        painter, [caption], frame.sheet.width - 6, whole.bottom + 2, frame.theme.text, align=1
    )


def _caption(frame: Frame, start_s: float) -> str:
    recording = frame.view.recording
    described = frame.view.display_filter.at_rate(recording.fs).describe()
    if recording.start_time is None or recording.duration_s < 60:
        return described
    return f"page starts {time_of_day(recording.start_time, start_s)} · {described}"
