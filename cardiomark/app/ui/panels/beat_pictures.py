"""Small pictures of single and superimposed beats."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from cardiomark.algorithms.delineation.median_beat import median_of_known
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.templates import Template, beat_windows
from cardiomark.app.ui.theme import Theme, tint
from cardiomark.app.ui.trace.drawing import draw_curve
from cardiomark.app.ui.trace.signal_cache import extreme_indices

_SUPERIMPOSED = 24


@dataclass(frozen=True, eq=False)
class Portrait:
    """Some members of a template, and their `(lead, sample)` median."""

    members: np.ndarray
    """`(beat, lead, sample)`."""
    median: np.ndarray


def portrait_of(recording: Recording, template: Template, leads: tuple[int, ...]) -> Portrait:
    """From members spread evenly between the outliers and the most typical."""
    members = beat_windows(recording, template.samples[template.spread(_SUPERIMPOSED)], leads)
    return Portrait(members.astype(np.float32), median_of_known(members, axis=0))


def fitted_scale(values: np.ndarray, area: QRectF, least_mv: float = 0.3) -> tuple[float, float]:
    """Where zero goes, and the pixels for one unit, so that the values fill the area."""
    known = np.nan_to_num(values)
    low, high = float(known.min()), float(known.max())
    scale = 0.86 * area.height() / max(high - low, least_mv)
    return area.center().y() + (high + low) / 2 * scale, scale


def draw_beat(
    painter: QPainter,
    area: QRectF,
    values: np.ndarray,
    scale: tuple[float, float],
    colour: str | QColor,
) -> None:
    """Across the whole area; `scale` is as `fitted_scale` gives it."""
    step = int(len(values) / area.width())
    chosen = extreme_indices(values, step) if step > 2 else np.arange(len(values))
    x = area.left() + chosen * area.width() / len(values)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    draw_curve(painter, x, scale[0] - values[chosen] * scale[1], colour)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def draw_portrait(
    painter: QPainter, area: QRectF, portrait: Portrait, lead: int, theme: Theme
) -> None:
    """One row of the portrait's leads: the members faintly, under their median."""
    # A faint lead is not enlarged to match a strong one, since its noise would fill the card.
    tallest = float(np.ptp(np.nan_to_num(portrait.median), axis=1).max())
    scale = fitted_scale(portrait.median[lead], area, max(0.6 * tallest, 0.3))
    painter.save()
    painter.setClipRect(area)
    for member in portrait.members[:, lead]:
        draw_beat(painter, area, member, scale, tint(theme.accent, 34))
    draw_beat(painter, area, portrait.median[lead], scale, theme.trace)
    painter.restore()
