"""Short stretches of trace for galleries, all at one gain so that they can be compared."""

from functools import lru_cache

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from cardiomark.algorithms.delineation.median_beat import median_of_known
from cardiomark.algorithms.filters import DisplayFilter, apply_display_filter
from cardiomark.app.findings.beat_features import intervals_around
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.symbols import class_indices
from cardiomark.app.review.templates import beat_windows
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.panels.beat_pictures import draw_beat
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import Theme, tint
from cardiomark.app.ui.trace.drawing import draw_lines, pen

_HEIGHT_FROM_BEATS = 15
_USUAL_SHARE = 0.7  # of a lead's room, which leaves some for taller ectopic beats
_AFTER_BEAT_S = 0.55
_EARLY_OR_LATE = 0.08
_CAPTION_PX = 15


def symbol_colour(theme: Theme, symbol: str) -> str:
    """The colour of a beat label's class; muted for no beat."""
    return theme.classes[class_indices(np.array([symbol]))[0]] if symbol else theme.muted


def preceding_intervals(marks: Annotations, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each place's RR before in seconds, and that over the usual RR around it."""
    _, before_s, _, usual_s = intervals_around(marks, samples).T
    return before_s, before_s / usual_s


def interval_text(before_s: float, ratio: float) -> str:
    """Such as "812", or "520 −35 %" for a beat that is early or late."""
    text = f"{1000 * before_s:.0f}"
    if abs(ratio - 1) < _EARLY_OR_LATE:
        return text
    return f"{text} {figure(100 * (ratio - 1), sign=True)} %"


def beat_reach(marks: Annotations, before_s: np.ndarray) -> tuple[int, int]:
    """The samples to show before and after beats, so that most have the previous one in view."""
    reach_s = np.percentile(before_s, 85) + 0.3 if len(before_s) else 1.0
    return marks.samples(float(np.clip(reach_s, 0.9, 2.2))), marks.samples(_AFTER_BEAT_S)


class Thumbnails:
    """Reads and draws the stretches. Get it with `session.shared`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._heights: dict[int, float] = {}
        self._read = lru_cache(maxsize=160)(self._read_now)

    @property
    def leads(self) -> tuple[int, ...]:
        """The selected lead and one more. Of twelve that is V1, which a limb lead says least of."""
        lead = self._session.selection.lead
        others = [each for each in self._session.leads if each != lead]
        return (lead, *others[len(others) // 2 :][:1])

    def _read_now(
        self, start: int, stop: int, leads: tuple[int, ...], shown: DisplayFilter
    ) -> np.ndarray:
        recording = self._session.recording
        margin = round(min(shown.settling_s, 4) * recording.fs)
        signal = recording.read(start - margin, stop + margin, leads)
        signal = apply_display_filter(signal, recording.fs, shown)[
            :, margin : margin + stop - start
        ]
        return signal - median_of_known(signal, axis=1)[:, None]

    def _usual_height(self, lead: int) -> float:
        beats = self._session.marks.beats.positions
        if lead not in self._heights and len(beats):
            some = beats[np.linspace(0, len(beats) - 1, _HEIGHT_FROM_BEATS).astype(int)]
            windows = np.nan_to_num(beat_windows(self._session.recording, some, (lead,))[:, 0])
            self._heights[lead] = float(np.median(np.ptp(windows, axis=1)))
        return self._heights.get(lead, 0.0) or 1.0

    def draw(self, painter: QPainter, area: QRectF, start: int, stop: int, leads: int = 2) -> None:
        """Stack the leads over a grid of seconds. One is shrunk only if it would not fit."""
        session, shown = self._session, self.leads[:leads]
        fs, theme = session.recording.fs, session.theme
        signal = self._read(start, stop, shown, session.view.display_filter)
        second_px = area.width() * fs / (stop - start)
        for step_s, colour in ((0.2, theme.fine_grid), (1, theme.bold_grid)):
            across = area.left() + np.arange(step_s * second_px, area.width(), step_s * second_px)
            draw_lines(painter, across, area.top(), across, area.bottom(), pen(colour))
        heights, room = [self._usual_height(lead) for lead in shown], area.height() / len(shown)
        for place, (values, height) in enumerate(zip(signal, heights, strict=True)):
            known = np.nan_to_num(values) * (-1 if shown[place] in session.view.inverted else 1)
            # A faint lead is not enlarged to match a strong one, since it is mostly noise.
            usual = max(height, 0.5 * max(heights)) / _USUAL_SHARE
            scale = room / max(usual, float(np.ptp(known)))
            zero = area.top() + (place + 0.5) * room + (known.max() + known.min()) / 2 * scale
            draw_beat(painter, area, known + 0 * values, (zero, scale), theme.trace)

    def draw_in_context(
        self, painter: QPainter, area: QRectF, sample: int, reach: tuple[int, int], symbol: str
    ) -> None:
        """One beat, shaded in its label's colour, under room for a caption."""
        area, colour = (
            area.adjusted(0, _CAPTION_PX, 0, -2),
            symbol_colour(self._session.theme, symbol),
        )
        x = area.left() + area.width() * reach[0] / sum(reach)
        painter.fillRect(QRectF(x - 8, area.top(), 16, area.height()), tint(colour, 34))
        self.draw(
            painter, area, sample - reach[0], sample + reach[1], 2 if area.height() > 50 else 1
        )
