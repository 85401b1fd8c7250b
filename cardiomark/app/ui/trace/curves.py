"""The traces, and the spline that approximates them."""

import numpy as np
from PySide6.QtGui import QPainter

from cardiomark.algorithms.detection.spline import smooth_spline
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import draw_curve
from cardiomark.app.ui.trace.frame import Frame, Plot
from cardiomark.app.ui.trace.signal_cache import extreme_indices

_SPLINE_FROM_MM_S = 25.0
_SPLINE_PASSES = 3


def draw_traces(painter: QPainter, frame: Frame) -> None:
    view = frame.view
    if "spline" in view.layers and view.speed_mm_s >= _SPLINE_FROM_MM_S:
        for plot in frame.plots:
            if plot.strip.channel in frame.session.leads:
                _draw_spline(painter, frame, plot)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, frame.is_detailed)
    for plot in frame.plots:
        draw_curve(painter, plot.strip.x(plot.positions), plot.y(plot.values), frame.theme.trace)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def _draw_spline(painter: QPainter, frame: Frame, plot: Plot) -> None:
    strip, (start, stop) = plot.strip, plot.strip.span
    parameters = frame.session.review.state.coverage.settings_at(start).parameters
    passes, beta = int(parameters.get("passes") or _SPLINE_PASSES), parameters.get("beta") or 0.5
    values = frame.signals.window(strip.channel, start - passes, stop + passes)
    spline = smooth_spline(values, passes, beta)[passes:-passes]
    step = int(np.ceil(1 / strip.px_per_sample))
    chosen = extreme_indices(spline, step) if step > 2 else np.arange(len(spline))
    colour = tint(frame.theme.alarm, 200)
    draw_curve(painter, strip.x(start + chosen), plot.y(spline[chosen]), colour)
