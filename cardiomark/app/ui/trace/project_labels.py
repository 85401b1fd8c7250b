"""A project's own labels on beats and waves, as text in their colours."""

import numpy as np
from PySide6.QtGui import QPainter

from cardiomark.app.review.labels import split
from cardiomark.app.ui.trace.drawing import draw_tag, text_width
from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.geometry import Strip
from cardiomark.app.ui.trace.waves import band_of

_LINE_PX = 14


def draw_project_labels(painter: QPainter, frame: Frame) -> None:
    """A beat's go left of its line under the leads' names, and a wave's at the foot of its tint."""
    for row in frame.sheet.rows:
        beats = frame.marks.beats.between(*row.labels.span)
        if beats["tag"].any():
            _draw(painter, frame, row.labels, row.labels.bottom + _LINE_PX + 2, beats, "sample")
    if frame.shows_waves and frame.waves["tag"].any():
        for plot in frame.plots:
            top, height = band_of(frame, plot)
            _draw(
                painter,
                frame,
                plot.strip,
                top + height - _LINE_PX,
                frame.waves_on(plot.strip),
                "peak",
            )


def _draw(
    painter: QPainter, frame: Frame, strip: Strip, top: float, marks: np.ndarray, point: str
) -> None:
    """A label that would cover the one before is cut to a dot."""
    theme, free_from = frame.theme, -np.inf
    for sample, tag in marks[marks["tag"] != 0][[point, "tag"]].tolist():
        labels = split(frame.marks.texts[tag])
        text, x = ", ".join(labels), strip.x(sample)
        width = text_width(text, bold=True)
        left = max(x - width - 8 if point == "sample" else x - width / 2, strip.left + 2)
        if left < free_from:
            text, left, width = "•", x - 3, 6
        colour = frame.session.label_colours.get(labels[0] if labels else "", theme.manual)
        draw_tag(painter, text, left, top, colour, theme.paper, bold=True)
        free_from = left + width + 4
