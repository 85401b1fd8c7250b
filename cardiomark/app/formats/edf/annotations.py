"""How beats, rhythms and events are spelt as EDF+ annotations, for reading and writing alike."""

from collections.abc import Iterator, Sequence

from cardiomark.algorithms.episode_kinds import QUALITY_LABELS, RHYTHM_LABELS
from cardiomark.app.formats.wfdb.annotation_reader import make_annotations
from cardiomark.app.recording.model import AnnotationSet, PatientEvent
from cardiomark.app.review.symbols import BEAT_NAMES

FETAL_BEAT = "fetal beat"

_COMMENT = '"'
_MIN_BEATS = 3
_BEAT_WORDS = {"qrs": "N", "r-peak": "N", "r peak": "N", "beat": "N"}


def as_annotation_set(notes: Sequence[PatientEvent], fs: float) -> AnnotationSet:
    """Beats, where the file marks them by their WFDB symbols, and all else as comments."""
    symbols = list(_symbols(notes))
    texts = [
        "" if symbol != _COMMENT else f"{n.text} ({n.length / fs:g} s)" if n.length else n.text
        for n, symbol in zip(notes, symbols, strict=True)
    ]
    return make_annotations([note.sample for note in notes], symbols, texts)


def patient_events(notes: Sequence[PatientEvent]) -> tuple[PatientEvent, ...]:
    """The annotations that are not an analysis of the signal: no beats, rhythms or sleep stages."""
    return tuple(
        note
        for note, symbol in zip(notes, _symbols(notes), strict=True)
        if symbol == _COMMENT
        and note.text.partition("@@")[0] not in (*RHYTHM_LABELS, *QUALITY_LABELS, FETAL_BEAT)
        and not note.text.startswith("Sleep stage")
    )


def _symbols(notes: Sequence[PatientEvent]) -> Iterator[str]:
    """A few single letters are more likely markers than beats, as R is a sleep stage."""
    symbols = [
        _COMMENT
        if note.length
        else note.text
        if note.text in BEAT_NAMES
        else _BEAT_WORDS.get(note.text.lower(), _COMMENT)
        for note in notes
    ]
    marks_beats = sum(symbol in "N/LRV" for symbol in symbols) >= _MIN_BEATS
    return (symbol if marks_beats else _COMMENT for symbol in symbols)
