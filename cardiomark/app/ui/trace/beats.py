"""R-peaks with their labels and RR intervals, for the mother's or only heart and for a fetus."""

from dataclasses import replace

import numpy as np
from PySide6.QtGui import QColor, QPainter

from cardiomark.app.review.annotations import Series
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.rows import MANUAL
from cardiomark.app.review.symbols import class_indices
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import draw_dots, draw_lines, draw_texts, fill_rects, pen
from cardiomark.app.ui.trace.frame import Frame, Plot
from cardiomark.app.ui.trace.geometry import FETAL, LABEL_BAND_PX, Strip

_LABEL_PX = 15
_RR_PX, _SMALL_RR_PX = 40, 28


def label_bands(frame: Frame) -> list[tuple[Series, Strip, Strip]]:
    """Each band of labels, with its series and the area that it speaks for."""
    bands: list[tuple[Series, Strip, Strip]] = []
    for row in frame.sheet.rows:
        lanes_from = min((lane.top for lane in frame.sheet.lanes), default=row.whole.bottom)
        area = replace(row.labels, height=lanes_from - row.labels.top)
        bands.append(("beats", row.labels, area))
    for lane in frame.sheet.lanes:
        if lane.channel == FETAL:
            bands.append(("fetal", replace(lane, height=LABEL_BAND_PX), lane))
    return bands


def dotted_plots(frame: Frame, series: Series) -> list[Plot]:
    """The plots on which a series' peaks are marked with dots."""
    if series == "beats":
        return frame.beat_plots
    return [frame.lanes[FETAL]] if FETAL in frame.lanes else []


def draw_beat_selection(painter: QPainter, frame: Frame) -> None:
    """Tint the labels of the selected beats, and draw a line through the current one."""
    selection = frame.session.selection
    if frame.view.enlarged or not len(selection.ids):
        return
    for series, band, area in label_bands(frame):
        if series == selection.series:
            beats = frame.marks.table(series).between(*band.span)
            x = band.x(beats["sample"][np.isin(beats["id"], selection.ids)]).round()
            half = min(max(0.09 * frame.marks.fs * band.px_per_sample, 1), 11)
            accent = frame.theme.accent
            fill_rects(painter, x - half, band.top, 2 * half, band.height, tint(accent, 60))
            x = band.x(beats["sample"][beats["id"] == selection.focus]).round()
            draw_lines(painter, x, band.bottom, x, area.bottom, pen(tint(accent, 130)))


def draw_beats(painter: QPainter, frame: Frame, wanted: Series) -> None:
    """The labels, RR intervals and dots of one series."""
    if "beats" not in frame.view.layers and not frame.view.enlarged:
        return
    for series, band, area in (bands for bands in label_bands(frame) if bands[0] == wanted):
        table = frame.marks.table(series)
        first, last = np.searchsorted(table.positions, band.span)
        beats = table.between(*band.span)
        x = band.x(beats["sample"])
        classes, roomy = class_indices(beats["symbol"]), _room_around(x) >= _LABEL_PX
        roomy &= len(beats) * _LABEL_PX * 1.4 < band.width
        _draw_labels(painter, frame, band, beats, x, classes, roomy)
        if frame.view.layout != "page" and roomy.any():
            _draw_intervals(painter, frame, band, series, first, last)
        for plot in dotted_plots(frame, series):
            if area.top <= plot.strip.top < area.bottom:
                _draw_dots(painter, frame, plot, beats[roomy], classes[roomy])


def _room_around(x: np.ndarray) -> np.ndarray:
    return np.diff(x, prepend=-np.inf)


def _draw_labels(
    painter: QPainter,
    frame: Frame,
    band: Strip,
    beats: np.ndarray,
    x: np.ndarray,
    classes: np.ndarray,
    roomy: np.ndarray,
) -> None:
    """Where there is no room for a letter, a tick: short for a normal beat, tall for others."""
    theme, manual = frame.theme, beats["origin"] == MANUAL
    for index in np.unique(classes).tolist():
        colour, of = theme.classes[index], classes == index
        lettered, ticked = of & roomy & ~manual, of & ~roomy
        texts = beats["symbol"][lettered].tolist()
        draw_texts(painter, texts, x[lettered], band.top + 2, colour, 12, bold=index > 0)
        top = band.top + (3 if index else 13)
        draw_lines(painter, x[ticked], top, x[ticked], band.bottom - 4, pen(colour))
    boxed = manual & roomy
    fill_rects(painter, x[boxed].round() - 7, band.top + 2, 14, 15, QColor(theme.manual))
    texts = beats["symbol"][boxed].tolist()
    draw_texts(painter, texts, x[boxed], band.top + 2, theme.paper, 12, bold=True)
    fill_rects(painter, x[manual & ~roomy] - 1, band.top, 3, 3, QColor(theme.manual))
    half = np.where(roomy, 6, 1)[beats["reviewed"]]
    left = x[beats["reviewed"]].round() - half
    fill_rects(painter, left, band.bottom - 3, 2 * half, 2, QColor(theme.reviewed))


def _draw_intervals(
    painter: QPainter, frame: Frame, band: Strip, series: Series, first: int, last: int
) -> None:
    samples = frame.marks.table(series).positions[max(first - 1, 0) : last + 1]
    rr_s = rr_intervals_s(frame.marks, series)[max(first, 1) : last + 1]
    x = band.x(samples)
    middles = (x[1:] + x[:-1]) / 2
    shown = np.isfinite(rr_s) & (middles > band.left + 12) & (middles < band.left + band.width - 12)
    room = np.diff(x)
    for chosen, top, pixels in (
        (room >= _RR_PX, band.top + 4, 10),
        ((room < _RR_PX) & (room >= _SMALL_RR_PX), band.top + 5, 9),
        # The shortest have no room between the letters, so their numbers go under them.
        ((room < _SMALL_RR_PX) & frame.is_detailed, band.bottom - 5, 9),
    ):
        texts = [str(round(1000 * interval)) for interval in rr_s[shown & chosen].tolist()]
        xs = middles[shown & chosen]
        draw_texts(painter, texts, xs, top, frame.theme.muted, pixels, apart=True)


def _draw_dots(
    painter: QPainter, frame: Frame, plot: Plot, beats: np.ndarray, classes: np.ndarray
) -> None:
    start, stop = plot.strip.span
    inside = (beats["sample"] >= start) & (beats["sample"] < stop)
    x, y = plot.strip.x(beats["sample"]), plot.y_at(beats["sample"])
    inside &= y > frame.sheet.rows[0].labels.bottom
    manual = beats["origin"] == MANUAL
    for index in np.unique(classes).tolist():
        if index or frame.view.layout != "page":
            of = inside & (classes == index) & ~manual
            draw_dots(painter, x[of], y[of], frame.theme.classes[index], 5)
    of = inside & manual & np.isfinite(y)
    fill_rects(painter, x[of] - 3, y[of] - 3, 7, 7, QColor(frame.theme.manual))
