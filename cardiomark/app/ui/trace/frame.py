"""What one painting of the sheet needs; the layers draw from it and the mouse hits against it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.rows import pick
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import Theme
from cardiomark.app.ui.trace.geometry import Sheet, Strip
from cardiomark.app.ui.trace.scale import Scale
from cardiomark.app.ui.trace.signal_cache import SignalCache
from cardiomark.app.ui.view import View

_DETAIL_FROM_MM_S = 12.5
_WAVE_BAND_MM = 16


@dataclass(frozen=True, eq=False)
class Plot:
    """A strip with its vertical scale and its trace: `values` at the samples `positions`."""

    strip: Strip
    positions: np.ndarray
    values: np.ndarray
    scale: Scale

    @property
    def level_y(self) -> float:
        """Where the baseline is drawn."""
        return self.scale.level_y

    @property
    def px_per_unit(self) -> float:
        """Negative for an inverted lead."""
        return self.scale.px_per_unit

    @property
    def true_scale(self) -> bool:
        """Whether the unit is the millivolt."""
        return self.scale.in_mv

    def y(self, values: Any) -> Any:
        """Where values are drawn."""
        return self.scale.y(values)

    def value_at(self, y: float) -> float:
        """The inverse of `y`."""
        return self.scale.level + (self.level_y - y) / self.px_per_unit

    def y_at(self, samples: Any) -> Any:
        """Where the trace is at these samples."""
        return self.y(np.interp(samples, self.positions, self.values))

    @cached_property
    def wave_band(self) -> tuple[float, float]:
        """The top and the height of the tint behind a wave."""
        height = min(0.72 * self.strip.height, _WAVE_BAND_MM * self.scale.px_per_mm)
        top = min(max(self.level_y - 0.58 * height, self.strip.top), self.strip.bottom - height)
        return float(top), height


@dataclass(eq=False)
class Frame:
    """The sheet at one moment. What is costly is worked out only if a layer asks for it."""

    session: Session
    view: View
    sheet: Sheet
    signals: SignalCache
    scales: list[Scale]
    """One for each of the sheet's strips."""
    lanes: dict[int, Plot]
    marks: Annotations

    @cached_property
    def plots(self) -> list[Plot]:
        """One for each of the sheet's strips."""
        return [
            Plot(strip, *self.signals.outline_on(strip), scale)
            for strip, scale in zip(self.sheet.strips, self.scales, strict=True)
        ]

    @cached_property
    def leads(self) -> tuple[int, ...]:
        """The leads that were analysed."""
        return self.session.leads

    @property
    def theme(self) -> Theme:
        """The colours in use."""
        return self.session.theme

    @property
    def is_detailed(self) -> bool:
        """Zoomed in far enough for single waves, and so for smooth lines to be worth their cost."""
        return self.view.enlarged or self.view.speed_mm_s >= _DETAIL_FROM_MM_S

    @property
    def shows_waves(self) -> bool:
        """Whether P, QRS and T are tinted and can be dragged."""
        wanted = "waves" in self.view.layers and self.view.layout != "page"
        return self.view.enlarged or (self.is_detailed and wanted)

    @cached_property
    def waves(self) -> np.ndarray:
        """The waves of all leads on the page, and just beyond its edges."""
        start, stop = self.sheet.rows[0].whole.span
        margin = self.marks.samples(0.5)
        return self.marks.waves.between(start - margin, stop + margin)

    def waves_on(self, strip: Strip) -> np.ndarray:
        """The waves of a strip's lead that reach into it."""
        waves, (start, stop) = self.waves, strip.span
        shown = (waves["offset"] > start) & (waves["onset"] < stop)
        return pick(waves, shown & (waves["lead"] == strip.channel))

    def plot_on(self, strip: Strip | None) -> Plot | None:
        """The plot of one of this sheet's strips or lanes."""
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
