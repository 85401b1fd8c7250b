"""The heart-rate trend, and heart-rate variability with its spectrum."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION, UNREADABLE_LABELS
from cardiomark.app.report.fonts import INK, Style
from cardiomark.app.report.sheet import (
    GAP,
    LEFT,
    RIGHT,
    SMALL,
    Box,
    Page,
    Sheet,
)
from cardiomark.app.report.subject import Rates, Subject, running_rates

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
CLASS_COLOURS = {"V": "#c24e00", "S": "#0072b2"}
FETAL_COLOUR = "#00805e"
_FAINT = "#e4e8ec"
_TREND_MM, _LANE_MM, _AXIS_MM = 35.0, 5.0, 5.0
_TREND_LEFT = LEFT + 16
_MOST_BINS = 360
_SHORTEST_BIN_S = 3.0
_TICKS_S = (10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 21_600, 43_200, 86_400)
_MOST_TICKS = 15
_BAND_COLOURS = {"VLF": "#d9dde2", "LF": "#a9cfe8", "HF": "#f3cf9b"}


def draw_trend(sheet: Sheet, subject: Subject) -> None:
    lines = [(subject.rates, INK, "#cdd4db")]
    if len(subject.marks.fetal):
        lines.append((running_rates(subject.marks, "fetal"), FETAL_COLOUR, "#bfe5d9"))
    every = np.concatenate([rates.bpm for rates, _, _ in lines])
    if not len(every):
        return
    sheet.heading("Heart rate", _TREND_MM + 4 * _LANE_MM + _AXIS_MM + 2)
    page, box = sheet.page, (_TREND_LEFT, sheet.y + 2, RIGHT, sheet.y + 2 + _TREND_MM)
    key = "Mean and range in bpm" + "; the fetus in green" * (len(lines) > 1)
    page.text(RIGHT, sheet.y - 2.4, key, SMALL, "right")
    ticks = value_axis(page, box, min(every.min(), 50), max(every.max(), 110))
    bins = int(np.clip(subject.recording.duration_s / _SHORTEST_BIN_S, 1, _MOST_BINS))
    for rates, line, band in lines:
        heights = np.interp(_binned(rates, subject.recording.length, bins), ticks, (box[3], box[1]))
        _draw_band(page, heights, line, band)
    bottom = _draw_lanes(page, subject, box[3] + 1, bins)
    _time_axis(page, subject, bottom)
    sheet.y = bottom + _AXIS_MM + GAP / 2


def value_axis(page: Page, box: Box, low: float, high: float) -> tuple[float, float]:
    """Return the values at the bottom and the top."""
    ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    for tick, y in zip(ticks, np.linspace(box[3], box[1], len(ticks)), strict=True):
        page.segments([box[0], y, box[2], y], _FAINT)
        page.text(box[0] - 1.5, y + 0.8, f"{tick:,g}", SMALL, "right")
    return ticks[0], ticks[-1]


def _binned(rates: Rates, length: int, bins: int) -> np.ndarray:
    """The lowest, mean and highest rate in each bin; NaN in an empty one."""
    index = np.clip(rates.samples * bins // length, 0, bins - 1)
    filled, firsts, counts = np.unique(index, return_index=True, return_counts=True)
    found = np.full((3, bins), np.nan)
    if len(filled):
        found[0, filled] = np.minimum.reduceat(rates.bpm, firsts)
        found[1, filled] = counts / np.add.reduceat(1 / rates.bpm, firsts)
        found[2, filled] = np.maximum.reduceat(rates.bpm, firsts)
    return found


def _draw_band(page: Page, heights: np.ndarray, line: str, band: str) -> None:
    edges = np.linspace(_TREND_LEFT, RIGHT, heights.shape[1] + 1)
    boxes = np.column_stack([edges[:-1], heights[2], edges[1:], heights[0]])
    page.boxes(boxes[np.isfinite(heights[1])], band)
    page.line((edges[:-1] + edges[1:]) / 2, heights[1], line, 0.25)


def _draw_lanes(page: Page, subject: Subject, y: float, bins: int) -> float:
    """Ectopic beats and episodes on the trend's time scale; return where they end."""
    length, edges = subject.recording.length, np.linspace(_TREND_LEFT, RIGHT, bins + 1)
    for name, colour in CLASS_COLOURS.items():
        samples = subject.marks.beats.positions[subject.is_of_class(name)]
        counts = np.histogram(samples, bins, (0, length))[0]
        tops = y + _LANE_MM - 0.6 - (_LANE_MM - 1.6) * counts / max(counts.max(), 1)
        bars = np.column_stack([edges[:-1], tops, edges[1:], np.full(bins, y + _LANE_MM)])
        y = _draw_lane(page, y, f"{name} beats", bars[counts > 0], colour)
    for title, labels, colour in (
        ("AF", (ATRIAL_FIBRILLATION,), "#b35c8d"),
        ("Unreadable", UNREADABLE_LABELS, "#7b848d"),
    ):
        spans = [(e.start, e.stop) for e in subject.episodes_of(labels)]
        if spans:
            left, right = np.interp(spans, (0, length), (_TREND_LEFT, RIGHT)).T
            top = np.full(len(left), y + 2)
            bars = np.column_stack([left, top, np.maximum(right, left + 0.3), top + _LANE_MM - 2])
            y = _draw_lane(page, y, title, bars, colour)
    return y


def _draw_lane(page: Page, y: float, title: str, bars: np.ndarray, colour: str) -> float:
    page.segments([_TREND_LEFT, y + _LANE_MM, RIGHT, y + _LANE_MM], _FAINT)
    page.boxes(bars, colour)
    page.text(_TREND_LEFT - 1.5, y + _LANE_MM - 0.4, title, Style(6.6, colour=colour), "right")
    return y + _LANE_MM


def _time_axis(page: Page, subject: Subject, y: float) -> None:
    duration_s = subject.recording.duration_s
    days_s = 86_400 * np.ceil(duration_s / 86_400 / _MOST_TICKS)
    step_s = next((s for s in _TICKS_S if duration_s / s <= _MOST_TICKS), days_s)
    spell = subject.when if step_s >= 21_600 else subject.clock
    for time_s in np.arange(-subject.start_of_day_s % step_s, duration_s + 1e-6, step_s):
        x = float(np.interp(time_s, (0, duration_s), (_TREND_LEFT, RIGHT)))
        page.segments([x, y, x, y + 1], SMALL.colour)
        page.text(x, y + 3.6, spell(time_s * subject.marks.fs, duration_s < 7200), SMALL, "center")
