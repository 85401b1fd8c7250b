"""Where each strip lies on the sheet, in pixels, and which samples it shows."""

from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QPointF, QRectF

from cardiomark.app.ui.view import View

PX_PER_MM = 4
MARGIN_PX = 40
"""Left of the trace, for the calibration pulse."""
EPISODE_BAND_PX = 17
LABEL_BAND_PX = 21
AXIS_PX = 17
FETAL, EVIDENCE, SCALES = -1, -2, -3
"""Lanes, numbered apart from the channels."""
_LANE_PX = {FETAL: (90, 0.22), EVIDENCE: (64, 0.15), SCALES: (60, 0.42)}
_PAGE_ROW_PX = 76


@dataclass(frozen=True)
class Strip:
    channel: int
    left: float
    top: float
    width: float
    height: float
    start: float
    px_per_sample: float

    @property
    def rect(self) -> QRectF:
        return QRectF(self.left, self.top, self.width, self.height)

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def span(self) -> tuple[int, int]:
        return int(self.start), int(self.start + self.width / self.px_per_sample) + 1

    def x(self, samples: Any) -> Any:
        """Relative to the strip's start, so that nothing is lost late in a long recording."""
        return self.left + (samples - self.start) * self.px_per_sample

    def sample_at(self, x: float) -> int:
        return round(self.start + (x - self.left) / self.px_per_sample)


@dataclass(frozen=True)
class Row:
    """One pass of time across the sheet. The page layout has many; the others one."""

    whole: Strip
    labels: Strip
    episodes: Strip


@dataclass(frozen=True)
class Sheet:
    width: int
    height: int
    rows: tuple[Row, ...]
    strips: tuple[Strip, ...]
    lanes: tuple[Strip, ...]
    page_samples: float

    def row_at(self, position: QPointF) -> Row:
        return next((row for row in self.rows if position.y() < row.whole.bottom), self.rows[-1])

    def strip_at(self, position: QPointF) -> Strip | None:
        return next((s for s in self.strips + self.lanes if s.rect.contains(position)), None)


def arrange(view: View, width: int, height: int, lead: int, lanes: list[int]) -> Sheet:
    """`lead` is the one that the page layout and the inspector show."""
    margin = 0 if view.enlarged else MARGIN_PX
    scale = view.speed_mm_s * PX_PER_MM / view.recording.fs
    usable = max(height - (0 if view.enlarged else AXIS_PX), 1)
    whole = Strip(lead, margin, 0, max(width - margin, 1), usable, view.start, scale)
    if view.layout == "page":
        return _arrange_page(whole, width, height)
    row = _row(whole, 0 if view.enlarged else EPISODE_BAND_PX)
    bottom, placed = whole.bottom, []
    for lane in reversed(lanes):
        least, share = _LANE_PX[lane]
        lane_height = max(least, round(share * height))
        bottom -= lane_height
        placed.append(replace(whole, channel=lane, top=bottom, height=lane_height))
    area = replace(whole, top=row.labels.bottom, height=max(bottom - row.labels.bottom, 1))
    strips = _arrange_leads(view, area, (lead,) if view.enlarged else view.leads_in_order)
    return Sheet(width, height, (row,), strips, tuple(placed), whole.width / scale)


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


def _arrange_page(area: Strip, width: int, height: int) -> Sheet:
    count = max(height // _PAGE_ROW_PX, 1)
    row_samples, row_px = area.width / area.px_per_sample, height / count
    wholes = [
        replace(area, top=index * row_px, height=row_px, start=area.start + index * row_samples)
        for index in range(count)
    ]
    rows = tuple(_row(whole, 4) for whole in wholes)
    strips = tuple(
        replace(row.whole, top=row.labels.bottom, height=row.whole.bottom - row.labels.bottom)
        for row in rows
    )
    return Sheet(width, height, rows, strips, (), count * row_samples)
