"""A second copy of a review's history in the data folder, for a file that is cut short.

It has no pages of marks, since recovery rebuilds a person's from the history.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from cardiomark.app.review import items
from cardiomark.app.review.items import HEAD, LOG_ENTRY, SUMMARY, TEXT, Item
from cardiomark.app.user_folder import user_folder

_GROWING = ((TEXT, "head"), (LOG_ENTRY, "history"))
_REPLACED = ((HEAD, "head"), (SUMMARY, "summary"))


def copy_path(review: Path) -> Path:
    """Named by a digest of the review's path, which may hold a patient's name."""
    digest = hashlib.sha256(os.fsencode(review.resolve())).hexdigest()
    return user_folder() / "histories" / f"{digest[:24]}.history"


def update_copy(review: Path, database: sqlite3.Connection, former_revision: str | None) -> None:
    """Follow a save. The edit is on the disk by now, so a failure here only leaves a stale copy."""
    path = copy_path(review)
    with suppress(OSError, sqlite3.Error):
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=0)) as copy, copy:
            copy.execute("PRAGMA synchronous = OFF")
            copy.execute("CREATE TABLE IF NOT EXISTS items (id INTEGER PRIMARY KEY, item BLOB)")
            query = "SELECT item FROM items WHERE id = ?"
            last = copy.execute(query, (items.row_id(SUMMARY, 0),)).fetchall()
            if former_revision is None or _revision(_unsealed(last)) != former_revision:
                copy.execute("DELETE FROM items")
            for kind, table in (*_GROWING, *_REPLACED):
                first, last_id = items.row_id(kind, 0), items.row_id(kind + 1, 0) - 1
                if (kind, table) in _GROWING:
                    query = "SELECT max(id) FROM items WHERE id BETWEEN ? AND ?"
                    first = copy.execute(query, (first, last_id)).fetchone()[0] or first
                query = f"SELECT id, item FROM {table} WHERE id BETWEEN ? AND ?"
                new = database.execute(query, (first, last_id))
                copy.executemany("INSERT OR REPLACE INTO items VALUES (?, ?)", new)


def matching_items(review: Path, salvaged: Sequence[Item]) -> list[Item]:
    """The copy's items, if it is of the very save that the damaged file's remains are from."""
    if (revision := _revision(salvaged)) is None or not (path := copy_path(review)).is_file():
        return []
    try:
        with closing(sqlite3.connect(path)) as copy:
            found = _unsealed(copy.execute("SELECT item FROM items").fetchall())
    except sqlite3.Error:
        return []  # recovery then reports what the file alone has lost
    return found if _revision(found) == revision else []


def _unsealed(rows: Sequence[tuple[object]]) -> list[Item]:
    return [item for (sealed,) in rows if (item := items.unseal(sealed))]


def _revision(found: Sequence[Item]) -> str | None:
    described = [item for item in found if item.kind in (SUMMARY, HEAD)]
    if not described:
        return None
    body = json.loads(max(described, key=lambda item: item.save).body)
    return body.get("summary", body)["revision"]
