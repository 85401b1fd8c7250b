"""Finds and reads the sets of marks to compare.

Files are taken as written, without the repairs that importing them into a review makes.
"""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION, ATRIAL_FLUTTER, RHYTHM_NOTES
from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.datasets.sources import checked_annotations, file_source
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.findings.agreement import MarkSet, bracketed_spans, lasting_spans, mark_set
from cardiomark.app.formats.saved_review import load_review, open_as_reviewed
from cardiomark.app.formats.wfdb.annotation_reader import make_annotations
from cardiomark.app.formats.wfdb.files import PER_LEAD, is_annotation_file
from cardiomark.app.recording.model import AnnotationSet, ReadOptions, Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.location import SUFFIX
from cardiomark.app.review.symbols import BEAT_NAMES

REVIEW = "review"
CHOSEN_BEAT_SETS = ("q1c", "q2c", "qt1", "qt2")
"""The QT Database's: one set for all leads, on chosen beats."""
EXPORTED_SETS = {"beats": "qrs", "fetal": "fqrs", "waves": "wave"}
_USUAL_REFERENCES = {
    "atr": "beats",
    "fqrs": "fetal",
    **dict.fromkeys((PER_LEAD, *CHOSEN_BEAT_SETS), "waves"),
    "qrs": "beats",
    "wave": "waves",
}


class MissingSetError(CardiomarkError):
    """A recording has no such set of marks."""


def set_named_by(path: Path) -> str | None:
    """The set that an annotation file or a review file stands for; None for any other path."""
    if path.suffix == SUFFIX and path.is_file():
        return REVIEW
    return path.suffix[1:] if is_annotation_file(path) else None


def usual_marks(name: str) -> str:
    """What a set of this name holds: beats, fetal beats or waves."""
    return _USUAL_REFERENCES.get(name.lower(), "beats")


def usual_reference(available: Collection[str], marks: str | None) -> str:
    """The first of the usual sets that a recording has, and that holds the wanted marks."""
    for name, holds in _USUAL_REFERENCES.items():
        if name in available and marks in (None, holds):
            return name
    raise MissingSetError(
        f"it has none of the usual reference annotations{f' for {marks}' if marks else ''}; "
        f"{_offer(available)}"
    )


def _offer(available: Collection[str]) -> str:
    return f"name a set with --reference-set: {', '.join([*available, REVIEW])}"


def read_reference(recording: Recording, source: Path, name: str, marks: str) -> MarkSet:
    """One of the recording's own sets or reviews. `source` is the path as it was given."""
    if name == REVIEW:
        return _from_review(recording, marks)
    if load := recording.annotations.get(name) or recording.annotations.get(name.lower()):
        return _from_file(load(), recording, name)
    if (review := load_review(recording, name)) is not None:
        return _from_marks(review.marks, marks)
    if source.suffix[1:] == name and PER_LEAD in recording.annotations:
        raise MissingSetError("this file holds one lead's marks; name the record's header instead")
    raise MissingSetError(f"it has no annotations {name!r}; {_offer(recording.annotations)}")


def read_test(
    reference: Recording, place: Path, stems: list[str], name: str, marks: str
) -> MarkSet:
    """`place` is an annotation file, a recording, or a folder with files of one of the `stems`."""
    if place.is_dir():
        loose = [place / f"{stem}.{name}" for stem in stems if name != REVIEW]
        whole = [
            place / f"{stem}{end}"
            for stem in stems
            for end in (reference.path.suffix, ".hea", ".h5")
        ]
        if (found := next((path for path in loose + whole if path.is_file()), None)) is None:
            raise MissingSetError(f"{place} has no {stems[0]}.{name}")
        if found in loose:
            return _from_loose_file(found, reference, name)
        place = found
    if set_named_by(place) == name == REVIEW:
        return _from_marks(file_source(reference, place).marks, marks)
    if set_named_by(place) == name:
        return _from_loose_file(place, reference, name)
    recording = open_as_reviewed(place, ReadOptions())
    if not np.isclose(recording.fs, reference.fs) or recording.length != reference.length:
        raise CardiomarkError(f"{place} has another rate or length; compare the same recording")
    if name == REVIEW or recording.path.suffix == ".h5":
        return _from_review(recording, marks)
    if name not in recording.annotations:
        if (review := load_review(recording, name)) is not None:
            return _from_marks(review.marks, marks)
        raise MissingSetError(f"{place} has no annotations {name!r}")
    return _from_file(recording.annotations[name](), reference, name)


def _from_loose_file(path: Path, reference: Recording, name: str) -> MarkSet:
    return _from_file(checked_annotations(reference, path), reference, name)


def no_marks(recording: Recording) -> MarkSet:
    """Stands in for a tested set that is missing."""
    return _from_file(make_annotations([], [], []), recording, "")


def _from_review(recording: Recording, marks: str) -> MarkSet:
    if (review := load_review(recording)) is None:
        raise MissingSetError(f"{recording.path} has no saved review")
    return _from_marks(review.marks, marks)


def _from_marks(saved: Annotations, marks: str) -> MarkSet:
    found = mark_set(saved, "fetal" if marks == "fetal" else "beats")
    if marks == "waves":
        return replace(found, waves=saved.waves.on_pages(saved.waves.pages))
    return found


def _from_file(found: AnnotationSet, recording: Recording, name: str) -> MarkSet:
    beats = np.flatnonzero(np.isin(found.symbol, list(BEAT_NAMES)))
    beats = beats[np.argsort(found.sample[beats], kind="stable")]
    changes = [i for i in np.flatnonzero(found.symbol == "+") if found.note[i].startswith("(")]
    notes = np.array([found.note[index].strip("\0 ") for index in changes], dtype=str)

    def rhythm(label: str) -> np.ndarray:
        starts = np.minimum(found.sample[changes], recording.length)
        return lasting_spans(starts, notes == RHYTHM_NOTES[label], recording.length)

    return MarkSet(
        recording.fs,
        found.sample[beats],
        found.symbol[beats],
        _waves(found, np.zeros_like(found.chan) if name in CHOSEN_BEAT_SETS else found.chan),
        bracketed_spans(found.sample, found.symbol),
        rhythm(ATRIAL_FIBRILLATION),
        rhythm(ATRIAL_FLUTTER),
    )


def _waves(found: AnnotationSet, leads: np.ndarray) -> np.ndarray:
    """A wave is `p`, `t` or a beat's symbol, after an optional `(` and before an optional `)`."""
    order = np.argsort(leads, kind="stable")
    sample, lead = np.pad(found.sample[order], 1), np.pad(leads[order], 1)
    symbol = np.concatenate([[""], found.symbol[order], [""]])
    kind = np.select(
        [symbol == "p", symbol == "t", np.isin(symbol, list(BEAT_NAMES))], [P, T, QRS], -1
    )
    peaks = np.flatnonzero(kind >= 0)
    opened = (symbol[peaks - 1] == "(") & (lead[peaks - 1] == lead[peaks])
    closed = (symbol[peaks + 1] == ")") & (lead[peaks + 1] == lead[peaks])
    return rows.make_rows(
        rows.WAVE_ROW,
        len(peaks),
        lead=lead[peaks],
        kind=kind[peaks],
        onset=sample[peaks - opened],
        peak=sample[peaks],
        offset=sample[peaks + closed],
        unmarked=rows.ONSET_UNMARKED * ~opened + rows.OFFSET_UNMARKED * ~closed,
    )
