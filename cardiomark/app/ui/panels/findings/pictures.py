"""How the gallery draws a finding's strip, and a beat's tile."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter

from cardiomark.algorithms.episode_kinds import kind_of
from cardiomark.app.findings.beat_classes import NO_BEAT, counted_classes
from cardiomark.app.findings.beat_pages import Tile, label_now
from cardiomark.app.findings.catalogue import PATIENT_EVENT, Finding
from cardiomark.app.findings.decisions import report_strip
from cardiomark.app.findings.figures import Clock
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.ui.panels.thumbnails import Thumbnails, symbol_colour
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import draw_tag, draw_texts, fill_rects, text_width
from cardiomark.app.ui.trace.geometry import Strip

_CAPTION_PX, _LABELS_PX = 17, 14
_TACHOGRAM_SHARE = 0.42
_TACHOGRAM_CONTEXT = 0.15
_MOST_DOTS = 2500
_LABEL_REACH_PX = 9
_RR_FROM_PX = 46


class StripLayout:
    """The parts of a finding's cell. A long episode has its RR intervals for a second lead."""

    def __init__(self, session: Session, finding: Finding, area: QRectF) -> None:
        start, stop = finding.strip(session.recording.fs)
        top, scale = area.top() + _CAPTION_PX, area.width() / (stop - start)
        self.span = start, stop
        self.labels = Strip(0, area.left(), top, area.width(), _LABELS_PX, start, scale)
        self.trace = area.adjusted(0, _CAPTION_PX + _LABELS_PX, 0, -2)
        self.tachogram: Strip | None = None
        unreadable = kind_of(finding.label).quality
        if not finding.is_whole_in_strip(session.recording.fs) and not unreadable:
            height = round(_TACHOGRAM_SHARE * self.trace.height())
            self.trace.setBottom(area.bottom() - height)
            margin = _TACHOGRAM_CONTEXT * (finding.stop - finding.start)
            start = max(round(finding.start - margin), 0)
            scale = area.width() / (min(finding.stop + margin, session.recording.length) - start)
            self.tachogram = Strip(
                0, area.left(), self.trace.bottom(), area.width(), height, start, scale
            )

    def beat_at(self, session: Session, point: QPointF) -> int | None:
        """The sample of the beat whose label is at this point."""
        samples = session.marks.beats.between(*self.span)["sample"]
        distances = np.abs(self.labels.x(samples) - point.x())
        hit = self.labels.rect.contains(point) and distances.min(initial=np.inf) <= _LABEL_REACH_PX
        return int(samples[distances.argmin()]) if hit else None


def draw_strip(painter: QPainter, area: QRectF, session: Session, finding: Finding) -> None:
    """Its caption, the beats' labels and intervals, and the trace with the finding shaded."""
    theme, layout = session.theme, StripLayout(session, finding, area)
    left, right = layout.labels.x(finding.start) - 4, layout.labels.x(finding.stop) + 4
    if layout.tachogram is None or left > area.left():
        colour = theme.manual if finding.label == PATIENT_EVENT else theme.rhythm
        height = layout.trace.bottom() - layout.labels.top
        width = min(right, area.right()) - left
        painter.fillRect(QRectF(left, layout.labels.top, width, height), tint(colour, 26))
    leads = 2 if layout.tachogram is None else 1
    session.shared(Thumbnails).draw(painter, layout.trace, *layout.span, leads)
    _draw_labels(painter, session, layout)
    if layout.tachogram is not None:
        _draw_tachogram(painter, session, finding, layout.tachogram, layout.span)
    _draw_caption(painter, area, session, finding)


def _draw_caption(painter: QPainter, area: QRectF, session: Session, finding: Finding) -> None:
    theme, recording, top = session.theme, session.recording, area.top() + 2
    clock = Clock(recording.fs, recording.length, recording.start_time)
    caption = QRectF(area.left(), area.top(), area.width(), _CAPTION_PX)
    painter.fillRect(caption, QColor(theme.base))
    x = area.left() + 6
    for text, bold in ((finding.name, True), (finding.measures, False)):
        draw_texts(painter, [text], x, top, theme.text, 12, bold=bold, align=0)
        x += text_width(text, 12, bold) + 10
    notes = [(clock.day_and_time(finding.start), theme.muted)]
    if finding.confirmed:
        notes.append(("✓ confirmed", theme.reviewed))
    if report_strip(session.marks, finding):
        notes.append(("in the report", theme.manual))
    x = area.right()
    for text, colour in notes:
        x -= text_width(text, 12) + 10
        painter.fillRect(
            QRectF(x - 4, area.top(), text_width(text, 12) + 14, 16), QColor(theme.base)
        )
        draw_texts(painter, [text], x + 4, top, colour, 12, align=0)


def _draw_labels(painter: QPainter, session: Session, layout: StripLayout) -> None:
    marks, theme, band = session.marks, session.theme, layout.labels
    shown = slice(*marks.beats.positions.searchsorted(layout.span))
    counted = counted_classes(marks)[shown] != NO_BEAT
    beats, rr_s = marks.beats.rows[shown][counted], rr_intervals_s(marks)[shown][counted]
    xs = band.x(beats["sample"])
    if len(session.selection.ids) == 1:
        picked = xs[beats["id"] == session.selection.ids[0]]
        fill_rects(painter, picked - 7, band.top, 14, band.height, tint(theme.accent, 70))
    for symbol in np.unique(beats["symbol"]).tolist():
        own, colour = xs[beats["symbol"] == symbol], symbol_colour(theme, symbol)
        draw_texts(painter, [symbol] * len(own), own, band.top, colour, bold=symbol != "N")
    roomy = np.flatnonzero((np.diff(xs) >= _RR_FROM_PX) & np.isfinite(rr_s[1:]))
    texts = [f"{1000 * each:.0f}" for each in rr_s[roomy + 1]]
    draw_texts(painter, texts, (xs[roomy] + xs[roomy + 1]) / 2, band.top + 2, theme.muted, 9)


def _draw_tachogram(
    painter: QPainter, session: Session, finding: Finding, strip: Strip, shown: tuple[int, int]
) -> None:
    """The RR intervals of the whole episode and its surroundings, with the strip's place marked."""
    marks, theme = session.marks, session.theme
    painter.fillRect(strip.rect, QColor(theme.base))
    for (start, stop), colour in (
        ((finding.start, finding.stop), tint(theme.rhythm, 36)),
        (shown, tint(theme.accent, 90)),
    ):
        width = max(strip.x(stop) - strip.x(start), 2)
        painter.fillRect(QRectF(strip.x(start), strip.top, width, strip.height), colour)
    first, last = marks.beats.positions.searchsorted(strip.span)
    chosen = slice(first, last, 2 * ((last - first) // _MOST_DOTS // 2) + 1)  # odd, for bigeminy
    samples, rr_s = marks.beats.positions[chosen], rr_intervals_s(marks)[chosen]
    if (known := np.isfinite(rr_s)).any():
        low, high = np.percentile(rr_s[known], (1, 99)) + np.array([-0.1, 0.1])
        y = np.interp(rr_s[known], (low, high), (strip.bottom - 3, strip.top + 1))
        size = 1 if len(y) > strip.width else 2
        fill_rects(painter, strip.x(samples[known]), y, size, size, QColor(theme.text))
    draw_texts(painter, ["RR"], strip.left + 4, strip.top, theme.muted, 9, align=0)


def draw_tile(
    painter: QPainter, area: QRectF, session: Session, tile: Tile, reach: tuple[int, int], rr: str
) -> None:
    """A beat with the one before it, its label as accepting would leave it, and its interval."""
    theme, (symbol, decided) = session.theme, label_now(session.marks, tile)
    session.shared(Thumbnails).draw_in_context(painter, area, tile.sample, reach, symbol)
    x, top, shown = area.left() + 5, area.top() + 2, symbol or "no beat"
    if symbol != tile.symbol:
        was = f"{tile.symbol or 'no beat'} →"
        draw_texts(painter, [was], x, top + 1, theme.muted, align=0)
        x += text_width(was) + 3
    draw_texts(painter, [shown], x, top, symbol_colour(theme, symbol), 12, bold=True, align=0)
    x += text_width(shown, 12, True) + 3
    if decided:
        draw_texts(painter, ["✓"], x, top, theme.reviewed, align=0)
        x += text_width("✓")
    for text in (rr, rr.partition(" ")[2]):
        if x + text_width(text, 10) < area.right() - 7:
            draw_texts(painter, [text], area.right() - 5, top + 2, theme.muted, 10, align=1)
            break
    if tile.alike:
        more = f"+{tile.alike:,}"
        draw_tag(painter, more, area.left() + 4, area.bottom() - 16, theme.accent, theme.paper)
