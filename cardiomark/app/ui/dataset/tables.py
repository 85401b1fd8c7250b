"""Tables whose columns depend on who has reviewed, and the view of agreement figures."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QListWidget, QWidget

from cardiomark.app.datasets import folder_agreement
from cardiomark.app.ui.widgets import Listing, configured, row

_CELL_MARGIN_PX = 16
_TITLES_PX = 230
_NUMBER = re.compile(r"[-\d.]+")


class Columns(Listing):
    """A listing whose headings can change."""

    def __init__(self, cells: Callable[[Any], Sequence[str]] = lambda item: item) -> None:
        self.headings: list[str] = []
        super().__init__(self.headings, (), cells)

    def show_columns(self, headings: Sequence[str], widths: Sequence[int]) -> None:
        """A width of zero stretches. If the headings change, the rows must be shown again."""
        if list(headings) == self.headings:
            return
        self.show_items([])
        self.headings[:] = headings
        self.show_items([])
        header, modes = self.horizontalHeader(), QHeaderView.ResizeMode
        for index, width in enumerate(widths):
            header.setSectionResizeMode(index, modes.Interactive if width else modes.Stretch)
            if width:
                header.resizeSection(index, width)

    def width_for(self, *texts: str) -> int:
        """Of a column that shows the longest of these whole."""
        return max(map(self.fontMetrics().horizontalAdvance, texts)) + _CELL_MARGIN_PX

    def show_table(self, table: folder_agreement.Table) -> None:
        """Rows of text under a heading, with each column as wide as its texts."""
        self.show_columns((), ())
        self.show_columns(
            table[0], [self.width_for(*texts) for texts in zip(*table[:200], strict=True)]
        )
        first_row = table[1] if len(table) > 1 else ()
        self.align_right(at for at, text in enumerate(first_row) if at and _NUMBER.fullmatch(text))
        self.show_items(table[1:], -1)


class AgreementView(QWidget):
    """κ, each confusion matrix and the boundary differences, one table at a time."""

    def __init__(self) -> None:
        super().__init__()
        self._tables: dict[str, folder_agreement.Table] = {}
        self.titles = configured(QListWidget(), wordWrap=True, focusPolicy=Qt.FocusPolicy.TabFocus)
        self.titles.setFixedWidth(_TITLES_PX)
        self.titles.setSpacing(1)
        self.table = Columns()
        self.setLayout(row(self.titles, (self.table, 1)))
        self.titles.currentTextChanged.connect(self._show_table)

    def show_figures(self, figures: dict[str, Any] | None) -> None:
        """As from `Reliability.figures`. The chosen table stays chosen, if it is still there."""
        was = self.titles.currentItem().text() if self.titles.currentItem() else ""
        self._tables = {} if figures is None else folder_agreement.all_tables(figures)
        self.titles.clear()
        self.titles.addItems(list(self._tables))
        self.titles.setCurrentRow(list(self._tables).index(was) if was in self._tables else 0)

    def _show_table(self, title: str) -> None:
        self.table.show_table(self._tables.get(title, [[]]))
