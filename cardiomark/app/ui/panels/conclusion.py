"""The reviewer's conclusion for the report, and the sign-off."""

from PySide6.QtWidgets import QCheckBox, QPlainTextEdit, QSizePolicy, QWidget

from cardiomark.app.review.review import Review
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import column


class Conclusion(QWidget):
    """Several can be open at once: each commits when the session flushes, and the others follow."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._edited = False
        self.comment = QPlainTextEdit(session.review.state.comment, tabChangesFocus=True)
        self.comment.setPlaceholderText("Conclusion for the report")
        self.comment.setReadOnly(session.review.read_only)
        self.comment.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.comment.setMinimumHeight(self.fontMetrics().height() + 12)
        self.finished = QCheckBox("The review is done")
        self.finished.setToolTip("Signs the report with your name and the time (Ctrl+D)")
        self.setLayout(column((self.comment, 1), self.finished, spacing=4))
        self.comment.textChanged.connect(self._begin_typing)
        self.finished.clicked.connect(self._sign)
        session.flushing.connect(self._commit)
        session.changed.connect(self._follow_review)
        self._follow_review()

    def _begin_typing(self) -> None:
        if self.comment.toPlainText() != self._session.review.state.comment:
            self._edited = True
            self._session.set_typing(True)

    def _commit(self) -> None:
        if self._edited:
            self._edited = False
            self._session.perform(Review.set_comment, self.comment.toPlainText())
            self._session.set_typing(False)

    def _sign(self, done: bool) -> None:
        self._session.flushing.emit()  # or the signature would be older than the words above it
        self._session.perform(Review.set_finished, done)
        self._follow_review()

    def _follow_review(self) -> None:
        state = self._session.review.state
        self.finished.setChecked(state.finished)
        if not self._edited and self.comment.toPlainText() != state.comment:
            self.comment.setPlainText(state.comment)
