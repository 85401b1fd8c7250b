"""The cursor, the selected stretch, calipers, and what is laid over the marks."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtGui import QPainter

from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.disagreements import draw_disagreements
from cardiomark.app.ui.trace.drawing import draw_lines, draw_tag, pen, text_width
from cardiomark.app.ui.trace.episodes import extent
from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.project_labels import draw_project_labels


@dataclass(frozen=True)
class Calipers:
    """Two corners in samples and mV, so that they stay on the trace as the view changes."""

    channel: int
    samples: tuple[int, int]
    values: tuple[float, float]

    def reading(self, fs: float, calibrated: bool) -> str:
        """The interval, the rate that it stands for, and the amplitude if that is in mV."""
        ms = 1000 * abs(self.samples[1] - self.samples[0]) / fs
        parts = [f"{ms:.0f} ms", f"{figure(60_000 / ms if ms else None)} bpm"]
        if calibrated:
            parts.append(f"{figure(self.values[1] - self.values[0], 2, sign=True)} mV")
        return " · ".join(parts)


def draw_calipers(painter: QPainter, frame: Frame, calipers: Calipers) -> None:
    """On the lead in which they were drawn, with their reading above."""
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
    """The selected stretch, and the cursor unless a selected beat or wave shows where it is."""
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
    """What a dataset adds to the marks: the project's labels, and open disagreements."""
    draw_project_labels(painter, frame)
    draw_disagreements(painter, frame)
