"""All that a review holds, as one immutable value."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import Edit
from cardiomark.app.review.settings import Coverage

NEW, IN_PROGRESS, DONE = "new", "in progress", "done"
EDIT, UNDO, REDO, REMARK = "edit", "undo", "redo", "remark"
STARTED_FROM = "Started from the annotations"
"""How the edit that imports a set is described. It corrects nothing, so the record stays new."""


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True, eq=False)
class LogEntry:
    action: str
    """`EDIT`, `UNDO`, `REDO`, or `REMARK` for what cannot be undone, such as an analysis."""
    description: str
    reviewer: str
    sample: int | None = None
    edit: Edit | None = field(default=None, repr=False)
    time: str = field(default_factory=_now)


@dataclass(frozen=True, eq=False)
class ReviewState:
    marks: Annotations
    coverage: Coverage = field(default_factory=Coverage)
    log: tuple[LogEntry, ...] = ()
    comment: str = ""
    finished: bool = False

    @cached_property
    def stacks(self) -> tuple[list[LogEntry], list[LogEntry]]:
        """The edits that can be undone and those that can be redone, next one last."""
        done: list[LogEntry] = []
        undone: list[LogEntry] = []
        for entry in self.log:
            if entry.action == EDIT:
                done.append(entry)
                undone.clear()
            elif entry.action == UNDO:
                undone.append(done.pop())
            elif entry.action == REDO:
                done.append(undone.pop())
        return done, undone

    @property
    def status(self) -> str:
        if self.finished:
            return DONE
        edits = (entry.description for entry in self.log if entry.action == EDIT)
        touched = self.comment or any(not edit.startswith(STARTED_FROM) for edit in edits)
        return IN_PROGRESS if touched else NEW
