"""The error that users see."""


class CardiomarkError(Exception):
    """A fault that the user can act on. Its text is one line with the cause and the remedy."""
