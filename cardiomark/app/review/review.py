"""A recording under review: its present state, undo and redo, and saving."""

import getpass
import threading
from dataclasses import replace
from pathlib import Path

from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import Edit
from cardiomark.app.review.errors import EditError, SaveError
from cardiomark.app.review.fingerprint import Fingerprint
from cardiomark.app.review.location import WriterLock
from cardiomark.app.review.state import EDIT, REDO, REMARK, UNDO, LogEntry, ReviewState
from cardiomark.app.review.store import ReviewStore


def login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"


class Review:
    """Changed by one thread only; other threads work on its immutable `state`.

    Each change by a person is saved before its method returns. If saving fails the method raises
    `SaveError`, the change stays in `state`, and the next save includes it.
    """

    def __init__(
        self,
        recording: Recording,
        state: ReviewState | None = None,
        *,
        store: ReviewStore | None = None,
        fingerprint: Fingerprint | None = None,
        lock: WriterLock | None = None,
        read_only: bool = False,
    ) -> None:
        self.recording = recording
        self.state = state or ReviewState(Annotations.empty(recording.fs))
        self.fingerprint = fingerprint or Fingerprint("")
        self.read_only = read_only
        self.reviewer = login_name()
        self._store = store
        self._lock = lock
        self._saved = self.state
        self._saving = threading.Lock()

    @property
    def marks(self) -> Annotations:
        return self.state.marks

    @property
    def path(self) -> Path | None:
        return self._store.path if self._store else None

    @property
    def is_saved(self) -> bool:
        return self._saved is self.state

    @property
    def has_unsaved_edits(self) -> bool:
        """Of a person's work. Unsaved analysis does not count, since it can be done again."""
        saved, state = self._saved, self.state
        edited = any(entry.action != REMARK for entry in state.log[len(saved.log) :])
        return edited or (saved.comment, saved.finished) != (state.comment, state.finished)

    def commit(self, description: str, marks: Annotations, sample: int | None = None) -> bool:
        """Make `marks` the present annotations, as one undo step; false if they are the same."""
        edit = Edit.between(self.marks, marks)
        if edit.changes:
            at = None if sample is None else int(sample)
            self._record(LogEntry(EDIT, description, self.reviewer, at, edit), marks=marks)
        return bool(edit.changes)

    def undo(self) -> LogEntry | None:
        return self._replay(UNDO, self.state.stacks[0])

    def redo(self) -> LogEntry | None:
        return self._replay(REDO, self.state.stacks[1])

    def _replay(self, action: str, stack: list[LogEntry]) -> LogEntry | None:
        if not stack or (edit := stack[-1].edit) is None:
            return None
        original = stack[-1]
        marks = (edit.inverse() if action == UNDO else edit).applied_to(self.marks)
        entry = LogEntry(action, original.description, self.reviewer, original.sample)
        self._record(entry, marks=marks)
        return entry

    def set_comment(self, comment: str) -> None:
        if comment != self.state.comment:
            self.remark("Changed the report's comment", comment=comment)

    def set_finished(self, finished: bool) -> None:
        if finished != self.state.finished:
            self.remark("Marked as done" if finished else "Reopened", finished=finished)

    def remark(self, description: str, **changes: object) -> None:
        """Change fields of the state in a way that is logged but is no undo step."""
        self._record(LogEntry(REMARK, description, self.reviewer), **changes)

    def _record(self, entry: LogEntry, **changes: object) -> None:
        if self.read_only:
            raise EditError("This review is open in another window, so it is read-only here")
        log = (*self.state.log, entry)
        self.state = replace(self.state, log=log, **changes)  # type: ignore[arg-type]
        self.save()

    def save(self) -> None:
        with self._saving:
            self._save_latest()

    def save_pending(self) -> None:
        """Safe in any thread. It takes the state under the lock, so never saves an older one."""
        with self._saving:
            if not self.is_saved:
                self._save_latest()

    def _save_latest(self) -> None:
        state = self.state
        if self._store is not None and not self.read_only:
            self._store.save(state, self.fingerprint, self.recording.options)
        self._saved = state

    def move_to(self, path: Path) -> None:
        """Save the whole review in another file, and go on saving there."""
        draft = path.with_name(path.name + ".part")
        store = ReviewStore(draft)
        try:
            draft.unlink(missing_ok=True)
            store.save(self.state, self.fingerprint, self.recording.options)
            if path.exists():
                set_aside(path)
            store.path = draft.replace(path)
        except OSError as error:
            raise SaveError(f"{path} could not be written: {error.strerror}") from error
        with self._saving:
            self._store, self._saved = store, self.state

    def close(self) -> None:
        with self._saving:
            if self._lock is not None:
                self._lock.release()


def set_aside(path: Path) -> Path:
    """Rename a review file so that it is kept but no longer found."""
    number = 1
    while (backup := path.with_name(f"{path.name}.old{number}")).exists():
        number += 1
    return path.rename(backup)
