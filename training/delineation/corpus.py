"""Reads the public databases into labelled excerpts for training."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks, resample_poly

from cardiomark.algorithms.delineation import network
from cardiomark.algorithms.delineation.transform import detail_coefficients, to_working_rate
from cardiomark.algorithms.matching import lies_near, nearest_index
from cardiomark.algorithms.waves import QRS, P, T

SOURCE_HZ = 500
BEAT_SYMBOLS = "NLRBejnAaJSVErF/fQ"

# A label is the set of classes that a sample may have, one bit each.
NONE, P_RISE, P_FALL, COMPLEX, T_RISE, T_FALL = (1 << k for k in range(network.CLASSES))
ANY_P = P_RISE | P_FALL
UNKNOWN = (1 << network.CLASSES) - 1
P_ON, P_OFF, QRS_ON, QRS_OFF, T_OFF = range(5)
_USUAL_LANDMARKS_S = (-0.2, -0.1, -0.045, 0.05, 0.36)


@dataclass(frozen=True)
class Excerpt:
    """Everything is at SOURCE_HZ."""

    name: str
    signal: np.ndarray  # (lead, sample)
    labels: np.ndarray  # (lead, sample)
    beats: np.ndarray
    landmarks: np.ndarray  # (beat, 5), common to the leads; the record's usual ones if unmarked
    marked: np.ndarray  # the beats that carry labels
    sinus: bool  # each beat has a P wave, so the atrial rhythm can be rewritten


def read_marked_waves(record: Path, extension: str) -> np.ndarray:
    """Rows of (kind, onset, peak, offset) in samples, with NaN for an unmarked boundary."""
    found = wfdb.rdann(str(record), extension)
    symbols, at = ["", *found.symbol, ""], np.r_[0, found.sample, 0]
    kinds = {"p": P, "t": T} | dict.fromkeys(BEAT_SYMBOLS, QRS)
    rows = [
        (
            kinds[symbol],
            at[k - 1] if symbols[k - 1] == "(" else np.nan,
            at[k],
            at[k + 1] if symbols[k + 1] == ")" else np.nan,
        )
        for k, symbol in enumerate(symbols)
        if symbol in kinds
    ]
    return np.array(rows, dtype=float).reshape(-1, 4)


def read_signal(record: Path) -> tuple[np.ndarray, wfdb.Record]:
    stored = wfdb.rdrecord(str(record))
    working = to_working_rate(stored.p_signal.T, stored.fs).signal
    return resample_poly(working, 2, 1, axis=1, padtype="edge").astype(np.float32), stored


def read_ludb(record: Path) -> Excerpt:
    signal, stored = read_signal(record)
    marked = [read_marked_waves(record, lead) for lead in stored.sig_name]
    labels = np.full(signal.shape, UNKNOWN, np.uint8)
    for row, waves in zip(labels, marked, strict=True):
        row[int(np.nanmin(waves[:, 1:])) - 10 : int(np.nanmax(waves[:, 1:])) + 10] = NONE
        _paint(row, waves)
    return _excerpt(record.name, signal, labels, np.concatenate(marked))


def read_qtdb(record: Path) -> Excerpt:
    signal, stored = read_signal(record)
    waves = read_marked_waves(record, "q1c")
    waves[:, 1:] *= SOURCE_HZ / stored.fs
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


def read_fibrillation(record: Path) -> Excerpt:
    """A MIT-BIH record, of which we know only that its fibrillation holds no P wave."""
    signal, stored = read_signal(record)
    found = wfdb.rdann(str(record), "atr")
    at = (found.sample * SOURCE_HZ / stored.fs).astype(int)
    labels = np.full(signal.shape, UNKNOWN, np.uint8)
    for sample, note in zip(at, found.aux_note, strict=True):
        if note.startswith("("):
            labels[:, sample:] = UNKNOWN & ~ANY_P if note.startswith("(AFIB") else UNKNOWN
    beats = at[np.isin(found.symbol, list(BEAT_SYMBOLS))]
    landmarks = (beats[:, None] + np.array(_USUAL_LANDMARKS_S) * SOURCE_HZ).astype(int)
    marked = np.flatnonzero(labels[0, beats] != UNKNOWN)
    return Excerpt(record.name, signal, labels, beats, landmarks, marked, sinus=False)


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
    beats = with_unmarked_beats(signal, known)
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


def with_unmarked_beats(signal: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Add the beats that the cardiologists skipped: peaks of slope energy like the known ones."""
    slopes = detail_coefficients(signal, 4)[4]
    energy = uniform_filter1d(slopes**2, SOURCE_HZ // 10, axis=1)
    energy = (energy / np.median(energy[:, known], axis=1, keepdims=True)).mean(axis=0)
    peaks = find_peaks(energy, height=0.3, distance=0.33 * SOURCE_HZ)[0]
    return np.union1d(known, peaks[~lies_near(peaks, known, 0.33 * SOURCE_HZ)])
