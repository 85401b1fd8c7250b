"""Where a recording's review file is, and who may write to it."""

import hashlib
import os
import sqlite3
import tempfile
from pathlib import Path

from cardiomark.app.review.store import holds_review
from cardiomark.app.user_folder import user_folder

SUFFIX = ".review"


def _tag(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12]


def beside_recording(source: Path) -> Path:
    """A single file keeps its extension, so that `a.edf` and `a.csv` do not share a review."""
    return source.with_name((source.stem if source.suffix == ".hea" else source.name) + SUFFIX)


def in_user_folder(source: Path) -> Path:
    """A recording without a file, such as a demo, has a relative path that is only a name."""
    tag = _tag(source) if source.exists() else "built-in"
    return user_folder() / "reviews" / f"{source.stem[:80]}-{tag}{SUFFIX}"


def find_review(source: Path) -> Path | None:
    """The recording's review file; the one saved last if both places have one."""
    places = [in_user_folder(source), *([beside_recording(source)] if source.exists() else [])]
    found = [path for path in places if holds_review(path)]
    return max(found, key=lambda path: path.stat().st_mtime_ns, default=None)


def is_writable(path: Path) -> bool:
    """SQLite needs the folder too, for its journal. Trying beats asking on a network share."""
    try:
        with tempfile.TemporaryFile(dir=path.parent):
            return not path.exists() or os.access(path, os.W_OK)
    except OSError:
        return False


class WriterLock:
    """Lets one window at a time edit a recording. The system frees it if the process dies.

    It is a courtesy between a user's own windows. Writers on other machines are stopped by the
    revision check in each save.
    """

    def __init__(self, source: Path) -> None:
        self._database: sqlite3.Connection | None = None
        self.taken_by_another = False
        try:
            folder = user_folder() / "locks"
            folder.mkdir(parents=True, exist_ok=True)
            path = folder / in_user_folder(source).with_suffix(".lock").name
            self._database = sqlite3.connect(path, timeout=0, check_same_thread=False)
            self._database.execute("PRAGMA journal_mode = OFF")
            self._database.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            self.release()
            self.taken_by_another = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY

    def release(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None
