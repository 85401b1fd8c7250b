"""Where each lead's baseline lies in its strip, and how tall it is drawn."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cardiomark.app.ui.trace.geometry import PX_PER_MM, Sheet, Strip
from cardiomark.app.ui.trace.signal_cache import SignalCache
from cardiomark.app.ui.view import GAINS_MM_MV, View

CROWDED_PX = 70
"""A lower strip has no room for a calibration pulse, nor for a tall complex at standard gain."""
_MOST_SHIFT_SHARE = 0.25
_MOST_DRIFT_SHARE = 0.3
_ROOMY_PX = 100
_FLAT_MV = 0.25
_TINY_MM = 4.0
_PLACES_SAMPLED = 3


@dataclass(frozen=True)
class Scale:
    """The value `level` is drawn at `level_y`."""

    level: float
    level_y: float
    px_per_unit: float
    """Negative for an inverted lead."""
    in_mv: bool = False
    lowest_y: float = np.nan
    """How far down the trace reached when the scale was chosen."""
    px_per_mm: float = PX_PER_MM

    def y(self, values: Any) -> Any:
        """Where values are drawn."""
        return self.level_y - (values - self.level) * self.px_per_unit


def _extent(signals: SignalCache, strip: Strip) -> list[float]:
    """The least, median and greatest value on a strip; zeros where nothing was recorded."""
    values = signals.outline_on(strip)[1]
    known = np.sort(values[np.isfinite(values)])
    return known[[0, len(known) // 2, -1]].tolist() if len(known) else [0.0, 0.0, 0.0]


def _in_mv(view: View, strip: Strip) -> bool:
    channel = view.recording.channels[strip.channel]
    return channel.is_ecg and channel.calibrated


def _most_shift_px(view: View, strip: Strip) -> float:
    """Leads in columns, and the rows of a page, read better on even baselines."""
    if view.layout != "stacked":
        return 0.0
    return strip.height * (_MOST_SHIFT_SHARE if strip.height >= CROWDED_PX else 1 / 8)


def choose_scale(view: View, sheet: Sheet, strip: Strip, signals: SignalCache) -> Scale:
    """The view's gain, or for other signals a size that fits, with room where the peaks point."""
    (low, level, high), in_mv = _extent(signals, strip), _in_mv(view, strip)
    size = view.gain_mm_mv * sheet.px_per_mm
    if view.enlarged or not in_mv:
        # Powers of two, so that the size holds still from one page or beat to the next.
        steps = 2 if view.enlarged else 1
        least = min(_FLAT_MV, _FLAT_MV * 10 / view.gain_mm_mv) if in_mv else 1e-9
        room = 0.78 * strip.height / max(high - low, least)
        size = 2 ** (np.floor(steps * np.log2(room)) / steps)
        if not view.enlarged and not view.gain_is_fitted:
            size *= view.gain_mm_mv / 10
    size *= -1 if strip.channel in view.inverted else 1
    shift = ((high + low) / 2 - level) * size
    if not view.enlarged and in_mv:
        most, step = _most_shift_px(view, strip), strip.height / 8
        shift = min(max(round(shift / step) * step, -most), most)
    scale = Scale(level, strip.top + strip.height / 2 + float(shift), float(size), in_mv)
    return replace(scale, lowest_y=max(scale.y(low), scale.y(high)), px_per_mm=sheet.px_per_mm)


def still_suits(held: Scale, fresh: Scale, strip: Strip) -> bool:
    """Whether a scale can be kept for a stretch that would by itself get `fresh`."""
    drift_px = abs(held.y(fresh.level) - held.level_y)
    alike = 0.5 <= fresh.px_per_unit / held.px_per_unit <= 2
    return alike and drift_px <= _MOST_DRIFT_SHARE * strip.height


def fitting_gain(view: View, sheet: Sheet, signals: SignalCache) -> float | None:
    """The highest gain at which each lead on the page keeps to its strip; None if all are flat."""
    limits = []
    for strip in (strip for strip in sheet.strips if _in_mv(view, strip)):
        low, level, high = _extent(signals, strip)
        if high > low:
            one_side = (strip.height / 2 + _most_shift_px(view, strip)) / max(
                high - level, level - low
            )
            # A peak may reach a little way into the next strip, whose baseline is far off.
            limits.append(min(1.2 * one_side, 1.1 * strip.height / (high - low)) / sheet.px_per_mm)
    if not limits:
        return None
    limit = 1.3 * np.median(limits) if view.layout == "page" else min(limits)
    return max((gain for gain in GAINS_MM_MV if gain <= limit), default=GAINS_MM_MV[0])


def needs_fitting(view: View, sheet: Sheet, signals: SignalCache) -> bool:
    """Whether low strips run into each other, or all leads are too small to read throughout.

    Columns keep the standard gain for longer, since tall complexes overlap on paper too.
    """
    if (gain := fitting_gain(view, sheet, signals)) is None:
        return False
    if gain < view.gain_mm_mv:
        roomy_px = _ROOMY_PX if view.layout in ("stacked", "page") else CROWDED_PX
        return sheet.strips[0].height < roomy_px
    starts = np.linspace(0, max(view.recording.length - sheet.page_samples, 0), _PLACES_SAMPLED)
    strips = [replace(s, start=at) for s in sheet.strips if _in_mv(view, s) for at in starts]
    tallest_mv = max(np.ptp(_extent(signals, strip)) for strip in strips)
    return bool(tallest_mv * view.gain_mm_mv < _TINY_MM)
