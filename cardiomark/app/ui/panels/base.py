"""A panel that costs nothing while it is hidden."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from cardiomark.app.ui.session import Session


class Panel(QWidget):
    """It is refreshed when it appears, and after each edit while it is on screen."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        session.settled.connect(self.refresh_if_shown)

    def refresh(self) -> None:
        """Show the review as it now stands."""
        raise NotImplementedError

    def refresh_if_shown(self) -> None:
        """Connect signals to this, so that a hidden panel does no work."""
        if self.isVisible():
            self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        """Catch up with what changed while it was hidden."""
        super().showEvent(event)
        self.refresh()
