"""Batched drawing: arrays go to Qt whole, since a call for each mark would miss the frame."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen, QStaticText

from cardiomark.app.ui.theme import tint

_FAR_PX = 20_000


def pen(colour: str | QColor, width: float = 1, dashed: bool = False) -> QPen:
    """Keep long traces at one pixel: wider pens are many times slower."""
    made = QPen(QColor(colour), width, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
    made.setCosmetic(True)
    return made


@lru_cache(maxsize=256)
def _text_pen(colour: str) -> QPen:
    return QPen(QColor(colour))


@lru_cache(maxsize=16)
def font(pixels: int = 11, bold: bool = False) -> QFont:
    """The application's font at a height in pixels."""
    made = QFont()
    made.setPixelSize(pixels)
    made.setBold(bold)
    return made


@lru_cache(maxsize=4096)
def _laid_out(text: str, pixels: int, bold: bool) -> tuple[QStaticText, float]:
    static = QStaticText(text)
    static.setTextFormat(Qt.TextFormat.PlainText)
    return static, QFontMetricsF(font(pixels, bold)).horizontalAdvance(text)


def text_width(text: str, pixels: int = 11, bold: bool = False) -> float:
    """In pixels, as `draw_texts` would draw it."""
    return _laid_out(text, pixels, bold)[1]


def draw_texts(
    painter: QPainter,
    texts: list[str],
    xs: Any,
    tops: Any,
    colour: str,
    pixels: int = 11,
    *,
    bold: bool = False,
    align: float = 0.5,
    apart: bool = False,
) -> None:
    """`align` is 0 for left and 1 for right. With `apart`, skip a text that would hit the last."""
    if not texts:
        return
    painter.setFont(font(pixels, bold))
    painter.setPen(_text_pen(colour))
    xs, tops = (_for_each(values, len(texts)) for values in (xs, tops))
    free_from = -np.inf
    for text, x, top in zip(texts, xs, tops, strict=True):
        static, width = _laid_out(text, pixels, bold)
        left = x - align * width
        if not apart or left >= free_from:
            painter.drawStaticText(round(left), round(top), static)
            free_from = left + width + 2


def _for_each(values: Any, count: int) -> list[float]:
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    return listed if isinstance(listed, list) else [listed] * count


def draw_tag(
    painter: QPainter, text: str, x: float, top: float, colour: str, ground: str, bold: bool = False
) -> None:
    """A text on a patch of its own, readable over the trace."""
    patch = tint(ground, 215)
    painter.fillRect(QRectF(x - 2, top, text_width(text, 11, bold) + 4, 14), patch)
    draw_texts(painter, [text], x, top, colour, bold=bold, align=0)


def draw_curve(
    painter: QPainter, x: np.ndarray, y: np.ndarray, colour: str | QColor, width: float = 1
) -> None:
    """A line through the points, broken where `y` is NaN."""
    painter.setPen(pen(colour, width))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    y = np.minimum(np.maximum(y, -_FAR_PX), _FAR_PX)
    if np.isnan(y).any():
        painter.drawPath(pg.arrayToQPath(np.asarray(x, float), y, connect="finite"))
    elif len(x):
        painter.drawPolyline(pg.functions.arrayToQPolygonF(x, y))


def _primitives(kind: type, *columns: Any) -> PrimitiveArray:
    array = PrimitiveArray(kind, 4)
    array.resize(np.broadcast(*columns).size)
    for index, column in enumerate(columns):
        array.ndarray()[:, index] = column
    return array


def fill_rects(
    painter: QPainter, left: Any, top: Any, width: Any, height: Any, colour: QColor
) -> None:
    """Each of the four may be one number or an array."""
    if len(array := _primitives(QRectF, left, top, width, height)):
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        painter.drawRects(*array.drawargs())


def draw_lines(painter: QPainter, x1: Any, y1: Any, x2: Any, y2: Any, line: QPen) -> None:
    """Each coordinate may be one number or an array."""
    if len(array := _primitives(QLineF, x1, y1, x2, y2)):
        painter.setPen(line)
        painter.drawLines(*array.drawargs())


def draw_dots(painter: QPainter, x: np.ndarray, y: np.ndarray, colour: str, size: float) -> None:
    """Round dots, leaving out those whose `y` is NaN."""
    known = np.isfinite(y)
    if known.any():
        dot = pen(colour, size)
        dot.setCapStyle(Qt.PenCapStyle.RoundCap)
        painter.setPen(dot)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.drawPoints(pg.functions.arrayToQPolygonF(x[known], y[known]))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def draw_handle(painter: QPainter, x: float, y: float, colour: str, fill: str) -> None:
    """A ring that marks a point as one that can be dragged."""
    if np.isfinite(y):
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(pen(colour, 1.5))
        painter.setBrush(QColor(fill))
        painter.drawEllipse(QPointF(x, y), 3.5, 3.5)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
