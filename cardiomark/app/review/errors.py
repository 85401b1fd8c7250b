"""What can go wrong with a review."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cardiomark.app.errors import CardiomarkError

if TYPE_CHECKING:
    from cardiomark.app.review.summary import Summary


class ReviewError(CardiomarkError):
    """A review file cannot be opened. It is left as it is."""


class SignalChangedError(ReviewError):
    """The review was made for other samples than the recording now holds."""


class NewerReviewError(ReviewError):
    """A later release wrote it, with things that this one would lose."""

    def __str__(self) -> str:
        path, which = self.args
        return f"{path} was written by a newer Cardiomark ({which}); update Cardiomark to open it"


class DamagedReviewError(ReviewError):
    """Nothing can be recovered from the file. The arguments are its path and the cause."""

    def __str__(self) -> str:
        path, cause = self.args
        return (
            f"{path} cannot be read as a review: {cause}; restore it from a backup, or move it "
            "away to start a new one"
        )


class DivergedError(ReviewError):
    """Copies of one review each have edits that the others lack, and a person must choose."""

    def __init__(self, copies: Sequence["Summary"]) -> None:
        super().__init__(copies)
        self.copies = tuple(copies)
        """The one changed last comes first."""

    def __str__(self) -> str:
        listed = " and ".join(f"{copy.path} ({copy.authorship})" for copy in self.copies)
        return f"{listed} have diverged; open the recording in the window to choose between them"


class SaveError(CardiomarkError):
    """A change is in memory but not yet in the review file. The next save tries it again."""


class EditError(CardiomarkError):
    """An edit is impossible, and nothing was changed."""
