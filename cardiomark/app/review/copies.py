"""Orders the copies of one review by their own history. File times play no part."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cardiomark.app.review.errors import DamagedReviewError
from cardiomark.app.review.state import ReviewState
from cardiomark.app.review.store import ReviewStore
from cardiomark.app.review.summary import Summary


@dataclass(frozen=True, eq=False)
class Copy:
    """One file of a review, loaded."""

    store: ReviewStore
    state: ReviewState
    summary: Summary

    @property
    def path(self) -> Path:
        """Where the file is."""
        return self.store.path


def load_copies(paths: Sequence[Path]) -> tuple[list[Copy], list[DamagedReviewError]]:
    """Those that can be loaded or recovered, and the errors of those that cannot."""
    copies, ruined = [], []
    for path in paths:
        store = ReviewStore(path)
        try:
            copies.append(Copy(store, *store.load()))
        except DamagedReviewError as error:
            ruined.append(error)
    return copies, ruined


def leading_copies(copies: Sequence[Copy]) -> list[Copy]:
    """Those that no other supersedes, the one changed last first. Several have diverged."""

    def preference(copy: Copy) -> tuple[object, ...]:
        state = copy.state
        changes = len(state.changes_by_people)
        return copy.summary.edited_at, changes, not copy.store.damage, len(state.log)

    leading: list[Copy] = []
    for copy in sorted(copies, key=preference, reverse=True):
        if not any(other.state.supersedes(copy.state) for other in leading):
            leading = [other for other in leading if not copy.state.supersedes(other.state)]
            leading.append(copy)
    return leading
