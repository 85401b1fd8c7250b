"""All episodes of a review: those stored and those that follow from the beats, less exclusions.

Only automatic episodes that no one has confirmed are cut back. A person's or an imported one is
listed as it was marked, and figures leave out its excluded part.
"""

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.rhythm.episodes import RhythmRules, find_rhythm_episodes
from cardiomark.algorithms.spans import as_spans, covered, subtract, union
from cardiomark.app.findings.episode_confidence import derived_confidence
from cardiomark.app.findings.limits import limits_of
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import (
    Episode,
    EpisodeTable,
    bracketed_flutter,
    broken_intervals,
    is_protected,
    rr_intervals_s,
    text_ids,
)
from cardiomark.app.review.symbols import is_sinus

ATRIAL_ARRHYTHMIAS = (kinds.ATRIAL_FIBRILLATION, kinds.ATRIAL_FLUTTER)
VENTRICULAR_TACHYCARDIA = "Ventricular tachycardia"
_RATES = (kinds.BRADYCARDIA, kinds.TACHYCARDIA)
_OF_PARTICULAR_BEATS = (
    kinds.PAUSE,
    kinds.COUPLET,
    kinds.VENTRICULAR_RUN,
    kinds.SUPRAVENTRICULAR_RUN,
)
_SYNONYMS = {
    kinds.VENTRICULAR_RUN: (kinds.IDIOVENTRICULAR_RHYTHM,),
    kinds.VENTRICULAR_FLUTTER: (kinds.VENTRICULAR_FIBRILLATION,),
}
_FEWEST_BEATS_LEFT = 3
_SINUS_SHARE = 0.8
_BY_RANK = sorted(kinds.RHYTHM_LABELS, key=lambda label: kinds.KINDS[label].rank)


@once_per_version
def episode_table(marks: Annotations) -> EpisodeTable:
    """All episodes, by start."""
    texts, found = [*marks.texts, *kinds.KINDS], _derived_spans(marks)
    parts = [_still_holding(marks, found)]
    for label, every in found.items():
        spans = _not_overruled(marks, label, every, EpisodeTable(parts[0], texts))
        columns = {"start": spans[:, 0], "stop": spans[:, 1], "lead": rows.ALL_LEADS}
        columns["label"] = len(marks.texts) + list(kinds.KINDS).index(label)
        confidence = derived_confidence(marks, label, spans)
        parts.append(rows.make_rows(rows.EPISODE, len(spans), confidence=confidence, **columns))
    joined = rows.join_rows(parts, rows.EPISODE)
    table = _with_exclusions(marks, EpisodeTable(joined, texts))
    return table.where(np.argsort(table.rows["start"], kind="stable"))


@once_per_version
def list_episodes(marks: Annotations) -> tuple[Episode, ...]:
    """The rows of `episode_table`."""
    return tuple(episode_table(marks).listed())


def excluded_spans(marks: Annotations, what: str) -> np.ndarray:
    """Sorted `(count, 2)` spans in which `what`, as for `labels_excluding`, is void."""
    return union(episode_table(marks).spans(kinds.labels_excluding(what)))


def _derived_spans(marks: Annotations) -> dict[str, np.ndarray]:
    limits, beats = limits_of(marks), marks.beats
    rules = RhythmRules(
        pause_s=limits.pause_s,
        bradycardia_bpm=limits.bradycardia_bpm,
        tachycardia_bpm=limits.tachycardia_bpm,
    )
    found = find_rhythm_episodes(
        beats.positions, marks.fs, beats.symbols, broken_intervals(marks), rules
    )
    spans = {label: as_spans(*edges) for label, edges in found.items()}
    spans[kinds.VENTRICULAR_FLUTTER] = bracketed_flutter(marks)
    return spans


def _still_holding(marks: Annotations, derived: dict[str, np.ndarray]) -> np.ndarray:
    """The stored rows, less the confirmed pauses and runs whose beats have been changed since."""
    stored = EpisodeTable(marks.episodes.rows, marks.texts)
    confirmed = (stored.rows["origin"] == rows.AUTOMATIC) & stored.rows["reviewed"]
    holds = np.ones(len(confirmed), dtype=bool)
    for label in _OF_PARTICULAR_BEATS if confirmed.any() else ():
        chosen = confirmed & stored.has_label([label])
        if chosen.any():
            whole = derived.get(label, as_spans([], []))
            pieces = subtract(whole, stored.spans(kinds.labels_excluding(label)))[0]
            present = set(map(tuple, np.concatenate([whole, pieces]).tolist()))
            own = stored.rows[chosen][["start", "stop"]].tolist()
            holds[chosen] = [span in present for span in own]
    return stored.where(holds).rows


def _not_overruled(
    marks: Annotations, label: str, spans: np.ndarray, stored: EpisodeTable
) -> np.ndarray:
    """Less those that a person has removed, or has already marked or confirmed."""
    labels = (label, *_SYNONYMS.get(label, ()))
    gone = marks.dismissed(rows.NOT_EPISODE)
    gone = gone[np.isin(gone["kind"], text_ids(marks, labels)) & (gone["lead"] == rows.ALL_LEADS)]
    own = stored.where(is_protected(stored.rows)).spans(labels)
    decided = np.concatenate([as_spans(gone["start"], gone["stop"]), own])
    shared = covered(decided, spans[:, 0], spans[:, 1])
    return spans[2 * shared <= spans[:, 1] - spans[:, 0]]


def _with_exclusions(marks: Annotations, table: EpisodeTable) -> EpisodeTable:
    """Graver kinds are settled first, so that one that is itself excluded excludes nothing."""
    automatic = ~is_protected(table.rows) & table.has_label(kinds.RHYTHM_LABELS)
    settled, waiting = table.where(~automatic), table.where(automatic)
    for label in _BY_RANK:
        chosen = waiting.where(waiting.has_label([label])).rows
        if len(chosen):
            pieces = _cut_back(marks, label, chosen, settled)
            joined = rows.join_rows([settled.rows, pieces], pieces.dtype)
            settled = EpisodeTable(joined, table.texts)
    return settled


def _cut_back(
    marks: Annotations, label: str, chosen: np.ndarray, settled: EpisodeTable
) -> np.ndarray:
    spans = as_spans(chosen["start"], chosen["stop"])
    if label == kinds.ATRIAL_FIBRILLATION:
        long = spans[:, 1] - spans[:, 0] >= marks.samples(limits_of(marks).shortest_af_s)
        chosen, spans = chosen[long], spans[long]
    excluding = set(kinds.labels_excluding(label))
    pauses = settled.spans(excluding & {kinds.PAUSE})
    if label in ATRIAL_ARRHYTHMIAS:  # it goes on through a pause if it is there on both sides
        wider = pauses + np.array([-1, 1])
        pauses = pauses[covered(spans, wider[:, 0], wider[:, 1]) < wider[:, 1] - wider[:, 0]]
    # A pause begins and ends on beats that still belong to the rhythms on either side.
    removed = [settled.spans(excluding - {kinds.PAUSE}), pauses + np.array([1, -1])]
    pieces, source = subtract(spans, np.concatenate(removed))
    kept = (pieces == spans[source]).all(axis=1)
    if kinds.KINDS[label].rank <= kinds.KINDS[kinds.ASYSTOLE].rank:
        kept |= label != kinds.PAUSE
    else:
        fewest = RhythmRules.rate_intervals + 1 if label in _RATES else _FEWEST_BEATS_LEFT
        kept |= np.diff(marks.beats.positions.searchsorted(pieces))[:, 0] >= fewest
    return rows.altered(chosen[source[kept]], start=pieces[kept, 0], stop=pieces[kept, 1])


def beats_and_rate(marks: Annotations, episode: Episode) -> tuple[int, float]:
    """How many beats an episode has, and their mean rate in bpm; NaN without an interval."""
    first, last = marks.beats.positions.searchsorted((episode.start, episode.stop))
    rr_s = rr_intervals_s(marks)[first + 1 : last]
    rr_s = rr_s[rr_s > 0]
    return int(last - first), 60 / float(rr_s.mean()) if len(rr_s) else np.nan


def is_slow_run(episode: Episode, bpm: float) -> bool:
    """Whether it is a ventricular run too slow for tachycardia. An imported one keeps its name."""
    return (
        episode.label == kinds.VENTRICULAR_RUN
        and episode.origin != rows.IMPORTED
        and round(bpm, 0) < kinds.VENTRICULAR_TACHYCARDIA_BPM
    )


def display_name(marks: Annotations, episode: Episode) -> str:
    """What the window and the report call it. A ventricular run is named by its rate."""
    if is_slow_run(episode, beats_and_rate(marks, episode)[1]):
        return kinds.KINDS[kinds.IDIOVENTRICULAR_RHYTHM].name
    if episode.label == kinds.VENTRICULAR_RUN:
        return VENTRICULAR_TACHYCARDIA
    return kinds.kind_of(episode.label).name


def wfdb_note(marks: Annotations, episode: Episode) -> str:
    """Empty if WFDB has no name for it. An imported rhythm that we do not know keeps its own."""
    if is_slow_run(episode, beats_and_rate(marks, episode)[1]):
        return kinds.RHYTHM_NOTES[kinds.IDIOVENTRICULAR_RHYTHM]
    if episode.label == kinds.BRADYCARDIA and not episode.id:
        # WFDB's note says that it is sinus bradycardia.
        symbols = marks.beats.between(episode.start, episode.stop)["symbol"]
        if is_sinus(symbols).mean() < _SINUS_SHARE:
            return ""
    own = episode.label if episode.label.startswith("(") else ""
    return kinds.RHYTHM_NOTES.get(episode.label, own)
