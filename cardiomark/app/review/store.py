"""The review file: SQLite, with one transaction for each save."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from cardiomark._version import __version__
from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.review.annotations import TABLES, Annotations
from cardiomark.app.review.edit import Edit
from cardiomark.app.review.errors import ReviewError, SaveError
from cardiomark.app.review.fingerprint import Fingerprint
from cardiomark.app.review.rows import as_bytes
from cardiomark.app.review.settings import Coverage
from cardiomark.app.review.state import EDIT, LogEntry, ReviewState

FORMAT_VERSION = 1
_APPLICATION_ID = 0x43524D4B  # "CRMK"
_BUSY_TIMEOUT_S = 5.0
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    "CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL)",
    "CREATE TABLE texts (id INTEGER PRIMARY KEY, json TEXT NOT NULL)",
    "CREATE TABLE pages (name TEXT, page INTEGER, rows BLOB NOT NULL, PRIMARY KEY (name, page))",
    "CREATE TABLE log (entry INTEGER PRIMARY KEY, time TEXT, action TEXT, sample INTEGER,"
    " json TEXT NOT NULL)",
    "CREATE TABLE changes (entry INTEGER, name TEXT, before BLOB, after BLOB,"
    " PRIMARY KEY (entry, name))",
)


@dataclass(frozen=True)
class Summary:
    """What a review file says of itself; quick to read."""

    status: str
    analysed: bool
    options: ReadOptions
    fingerprint: Fingerprint
    revision: int


class ReviewStore:
    """Writes only what changed since the last successful save."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._saved: ReviewState | None = None
        self._revision = 0

    def load(self) -> tuple[ReviewState, Summary]:
        with _reading(self.path) as database:
            meta = _read_meta(database)
            marks = _read_marks(database, meta)
            state = ReviewState(
                marks,
                Coverage.from_json(meta["coverage"]),
                _read_log(database, marks),
                meta["comment"],
                meta["finished"],
            )
            summary = _summarise(meta)
        self._saved, self._revision = state, summary.revision
        return state, summary

    def save(self, state: ReviewState, fingerprint: Fingerprint, options: ReadOptions) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(_connect(self.path, "rw" if self._saved else "rwc")) as database:
                database.execute("PRAGMA synchronous = EXTRA")
                database.execute("BEGIN IMMEDIATE")
                self._prepare(database)
                self._write_rows(database, state)
                meta = _describe(state, fingerprint, options) | {"revision": self._revision + 1}
                database.executemany(
                    "INSERT OR REPLACE INTO meta VALUES (?, ?)",
                    [(key, json.dumps(value)) for key, value in meta.items()],
                )
                database.execute("COMMIT")
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SaveError(f"{self.path} could not be written: {cause}") from error
        self._saved, self._revision = state, self._revision + 1

    def _prepare(self, database: sqlite3.Connection) -> None:
        if self._saved is None and _is_blank(database):
            for statement in _SCHEMA:
                database.execute(statement)
            return
        found = database.execute("SELECT json FROM meta WHERE key = 'revision'").fetchone()
        if not found or json.loads(found[0]) != self._revision:
            raise SaveError(f"{self.path} was changed by another window, so it was left as it is")

    def _write_rows(self, database: sqlite3.Connection, state: ReviewState) -> None:
        old = self._saved or ReviewState(replace(Annotations.empty(state.marks.fs), texts=()))
        for name in TABLES:
            table = state.marks.table(name)
            database.executemany(
                "INSERT OR REPLACE INTO pages VALUES (?, ?, ?)",
                (
                    (name, number, _blob(table.on_pages([number])))
                    for number in table.pages_unlike(old.marks.table(name))
                ),
            )
        # As JSON, because SQLite's text cannot hold every string that a person can paste.
        for index in range(len(old.marks.texts), len(state.marks.texts)):
            text = json.dumps(state.marks.texts[index])
            database.execute("INSERT INTO texts VALUES (?, ?)", (index, text))
        for index in range(len(old.log), len(state.log)):
            _write_entry(database, index, state.log[index])


def read_summary(path: Path) -> Summary:
    with _reading(path) as database:
        return _summarise(_read_meta(database))


def holds_review(path: Path) -> bool:
    """False too for the blank file that a crash during the very first save leaves."""
    if not path.is_file():
        return False
    with _opened(path) as database:
        return not _is_blank(database)


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    name = quote(os.fsencode(path.absolute().as_posix()))
    # An empty authority, so that a Windows share is not taken for a host.
    address = f"file://{'' if name.startswith('/') else '/'}{name}?mode={mode}"
    return sqlite3.connect(address, uri=True, timeout=_BUSY_TIMEOUT_S, isolation_level=None)


def _is_blank(database: sqlite3.Connection) -> bool:
    return database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        # Not read-only: rolling back a save that a crash cut short needs to write.
        with closing(_connect(path, "rw")) as database:
            database.execute("BEGIN")
            yield database
    except (sqlite3.Error, ValueError, KeyError, TypeError, OSError) as error:
        raise ReviewError(
            f"{path} cannot be read as a review ({error}); restore it from a backup, or move it "
            "away to start a new one"
        ) from error


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    with _opened(path) as database:
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise ValueError("another program made it")
        version = database.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise ReviewError(
                f"{path} was written by a newer Cardiomark (review format {version}, this one "
                f"reads up to {FORMAT_VERSION}); update Cardiomark to open it"
            )
        yield database


def _blob(rows: np.ndarray) -> bytes:
    return as_bytes(rows).tobytes()


def _describe(state: ReviewState, fingerprint: Fingerprint, options: ReadOptions) -> dict[str, Any]:
    return {
        "program": __version__,
        "fs": state.marks.fs,
        "next_id": state.marks.next_id,
        "columns": {name: state.marks.table(name).dtype.descr for name in TABLES},
        "coverage": state.coverage.to_json(),
        "comment": state.comment,
        "finished": state.finished,
        "status": state.status,
        "fingerprint": asdict(fingerprint),
        "options": asdict(options),
    }


def _write_entry(database: sqlite3.Connection, index: int, entry: LogEntry) -> None:
    words = json.dumps({"reviewer": entry.reviewer, "description": entry.description})
    database.execute(
        "INSERT INTO log VALUES (?, ?, ?, ?, ?)",
        (index, entry.time, entry.action, entry.sample, words),
    )
    for name, (before, after) in entry.edit.changes.items() if entry.edit else ():
        database.execute(
            "INSERT INTO changes VALUES (?, ?, ?, ?)", (index, name, _blob(before), _blob(after))
        )


def _read_meta(database: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in database.execute("SELECT key, json FROM meta")}


def _summarise(meta: dict[str, Any]) -> Summary:
    return Summary(
        meta["status"],
        Coverage.from_json(meta["coverage"]).complete,
        ReadOptions(**meta["options"]),
        Fingerprint(**meta["fingerprint"]),
        meta["revision"],
    )


def _read_marks(database: sqlite3.Connection, meta: dict[str, Any]) -> Annotations:
    marks = Annotations.empty(meta["fs"])
    for name in TABLES:
        table = marks.table(name)
        found = database.execute("SELECT page, rows FROM pages WHERE name = ?", (name,))
        pages = {number: np.frombuffer(blob, table.dtype) for number, blob in found if blob}
        marks = marks.with_table(name, replace(table, pages=pages))
    texts = (json.loads(text) for (text,) in database.execute("SELECT json FROM texts ORDER BY id"))
    return replace(marks, texts=tuple(texts), next_id=meta["next_id"])


def _read_log(database: sqlite3.Connection, marks: Annotations) -> tuple[LogEntry, ...]:
    changes: dict[int, dict[str, tuple[np.ndarray, np.ndarray]]] = {}
    for index, name, before, after in database.execute("SELECT * FROM changes"):
        dtype = marks.table(name).dtype
        pair = np.frombuffer(before, dtype), np.frombuffer(after, dtype)
        changes.setdefault(index, {})[name] = pair
    return tuple(
        LogEntry(
            action,
            sample=sample,
            time=time,
            edit=Edit(changes[index]) if action == EDIT else None,
            **json.loads(words),
        )
        for index, time, action, sample, words in database.execute("SELECT * FROM log ORDER BY 1")
    )
