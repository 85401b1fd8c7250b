"""What one painting of the sheet needs; the layers draw from it and the mouse hits against it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.rows import pick
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import Theme
from cardiomark.app.ui.trace.geometry import PX_PER_MM, Sheet, Strip
from cardiomark.app.ui.trace.signal_cache import SignalCache
from cardiomark.app.ui.view import View

_DETAIL_FROM_MM_S = 12.5
CROWDED_PX = 70
_WAVE_BAND_PX = 64


@dataclass(frozen=True, eq=False)
class Plot:
    """A strip with its trace and its vertical scale."""

    strip: Strip
    positions: np.ndarray
    values: np.ndarray
    level: float
    level_y: float
    px_per_unit: float
    """Negative for an inverted lead."""
    true_scale: bool = True

    def y(self, values: Any) -> Any:
        return self.level_y - (values - self.level) * self.px_per_unit

    def value_at(self, y: float) -> float:
        return self.level + (self.level_y - y) / self.px_per_unit

    def y_at(self, samples: Any) -> Any:
        return self.y(np.interp(samples, self.positions, self.values))

    @cached_property
    def lowest_y(self) -> float:
        extreme = np.fmin if self.px_per_unit > 0 else np.fmax
        return float(self.y(extreme.reduce(self.values, initial=self.level)))

    @cached_property
    def wave_band(self) -> tuple[float, float]:
        """The top and the height of the tint behind a wave."""
        height = min(0.72 * self.strip.height, _WAVE_BAND_PX)
        top = min(max(self.level_y - 0.58 * height, self.strip.top), self.strip.bottom - height)
        return float(top), height


def plot_of(strip: Strip, view: View, signals: SignalCache) -> Plot:
    channel = view.recording.channels[strip.channel]
    positions, values = signals.outline(strip.channel, *strip.span, 1 / strip.px_per_sample)
    known = np.sort(values[np.isfinite(values)])
    low, level, high = known[[0, len(known) // 2, -1]].tolist() if len(known) else (0, 0, 0)
    true_scale = channel.is_ecg and channel.calibrated
    scale = view.gain_mm_mv * PX_PER_MM
    if view.enlarged or not true_scale:
        # Powers of two, so that the size holds still from one page or beat to the next.
        steps = 2 if view.enlarged else 1
        room = 0.78 * strip.height / max(high - low, 0.25 if true_scale else 1e-9)
        scale = 2 ** (np.floor(steps * np.log2(room)) / steps)
        scale *= 1 if view.enlarged else view.gain_mm_mv / 10
    scale *= -1 if strip.channel in view.inverted else 1
    # Leave room on the side where the complexes point.
    lean = ((high + low) / 2 - level) * scale
    if not view.enlarged and true_scale:
        # Leads in columns, or close together, read better on even baselines.
        roomy = view.layout == "stacked" and strip.height >= CROWDED_PX
        most = 0.2 * strip.height * roomy
        lean = min(max(round(lean / 20) * 20, -most), most)
    level_y = strip.top + strip.height / 2 + float(lean)
    return Plot(strip, positions, values, level, level_y, float(scale), true_scale)


@dataclass(eq=False)
class Frame:
    session: Session
    view: View
    sheet: Sheet
    signals: SignalCache
    plots: list[Plot]
    lanes: dict[int, Plot]
    marks: Annotations

    @property
    def theme(self) -> Theme:
        return self.session.theme

    @property
    def is_detailed(self) -> bool:
        """Zoomed in far enough for single waves, and so for smooth lines to be worth their cost."""
        return self.view.enlarged or self.view.speed_mm_s >= _DETAIL_FROM_MM_S

    @property
    def shows_waves(self) -> bool:
        wanted = "waves" in self.view.layers and self.view.layout != "page"
        return self.view.enlarged or (self.is_detailed and wanted)

    @cached_property
    def waves(self) -> np.ndarray:
        start, stop = self.sheet.rows[0].whole.span
        margin = self.marks.samples(0.5)
        return self.marks.waves.between(start - margin, stop + margin)

    def waves_on(self, strip: Strip) -> np.ndarray:
        waves, (start, stop) = self.waves, strip.span
        shown = (waves["offset"] > start) & (waves["onset"] < stop)
        return pick(waves, shown & (waves["lead"] == strip.channel))

    def plot_on(self, strip: Strip | None) -> Plot | None:
        return next((p for p in (*self.plots, *self.lanes.values()) if p.strip is strip), None)

    @cached_property
    def beat_plots(self) -> list[Plot]:
        """The plots that carry the dots of the R-peaks."""
        if self.view.enlarged:
            return []
        if self.view.layout == "page":
            return self.plots
        reference = [plot for plot in self.plots if plot.strip.channel == self.view.reference]
        return reference[-1:] or self.plots[:1]
