"""Turns what each database's experts annotated into a label for every detected beat.

Most databases label a whole record or rhythm, not its beats. There a beat gets the set of classes
that its record's label and its shape leave possible, by the rules below.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cardiomark.algorithms.arrays import find_runs, running_sum
from cardiomark.algorithms.classes.features import Stretch, survey_beats
from cardiomark.algorithms.classes.neighbours import earlier, local_quantiles
from cardiomark.algorithms.classes.shapes import chosen_leads, extract_shapes
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.matching import match_marks
from training import split
from training.corpus import Record, training_records
from training.simulator.labelled import AF, AFL, ANY_CLASS, ANY_RHYTHM, NEITHER, Labelled, one_of

HOLTER = ("mitdb", "svdb", "qtdb", "edb")
BEDSIDE = ("vfdb", "cinc2015")
RESTING = ("chapman", "ptbxl", "ludb", "pf12red")
DATABASES = (*HOLTER, *BEDSIDE, *RESTING, "cinc2017", "nsrdb")
SCORED_ON = tuple(name for name in split.DATABASES if name not in ("qtdb", "nstdb"))

_CLASSES_OF = {"NLRB": "N", "AaJS": "A", "VEr": "V", "F": "F", "/": "/", "f": "f", "j": "j"}
_CLASSES_OF |= {"en": "Nj"}
_ECTOPY_CODES = {"PAC", "VPB", "PVC", "VTrig", "BIGU", "SVARR", "SVTAC", "PSVT", "AVB"}
_NOT_VENTRICULAR = one_of("NAQ/fj")
# Judged by a model from plots of the training records, so that their faults are not learned:
# svdb 826 leaves most premature atrial beats as N, and these flutters show no flutter waves.
_UNMARKED_ATRIAL_ECTOPY = {"svdb/826"}
_FLUTTER_WITHOUT_WAVES = {"JS00226", "JS00325", "JS00344", "JS00627"}
_LONGEST_LEARNED_RUN = 100  # `rhythm.sustained` finds longer ones by rule


def labelled_records(data: Path) -> Iterator[tuple[Record, Labelled]]:
    """Every training record in which the detector finds a few beats."""
    detector = DETECTORS["adaptive"]
    for database in DATABASES:
        for record in training_records(data, database, SCORED_ON):
            beats = detector.detect(record.signal, record.fs, detector.parameters()).samples
            if (labelled := label_beats(record, beats)) is not None:
                yield record, labelled


def label_beats(record: Record, beats: np.ndarray) -> Labelled | None:
    """None if the record has too few beats, no beat labels, or is an excerpt of another."""
    if record.database == "qtdb":
        source = split.subject("qtdb", record.name)
        if not len(record.beats) or source.startswith(("mitdb", "nsrdb")):
            return None
    beats = beats[~np.isin(record.rhythm_at(beats), ["VF", "ASYS"])]
    if len(beats) < 5:
        return None
    signal = record.signal[chosen_leads(len(record.signal))]
    if record.database in HOLTER:
        classes, rhythms = _from_beat_labels(record, beats)
    else:
        shapes = extract_shapes(signal, record.fs, beats)
        conducted = (record.rhythm_at(beats) != "VT").astype(float)
        if record.reference.get("true") == "1":  # the alarm's rhythm is at the end
            conducted = (beats < 40 * record.fs).astype(float)
        stretch = survey_beats(beats, record.fs, shapes, np.arange(len(beats)) == 0, conducted)
        rules = {"vfdb": _from_rhythms, "cinc2015": _from_alarm, "cinc2017": _from_strip_label}
        classes, rhythms = rules.get(record.database, _from_diagnoses)(record, beats, stretch)
    signal = np.nan_to_num(signal - np.median(np.nan_to_num(signal), axis=1, keepdims=True))
    return Labelled(signal, round(record.fs), beats, classes, rhythms)


def _from_beat_labels(record: Record, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    known = np.full(len(record.beats), ANY_CLASS)
    for symbols, classes_of in _CLASSES_OF.items():
        known[np.isin(record.symbols, list(symbols))] = one_of(classes_of)
    theirs, ours = match_marks(record.beats, beats, 0.15 * record.fs)
    classes = np.full(len(beats), one_of("Q"))
    classes[ours] = known[theirs]
    normal, atrial = classes == one_of("N"), classes == one_of("A")
    rr = np.log(np.maximum(np.diff(beats, prepend=0), 1))
    if record.database == "mitdb":
        rhythms = _annotated_rhythms(record)[np.searchsorted(record.rhythm_starts, beats, "right")]
        classes[atrial & (rhythms & NEITHER == 0)] = one_of("N")
        return classes, rhythms
    # These do not mark fibrillation, nor escape beats, nor every early beat of a run.
    regular = local_quantiles(np.abs(rr - earlier(rr)), 12, 0.5)[0] < 0.04
    rhythms = np.where(regular | (running_sum(atrial * 1.0, 15) > 0), NEITHER, ANY_RHYTHM)
    prematurity = local_quantiles(rr, 300, 0.5)[0].clip(max=local_quantiles(rr, 30, 0.7)[0]) - rr
    unreliable = f"{record.database}/{record.name}" in _UNMARKED_ATRIAL_ECTOPY
    classes[normal & (prematurity > (0.08 if unreliable else 0.3))] = one_of("NA")
    classes[normal & (prematurity < -0.3)] = one_of("Nj")
    for first, stop in zip(*find_runs(atrial), strict=True):
        if stop - first > _LONGEST_LEARNED_RUN:
            classes[first + 30 : stop - 30], rhythms[first:stop] = one_of("NA"), NEITHER | AFL
    return classes, rhythms


def _annotated_rhythms(record: Record) -> np.ndarray:
    """The atrial rhythm before the first note, and after each."""
    rhythms = [ANY_RHYTHM]
    for name in record.rhythms:
        # These patterns are named in place of the atrial rhythm that underlies them.
        hidden = name == "P" or (name in ("B", "T", "VT", "IVR") and rhythms[-1] != NEITHER)
        rhythms.append(ANY_RHYTHM if hidden else {"AFIB": AF, "AFL": AF | AFL}.get(name, NEITHER))
    return np.array(rhythms)


def _runs_of_other_shapes(stretch: Stretch) -> np.ndarray:
    """Whether each beat is one of four or more in a row that are unlike the dominant shape."""
    inside = np.zeros(len(stretch.rr), dtype=bool)
    for first, stop in zip(*find_runs(stretch.usual < 0.3), strict=True):
        inside[first:stop] = stop - first >= 4
    return inside


def _from_rhythms(
    record: Record, beats: np.ndarray, stretch: Stretch
) -> tuple[np.ndarray, np.ndarray]:
    named = record.rhythm_at(beats)
    conducted = np.isin(named, ["N", "NOD", "SBR", "BI", "AFIB", "SVTA"])
    classes = np.where(conducted & (stretch.usual > 0.6), one_of("NAj/"), ANY_CLASS)
    classes[(named == "VT") & (stretch.rr < np.log(0.65))] = one_of("V")
    rhythms = np.where(np.isin(named, ["VT", "SBR", "BI"]), NEITHER, ANY_RHYTHM)
    rhythms[named == "AFIB"] = AF | AFL
    return classes, rhythms


def _from_alarm(
    record: Record, beats: np.ndarray, stretch: Stretch
) -> tuple[np.ndarray, np.ndarray]:
    """The experts judged only whether the last 16 s hold the rhythm that the monitor named."""
    classes, last = np.full(len(beats), ANY_CLASS), beats > 44 * record.fs
    run, rhythms = _runs_of_other_shapes(stretch), np.full(len(beats), ANY_RHYTHM)
    fast = local_quantiles(stretch.rr, 2, 0.5)[0] < np.log(0.6)
    if record.reference["true"] == "0":
        classes[(stretch.usual > 0.6) | (run & last & fast)] = _NOT_VENTRICULAR
    elif record.reference["alarm"] == "VT":
        classes[run & last & fast], rhythms[run & last & fast] = one_of("V"), NEITHER
    return classes, rhythms


def _without_ectopy(stretch: Stretch) -> np.ndarray:
    """Labels for a record called normal, which may yet hold an odd ectopic beat."""
    early = stretch.rr < np.minimum(earlier(stretch.rr), np.median(stretch.rr)) - 0.17
    classes = np.where(stretch.usual > 0.4, one_of("N"), one_of("NQ"))
    classes[early] |= one_of("A")
    classes[early & (stretch.usual < 0.1) & ~_runs_of_other_shapes(stretch)] = ANY_CLASS
    return classes


def _from_strip_label(
    record: Record, beats: np.ndarray, stretch: Stretch
) -> tuple[np.ndarray, np.ndarray]:
    usual, count = stretch.usual > 0.5, len(beats)
    if "NOISY" in record.labels:
        return np.full(count, one_of("NQ")), np.full(count, NEITHER)
    if "AF" in record.labels:
        return np.where(usual, one_of("N"), ANY_CLASS), np.full(count, AF)
    if "OTHER" in record.labels:
        return np.where(usual, one_of("NAj/"), ANY_CLASS), np.full(count, NEITHER | AFL)
    return _without_ectopy(stretch), np.full(count, NEITHER)


def _from_diagnoses(
    record: Record, beats: np.ndarray, stretch: Stretch
) -> tuple[np.ndarray, np.ndarray]:
    notes, usual = record.comments.lower(), stretch.usual > 0.5
    codes = set(record.reference.get("codes", "").split(";"))
    rhythm = AF if "AF" in record.labels or "fibrillation" in notes else NEITHER
    if "AFL" in record.labels or "flutter" in notes:
        rhythm = AF | AFL if record.name in _FLUTTER_WITHOUT_WAVES else AFL
    if "PACED" in record.labels or "ventricular pacing" in notes or "synchrony" in notes:
        classes, rhythm = np.where(usual, one_of("/"), ANY_CLASS), ANY_RHYTHM
    elif rhythm != NEITHER:
        classes = np.where(usual, one_of("N"), one_of("NVF"))
    elif codes & _ECTOPY_CODES or "extrasystole" in notes:
        early = stretch.rr < np.median(stretch.rr) - 0.05
        classes = np.where(usual, np.where(early, one_of("NA"), one_of("N")), one_of("NAVF"))
    else:
        classes = _without_ectopy(stretch)
    return classes, np.full(len(beats), rhythm)
