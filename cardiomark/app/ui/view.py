"""Which part of a recording is on the sheet, and how it is drawn."""

from typing import Any

from PySide6.QtCore import QObject, Signal

from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.recording.model import Recording
from cardiomark.app.ui.preferences import Preferences

SPEEDS_MM_S = (1.0, 2.5, 5.0, 12.5, 25.0, 50.0, 100.0, 200.0)
GAINS_MM_MV = (1.25, 2.5, 5.0, 10.0, 20.0, 40.0, 80.0, 160.0)
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LAYOUTS = {"stacked": "Stacked", "3x4": "3×4 with rhythm strip", "6x2": "6×2", "page": "Page"}
RESTING, STRIP, LONG = "resting", "strip", "long"
"""The kinds of recording, each with its own choice of open panels."""
_LONGEST_RESTING_S = 120
_FEWEST_RESTING_LEADS = 8
_SHORTEST_LONG_S = 600
_MOST_SHOWN_AT_FIRST = 16
_EDGE_SHARE = 0.04


def nearest(choices: tuple[float, ...], value: float) -> float:
    return min(choices, key=lambda choice: abs(choice - value))


def stepped(choices: tuple[float, ...], value: float, step: int) -> float:
    index = choices.index(nearest(choices, value)) + step
    return choices[min(max(index, 0), len(choices) - 1)]


class View(QObject):
    changed = Signal()

    def __init__(self, recording: Recording, preferences: Preferences, parent: QObject) -> None:
        super().__init__(parent)
        self.recording = recording
        self.start = 0.0
        self.page_samples = 10 * recording.fs
        """Set by the sheet, from its size."""
        self.speed_mm_s = nearest(SPEEDS_MM_S, preferences.speed_mm_s)
        self.gain_mm_mv = nearest(GAINS_MM_MV, preferences.gain_mm_mv)
        self.layers = frozenset(preferences.layers)
        self.display_filter = preferences.display_filter
        shown = recording.leads or tuple(range(len(recording.channels)))
        self.channels = shown[:_MOST_SHOWN_AT_FIRST]
        self.reference = reference_lead(recording) if recording.leads else 0
        self.inverted: frozenset[int] = frozenset()
        self.calipers = False
        self.enlarged = False
        """One beat in the inspector, not a page."""
        wanted = preferences.twelve_lead_layout
        self.layout = wanted if self.twelve_leads and wanted in LAYOUTS else "stacked"

    @property
    def kind(self) -> str:
        """`RESTING` for a short ECG of many leads, `LONG` from ten minutes, or else `STRIP`."""
        seconds, leads = self.recording.duration_s, len(self.recording.leads)
        if seconds <= _LONGEST_RESTING_S and leads >= _FEWEST_RESTING_LEADS:
            return RESTING
        return LONG if seconds >= _SHORTEST_LONG_S else STRIP

    @property
    def twelve_leads(self) -> tuple[int, ...]:
        """The standard leads in their usual order, or nothing if one is missing."""
        found = {self.recording.channels[lead].name: lead for lead in self.recording.leads[::-1]}
        complete = all(name in found for name in TWELVE_LEADS)
        return tuple(found[name] for name in TWELVE_LEADS) if complete else ()

    @property
    def leads_in_order(self) -> tuple[int, ...]:
        return self.twelve_leads if self.layout in ("3x4", "6x2") else self.channels

    @property
    def page(self) -> tuple[int, int]:
        return int(self.start), min(int(self.start + self.page_samples) + 1, self.recording.length)

    def update(self, **settings: Any) -> None:
        for name, value in settings.items():
            setattr(self, name, value)
        self.changed.emit()

    def clamped(self, start: float) -> float:
        return max(min(start, self.recording.length - self.page_samples), 0.0)

    def scroll_to(self, start: float) -> None:
        if (start := self.clamped(start)) != self.start:
            self.update(start=start)

    def centre_on(self, sample: float) -> None:
        self.scroll_to(sample - self.page_samples / 2)

    def reveal(self, sample: float) -> None:
        """Scroll only if the sample is off the page or at its very edge."""
        edge = min(_EDGE_SHARE * self.page_samples, self.recording.fs)
        if not self.start + edge <= sample <= self.start + self.page_samples - edge:
            self.centre_on(sample)

    def set_speed(self, speed_mm_s: float, anchor: float | None = None) -> None:
        """Zoom so that the sample `anchor`, by default the middle, stays where it is."""
        anchor = self.start + self.page_samples / 2 if anchor is None else anchor
        ratio = self.speed_mm_s / speed_mm_s
        self.page_samples *= ratio
        start = self.clamped(anchor - (anchor - self.start) * ratio)
        self.update(speed_mm_s=speed_mm_s, start=start)
