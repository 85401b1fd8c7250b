"""Keeps the open review safe: failed saves, text being typed, other windows and other copies."""

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QApplication

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.saved_review import choose_copy
from cardiomark.app.review.location import WriterLock
from cardiomark.app.review.review import Review
from cardiomark.app.ui.commands.open_recording import ask_which_copy
from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.notices import Notices
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.status import StatusBar

_SAVE_TYPING_MS = 2000
_ASK_FOR_LOCK_MS = 1000


class ReviewGuard(QObject):
    """Tells the truth about saving in the status bar, and offers a way out of each trouble."""

    outdated = Signal()
    """The review should be opened again: another window let go of it, or another copy leads."""

    def __init__(self, session: Session, notices: Notices, status: StatusBar) -> None:
        super().__init__(session)
        self._session, self._notices, self._status = session, notices, status
        self._typing_timer = QTimer(self, singleShot=True, interval=_SAVE_TYPING_MS)
        self._typing_timer.timeout.connect(session.flushing)
        self._lock_timer = QTimer(self, interval=_ASK_FOR_LOCK_MS)
        self._lock_timer.timeout.connect(self._take_over_if_free)
        session.typing_changed.connect(self._follow_typing)
        session.changed.connect(self._show_saving)
        session.settled.connect(self._show_saving)

    def begin(self) -> None:
        """Say what opening the review found."""
        review = self._session.review
        if review.notices:
            choice = {"Choose a copy…": self._choose_copy} if review.other_copies else {}
            self._notices.post(
                "review", " ".join(review.notices), choice, urgent=review.recovered or bool(choice)
            )
        if review.read_only:
            text = "This review is open in another window. It is read-only here until that closes."
            self._notices.post("read-only", text, closable=False)
            self._lock_timer.start()

    def stop(self) -> None:
        """Before the review is closed, so that nothing opens it again."""
        self._typing_timer.stop()
        self._lock_timer.stop()

    def may_close(self) -> bool:
        """Save whatever is pending; if that fails, only the person can decide to lose it."""
        if self._save_everything():
            return True
        question = (
            f"Some edits are not saved: {self._session.save_problem}.\n\nTo keep them, cancel, "
            "then save them in your data folder, free some space, or export to HDF5 on another "
            "disk."
        )
        return prompts.ask_which(self._notices, question, ["Lose these edits"]) is not None

    def save_before_exit(self) -> None:
        """There is no one to ask, so edits that cannot go in their file go to the data folder."""
        if not self._save_everything():
            self._session.perform(Review.move_to_user_folder)

    def _save_everything(self) -> bool:
        session = self._session
        session.flushing.emit()
        if not session.review.is_saved:
            session.perform(Review.save)
        return not session.review.has_unsaved_edits

    def _follow_typing(self) -> None:
        if self._session.typing:
            self._typing_timer.start()
        else:
            self._typing_timer.stop()
        self._status.show_saving(self._session)

    def _show_saving(self) -> None:
        session = self._session
        self._status.show_saving(session)
        if not session.save_problem:
            self._notices.withdraw("saving")
            return
        text = f"{session.save_problem}. Your edits are still here; keep this window open."
        answers = {
            "Try again": lambda: session.perform(Review.save),
            "Save in my data folder": self._save_in_user_folder,
        }
        self._notices.post("saving", text, answers, urgent=True, closable=False)

    def _save_in_user_folder(self) -> None:
        session = self._session
        session.perform(Review.move_to_user_folder)
        if not session.save_problem:
            text = (
                f"The review is now kept in {session.review.path}. It is found again when you "
                "open this recording, even under another name."
            )
            self._notices.post("review", text)

    def _take_over_if_free(self) -> None:
        lock = WriterLock(self._session.recording.path, self._session.review.owner)
        is_free = not lock.taken_by_another
        lock.release()
        if is_free and QApplication.activeModalWidget() is None:
            self._lock_timer.stop()
            self.outdated.emit()

    def _choose_copy(self) -> None:
        session, review = self._session, self._session.review
        if not self.may_close():
            return
        chosen = ask_which_copy(self._notices, [review.summary, *review.other_copies])
        if chosen is None or chosen.path == review.path:
            return
        try:
            choose_copy(session.recording, chosen, review.reviewer)
        except CardiomarkError as error:
            session.failed.emit(f"Could not change to that copy: {error}")
        else:
            self.outdated.emit()
