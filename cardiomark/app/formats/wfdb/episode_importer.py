"""Turns WFDB's changes of rhythm and of signal quality into episodes."""

import numpy as np

from cardiomark.algorithms.episode_kinds import CLEAN, RHYTHM_NOTES
from cardiomark.app.formats.wfdb import conventions as wfdb
from cardiomark.app.formats.wfdb.mark_importer import as_rows
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations

_LABEL_OF_NOTE = {note: label for label, note in RHYTHM_NOTES.items()}
_NOISE = "noise"

_Found = tuple[Annotations, np.ndarray, np.ndarray]
"""The annotations with the labels' texts, the episodes, and which marks they stand for."""


def rhythm_episodes(marks: Annotations, recording: Recording, found: np.ndarray) -> _Found:
    """The episodes that rhythm changes such as `(AFIB` begin, and a mask of the rows used."""
    names_rhythm = np.array([text.startswith("(") for text in marks.texts])[found["note"]]
    used, stops = _lasting(found, (found["symbol"] == wfdb.RHYTHM) & names_rhythm, recording)
    notes = [marks.texts[note] for note in found["note"][used]]
    marks, labels = marks.with_texts([_LABEL_OF_NOTE.get(note, note) for note in notes])
    starts = found["sample"][used]
    episodes = as_rows(
        rows.EPISODE, found[used], start=starts, stop=stops, label=labels, lead=rows.ALL_LEADS
    )
    return marks, episodes, used


def quality_episodes(marks: Annotations, recording: Recording, found: np.ndarray) -> _Found:
    """One episode for each lead that a mark flags, holding that lead's share of the subtype."""
    used, stops = _lasting(found, found["symbol"] == wfdb.QUALITY, recording)
    changes = found[used]
    faults = [
        (index, *fault)
        for index, (subtype, note) in enumerate(changes[["subtype", "note"]].tolist())
        for fault in _faults(subtype & 0xFF, marks.texts[note], len(recording.channels))
    ]
    source, leads, bits = (np.array([fault[at] for fault in faults], int) for at in (0, 2, 3))
    marks, labels = marks.with_texts([fault[1] for fault in faults])
    episodes = as_rows(
        rows.EPISODE,
        changes[source],
        start=changes["sample"][source],
        stop=stops[source],
        label=labels,
        lead=leads,
        quality=True,
        subtype=bits.astype(np.int8),
    )
    further = np.flatnonzero(np.diff(source, prepend=-1) == 0)
    marks, episodes["id"][further] = marks.with_ids(len(further))
    return marks, episodes, used


def _lasting(
    found: np.ndarray, chosen: np.ndarray, recording: Recording
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the chosen marks hold for a sample or more, and up to where."""
    chosen = chosen & (found["sample"] >= 0) & (found["sample"] < recording.length)
    starts = found["sample"][chosen]
    stops = np.append(starts, recording.length)[1:]
    chosen[chosen] = stops > starts
    return chosen, stops[stops > starts]


def _faults(bits: int, note: str, channels: int) -> list[tuple[str, int, int]]:
    """Label, lead and bits. Only noise in `ALL_LEADS` breaks the RR series."""
    named = [fault for fault in wfdb.parse_quality_note(note) if fault[1] < channels]
    places = named or _flagged(bits, channels)
    shares = [
        bits & ((wfdb.NOISY | wfdb.UNREADABLE) << lead) if 0 <= lead < wfdb.FLAGGED_CHANNELS else 0
        for _, lead in places
    ]
    shares[0] |= bits & ~int(np.bitwise_or.reduce(shares))
    return [(*place, share) for place, share in zip(places, shares, strict=True)]


def _flagged(bits: int, channels: int) -> list[tuple[str, int]]:
    if not bits:
        return [(CLEAN, rows.ALL_LEADS)]
    leads = range(min(channels, wfdb.FLAGGED_CHANNELS))
    flagged = [lead for lead in leads if bits & ((wfdb.NOISY | wfdb.UNREADABLE) << lead)]
    if all(bits & (wfdb.UNREADABLE << lead) for lead in leads):
        return [(_NOISE, rows.ALL_LEADS)]
    return [(_NOISE, lead) for lead in flagged] or [(CLEAN, rows.ALL_LEADS)]
