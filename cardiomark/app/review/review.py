"""A recording under review: its present state, undo and redo, and saving."""

import getpass
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from cardiomark.app.recording.model import Recording
from cardiomark.app.review import location
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import Edit
from cardiomark.app.review.errors import EditError, SaveError
from cardiomark.app.review.fingerprint import Fingerprint
from cardiomark.app.review.state import (
    COMMENTED,
    EDIT,
    MARKED_DONE,
    REDO,
    REMARK,
    REOPENED,
    UNDO,
    LogEntry,
    ReviewState,
)
from cardiomark.app.review.store import ReviewStore
from cardiomark.app.review.summary import Subject, Summary, describe_review


def login_name() -> str:
    """Who edits are credited to until someone gives a name."""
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
        lock: location.WriterLock | None = None,
        read_only: bool = False,
        owner: str | None = None,
        from_export: bool = False,
    ) -> None:
        self.recording = recording
        self.state = state or ReviewState(Annotations.empty(recording.fs))
        self.fingerprint = fingerprint or Fingerprint("")
        self.read_only = read_only
        self.owner = owner
        """Whose review this is; None for the record's default review."""
        self.reviewer = owner or login_name()
        """Who the next changes are credited to."""
        self.blind = False
        """No automatic marks, annotation sets or other people's work may be shown. Not saved."""
        self.notices: tuple[str, ...] = ()
        """What opening found that a person should know: damage, other copies, a move."""
        self.recovered = False
        """Its file was damaged, as `notices` tells."""
        self.other_copies: tuple[Summary, ...] = ()
        """Copies of this review that have edits which it lacks."""
        self._from_export = from_export
        self._store = store
        self._lock = lock
        self._saved = self.state
        self._saving = threading.Lock()
        self._grouped: Annotations | None = None
        # Fixed now, because the recording's folder may be renamed while it is open.
        self._source = str(recording.path.absolute()) if recording.files else ""
        quick = self.fingerprint.quick
        self._user_path = location.in_user_folder(recording.path, quick, owner) if store else None

    @property
    def marks(self) -> Annotations:
        """The present annotations, with the edits so far of a group that is under way."""
        return self._grouped or self.state.marks

    @property
    def path(self) -> Path | None:
        """The file that it is saved in; None if it lives in memory only."""
        return self._store.path if self._store else None

    @property
    def summary(self) -> Summary:
        """What its file says of it once it is saved."""
        return Summary.from_json(self.path or Path(), describe_review(self.state, self._subject))

    @property
    def _subject(self) -> Subject:
        options = self.recording.options
        return Subject(self.fingerprint, options, self.owner, from_export=self._from_export)

    @property
    def is_saved(self) -> bool:
        """Whether the file has everything, the results of analysis included."""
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
        if edit.changes and self._grouped is not None:
            self._grouped = marks
        elif edit.changes:
            at = None if sample is None else int(sample)
            self._record(LogEntry(EDIT, description, self.reviewer, at, edit), marks=marks)
        return bool(edit.changes)

    @contextmanager
    def grouped(self, description: str, sample: int | None = None) -> Iterator[None]:
        """Make all the commits inside one undo step and one save. An exception discards them."""
        self._check_writable()
        outer, self._grouped = self._grouped, self.marks
        try:
            yield
            marks = self.marks
        finally:
            self._grouped = outer
        self.commit(description, marks, sample)

    def undo(self) -> LogEntry | None:
        """Revert the last edit, and return the log's entry for that; None if there is none."""
        return self._replay(UNDO, self.state.stacks[0])

    def redo(self) -> LogEntry | None:
        """Apply again the edit undone last, and return the log's entry; None if there is none."""
        return self._replay(REDO, self.state.stacks[1])

    def _replay(self, action: str, stack: list[LogEntry]) -> LogEntry | None:
        if self._grouped is not None:
            raise EditError("Nothing can be undone or redone within a group of edits")
        if not stack or (edit := stack[-1].edit) is None:
            return None
        original = stack[-1]
        marks = (edit.inverse() if action == UNDO else edit).applied_to(self.marks)
        entry = LogEntry(action, original.description, self.reviewer, original.sample)
        self._record(entry, marks=marks)
        return entry

    def set_comment(self, comment: str) -> None:
        """Set the text that the report prints as the reviewer's own."""
        if comment != self.state.comment:
            self.remark(COMMENTED, comment=comment)

    def set_finished(self, finished: bool) -> None:
        """Mark the review as done, or reopen it."""
        if finished != self.state.finished:
            self.remark(MARKED_DONE if finished else REOPENED, finished=finished)

    def remark(self, description: str, **changes: object) -> None:
        """Change fields of the state in a way that is logged but is no undo step."""
        self._record(LogEntry(REMARK, description, self.reviewer), **changes)

    def _check_writable(self) -> None:
        if self.read_only:
            raise EditError("This review is open in another window, so it is read-only here")

    def _record(self, entry: LogEntry, **changes: object) -> None:
        self._check_writable()
        log = (*self.state.log, entry)
        self.state = replace(self.state, log=log, **changes)  # type: ignore[arg-type]
        self.save()

    def save(self) -> None:
        """Write whatever the file lacks."""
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
            self._store.save(state, self._prepared_subject(self._store.path))
        self._saved = state

    def _prepared_subject(self, path: Path) -> Subject:
        """The data folder is made on need. A recording's folder that has gone never is."""
        if not self._user_path or path.parent != self._user_path.parent:
            return self._subject
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SaveError(f"{path} could not be written: {error.strerror}") from error
        return replace(self._subject, source=self._source)

    def move_to(self, path: Path, keep_as: str = "old") -> Path | None:
        """Save the whole review in a new file, and go on saving there.

        A file that is there already is kept, with `keep_as` added to its name, and is returned.
        """
        with self._saving:
            store, state = ReviewStore(path), self.state
            kept = store.save_anew(state, self._prepared_subject(path), keep_as)
            self._store, self._saved = store, state
        return kept

    def move_to_user_folder(self) -> None:
        """Go on in the data folder, where the review is found again by its signal."""
        assert self._user_path is not None
        self.move_to(self._user_path)

    def close(self) -> None:
        """Let other windows edit it. Everything acknowledged is saved already."""
        with self._saving:
            if self._lock is not None:
                self._lock.release()
