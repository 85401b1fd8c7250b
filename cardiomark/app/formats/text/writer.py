"""Writes beats, waves and episodes as tables for spreadsheets and statistics programs."""

from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np

from cardiomark.algorithms.waves import KIND_NAMES, QRS
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.findings.measurements import (
    INTERVAL_NAMES,
    SpanWaves,
    fetal_intervals,
)
from cardiomark.app.findings.summary import INTERVALS, Summary
from cardiomark.app.formats.export.interface import Source
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.formats.text import csv_columns as cells
from cardiomark.app.formats.text.median_writer import write_lead_matrices, write_median_samples
from cardiomark.app.review import rows
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.summary import RECORD_LABELS
from cardiomark.app.review.symbols import COMMENT
from cardiomark.app.review.table import locate

_Columns = dict[str, np.ndarray]


class CsvWriter:
    """A `Writer`."""

    def __init__(self, source: Source, files: ExitStack) -> None:
        self._source, self._marks = source, source.state.marks
        self._lead_names = [*(channel.name for channel in source.recording.channels), ""]
        self._files = {
            name: files.enter_context(source.path(f".{name}.csv").open("wb"))
            for name in ("beats", "waves", "episodes")
        }
        self._headed: set[str] = set()

    def add_samples(self, block: np.ndarray) -> None:
        """CSV has no signal."""

    def add_page(self, page: Page) -> None:
        """Append to the tables of beats and waves."""
        self._write("beats", self._beat_columns(page.beats, page.intervals, fetal=False))
        self._write("waves", self._wave_columns(page))

    def finish(self, summary: Summary) -> list[str]:
        """Write the fetal beats, the episodes with the summary, and the median beats."""
        marks = self._marks
        intervals = fetal_intervals(marks)
        self._write("beats", self._beat_columns(marks.fetal.rows, intervals, fetal=True))
        self._write("episodes", self._episode_columns(summary))
        if medians := self._source.median_beats:
            write_median_samples(self._source.path(".median.csv"), medians)
            write_lead_matrices(self._source.path(".leads.csv"), medians)
        return []

    def _write(self, name: str, columns: _Columns) -> None:
        if name not in self._headed:
            self._files[name].write(cells.heading(columns))
        self._files[name].write(cells.lines(columns))
        self._headed.add(name)

    def _beat_columns(
        self, beats: np.ndarray, intervals: Mapping[str, np.ndarray], fetal: bool
    ) -> _Columns:
        return {
            "id": cells.integers(beats["id"]),
            "sample": cells.integers(beats["sample"]),
            "time_s": self._seconds(beats["sample"]),
            "symbol": cells.texts(beats["symbol"].tolist()),
            "fetal": cells.integers(np.full(len(beats), fetal)),
            "origin": cells.named(beats["origin"], rows.ORIGIN_NAMES),
            "reviewed": cells.integers(beats["reviewed"]),
            "confidence": cells.decimals(beats["confidence"], 2),
            "label_confidence": cells.decimals(beats["label_confidence"], 2),
            "cluster": cells.integers(beats["cluster"], beats["cluster"] == rows.NO_CLUSTER),
            **{name: cells.decimals(intervals[name], 1) for name in INTERVAL_NAMES},
            **self._words(beats),
        }

    def _wave_columns(self, page: Page) -> _Columns:
        found, waves = page.described, page.described.waves
        return {
            "beat": cells.integers(waves["beat"], waves["beat"] < 0),
            "channel": cells.integers(waves["lead"]),
            "lead": cells.named(waves["lead"], self._lead_names),
            "wave": cells.named(waves["kind"], KIND_NAMES),
            "onset": cells.integers(waves["onset"], waves["unmarked"] & rows.ONSET_UNMARKED),
            "peak": cells.integers(waves["peak"]),
            "offset": cells.integers(waves["offset"], waves["unmarked"] & rows.OFFSET_UNMARKED),
            "time_s": self._seconds(waves["peak"]),
            "morphology": cells.texts(found.labels.tolist()),
            "amplitude_mv": cells.decimals(found.amplitude_mv, 3),
            "st_mv": cells.decimals(found.st_mv, 3),
            "origin": cells.named(waves["origin"], rows.ORIGIN_NAMES),
            "confidence": cells.decimals(waves["confidence"], 2),
            **{
                name: cells.decimals(values, 1)
                for name, values in self._lead_intervals(page).items()
            },
            **self._words(waves),
        }

    def _words(self, marked: np.ndarray) -> _Columns:
        return {
            "labels": cells.named(marked["tag"], self._marks.texts),
            "provenance": cells.named(marked["author"], self._marks.texts),
        }

    def _lead_intervals(self, page: Page) -> dict[str, np.ndarray]:
        """On each QRS row, the intervals of its beat in its lead."""
        waves, marks = page.described.waves, self._marks
        beats, by_lead = page.beats, page.lead_intervals
        is_qrs = waves["kind"] == QRS
        if not np.isin(waves["beat"][is_qrs], beats["id"]).all():  # a beat on the page's edge
            span = page.start - marks.samples(1), page.stop + marks.samples(1)
            beats, wider = marks.beats.between(*span), SpanWaves(marks, *span)
            by_lead = {lead: wider.in_lead(lead) for lead in by_lead}
        owner = locate(waves["beat"], beats["id"])
        columns = {name: np.full(len(waves), np.nan) for name in INTERVAL_NAMES}
        for lead, intervals in by_lead.items():
            chosen = is_qrs & (waves["lead"] == lead) & (owner >= 0)
            for name, column in columns.items():
                column[chosen] = intervals[name][owner[chosen]]
        return columns

    def _episode_columns(self, summary: Summary) -> _Columns:
        """The whole recording with its summary, then episodes and notes by time."""
        marks, state = self._marks, self._source.state
        events = [("quality" if e.quality else "rhythm", e) for e in list_episodes(marks)]
        notes = marks.notes.rows[["sample", "symbol", "note", "origin"]].tolist()
        for sample, symbol, note, origin in notes:
            text = marks.texts[note]
            text = text if symbol == COMMENT else f"{symbol} {text}".strip()
            events.append(("note", Episode(sample, sample, text, origin=origin)))
        events.sort(key=lambda event: (event[1].start, event[1].stop, event[0], event[1].label))
        length = self._source.recording.length
        whole = Episode(0, length, state.comment, origin=-1, reviewed=state.finished)
        kinds, listed = zip(("recording", whole), *events, strict=True)
        is_whole = (np.arange(len(listed)) == 0).astype(np.int64)
        labels = "; ".join(marks.attribute(RECORD_LABELS, []))

        def column(name: str) -> np.ndarray:
            return np.array([getattr(each, name) for each in listed])

        return {
            "kind": cells.texts(kinds),
            "start": cells.integers(column("start")),
            "stop": cells.integers(column("stop")),
            "start_s": self._seconds(column("start")),
            "stop_s": self._seconds(column("stop")),
            "label": cells.texts([each.label for each in listed]),
            "lead": cells.named(column("lead"), self._lead_names),
            "origin": cells.named(column("origin"), (*rows.ORIGIN_NAMES, "")),
            "reviewed": cells.integers(column("reviewed")),
            # Release 1's columns keep their places.
            **{
                f.key: cells.named(is_whole, (None, f.rounded)) for f in summary.sections[INTERVALS]
            },
            "confidence": cells.decimals(column("confidence"), 2),
            "labels": cells.named(is_whole, ("", labels)),
            "provenance": cells.texts([each.author for each in listed]),
            **{key: cells.named(is_whole, (None, v)) for key, v in summary.as_data().items()},
        }

    def _seconds(self, samples: np.ndarray) -> np.ndarray:
        return cells.decimals(samples / self._marks.fs, 4)
