"""Trends on one time axis: rate, ectopy, AF, ST level, PR and QTc."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.ticker import MaxNLocator

from cardiomark.app.findings.beat_classes import SUPRAVENTRICULAR, VENTRICULAR
from cardiomark.app.findings.rates import running_rates
from cardiomark.app.findings.trends import Trends, find_trends, time_ticks
from cardiomark.app.report.fonts import CLASS_COLOURS, FETAL_COLOUR, INK, Style
from cardiomark.app.report.sheet import (
    BOTTOM,
    GAP,
    HEADING_MM,
    LEFT,
    RIGHT,
    SMALL,
    TOP,
    Box,
    Page,
    Sheet,
)
from cardiomark.app.report.subject import Subject

_FAINT, _RANGE, _ST_COLOUR = "#e4e8ec", "#cdd4db", "#3b4650"
_PLOT_LEFT = LEFT + 30
_AXIS_MM, _BETWEEN_MM = 5.0, 3.6
_MOST_BINS, _MOST_TICKS = 360, 15
_LEAST_ST_UV = 100.0
_KEY = "Rate as mean and range. ST is against the patient's own median, and is no diagnosis."


@dataclass(frozen=True)
class _Lane:
    title: str
    height_mm: float
    draw: Callable[[Page, Box], None]
    colour: str = INK


def draw_trends(sheet: Sheet, subject: Subject) -> None:
    """On one page. Only if they are too many do they go on to the next, with its own axis."""
    trends = find_trends(subject.recording, subject.marks, most_bins=_MOST_BINS)
    if not np.isfinite(trends.mean_hr_bpm).any():
        return
    lanes, ticks = list(_lanes(subject, trends)), time_ticks(trends.clock, _MOST_TICKS)
    tick_x = _across(trends, np.array([sample for sample, _ in ticks]))
    together_mm = HEADING_MM + sum(lane.height_mm + _BETWEEN_MM for lane in lanes) + _AXIS_MM
    sheet.make_room(min(together_mm, BOTTOM - TOP))
    while lanes:
        sheet.heading("Trends", lanes[0].height_mm + _BETWEEN_MM + _AXIS_MM)
        page = sheet.page
        page.text(RIGHT, sheet.y - 2.4, _KEY, SMALL, "right")
        while lanes and sheet.y + _BETWEEN_MM + lanes[0].height_mm + _AXIS_MM <= BOTTOM + 1e-3:
            lane, top = lanes.pop(0), sheet.y + _BETWEEN_MM
            sheet.y = top + lane.height_mm
            page.segments([(x, top, x, sheet.y) for x in tick_x], _FAINT)
            style = Style(6.6, colour=lane.colour)
            page.text(
                LEFT, (top + sheet.y) / 2 + 0.8, sheet.fonts.shorten(lane.title, style, 22), style
            )
            lane.draw(page, (_PLOT_LEFT, top, RIGHT, sheet.y))
        for x, (_, text) in zip(tick_x, ticks, strict=True):
            page.text(x, sheet.y + 3.8, text, SMALL, "center")
        sheet.y += _AXIS_MM + GAP / 2


def _lanes(subject: Subject, trends: Trends) -> Iterator[_Lane]:
    yield _Lane("Heart rate, bpm", 28, partial(_draw_rate, subject, trends))
    per = {3600: "h", 300: "5 min", 60: "min"}.get(round(trends.count_bin_s), "10 s")
    for name, counts, index in (
        ("V", trends.ventricular, VENTRICULAR),
        ("S", trends.supraventricular, SUPRAVENTRICULAR),
    ):
        if counts.any():
            draw = partial(_draw_counts, trends, counts, CLASS_COLOURS[index])
            yield _Lane(f"{name} beats / {per}", 8, draw, CLASS_COLOURS[index])
    for title, shares, colour in (
        ("AF", trends.af_share, "#b35c8d"),
        ("Atrial flutter", trends.flutter_share, "#8a5fb0"),
        ("Unreadable", trends.unreadable_share, "#7b848d"),
    ):
        if shares.any():
            yield _Lane(title, 3, partial(_draw_shares, trends, shares, colour), colour)
    if subject.is_fetal:  # the mother's waves in abdominal leads give no clinical measurements
        return
    for title, values in (("PR, ms", trends.pr_ms), ("QTcF, ms", trends.qtc_ms)):
        if np.isfinite(values).any():
            limits = np.nanmin(values) - 10, np.nanmax(values) + 10
            yield _Lane(title, 11, partial(_draw_series, trends, values, limits, INK))
    reach = float(np.fmax.reduce(np.abs(trends.st_uv).ravel(), initial=_LEAST_ST_UV))
    for name, values in zip(trends.st_leads, trends.st_uv, strict=True):
        if np.isfinite(values).any():
            draw = partial(_draw_series, trends, values, (-reach, reach), _ST_COLOUR)
            yield _Lane(f"ST {name}, µV", 9, draw)


def value_axis(page: Page, box: Box, low: float, high: float, most: int = 6) -> Sequence[float]:
    """Rule and label about `most` round values; return those at the bottom and the top."""
    ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 3, 4, 5, 10]).tick_values(low, high))
    for tick, y in zip(ticks, np.linspace(box[3], box[1], len(ticks)), strict=True):
        page.segments([box[0], y, box[2], y], _FAINT)
        page.text(box[0] - 1.5, y + 0.8, f"{tick:z,g}".replace("-", "−"), SMALL, "right")
    return ticks[0], ticks[-1]


def _across(trends: Trends, samples: np.ndarray) -> np.ndarray:
    return np.interp(samples, (0, trends.clock.length), (_PLOT_LEFT, RIGHT))


def _draw_rate(subject: Subject, trends: Trends, page: Page, box: Box) -> None:
    fetal = running_rates(subject.marks, "fetal")
    every = np.concatenate([trends.min_hr_bpm, trends.max_hr_bpm, fetal.bpm, (50, 110)])
    scale = value_axis(page, box, np.nanmin(every), np.nanmax(every))
    low, mean, high, fetus = (
        np.interp(values, scale, (box[3], box[1]))
        for values in (trends.min_hr_bpm, trends.mean_hr_bpm, trends.max_hr_bpm, fetal.bpm)
    )
    edges = _across(trends, trends.edges)
    page.boxes(np.column_stack([edges[:-1], high, edges[1:], low])[np.isfinite(mean)], _RANGE)
    page.line(_across(trends, trends.centres), mean, INK, 0.25)
    if len(fetus):
        page.line(_across(trends, fetal.samples), fetus, FETAL_COLOUR, 0.2)
        page.text(RIGHT, box[1] + 2.5, "Fetal", Style(6.6, colour=FETAL_COLOUR), "right")


def _draw_counts(trends: Trends, counts: np.ndarray, colour: str, page: Page, box: Box) -> None:
    page.text(box[0] - 1.5, box[1] + 1.6, f"{counts.max():,}", SMALL, "right")
    edges = _across(trends, trends.count_edges)
    _draw_bars(page, box, edges[:-1] + 0.15, edges[1:] - 0.15, counts / counts.max(), colour)


def _draw_shares(trends: Trends, shares: np.ndarray, colour: str, page: Page, box: Box) -> None:
    edges = _across(trends, trends.edges)
    _draw_bars(page, box, edges[:-1], edges[1:] + 0.05, shares, colour)


def _draw_bars(
    page: Page, box: Box, left: np.ndarray, right: np.ndarray, shares: np.ndarray, colour: str
) -> None:
    page.segments([box[0], box[3], box[2], box[3]], _RANGE)
    tops = box[3] - np.maximum(shares * (box[3] - box[1]), 0.4)
    bars = np.column_stack([left, tops, right, np.full(len(shares), box[3])])
    page.boxes(bars[shares > 0], colour)


def _draw_series(
    trends: Trends,
    values: np.ndarray,
    limits: tuple[float, float],
    colour: str,
    page: Page,
    box: Box,
) -> None:
    heights = np.interp(values, value_axis(page, box, *limits, most=2), (box[3], box[1]))
    across = _across(trends, trends.centres)
    page.line(across, heights, colour, 0.2)
    # A value between two unknown ones has no line to be part of.
    known = np.pad(np.isfinite(heights), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    page.boxes(np.column_stack([across, heights] * 2)[alone] + (-0.3, -0.15, 0.3, 0.15), colour)
