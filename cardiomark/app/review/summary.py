"""What a review file says of itself, for choosing among files without loading them."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.review.fingerprint import Fingerprint
from cardiomark.app.review.state import CHOSE_COPY, EDIT, NEW, ReviewState, utc_now

RECORD_LABELS = "record_labels"
"""The attribute that lists the labels of the whole record."""


@dataclass(frozen=True)
class Subject:
    """Which signal a review is of, and whose review it is."""

    fingerprint: Fingerprint = field(default_factory=lambda: Fingerprint(""))
    options: ReadOptions = field(default_factory=ReadOptions)
    owner: str | None = None
    source: str = ""
    """The recording's path. Only files in the data folder hold it, since others get shared."""
    from_export: bool = False

    @property
    def source_exists(self) -> bool:
        """Whether the recording is known to be still where it was."""
        return os.access(self.source, os.F_OK)


@dataclass(frozen=True)
class Summary:
    """A review's status and authorship, as of its last save."""

    path: Path
    status: str = NEW
    analysed: bool = False
    record_labels: tuple[str, ...] = ()
    edits: int = 0
    editors: tuple[str, ...] = ()
    """All who changed something, in the order in which they began."""
    edited_by: str = ""
    edited_at: str = ""
    """ISO 8601 in UTC, of the last change by a person; empty if there is none."""
    saved_at: str = ""
    problem: str = ""
    """Why the file cannot be read, in a listing that must go on without it."""
    saved_subject: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def owner(self) -> str | None:
        """Whose review it is; None for the record's default review."""
        return self.saved_subject.get("owner")

    @property
    def subject(self) -> Subject:
        """Made on demand, since a worklist does not need it."""
        saved = dict(self.saved_subject)
        fingerprint = Fingerprint(**saved.pop("fingerprint", {"quick": ""}))
        return Subject(fingerprint, ReadOptions(**saved.pop("options", {})), **saved)

    @property
    def authorship(self) -> str:
        """Such as "12 edits, last changed by Anna on 2024-05-01 at 14:02:11", in local time."""
        if not self.edited_at:
            return "no edits"
        when = datetime.fromisoformat(self.edited_at).astimezone()
        edits = "1 edit" if self.edits == 1 else f"{self.edits:,} edits"
        return f"{edits}, last changed by {self.edited_by} on {when:%Y-%m-%d at %H:%M:%S}"

    @classmethod
    def from_json(cls, path: Path, saved: Mapping[str, Any]) -> "Summary":
        """The inverse of `describe_review`."""
        return cls(
            path,
            saved["status"],
            saved["analysed"],
            tuple(saved["record_labels"]),
            saved["edits"],
            tuple(saved["editors"]),
            saved["edited_by"],
            saved["edited_at"],
            saved["saved_at"],
            saved_subject=saved["subject"],
        )


def describe_review(state: ReviewState, subject: Subject) -> dict[str, Any]:
    """The JSON that `Summary.from_json` reads."""
    changes = [
        entry
        for entry in state.changes_by_people
        # Choosing a copy does not make its edits one's own.
        if entry.reviewer and not entry.description.startswith(CHOSE_COPY)
    ]
    return {
        "status": state.status,
        "analysed": state.coverage.complete,
        "record_labels": state.marks.attribute(RECORD_LABELS, []),
        "edits": sum(entry.action == EDIT for entry in changes),
        "editors": list(dict.fromkeys(entry.reviewer for entry in changes)),
        "edited_by": changes[-1].reviewer if changes else "",
        "edited_at": changes[-1].time if changes else "",
        "saved_at": utc_now(),
        "subject": asdict(subject),
    }
