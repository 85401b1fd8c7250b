"""The tinted P, QRS and T spans, and their handles."""

import numpy as np
from PySide6.QtGui import QPainter

from cardiomark.algorithms.waves import KIND_NAMES
from cardiomark.app.review.rows import MANUAL, OFFSET_UNMARKED, ONSET_UNMARKED, TEMPLATE
from cardiomark.app.review.wave_edits import POINTS
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import (
    draw_handle,
    draw_lines,
    draw_tag,
    fill_rects,
    pen,
    text_width,
)
from cardiomark.app.ui.trace.frame import Frame, Plot

_TINT_ALPHA = 46
UNMARKED = {"onset": ONSET_UNMARKED, "peak": 0, "offset": OFFSET_UNMARKED}


def band_of(frame: Frame, plot: Plot) -> tuple[float, float]:
    """The top and the height of the tint behind a wave; the whole strip in the inspector."""
    return (plot.strip.top, plot.strip.height) if frame.view.enlarged else plot.wave_band


def draw_wave_spans(painter: QPainter, frame: Frame) -> None:
    """Tint each wave, and outline those that a person set."""
    if not frame.shows_waves or not len(frame.waves):
        return
    parts = []
    for plot in frame.plots:
        strip, waves = plot.strip, frame.waves_on(plot.strip)
        part = np.empty((6, len(waves)))
        part[0], part[1] = strip.x(waves["onset"]), strip.x(waves["offset"])
        part[:2] = part[:2].clip(strip.left, strip.left + strip.width).round()
        part[2], part[3] = map(round, band_of(frame, plot))
        part[4], part[5] = waves["kind"], waves["origin"]
        parts.append(part)
    left, right, top, height, kind, origin = np.concatenate(parts, axis=1)
    for index, colour in enumerate(frame.theme.waves):
        of = kind == index
        width = (right - left)[of]
        fill_rects(painter, left[of], top[of], width, height[of], tint(colour, _TINT_ALPHA))
    for made, dashed in ((MANUAL, False), (TEMPLATE, True)):
        of, line = origin == made, pen(frame.theme.manual, dashed=dashed)
        if of.any():
            for edge in (left, right):
                draw_lines(painter, edge[of], top[of], edge[of], (top + height)[of], line)
            draw_lines(painter, left[of], top[of], right[of], top[of], line)


def draw_point_name(painter: QPainter, frame: Frame, plot: Plot, wave: np.void, point: str) -> None:
    """Mark and name the onset, peak or offset under the mouse."""
    x, (top, height) = round(plot.strip.x(wave[point])), band_of(frame, plot)
    colour, text = frame.theme.waves[wave["kind"]], f"{KIND_NAMES[wave['kind']]} {point}"
    draw_lines(painter, x, top, x, top + height, pen(colour, 2))
    left = min(x + 5, frame.sheet.width - text_width(text) - 4)
    draw_tag(painter, text, left, top, frame.theme.text, frame.theme.paper)


def draw_wave_handles(painter: QPainter, frame: Frame) -> None:
    """In the inspector on each point of the beat; on the sheet on the chosen point alone."""
    if not frame.shows_waves:
        return
    selection, theme = frame.session.selection, frame.theme
    chosen = selection.waves_in(frame.marks, (selection.lead,))
    if not len(chosen) and not frame.view.enlarged:
        return
    for plot in (plot for plot in frame.plots if plot.strip.channel == selection.lead):
        strip, waves = plot.strip, frame.waves_on(plot.strip)
        own = (waves["beat"] == frame.view.beat_id) | (waves["beat"] < 0)
        for wave in waves[own & frame.view.enlarged]:
            for point in (point for point in POINTS if not wave["unmarked"] & UNMARKED[point]):
                x, y = strip.x(wave[point]), plot.y_at(wave[point])
                draw_handle(painter, x, y, theme.waves[wave["kind"]], theme.paper)
        for sample in chosen[selection.point]:
            if strip.span[0] <= sample < strip.span[1]:
                top, height = band_of(frame, plot)
                x = strip.x(sample)
                draw_lines(painter, x, top, x, top + height, pen(theme.accent, 2))
                draw_handle(painter, x, plot.y_at(sample), theme.accent, theme.accent)
