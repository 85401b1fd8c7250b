"""Which part of a recording is on the sheet, and how it is drawn."""

import math
from typing import Any

from PySide6.QtCore import QObject, Signal

from cardiomark.app.findings.figures import Clock
from cardiomark.app.findings.interval_figures import is_resting
from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.recording.model import Recording
from cardiomark.app.ui.preferences import Preferences

SPEEDS_MM_S = (1.0, 2.5, 5.0, 12.5, 25.0, 50.0, 100.0, 200.0)
GAINS_MM_MV = (1.25, 2.5, 5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0, 640.0)
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LAYOUTS = {"stacked": "Stacked", "3x4": "3×4 with rhythm strip", "6x2": "6×2", "page": "Page"}
DETECTOR_LAYERS = frozenset({"spline", "evidence"})
"""They show what a detector found, so a blind review has neither."""
RESTING, STRIP, LONG = "resting", "strip", "long"
"""The kinds of recording, each with its own choice of open panels."""
_FEWEST_RESTING_LEADS = 8
_SHORTEST_LONG_S = 600
_MOST_SHOWN_AT_FIRST = 16
_HOLTER_LEADS = ("V1", "V5")
_EDGE_SHARE = 0.04


def nearest(choices: tuple[float, ...], value: float) -> float:
    """The choice closest to a value."""
    return min(choices, key=lambda choice: abs(choice - value))


def stepped(choices: tuple[float, ...], value: float, step: int) -> float:
    """The choice `step` places from the one closest to a value, or the first or last."""
    index = choices.index(nearest(choices, value)) + step
    return choices[min(max(index, 0), len(choices) - 1)]


class View(QObject):
    """The state of one canvas. Change it with `update`, so that the canvas follows."""

    changed = Signal()

    def __init__(self, recording: Recording, preferences: Preferences, parent: QObject) -> None:
        super().__init__(parent)
        self.recording = recording
        self.start = 0.0
        self.page_samples = 10 * recording.fs
        self.row_samples = self.page_samples
        """Both are set by the canvas, from its size."""
        self.clock = Clock(recording.fs, recording.length, recording.start_time)
        self.speed_mm_s = nearest(SPEEDS_MM_S, preferences.speed_mm_s)
        self.gain_mm_mv = nearest(GAINS_MM_MV, preferences.gain_mm_mv)
        self.gain_is_fitted = False
        """Then it suits this recording alone, and is not remembered."""
        self.gain_is_chosen = False
        """The user set it, so it stays when the canvas is resized."""
        self.layers = frozenset(preferences.layers)
        self.display_filter = preferences.display_filter
        self.reference = reference_lead(recording) if recording.leads else 0
        self.channels = self.few_channels if self.kind == LONG else self.all_channels
        self.inverted: frozenset[int] = frozenset()
        self.calipers = False
        self.enlarged = False
        """One beat in the inspector, not a page."""
        self.beat_id = 0
        """Which beat that is."""
        wanted = preferences.twelve_lead_layout
        # Columns show each lead for only part of the page, so they would hide a run from most.
        in_columns = self.twelve_leads and self.kind != LONG
        self.layout = wanted if in_columns and wanted in LAYOUTS else "stacked"

    @property
    def all_channels(self) -> tuple[int, ...]:
        """The ECG leads, as many as can be stacked, or every channel if none is known as one."""
        recording = self.recording
        return (recording.leads or tuple(range(len(recording.channels))))[:_MOST_SHOWN_AT_FIRST]

    @property
    def few_channels(self) -> tuple[int, ...]:
        """Three for a long recording: the reference lead, then V1 and V5 if there are such."""

        def rank(channel: int) -> tuple[bool, bool]:
            name = self.recording.channels[channel].name
            return channel != self.reference, name not in _HOLTER_LEADS

        return tuple(sorted(sorted(self.all_channels, key=rank)[:3]))

    @property
    def kind(self) -> str:
        """`RESTING` for a short ECG of many leads, `LONG` from ten minutes, or else `STRIP`."""
        seconds, leads = self.recording.duration_s, len(self.recording.leads)
        if is_resting(self.recording) and leads >= _FEWEST_RESTING_LEADS:
            return RESTING
        return LONG if seconds >= _SHORTEST_LONG_S else STRIP

    @property
    def twelve_leads(self) -> tuple[int, ...]:
        """The standard leads in their usual order, or nothing if one is missing."""
        found = {self.recording.channels[lead].name: lead for lead in self.recording.leads[::-1]}
        complete = all(name in found for name in TWELVE_LEADS)
        return tuple(found[name] for name in TWELVE_LEADS) if complete else ()

    @property
    def scrolls_smoothly(self) -> bool:
        """Whether scrolling shifts the whole sheet sideways."""
        return self.layout == "stacked" and not self.enlarged

    @property
    def leads_in_order(self) -> tuple[int, ...]:
        """The channels on the sheet, from the top down and column by column."""
        return self.twelve_leads if self.layout in ("3x4", "6x2") else self.channels

    @property
    def page(self) -> tuple[int, int]:
        """The first sample on the sheet, and the one after the last."""
        stop = min(int(self.start + self.page_samples) + 1, self.recording.length)
        return max(int(self.start), 0), stop

    def update(self, **settings: Any) -> None:
        """Set attributes by name, and announce the change once."""
        for name, value in settings.items():
            setattr(self, name, value)
        self.changed.emit()

    def clamped(self, start: float) -> float:
        """The nearest start that the page can have.

        Rows of the page layout start at round times, so the first may begin before the recording.
        """
        last = self.recording.length - self.page_samples
        if self.layout != "page":
            return max(min(start, last), 0.0)
        row = self.row_samples
        before = self.clock.start_of_day_s * self.recording.fs % row
        number = min(round((start + before) / row), math.ceil((last + before) / row))
        return max(number if start > 0 else 0, 0) * row - before

    def scroll_to(self, start: float) -> None:
        """Begin the page at a sample, or as near to it as it can."""
        if (start := self.clamped(start)) != self.start:
            self.update(start=start)

    def centre_on(self, sample: float) -> None:
        """Bring a sample to the middle of the page."""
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
