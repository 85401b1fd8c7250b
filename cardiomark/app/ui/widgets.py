"""Small widgets that several panels use. Whatever text they are given stays plain text."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import pyqtgraph as pg
from PySide6.QtCore import QAbstractTableModel, QEvent, QModelIndex, QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QHeaderView,
    QLabel,
    QLayout,
    QPushButton,
    QTableView,
    QToolButton,
    QWidget,
)

from cardiomark.app.ui.table_export import offer_export
from cardiomark.app.ui.theme import Theme

UP_AND_DOWN = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
_Object = TypeVar("_Object", bound=QObject)
_OFTEN_CUT_SHORT = 16
_COMMAND_MODIFIERS = Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.ControlModifier
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_ROOT = QModelIndex()


def configured(made: _Object, **properties: Any) -> _Object:
    """Set Qt properties by name. Constructors take them too, but their type stubs do not."""
    for name, value in properties.items():
        if not made.setProperty(name, value):
            raise AttributeError(f"{type(made).__name__} has no property {name} for {value!r}")
    return made


def label(text: str = "", style: str = "", wrap: bool = False) -> QLabel:
    """`style` is a name from `style.qss`, such as "muted" or "heading"."""
    made = configured(QLabel(), objectName=style, wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    made.setText(text)
    return made


def literal(text: str) -> str:
    """For menus, buttons and tabs, where an ampersand would otherwise mark a shortcut."""
    return text.replace("&", "&&")


def button(text: str, on_click: Callable[[], Any], style: str = "") -> QPushButton:
    """It takes no focus from a click, so that the keys still go to the trace."""
    made = configured(
        QPushButton(literal(text)), objectName=style, focusPolicy=Qt.FocusPolicy.TabFocus
    )
    made.setAutoDefault(False)
    made.clicked.connect(lambda: on_click())
    return made


def tool_button(text: str, tip: str, on_click: Callable[[], Any]) -> QToolButton:
    """A small, flat `button`."""
    made = configured(QToolButton(), text=text, toolTip=tip, focusPolicy=Qt.FocusPolicy.TabFocus)
    made.clicked.connect(lambda: on_click())
    return made


Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def row(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    """A part can come with its stretch; None is empty space that stretches."""
    return _box(QBoxLayout.Direction.LeftToRight, parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    """As `row`, from the top down."""
    return _box(QBoxLayout.Direction.TopToBottom, parts, margin, spacing)


def _box(
    direction: QBoxLayout.Direction, parts: Sequence[Part], margin: int, spacing: int
) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QWidget):
            box.addWidget(item, stretch)
        else:
            box.addLayout(item, stretch)
    return box


class KeyKeeper(QObject):
    """Lets a widget with the focus have keys that are otherwise the window's shortcuts."""

    def __init__(self, widget: QWidget, keys: Sequence[Qt.Key]) -> None:
        super().__init__(widget)
        self._keys = keys
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Accepting the override makes Qt deliver the key instead of the shortcut."""
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            plain = not event.modifiers() & _COMMAND_MODIFIERS
            if plain and event.key() in self._keys:
                event.accept()
        return False


def chooser(tip: str = "") -> QComboBox:
    """A click leaves the keys with the trace. Reached by Tab, it keeps letters from labelling."""
    made = configured(QComboBox(), toolTip=tip, focusPolicy=Qt.FocusPolicy.TabFocus)
    letters = map(Qt.Key, range(Qt.Key.Key_A, Qt.Key.Key_Z + 1))
    KeyKeeper(made, (*UP_AND_DOWN, Qt.Key.Key_Space, *letters))
    return made


class _Rows(QAbstractTableModel):
    def __init__(self, headers: Sequence[str], cells: Callable[[Any], Sequence[str]]) -> None:
        super().__init__()
        self.headers, self.cells = headers, cells
        self.items: Sequence[Any] = []
        self.right_aligned: set[int] = set()

    def rowCount(self, parent: Any = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.items)

    def columnCount(self, parent: Any = _ROOT) -> int:
        return len(self.headers)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return _RIGHT if index.column() in self.right_aligned else None
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        text = self.cells(self.items[index.row()])[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            return text
        return f"<p>{html.escape(text)}</p>" if len(text) > _OFTEN_CUT_SHORT else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return _RIGHT if section in self.right_aligned else None
        wanted = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.headers[section] if wanted else None


class Listing(QTableView):
    """A table of items, each spelled by `cells` only when it is on screen."""

    chosen = Signal(object)

    def __init__(
        self,
        headers: Sequence[str],
        widths: Sequence[int],
        cells: Callable[[Any], Sequence[str]] = lambda item: item,
    ) -> None:
        """A width of zero stretches."""
        super().__init__()
        configured(self, showGrid=False, wordWrap=False, tabKeyNavigation=False)
        self._rows = _Rows(headers, cells)
        self._rows.setParent(self)
        self.setModel(self._rows)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setHighlightSections(False)
        for index, width in enumerate(widths):
            if width:
                header.resizeSection(index, width)
            else:
                header.setSectionResizeMode(index, QHeaderView.ResizeMode.Stretch)
        KeyKeeper(self, UP_AND_DOWN)
        offer_export(self)
        self.clicked.connect(self._choose)

    @property
    def items(self) -> Sequence[Any]:
        """What the rows show, in order."""
        return self._rows.items

    def align_right(self, columns: Iterable[int]) -> None:
        """For columns of numbers."""
        self._rows.right_aligned = set(columns)

    def show_items(self, items: Sequence[Any], current: int | None = None) -> None:
        """The scroll position and, unless another is given, the current row stay."""
        scrolled, was = self.verticalScrollBar().value(), self.currentIndex().row()
        self._rows.beginResetModel()
        self._rows.items = items
        self._rows.endResetModel()
        if 0 <= (wanted := was if current is None else current) < len(items):
            self.selectRow(wanted)
        if current is None:
            self.verticalScrollBar().setValue(scrolled)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """A row reached by the arrow keys is chosen, as if clicked."""
        was = self.currentIndex().row()
        super().keyPressEvent(event)
        if self.currentIndex().row() != was:
            self._choose(self.currentIndex())

    def _choose(self, index: QModelIndex) -> None:
        if index.isValid():
            self.chosen.emit(self.items[index.row()])


def make_plot(theme: Theme, bottom: str, left: str) -> pg.PlotWidget:
    """A plot with labelled axes that takes neither the mouse nor the keys."""
    plot = pg.PlotWidget(background=theme.base, enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    plot.setAcceptDrops(False)
    for side, text in (("bottom", bottom), ("left", left)):
        axis = plot.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(theme.line)
        axis.setTextPen(theme.muted)
        axis.setLabel(text or None)
    return plot
