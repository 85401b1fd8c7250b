"""A page of cells that the mouse and the arrow keys select in."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from cardiomark.app.ui.theme import Theme, tint
from cardiomark.app.ui.trace.drawing import pen

_GAP_PX = 3


class Grid(QWidget):
    """Items are known by their place in a list, of which one page shows."""

    moved = Signal()
    """A person changed the current item or the selection."""
    clicked = Signal(int, QPointF)
    """An item and the point in it, after `moved`."""

    def __init__(self, theme: Theme, draw: Callable[[QPainter, QRectF, int], None]) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(240, 70)
        self._theme, self._draw = theme, draw
        self.shape, self.count, self.current = (1, 1), 0, 0
        self.message = ""
        """Shown while there is no item."""
        self._picked: set[int] = set()
        self._before_drag: set[int] = set()
        self._anchor = 0

    @property
    def page(self) -> range:
        """The items on screen."""
        size = self.shape[0] * self.shape[1]
        first = self.current // size * size
        return range(first, min(first + size, self.count))

    @property
    def selected(self) -> list[int]:
        """What the next key acts on: the picked items on this page, or else the current one."""
        return [at for at in self.page if at in (self._picked or {self.current})]

    def show_items(self, count: int, shape: tuple[int, int]) -> None:
        """`shape` is columns and rows."""
        self.count, self.shape = count, shape
        self.current = max(min(self.current, count - 1), 0)
        self.update()

    def go_to(self, place: int, extend: bool = False) -> None:
        """Make an item current, alone or with all from the last one that was."""
        self.current = max(min(place, self.count - 1), 0)
        if not extend:
            self._anchor = self.current
        low, high = sorted((self._anchor, self.current))
        self._picked = set(range(low, high + 1)) if extend else set()
        self.update()
        self.moved.emit()

    def select_page(self) -> None:
        """Pick every item on screen."""
        self._picked = set(self.page)
        self.update()
        self.moved.emit()

    def turn(self, pages: int) -> None:
        """Go to the first item of another page, if there is one."""
        if 0 <= (first := self.page.start + pages * self.shape[0] * self.shape[1]) < self.count:
            self.go_to(first)

    def cell(self, place: int) -> QRectF:
        """Where an item of this page is drawn."""
        line, index = divmod(place - self.page.start, self.shape[0])
        width = (self.width() - _GAP_PX) / self.shape[0]
        height = (self.height() - _GAP_PX) / self.shape[1]
        cell = QRectF(index * width, line * height, width, height).toRect().toRectF()
        return cell.adjusted(_GAP_PX, _GAP_PX, 0, 0)

    def _item_at(self, position: QPointF) -> int | None:
        return next((at for at in self.page if self.cell(at).contains(position)), None)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (place := self._item_at(event.position())) is None:
            return
        adding = event.modifiers() & Qt.KeyboardModifier.ControlModifier
        self._before_drag = set(self.selected) if adding else set()
        if adding:
            self.current = self._anchor = place
            self._picked = self._before_drag ^ {place}
            self.update()
            self.moved.emit()
        else:
            self.go_to(place, bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
        if not event.modifiers():
            self.clicked.emit(place, event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if (place := self._item_at(event.position())) not in (None, self.current):
            self.go_to(place, extend=True)
            self._picked |= self._before_drag

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.turn(-int(np.sign(event.angleDelta().y())))

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, selected = self._theme, self.selected
        with QPainter(self) as painter:
            if not self.count:
                painter.setPen(QColor(theme.muted))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect().adjusted(40, 0, -40, 0), flags, self.message)
            for place in self.page:
                area = self.cell(place)
                painter.fillRect(area, QColor(theme.paper))
                painter.save()
                painter.setClipRect(area)
                self._draw(painter, area, place)
                painter.restore()
                # A grey frame says that the keys are with the trace for now.
                colour = theme.accent if self.hasFocus() else theme.muted
                painter.setPen(pen(colour, 2) if place in selected else pen(theme.line))
                painter.setBrush(tint(colour, 16 if place in selected else 0))
                painter.drawRect(area.adjusted(0, 0, -1, -1))
