"""Writes beats, waves and episodes as tables for spreadsheets and statistics programs."""

from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np

from cardiomark.algorithms.waves import KIND_NAMES, QRS
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.findings.measurements import INTERVAL_NAMES, fetal_intervals, measure_beats
from cardiomark.app.findings.summary import Summary
from cardiomark.app.formats.export.interface import Source
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.formats.text import csv_cells as cells
from cardiomark.app.formats.text.median_writer import write_lead_matrices, write_median_samples
from cardiomark.app.review import rows
from cardiomark.app.review.symbols import COMMENT
from cardiomark.app.review.table import locate

_Columns = dict[str, list[str]]


class CsvWriter:
    def __init__(self, source: Source, files: ExitStack) -> None:
        self._source, self._marks = source, source.state.marks
        self._lead_names = [*(channel.name for channel in source.recording.channels), ""]
        self._files = {
            name: files.enter_context(cells.open_table(source.path(f".{name}.csv")))
            for name in ("beats", "waves", "episodes")
        }
        self._headed: set[str] = set()

    def add_samples(self, block: np.ndarray) -> None:
        """CSV has no signal."""

    def add_page(self, page: Page) -> None:
        self._write("beats", self._beat_columns(page.beats, page.intervals, fetal=False))
        self._write("waves", self._wave_columns(page))

    def finish(self, summary: Summary) -> list[str]:
        marks = self._marks
        intervals = fetal_intervals(marks)
        self._write("beats", self._beat_columns(marks.fetal.rows, intervals, fetal=True))
        self._write("episodes", self._episode_columns(summary))
        if medians := self._source.median_beats:
            write_median_samples(self._source.path(".median.csv"), medians)
            write_lead_matrices(self._source.path(".leads.csv"), medians)
        return []

    def _write(self, name: str, columns: _Columns) -> None:
        lines = [] if name in self._headed else [",".join(columns)]
        lines += map(",".join, zip(*columns.values(), strict=True))
        self._files[name].write("\r\n".join([*lines, ""]))
        self._headed.add(name)

    def _beat_columns(
        self, beats: np.ndarray, intervals: Mapping[str, np.ndarray], fetal: bool
    ) -> _Columns:
        return {
            "id": cells.integers(beats["id"]),
            "sample": cells.integers(beats["sample"]),
            "time_s": self._seconds(beats["sample"]),
            "symbol": cells.texts(beats["symbol"].tolist()),
            "fetal": [str(int(fetal))] * len(beats),
            "origin": cells.named(beats["origin"], rows.ORIGIN_NAMES),
            "reviewed": cells.integers(beats["reviewed"]),
            "confidence": cells.decimals(beats["confidence"], 2),
            "label_confidence": cells.decimals(beats["label_confidence"], 2),
            "cluster": cells.integers(beats["cluster"], beats["cluster"] == rows.NO_CLUSTER),
            **{name: cells.decimals(intervals[name], 1) for name in INTERVAL_NAMES},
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
        }

    def _lead_intervals(self, page: Page) -> dict[str, np.ndarray]:
        """On each QRS row, the intervals of its beat in its lead."""
        waves, marks = page.described.waves, self._marks
        beats, by_lead = page.beats, page.lead_intervals
        is_qrs = waves["kind"] == QRS
        if not np.isin(waves["beat"][is_qrs], beats["id"]).all():  # a beat on the page's edge
            span = page.start - marks.samples(1), page.stop + marks.samples(1)
            beats = marks.beats.between(*span)
            by_lead = {lead: measure_beats(marks, *span, lead) for lead in by_lead}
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
        events = [
            (
                e.start,
                e.stop,
                ("rhythm", "quality")[e.quality],
                e.label,
                e.lead,
                e.origin,
                e.reviewed,
            )
            for e in list_episodes(marks)
        ]
        for sample, symbol, note, origin in marks.notes.rows[
            ["sample", "symbol", "note", "origin"]
        ]:
            text = (
                marks.texts[note] if symbol == COMMENT else f"{symbol} {marks.texts[note]}".strip()
            )
            events.append((sample, sample, "note", text, rows.ALL_LEADS, origin, False))
        length = self._source.recording.length
        whole = (0, length, "recording", state.comment, rows.ALL_LEADS, -1, state.finished)
        start, stop, kind, text, lead, origin, reviewed = zip(whole, *sorted(events), strict=True)
        blanks = [""] * len(events)
        return {
            "kind": list(kind),
            "start": cells.integers(np.array(start)),
            "stop": cells.integers(np.array(stop)),
            "start_s": self._seconds(np.array(start)),
            "stop_s": self._seconds(np.array(stop)),
            "label": cells.texts(text),
            "lead": cells.named(np.array(lead), self._lead_names),
            "origin": cells.named(np.array(origin), (*rows.ORIGIN_NAMES, "")),
            "reviewed": cells.integers(np.array(reviewed)),
            **{key: [cells.cell(value), *blanks] for key, value in summary.as_data().items()},
        }

    def _seconds(self, samples: np.ndarray) -> list[str]:
        return [f"{value:.4f}" for value in (samples / self._marks.fs).tolist()]
