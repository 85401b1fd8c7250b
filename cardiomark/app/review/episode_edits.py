"""Drawing, changing and removing episodes and notes."""

import numpy as np

from cardiomark.algorithms.episode_kinds import QUALITY_LABELS
from cardiomark.algorithms.spans import as_spans, subtract
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.symbols import COMMENT


def add_episode(
    review: Review, start: int, stop: int, label: str, lead: int = rows.ALL_LEADS
) -> None:
    """Mark `start:stop`, cut to the recording, in all leads or in the channel `lead`."""
    new = _checked(review, Episode(start, stop, label, lead))
    review.commit(f"Marked {label}", _with_episode(review.marks, new, rows.MANUAL), new.start)


def change_episode(review: Review, episode: Episode, start: int, stop: int, label: str) -> None:
    """Resize or relabel an episode, which makes it the person's own."""
    new = _checked(review, Episode(start, stop, label, episode.lead))
    if (new.start, new.stop, new.label) != (episode.start, episode.stop, episode.label):
        marks = _with_episode(_without_episode(review.marks, episode), new, rows.MANUAL)
        verb = "Resized" if label == episode.label else f"Relabelled {episode.label} as"
        review.commit(f"{verb} {label}", marks, new.start)


def accept_episode(review: Review, episode: Episode) -> None:
    """Confirm an episode as it is listed, so that analysis and edits of beats leave it alone."""
    marks = review.marks
    if episode.id:
        row = _row_of(marks, episode)
        marks = _with_remainder(marks, row, episode).updated(
            "episodes", row, start=episode.start, stop=episode.stop, reviewed=True
        )
    else:
        marks = _with_episode(marks, episode, rows.AUTOMATIC)
    review.commit(f"Accepted {episode.label}", marks, episode.start)


def delete_episode(review: Review, episode: Episode) -> None:
    """Remove an episode, and keep analysis from proposing it again."""
    marks = _without_episode(review.marks, episode)
    review.commit(f"Deleted {episode.label}", marks, episode.start)


def _checked(review: Review, episode: Episode) -> Episode:
    start, stop = max(int(episode.start), 0), min(int(episode.stop), review.recording.length)
    if stop <= start:
        raise EditError("An episode must end after it starts")
    if not episode.label.strip():
        raise EditError("An episode needs a label")
    if not rows.ALL_LEADS <= episode.lead < len(review.recording.channels):
        raise EditError(f"There is no channel {episode.lead}")
    return Episode(start, stop, episode.label, episode.lead)


def _row_of(marks: Annotations, episode: Episode) -> np.ndarray:
    stored = marks.episodes.rows
    return stored[stored["id"] == episode.id]


def _with_remainder(marks: Annotations, row: np.ndarray, episode: Episode) -> Annotations:
    """Exclusions can list one stored row as several episodes, and an edit means only one."""
    whole = as_spans(row["start"], row["stop"])
    rest, source = subtract(whole, as_spans([episode.start], [episode.stop]))
    if not len(rest):
        return marks
    marks, ids = marks.with_ids(len(rest))
    added = rows.altered(row[source], id=ids, start=rest[:, 0], stop=rest[:, 1])
    return marks.changed("episodes", added=added)


def _with_episode(marks: Annotations, episode: Episode, origin: int) -> Annotations:
    marks, label = marks.with_texts([episode.label])
    return marks.with_new(
        "episodes",
        1,
        start=episode.start,
        stop=episode.stop,
        lead=episode.lead,
        label=label,
        quality=episode.label in QUALITY_LABELS,
        origin=origin,
        confidence=episode.confidence,
        reviewed=True,
    )


def _without_episode(marks: Annotations, episode: Episode) -> Annotations:
    marks, label = marks.with_texts([episode.label])
    row = _row_of(marks, episode)
    return (
        _with_remainder(marks, row, episode)
        .changed("episodes", row)
        .with_new(
            "dismissals",
            1,
            start=episode.start,
            stop=episode.stop,
            what=rows.NOT_EPISODE,
            lead=episode.lead,
            kind=label,
        )
    )


def add_note(review: Review, sample: int, text: str, *, strip: bool = False) -> None:
    """With `strip`, the report prints the trace at this note."""
    sample = min(max(sample, 0), review.recording.length - 1)
    marks, note = review.marks.with_texts([text])
    marks = marks.with_new(
        "notes", 1, sample=sample, symbol=COMMENT, origin=rows.MANUAL, strip=strip, note=note
    )
    review.commit("Chose a strip for the report" if strip else "Added a note", marks, sample)


def change_note(review: Review, note_id: int, text: str, *, strip: bool) -> None:
    """Set a note's text, and whether the report prints the trace there."""
    marks, note = review.marks.with_texts([text])
    row = _note(marks, note_id)
    if (row["note"] != note).any() or (row["strip"] != strip).any():
        marks = marks.updated("notes", row, note=note, strip=strip, origin=rows.MANUAL)
        review.commit("Changed a note", marks, row["sample"][0])


def delete_note(review: Review, note_id: int) -> None:
    """Remove a note, or a strip chosen for the report."""
    row = _note(review.marks, note_id)
    review.commit("Deleted a note", review.marks.changed("notes", row), row["sample"][0])


def _note(marks: Annotations, note_id: int) -> np.ndarray:
    row = marks.notes.rows[marks.notes.rows["id"] == note_id]
    if not len(row):
        raise EditError("That note no longer exists")
    return row
