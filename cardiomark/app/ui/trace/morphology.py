"""Morphology labels under the waves, and the named points on them."""

from collections import OrderedDict

import numpy as np
from PySide6.QtGui import QColor, QPainter

from cardiomark.algorithms.delineation.morphology import MORPHOLOGY_EPOCH_S
from cardiomark.algorithms.waves import QRS, P
from cardiomark.app.findings.measurements import DescribedWaves, describe_span
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.drawing import draw_texts, fill_rects, text_width
from cardiomark.app.ui.trace.frame import Frame, Plot
from cardiomark.app.ui.trace.scale import CROWDED_PX

_TILES_KEPT = 8
_LABELS_FROM_MM_S = 25.0
_POINTS_FROM_MM_S = 50.0
_POINT_NAMES_FROM_MM_S = 200.0
_ROOM_FOR_LABELS_PX = 44
_ROOM_FOR_P_AND_T_PX = 80
_HALF_LABEL_PX = 7
_SURELY_APART_PX = 26
_SHORT = {"positive": "+", "negative": "−", "biphasic +−": "+−", "biphasic −+": "−+"}


def short_label(label: str) -> str:
    """A morphology label that fits under its wave."""
    return _SHORT.get(label) or (label if len(label) <= 10 else label[:9] + "…")


class MorphologyCache:
    """Labels and points by tile of time, kept until the tile's waves change."""

    def __init__(self, session: Session) -> None:
        self._recording = session.recording
        self._tiles: OrderedDict[int, tuple[bytes, DescribedWaves]] = OrderedDict()

    def covering(self, marks: Annotations, start: int, stop: int) -> list[DescribedWaves]:
        """The tiles that hold the samples `start:stop`."""
        step, margin = marks.samples(MORPHOLOGY_EPOCH_S), marks.samples(2)
        found = []
        for number in range(max(start, 0) // step, stop // step + 1):
            first = number * step
            source = marks.waves.between(first - margin, first + step + margin).tobytes()
            if number not in self._tiles or self._tiles[number][0] != source:
                described = describe_span(self._recording, marks, first, first + step)
                self._tiles[number] = source, described
            self._tiles.move_to_end(number)
            found.append(self._tiles[number][1])
        while len(self._tiles) > _TILES_KEPT:
            self._tiles.popitem(last=False)
        return found


def draw_morphology(painter: QPainter, frame: Frame, cache: MorphologyCache) -> None:
    """Labels from 25 mm/s, and points from 50 mm/s."""
    view = frame.view
    if "morphology" not in view.layers or view.layout == "page" or not len(frame.waves):
        return
    if not view.enlarged and view.speed_mm_s < _LABELS_FROM_MM_S:
        return
    for tile in cache.covering(frame.marks, *frame.sheet.rows[0].whole.span):
        for plot in frame.plots:
            peaks, (start, stop) = tile.waves["peak"], plot.strip.span
            shown = (tile.waves["lead"] == plot.strip.channel) & (peaks >= start) & (peaks < stop)
            if view.enlarged or view.speed_mm_s >= _POINTS_FROM_MM_S:
                _draw_points(painter, frame, plot, tile, shown)
            if not view.enlarged and plot.strip.height >= _ROOM_FOR_LABELS_PX:
                _draw_labels(painter, frame, plot, tile, shown)


def _draw_labels(
    painter: QPainter, frame: Frame, plot: Plot, tile: DescribedWaves, shown: np.ndarray
) -> None:
    if plot.strip.height < _ROOM_FOR_P_AND_T_PX:
        shown = shown & ((tile.waves["kind"] == QRS) | (tile.waves["label"] != 0))
    top, height = plot.wave_band
    top = min(max(top + height, plot.scale.lowest_y + 1), plot.strip.bottom - 11)
    middles = plot.strip.x((tile.waves["onset"] + tile.waves["offset"]) / 2)
    align = 0.5
    if plot.strip.height < CROWDED_PX:  # under a complex lies the next lead, so it goes beside it
        top, middles, align = plot.level_y + 2, plot.strip.x(tile.waves["offset"]) + 2, 0
    elif plot.scale.lowest_y > top:  # the S wave would cross its label
        beside = plot.strip.x(tile.waves["offset"]) + _HALF_LABEL_PX
        middles = np.where(tile.waves["kind"] == QRS, beside, middles)
    own = tile.waves["label"] != 0
    shown = shown & (own | ~_crowds_a_complex(tile, middles, shown))
    for chosen, colour in ((shown & ~own, frame.theme.muted), (shown & own, frame.theme.manual)):
        if texts := [short_label(label) for label in tile.labels[chosen]]:
            draw_texts(painter, texts, middles[chosen], top, colour, 10, align=align, apart=True)


def _crowds_a_complex(tile: DescribedWaves, middles: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """The P waves whose label would leave no room for the more telling one of the QRS."""
    at, crowds = np.flatnonzero(shown), np.zeros(len(shown), dtype=bool)
    close = (tile.waves["kind"][at[:-1]] == P) & (np.diff(middles[at]) < _SURELY_APART_PX)
    for one, other in zip(at[:-1][close], at[1:][close], strict=True):
        widths = sum(text_width(short_label(tile.labels[k]), 10) for k in (one, other))
        crowds[one] = middles[other] - middles[one] < widths / 2 + 2
    return crowds


def _draw_points(
    painter: QPainter, frame: Frame, plot: Plot, tile: DescribedWaves, shown: np.ndarray
) -> None:
    points = tile.points[shown[tile.points["wave"]]]
    x, y = plot.strip.x(points["sample"]), np.nan_to_num(plot.y_at(points["sample"]), nan=-99)
    fill_rects(painter, x.round() - 1, y.round() - 1, 3, 3, QColor(frame.theme.accent))
    if frame.view.enlarged or frame.view.speed_mm_s >= _POINT_NAMES_FROM_MM_S:
        named = (tile.waves["kind"][points["wave"]] == QRS) & (np.char.str_len(points["name"]) < 4)
        above = points["mv"] * plot.px_per_unit > 0
        for side, shift in ((above, -18), (~above, 5)):
            texts, of = points["name"][named & side].tolist(), named & side
            draw_texts(painter, texts, x[of], y[of] + shift, frame.theme.muted, 10, apart=True)
