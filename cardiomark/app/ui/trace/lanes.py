"""The lanes under the leads: the detector's evidence, the fetal trace and the wavelet scales."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QRectF, Signal
from PySide6.QtGui import QColor, QPainter

from cardiomark.algorithms.delineation.transform import wavelet_scales
from cardiomark.app.analysis.chunks import detector_evidence, fetal_trace
from cardiomark.app.analysis.excerpts import cut_in_chunks
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.settings import NONE, Span
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.drawing import draw_curve, draw_lines, draw_tag, draw_texts, pen
from cardiomark.app.ui.trace.frame import Frame, Plot
from cardiomark.app.ui.trace.geometry import EVIDENCE, FETAL, LABEL_BAND_PX, SCALES, Strip
from cardiomark.app.ui.trace.scale import Scale
from cardiomark.app.ui.trace.signal_cache import extreme_indices

_CHUNKS_KEPT = 8
_SCALES_CONTEXT_S = 1.0


class LaneData(QObject):
    """Computes a lane's chunks in the background, just as the analysis cut them."""

    arrived = Signal()

    def __init__(self, session: Session, compute: Callable[[Recording, Span], Any]) -> None:
        super().__init__(session)
        self._session, self._compute = session, compute
        self._chunks: OrderedDict[str, Any] = OrderedDict()
        self._task = Task(self, session.failed.emit)
        self._awaited = ""

    def ready(self, start: int, stop: int, fetal: bool) -> list[tuple[Span, Any]]:
        """The chunks of a stretch that are at hand; the first that is not is sent for."""
        recording, found, missing = self._session.recording, [], []
        for span in self._session.review.state.coverage.spans:
            if span.settings.fetal == fetal and span.settings.detector != NONE:
                for chunk in cut_in_chunks(recording, replace(span, done=True), (start, stop)):
                    if repr(chunk) in self._chunks:
                        found.append((chunk, self._chunks[repr(chunk)]))
                    else:
                        missing.append(chunk)
        if missing and self._awaited != repr(missing[0]):
            self._awaited = repr(missing[0])
            self._task.start(lambda _: self._compute(recording, missing[0]), self._keep)
        return found

    def _keep(self, result: Any) -> None:
        self._chunks[self._awaited], self._awaited = result, ""
        if len(self._chunks) > _CHUNKS_KEPT:
            self._chunks.popitem(last=False)
        self.arrived.emit()


def _thinned(strip: Strip, positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Indices of the points on the strip, two a pixel at most."""
    first, last = np.searchsorted(positions, strip.span)
    step = int(np.ceil((last - first) / strip.width))
    if step <= 2:
        return np.arange(first, last)
    return first + extreme_indices(values[first:last], step)


class Lanes(QObject):
    """The plots of the evidence and fetal lanes, which appear once they have been computed."""

    arrived = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._evidence = LaneData(session, detector_evidence)
        self._fetal = LaneData(session, fetal_trace)
        self._evidence.arrived.connect(self.arrived)
        self._fetal.arrived.connect(self.arrived)
        self.threshold = np.zeros(0)
        """Under the evidence lane's points. Both are square roots, so that small beats show."""

    def plots(self, strips: tuple[Strip, ...]) -> dict[int, Plot]:
        """By lane, those that are ready. `arrived` tells when more are."""
        makers = {EVIDENCE: self._evidence_plot, FETAL: self._fetal_plot}
        made = {s.channel: makers[s.channel](s) for s in strips if s.channel in makers}
        return {lane: plot for lane, plot in made.items() if plot is not None}

    def _evidence_plot(self, strip: Strip) -> Plot | None:
        if not (parts := [found for _, found in self._evidence.ready(*strip.span, fetal=False)]):
            return None
        positions, feature, threshold = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("positions", "feature", "threshold")
        )
        if not len(chosen := _thinned(strip, positions, feature)):
            return None
        values, self.threshold = (np.sqrt(np.maximum(v[chosen], 0)) for v in (feature, threshold))
        both = np.concatenate([values, self.threshold])
        size = (strip.height - 18) / max(both[np.isfinite(both)].max(initial=0), 1e-12)
        return Plot(strip, positions[chosen], values, Scale(0, strip.bottom - 3, float(size)))

    def _fetal_plot(self, strip: Strip) -> Plot | None:
        if not (parts := self._fetal.ready(*strip.span, fetal=True)):
            return None
        positions = np.concatenate([np.arange(chunk.start, chunk.stop) for chunk, _ in parts])
        trace = np.concatenate([trace for _, trace in parts])
        if not len(chosen := _thinned(strip, positions, trace)):
            return None
        room = strip.height - LABEL_BAND_PX
        size = 0.55 * room / max(float(np.percentile(np.abs(np.nan_to_num(trace)), 99.8)), 1e-9)
        scale = Scale(0, strip.bottom - 0.4 * room, size)
        return Plot(strip, positions[chosen], trace[chosen], scale)

    def fetal_peak(self, sample: int, radius: int) -> int:
        """The fetal trace's highest point near a sample."""
        for chunk, trace in self._fetal.ready(sample, sample + 1, fetal=True):
            first = max(sample - radius - chunk.start, 0)
            nearby = np.nan_to_num(trace[first : sample + radius + 1 - chunk.start])
            return chunk.start + first + int(nearby.argmax())
        return sample


def draw_lane_grounds(painter: QPainter, frame: Frame) -> None:
    """Plain paper in place of the grid."""
    for lane in frame.sheet.lanes:
        ground = QRectF(0, lane.top, frame.sheet.width, lane.height)
        painter.fillRect(ground, QColor(frame.theme.paper))
        draw_lines(painter, 0, lane.top, frame.sheet.width, lane.top, pen(frame.theme.line))


def draw_lanes(painter: QPainter, frame: Frame, lanes: Lanes) -> None:
    """Each lane's curves and caption."""
    theme = frame.theme
    for lane in frame.sheet.lanes:
        if lane.channel == SCALES:
            _draw_scales(painter, frame, lane)
            continue
        if (plot := frame.lanes.get(lane.channel)) is not None:
            x = lane.x(plot.positions)
            colour = theme.trace if lane.channel == FETAL else theme.accent
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, frame.is_detailed)
            draw_curve(painter, x, plot.y(plot.values), colour)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
            if lane.channel == EVIDENCE:
                draw_curve(painter, x, plot.y(lanes.threshold), theme.alarm)
        top = lane.bottom - 14 if lane.channel == FETAL else lane.top + 2
        draw_tag(painter, _caption(frame, lane), 6, top, theme.muted, theme.paper)


def _caption(frame: Frame, lane: Strip) -> str:
    if lane.channel == FETAL:
        rates = []
        for series in ("fetal", "beats"):
            first, last = np.searchsorted(frame.marks.table(series).positions, lane.span)
            rr_s = rr_intervals_s(frame.marks, series)[first:last]
            rr_s = rr_s[np.isfinite(rr_s)]
            rates.append(figure(60 / np.median(rr_s) if len(rr_s) else None))
        return "Fetal HR {} bpm · maternal HR {} bpm".format(*rates)
    settings = frame.session.review.state.coverage.settings_at(lane.span[0])
    if settings.detector == NONE or settings.fetal:
        return "No squared derivative: these beats do not come from one of the three detectors"
    threshold = {
        "spline": "its threshold (drag it)",
        "adaptive": "a threshold drawn from the network's verdict",
    }.get(settings.detector, "its threshold")
    return f"S′² of the {settings.detector} detector and {threshold}, square-root scale"


def _draw_scales(painter: QPainter, frame: Frame, lane: Strip) -> None:
    recording, (start, stop) = frame.view.recording, lane.span
    margin = frame.marks.samples(_SCALES_CONTEXT_S)
    lead = recording.read(start - margin, stop + margin, [frame.sheet.strips[0].channel])[0]
    scales = wavelet_scales(lead, recording.fs)
    height, x = lane.height / max(len(scales), 1), lane.x(np.arange(start, stop))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for index, (label, values) in enumerate(scales):
        shown, middle = np.nan_to_num(values[margin:-margin]), lane.top + (index + 0.5) * height
        y = middle - shown * 0.55 * height / max(np.abs(shown).max(), 1e-12)
        draw_curve(painter, x, y, frame.theme.accent)
        draw_texts(painter, [label], lane.width - 3, middle - 13, frame.theme.muted, 9, align=1)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
