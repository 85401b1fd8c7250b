"""All that a review holds, as one immutable value."""

import hashlib
import json
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import Edit
from cardiomark.app.review.settings import Coverage

NEW, IN_PROGRESS, DONE = "new", "in progress", "done"
EDIT, UNDO, REDO, REMARK = "edit", "undo", "redo", "remark"
BARRIER = "barrier"
"""An entry that undo cannot pass: one lost to damage, or a change of the signal's size."""
STARTED_FROM = "Started from the annotations"
"""How the edit that imports a set is described. It corrects nothing, so the record stays new."""
COMMENTED, MARKED_DONE, REOPENED = "Changed the report's comment", "Marked as done", "Reopened"
CHOSE_COPY = "Chose this copy of the review"
_REMARKS_BY_PEOPLE = (COMMENTED, MARKED_DONE, REOPENED, CHOSE_COPY)


def utc_now() -> str:
    """The time as the log holds it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True, eq=False)
class LogEntry:
    """Who did what, and when."""

    action: str
    """`EDIT`, `UNDO`, `REDO`, `BARRIER`, or `REMARK` for what is no undo step, as analysis."""
    description: str
    reviewer: str
    sample: int | None = None
    edit: Edit | None = field(default=None, repr=False)
    time: str = field(default_factory=utc_now)
    token: str = field(default_factory=lambda: secrets.token_hex(4))
    """Tells like edits in two copies of a review apart. Format 1 has none."""


_Stack = list[LogEntry | None]


def _follow(entry: LogEntry, done: _Stack, undone: _Stack) -> LogEntry | None:
    """Update the stacks; return the edit that the entry makes, undoes or redoes, if it is known."""
    if entry.action == BARRIER:
        done.clear()
        undone.clear()
    elif entry.action == EDIT:
        done.append(entry)
        undone.clear()
        return entry
    elif entry.action in (UNDO, REDO):
        source, target = (done, undone) if entry.action == UNDO else (undone, done)
        target.append(source.pop() if source else None)
        return target[-1]
    return None


def _reachable(stack: _Stack) -> list[LogEntry]:
    """The entries above the last unknown one."""
    first = len(stack) - stack[::-1].index(None) if None in stack else 0
    return [entry for entry in stack[first:] if entry is not None]


def changes_in_order(log: Sequence[LogEntry]) -> Iterator[Edit]:
    """What each edit, undo and redo did to the rows."""
    done: _Stack = []
    undone: _Stack = []
    for entry in log:
        if (original := _follow(entry, done, undone)) and original.edit:
            yield original.edit.inverse() if entry.action == UNDO else original.edit


@dataclass(frozen=True, eq=False)
class ReviewState:
    """The marks, how they were analysed, and what people did to them."""

    marks: Annotations
    coverage: Coverage = field(default_factory=Coverage)
    log: tuple[LogEntry, ...] = ()
    comment: str = ""
    finished: bool = False
    passed_over: tuple[str, ...] = ()
    """The `history_digest` of each diverged copy over which a person chose this one."""

    @cached_property
    def stacks(self) -> tuple[list[LogEntry], list[LogEntry]]:
        """The edits that can be undone and those that can be redone, next one last."""
        done: _Stack = []
        undone: _Stack = []
        for entry in self.log:
            _follow(entry, done, undone)
        return _reachable(done), _reachable(undone)

    @cached_property
    def changes_by_people(self) -> list[LogEntry]:
        """The log without what the program can do again: analyses, and importing a set."""
        return [
            entry
            for entry in self.log
            if not (entry.action == EDIT and entry.description.startswith(STARTED_FROM))
            and (entry.action != REMARK or entry.description.startswith(_REMARKS_BY_PEOPLE))
        ]

    def history_digest(self, count: int | None = None) -> str:
        """Identifies `changes_by_people`, or the first `count` of them."""
        entries = self.changes_by_people[:count]
        fields = [(e.token, e.time, e.action, e.reviewer, e.description, e.sample) for e in entries]
        return hashlib.sha256(json.dumps(fields).encode()).hexdigest()[:24]

    def supersedes(self, other: "ReviewState") -> bool:
        """Whether this copy has all that people did in the other, or was chosen over it."""
        own = self.history_digest(len(other.changes_by_people))
        return other.history_digest() in (own, *self.passed_over)

    @property
    def status(self) -> str:
        """`NEW` until a person has changed something, and `DONE` once they say so."""
        if self.finished:
            return DONE
        edited = any(entry.action in (EDIT, BARRIER) for entry in self.changes_by_people)
        return IN_PROGRESS if edited or self.comment else NEW
