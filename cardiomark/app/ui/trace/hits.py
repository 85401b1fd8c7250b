"""What is under the mouse."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF

from cardiomark.app.review.annotations import Series
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.wave_edits import POINTS
from cardiomark.app.ui.trace.beats import dotted_plots, label_bands
from cardiomark.app.ui.trace.episodes import episodes_on, note_tags
from cardiomark.app.ui.trace.frame import Frame, Plot
from cardiomark.app.ui.trace.geometry import EVIDENCE, Strip
from cardiomark.app.ui.trace.waves import band_of

_EDGE_PX = 4
_DOT_PX = 6
_LABEL_PX = 9


@dataclass(frozen=True, eq=False)
class BeatHit:
    """A beat's label or dot. `beat` is one row, and `area` is where its series is drawn."""

    series: Series
    beat: np.ndarray
    area: Strip


@dataclass(frozen=True, eq=False)
class PointHit:
    """The onset, peak or offset of a wave, which is one row."""

    wave: np.ndarray
    point: str
    plot: Plot


@dataclass(frozen=True)
class EpisodeHit:
    """An episode's bar."""

    episode: Episode
    edge: str
    """The name of the edge under the mouse; empty for the body."""
    area: Strip


@dataclass(frozen=True, eq=False)
class NoteHit:
    """A note's flag."""

    note: np.void


@dataclass(frozen=True, eq=False)
class ThresholdHit:
    """The spline detector's threshold, in its lane."""

    plot: Plot


Hit = BeatHit | PointHit | EpisodeHit | NoteHit | ThresholdHit


def hit_at(frame: Frame, position: QPointF, threshold: np.ndarray) -> Hit | None:
    """What is drawn on top wins. `threshold` is that of `Lanes`."""
    return (
        _note_at(frame, position)
        or _episode_at(frame, position)
        or _beat_at(frame, position)
        or _point_at(frame, position)
        or _threshold_at(frame, position, threshold)
    )


def wave_at(frame: Frame, position: QPointF) -> np.ndarray | None:
    """The wave whose tint is under a point, as one row."""
    plot = frame.plot_on(frame.sheet.strip_at(position))
    if plot is None or not frame.shows_waves:
        return None
    waves, sample = frame.waves_on(plot.strip), plot.strip.sample_at(position.x())
    top, height = band_of(frame, plot)
    inside = waves[(waves["onset"] <= sample) & (sample <= waves["offset"])]
    return inside[:1] if len(inside) and top <= position.y() <= top + height else None


def _note_at(frame: Frame, position: QPointF) -> NoteHit | None:
    tags = [] if frame.view.enlarged else note_tags(frame, frame.sheet.row_at(position))
    return next((NoteHit(note) for note, _, place in tags if place.contains(position)), None)


def _episode_at(frame: Frame, position: QPointF) -> EpisodeHit | None:
    row = frame.sheet.row_at(position)
    if frame.view.enlarged or not row.episodes.rect.contains(position):
        return None
    episodes = episodes_on(frame.marks, row.whole)[::-1]
    episodes.sort(key=lambda episode: episode != frame.session.selection.episode)
    for episode in episodes:
        for edge in ("start", "stop"):
            if abs(row.whole.x(getattr(episode, edge)) - position.x()) <= _EDGE_PX:
                return EpisodeHit(episode, edge, row.whole)
    sample = row.whole.sample_at(position.x())
    covering = [episode for episode in episodes if episode.start <= sample < episode.stop]
    shortest = min(covering, key=lambda episode: episode.stop - episode.start, default=None)
    return None if shortest is None else EpisodeHit(shortest, "", row.whole)


def _beat_at(frame: Frame, position: QPointF) -> BeatHit | None:
    if "beats" not in frame.view.layers and not frame.view.enlarged:
        return None
    for series, band, area in label_bands(frame):
        beats = frame.marks.table(series).between(*band.span)
        if not area.rect.contains(position) or not len(beats):
            continue
        distances = np.abs(band.x(beats["sample"]) - position.x())
        index = int(distances.argmin())
        on_label = band.rect.contains(position) and distances[index] <= _LABEL_PX
        on_dot = distances[index] <= _DOT_PX and any(
            abs(plot.y_at(beats["sample"][index]) - position.y()) <= _DOT_PX
            for plot in dotted_plots(frame, series)
        )
        if on_label or on_dot:
            return BeatHit(series, beats[index : index + 1], area)
    return None


def _point_at(frame: Frame, position: QPointF) -> PointHit | None:
    plot = frame.plot_on(frame.sheet.strip_at(position))
    if plot is None or not frame.shows_waves or not len(waves := frame.waves_on(plot.strip)):
        return None
    samples = np.stack([waves[point] for point in POINTS])
    across = plot.strip.x(samples) - position.x()
    to_trace = np.hypot(across, np.nan_to_num(plot.y_at(samples) - position.y(), nan=np.inf))
    top, height = band_of(frame, plot)
    distances = np.where(to_trace <= _DOT_PX, to_trace - _DOT_PX, np.inf)
    if top <= position.y() <= top + height:
        distances[::2] = np.minimum(distances[::2], np.abs(across[::2]))
    # Where two waves touch, take the boundary of the one that the mouse is in.
    distances[0] += 0.01 * np.sign(across[0])
    point, index = np.unravel_index(distances.argmin(), distances.shape)
    if distances[point, index] > _EDGE_PX:
        return None
    return PointHit(waves[index : index + 1], POINTS[point], plot)


def _threshold_at(frame: Frame, position: QPointF, threshold: np.ndarray) -> ThresholdHit | None:
    plot = frame.lanes.get(EVIDENCE)
    if plot is None or not plot.strip.rect.contains(position):
        return None
    sample = plot.strip.sample_at(position.x())
    if frame.session.review.state.coverage.settings_at(sample).detector != "spline":
        return None
    y = plot.y(np.interp(sample, plot.positions, threshold))
    return ThresholdHit(plot) if abs(y - position.y()) <= _DOT_PX else None
