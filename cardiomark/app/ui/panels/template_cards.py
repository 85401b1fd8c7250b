"""The grid of templates: each one's label, count, median beat and superimposed members."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QItemSelectionModel, QRectF, QSize, QStringListModel, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPixmap
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate

from cardiomark.app.review.templates import Template
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.panels.beat_pictures import Portrait, draw_portrait, portrait_of
from cardiomark.app.ui.panels.thumbnails import interval_text, preceding_intervals, symbol_colour
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.drawing import draw_texts, pen
from cardiomark.app.ui.widgets import UP_AND_DOWN, KeyKeeper

CARD = QSize(108, 98)
_CAPTION_PX, _INTERVAL_PX = 18, 11
_PORTRAITS_AT_ONCE = 6
_MEMBERS_FOR_RR = 99


class TemplateCards(QListView):
    """Each card also gives its members' median interval, which tells early beats from others."""

    picked = Signal()
    """A person changed which cards are selected."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.templates: Sequence[Template] = ()
        self.intervals: list[str] = []
        self._leads: tuple[int, ...] = ()
        self._pictures: dict[tuple, QPixmap] = {}
        self._wanted: dict[tuple, Template] = {}
        self._task = Task(self, session.failed.emit)
        self._names = QStringListModel(self)
        self._refilling = False
        self.setModel(self._names)
        self.setItemDelegate(_CardPainter(self))
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setUniformItemSizes(True)
        self.setEditTriggers(QListView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        KeyKeeper(self, (*UP_AND_DOWN, Qt.Key.Key_Left, Qt.Key.Key_Right))
        self.selectionModel().selectionChanged.connect(self._report)

    @property
    def selected(self) -> list[Template]:
        """In the order of the cards."""
        places = sorted(index.row() for index in self.selectionModel().selectedIndexes())
        return [self.templates[place] for place in places]

    def show_templates(self, templates: Sequence[Template], leads: tuple[int, ...]) -> None:
        """The selection and the scroll position stay."""
        keys, scrolled = {each.key for each in self.selected}, self.verticalScrollBar().value()
        self._refilling = True
        self.templates, self._leads = templates, leads
        self.intervals = self._median_intervals()
        self._names.setStringList([f"{each.symbol} {len(each.ids)}" for each in templates])
        flag = QItemSelectionModel.SelectionFlag.Select
        for place in (place for place, each in enumerate(templates) if each.key in keys):
            self.selectionModel().setCurrentIndex(self._names.index(place), flag)
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)
        self._refilling = False
        current = {self._key(each) for each in templates}
        self._pictures = {key: found for key, found in self._pictures.items() if key in current}

    def _median_intervals(self) -> list[str]:
        if not (some := [each.samples[each.spread(_MEMBERS_FOR_RR)] for each in self.templates]):
            return []
        found = np.stack(preceding_intervals(self._session.marks, np.concatenate(some)))
        parts = np.split(found, np.cumsum([len(each) for each in some])[:-1], axis=1)
        return [f"RR {interval_text(*np.median(part, axis=1))}" for part in parts]

    def pick(self, place: int) -> None:
        """Select one card, as a click would."""
        flag = QItemSelectionModel.SelectionFlag.ClearAndSelect
        self.selectionModel().setCurrentIndex(self._names.index(place), flag)

    def deselect(self) -> None:
        """Select no card, without emitting `picked`."""
        self._refilling = True
        self.clearSelection()
        self._refilling = False

    def _report(self) -> None:
        if not self._refilling:
            self.picked.emit()

    def _key(self, template: Template) -> tuple:
        return template.cluster, len(template.ids), int(template.samples.sum()), self._leads

    def picture(self, template: Template) -> QPixmap | None:
        """None until it has been made in the background."""
        if (key := self._key(template)) not in self._pictures:
            self._wanted[key] = template
            self._make_wanted()
        return self._pictures.get(key)

    def _make_wanted(self) -> None:
        if self._task.busy or not self._wanted:
            return
        batch = list(self._wanted.items())[:_PORTRAITS_AT_ONCE]
        recording = self._session.recording
        self._task.start(
            lambda _: {key: portrait_of(recording, each, key[-1]) for key, each in batch},
            self._keep,
        )

    def _keep(self, portraits: dict[tuple, Portrait]) -> None:
        ratio = self.devicePixelRatioF()
        for key, portrait in portraits.items():
            self._wanted.pop(key, None)
            picture = self._pictures[key] = QPixmap(CARD * ratio)
            picture.setDevicePixelRatio(ratio)
            picture.fill(Qt.GlobalColor.transparent)
            height = (CARD.height() - _CAPTION_PX - _INTERVAL_PX - 6) / len(portrait.median)
            with QPainter(picture) as painter:
                for lead in range(len(portrait.median)):
                    area = QRectF(5, _CAPTION_PX + 2 + lead * height, CARD.width() - 10, height)
                    draw_portrait(painter, area, portrait, lead, self._session.theme)
        self.viewport().update()
        self._make_wanted()

    def draw_card(self, painter: QPainter, area: QRectF, place: int, selected: bool) -> None:
        """Its picture, with the label and count above and the preceding interval below."""
        template, theme = self.templates[place], self._session.theme
        painter.setPen(pen(theme.accent, 2) if selected else pen(theme.line))
        painter.setBrush(QColor(theme.paper))
        painter.drawRect(area.adjusted(2, 2, -2, -2))
        if (picture := self.picture(template)) is not None:
            painter.drawPixmap(area.topLeft(), picture)
        colour, top = symbol_colour(theme, template.symbol), area.top() + 4
        draw_texts(painter, [template.symbol], area.left() + 8, top, colour, 13, bold=True, align=0)
        count = f"{len(template.ids):,}" if template.unreviewed else f"{len(template.ids):,} ✓"
        colour = theme.text if template.unreviewed else theme.reviewed
        draw_texts(painter, [count], area.right() - 7, top + 1, colour, align=1)
        top = area.bottom() - _INTERVAL_PX - 5
        draw_texts(painter, [self.intervals[place]], area.left() + 8, top, theme.muted, 10, align=0)


class _CardPainter(QStyledItemDelegate):
    def sizeHint(self, option: Any, index: Any) -> QSize:
        return CARD

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        cards = self.parent()
        assert isinstance(cards, TemplateCards)
        painter.save()
        selected = bool(option.state & QStyle.StateFlag.State_Selected)
        cards.draw_card(painter, QRectF(option.rect), index.row(), selected)
        painter.restore()
