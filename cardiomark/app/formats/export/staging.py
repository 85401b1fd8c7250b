"""Makes a set of files appear whole or not at all."""

import os
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from cardiomark.app.durability import sync_file, sync_folder
from cardiomark.app.formats.export.errors import ExportError


@contextmanager
def draft_folder(folder: Path, name: str) -> Iterator[Path]:
    """An empty hidden folder to write in. What a killed export of this name left is removed."""
    home = folder / f".{name}.part"
    home.mkdir(parents=True, exist_ok=True)
    lock = _lock(home / "lock", folder / name)
    try:
        with closing(lock):
            for part in ("new", "old"):
                shutil.rmtree(home / part, ignore_errors=True)
                (home / part).mkdir()
            yield home / "new"
    finally:
        shutil.rmtree(home, ignore_errors=True)


def _lock(path: Path, export: Path) -> sqlite3.Connection:
    """SQLite's lock is portable, and the system frees it if the process dies."""
    path.touch()
    database = sqlite3.connect(path, timeout=0)
    try:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        # Any other error is a file system without locks, which is no reason not to export.
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            database.close()
            raise ExportError(f"{export} is being exported already; wait for that to end") from None
    return database


def publish(draft: Path, targets: Sequence[Path]) -> list[Path]:
    """Replace the targets by their drafts; one that has no draft is removed.

    The first target leaves first and arrives last, so a WFDB header is there only with all the
    files of its record, and old and new files are never there together.
    """
    written = [target for target in targets if (draft / target.name).exists()]
    for target in written:
        sync_file(draft / target.name)
    moves = [(t, draft.with_name("old") / t.name) for t in targets if os.path.lexists(t)]
    moves += [(draft / target.name, target) for target in reversed(written)]
    done = []
    try:
        for source, destination in moves:
            source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise
    sync_folder(targets[0].parent)
    return written
