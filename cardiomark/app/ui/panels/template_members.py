"""A template's members as pages of thumbnails, outliers first."""

import numpy as np
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from cardiomark.app.review.templates import Template
from cardiomark.app.ui.panels import thumbnails
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.drawing import draw_texts, pen
from cardiomark.app.ui.widgets import configured

_CELL_WIDTH_PX, _CELL_HEIGHT_PX = 120, 60


class TemplateMembers(QWidget):
    """Each shows the beat before it too, and the interval between the two."""

    turned = Signal()
    picked = Signal(int, bool)
    """A member's place in the template, and whether to add it to those already picked."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        configured(self, minimumWidth=_CELL_WIDTH_PX)
        self.setToolTip("Click a beat to see it; Ctrl+click picks several, to label them together")
        self._session = session
        self.template: Template | None = None
        self.first = 0
        self.intervals: list[str] = []
        self._reach = (1, 1)

    @property
    def _grid(self) -> tuple[int, int]:
        return max(self.width() // _CELL_WIDTH_PX, 1), max(self.height() // _CELL_HEIGHT_PX, 1)

    @property
    def shown(self) -> range:
        """The members on this page, by their place in the template."""
        count = 0 if self.template is None else len(self.template.ids)
        return range(self.first, min(self.first + self._grid[0] * self._grid[1], count))

    def show_template(self, template: Template | None) -> None:
        """The page stays if it is the same template."""
        same = template and self.template and template.key == self.template.key
        if not (same and template and self.first < len(template.ids)):
            self.first = 0
        self.template = template
        self.turn(0)

    def turn(self, pages: int) -> None:
        """Go some pages on or back, if there are any."""
        first = max(self.first + pages * self._grid[0] * self._grid[1], 0)
        if self.template is not None and first < len(self.template.ids):
            self.first = first
        if self.template is not None:
            marks, samples = self._session.marks, self.template.samples[self.shown]
            before_s, ratios = thumbnails.preceding_intervals(marks, samples)
            self.intervals = list(map(thumbnails.interval_text, before_s, ratios))
            self._reach = thumbnails.beat_reach(marks, before_s)
        self.update()
        self.turned.emit()

    def cell(self, place: int) -> QRectF:
        """Where a member of this page is drawn."""
        across, down = self._grid
        line, index = divmod(place - self.first, across)
        width, height = self.width() / across, self.height() / down
        return QRectF(index * width, line * height, width, height).adjusted(1, 1, -2, -2)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.turn(0)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.turn(-int(np.sign(event.angleDelta().y())))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for place in self.shown:
            if self.cell(place).contains(event.position()):
                adding = event.modifiers() & Qt.KeyboardModifier.ControlModifier
                self.picked.emit(place, bool(adding))
                return

    def paintEvent(self, event: QPaintEvent) -> None:
        session, theme, template = self._session, self._session.theme, self.template
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.base))
            if template is None or not self.shown:
                return
            places = np.array(self.shown)
            several = len(session.selection.ids) < len(template.ids)
            picked = np.isin(template.ids[places], session.selection.ids) & several
            for place, text, is_picked in zip(places, self.intervals, picked, strict=False):
                area, sample = self.cell(place), int(template.samples[place])
                painter.setPen(pen(theme.accent, 2) if is_picked else pen(theme.line))
                painter.setBrush(QColor(theme.paper))
                painter.drawRect(area)
                shared = session.shared(thumbnails.Thumbnails)
                shared.draw_in_context(painter, area, sample, self._reach, template.symbol)
                draw_texts(
                    painter, [text], area.right() - 4, area.top() + 2, theme.muted, 10, align=1
                )
