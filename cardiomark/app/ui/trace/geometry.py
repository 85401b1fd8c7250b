"""Where each strip lies on the sheet, in pixels, and which samples it shows."""

import math
from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QPointF, QRectF

from cardiomark.app.ui.view import RESTING, View

PX_PER_MM = 4
SQUARE_PX = 5 * PX_PER_MM
"""A bold square of the paper, unless it is scaled to fit a row."""
MARGIN_PX = 40
"""Left of the trace, for the calibration pulse."""
EPISODE_BAND_PX = 17
LABEL_BAND_PX = 21
AXIS_PX = 17
FETAL, EVIDENCE, SCALES = -1, -2, -3
"""Lanes, numbered apart from the channels."""
_LANE_PX = {FETAL: (90, 0.22), EVIDENCE: (64, 0.15), SCALES: (60, 0.42)}
_PAGE_ROW_PX = 76
_PAGE_MARGIN_PX = 54
_ROUND_ROWS_S = (0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900)
_TEN_SECOND_SQUARES = 50
_SMALLEST_SQUARE_PX = 8
_FEWEST_SQUARES_DOWN = 26


@dataclass(frozen=True)
class Strip:
    """A rectangle that shows one channel from the sample `start`."""

    channel: int
    left: float
    top: float
    width: float
    height: float
    start: float
    px_per_sample: float

    @property
    def rect(self) -> QRectF:
        """In the canvas's pixels."""
        return QRectF(self.left, self.top, self.width, self.height)

    @property
    def bottom(self) -> float:
        """The y just below it."""
        return self.top + self.height

    @property
    def span(self) -> tuple[int, int]:
        """The first sample, and the one after the last."""
        return int(self.start), int(self.start + self.width / self.px_per_sample) + 1

    def x(self, samples: Any) -> Any:
        """Relative to the strip's start, so that nothing is lost late in a long recording."""
        return self.left + (samples - self.start) * self.px_per_sample

    def sample_at(self, x: float) -> int:
        """The nearest sample, which may lie outside the strip."""
        return round(self.start + (x - self.left) / self.px_per_sample)


@dataclass(frozen=True)
class Row:
    """One pass of time across the sheet. The page layout has many; the others one."""

    whole: Strip
    labels: Strip
    episodes: Strip


@dataclass(frozen=True)
class Sheet:
    """The layout of a canvas: a strip for each lead on view, and the lanes under them."""

    width: float
    height: int
    rows: tuple[Row, ...]
    strips: tuple[Strip, ...]
    lanes: tuple[Strip, ...]
    page_samples: float
    square_px: int

    @property
    def px_per_mm(self) -> float:
        """The size of the paper's small squares."""
        return self.square_px / 5

    def row_at(self, position: QPointF) -> Row:
        """The row under a point, or the nearest."""
        return next((row for row in self.rows if position.y() < row.whole.bottom), self.rows[-1])

    def strip_at(self, position: QPointF) -> Strip | None:
        """The strip or lane under a point."""
        return next((s for s in self.strips + self.lanes if s.rect.contains(position)), None)

    def moved(self, left: float, start: float, width: float) -> "Sheet":
        """This sheet of stacked leads, showing another stretch."""

        def move(s: Strip) -> Strip:
            return Strip(s.channel, left, s.top, width, s.height, start, s.px_per_sample)

        (row,) = self.rows
        return replace(
            self,
            width=left + width,
            rows=(Row(move(row.whole), move(row.labels), move(row.episodes)),),
            strips=tuple(map(move, self.strips)),
            lanes=tuple(map(move, self.lanes)),
        )


def arrange(
    view: View, width: int, height: int, lead: int, lanes: list[int], pixel_ratio: float = 1.0
) -> Sheet:
    """`lead` is the one that the page layout and the inspector show."""
    if view.layout == "page":
        return _arrange_page(view, width, height, lead)
    margin, square_px = (0 if view.enlarged else MARGIN_PX), SQUARE_PX
    across, in_columns = max(width - margin, 1), view.layout in ("3x4", "6x2")
    if in_columns or (view.kind == RESTING and not view.enlarged):
        # The paper is scaled, so that ten seconds at 25 mm/s fit across it.
        largest = max(height // _FEWEST_SQUARES_DOWN, SQUARE_PX)
        square_px = min(max(across // _TEN_SECOND_SQUARES, _SMALLEST_SQUARE_PX), largest)
    if in_columns:
        across = min(across, _TEN_SECOND_SQUARES * square_px)
    scale = view.speed_mm_s * square_px / 5 / view.recording.fs
    # The page starts on a whole pixel of the paper, so that its picture can be copied unchanged.
    start = round(view.start * scale * pixel_ratio) / (scale * pixel_ratio)
    usable = max(height - (0 if view.enlarged else AXIS_PX), 1)
    whole = Strip(view.reference, margin, 0, across, usable, start, scale)
    row = _row(whole, 0 if view.enlarged else EPISODE_BAND_PX)
    bottom, placed = whole.bottom, []
    for lane in reversed(lanes):
        least, share = _LANE_PX[lane]
        lane_height = max(least, round(share * height))
        bottom -= lane_height
        placed.append(replace(whole, channel=lane, top=bottom, height=lane_height))
    area = replace(whole, top=row.labels.bottom, height=max(bottom - row.labels.bottom, 1))
    strips = _arrange_leads(view, area, (lead,) if view.enlarged else view.leads_in_order)
    return Sheet(width, height, (row,), strips, tuple(placed), whole.width / scale, square_px)


def _row(whole: Strip, episode_px: float) -> Row:
    labels = replace(whole, top=whole.top + episode_px, height=LABEL_BAND_PX)
    return Row(whole, labels, replace(whole, height=episode_px))


def _arrange_leads(view: View, area: Strip, leads: tuple[int, ...]) -> tuple[Strip, ...]:
    """Columns follow one another in time, as on a printed ECG."""
    columns = {"3x4": 4, "6x2": 2}.get(view.layout, 1)
    per_column, rhythm = len(leads) // columns, view.layout == "3x4"
    height = area.height / (per_column + rhythm)
    filled = min(area.width, view.recording.length * area.px_per_sample)
    width = area.width if columns == 1 else filled / columns
    strips = [
        replace(
            area,
            channel=lead,
            left=area.left + index // per_column * width,
            top=area.top + index % per_column * height,
            width=width,
            height=height,
            start=area.start + index // per_column * width / area.px_per_sample,
        )
        for index, lead in enumerate(leads)
    ]
    if rhythm:
        strips.append(
            replace(area, channel=view.reference, top=area.bottom - height, height=height)
        )
    return tuple(strips)


def _arrange_page(view: View, width: int, height: int, lead: int) -> Sheet:
    """Each row lasts a round time, and the paper is scaled so that it fills the width."""
    across = max(width - _PAGE_MARGIN_PX, 1)
    natural_s = across / PX_PER_MM / view.speed_mm_s
    row_s = min(_ROUND_ROWS_S, key=lambda seconds: abs(math.log(seconds / natural_s)))
    squares, row_samples = row_s * view.speed_mm_s / 5, row_s * view.recording.fs
    square_px = max(int(across / squares), 1)
    row_px = squares * square_px
    area = Strip(lead, _PAGE_MARGIN_PX, 0, row_px, height, view.start, row_px / row_samples)
    count = max(height // _PAGE_ROW_PX, 1)
    row_height = height / count
    wholes = [
        replace(
            area, top=index * row_height, height=row_height, start=area.start + index * row_samples
        )
        for index in range(count)
    ]
    rows = tuple(_row(whole, 4) for whole in wholes)
    strips = tuple(
        replace(row.whole, top=row.labels.bottom, height=row.whole.bottom - row.labels.bottom)
        for row in rows
    )
    return Sheet(width, height, rows, strips, (), count * row_samples, square_px)
