"""The ECG paper, the lead names with their calibration pulses, and the time axis."""

from functools import lru_cache

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter, QPixmap

from cardiomark.app.ui.formatting import elapsed
from cardiomark.app.ui.theme import Theme, tint
from cardiomark.app.ui.trace.drawing import (
    draw_curve,
    draw_lines,
    draw_tag,
    draw_texts,
    pen,
    text_width,
)
from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.geometry import AXIS_PX, SQUARE_PX, Strip
from cardiomark.app.ui.trace.scale import CROWDED_PX, Scale

_TICK_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60)
_TICK_ROOM_PX = 64
_FINEST_GRID_PX = 3
_GRID_SQUARES = 40
_PULSES_MV = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_TALLEST_PULSE_MM = 20


@lru_cache(maxsize=4)
def _grid(square_px: int, height: int, ratio: float, theme: Theme) -> QPixmap:
    width = _GRID_SQUARES * square_px
    pixmap = QPixmap(round(width * ratio), round(height * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(QColor(theme.paper))
    with QPainter(pixmap) as painter:
        # Lines that fall between pixels are smoothed, so that the small squares look even.
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        lines = ((square_px / 5, theme.fine_grid), (square_px, theme.bold_grid))
        for step, colour in (line for line in lines if line[0] * ratio >= _FINEST_GRID_PX):
            across, down = (np.arange(0, size, step) + 0.5 / ratio for size in (width, height))
            draw_lines(painter, across, 0, across, height, pen(colour))
            draw_lines(painter, 0, down, width, down, pen(colour))
    return pixmap


def draw_grid(
    painter: QPainter,
    origin_x: float,
    width: float,
    height: int,
    theme: Theme,
    square_px: int = SQUARE_PX,
) -> None:
    """A bold line runs through `origin_x`, so that the paper moves with the trace."""
    grid = _grid(square_px, height, painter.device().devicePixelRatioF(), theme)
    first = round(origin_x) % square_px - square_px
    for x in range(first, int(width) + 1, _GRID_SQUARES * square_px):
        painter.drawPixmap(x, 0, grid)


def draw_paper(painter: QPainter, frame: Frame) -> None:
    """The grid, and plain bands for the labels and the axis."""
    sheet, theme = frame.sheet, frame.theme
    if frame.view.enlarged:
        _draw_enlarged_paper(painter, frame)
        return
    whole = sheet.rows[0].whole
    origin_x = whole.left if frame.view.layout == "page" else whole.x(0)
    draw_grid(painter, origin_x, sheet.width, sheet.height, theme, sheet.square_px)
    if frame.view.layout != "page":
        paper = QColor(theme.paper)
        painter.fillRect(QRectF(0, 0, sheet.width, sheet.rows[0].labels.bottom), paper)
        painter.fillRect(QRectF(0, sheet.height - AXIS_PX, sheet.width, AXIS_PX), paper)


def draw_margin(painter: QPainter, frame: Frame) -> None:
    """Plain paper left of the trace, for the calibration pulses and the names."""
    margin = QRectF(0, 0, frame.sheet.rows[0].whole.left, frame.sheet.height)
    painter.fillRect(margin, QColor(frame.theme.paper))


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


def fade_bands(painter: QPainter, frame: Frame) -> None:
    """Fade a tall complex where it runs into the labels or a lane, so that they stay legible."""
    sheet, colour = frame.sheet, tint(frame.theme.paper, 205)
    if frame.view.layout != "page":
        bottom = min((lane.top for lane in sheet.lanes), default=sheet.rows[0].whole.bottom)
        painter.fillRect(QRectF(0, 0, sheet.width, sheet.rows[0].labels.bottom), colour)
        painter.fillRect(QRectF(0, bottom + 1, sheet.width, sheet.height - bottom), colour)


def draw_legends(painter: QPainter, frame: Frame) -> None:
    """Lead names, calibration pulses and times."""
    if frame.view.layout == "page":
        _draw_row_times(painter, frame)
        return
    theme, margin = frame.theme, frame.sheet.rows[0].whole.left
    for strip, scale in zip(frame.sheet.strips, frame.scales, strict=True):
        x, top = strip.left + 5, strip.top + 1
        if strip.left > margin:
            ends = scale.level_y + np.array([-18, 8]), scale.level_y + np.array([-8, 18])
            draw_lines(painter, strip.left, ends[0], strip.left, ends[1], pen(theme.muted))
        elif strip.height < CROWDED_PX and not frame.view.enlarged:
            x, top = 4, scale.level_y - 7
        elif scale.in_mv and not frame.view.enlarged:
            _draw_pulse(painter, frame, scale, scale.level_y)
        colour = theme.accent if strip.channel == frame.session.selection.lead else theme.text
        draw_tag(painter, _lead_name(frame, strip), x, top, colour, theme.paper, bold=True)
    if not frame.view.enlarged:
        if frame.sheet.strips[0].height < CROWDED_PX and frame.scales[0].in_mv:
            _draw_pulse(painter, frame, frame.scales[0], frame.scales[0].level_y - 10)
        _draw_axis(painter, frame)


def _lead_name(frame: Frame, strip: Strip) -> str:
    channel = frame.view.recording.channels[strip.channel]
    remarks = {
        "inverted": strip.channel in frame.view.inverted,
        "derived": channel.derived,
        "uncalibrated": channel.is_ecg and not channel.calibrated,
        f"{channel.unit}, not analysed": strip.channel not in frame.leads,
    }
    return " · ".join([channel.name[:30], *(text for text, holds in remarks.items() if holds)])


def _draw_pulse(painter: QPainter, frame: Frame, scale: Scale, foot_y: float) -> None:
    """1 mV and 5 mm wide. At a high gain it is smaller, and says how much it is."""
    gain, right = frame.view.gain_mm_mv, 6 + frame.sheet.square_px
    mv = next((mv for mv in _PULSES_MV if mv * gain <= _TALLEST_PULSE_MM), _PULSES_MV[-1])
    x = np.array([2, 6, 6, right, right, right + 4], dtype=float)
    y = round(foot_y) - np.array([0, 0, 1, 1, 0, 0]) * mv * abs(scale.px_per_unit)
    draw_curve(painter, x, y, frame.theme.muted)
    if mv != 1:
        draw_texts(painter, [f"{1000 * mv:g} µV"], 2, foot_y + 1, frame.theme.muted, 9, align=0)


def _draw_row_times(painter: QPainter, frame: Frame) -> None:
    view, theme, first = frame.view, frame.theme, frame.sheet.strips[0]
    draw_tag(painter, _lead_name(frame, first), 4, 3, theme.accent, theme.paper, bold=True)
    for strip, scale in zip(frame.sheet.strips, frame.scales, strict=True):
        if strip.start < view.recording.length:
            known = view.recording.start_time is not None
            text = view.clock.time(strip.start) if known else elapsed(strip.start / frame.marks.fs)
            draw_texts(painter, [text], strip.left - 3, scale.level_y - 7, theme.muted, 10, align=1)


def _draw_axis(painter: QPainter, frame: Frame) -> None:
    whole, recording = frame.sheet.rows[0].whole, frame.view.recording
    px_per_s = whole.px_per_sample * recording.fs
    step = next((s for s in _TICK_STEPS_S if s * px_per_s >= _TICK_ROOM_PX), _TICK_STEPS_S[-1])
    start, stop = whole.start / recording.fs, min(whole.span[1], recording.length) / recording.fs
    seconds = np.arange(np.ceil(start / step), stop / step) * step
    xs = whole.x(seconds * recording.fs)
    draw_lines(painter, xs, whole.bottom, xs, whole.bottom + 3, pen(frame.theme.muted))
    texts = [elapsed(second, 1 if step < 1 else 0) for second in seconds]
    caption = _caption(frame)
    room = frame.sheet.width - text_width(caption) - 36
    texts = texts[: np.searchsorted(xs, room)]
    draw_texts(painter, texts, xs[: len(texts)], whole.bottom + 3, frame.theme.muted, 10)
    draw_texts(
        painter, [caption], frame.sheet.width - 6, whole.bottom + 2, frame.theme.text, align=1
    )


def _caption(frame: Frame) -> str:
    view, recording = frame.view, frame.view.recording
    described = view.display_filter.at_rate(recording.fs).describe()
    if recording.start_time is None or recording.duration_s < 60:
        return described
    return f"page starts {view.clock.time(view.start)} · {described}"
