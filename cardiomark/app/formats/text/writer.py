"""Writes beats, waves and episodes as tables for spreadsheets and statistics programs."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from cardiomark.algorithms.waves import KIND_NAMES, QRS
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.findings.measurements import INTERVAL_NAMES, measure_beats
from cardiomark.app.formats.export.interface import Source
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.review import rows
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.symbols import COMMENT
from cardiomark.app.review.table import locate

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")
_Columns = dict[str, list[str]]


class CsvWriter:
    def __init__(self, source: Source, files: ExitStack) -> None:
        self._source, self._marks = source, source.state.marks
        self._lead_names = [*(channel.name for channel in source.recording.channels), ""]
        # Excel takes a file for UTF-8 only if it starts with a byte order mark.
        self._files = {
            name: files.enter_context(
                source.path(f".{name}.csv").open(
                    "w", encoding="utf-8-sig", errors="replace", newline=""
                )
            )
            for name in ("beats", "waves", "episodes")
        }
        self._headed: set[str] = set()

    def add_samples(self, block: np.ndarray) -> None:
        """CSV has no signal."""

    def add_page(self, page: Page) -> None:
        self._write("beats", self._beat_columns(page.beats, page.intervals, fetal=False))
        self._write("waves", self._wave_columns(page))

    def finish(self, summary: Mapping[str, float]) -> list[str]:
        marks = self._marks
        intervals = {name: np.full(len(marks.fetal), np.nan) for name in INTERVAL_NAMES}
        intervals["rr_ms"] = 1000 * rr_intervals_s(marks, "fetal")
        self._write("beats", self._beat_columns(marks.fetal.rows, intervals, fetal=True))
        self._write("episodes", self._episode_columns(summary))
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
            "id": _integers(beats["id"]),
            "sample": _integers(beats["sample"]),
            "time_s": self._seconds(beats["sample"]),
            "symbol": _texts(beats["symbol"].tolist()),
            "fetal": [str(int(fetal))] * len(beats),
            "origin": _named(beats["origin"], rows.ORIGIN_NAMES),
            "reviewed": _integers(beats["reviewed"]),
            "confidence": _decimals(beats["confidence"], 2),
            "label_confidence": _decimals(beats["label_confidence"], 2),
            "cluster": _integers(beats["cluster"], beats["cluster"] == rows.NO_CLUSTER),
            **{name: _decimals(intervals[name], 1) for name in INTERVAL_NAMES},
        }

    def _wave_columns(self, page: Page) -> _Columns:
        found, waves = page.described, page.described.waves
        return {
            "beat": _integers(waves["beat"], waves["beat"] < 0),
            "channel": _integers(waves["lead"]),
            "lead": _named(waves["lead"], self._lead_names),
            "wave": _named(waves["kind"], KIND_NAMES),
            "onset": _integers(waves["onset"], waves["unmarked"] & rows.ONSET_UNMARKED),
            "peak": _integers(waves["peak"]),
            "offset": _integers(waves["offset"], waves["unmarked"] & rows.OFFSET_UNMARKED),
            "time_s": self._seconds(waves["peak"]),
            "morphology": _texts(found.labels.tolist()),
            "amplitude_mv": _decimals(found.amplitude_mv, 3),
            "st_mv": _decimals(found.st_mv, 3),
            "origin": _named(waves["origin"], rows.ORIGIN_NAMES),
            "confidence": _decimals(waves["confidence"], 2),
            **{name: _decimals(values, 1) for name, values in self._lead_intervals(page).items()},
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

    def _episode_columns(self, summary: Mapping[str, float]) -> _Columns:
        """The whole recording with its medians and axes, then episodes and notes by time."""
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
            "start": _integers(np.array(start)),
            "stop": _integers(np.array(stop)),
            "start_s": self._seconds(np.array(start)),
            "stop_s": self._seconds(np.array(stop)),
            "label": _texts(text),
            "lead": _named(np.array(lead), self._lead_names),
            "origin": _named(np.array(origin), (*rows.ORIGIN_NAMES, "")),
            "reviewed": _integers(np.array(reviewed)),
            **{name: _decimals(np.array([value]), 1) + blanks for name, value in summary.items()},
        }

    def _seconds(self, samples: np.ndarray) -> list[str]:
        return [f"{value:.4f}" for value in (samples / self._marks.fs).tolist()]


def _cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text as a formula."""
    text = text.replace("\0", " ")
    if _FORMULA.match(text):
        text = f"'{text}"
    # A spreadsheet set up for semicolons or tabs would start a new cell after one.
    text = re.sub(r"([;\t\r\n])(?= *[-=+@])", r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _each_once(values: Sequence[Any], spell: Callable[[Any], str]) -> list[str]:
    spelt = {value: spell(value) for value in set(values)}
    return [spelt[value] for value in values]


def _texts(texts: Sequence[str]) -> list[str]:
    return _each_once(texts, _cell)


def _named(indices: np.ndarray, names: Sequence[str]) -> list[str]:
    return _each_once(indices.tolist(), lambda index: _cell(names[index]))


def _integers(values: np.ndarray, absent: np.ndarray | None = None) -> list[str]:
    cells = list(map(str, values.astype(np.int64).tolist()))
    for index in () if absent is None else np.flatnonzero(absent).tolist():
        cells[index] = ""
    return cells


def _decimals(values: np.ndarray, places: int) -> list[str]:
    distinct, which = np.unique(
        np.round(values.astype(np.float64), places) + 0, return_inverse=True
    )
    cells = ["" if value != value else f"{value:.{places}f}" for value in distinct.tolist()]
    return np.array(cells, dtype=object)[which].tolist()
