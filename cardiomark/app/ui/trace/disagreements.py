"""Draws each source's version of what is disputed, and nothing of what is agreed."""

import numpy as np
from PySide6.QtGui import QColor, QPainter

from cardiomark.app.findings.comparison.disagreements import (
    EPISODES,
    PRESENCE,
    UNMARKED,
    WAVES,
    Comparison,
    Disagreement,
)
from cardiomark.app.ui.dataset.comparing import Comparing
from cardiomark.app.ui.theme import Theme, tint
from cardiomark.app.ui.trace.drawing import draw_lines, draw_tag, fill_rects, pen, text_width
from cardiomark.app.ui.trace.episodes import extent
from cardiomark.app.ui.trace.frame import Frame, Plot
from cardiomark.app.ui.trace.geometry import Row, Strip
from cardiomark.app.ui.trace.waves import band_of

_MOST_DRAWN_IN_FULL = 150
_LINE_PX, _BAR_PX = 14, 3
_MARGIN_S = 0.3


def source_colour(theme: Theme, side: int) -> str:
    """The colour of a comparison's source, the same on the trace and in the panel."""
    colours = (theme.accent, theme.alarm, theme.reviewed, theme.rhythm, theme.manual, theme.muted)
    return colours[side % len(colours)]


def draw_disagreements(painter: QPainter, frame: Frame) -> None:
    """The open ones on the page or in the inspector. Where there are very many, as ticks."""
    comparing: Comparing | None = frame.session.comparison
    if comparing is None or not (comparison := comparing.comparison):
        return
    margin = frame.marks.samples(_MARGIN_S)
    for row in frame.sheet.rows:
        start, stop = row.whole.span
        first, last = comparison.samples.searchsorted((max(start - margin, 0), stop + margin))
        _draw_episodes(painter, frame, row, comparing)
        if last - first > _MOST_DRAWN_IN_FULL:
            x, top = (
                np.unique(row.whole.x(comparison.samples[first:last]).round()),
                row.labels.bottom,
            )
            draw_lines(painter, x, top, x, top + 6, pen(frame.theme.alarm))
            continue
        for index in range(first, last):
            found, is_current = comparison[index], index == comparing.current
            if found.table == EPISODES or (comparing.outcome(index) and not is_current):
                continue
            if found.table == WAVES:
                _draw_waves(painter, frame, row, comparison, found, is_current)
            else:
                top = row.labels.bottom + _LINE_PX + 2  # under the lead's name
                _draw_opinions(painter, frame, row.whole, top, comparison, found, is_current)


def _draw_opinions(
    painter: QPainter,
    frame: Frame,
    strip: Strip,
    top: float | None,
    comparison: Comparison,
    found: Disagreement,
    is_current: bool,
) -> None:
    """A line for each source, beside the place or, without `top`, in the corner."""
    if not strip.span[0] <= found.sample < strip.span[1]:
        return
    named, x = is_current or frame.view.enlarged, strip.x(found.sample)
    lines = [
        (side, f"{name}: {opinion}" if named else opinion)
        for side, (name, opinion) in enumerate(
            zip(comparison.names, comparison.opinions(found), strict=True)
        )
        if opinion
    ]
    width = max(text_width(text, bold=True) for _, text in lines)
    left = x + 9 if x + 9 + width < frame.sheet.width else x - 9 - width
    if top is None:
        left, top = strip.left + 6, strip.bottom - _LINE_PX * len(lines) - 2
    else:
        draw_lines(painter, x, top, x, top + _LINE_PX * len(lines), pen(frame.theme.muted))
    for line, (side, text) in enumerate(lines):
        colour = source_colour(frame.theme, side)
        draw_tag(painter, text, left, top + line * _LINE_PX, colour, frame.theme.paper, bold=True)


def _draw_waves(
    painter: QPainter,
    frame: Frame,
    row: Row,
    comparison: Comparison,
    found: Disagreement,
    is_current: bool,
) -> None:
    leads = comparison.wave_rows(found)["lead"].tolist()
    for plot in frame.plots:
        strip = plot.strip
        on_row = row.whole.top <= strip.top < row.whole.bottom
        if on_row and strip.channel in leads and strip.span[0] <= found.sample < strip.span[1]:
            at = leads.index(strip.channel)
            one = Disagreement(WAVES, found.aspect, found.sample, found.marks[at : at + 1])
            _draw_wave(painter, frame, plot, comparison, one, is_current)


def _draw_wave(
    painter: QPainter,
    frame: Frame,
    plot: Plot,
    comparison: Comparison,
    found: Disagreement,
    is_current: bool,
) -> None:
    """In one lead: a line at each source's boundary, or a bar over the wave of each that has it."""
    given = comparison.matched[WAVES].rows[found.marks[0]]
    values, counted = (each[0] for each in comparison.values(WAVES, found.aspect, found.marks))
    (top, height), strip = band_of(frame, plot), plot.strip
    if found.aspect in UNMARKED:
        x = strip.x(values[counted])
        shade = tint(frame.theme.alarm, 40 if is_current else 18)
        fill_rects(painter, x.min(), top, np.ptp(x), height, shade)
    for side in np.flatnonzero(counted).tolist():
        colour = source_colour(frame.theme, side)
        if found.aspect in UNMARKED:
            x = round(strip.x(values[side]))
            draw_lines(painter, x, top, x, top + height, pen(colour, 2 if is_current else 1))
        elif found.aspect != PRESENCE or values[side]:
            left, right = strip.x(given["onset"][side]), strip.x(given["offset"][side])
            y = top + side * (_BAR_PX + 1)
            fill_rects(painter, left, y, right - left, _BAR_PX, QColor(colour))
    if is_current and frame.view.enlarged:
        _draw_opinions(painter, frame, strip, None, comparison, found, is_current)


def _draw_episodes(painter: QPainter, frame: Frame, row: Row, comparing: Comparing) -> None:
    """A thin bar for each source, at the foot of the row."""
    comparison, (start, stop) = comparing.comparison, row.whole.span
    assert comparison is not None
    for index, group in () if frame.view.enlarged else comparison.disputed_episodes:
        is_open = not comparing.outcome(index) or index == comparing.current
        if is_open and group.start < stop and group.stop > start:
            for side, episodes in enumerate(group.members):
                top = row.whole.bottom - (len(group.members) - side) * (_BAR_PX + 2)
                for episode in episodes or ():
                    if episode.start < stop and episode.stop > start:
                        bar = extent(row.whole, episode.start, episode.stop)
                        colour = QColor(source_colour(frame.theme, side))
                        fill_rects(painter, bar.left(), top, bar.width(), _BAR_PX, colour)
