"""The paper, traces and marks as a cached picture, so that scrolling mostly copies pixels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPixmap

from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.geometry import Sheet
from cardiomark.app.ui.trace.scale import Scale, choose_scale, still_suits
from cardiomark.app.ui.trace.signal_cache import SignalCache
from cardiomark.app.ui.view import View

_OVERLAP_PX = 40
"""Drawn beyond each end of a piece and not shown, so that no label is cut where two meet."""
_AHEAD_SHARE = 0.4
_FURTHEST_SCROLL_SHARE = 0.6


@dataclass(frozen=True)
class _Piece:
    """Device pixels `first:last`, counted from the first sample of the recording."""

    first: int
    last: int
    pixmap: QPixmap
    overlap: int


class Picture:
    """Stacked leads are kept in pieces along time, and scrolling adds a piece ahead of the page.

    The baselines stay where they are until a trace has drifted away from its own. In the other
    layouts the picture is drawn anew when the view moves, and kept while the selection changes.
    """

    def __init__(self, paint: Callable[[QPainter, Frame], None]) -> None:
        self._paint = paint
        self._scales: list[Scale] = []
        self._scaled_for: Any = None
        self._scaled = 0.0, 0.0
        """The samples for which the scales are known to suit."""
        self._painted_for: Any = None
        self._pieces: list[_Piece] = []

    def scales(self, view: View, sheet: Sheet, signals: SignalCache) -> list[Scale]:
        """A vertical scale for each strip: the same as for the last frame while those will do."""
        shape = sheet.moved(0, 0, sheet.rows[0].whole.width) if view.scrolls_smoothly else sheet
        key = shape, signals, view.gain_mm_mv, view.gain_is_fitted, view.inverted
        if key != self._scaled_for or not self._extend_scales(view, sheet, signals):
            self._scales = [choose_scale(view, sheet, strip, signals) for strip in sheet.strips]
            self._scaled_for, self._scaled, self._pieces = key, sheet.rows[0].whole.span, []
        return self._scales

    def _extend_scales(self, view: View, sheet: Sheet, signals: SignalCache) -> bool:
        """Whether the scales also suit what has scrolled into view, and what lies just ahead."""
        whole, (first, last) = sheet.rows[0].whole, self._scaled
        start, stop = whole.span
        if first <= start and stop <= last:
            return True
        if max(first - start, stop - last) > _FURTHEST_SCROLL_SHARE * sheet.page_samples:
            return False
        ahead = _AHEAD_SHARE * sheet.page_samples
        if stop > last:
            wanted = min(last, stop - ahead / 2), min(stop + ahead, view.recording.length + 2)
            self._scaled = start, max(wanted[1], stop)
        else:
            wanted = max(start - ahead, 0), max(first, start + ahead / 2)
            self._scaled = wanted[0], stop
        part = sheet.moved(0, wanted[0], max((wanted[1] - wanted[0]) * whole.px_per_sample, 1))
        return all(
            still_suits(held, choose_scale(view, part, strip, signals), strip)
            for held, strip in zip(self._scales, part.strips, strict=True)
        )

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """Copy the picture to the screen, first painting whatever part of it is missing."""
        ratio, view, whole = (
            painter.device().devicePixelRatioF(),
            frame.view,
            frame.sheet.rows[0].whole,
        )
        settings = frame.session.review.state.coverage.settings_at(view.page[0])
        key = frame.marks, view.layers, frame.theme, ratio, settings
        if key != self._painted_for:
            self._painted_for, self._pieces = key, []
        if not view.scrolls_smoothly:
            self._pieces = self._pieces or [_Piece(0, 0, self._painted(frame, ratio), 0)]
            painter.drawPixmap(0, 0, self._pieces[0].pixmap)
            return
        first, left = round(whole.start * whole.px_per_sample * ratio), round(whole.left * ratio)
        last = first + round(frame.sheet.width * ratio) + 1 - left
        self._cover(frame, first, last, ratio)
        for piece in self._pieces:
            start, stop, height = (
                max(piece.first, first),
                min(piece.last, last),
                piece.pixmap.height(),
            )
            source = QRectF(start - piece.first + piece.overlap, 0, stop - start, height)
            x = (left + start - first) / ratio
            target = QRectF(x, 0, source.width() / ratio, height / ratio)
            painter.drawPixmap(target, piece.pixmap, source)

    def _cover(self, frame: Frame, first: int, last: int, ratio: float) -> None:
        pieces = [piece for piece in self._pieces if piece.first < last and piece.last > first]
        ahead = round(_AHEAD_SHARE * (last - first))
        if not pieces:
            pieces = [self._piece(frame, first, last, ratio)]
        if pieces[0].first > first:
            pieces.insert(0, self._piece(frame, max(first - ahead, 0), pieces[0].first, ratio))
        if pieces[-1].last < last:
            pieces.append(self._piece(frame, pieces[-1].last, last + ahead, ratio))
        self._pieces = pieces

    def _piece(self, frame: Frame, first: int, last: int, ratio: float) -> _Piece:
        overlap = round(_OVERLAP_PX * ratio)
        start = (first - overlap) / ratio / frame.sheet.rows[0].whole.px_per_sample
        sheet = frame.sheet.moved(0, start, (last - first + 2 * overlap) / ratio)
        return _Piece(first, last, self._painted(replace(frame, sheet=sheet), ratio), overlap)

    def _painted(self, frame: Frame, ratio: float) -> QPixmap:
        pixmap = QPixmap(round(frame.sheet.width * ratio), round(frame.sheet.height * ratio))
        pixmap.setDevicePixelRatio(ratio)
        with QPainter(pixmap) as painter:
            self._paint(painter, frame)
        return pixmap
