"""Reads review format 1. It has no checksums, so damage shows only as impossible values."""

import json
import sqlite3
from collections.abc import Iterator
from typing import Any

import numpy as np

from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.review.annotations import TABLES, Annotations, texts_in_use
from cardiomark.app.review.contents import Contents
from cardiomark.app.review.edit import Edit
from cardiomark.app.review.fingerprint import Fingerprint
from cardiomark.app.review.items import is_damage
from cardiomark.app.review.packing import layout_of
from cardiomark.app.review.rows import ORIGIN_NAMES, with_columns
from cardiomark.app.review.state import EDIT, REDO, REMARK, UNDO, LogEntry, ReviewState
from cardiomark.app.review.summary import Subject, describe_review
from cardiomark.app.review.table import Table

_MOST_ENTRIES_LOST = 10_000
MISREAD = (ValueError, KeyError, TypeError, IndexError)
"""What damaged bytes raise once they are out of SQLite."""


def read_revision(database: sqlite3.Connection) -> int | None:
    """How many times the file has been saved."""
    row = database.execute("SELECT json FROM meta WHERE key = 'revision'").fetchone()
    return row and json.loads(row[0])


def describe(head: dict[str, Any], state: ReviewState) -> dict[str, Any]:
    """The summary that format 2 would have stored."""
    subject = Subject(Fingerprint(**head["fingerprint"]), ReadOptions(**head["options"]))
    return describe_review(state, subject) | {"saved_at": ""}


def read_summary(database: sqlite3.Connection) -> dict[str, Any]:
    """As `describe`, but without reading any marks, and so without noticing damage to them."""
    contents = Contents(_read_meta(database))
    for time, action, words in database.execute(
        "SELECT time, action, json FROM log ORDER BY entry"
    ):
        contents.log.append(LogEntry(action, **json.loads(words), time=time, token=""))
    return describe(contents.head, contents.as_state())


def _read_meta(database: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(text) for key, text in database.execute("SELECT key, json FROM meta")}


def read_contents(database: sqlite3.Connection) -> Contents:
    """With the present columns. Raises one of `MISREAD` if the file's description is damaged."""
    meta = _read_meta(database)
    contents, empty = Contents(meta | {"format": 1}), Annotations.empty(meta["fs"])
    layouts = {name: layout_of(columns) for name, columns in meta["columns"].items()}
    contents.damaged = list(_rows(database, "PRAGMA quick_check(1)")) != [("ok",)]
    _read_pages(database, contents, empty, layouts)
    _read_log(database, contents, empty, layouts)
    texts = dict(_rows(database, "SELECT id, json FROM texts"))
    count = min(max(texts, default=0) + 1, len(texts) + _MOST_ENTRIES_LOST)
    contents.texts = [_text(texts.get(at)) for at in range(count)]
    used = texts_in_use(contents.as_state().marks)
    contents.texts += [None] * min(max(used, default=0) + 1 - count, _MOST_ENTRIES_LOST)
    contents.damaged |= not contents.is_whole
    return contents


def _rows(database: sqlite3.Connection, query: str) -> Iterator[Any]:
    """Up to the first damaged row; then, for a table, from its other end back to the damage."""
    for order in ("", " ORDER BY rowid DESC") if query.startswith("SELECT") else ("",):
        try:
            yield from database.execute(query + order)
            return
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise


def _text(stored: Any) -> str | None:
    try:
        return json.loads(stored)
    except MISREAD:
        return None


def _checked_rows(blob: bytes, layout: np.dtype, table: Table) -> np.ndarray:
    rows = np.frombuffer(blob, layout)
    names = layout.names or ()
    sound = rows["id" if "id" in names else "beat"] != 0
    if "origin" in names:
        sound &= rows["origin"] < len(ORIGIN_NAMES)
    if "proposed" in names:
        symbols = np.ascontiguousarray(rows["symbol"]).view("<u4")
        sound &= (symbols > 0) & (symbols < 128)
    if "peak" in names:
        sound &= (rows["onset"] <= rows["peak"]) & (rows["peak"] <= rows["offset"])
    if not sound.all():
        raise ValueError("impossible rows")
    return with_columns(rows, table.dtype)


def _read_pages(
    database: sqlite3.Connection,
    contents: Contents,
    empty: Annotations,
    layouts: dict[str, np.dtype],
) -> None:
    contents.pages = {name: {} for name in TABLES}
    if contents.damaged:  # nothing lists the pages, so any that is not found may be lost
        end = max((span["stop"] for span in contents.head["coverage"]["spans"]), default=1)
        for name in set(layouts) - {"near_misses"}:
            contents.pages[name] = dict.fromkeys(range(-(-end // empty.table(name).page_samples)))
    for name, number, blob in _rows(database, "SELECT name, page, rows FROM pages"):
        if name not in layouts or not isinstance(number, int):
            contents.damaged = True
        elif blob == b"":
            contents.pages[name].pop(number, None)
        else:
            contents.pages[name][number] = _page(blob, layouts[name], empty.table(name), number)


def _page(blob: bytes, layout: np.dtype, table: Table, number: int) -> np.ndarray | None:
    try:
        rows = _checked_rows(blob, layout, table)
    except MISREAD:
        return None
    positions = rows[table.position]
    in_order = (np.diff(positions) >= 0).all() and (positions // table.page_samples == number).all()
    return rows if in_order else None


def _read_log(
    database: sqlite3.Connection,
    contents: Contents,
    empty: Annotations,
    layouts: dict[str, np.dtype],
) -> None:
    changes: dict[int, dict[str, tuple[bytes, bytes]]] = {}
    for at, name, before, after in _rows(database, "SELECT * FROM changes"):
        changes.setdefault(at, {})[name] = before, after
    entries = {at: fields for at, *fields in _rows(database, "SELECT * FROM log")}

    def rows_of(name: str, blob: bytes) -> np.ndarray:
        return _checked_rows(blob, layouts[name], empty.table(name))

    def read_entry(at: int) -> LogEntry | None:
        try:
            time, action, sample, words = entries[at]
            edit = None
            if action == EDIT:
                pairs = changes[at].items()
                edit = Edit({n: (rows_of(n, old), rows_of(n, new)) for n, (old, new) in pairs})
            elif action not in (UNDO, REDO, REMARK):
                return None
            return LogEntry(
                action, **json.loads(words), sample=sample, edit=edit, time=time, token=""
            )
        except MISREAD:
            return None

    last = max((at for at in (*entries, *changes) if isinstance(at, int)), default=-1)
    count = min(last + 1, len(entries) + _MOST_ENTRIES_LOST)  # a damaged number can be huge
    contents.log = [read_entry(at) for at in range(count)]
