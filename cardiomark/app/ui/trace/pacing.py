"""Pacing spikes, which a filter or a slow paper speed would otherwise hide."""

from PySide6.QtGui import QPainter

from cardiomark.algorithms.classes.pacing import find_spikes
from cardiomark.app.ui.trace.drawing import draw_lines, pen
from cardiomark.app.ui.trace.frame import Frame

_CONTEXT_S = 0.5
_TICK_PX = 9


def draw_spikes(painter: QPainter, frame: Frame) -> None:
    """A tick under the labels at each spike in the unfiltered signal."""
    view, marks = frame.view, frame.marks
    if not frame.is_detailed or view.layout == "page" or "beats" not in view.layers:
        return
    band, margin = frame.sheet.rows[0].labels, marks.samples(_CONTEXT_S)
    start, stop = band.span[0] - margin, band.span[1] + margin
    if frame.leads and len(beats := marks.beats.between(start + margin, stop)):
        signal = view.recording.read(start, stop + margin, frame.leads)
        x = band.x(start + find_spikes(signal, marks.fs, beats["sample"] - start, beats["symbol"]))
        draw_lines(painter, x, band.bottom, x, band.bottom + _TICK_PX, pen(frame.theme.alarm, 2))
