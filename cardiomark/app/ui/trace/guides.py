"""The cursor, the selected stretch, calipers, and a second set of beats for comparison."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtGui import QPainter

from cardiomark.algorithms.matching import nearest_index
from cardiomark.app.review.symbols import class_indices
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import draw_lines, draw_tag, draw_texts, pen, text_width
from cardiomark.app.ui.trace.episodes import extent
from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.waves import band_of

_SAME_BEAT_S = 0.15


@dataclass(frozen=True)
class Calipers:
    """Two corners in samples and mV, so that they stay on the trace as the view changes."""

    channel: int
    samples: tuple[int, int]
    values: tuple[float, float]

    def reading(self, fs: float, calibrated: bool) -> str:
        ms = 1000 * abs(self.samples[1] - self.samples[0]) / fs
        parts = [f"{ms:.0f} ms", f"{figure(60_000 / ms if ms else None)} bpm"]
        if calibrated:
            parts.append(f"{figure(self.values[1] - self.values[0], 2, sign=True)} mV")
        return " · ".join(parts)


def draw_calipers(painter: QPainter, frame: Frame, calipers: Calipers) -> None:
    for plot in frame.plots:
        start, stop = plot.strip.span
        if plot.strip.channel == calipers.channel and start <= calipers.samples[0] < stop:
            x, y = plot.strip.x(np.array(calipers.samples)), plot.y(np.array(calipers.values))
            line = pen(frame.theme.alarm)
            draw_lines(painter, x, y.min() - 22, x, y.max() + 22, line)
            draw_lines(painter, x.min() - 5, y, x.max() + 5, y, line)
            text = calipers.reading(frame.marks.fs, plot.true_scale)
            left = min(x.min() + 4, frame.sheet.width - text_width(text, bold=True) - 4)
            top = max(y.min() - 38, 0)
            draw_tag(painter, text, left, top, frame.theme.alarm, frame.theme.paper, bold=True)


def draw_cursor(painter: QPainter, frame: Frame) -> None:
    selection, accent = frame.session.selection, frame.theme.accent
    for row in () if frame.view.enlarged else frame.sheet.rows:
        whole, (start, stop) = row.whole, row.whole.span
        if selection.span and selection.span[0] < stop and selection.span[1] > start:
            painter.fillRect(extent(whole, *selection.span), tint(accent, 24))
        cursor = selection.cursor
        if cursor is not None and start <= cursor < stop and selection.wave is None:
            on_beat = len(frame.marks.table(selection.series).between(cursor, cursor + 1))
            if not on_beat:
                x = round(whole.x(cursor))
                draw_lines(painter, x, row.labels.top, x, whole.bottom, pen(accent, dashed=True))


def draw_overlay(painter: QPainter, frame: Frame) -> None:
    """Under the review's labels: a tick where the second set agrees, else its own label."""
    other, theme = frame.session.overlay, frame.theme
    if other is None or frame.view.enlarged:
        return
    for row in frame.sheet.rows:
        band, near = row.labels, frame.marks.samples(_SAME_BEAT_S)
        theirs = other.beats.between(*band.span)
        ours = frame.marks.beats.between(band.span[0] - near, band.span[1] + near)
        agree = np.zeros(len(theirs), dtype=bool)
        if len(ours):
            nearest = ours[nearest_index(ours["sample"], theirs["sample"])]
            agree = np.abs(nearest["sample"] - theirs["sample"]) <= near
            agree &= class_indices(nearest["symbol"]) == class_indices(theirs["symbol"])
        x = band.x(theirs["sample"])
        draw_lines(painter, x[agree], band.bottom, x[agree], band.bottom + 3, pen(theme.muted))
        texts = [f"[{symbol}]" for symbol in theirs["symbol"][~agree]]
        beside = x[~agree] + 4  # clear of the complex
        draw_texts(
            painter, texts, beside, band.bottom + 1, theme.alarm, bold=True, align=0, apart=True
        )
    if frame.shows_waves:
        waves = other.waves.between(*frame.sheet.rows[0].whole.span)
        for plot in frame.plots:
            own, (start, stop) = waves[waves["lead"] == plot.strip.channel], plot.strip.span
            own = own[(own["onset"] >= start) & (own["offset"] < stop)]
            left, right = plot.strip.x(own["onset"]), plot.strip.x(own["offset"])
            top = band_of(frame, plot)[0] - 4
            draw_lines(painter, left, top, right, top, pen(theme.alarm))
            for x in (left, right):
                draw_lines(painter, x, top, x, top + 8, pen(theme.alarm))
