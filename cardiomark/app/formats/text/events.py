"""Finds events in the columns of a table: typed labels, and the presses of a marker button."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cardiomark.app.formats.text.headings import Column
from cardiomark.app.recording.model import PatientEvent

_EVENT_NAME = re.compile(
    r"(?<![a-z])(?:events?|markers?|mark|labels?|comments?|notes?|annotations?|symptoms?|diary"
    r"|button|activity|ereignis|kommentar|bemerkung)(?![a-z])"
)
_BEAT_LABEL = re.compile(r"[A-Za-z/+~|]|[-+\d.,]+")
_CLOSEST_PRESSES_S = 2.0


def label_columns(columns: Sequence[Column], kinds: Sequence[str]) -> list[int]:
    """The columns whose name says that their text marks events."""
    return [
        index
        for index, column in enumerate(columns)
        if _EVENT_NAME.search(column.name.lower())
        and kinds[index : index + 1] in ((), ("text",), ("missing",))
    ]


def labelled_events(
    labels: Mapping[int, Sequence[tuple[int, str]]], lines: np.ndarray, positions: np.ndarray
) -> Iterator[PatientEvent]:
    """One event for each run of rows with the same label. `labels` has each run's first line."""
    for runs in labels.values():
        rows = np.searchsorted(lines, [line for line, _ in runs]).tolist()
        for (_, text), first, stop in zip(runs, rows, [*rows[1:], len(lines)], strict=False):
            is_event = text and not _BEAT_LABEL.fullmatch(text)
            if is_event and 0 < stop - first < len(lines):
                start, last = int(positions[first]), int(positions[stop - 1])
                yield PatientEvent(start, re.sub(r"^#[*\d]+ ", "", text), last - start)


def marker_events(
    column: Column, values: np.ndarray, positions: np.ndarray, fs: float
) -> Iterator[PatientEvent]:
    """One event for each run of a marker channel away from zero, unless it marks every beat."""
    if not _EVENT_NAME.search(column.name.lower()):
        return
    values = np.nan_to_num(values)
    edges = np.r_[0, np.flatnonzero(np.diff(values)) + 1, len(values)]
    pressed = np.flatnonzero(values[edges[:-1]])
    if len(edges) > 2 and len(pressed) <= max(len(values) / fs / _CLOSEST_PRESSES_S, 1):
        for first, stop in zip(edges[pressed].tolist(), edges[pressed + 1].tolist(), strict=True):
            start, last = int(positions[first]), int(positions[stop - 1])
            yield PatientEvent(start, f"{column.name} {values[first]:g}", last - start)
