"""Turns annotated records into excerpts in which every sample has a label."""

from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

import cardiomark
from cardiomark.algorithms.delineation.transform import detail_coefficients
from cardiomark.algorithms.matching import lies_near, nearest_index
from cardiomark.algorithms.waves import QRS, P, T
from training.corpus import Record, read_marked_waves
from training.simulator.marked_strips import (
    ANY_P,
    COMPLEX,
    NONE,
    P_FALL,
    P_ON,
    P_RISE,
    SOURCE_HZ,
    T_FALL,
    T_RISE,
    UNKNOWN,
    Excerpt,
)

_USUAL_LANDMARKS_S = (-0.2, -0.1, -0.045, 0.05, 0.36)
_SINUS_CODES = {"SR", "SB", "ST", "SA"}


def ludb_excerpt(data: Path, record: Record) -> Excerpt:
    """Each lead has the cardiologists' own marks."""
    signal = record.resampled(SOURCE_HZ).signal
    marked = [read_marked_waves(data / "ludb" / record.name, lead) for lead in record.lead_names]
    labels = np.full(signal.shape, UNKNOWN, np.uint8)
    for row, waves in zip(labels, marked, strict=True):
        row[int(np.nanmin(waves[:, 1:])) - 10 : int(np.nanmax(waves[:, 1:])) + 10] = NONE
        _paint(row, waves)
    return _excerpt(record.name, signal, labels, np.concatenate(marked))


def qtdb_excerpt(data: Path, record: Record) -> Excerpt:
    """The stretch that the cardiologists marked, with one set of marks for both leads."""
    signal = record.resampled(SOURCE_HZ).signal
    waves = read_marked_waves(data / "qtdb" / record.name, "q1c")
    waves[:, 1:] *= SOURCE_HZ / record.fs
    first = max(int(waves[0, 2]) - 6 * SOURCE_HZ, 0)
    signal = signal[:, first : int(waves[-1, 2]) + 6 * SOURCE_HZ]
    waves[:, 1:] -= first
    labels = np.full(signal.shape[1], UNKNOWN, np.uint8)
    starts, stops = np.fmin(waves[:, 1], waves[:, 2]), np.fmax(waves[:, 3], waves[:, 2])
    for kind, start, stop in zip(waves[:, 0], starts.astype(int), stops.astype(int), strict=True):
        labels[start - (110 if kind == QRS else 25) : stop + (50 if kind == T else 25)] = NONE
    excerpt = _excerpt(record.name, signal, np.broadcast_to(labels, signal.shape), waves)
    # Between two marked waves with no unmarked beat between them, there is no other wave.
    others = np.delete(excerpt.beats, excerpt.marked)
    joined = np.searchsorted(others, stops[:-1]) == np.searchsorted(others, starts[1:])
    joined &= starts[1:] - stops[:-1] < 0.8 * np.median(np.diff(excerpt.beats))
    for start, stop in zip(stops[:-1][joined], starts[1:][joined], strict=True):
        labels[int(start) : int(stop)] = NONE
    _paint(labels, waves)
    return excerpt


def fibrillation_excerpt(record: Record) -> Excerpt:
    """A MIT-BIH record, of which we know only that its fibrillation holds no P wave."""
    record = record.resampled(SOURCE_HZ)
    fibrillating = record.rhythm_at(np.arange(record.signal.shape[1])) == "AFIB"
    labels = np.where(fibrillating, UNKNOWN & ~ANY_P, UNKNOWN).astype(np.uint8)
    return _atrial_excerpt(record, labels, record.beats, np.flatnonzero(fibrillating[record.beats]))


def chapman_excerpt(data: Path, record: Record) -> Excerpt | None:
    """Physicians named the rhythm: fibrillation and flutter have no P wave, and sinus rhythm has.

    Where the middle of that P lies is model-labelled, by the installed delineator. Without such
    examples the network could learn that this database's ECGs never have one.
    """
    fibrillating = bool(record.labels & {"AF", "AFL"})
    if not fibrillating and (
        record.labels or not _SINUS_CODES & {*record.reference["codes"].split(";")}
    ):
        return None
    marks = cardiomark.analyze(cardiomark.open_recording(data / "chapman" / f"{record.name}.hea"))
    beats, waves = marks.beats["sample"], marks.waves
    waves = waves[(waves["kind"] == "P") & (waves["lead"] == 1) & (waves["beat"] >= 0)]
    if len(beats) < 5 or not (fibrillating or len(waves) >= len(beats) - 1):
        return None
    labels = np.full(
        record.signal.shape[1], UNKNOWN & ~ANY_P if fibrillating else UNKNOWN, np.uint8
    )
    for onset, offset in waves[["onset", "offset"]].tolist() if not fibrillating else ():
        labels[onset + (offset - onset) // 4 : offset - (offset - onset) // 4] = ANY_P
    return _atrial_excerpt(record.resampled(SOURCE_HZ), labels, beats, np.arange(len(beats)))


def _atrial_excerpt(
    record: Record, labels: np.ndarray, beats: np.ndarray, marked: np.ndarray
) -> Excerpt:
    landmarks = (beats[:, None] + np.array(_USUAL_LANDMARKS_S) * SOURCE_HZ).astype(int)
    labels = np.broadcast_to(labels, record.signal.shape)
    return Excerpt(record.name, record.signal, labels, beats, landmarks, marked, sinus=False)


def _paint(labels: np.ndarray, waves: np.ndarray) -> None:
    halves = {P: (P_RISE, P_FALL), QRS: (COMPLEX, COMPLEX), T: (T_RISE, T_FALL)}
    previous = 0
    for kind, onset, peak, offset in waves:
        rise, fall = halves[int(kind)]
        peak = int(peak)
        if np.isnan(onset):
            labels[max(previous + 5, peak - 200) : peak] = NONE | rise
        if np.isnan(offset):
            labels[peak : peak + 80] = NONE | fall
        previous = peak + 5 if np.isnan(offset) else int(offset)
        labels[peak - 15 if np.isnan(onset) else int(onset) : peak] = rise
        labels[peak:previous] = fall


def _excerpt(name: str, signal: np.ndarray, labels: np.ndarray, waves: np.ndarray) -> Excerpt:
    peaks = np.sort(waves[waves[:, 0] == QRS, 2])
    groups = np.split(peaks, np.flatnonzero(np.diff(peaks) > 0.15 * SOURCE_HZ) + 1)
    known = np.array([int(np.median(group)) for group in groups])
    beats = _with_unmarked_beats(signal, known)
    landmarks = np.full((len(beats), 5), np.nan)
    owners = {
        P: np.searchsorted(beats, waves[:, 2]),
        QRS: nearest_index(beats, waves[:, 2]),
        T: np.searchsorted(beats, waves[:, 2]) - 1,
    }
    for column, (kind, side) in enumerate([(P, 1), (P, 3), (QRS, 1), (QRS, 3), (T, 3)]):
        usable = (waves[:, 0] == kind) & np.isfinite(waves[:, side])
        for beat in np.intersect1d(owners[kind][usable], np.arange(len(beats))):
            chosen = waves[usable & (owners[kind] == beat), side]
            landmarks[beat, column] = np.median(chosen) - beats[beat]
    sinus = np.isfinite(landmarks[:, P_ON]).sum() >= max(len(known) - 1, 0.7 * len(known))
    for offsets, usual_s in zip(landmarks.T, _USUAL_LANDMARKS_S, strict=True):
        absent = np.isnan(offsets)
        offsets[absent] = usual_s * SOURCE_HZ if absent.all() else np.nanmedian(offsets)
    landmarks = (landmarks + beats[:, None]).astype(int)
    return Excerpt(name, signal, labels, beats, landmarks, np.searchsorted(beats, known), sinus)


def _with_unmarked_beats(signal: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Add the beats that the cardiologists skipped: peaks of slope energy like the known ones."""
    slopes = detail_coefficients(signal, 4)[4]
    energy = uniform_filter1d(slopes**2, SOURCE_HZ // 10, axis=1)
    energy = (energy / np.median(energy[:, known], axis=1, keepdims=True)).mean(axis=0)
    peaks = find_peaks(energy, height=0.3, distance=0.33 * SOURCE_HZ)[0]
    return np.union1d(known, peaks[~lies_near(peaks, known, 0.33 * SOURCE_HZ)])
