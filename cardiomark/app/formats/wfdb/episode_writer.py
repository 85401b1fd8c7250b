"""Turns episodes, which may overlap, into WFDB's changes of rhythm and of signal quality."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.episode_kinds import (
    CLEAN,
    KINDS,
    NORMAL_RHYTHM,
    RHYTHM_NOTES,
    UNREADABLE_LABELS,
    VENTRICULAR_FLUTTER,
    kind_of,
)
from cardiomark.app.findings.episodes import list_episodes, wfdb_note
from cardiomark.app.formats.wfdb import conventions as wfdb
from cardiomark.app.formats.wfdb.annotation_writer import MARK
from cardiomark.app.formats.wfdb.wave_writer import LAST_CHANNEL
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import Episode, stored_episodes
from cardiomark.app.review.symbols import COMMENT

_Mark = tuple[int, str, int, int, int, str, int]


@dataclass(frozen=True)
class _Fields:
    """What an imported episode's mark had in its file."""

    subtype: int = 0
    chan: int = 0
    num: int = 0
    note: str = ""
    rank: int = 0

    def mark(self, sample: int, symbol: str, subtype: int, note: str) -> _Mark:
        """A `MARK` row as a tuple."""
        return sample, symbol, (subtype + 128) % 256 - 128, self.chan, self.num, note, self.rank


_NO_FIELDS = _Fields()


def episode_marks(recording: Recording, marks: Annotations) -> np.ndarray:
    """`MARK` rows for all episodes, in no order."""
    stored = marks.episodes.rows
    columns = stored[stored["origin"] == rows.IMPORTED][["id", "subtype", "chan", "num", "note"]]
    imported = {
        row_id: _Fields(subtype, chan, num, marks.texts[note], row_id)
        for row_id, subtype, chan, num, note in columns.tolist()
    }
    # An imported set brings its own rhythm marks, and is exported as it came.
    episodes = stored_episodes(marks) if marks.has_imported_beats else list_episodes(marks)
    # Flutter that is not stored follows from imported brackets, which are written as they came.
    episodes = [e for e in episodes if e.id or e.label != VENTRICULAR_FLUTTER]
    found = [
        *_rhythm_marks(
            {e: wfdb_note(marks, e) for e in episodes if not e.quality and not _needs_both_ends(e)},
            imported,
            recording,
        ),
        *(mark for e in episodes if _needs_both_ends(e) for mark in _end_marks(e)),
        *_quality_marks([e for e in episodes if e.quality], imported, recording),
    ]
    return np.array(found, dtype=MARK)


def _needs_both_ends(episode: Episode) -> bool:
    """A person's own label, or a rhythm in one lead, can be no change of WFDB's rhythm."""
    own = episode.label not in KINDS and not episode.label.startswith("(")
    return not episode.quality and (own or episode.lead != rows.ALL_LEADS)


def _end_marks(episode: Episode) -> Iterator[_Mark]:
    in_one_lead = episode.lead != rows.ALL_LEADS
    fields = _Fields(chan=min(episode.lead, LAST_CHANNEL) if in_one_lead else 0)
    yield fields.mark(episode.start, COMMENT, int(in_one_lead), f"({episode.label}")
    yield fields.mark(episode.stop - 1, COMMENT, int(in_one_lead), f"{episode.label})")


def _sweep(episodes: Sequence[Episode], length: int) -> Iterator[tuple[int, list[Episode]]]:
    """Each sample at which an episode starts or stops, with those that hold from there on."""
    starting: dict[int, list[Episode]] = {episode.stop: [] for episode in episodes}
    for episode in episodes:
        starting.setdefault(episode.start, []).append(episode)
    active: list[Episode] = []
    for sample in sorted(edge for edge in starting if edge < length):
        active = [episode for episode in (*active, *starting[sample]) if episode.stop > sample]
        yield sample, active


def _precedence(episode: Episode) -> tuple[bool, bool, int, int]:
    """A person's, an imported one, the graver, then the shortest, which lies inside the rest."""
    by_person = episode.reviewed or episode.origin == rows.MANUAL
    rank = 0 if by_person else kind_of(episode.label).rank
    return by_person, episode.origin == rows.IMPORTED, -rank, episode.start - episode.stop


def _rhythm_marks(
    notes: dict[Episode, str], imported: dict[int, _Fields], recording: Recording
) -> Iterator[_Mark]:
    state, shown = RHYTHM_NOTES[NORMAL_RHYTHM], set()
    for sample, active in _sweep([e for e, note in notes.items() if note], recording.length):
        winner = max(active, key=_precedence, default=None)
        note = notes[winner] if winner else RHYTHM_NOTES[NORMAL_RHYTHM]
        if winner and winner.start == sample:
            fields = imported.get(winner.id, _NO_FIELDS)
            yield fields.mark(sample, wfdb.RHYTHM, fields.subtype, note)
        elif note != state:
            yield _NO_FIELDS.mark(sample, wfdb.RHYTHM, 0, note)
        state = note
        shown.add(winner)
    for episode in notes:
        if episode not in shown and episode.id not in imported:
            text = f"{episode.label}, {(episode.stop - episode.start) / recording.fs:.1f} s"
            yield _NO_FIELDS.mark(episode.start, COMMENT, 0, text)


def _quality_marks(
    episodes: Sequence[Episode], imported: dict[int, _Fields], recording: Recording
) -> Iterator[_Mark]:
    state = (0, "")
    for sample, active in _sweep(episodes, recording.length):
        bits = 0
        for episode in active:
            own = imported.get(episode.id)
            bits |= own.subtype & 0xFF if own else _quality_bits(episode, len(recording.channels))
        faults = [e for e in active if e.label != CLEAN]
        note = wfdb.quality_note((e.label, e.lead) for e in faults)
        begun = [imported[e.id] for e in active if e.start == sample and e.id in imported]
        if begun:
            untouched = all(e.id in imported for e in faults)
            yield begun[0].mark(sample, wfdb.QUALITY, bits, begun[0].note if untouched else note)
        elif (bits, note) != state:
            yield _NO_FIELDS.mark(sample, wfdb.QUALITY, bits, note)
        state = bits, note


def _quality_bits(episode: Episode, channels: int) -> int:
    if episode.label == CLEAN:
        return 0
    unreadable = episode.label in UNREADABLE_LABELS
    if unreadable and episode.lead == rows.ALL_LEADS:
        return wfdb.ALL_UNREADABLE
    flags = wfdb.NOISY | (wfdb.UNREADABLE if unreadable else 0)
    leads = range(channels) if episode.lead == rows.ALL_LEADS else [episode.lead]
    return sum(flags << lead for lead in leads if lead < wfdb.FLAGGED_CHANNELS)
