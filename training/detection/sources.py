"""Turns each database's own kind of labels into what the detector's networks may learn from it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import spectrogram

from cardiomark.algorithms.detection.activity_network import (
    BEATING,
    FIBRILLATION,
    STANDSTILL,
    TACHYCARDIA,
    UNREADABLE,
)
from training.corpus import Record, training_records
from training.simulator.excerpts import ANY_ACTIVITY, FROM_BEATS, Excerpt, any_of

_VENTRICULAR_SYMBOLS = list("VEr/")
_AGONAL_BEAT_MV = 0.35
_SLOWEST_VT_HZ, _FASTEST_VT_HZ = 1.6, 4.0
_ALARM_WINDOW_S = 16.0
_EXCERPT_OF_ALARM_S = 26.0
_VFDB_RHYTHMS = {
    "VF": any_of(FIBRILLATION),
    "VT": any_of(TACHYCARDIA),
    "ASYS": any_of(STANDSTILL),
    "NOISE": any_of(BEATING, TACHYCARDIA, STANDSTILL, UNREADABLE),
    "HGEA": any_of(BEATING, TACHYCARDIA),
    "": ANY_ACTIVITY,
}
# The classes that a true alarm shows, and for what share of its last 16 s at least.
_ALARMS = {
    "VT": (any_of(TACHYCARDIA, FIBRILLATION), 0.1),
    "VF": (any_of(FIBRILLATION), 0.25),
    "asystole": (any_of(STANDSTILL), 0.2),
}


@dataclass(frozen=True)
class Source:
    """A whole record, and the samples around which excerpts are most worth drawing."""

    excerpt: Excerpt
    events: np.ndarray


def load_sources(data: Path, left_out_fold: int | None = None) -> dict[str, list[Source]]:
    """The training records by group, less one cross-validation fold if that is given."""
    readers = {
        "mitdb": _of_beats, "svdb": _of_beats, "qtdb": _of_beats, "ludb": _of_beats,
        "cudb": _of_cudb, "vfdb": _of_vfdb, "cinc2015": _of_alarm, "cinc2017": _of_strip,
        "chapman": _of_resting, "ptbxl": _of_resting,
    }  # fmt: skip
    groups: dict[str, list[Source]] = {}
    for database, read in readers.items():
        for record in training_records(data, database):
            if record.fold != left_out_fold and (len(record.beats) or read is not _of_beats):
                groups.setdefault(_group(record), []).append(read(record))
    return groups


def _group(record: Record) -> str:
    if "NOISY" in record.labels:
        return "noisy strips"
    if record.database == "cinc2015":
        return "true alarms" if record.reference["true"] == "1" else "false alarms"
    return {"chapman": "resting", "ptbxl": "resting"}.get(record.database, record.database)


def _unlabelled(record: Record, activity: int) -> Excerpt:
    """Missing samples are held, since in these databases they are the amplifier's rails."""
    signal, length = record.signal, record.signal.shape[1]
    known = np.maximum.accumulate(np.isfinite(signal) * np.arange(length), axis=1)
    return Excerpt(
        np.nan_to_num(np.take_along_axis(signal, known, axis=1)),
        record.fs,
        record.beats,
        np.isin(record.symbols, _VENTRICULAR_SYMBOLS),
        np.zeros(length, bool),
        np.full(length, activity, np.uint8),
    )


def _in_rhythm(record: Record, name: str) -> np.ndarray:
    lengths = np.diff(record.rhythm_starts, prepend=0, append=record.signal.shape[1])
    return np.repeat(np.append("", record.rhythms) == name, lengths)


def _of_beats(record: Record) -> Source:
    excerpt = _unlabelled(record, FROM_BEATS)
    fibrillating = _in_rhythm(record, "VF")
    excerpt.labelled[:] = ~fibrillating
    excerpt.activity[fibrillating] = any_of(FIBRILLATION)
    if record.database == "ludb":  # its annotators skipped the beats at the edges
        reach = round(0.1 * record.fs)
        for edge in (slice(max(record.beats[0] - reach, 0)), slice(record.beats[-1] + reach, None)):
            excerpt.labelled[edge], excerpt.activity[edge] = False, any_of(BEATING, STANDSTILL)
    if record.database == "qtdb":
        excerpt = _with_centred_marks(excerpt)
    wide = excerpt.ventricular & (record.symbols != "/")
    return Source(excerpt, excerpt.beats[wide])


def _with_centred_marks(record: Excerpt) -> Excerpt:
    """Some records mark each beat well before its complex, where a P wave would get the label."""
    reach = round(0.14 * record.fs)
    offsets = np.arange(-reach, reach + 1)
    steepness = np.square(np.gradient(record.signal, axis=1)).sum(axis=0)
    profile = np.median(steepness.take(record.beats[:, None] + offsets, mode="clip"), axis=0)
    return replace(record, beats=record.beats + round(np.average(offsets, weights=profile)))


def _of_cudb(record: Record) -> Source:
    """Its beats have no classes, and some stretches have no marks although they have beats."""
    excerpt = _unlabelled(record, any_of(BEATING, UNREADABLE))
    lengths = np.diff(record.beats, prepend=0, append=excerpt.length)
    interval_s = np.repeat(lengths, lengths) / record.fs
    fibrillating = _in_rhythm(record, "VF")
    excerpt.activity[interval_s < 0.5] |= any_of(TACHYCARDIA)
    excerpt.activity[interval_s > 1.3] |= any_of(STANDSTILL, TACHYCARDIA)
    excerpt.activity[fibrillating] = any_of(FIBRILLATION)
    excerpt.labelled[:] = (interval_s < 1.3) & ~fibrillating
    return Source(excerpt, np.flatnonzero(fibrillating)[::50])


def _of_vfdb(record: Record) -> Source:
    excerpt = _unlabelled(record, any_of(BEATING, STANDSTILL))
    for name, classes in _VFDB_RHYTHMS.items():
        excerpt.activity[_in_rhythm(record, name)] = classes
    # Some of what is annotated as VT is too fast and disordered to have beats.
    hz, _, power = spectrogram(excerpt.signal, record.fs, "hann", 1000, 750, detrend="linear")
    band = hz > _SLOWEST_VT_HZ
    fast = hz[band][power.sum(axis=0)[band].argmax(axis=0)] > _FASTEST_VT_HZ
    fast = fast.take(np.arange(excerpt.length) // 250 - 2, mode="clip")
    excerpt.activity[fast & _in_rhythm(record, "VT")] |= any_of(FIBRILLATION)
    reach = round(0.08 * record.fs)
    swing = np.abs(excerpt.signal - np.roll(excerpt.signal, reach, axis=1)).max(axis=0)
    agonal = maximum_filter1d(swing, round(record.fs)) > _AGONAL_BEAT_MV
    excerpt.activity[agonal & _in_rhythm(record, "ASYS")] |= any_of(BEATING, UNREADABLE)
    grave = [np.flatnonzero(_in_rhythm(record, name)) for name in ("VF", "VT", "ASYS")]
    # Each rhythm of a record is drawn about as often, however long it lasts.
    events = [each[:: len(each) // 200 + 1] for each in grave]
    onsets = record.rhythm_starts[np.isin(record.rhythms, ["VF", "VT"])]
    return Source(excerpt, np.concatenate([*events, onsets.repeat(5)[:200]]))


def _of_alarm(record: Record) -> Source:
    """Experts judged only whether the alarm's rhythm occurs in the last seconds."""
    classes, share = _ALARMS[record.reference["alarm"]]
    ordinary = any_of(BEATING, UNREADABLE)
    excerpt = _unlabelled(record, ordinary | any_of(STANDSTILL, TACHYCARDIA))
    window = slice(-round(_ALARM_WINDOW_S * record.fs), None)
    if record.reference["true"] == "0":
        excerpt.activity[window] = ordinary | any_of(TACHYCARDIA) * (classes == _ALARMS["VF"][0])
        return Source(excerpt, np.array([excerpt.length - 1]))
    excerpt.activity[:] = ANY_ACTIVITY
    excerpt = excerpt.cropped(
        excerpt.length - round(_EXCERPT_OF_ALARM_S * record.fs), excerpt.length
    )
    share *= _ALARM_WINDOW_S / _EXCERPT_OF_ALARM_S
    return Source(replace(excerpt, expected=(classes, share)), np.array([excerpt.length - 1]))


def _of_strip(record: Record) -> Source:
    """A strip that could be classified may still have some seconds of noise."""
    classes = any_of(BEATING, UNREADABLE)
    if "OTHER" in record.labels:
        classes |= any_of(TACHYCARDIA)
    if record.labels & {"AF", "OTHER"}:
        classes |= any_of(STANDSTILL)
    expected = (any_of(UNREADABLE), 0.6)
    if "NOISY" not in record.labels:
        expected = (classes & ~any_of(UNREADABLE), 0.8)
    return Source(replace(_unlabelled(record, classes), expected=expected), record.beats)


def _of_resting(record: Record) -> Source:
    return Source(_unlabelled(record, any_of(BEATING, STANDSTILL)), record.beats)
