"""The traces, and the spline that approximates them."""

from PySide6.QtGui import QPainter

from cardiomark.app.ui.trace.drawing import draw_curve
from cardiomark.app.ui.trace.frame import Frame

_SPLINE_FROM_MM_S = 25.0
_SPLINE_PASSES = 3


def draw_traces(painter: QPainter, frame: Frame) -> None:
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
    splines, analysed = frame.signals.spline(passes, beta), frame.session.leads
    for plot in frame.plots:
        if (strip := plot.strip).channel in analysed:
            positions, values = splines.outline(strip.channel, *strip.span, 1 / strip.px_per_sample)
            draw_curve(painter, strip.x(positions), plot.y(values), frame.theme.alarm)
