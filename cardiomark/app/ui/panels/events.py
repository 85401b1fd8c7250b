"""A list of episodes, notes, ectopic beats or doubtful places that filters, sorts and jumps."""

from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit

from cardiomark.app.findings.doubts import REASONS, find_doubts
from cardiomark.app.findings.episodes import display_name
from cardiomark.app.review.rows import ALL_LEADS
from cardiomark.app.review.symbols import BEAT_NAMES, class_indices
from cardiomark.app.ui.commands import queue
from cardiomark.app.ui.formatting import counted, duration, elapsed
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.episodes import drawn_episodes, note_text
from cardiomark.app.ui.widgets import Listing, chooser, column, label


class Event(NamedTuple):
    """The first three fields are the columns, so a column sorts by its field."""

    sample: int
    name: str
    length: int
    source: str
    item: Any = None


class EventsPanel(Panel):
    """Every item as it is marked, by time; the findings list merges and ranks them."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._sources = {
            "Rhythm and notes": lambda: self._episodes(quality=False) + self._notes(),
            "Signal quality": lambda: self._episodes(quality=True),
            "Notes": self._notes,
            "Beats that are not normal": self._ectopic_beats,
            "Doubtful places": self._doubts,
        }
        self.source, self.search = chooser(), QLineEdit(placeholderText="Filter")
        self.source.addItems(list(self._sources))
        self.table = Listing(("Time", "Event", "Length"), (60, 0, 72), self._cells)
        self._count = label(style="muted")
        header = self.table.horizontalHeader()
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        tools = column(self.source, self.search, margin=6, spacing=4)
        self.setLayout(column(tools, (self.table, 1), column(self._count, margin=4), spacing=0))
        for signal in (self.source.currentIndexChanged, self.search.textChanged):
            signal.connect(self.refresh)
        header.sortIndicatorChanged.connect(self.refresh)
        self.table.chosen.connect(self._go_to)

    def refresh(self) -> None:
        """List the chosen source again, filtered and sorted."""
        wanted, header = self.search.text().casefold().strip(), self.table.horizontalHeader()
        found = self._sources[self.source.currentText()]()
        events = [event for event in found if wanted in event.name.casefold()] if wanted else found
        field = header.sortIndicatorSection()
        falling = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        self.table.show_items(sorted(events, key=lambda event: event[field], reverse=falling))
        self._count.setText(counted(len(events), "event"))

    def _cells(self, event: Event) -> tuple[str, str, str]:
        fs = self.session.recording.fs
        length = duration(event.length / fs) if event.length else ""
        return elapsed(event.sample / fs), event.name, length

    def _episodes(self, quality: bool) -> list[Event]:
        names = [f" in {channel.name}" for channel in self.session.recording.channels]
        marks = self.session.marks
        return [
            Event(
                e.start,
                display_name(marks, e) + ("" if e.lead == ALL_LEADS else names[e.lead]),
                e.stop - e.start,
                "episode",
                e,
            )
            for e in drawn_episodes(marks).listed()
            if e.quality == quality
        ]

    def _notes(self) -> list[Event]:
        marks = self.session.marks
        return [
            Event(int(note["sample"]), note_text(marks, note), 0, "note", int(note["id"]))
            for note in marks.notes.rows
        ]

    def _ectopic_beats(self) -> list[Event]:
        beats = self.session.marks.beats.rows
        chosen = np.flatnonzero(class_indices(beats["symbol"]))
        pairs = zip(beats["sample"][chosen].tolist(), beats["symbol"][chosen].tolist(), strict=True)
        return [
            Event(sample, BEAT_NAMES.get(symbol, symbol), 0, "beat") for sample, symbol in pairs
        ]

    def _doubts(self) -> list[Event]:
        return [
            Event(int(doubt["sample"]), REASONS[doubt["reason"]], 0, "doubt", doubt)
            for doubt in find_doubts(self.session.marks)
        ]

    def _go_to(self, event: Event) -> None:
        session = self.session
        if event.source == "doubt":
            queue.show_doubt(session, event.item)
        elif event.source == "beat":
            session.go_to(event.sample)
        else:
            view = session.view
            view.scroll_to(
                event.sample - max(view.page_samples - event.length, 0.4 * view.page_samples) / 2
            )
            session.select(cursor=event.sample, **{event.source: event.item})
