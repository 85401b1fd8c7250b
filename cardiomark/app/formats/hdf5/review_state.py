"""Where a review's state lies in an exported HDF5 file, and how to read it back."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cardiomark.app.review.annotations import TABLES, Annotations
from cardiomark.app.review.edit import Edit
from cardiomark.app.review.rows import join_rows, make_rows
from cardiomark.app.review.settings import Coverage
from cardiomark.app.review.state import EDIT, LogEntry, ReviewState

TABLE_PLACES = {
    name: name if name in ("beats", "fetal", "waves") else f"review/{name}" for name in TABLES
}
_BLOCK_ROWS = 1 << 16


def describe_state(state: ReviewState) -> dict[str, Any]:
    """All but the tables. JSON, unlike HDF5's strings, holds every text exactly."""
    return {
        "tables": TABLES,
        "next_id": state.marks.next_id,
        "texts": state.marks.texts,
        "coverage": state.coverage.to_json(),
        "comment": state.comment,
        "finished": state.finished,
        "log": [_describe_entry(entry) for entry in state.log],
    }


def _describe_entry(entry: LogEntry) -> dict[str, Any]:
    changes = entry.edit.changes if entry.edit else {}
    counts = {name: [len(before), len(after)] for name, (before, after) in changes.items()}
    return {key: value for key, value in vars(entry).items() if key != "edit"} | {"rows": counts}


def undo_rows(state: ReviewState, name: str) -> Iterator[np.ndarray]:
    """A table's rows before and after each edit, in the log's order, in pieces of a handy size."""
    dtype, waiting, count = state.marks.table(name).dtype, [], 0
    for entry in state.log:
        for part in entry.edit.changes.get(name, ()) if entry.edit else ():
            for first in range(0, len(part), _BLOCK_ROWS):
                waiting.append(part[first : first + _BLOCK_ROWS])
                if (count := count + len(waiting[-1])) >= _BLOCK_ROWS:
                    yield join_rows(waiting, dtype)
                    waiting, count = [], 0
    if waiting:
        yield join_rows(waiting, dtype)


def read_state(file: Any) -> ReviewState:
    """The review in an open export or companion file of any format version up to ours."""
    saved = json.loads(file["review/state"][0])
    marks = Annotations.empty(float(file.attrs["fs"]))
    marks = replace(marks, texts=tuple(saved["texts"]), next_id=saved["next_id"])
    # Format 1 has no attributes, and each export since lists its tables.
    for name in saved.get("tables", [name for name in TABLES if name != "attributes"]):
        for block in _blocks(file[TABLE_PLACES[name]], marks.table(name).dtype):
            marks = marks.changed(name, added=block)
    log = _read_log(file, saved["log"], marks)
    coverage = Coverage.from_json(saved["coverage"])
    return ReviewState(marks, coverage, log, saved["comment"], saved["finished"])


def _blocks(dataset: Any, dtype: np.dtype) -> Iterator[np.ndarray]:
    """The stored columns, without the measured ones; those added since get their defaults."""
    for first in range(0, len(dataset), _BLOCK_ROWS):
        found = dataset[first : first + _BLOCK_ROWS]
        block = make_rows(dtype, len(found))
        for column in (name for name in dtype.names or () if name in found.dtype.names):
            if dtype[column].kind == "U":
                distinct, which = np.unique(found[column], return_inverse=True)
                block[column] = np.array([text.decode() for text in distinct.tolist()])[which]
            else:
                block[column] = found[column]
        yield block


def _read_log(file: Any, entries: list[dict], marks: Annotations) -> tuple[LogEntry, ...]:
    left = {}
    for name in {name for entry in entries for name in entry["rows"]}:
        dtype = marks.table(name).dtype
        left[name] = join_rows(list(_blocks(file[f"review/undo/{name}"], dtype)), dtype)
    log = []
    for entry in entries:
        changes = {}
        for name, counts in entry.pop("rows").items():
            before, after, left[name] = np.split(left[name], np.cumsum(counts))
            if [len(before), len(after)] != counts:
                raise ValueError("rows are missing from its log")
            changes[name] = before, after
        edit = Edit(changes) if entry["action"] == EDIT else None
        entry.setdefault("token", "")
        log.append(LogEntry(edit=edit, **entry))
    return tuple(log)
