"""What a drag shows while it lasts, and the one edit that it makes when it ends."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QMouseEvent, QPainter

from cardiomark.app.review import beat_edits, episode_edits, wave_edits
from cardiomark.app.review.annotations import Series
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.selection import Selection
from cardiomark.app.ui.trace.drawing import draw_lines, draw_tag, pen
from cardiomark.app.ui.trace.frame import Frame, Plot
from cardiomark.app.ui.trace.geometry import Strip
from cardiomark.app.ui.trace.guides import Calipers
from cardiomark.app.ui.trace.hits import BeatHit, EpisodeHit, PointHit
from cardiomark.app.ui.trace.waves import band_of

_FURTHEST_MOVE_S = 0.4


def _shifted(event: QMouseEvent) -> bool:
    return bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)


class Drag:
    """Made when a button is pressed, and used only if the mouse then moves."""

    def __init__(self, frame: Frame) -> None:
        self.session = frame.session

    def move(self, event: QMouseEvent) -> None:
        """Follow the mouse."""
        raise NotImplementedError

    def finish(self) -> None:
        """Drags that act as they move have nothing left to do."""

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """Nor anything of their own to show."""


def _draw_ghost(painter: QPainter, frame: Frame, area: Strip, sample: int, was: int) -> None:
    x = round(area.x(sample))
    draw_lines(painter, x, area.top, x, area.bottom, pen(frame.theme.manual, 2))
    text = f"{figure(1000 * (sample - was) / frame.marks.fs, sign=True)} ms"
    left = min(x + 6, frame.sheet.width - 56)
    draw_tag(painter, text, left, area.top + 22, frame.theme.manual, frame.theme.paper)


class BeatDrag(Drag):
    """The beat snaps to the nearest peak unless Shift is held."""

    def __init__(self, frame: Frame, hit: BeatHit, snap: Callable[[int, Series], int]) -> None:
        super().__init__(frame)
        self._hit, self._snap = hit, snap
        self._was = self._sample = int(hit.beat["sample"][0])
        self._limits = beat_edits.beat_limits(self.session.review, hit.beat, hit.series)

    def move(self, event: QMouseEvent) -> None:
        """Keep the beat between its neighbours."""
        sample = int(np.clip(self._hit.area.sample_at(event.position().x()), *self._limits))
        if not _shifted(event) and (snapped := self._snap(sample, self._hit.series)) != self._was:
            sample = int(np.clip(snapped, *self._limits))
        self._sample = sample

    def finish(self) -> None:
        """Move the beat, and the cursor with it."""
        beat_id = int(self._hit.beat["id"][0])
        self.session.perform(beat_edits.move_beat, beat_id, self._sample, self._hit.series)
        self.session.refine(cursor=self._sample)

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """A line where the beat would go."""
        _draw_ghost(painter, frame, self._hit.area, self._sample, self._was)


class PointDrag(Drag):
    """With Shift held the point goes to the same time in every lead."""

    def __init__(self, frame: Frame, hit: PointHit) -> None:
        super().__init__(frame)
        self._hit = hit
        self._waves, self._targets = hit.wave, hit.wave[hit.point]

    def move(self, event: QMouseEvent) -> None:
        """Keep the point between its neighbours in each lead."""
        hit, session = self._hit, self.session
        leads = session.leads if _shifted(event) else (hit.plot.strip.channel,)
        self._waves = wave_edits.same_wave_in(session.marks, hit.wave, leads)
        limits = wave_edits.point_limits(session.review, self._waves, hit.point)
        self._targets = np.clip(hit.plot.strip.sample_at(event.position().x()), *limits)

    def finish(self) -> None:
        """Look the waves up again, since the analysis may have replaced them meanwhile."""
        leads = self._waves["lead"].tolist()
        waves = wave_edits.same_wave_in(self.session.marks, self._hit.wave, leads)
        targets = self._targets[np.isin(self._waves["lead"], waves["lead"])]
        self.session.perform(wave_edits.move_point, waves, self._hit.point, targets)

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """A line in each lead that would change."""
        hit = self._hit
        for plot in frame.plots:
            for sample in self._targets[self._waves["lead"] == plot.strip.channel].tolist():
                if plot.strip == hit.plot.strip:
                    _draw_ghost(painter, frame, plot.strip, sample, int(hit.wave[hit.point][0]))
                elif plot.strip.span[0] <= sample < plot.strip.span[1]:
                    x, (top, height) = plot.strip.x(sample), band_of(frame, plot)
                    draw_lines(painter, x, top, x, top + height, pen(frame.theme.manual, 2))


class EpisodeDrag(Drag):
    """Moves the start or the end of an episode."""

    def __init__(self, frame: Frame, hit: EpisodeHit) -> None:
        super().__init__(frame)
        self._hit = hit
        self._edges = {"start": hit.episode.start, "stop": hit.episode.stop}

    def move(self, event: QMouseEvent) -> None:
        """The edge cannot pass the other one."""
        sample, episode = self._hit.area.sample_at(event.position().x()), self._hit.episode
        if self._hit.edge == "start":
            self._edges["start"] = min(sample, episode.stop - 1)
        else:
            self._edges["stop"] = max(sample, episode.start + 1)

    def finish(self) -> None:
        """Resize the episode, and keep it selected."""
        episode = self._hit.episode
        change = episode_edits.change_episode
        self.session.perform(change, episode, label=episode.label, **self._edges)
        self.session.select_episode(label=episode.label, **self._edges)

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """A line where the edge would go."""
        hit = self._hit
        _draw_ghost(painter, frame, hit.area, self._edges[hit.edge], getattr(hit.episode, hit.edge))


class SpanDrag(Drag):
    """Selects a stretch, across rows if need be."""

    def __init__(self, frame: Frame, position: QPointF, series: Series) -> None:
        super().__init__(frame)
        self._sheet, self._series = frame.sheet, series
        self._anchor = self._sample_at(position)

    def _sample_at(self, position: QPointF) -> int:
        sample = self._sheet.row_at(position).whole.sample_at(position.x())
        return min(max(sample, 0), self.session.recording.length - 1)

    def move(self, event: QMouseEvent) -> None:
        """The selection follows at once."""
        self.session.select_span(self._anchor, self._sample_at(event.position()), self._series)


class MarkOrSpanDrag(Drag):
    """Moves a mark, unless it goes much further than any mark needs to.

    Marks lie so close together that a drag meant for a stretch often starts on one.
    """

    def __init__(self, frame: Frame, mark: Drag, span: SpanDrag, position: QPointF) -> None:
        super().__init__(frame)
        self._mark, self._span, self._from_x = mark, span, position.x()
        self._reach_px = _FURTHEST_MOVE_S * frame.marks.fs * frame.sheet.rows[0].whole.px_per_sample
        self._mark_selection: Selection | None = None
        """Set while the drag selects a stretch."""

    def move(self, event: QMouseEvent) -> None:
        """Switch between the two as the distance grows or shrinks."""
        if abs(event.position().x() - self._from_x) > self._reach_px:
            self._mark_selection = self._mark_selection or self.session.selection
            self._span.move(event)
            return
        if self._mark_selection is not None:
            self.session.selection, self._mark_selection = self._mark_selection, None
            self.session.selected.emit()
        self._mark.move(event)

    def finish(self) -> None:
        """Nothing is edited if it ended as a selection."""
        (self._mark if self._mark_selection is None else self._span).finish()

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """The mark's preview, while it is the mark that would move."""
        if self._mark_selection is None:
            self._mark.draw(painter, frame)


class PanDrag(Drag):
    """Pulls the paper along."""

    def __init__(self, frame: Frame, position: QPointF) -> None:
        super().__init__(frame)
        self._whole, self._x = frame.sheet.rows[0].whole, position.x()

    def move(self, event: QMouseEvent) -> None:
        """The sample that was pressed stays under the mouse."""
        moved = (event.position().x() - self._x) / self._whole.px_per_sample
        self.session.view.scroll_to(self._whole.start - moved)


class CalipersDrag(Drag):
    """Measures time and voltage between two points."""

    def __init__(
        self, frame: Frame, plot: Plot, position: QPointF, show: Callable[[Calipers], None]
    ) -> None:
        super().__init__(frame)
        self._plot, self._from, self._show = plot, position, show

    def move(self, event: QMouseEvent) -> None:
        """Hand the two corners to `show`."""
        plot, one, other = self._plot, self._from, event.position()
        samples = plot.strip.sample_at(one.x()), plot.strip.sample_at(other.x())
        values = plot.value_at(one.y()), plot.value_at(other.y())
        self._show(Calipers(plot.strip.channel, samples, values))


class ThresholdDrag(Drag):
    """Tries another threshold for the spline detector."""

    def __init__(self, frame: Frame, plot: Plot, propose: Callable[[float], None]) -> None:
        super().__init__(frame)
        self._plot, self._propose, self._value = plot, propose, 0.0

    def move(self, event: QMouseEvent) -> None:
        """The lane shows square roots, so the height is squared."""
        plot = self._plot
        y = min(max(event.position().y(), plot.strip.top), plot.level_y - 1)
        self._value = plot.value_at(y) ** 2
        self._propose(self._value)

    def finish(self) -> None:
        """Propose it once more, now that a notice can no longer disturb the drag."""
        self._propose(self._value)
