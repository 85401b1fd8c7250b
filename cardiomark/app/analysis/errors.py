"""How an analysis can end early."""

from cardiomark.app.errors import CardiomarkError


class AnalysisError(CardiomarkError):
    """The recording cannot be analysed with these settings."""


class CancelledError(Exception):
    """Unwinds a worker whose result is no longer wanted."""
