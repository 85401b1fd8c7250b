"""Opens a recording together with its review."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path

from cardiomark.app.formats.exported_review import is_export, restore_export
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions, Recording, RecordingError
from cardiomark.app.review import location
from cardiomark.app.review.copies import Copy, leading_copies, load_copies
from cardiomark.app.review.errors import (
    DamagedReviewError,
    DivergedError,
    ReviewError,
    SaveError,
    SignalChangedError,
)
from cardiomark.app.review.fingerprint import Fingerprint, take_fingerprint
from cardiomark.app.review.resizing import fitted_to, history_fits
from cardiomark.app.review.review import Review
from cardiomark.app.review.search import Found, Search
from cardiomark.app.review.state import BARRIER, CHOSE_COPY, REMARK, LogEntry
from cardiomark.app.review.store import (
    ReviewStore,
    read_summary,
    rename_without_replacing,
    set_aside,
)
from cardiomark.app.review.summary import Summary


class IfChanged(Enum):
    """What to do with a review that was made for other samples, or is damaged beyond recovery."""

    REFUSE = auto()
    APPLY = auto()
    START_ANEW = auto()


def open_as_reviewed(path: Path, options: ReadOptions, reviewer: str | None = None) -> Recording:
    """Open a recording with the read options that its review was made with, unless given."""
    if options != ReadOptions():
        return open_recording(path, options)
    try:
        recording = open_recording(path)
    except ChoiceNeededError:
        if (reviewed := _with_saved_options(path, None, reviewer)) is None:
            raise
        return reviewed
    return _with_saved_options(recording.path, recording.options, reviewer) or recording


def _with_saved_options(
    path: Path, tried: ReadOptions | None, reviewer: str | None
) -> Recording | None:
    search = Search()
    found = search.by_name(path)
    summaries = []
    for file in found.get(location.owner_key(reviewer)) or next(iter(found.values()), ()):
        try:
            summaries.append(read_summary(file))
        except ReviewError:
            continue  # opening the review reports it
    if summaries:
        options = max(summaries, key=lambda summary: summary.saved_at).subject.options
        return None if options == tried else open_recording(path, options)
    for subject in (summary.subject for summary in search.possibly_moved(path)):
        if subject.options not in (tried, ReadOptions()):
            try:
                recording = open_recording(path, subject.options)
            except RecordingError:
                continue  # so it is another recording's review
            if take_fingerprint(recording).quick == subject.fingerprint.quick:
                return recording
    return None


def review_files(recording: Recording, search: Search, fingerprint: Fingerprint) -> Found:
    """Everyone's reviews of a recording, by its name and by its signal."""
    found = search.by_name(recording.path)
    moved = search.by_signal(recording.path, fingerprint.quick, is_export(recording))
    for key, paths in moved.items():
        found[key] = list(dict.fromkeys([*found.get(key, ()), *paths]))
    return found


@dataclass(frozen=True)
class _Copies:
    """All the files of one reviewer's review of a recording."""

    matching: list[Copy]
    changed: list[Copy]
    """Under the recording's name, but made for other samples."""
    ruined: list[DamagedReviewError]
    named: list[Path]
    """The files that were found without the signal's help."""

    @classmethod
    def find(cls, recording: Recording, fingerprint: Fingerprint, owner: str | None) -> "_Copies":
        """Load them all, and tell which are for these samples."""
        search, key = Search(), location.owner_key(owner)
        named = search.by_name(recording.path).get(key, [])
        beside = location.beside_recording(recording.path, owner)
        # A share's listing can lag behind a colleague's first save.
        if recording.files and all(p.parent != beside.parent for p in named) and beside.is_file():
            named.append(beside)
        found = review_files(recording, search, fingerprint).get(key, [])
        copies, ruined = load_copies(list(dict.fromkeys([*named, *found])))
        matching = [c for c in copies if c.summary.subject.fingerprint.matches(recording)]
        changed = [copy for copy in copies if copy not in matching and copy.path in named]
        return cls(matching, changed, ruined, named)

    def refusal(self) -> ReviewError | None:
        """Why no copy can be used as it is, if there are some."""
        if self.matching or not (self.changed or self.ruined):
            return None
        if not self.changed:
            return self.ruined[0]
        return SignalChangedError(
            f"{self.changed[0].path} was made for a different signal: the recording, or its rate "
            "or unit, has changed since; restore the original, or open it in the window to choose "
            "what to do"
        )

    def others(self, used: Copy) -> list[Copy]:
        """The copies with edits that the used one lacks."""
        plain = replace(used.state, passed_over=())
        return [copy for copy in self.matching if not plain.supersedes(copy.state)]

    def notices(self, used: Copy) -> tuple[str, ...]:
        """Which copy was used, whenever that is not obvious, and what is wrong with any."""
        notices = []
        if len(self.matching) + len(self.changed) + len(self.ruined) > 1:
            notices.append(f"The review in use is {used.path} ({used.summary.authorship}).")
        elif used.path not in self.named:
            notices.append(f"Its review was found by the signal, as {used.path}.")
        for other in self.others(used):
            notices.append(
                f"{other.path} ({other.summary.authorship}) has diverged from it, and is kept."
            )
        notices += [f"{error.args[0]} cannot be read: {error.args[1]}." for error in self.ruined]
        if used.store.damage:
            notices.append(f"{used.path} is damaged. {used.store.damage}")
        return tuple(notices)


def load_review(recording: Recording, reviewer: str | None = None) -> Review | None:
    """A saved review, or the one that an export carries, for reading only. Nothing is written.

    Of diverged copies it is the one that a person changed last, and `Review.notices` says so.
    """
    owner = location.owner_name(reviewer)
    copies = _Copies.find(recording, take_fingerprint(recording), owner)
    if error := copies.refusal():
        raise error
    if not copies.matching:
        state = None if owner else restore_export(recording)
        return None if state is None else Review(recording, state, read_only=True)
    used = leading_copies(copies.matching)[0]
    summary = used.summary
    fingerprint, owner = summary.subject.fingerprint, owner and (summary.owner or owner)
    review = Review(recording, used.state, fingerprint=fingerprint, read_only=True, owner=owner)
    review.notices = copies.notices(used)
    return review


def open_review(
    recording: Recording, if_changed: IfChanged = IfChanged.REFUSE, reviewer: str | None = None
) -> Review:
    """A review to edit: the default one, or a reviewer's own.

    A new one is not written until it has something to keep. Raises `DivergedError` while copies
    are waiting for `choose_copy`.
    """
    owner = location.owner_name(reviewer)
    lock = location.WriterLock(recording.path, owner)
    try:
        return _open_locked(recording, lock, if_changed, owner)
    except BaseException:
        lock.release()
        raise


def choose_copy(recording: Recording, chosen: Summary, person: str) -> None:
    """Record that a person chose one of the diverged copies. The others are left as they are.

    They come up again only if someone goes on editing them.
    """
    copies = _Copies.find(recording, take_fingerprint(recording), chosen.owner)
    used = next((copy for copy in copies.matching if copy.path == chosen.path), None)
    if used is None:
        raise ReviewError(f"{chosen.path} is no longer there; open the recording again")
    others = copies.others(used)
    review = _review_from(recording, used, None, chosen.owner, used.summary.subject.fingerprint)
    review.reviewer = person
    _make_writable(review, used)
    digests = {*used.state.passed_over, *(other.state.history_digest() for other in others)}
    described = " and ".join(other.summary.authorship for other in others)
    review.remark(f"{CHOSE_COPY} over one with {described}", passed_over=tuple(sorted(digests)))


def _open_locked(
    recording: Recording, lock: location.WriterLock, if_changed: IfChanged, owner: str | None
) -> Review:
    fingerprint = take_fingerprint(recording)
    copies = _Copies.find(recording, fingerprint, owner)
    if error := copies.refusal():
        if if_changed is IfChanged.REFUSE or lock.taken_by_another:
            raise error
        if if_changed is IfChanged.APPLY:
            if not copies.changed:
                raise error
            used = leading_copies(copies.changed)[0]
            return _applied(_review_from(recording, used, lock, owner, fingerprint), used)
        for path, reason in (
            *((copy.path, "old") for copy in copies.changed),
            *((each.args[0], "damaged") for each in copies.ruined),
        ):
            if location.is_writable(path):
                set_aside(path, reason)
    if not copies.matching:
        return _new_review(recording, lock, owner, fingerprint)
    leading = leading_copies(copies.matching)
    if len(leading) > 1 and not lock.taken_by_another:
        raise DivergedError([copy.summary for copy in leading])
    used = leading[0]
    # With the files' present times, so that a copied recording is read whole only once.
    fingerprint = replace(used.summary.subject.fingerprint, stamp=fingerprint.stamp)
    review = _review_from(recording, used, lock, owner, fingerprint)
    review.notices = copies.notices(used)
    review.recovered = bool(used.store.damage or copies.ruined)
    review.other_copies = tuple(copy.summary for copy in copies.others(used))
    if not review.read_only:
        if used.path not in copies.named:
            _follow_the_recording(review, used)
        _make_writable(review, used)
        if recording.options != used.summary.subject.options:
            review.save()
    return review


def _review_from(
    recording: Recording,
    used: Copy,
    lock: location.WriterLock | None,
    owner: str | None,
    fingerprint: Fingerprint,
) -> Review:
    return Review(
        recording,
        used.state,
        store=used.store,
        fingerprint=fingerprint,
        lock=lock,
        read_only=lock is not None and lock.taken_by_another,
        owner=owner and (used.summary.owner or owner),
        from_export=is_export(recording),
    )


def _new_review(
    recording: Recording, lock: location.WriterLock, owner: str | None, fingerprint: Fingerprint
) -> Review:
    path = location.beside_recording(recording.path, owner)
    if not recording.files or not location.is_writable(path):
        path = location.in_user_folder(recording.path, fingerprint.quick, owner)
    return Review(
        recording,
        None if owner else restore_export(recording),
        store=ReviewStore(path),
        fingerprint=fingerprint,
        lock=lock,
        read_only=lock.taken_by_another,
        owner=owner,
        from_export=is_export(recording),
    )


def _follow_the_recording(review: Review, used: Copy) -> None:
    """Rename a review found by its signal, so that a worklist finds it by name from now on."""
    source, is_copy = review.recording.path, used.summary.subject.source_exists
    target = location.beside_recording(source, review.owner)
    if used.path.parent == location.reviews_folder():
        target = location.in_user_folder(source, review.fingerprint.quick, review.owner)
    if is_copy or target.exists() or not location.is_writable(used.path):
        return
    try:
        rename_without_replacing(used.path, target)
    except OSError as error:
        raise SaveError(f"{used.path} could not be renamed: {error.strerror}") from error
    used.store.path = target
    review.notices += (f"It is now named {target.name}.",)


def _make_writable(review: Review, used: Copy) -> None:
    """Move it out of a read-only folder, and write a damaged file anew."""
    if used.store.damage:
        entry = LogEntry(REMARK, f"Recovered from damage. {used.store.damage}", reviewer="")
        review.state = replace(review.state, log=(*review.state.log, entry))
    if not location.is_writable(used.path):
        review.move_to_user_folder()
    elif used.store.damage:
        kept = review.move_to(used.path, "damaged")
        review.notices += (f"The damaged file is kept as {kept}.",)


def _applied(review: Review, used: Copy) -> Review:
    """Apply a review to a changed signal. Its file is kept as it was, with all that is left out."""
    recording, old = review.recording, used.state
    if old.marks.fs != recording.fs:
        raise ReviewError(f"{used.path} was made at {old.marks.fs:g} Hz, so it cannot apply")
    state, changes = fitted_to(old, recording)
    description = "; ".join(["Applied the review to a changed signal", *changes])
    # Undoing an earlier edit could bring back a mark that lies outside the recording.
    action = REMARK if history_fits(old, recording) else BARRIER
    review.state = replace(state, log=(*old.log, LogEntry(action, description, "")))
    review.notices = (f"{description}.",)
    if location.is_writable(used.path):
        review.notices += (f"The review as it was is kept as {review.move_to(used.path)}.",)
    else:
        review.move_to_user_folder()
    return review
