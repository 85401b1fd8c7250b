"""Which median beat the window shows."""

from PySide6.QtCore import QObject, QTimer, Signal

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.findings.interval_figures import is_resting
from cardiomark.app.findings.median_beats import (
    MedianBeat,
    TemplateKey,
    median_beat,
    templates_around,
)
from cardiomark.app.ui.session import Session

_AFTER_SCROLLING_MS = 150


class MedianBeatSource(QObject):
    """That of the whole of a resting ECG, or of the half minute on the page of a longer one."""

    changed = Signal()
    """The page moved or another template was chosen. Edits are announced by the session."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._template: TemplateKey | None = None
        self._at: int | None = None
        self.is_whole = is_resting(session.recording)
        self._scrolled = QTimer(self, singleShot=True, interval=_AFTER_SCROLLING_MS)
        self._scrolled.timeout.connect(self._follow_page)
        if not self.is_whole:
            self._follow_page()
            session.view.changed.connect(self._scrolled.start)

    def _follow_page(self) -> None:
        if (at := sum(self._session.view.page) // 2) != self._at:
            self._at = at
            self.changed.emit()

    @property
    def templates(self) -> dict[TemplateKey, int]:
        """Those that can be chosen here, with their numbers of beats; the dominant one first."""
        return templates_around(self._session.marks, self._at)

    @property
    def beat(self) -> MedianBeat | None:
        """Of the chosen template if it has beats here, or else of the dominant one."""
        session = self._session
        template = self._template if self._template in self.templates else None
        try:
            return median_beat(session.recording, session.marks, self._at, template)
        except CardiomarkError as error:
            session.failed.emit(str(error))
            return None

    def choose(self, template: TemplateKey) -> None:
        """Show another template's median beat."""
        self._template = template
        self.changed.emit()
