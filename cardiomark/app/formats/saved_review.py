"""Opens a recording together with its review."""

from enum import Enum, auto
from pathlib import Path

from cardiomark.app.formats.exported_review import restore_export
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions, Recording
from cardiomark.app.review import location
from cardiomark.app.review.errors import ReviewError, SignalChangedError
from cardiomark.app.review.fingerprint import take_fingerprint
from cardiomark.app.review.review import Review, set_aside
from cardiomark.app.review.store import ReviewStore, read_summary


class IfChanged(Enum):
    """What to do with a review that was made for other samples."""

    REFUSE = auto()
    APPLY = auto()
    START_ANEW = auto()


def open_as_reviewed(path: Path, options: ReadOptions) -> Recording:
    """Open a recording with the rate and unit that its review was made with, unless given."""
    if options == ReadOptions():
        try:
            recording = open_recording(path)
        except ChoiceNeededError:
            if (found := location.find_review(path)) is None:
                raise
            return open_recording(path, read_summary(found).options)
        if (found := location.find_review(recording.path)) is None:
            return recording
        if (options := read_summary(found).options) == recording.options:
            return recording
    return open_recording(path, options)


def load_review(recording: Recording) -> Review | None:
    """The saved review, or the one that an export carries, for reading only."""
    if (path := location.find_review(recording.path)) is None:
        state = restore_export(recording)
        return None if state is None else Review(recording, state, read_only=True)
    state, summary = ReviewStore(path).load()
    if not summary.fingerprint.matches(recording):
        raise _changed(path)
    return Review(recording, state, fingerprint=summary.fingerprint, read_only=True)


def open_review(recording: Recording, if_changed: IfChanged = IfChanged.REFUSE) -> Review:
    """The recording's review, to edit; a new one is not written until it has something to keep."""
    lock = location.WriterLock(recording.path)
    try:
        return _open_locked(recording, lock, if_changed)
    except BaseException:
        lock.release()
        raise


def _open_locked(recording: Recording, lock: location.WriterLock, if_changed: IfChanged) -> Review:
    state, fingerprint = None, take_fingerprint(recording)
    store = ReviewStore(location.find_review(recording.path) or _new_place(recording))
    if location.find_review(recording.path):
        state, summary = store.load()
        if summary.fingerprint.matches(recording):
            fingerprint = summary.fingerprint
        elif if_changed is IfChanged.REFUSE or lock.taken_by_another:
            raise _changed(store.path)
        elif if_changed is IfChanged.START_ANEW:
            if location.is_writable(store.path):
                set_aside(store.path)
            state, store = None, ReviewStore(_new_place(recording))
        elif state.marks.fs != recording.fs:
            raise ReviewError(f"{store.path} was made at {state.marks.fs:g} Hz, so it cannot apply")
    must_move = state is not None and not location.is_writable(store.path)
    review = Review(
        recording,
        state or restore_export(recording),
        store=store,
        fingerprint=fingerprint,
        lock=lock,
        read_only=lock.taken_by_another,
    )
    if must_move and not review.read_only:
        review.move_to(location.in_user_folder(recording.path))
    return review


def _new_place(recording: Recording) -> Path:
    beside = location.beside_recording(recording.path)
    if recording.files and location.is_writable(beside):
        return beside
    return location.in_user_folder(recording.path)


def _changed(path: Path) -> SignalChangedError:
    return SignalChangedError(
        f"{path} was made for a different signal: the recording, or its rate or unit, has changed "
        "since; restore the original, or open it in the window to choose what to do"
    )
