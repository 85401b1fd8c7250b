"""The traces, and the spline that approximates them, with its Q and S."""

import numpy as np
from PySide6.QtGui import QPainter

from cardiomark.algorithms.detection.spline import LocalSpline, find_q_and_s, smooth_spline
from cardiomark.app.ui.trace.drawing import draw_curve, draw_dots
from cardiomark.app.ui.trace.frame import Frame, Plot
from cardiomark.app.ui.trace.geometry import Strip

_SPLINE_FROM_MM_S = 25.0
_SPLINE_PASSES = 3
_BETWEEN_SAMPLES_FROM_PX = 3.0


def draw_traces(painter: QPainter, frame: Frame) -> None:
    """Each lead, over its spline if that layer is on."""
    view = frame.view
    if "spline" in view.layers and view.speed_mm_s >= _SPLINE_FROM_MM_S:
        _draw_splines(painter, frame)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, frame.is_detailed)
    for plot in frame.plots:
        draw_curve(painter, plot.strip.x(plot.positions), plot.y(plot.values), frame.theme.trace)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def _draw_splines(painter: QPainter, frame: Frame) -> None:
    parameters = frame.session.review.state.coverage.settings_at(frame.view.page[0]).parameters
    passes, beta = int(parameters.get("passes") or _SPLINE_PASSES), parameters.get("beta") or 0.5
    splines, analysed = frame.signals.spline(passes, beta), frame.leads
    for plot in frame.plots:
        if (strip := plot.strip).channel in analysed:
            if strip.px_per_sample >= _BETWEEN_SAMPLES_FROM_PX:
                lead = frame.signals.window(strip.channel, strip.span[0], strip.span[1] + 3)
                positions, values = _between_samples(
                    strip, smooth_spline(lead, passes - 1, beta), beta
                )
            else:
                positions, values = splines.outline_on(strip)
            draw_curve(painter, strip.x(positions), plot.y(values), frame.theme.alarm)
    for plot in frame.beat_plots:
        _draw_q_and_s(painter, frame, plot)


def _between_samples(
    strip: Strip, controls: np.ndarray, beta: float
) -> tuple[np.ndarray, np.ndarray]:
    times = np.arange(0, len(controls) - 1, 1 / strip.px_per_sample)
    curve = LocalSpline.fit(np.arange(len(controls)), controls, beta).evaluate(times)[0]
    return strip.span[0] + times, curve


def _draw_q_and_s(painter: QPainter, frame: Frame, plot: Plot) -> None:
    strip, (start, stop) = plot.strip, plot.strip.span
    peaks = frame.marks.beats.between(start, stop)["sample"]
    if len(peaks):
        lead = frame.signals.window(strip.channel, start, stop)
        points = start + np.concatenate(find_q_and_s(lead, frame.marks.fs, peaks - start))
        draw_dots(painter, strip.x(points), plot.y_at(points), frame.theme.alarm, 4)
