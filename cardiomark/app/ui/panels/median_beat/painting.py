"""Draws a median beat: its leads, superimposed or spread, and the calipers across them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter

from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.findings.median_beats import CALIPER_NAMES, MANUAL, MedianBeat
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.theme import Theme, tint
from cardiomark.app.ui.trace.drawing import (
    draw_curve,
    draw_lines,
    draw_tag,
    draw_texts,
    pen,
    text_width,
)

_GRIPS_PX, _INTERVALS_PX = 20, 34
_SMALLEST_RANGE_MV = 0.2
_T_WAVES_MS, _LEAST_T_SHARE, _MOST_ENLARGEMENT = (120, 400), 0.14, 2.0
_MAGNITUDE_SHARE = 0.2
_SPANS = (
    ("P", P, "p_onset", "p_offset"),
    ("QRS", QRS, "qrs_onset", "qrs_offset"),
    ("ST-T", T, "qrs_offset", "t_offset"),
)
_INTERVALS = (
    ("PR", "pr_ms", "p_onset", "qrs_onset", 0),
    ("QRS", "qrs_ms", "qrs_onset", "qrs_offset", 0),
    ("QT", "qt_ms", "qrs_onset", "t_offset", 1),
)
_KIND_OF = dict(zip(CALIPER_NAMES, (P, P, QRS, QRS, T), strict=True))


@dataclass(frozen=True)
class Options:
    """How the beat is shown."""

    spread: bool = False
    magnitude: bool = False
    tangent: bool = False


@dataclass(frozen=True, eq=False)
class Scene:
    """A beat laid out in a widget's pixels."""

    beat: MedianBeat
    options: Options
    width: int
    height: int
    span_ms: tuple[float, float]
    gain: float
    """Relative to the size that fits."""
    row: int
    """The row of the selected lead, which is drawn over the others."""

    def x(self, ms: Any) -> Any:
        """Where a time is drawn."""
        first, last = self.span_ms
        return (ms - first) / (last - first) * self.width

    def ms_at(self, x: float) -> float:
        """The inverse of `x`."""
        first, last = self.span_ms
        return first + x / self.width * (last - first)

    def caliper_x(self, name: str) -> float:
        """NaN if the wave is absent."""
        return self.x(self.beat.calipers[name].ms)

    @property
    def bottom(self) -> float:
        """Of all traces."""
        return self.height - _INTERVALS_PX

    @property
    def leads_bottom(self) -> float:
        """The vector magnitude has the room under this."""
        return self.bottom * (1 - _MAGNITUDE_SHARE) if self.options.magnitude else self.bottom

    @cached_property
    def vertical(self) -> tuple[np.ndarray, float]:
        """The y of each lead's baseline, and the pixels to a millivolt."""
        signal, room = np.nan_to_num(self.beat.signal), max(self.leads_bottom - _GRIPS_PX - 8, 1)
        high, low = signal.max(axis=1, initial=0), signal.min(axis=1, initial=0)
        if self.options.spread:
            step = room / (len(signal) + 1)
            # Neighbours may overlap, as on a cart's screen, but the outer leads stay in the frame.
            tallest = max(np.median(high - low), high[0] / 2, -low[-1] / 2, _SMALLEST_RANGE_MV)
            return _GRIPS_PX + step * np.arange(
                1.2, len(signal) + 1
            ), self.gain * 1.8 * step / tallest
        extent = max(high.max() - low.min(), _SMALLEST_RANGE_MV)
        above = np.clip(high.max() / extent, 0.1, 0.9)
        # Flat T waves are enlarged at the cost of the QRS's tips, which no caliper needs.
        after = (self.beat.times_ms > _T_WAVES_MS[0]) & (self.beat.times_ms < _T_WAVES_MS[1])
        t_share = max(np.ptp(signal[:, after]) / extent, 1e-6)
        enlargement = np.clip(_LEAST_T_SHARE / t_share, 1, _MOST_ENLARGEMENT)
        size = float(self.gain * enlargement * room / extent)
        return np.full(len(signal), _GRIPS_PX + 4 + above * room), size

    def trace(self, row: int | None) -> tuple[np.ndarray, float]:
        """The y of a lead, or with None of the vector magnitude, and the y of its baseline."""
        if row is not None:
            baselines, px_per_mv = self.vertical
            return baselines[row] - self.beat.signal[row] * px_per_mv, float(baselines[row])
        values, baseline = self.beat.vector_magnitude, self.bottom - 3
        room = self.gain * 1.5 * (self.bottom - self.leads_bottom)
        return baseline - values * room / max(np.nan_to_num(values).max(), 1e-6), baseline

    @property
    def tangent_row(self) -> int | None:
        """The tangent is laid on the vector magnitude if that is shown, or else on the lead."""
        return None if self.options.magnitude else self.row

    def row_at(self, position: QPointF) -> int:
        """The lead whose trace is nearest to a point."""
        column = int(np.abs(self.beat.times_ms - self.ms_at(position.x())).argmin())
        baselines, px_per_mv = self.vertical
        ys = baselines - np.nan_to_num(self.beat.signal[:, column]) * px_per_mv
        return int(np.abs(ys - position.y()).argmin())


def paint_scene(painter: QPainter, scene: Scene, theme: Theme, active: str) -> None:
    """`active` names the caliper that is under the mouse or selected, if any."""
    _draw_paper(painter, scene, theme)
    _draw_spans(painter, scene, theme)
    painter.setClipRect(QRectF(0, _GRIPS_PX, scene.width, scene.bottom - _GRIPS_PX))
    _draw_traces(painter, scene, theme)
    if scene.options.tangent:
        _draw_tangent(painter, scene, theme)
    painter.setClipping(False)
    _draw_intervals(painter, scene, theme)
    for name in CALIPER_NAMES:
        if np.isfinite(scene.caliper_x(name)):
            _draw_caliper(painter, scene, theme, name, name == active)


def _draw_paper(painter: QPainter, scene: Scene, theme: Theme) -> None:
    """Squares of 40 ms and 0.1 mV, stretched with the beat."""
    (baselines, px_per_mv), (first, last) = scene.vertical, scene.span_ms
    top, bottom = _GRIPS_PX, scene.leads_bottom
    painter.fillRect(QRectF(0, 0, scene.width, scene.height), QColor(theme.paper))
    for squares, colour in ((1, theme.fine_grid), (5, theme.bold_grid)):
        step_ms, step_px = 40 * squares, 0.1 * squares * px_per_mv
        across = scene.x(np.arange(np.ceil(first / step_ms), last / step_ms) * step_ms)
        draw_lines(painter, across, top, across, scene.bottom, pen(colour))
        if step_px >= 4 and not scene.options.spread:
            down = np.arange(top + (baselines[0] - top) % step_px, bottom, step_px)
            draw_lines(painter, 0, down, scene.width, down, pen(colour))
    draw_lines(painter, 0, baselines, scene.width, baselines, pen(theme.bold_grid))


def _draw_spans(painter: QPainter, scene: Scene, theme: Theme) -> None:
    for text, kind, first, last in _SPANS:
        left, right = scene.caliper_x(first), scene.caliper_x(last)
        if right > left:
            colour = theme.waves[kind]
            painter.fillRect(QRectF(left, 0, right - left, scene.bottom), tint(colour, 16))
            painter.fillRect(QRectF(left, 2, right - left, _GRIPS_PX - 4), tint(colour, 50))
            if right - left > text_width(text, 10) + 8:
                draw_texts(painter, [text], (left + right) / 2, 3, theme.text, 10)


def _draw_traces(painter: QPainter, scene: Scene, theme: Theme) -> None:
    beat, spread, x = scene.beat, scene.options.spread, scene.x(scene.beat.times_ms)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for row in range(len(beat.signal)):
        if row != scene.row:
            draw_curve(painter, x, scene.trace(row)[0], tint(theme.trace, 255 if spread else 140))
    draw_curve(painter, x, scene.trace(scene.row)[0], theme.accent, 1.8)
    if scene.options.magnitude:
        draw_curve(painter, x, scene.trace(None)[0], theme.rhythm, 1.8)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    baselines, px_per_mv = scene.vertical
    for row in range(len(beat.signal)) if spread else (scene.row,):
        colour = theme.accent if row == scene.row else theme.text
        top = baselines[row] - 15 if spread else _GRIPS_PX + 4
        draw_tag(painter, beat.lead_names[row][:12], 5, top, colour, theme.paper, bold=True)
    if scene.options.magnitude:
        draw_tag(painter, "Vector magnitude", 5, scene.leads_bottom + 2, theme.rhythm, theme.paper)
    mv = next((mv for mv in (1.0, 0.5, 0.2, 0.1, 0.05) if mv * px_per_mv <= 70), 0.02)
    right, top = scene.width - 8, _GRIPS_PX + 8
    draw_lines(painter, right, top, right, top + mv * px_per_mv, pen(theme.muted, 2))
    draw_texts(painter, [f"{mv:g} mV"], right - 5, top - 2, theme.muted, 10, align=1)


def _draw_tangent(painter: QPainter, scene: Scene, theme: Theme) -> None:
    """The line from where the tangent meets the baseline, back along the T wave's last slope."""
    beat, times = scene.beat, scene.beat.times_ms
    end_ms, j_ms = beat.tangent_t_offset_ms(scene.tangent_row), beat.calipers["qrs_offset"].ms
    before = (times > (j_ms + end_ms) / 2) & (times < end_ms - 20)
    y, baseline = scene.trace(scene.tangent_row)
    if not (before & np.isfinite(y)).any():
        return
    x, end_x = scene.x(times[before]), scene.x(end_ms)
    at = int(np.nanargmax(np.abs(y[before] - baseline) / (end_x - x)))
    reach = max(1.5, 30 / (end_x - x[at]))
    far_x, far_y = end_x + reach * (x[at] - end_x), baseline + reach * (y[before][at] - baseline)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    draw_lines(painter, far_x, far_y, end_x, baseline, pen(theme.alarm, 1.4))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    draw_lines(painter, end_x, baseline - 8, end_x, baseline + 8, pen(theme.alarm, 2))
    text = f"Tangent QT {figure(end_ms - beat.calipers['qrs_onset'].ms)}"
    left = min(end_x + 6, scene.width - text_width(text) - 4)
    top = baseline - 34 if scene.tangent_row is None else baseline + 12
    draw_tag(painter, text, left, top, theme.alarm, theme.paper)


def _draw_intervals(painter: QPainter, scene: Scene, theme: Theme) -> None:
    for text, key, first, last, line in _INTERVALS:
        left, right, ms = scene.caliper_x(first), scene.caliper_x(last), scene.beat.intervals[key]
        if np.isfinite([left, right, ms]).all():
            y, ends = scene.bottom + 9 + 16 * line, np.array([left, right]).round()
            draw_lines(painter, left, y, right, y, pen(theme.muted))
            draw_lines(painter, ends, y - 4, ends, y + 4, pen(theme.muted))
            text = f"{text} {figure(ms)}"
            width = text_width(text)
            x = (left + right - width) / 2 if width + 10 < right - left else right + 5
            x = left - width - 5 if key == "pr_ms" and x > right else x
            draw_tag(painter, text, x, y - 7, theme.text, theme.paper)


def _draw_caliper(painter: QPainter, scene: Scene, theme: Theme, name: str, active: bool) -> None:
    manual = scene.beat.calipers[name].origin == MANUAL
    x, colour = (
        round(scene.caliper_x(name)),
        theme.manual if manual else theme.waves[_KIND_OF[name]],
    )
    draw_lines(painter, x, 2, x, scene.bottom, pen(colour, 2 if active else 1))
    painter.fillRect(QRectF(x - 3, 2, 7, _GRIPS_PX - 4), QColor(colour))
    if active:
        text = CALIPER_NAMES[name]
        left = min(x + 6, scene.width - text_width(text, bold=True) - 4)
        draw_tag(painter, text, left, scene.bottom - 16, theme.text, theme.paper, bold=True)
