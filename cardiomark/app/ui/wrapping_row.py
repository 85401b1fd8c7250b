"""A row of controls that goes on to a further line when the window is narrow."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QRect, QSize
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QWidget


class WrappingRow(QFrame):
    """Unlike a toolbar, it hides nothing. The `trailing` widgets keep to the right."""

    def __init__(
        self,
        leading: Sequence[QWidget],
        trailing: Sequence[QWidget] = (),
        margin: int = 2,
        spacing: int = 2,
    ) -> None:
        super().__init__()
        self._widgets, self._trailing = [*leading, *trailing], list(trailing)
        self._margin, self._spacing = margin, spacing
        for widget in self._widgets:
            widget.setParent(self)

    def minimumSizeHint(self) -> QSize:
        """As wide as its widest widget."""
        return QSize(max(w.sizeHint().width() for w in self._widgets) + 2 * self._margin, 0)

    def event(self, event: QEvent) -> bool:
        """Follow the widgets when their texts change or they are shown or hidden."""
        if event.type() == QEvent.Type.LayoutRequest:
            self._arrange()
        return super().event(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Break the lines anew."""
        self._arrange()

    def _arrange(self) -> None:
        shown = [widget for widget in self._widgets if widget.isVisibleTo(self)]
        height = max((widget.sizeHint().height() for widget in shown), default=0)
        left, right = self._margin, self.width() - self._margin
        x, y, places = left, self._margin, {}
        for widget in shown:
            width = widget.sizeHint().width()
            if x > left and x + width > right:
                x, y = left, y + height + self._spacing
            places[widget] = QRect(x, y, width, height)
            x += width + self._spacing
        slack = max(right - x + self._spacing, 0)
        for widget, place in places.items():
            pushed = widget in self._trailing and place.top() == y
            widget.setGeometry(place.translated(slack if pushed else 0, 0))
        self.setFixedHeight(y + height + self._margin + 1)
