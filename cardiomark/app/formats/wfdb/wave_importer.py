"""Turns WFDB's `(`, peak and `)` marks into waves, and ties them to beats."""

import numpy as np

from cardiomark.algorithms.matching import overlaps_any
from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.formats.wfdb import conventions as wfdb
from cardiomark.app.formats.wfdb.mark_importer import as_rows
from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.bulk_edits import owning_beats
from cardiomark.app.review.edit import CLOSEST_BEATS_S
from cardiomark.app.review.table import wave_keys
from cardiomark.app.review.wave_order import on_one_line

_ABSENT = -1
_PARSED = np.dtype([("row", rows.WAVE_ROW), ("sources", "i4", (3,))])
"""A wave, and the indices of the marks at its onset, peak and offset."""


def parse_waves(
    found: np.ndarray, inside: np.ndarray, is_beat: np.ndarray, channels: int
) -> np.ndarray:
    """Each peak with the brackets next to it in its channel, in order of time."""
    symbol, sample, chan = found["symbol"], found["sample"], found["chan"]
    relevant = np.flatnonzero(is_beat | (inside & np.isin(symbol, wfdb.WAVE_SYMBOLS)))
    order = relevant[np.argsort(chan[relevant], kind="stable")]
    is_peak = (is_beat | np.isin(symbol, (wfdb.P_PEAK, wfdb.T_PEAK))) & (chan < channels)
    at = np.flatnonzero(is_peak[order])
    at = at[np.argsort(order[at])]
    peaks = order[at]
    parsed = np.zeros(len(peaks), _PARSED)
    waves, sources = parsed["row"], parsed["sources"]
    waves["kind"] = np.where(is_beat[peaks], QRS, np.where(symbol[peaks] == wfdb.P_PEAK, P, T))
    waves["lead"], waves["peak"], sources[:, 1] = chan[peaks], sample[peaks], peaks
    waves["origin"], waves["confidence"] = rows.IMPORTED, 1
    waves["subtype"] = found["subtype"][peaks]
    for point, step, bracket, flag in (
        ("onset", -1, wfdb.ONSET, rows.ONSET_UNMARKED),
        ("offset", 1, wfdb.OFFSET, rows.OFFSET_UNMARKED),
    ):
        beside = order[np.clip(at + step, 0, len(order) - 1)]
        marked = (symbol[beside] == bracket) & (chan[beside] == chan[peaks])
        marked &= sample[beside] != sample[peaks]
        waves[point] = np.where(marked, sample[beside], sample[peaks] + step)
        waves["unmarked"][~marked] |= flag
        sources[:, 1 + step] = np.where(marked, beside, _ABSENT)
    waves["num"] = np.where(sources == _ABSENT, 0, found["num"][sources])
    return parsed


def beats_of_complexes(recording: Recording, found: np.ndarray, parsed: np.ndarray) -> np.ndarray:
    """One mark for each QRS that shows in any leads: the reference lead's, else the middle one."""
    parsed = parsed[parsed["row"]["kind"] == QRS]
    waves, peaks = parsed["row"], parsed["sources"][:, 1]
    if len(np.unique(waves["lead"])) < 2:
        return found[peaks]
    apart = np.diff(waves["peak"]) >= CLOSEST_BEATS_S * recording.fs
    apart &= waves["onset"][1:] >= np.maximum.accumulate(waves["offset"])[:-1]
    group = np.cumsum(np.append(0, apart))
    firsts = np.flatnonzero(np.append(True, apart))
    chosen = (firsts + np.append(firsts[1:], len(waves)) - 1) // 2
    in_reference = waves["lead"] == (reference_lead(recording) if recording.leads else 0)
    chosen[group[in_reference]] = np.flatnonzero(in_reference)
    return found[peaks[chosen]]


def with_waves(
    marks: Annotations, found: np.ndarray, parsed: np.ndarray, labelled: bool
) -> tuple[Annotations, np.ndarray]:
    """Add the waves, and say which marks are dealt with. `labelled` peaks name their morphology."""
    waves, sources = rows.altered(parsed["row"]), parsed["sources"]
    owners = owning_beats(marks.beats.positions, marks.fs, waves)
    waves["beat"] = np.append(marks.beats.rows["id"], 0)[owners]
    overruled = _is_overruled(marks, waves)
    _release_doubles(waves)
    unconducted = (waves["beat"] == 0) & (waves["kind"] == P)
    waves["beat"][unconducted] = -found["id"][sources[unconducted, 1]]
    if labelled:
        waves["label"] = found["note"][sources[:, 1]]
    wanted = (waves["beat"] != 0) & ~overruled
    dealt_with = sources[wanted | overruled]
    used = np.zeros(len(found), dtype=bool)
    used[dealt_with[dealt_with != _ABSENT]] = True
    marks = marks.changed("waves", added=rows.pick(waves, wanted))
    return marks.changed("notes", added=_footnotes(found, sources[wanted], labelled)), used


def _release_doubles(waves: np.ndarray) -> None:
    """A beat has one wave of a kind in a lead: its last P, and its first QRS and T."""
    order = np.argsort(np.where(waves["kind"] == P, -waves["peak"], waves["peak"]), kind="stable")
    is_double = np.ones(len(waves), dtype=bool)
    is_double[order[np.unique(wave_keys(waves)[order], return_index=True)[1]]] = False
    waves["beat"][is_double] = 0


def _is_overruled(marks: Annotations, waves: np.ndarray) -> np.ndarray:
    """Where a person has kept or deleted a wave, or deleted its beat."""
    kept, deleted = marks.waves.rows, marks.dismissed(rows.NOT_WAVE)
    edges = on_one_line(waves, "onset"), on_one_line(waves, "offset")
    overruled = np.isin(wave_keys(waves), wave_keys(kept))
    overruled |= overlaps_any(*edges, on_one_line(kept, "onset"), on_one_line(kept, "offset"))
    for kind in (P, QRS, T):
        gone = deleted[deleted["kind"] == kind]
        hit = overlaps_any(*edges, on_one_line(gone, "start"), on_one_line(gone, "stop"))
        overruled |= hit & (waves["kind"] == kind)
    no_beats = marks.dismissed(rows.NOT_BEAT)["start"]
    beats = np.concatenate([marks.beats.positions, no_beats])
    order = np.argsort(beats, kind="stable")
    was_deleted = np.append(order >= len(marks.beats), False)
    return overruled | was_deleted[owning_beats(beats[order], marks.fs, waves)]


def _footnotes(found: np.ndarray, sources: np.ndarray, labelled: bool) -> np.ndarray:
    """Notes for the points that have a text or a subtype with no column in the wave's row."""
    has_text, has_subtype = found["note"][sources] != 0, found["subtype"][sources] != 0
    has_text[:, 1] &= not labelled
    has_subtype[:, 1] = False
    wave, point = np.nonzero((has_text | has_subtype) & (sources != _ABSENT))
    points = found[sources[wave, point]]
    return as_rows(rows.NOTE, points, symbol=wfdb.FOOTNOTE, num=point)
