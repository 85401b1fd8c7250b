"""A project's own labels on the whole record, on beats and on waves. Several may apply to each."""

from collections.abc import Iterable

import numpy as np

from cardiomark.app.review import beat_edits, wave_edits
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.review import Review
from cardiomark.app.review.summary import RECORD_LABELS

SEPARATOR = "; "


def joined(labels: Iterable[str]) -> str:
    """Several labels as one text, which is the same whatever their order."""
    return SEPARATOR.join(sorted(set(labels)))


def split(text: str) -> list[str]:
    """The inverse of `joined`."""
    return text.split(SEPARATOR) if text else []


def record_labels(marks: Annotations) -> tuple[str, ...]:
    """The labels of the whole record."""
    return tuple(marks.attribute(RECORD_LABELS, ()))


def with_record_labels(marks: Annotations, labels: Iterable[str]) -> Annotations:
    """With these in place of the record's labels."""
    return marks.with_attribute(RECORD_LABELS, sorted(set(labels)) or None)


def switched(labels: Iterable[str], label: str, applies: bool) -> set[str]:
    """The labels with one added or taken away."""
    return {*labels, label} if applies else set(labels) - {label}


def all_have(marks: Annotations, chosen: np.ndarray, label: str) -> bool:
    """Whether there are beats or waves in `chosen`, and each has the label."""
    tags = np.unique(chosen["tag"]).tolist()
    return bool(tags) and all(label in split(marks.texts[tag]) for tag in tags)


def _description(subject: str, label: str, applies: bool) -> str:
    return f"Labelled {subject} {label}" if applies else f"Removed the label {label} from {subject}"


def set_record_label(review: Review, label: str, applies: bool = True) -> None:
    """Give the record a label or take it away, leaving its other labels."""
    marks = with_record_labels(review.marks, switched(record_labels(review.marks), label, applies))
    review.commit(_description("the record", label, applies), marks)


def set_beat_label(
    review: Review, ids: np.ndarray, label: str, applies: bool = True, series: Series = "beats"
) -> None:
    """As `set_record_label`, for the beats with these ids."""
    beats = beat_edits.beats_with(review.marks, ids, series)
    subject = "a beat" if len(beats) == 1 else f"{len(beats):,} beats"
    with review.grouped(_description(subject, label, applies), _first(beats["sample"])):
        for tag in np.unique(beats["tag"]).tolist():
            text = joined(switched(split(review.marks.texts[tag]), label, applies))
            beat_edits.tag_beats(review, beats["id"][beats["tag"] == tag], text, series)


def set_wave_label(review: Review, waves: np.ndarray, label: str, applies: bool = True) -> None:
    """As `set_record_label`, for these rows of waves."""
    subject = "a wave" if len(waves) == 1 else f"{len(waves):,} waves"
    with review.grouped(_description(subject, label, applies), _first(waves["peak"])):
        for tag in np.unique(waves["tag"]).tolist():
            text = joined(switched(split(review.marks.texts[tag]), label, applies))
            wave_edits.tag_waves(review, waves[waves["tag"] == tag], text)


def _first(samples: np.ndarray) -> int | None:
    return int(samples[0]) if len(samples) else None
