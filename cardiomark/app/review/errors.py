"""What can go wrong with a review."""

from cardiomark.app.errors import CardiomarkError


class ReviewError(CardiomarkError):
    """A review file cannot be opened. It is left as it is."""


class SignalChangedError(ReviewError):
    """The review was made for other samples than the recording now holds."""


class SaveError(CardiomarkError):
    """A change is in memory but not yet in the review file. The next save tries it again."""


class EditError(CardiomarkError):
    """An edit is impossible, and nothing was changed."""
