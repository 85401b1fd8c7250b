"""Reads and writes review format 2, which docs/review-files.md describes."""

import base64
import json
import secrets
import sqlite3
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cardiomark._version import __version__
from cardiomark.app.review import items
from cardiomark.app.review.annotations import TABLES, Annotations
from cardiomark.app.review.contents import Contents
from cardiomark.app.review.edit import Edit
from cardiomark.app.review.errors import NewerReviewError
from cardiomark.app.review.history_copy import matching_items
from cardiomark.app.review.items import FIRST_TABLE, HEAD, LOG_ENTRY, SUMMARY, TEXT, Item
from cardiomark.app.review.packing import pack_rows, unpack_rows
from cardiomark.app.review.pages import PackedPage
from cardiomark.app.review.salvage import salvage_items
from cardiomark.app.review.state import EDIT, LogEntry, ReviewState
from cardiomark.app.review.summary import Subject, describe_review

Head = dict[str, Any]
"""All but the rows, the texts and the log. It counts those, and lists each page's checksum."""

_LISTING = np.dtype([("page", "<i4"), ("checksum", "<u4")])
_PLACES = {
    SUMMARY: ("summary",),
    HEAD: ("head", "spare"),
    TEXT: ("head", "spare"),
    LOG_ENTRY: ("history",),
}
_PLACE_OF_PAGES = ("marks",)
_ENTRY_FIELDS = ("action", "description", "reviewer", "sample", "time", "token")


def create_tables(database: sqlite3.Connection) -> None:
    """Make an empty database a review file."""
    database.execute(f"PRAGMA application_id = {items.APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {items.FORMAT_VERSION}")
    for name in items.SQL_TABLES:
        database.execute(f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, item BLOB NOT NULL)")


def read_revision(database: sqlite3.Connection) -> str | None:
    """What the last save left to tell itself from any other; None if it cannot be read."""
    query = "SELECT item FROM summary WHERE id = ?"
    row = database.execute(query, (items.row_id(SUMMARY, 0),)).fetchone()
    item = row and items.unseal(row[0])
    return json.loads(item.body)["revision"] if item else None


def write_changes(
    database: sqlite3.Connection,
    state: ReviewState,
    subject: Subject,
    earlier: tuple[ReviewState, Head] | None,
) -> Head:
    """Write what differs from the `earlier` save, within the caller's transaction."""
    marks = state.marks
    old, old_head = earlier or (ReviewState(Annotations.empty(marks.fs)), {})
    save = old_head.get("save", 0) + 1

    def put(kind: int, number: int, body: bytes) -> int:
        sealed, checksum = items.seal(kind, number, save, body)
        for place in _PLACES.get(kind, _PLACE_OF_PAGES):
            row = items.row_id(kind, number), sealed
            database.execute(f"INSERT OR REPLACE INTO {place} VALUES (?, ?)", row)
        return checksum

    listings = dict(old_head.get("pages", {}))
    for kind, name in enumerate(TABLES, FIRST_TABLE):
        table = marks.table(name)
        if changed := table.pages_unlike(old.marks.table(name)):
            checksums = _read_listing(listings.get(name, ""))
            for number in sorted(changed):
                if number in table.pages:
                    checksums[number] = put(kind, number, table.pages.packed(number))
                else:
                    del checksums[number]
                    row_id = items.row_id(kind, number)
                    database.execute("DELETE FROM marks WHERE id = ?", (row_id,))
            listing = np.array(list(checksums.items()), _LISTING)
            listings[name] = base64.b64encode(listing.tobytes()).decode()
    for at in range(_shared(old.marks.texts if earlier else (), marks.texts), len(marks.texts)):
        put(TEXT, at, json.dumps(marks.texts[at]).encode())
    for at in range(_shared(old.log, state.log), len(state.log)):
        put(LOG_ENTRY, at, _pack_entry(state.log[at]))
    summary = describe_review(state, subject) | {"revision": secrets.token_hex(8)}
    head = {
        "format": items.FORMAT_VERSION,
        "program": __version__,
        "save": save,
        "summary": summary,
        "fs": marks.fs,
        "next_id": marks.next_id,
        "coverage": state.coverage.to_json(),
        "comment": state.comment,
        "finished": state.finished,
        "passed_over": state.passed_over,
        "columns": {name: marks.table(name).dtype.names for name in TABLES},
        "pages": listings,
        "texts": len(marks.texts),
        "log": len(state.log),
    }
    put(HEAD, 0, json.dumps(head).encode())
    put(SUMMARY, 0, json.dumps(summary).encode())
    return head


def _shared(old: tuple, new: tuple) -> int:
    """How many leading items need no writing: all the old ones, since texts and logs only grow."""
    return len(old) if new[: len(old)] == old else 0


def _read_listing(listing: str) -> dict[int, int]:
    return dict(np.frombuffer(base64.b64decode(listing), _LISTING).tolist())


def _pack_entry(entry: LogEntry) -> bytes:
    changes = entry.edit.changes if entry.edit else {}
    packed = {name: [pack_rows(rows) for rows in pair] for name, pair in changes.items()}
    sizes = {name: [len(part) for part in pair] for name, pair in packed.items()}
    heading = json.dumps({name: getattr(entry, name) for name in _ENTRY_FIELDS} | {"rows": sizes})
    return b"".join([heading.encode(), b"\n", *(part for pair in packed.values() for part in pair)])


def _unpack_entry(body: bytes, empty: Annotations) -> LogEntry:
    at = body.index(b"\n") + 1
    fields, changes = json.loads(body[:at]), {}
    for name, (first, second) in fields.pop("rows").items():
        dtype, middle = empty.table(name).dtype, at + first
        before, at = unpack_rows(body[at:middle], dtype), middle + second
        changes[name] = before, unpack_rows(body[middle:at], dtype)
    return LogEntry(edit=Edit(changes) if fields["action"] == EDIT else None, **fields)


def read_contents(path: Path, database: sqlite3.Connection) -> Contents | None:
    """Through SQLite; None if anything at all is wrong, which leaves it to `salvage_contents`."""
    if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
        return None
    found: dict[str, dict[int, Item]] = {}
    for place in items.SQL_TABLES:
        found[place] = {}
        for row_id, sealed in database.execute(f"SELECT id, item FROM {place}"):
            item = items.unseal(sealed)
            if item is None or items.row_id(item.kind, item.number) != row_id:
                return None
            found[place][row_id] = item
    contents = _assemble(path, [item for place in found.values() for item in place.values()])
    if contents is None or not contents.is_whole or found["head"] != found["spare"]:
        return None
    return contents if read_revision(database) == contents.head["summary"]["revision"] else None


def salvage_contents(path: Path) -> Contents | None:
    """What a damaged file's bytes and the copy of its history hold; None without any head."""
    found = list(salvage_items(path))
    if (contents := _assemble(path, found + matching_items(path, found))) is not None:
        contents.damaged = True
    return contents


def _assemble(path: Path, found: Iterable[Item]) -> Contents | None:
    ordered = sorted(found, key=lambda item: item.save)
    latest = {(item.kind, item.number): item.body for item in ordered}
    by_checksum = {(item.kind, item.number, item.checksum): item.body for item in ordered}
    if (HEAD, 0) not in latest:
        return None
    head = json.loads(latest[HEAD, 0])
    empty = Annotations.empty(head["fs"])
    _refuse_if_newer(path, head, empty)
    contents = Contents(head)
    for body in (latest.get((TEXT, at)) for at in range(head["texts"])):
        contents.texts.append(json.loads(body) if body else None)
    for body in (latest.get((LOG_ENTRY, at)) for at in range(head["log"])):
        contents.log.append(_unpack_entry(body, empty) if body else None)
    for kind, name in enumerate(TABLES, FIRST_TABLE):
        pages = contents.pages[name] = {}
        for number, checksum in _read_listing(head["pages"].get(name, "")).items():
            body = by_checksum.get((kind, number, checksum))
            pages[number] = PackedPage.from_bytes(body, empty.table(name).dtype) if body else None
    return contents


def _refuse_if_newer(path: Path, head: Mapping[str, Any], empty: Annotations) -> None:
    """Saving a page again would drop the columns that this version does not know."""
    known = {name: set(empty.table(name).dtype.names or ()) for name in TABLES}
    unknown = any(set(names) - known.get(name, set()) for name, names in head["columns"].items())
    if unknown or head["format"] > items.FORMAT_VERSION:
        raise NewerReviewError(path, f"version {head['program']}")
