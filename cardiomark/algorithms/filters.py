"""Zero-phase filters for the display. Analysis and exports never use them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np


@dataclass(frozen=True)
class DisplayFilter:
    """Cut-offs in Hz; zero switches a stage off."""

    high_pass_hz: float = 0.0
    low_pass_hz: float = 0.0
    notch_hz: float = 0.0
    savitzky_golay: bool = False

    @property
    def settling_s(self) -> float:
        """How much signal either side of a window keeps the edges' ringing out of it."""
        if self == DisplayFilter():
            return 0.0
        return max(2.0, 2.0 / self.high_pass_hz if self.high_pass_hz else 0.0)

    def at_rate(self, fs: float) -> "DisplayFilter":
        """The stages that this sampling rate can carry."""
        stages = (self.high_pass_hz, self.low_pass_hz, self.notch_hz)
        high, low, notch = (hz if hz < fs / 2 else 0.0 for hz in stages)
        return DisplayFilter(high, low, notch, self.savitzky_golay)

    def describe(self) -> str:
        """The stages that are on, as a caption names them."""
        stages = {
            "high-pass": self.high_pass_hz,
            "low-pass": self.low_pass_hz,
            "notch": self.notch_hz,
        }
        names = [f"{name} {hz:g} Hz" for name, hz in stages.items() if hz]
        if self.savitzky_golay:
            names.append("Savitzky–Golay")
        return ", ".join(names) or "unfiltered"


_NOTCH_QUALITY = 25.0
_SAVITZKY_GOLAY_WINDOW_S = 0.04


def apply_display_filter(signal: np.ndarray, fs: float, chosen: DisplayFilter) -> np.ndarray:
    """Filter each row forwards and backwards. Gaps stay gaps and do not spread."""
    chosen = chosen.at_rate(fs)
    if chosen == DisplayFilter() or signal.shape[1] < 2:
        return signal
    from scipy.signal import savgol_filter, sosfiltfilt

    missing = np.isnan(signal)
    filtered = _bridge_gaps(signal, missing)
    sections = _design(fs, chosen)
    if len(sections):
        filtered = sosfiltfilt(sections, filtered, padlen=min(signal.shape[1] - 1, round(fs)))
    if chosen.savitzky_golay:
        window = max(round(_SAVITZKY_GOLAY_WINDOW_S * fs) | 1, 5)
        filtered = savgol_filter(filtered, window, 3, mode="nearest")
    return np.where(missing, np.nan, filtered)


@lru_cache(maxsize=8)
def _design(fs: float, chosen: DisplayFilter) -> np.ndarray:
    from scipy.signal import butter, iirnotch, tf2sos

    sections = [np.empty((0, 6))]
    if chosen.high_pass_hz:
        sections.append(butter(2, chosen.high_pass_hz, "highpass", fs=fs, output="sos"))
    if chosen.low_pass_hz:
        sections.append(butter(4, chosen.low_pass_hz, "lowpass", fs=fs, output="sos"))
    if chosen.notch_hz:
        sections.append(tf2sos(*iirnotch(chosen.notch_hz, _NOTCH_QUALITY, fs=fs)))
    return np.concatenate(sections)


def _bridge_gaps(signal: np.ndarray, missing: np.ndarray) -> np.ndarray:
    bridged = np.where(missing, 0.0, signal)
    for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        known = np.flatnonzero(~missing[row])
        bridged[row] = np.interp(np.arange(signal.shape[1]), known, signal[row, known])
    return bridged
