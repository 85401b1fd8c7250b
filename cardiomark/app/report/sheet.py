"""A4 landscape pages, drawn in millimetres from the top left, and filled from top to bottom."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox
from numpy.typing import ArrayLike

from cardiomark.app.report.fonts import INK, MM_PER_POINT, MUTED, Fonts, Style

PAGE_MM = (297.0, 210.0)
LEFT, WIDTH = 18.5, 260.0  # ten seconds and a calibration pulse; it fits US Letter too
RIGHT = LEFT + WIDTH
TOP, BOTTOM = 20.0, 196.0
GAP = 5.0
RULE = "#c3c9cf"
BODY, LABEL, HEADING = Style(), Style(colour=MUTED), Style(8.6, bold=True)
SMALL = Style(6.6, colour=MUTED)
HEADING_MM = 5.6
_CELL_GAP_MM = 2.5
_FEWEST_ROWS, _MOST_ROWS = 4, 40

Box = tuple[float, float, float, float]
"""Left, top, right and bottom."""
Pairs = Sequence[tuple[str, str]]


class Page:
    """One page, on which later marks cover earlier ones."""

    def __init__(self, fonts: Fonts) -> None:
        self.figure = Figure(figsize=(PAGE_MM[0] / 25.4, PAGE_MM[1] / 25.4))
        self.draw_later: Callable[[Page], None] | None = None
        """Fills the page just before it is saved."""
        self._fonts = fonts
        shares = Affine2D().scale(1 / PAGE_MM[0], -1 / PAGE_MM[1]).translate(0, 1)
        self._mm = shares + self.figure.transFigure

    def _add(self, artist: Artist) -> None:
        artist.set(transform=self._mm, zorder=0)  # so that they are painted in order
        self.figure.add_artist(artist)

    def text(self, x: float, y: float, text: str, style: Style = BODY, align: str = "left") -> None:
        """`y` is the baseline."""
        text = self._fonts.legible(text)
        font = self._fonts.font(style)
        self._add(Text(x, y, text, color=style.colour, font=font, ha=align, parse_math=False))

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = INK,
        width_mm: float = 0.2,
        within: Box | None = None,
    ) -> None:
        """A curve, broken at NaN and cut off outside `within`."""
        line = Line2D(x, y, color=colour, lw=width_mm / MM_PER_POINT, solid_capstyle="round")
        if within:
            line.set_clip_box(TransformedBbox(Bbox.from_extents(*within), self._mm))
        self._add(line)

    def segments(self, boxes: ArrayLike, colour: str = RULE, width_mm: float = 0.15) -> None:
        """Straight lines, each from one corner of a box to the other."""
        ends = list(np.reshape(boxes, (-1, 2, 2)))
        self._add(LineCollection(ends, colors=colour, linewidths=width_mm / MM_PER_POINT))

    def area(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        """A filled polygon."""
        self._add(PolyCollection([np.column_stack([x, y])], facecolors=colour, linewidths=0))

    def boxes(self, boxes: ArrayLike, colour: str) -> None:
        """Filled rectangles, each a `Box`."""
        corners = np.reshape(boxes, (-1, 4))[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
        self._add(PolyCollection(list(corners), facecolors=colour, linewidths=0))

    def heading(self, x: float, y: float, width: float, title: str) -> float:
        """Return where its content starts."""
        self.text(x, y + 3.2, title, HEADING)
        self.segments([x, y + 4.7, x + width, y + 4.7])
        return y + HEADING_MM


@dataclass(frozen=True)
class Column:
    """Of a table; its width is in mm."""

    title: str
    width: float
    align: str = "right"


class Sheet:
    """All the pages so far, and `y`, where the last one's free space begins."""

    def __init__(self) -> None:
        self.fonts = Fonts()
        self.pages = [Page(self.fonts)]
        self.y = TOP
        self.fill_page: Callable[[], None] = lambda: None
        """Called before a page is left, to draw whatever still fits on it."""

    @property
    def page(self) -> Page:
        """The one being filled."""
        return self.pages[-1]

    def make_room(self, height: float) -> bool:
        """Begin a new page if this much does not fit; true if it did so."""
        if self.y + height <= BOTTOM + 1e-6 or self.y == TOP:
            return False
        self.fill_page()
        self.pages.append(Page(self.fonts))
        self.y = TOP
        return True

    def add_deferred_page(self, draw: Callable[[Page], None]) -> None:
        """A whole page that takes no memory until it is saved."""
        self.pages.append(Page(self.fonts))
        self.page.draw_later, self.y = draw, BOTTOM

    def heading(self, title: str, keep_with_mm: float) -> None:
        """Across the page, and on the next one unless this much fits under it."""
        self.make_room(HEADING_MM + keep_with_mm)
        self.y = self.page.heading(LEFT, self.y, WIDTH, title)

    def line(self, text: str, style: Style = BODY) -> None:
        """One line of text, not wrapped."""
        self.make_room(style.line_mm)
        self.y += style.line_mm
        self.page.text(LEFT, self.y - 1, text, style)

    def paragraph(self, text: str, style: Style = BODY, width: float = WIDTH) -> None:
        """Wrapped text, over as many pages as it needs."""
        for line in self.fonts.wrap(text, style, width):
            self.line(line, style)

    def pairs(self, x: float, y: float, width: float, pairs: Pairs) -> float:
        """Labels with their values beside them; return where they end."""
        labels = (self.fonts.width_mm(label, LABEL) for label, _ in pairs)
        indent = max(labels, default=0) + _CELL_GAP_MM
        for label, value in pairs:
            self.page.text(x, y + BODY.line_mm - 1, label, LABEL)
            first, *more = self.fonts.wrap(value, BODY, width - indent)
            second = [self.fonts.shorten(" ".join(more), BODY, width - indent)] if more else []
            for line in (first, *second):
                y += BODY.line_mm
                self.page.text(x + indent, y - 1, line)
        return y

    def row(
        self,
        x: float,
        y: float,
        columns: Sequence[Column],
        cells: Sequence[str],
        style: Style = BODY,
    ) -> float:
        """Return where it ends."""
        for column, cell in zip(columns, cells, strict=True):
            text = self.fonts.shorten(cell, style, column.width - 1)
            edge = x + column.width * (column.align == "right")
            self.page.text(edge, y + style.line_mm - 1, text, style, column.align)
            x += column.width
        return y + style.line_mm

    def table(
        self,
        title: str,
        columns: Sequence[Column],
        rows: Sequence[Sequence[str]],
        whole: bool = False,
    ) -> None:
        """Across the page, and on over as many as it needs; with `whole`, on one if it can be."""
        titles = [column.title for column in columns]
        self.heading(
            title,
            BODY.line_mm
            * (
                1
                + (len(rows) if whole and len(rows) <= _MOST_ROWS else min(len(rows), _FEWEST_ROWS))
            ),
        )
        self.y = self.row(LEFT, self.y, columns, titles, LABEL)
        for index, cells in enumerate(rows):
            if self.make_room(BODY.line_mm):
                self.y = self.row(LEFT, self.y, columns, titles, LABEL)
            if index % 2 == 0:
                self.page.boxes([LEFT - 1, self.y, RIGHT + 1, self.y + BODY.line_mm], "#f3f5f7")
            self.y = self.row(LEFT, self.y, columns, cells)
        self.y += GAP
