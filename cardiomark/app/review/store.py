"""The review file: SQLite, with one transaction for each save."""

import filecmp
import itertools
import json
import os
import secrets
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cardiomark.app.durability import replace_durably, sync_folder
from cardiomark.app.review import format1, format2, items
from cardiomark.app.review.contents import Contents
from cardiomark.app.review.errors import (
    DamagedReviewError,
    NewerReviewError,
    ReviewError,
    SaveError,
)
from cardiomark.app.review.history_copy import update_copy
from cardiomark.app.review.recovery import recover
from cardiomark.app.review.salvage import peek_summary
from cardiomark.app.review.state import ReviewState
from cardiomark.app.review.summary import Subject, Summary

_HIGHEST_LIKELY_FORMAT = 99  # above this, the number itself is damaged


class ReviewStore:
    """Writes only what changed since the last successful save."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage = ""
        """What `load` found to be affected, in sentences; empty if the file is sound."""
        self._saved: tuple[ReviewState, format2.Head] | None = None
        self._subject: Subject | None = None

    def load(self) -> tuple[ReviewState, Summary]:
        """Verify and read the whole file, recovering what can be if it is damaged."""
        contents = _read_contents(self.path)
        try:
            return self._take(contents)
        except format1.MISREAD as error:
            if contents.head["format"] > 1:  # its checksums hold, so the fault is ours
                raise
            raise DamagedReviewError(self.path, "it is damaged") from error

    def _take(self, contents: Contents) -> tuple[ReviewState, Summary]:
        if contents.damaged:
            state, losses = recover(contents)
            self.damage = " ".join(losses) or "All of its contents were recovered."
        else:
            state = contents.as_state()
        head = contents.head
        if head["format"] == 1:
            head["summary"] = format1.describe(head, state)
        summary = Summary.from_json(self.path, head["summary"])
        self._saved, self._subject = (state, head), summary.subject
        return state, summary

    def save(self, state: ReviewState, subject: Subject) -> None:
        """On return it is on the disk. Raises `SaveError` rather than undo another's save."""
        with _writing(self.path):
            if self._saved is None:
                self._create(state, subject, replacing=False)
            elif state is not self._saved[0] or subject != self._subject:
                self._update(state, subject, self._saved)

    def save_anew(self, state: ReviewState, subject: Subject, keep_as: str) -> Path | None:
        """Write a whole new file. One that is there is kept, as by `keep_copy`, and returned."""
        with _writing(self.path):
            return self._create(state, subject, self.path.exists(), keep_as)

    def _create(
        self, state: ReviewState, subject: Subject, replacing: bool, keep_as: str = ""
    ) -> Path | None:
        """Through a draft, so that no crash leaves an empty or partial review."""
        with _draft_beside(self.path) as draft:
            with items.connected(draft) as database:
                database.execute(f"PRAGMA page_size = {items.SQLITE_PAGE_BYTES}")
                database.execute("PRAGMA journal_mode = OFF")
                database.execute("BEGIN")
                format2.create_tables(database)
                head = format2.write_changes(database, state, subject, None)
                database.execute("COMMIT")
            kept = keep_copy(self.path, keep_as) if replacing else None
            if replacing or not self.path.exists():
                # SQLite would play the journal of a former file into the new one.
                _journal_of(self.path).unlink(missing_ok=True)
            if replacing:
                replace_durably(draft, self.path)
            else:
                rename_without_replacing(draft, self.path)
        self._saved, self._subject = (state, head), subject
        if state.changes_by_people:
            with suppress(sqlite3.Error), items.connected(self.path) as database:
                update_copy(self.path, database, None)
        return kept

    def _update(
        self, state: ReviewState, subject: Subject, saved: tuple[ReviewState, format2.Head]
    ) -> None:
        migrating = saved[1]["format"] == 1
        if migrating:
            keep_copy(self.path, "original")
        with items.connected(self.path) as database:
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN IMMEDIATE")
            if not _is_as_saved(database, saved[1]):
                raise _changed_elsewhere(self.path)
            if migrating:
                for name in ("meta", "texts", "pages", "log", "changes"):
                    database.execute(f"DROP TABLE {name}")
                format2.create_tables(database)
            head = format2.write_changes(database, state, subject, None if migrating else saved)
            database.execute("COMMIT")
            self._saved, self._subject = (state, head), subject
            if state.changes_by_people:
                former = None if migrating else saved[1]["summary"]["revision"]
                update_copy(self.path, database, former)
            if migrating:
                # The edit is saved by now; this only makes the file smaller and quicker to list.
                with suppress(sqlite3.OperationalError):
                    database.execute("VACUUM")


def _is_as_saved(database: sqlite3.Connection, head: format2.Head) -> bool:
    if database.execute("PRAGMA user_version").fetchone()[0] != head["format"]:
        return False
    if head["format"] == 1:
        return format1.read_revision(database) == head["revision"]
    return format2.read_revision(database) == head["summary"]["revision"]


def _changed_elsewhere(path: Path) -> SaveError:
    return SaveError(f"{path} was changed by another window, so it was left as it is")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError as error:
        raise _changed_elsewhere(path) from error
    except (sqlite3.Error, OSError) as error:
        cause = getattr(error, "strerror", None) or error
        if not os.access(path.parent, os.F_OK):
            cause = "its folder has been moved, renamed or disconnected"
        raise SaveError(f"{path} could not be written: {cause}") from error


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".review-{secrets.token_hex(6)}.part")
    draft.touch(exist_ok=False)  # with the user's umask, which may let colleagues write
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def rename_without_replacing(path: Path, target: Path) -> None:
    """Raises `FileExistsError` if someone else has just made the target."""
    try:
        os.link(path, target)
    except FileExistsError:
        raise
    except OSError:  # FAT and some shares have no links
        if target.exists():
            raise FileExistsError(target) from None
        path.rename(target)
    path.unlink(missing_ok=True)
    sync_folder(target.parent)


def keep_copy(path: Path, reason: str) -> Path:
    """Copy `NAME.review` to such as `NAME.review.old1`, unless the same bytes are kept already."""
    with items.file_lock(path):
        for number in itertools.count(1):
            kept = path.with_name(f"{path.name}.{reason}{number}")
            if not kept.exists():
                break
            if filecmp.cmp(path, kept, shallow=False):
                return kept
        with _draft_beside(path) as draft:
            shutil.copyfile(path, draft)
            replace_durably(draft, kept)
    return kept


def set_aside(path: Path, reason: str = "old") -> Path:
    """Keep a review file under a name where it is no longer found, and return that name."""
    with _writing(path):
        kept = keep_copy(path, reason)
        path.unlink()
        sync_folder(path.parent)
    return kept


def read_summary(path: Path) -> Summary:
    """Quick: one small read, unless the file is damaged or of format 1."""
    try:
        item = peek_summary(path)
    except OSError as error:
        raise _unreadable(path, error.strerror) from error
    if item is not None and item.kind == items.SUMMARY:
        return Summary.from_json(path, json.loads(item.body.decode()))
    # Whatever goes wrong here, loading meets it again and recovers or reports it.
    with suppress(sqlite3.Error, *format1.MISREAD), items.connected(path) as database:
        if database.execute("PRAGMA user_version").fetchone() == (1,):
            return Summary.from_json(path, format1.read_summary(database))
    return ReviewStore(path).load()[1]


def _read_contents(path: Path) -> Contents:
    try:
        contents = _read_through_sqlite(path) or format2.salvage_contents(path)
        is_empty = not path.stat().st_size
    except (sqlite3.Error, OSError) as error:
        raise _unreadable(path, getattr(error, "strerror", None) or error) from error
    if contents is None:
        raise DamagedReviewError(path, "it is empty" if is_empty else "it is damaged or no review")
    return contents


def _read_through_sqlite(path: Path) -> Contents | None:
    """None if the file is damaged."""
    try:
        with items.connected(path) as database:
            database.execute("BEGIN")
            if database.execute("PRAGMA application_id").fetchone()[0] != items.APPLICATION_ID:
                return None
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if items.FORMAT_VERSION < version <= _HIGHEST_LIKELY_FORMAT:
                raise NewerReviewError(path, f"review format {version}")
            if version == 1:
                return format1.read_contents(database)
            return format2.read_contents(path, database) if version == 2 else None
    except (sqlite3.DatabaseError, *format1.MISREAD) as error:
        if not items.is_damage(error):
            raise
        return None


def _unreadable(path: Path, cause: object) -> ReviewError:
    return ReviewError(f"{path} cannot be read ({cause}); check the access to it, and try again")
