"""A cloud of beats in which a click picks one and a lasso picks many."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter
from PySide6.QtWidgets import QWidget

from cardiomark.app.ui.theme import Theme
from cardiomark.app.ui.trace.drawing import draw_curve, fill_rects
from cardiomark.app.ui.widgets import column, make_plot

_CLICK_REACH_PX = 10
_DRAG_PX = 4
_SMALL_DOTS_FROM = 3000


def inside_polygon(x: np.ndarray, y: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """By counting the edges that a ray from each point crosses."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    inside = (x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1])
    x, y, odd = x[inside], y[inside], np.zeros(inside.sum(), dtype=bool)
    for (x1, y1), (x2, y2) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y1 != y2:
            odd ^= ((y1 > y) != (y2 > y)) & (x < x1 + (y - y1) * (x2 - x1) / (y2 - y1))
    inside[inside] = odd
    return inside


class _Cloud(pg.GraphicsObject):
    """Draws each pixel once, however many beats fall on it."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.theme, self.bounds = theme, QRectF()
        self.points, self.classes = np.zeros((2, 0)), np.zeros(0, np.int8)
        self.selected = np.zeros(0, dtype=bool)
        self.lasso: list[tuple[float, float]] = []

    def boundingRect(self) -> QRectF:
        return self.bounds

    def in_pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of each point in the viewport."""
        to = self.sceneTransform()
        return self.points[0] * to.m11() + to.dx(), self.points[1] * to.m22() + to.dy()

    def paint(self, painter: QPainter, *unused: Any) -> None:
        painter.resetTransform()
        x, y = self.in_pixels()
        known = np.isfinite(x + y)
        cells = np.where(known, x.clip(0, 4095).round() * 4096 + y.clip(0, 4095).round(), 0)
        size = 2 if len(x) > _SMALL_DOTS_FROM else 3
        groups = [(self.selected, self.theme.manual, size + 2)]
        groups += [(self.classes == k, colour, size) for k, colour in enumerate(self.theme.classes)]
        for members, colour, side in groups:
            left, top = np.divmod(np.unique(cells[members & known].astype(np.int32)), 4096)
            fill_rects(painter, left - side // 2, top - side // 2, side, side, QColor(colour))
        if self.lasso:
            across, down = np.array([*self.lasso, self.lasso[0]]).T
            draw_curve(painter, across, down, self.theme.accent)


class LassoPlot(QWidget):
    """A scatter plot coloured by beat class."""

    picked = Signal(object)
    """The indices of the points."""

    def __init__(self, theme: Theme, bottom: str, left: str) -> None:
        super().__init__()
        self.plot, self.cloud = make_plot(theme, bottom, left), _Cloud(theme)
        self.plot.addItem(self.cloud)
        self.plot.viewport().installEventFilter(self)
        self.setLayout(column(self.plot))

    def show_points(self, points: np.ndarray, classes: np.ndarray, bounds: QRectF) -> None:
        """Points beyond the bounds are drawn at the edge, so that none is lost."""
        cloud = self.cloud
        cloud.prepareGeometryChange()
        most = np.array([[bounds.right()], [bounds.bottom()]])
        cloud.points, cloud.classes = np.minimum(points, most), classes
        cloud.selected = np.zeros(len(classes), dtype=bool)
        cloud.bounds = bounds.adjusted(-bounds.width(), -bounds.height(), *bounds.size().toTuple())
        self.plot.setRange(bounds, padding=0.02)
        cloud.update()

    def show_selected(self, selected: np.ndarray) -> None:
        """Outline the points of this mask."""
        self.cloud.selected = selected
        self.cloud.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent):
            return False
        lasso, position = self.cloud.lasso, event.position()
        if event.type() == QEvent.Type.MouseButtonPress:
            lasso[:] = [(position.x(), position.y())]
        elif event.type() == QEvent.Type.MouseButtonRelease and lasso:
            self._pick(np.array(lasso))
            lasso.clear()
        elif lasso and (position - QPointF(*lasso[-1])).manhattanLength() >= _DRAG_PX:
            lasso.append((position.x(), position.y()))
        else:
            return True
        self.cloud.update()
        return True

    def _pick(self, corners: np.ndarray) -> None:
        x, y = self.cloud.in_pixels()
        if len(corners) >= 3:
            self.picked.emit(np.flatnonzero(inside_polygon(x, y, corners)))
        elif len(x):
            distances = np.nan_to_num(np.hypot(x - corners[0, 0], y - corners[0, 1]), nan=np.inf)
            if distances.min() <= _CLICK_REACH_PX:
                self.picked.emit(distances.argmin(keepdims=True))
