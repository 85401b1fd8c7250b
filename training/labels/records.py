"""Reads the annotated recordings that training may use, and no others."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cardiomark.algorithms.classes import symbols as wfdb_classes
from cardiomark.algorithms.classes.symbols import is_among

FS = 250
UNKNOWN = -1
FALSE_BEAT = "|"
_BEAT_SYMBOLS = wfdb_classes.CONDUCTED + wfdb_classes.VENTRICULAR + "F/fQ?"
_INDEPENDENT_LEADS = [0, 1, 6, 7, 8, 9, 10, 11]


@dataclass(frozen=True)
class Labelled:
    """A signal at `FS` with each beat's symbol, and 1, 0 or `UNKNOWN` for its fibrillation."""

    signal: np.ndarray
    beats: np.ndarray
    symbols: np.ndarray
    fibrillating: np.ndarray

    def keep(self, rows: np.ndarray | slice) -> "Labelled":
        return Labelled(self.signal, self.beats[rows], self.symbols[rows], self.fibrillating[rows])

    def crop(self, first: int, count: int) -> "Labelled":
        part = self.keep(slice(first, first + count))
        start = max(part.beats[0] - FS, 0)
        signal = self.signal[:, start : part.beats[-1] + FS]
        return replace(part, signal=signal, beats=part.beats - start)


def read_training_records(data: Path) -> Iterator[tuple[str, Labelled]]:
    for name in _names(data / "mitdb", "DS2"):
        yield f"mitdb/{name}", _read_holter(data / "mitdb" / name)
    for name in _names(data / "qtdb", "VALIDATION"):
        excerpt_of_mitdb = re.fullmatch(r"sel[12]\d\d", name)
        if not excerpt_of_mitdb and (data / "qtdb" / f"{name}.atr").exists():
            yield f"qtdb/{name}", _read_holter(data / "qtdb" / name)
    for name in _names(data / "ludb", "VALIDATION"):
        yield f"ludb/{name}", _read_resting(data / "ludb" / name)


def read_noise(data: Path) -> np.ndarray:
    """Two rows each of electrode motion and muscle noise, of unit deviation above 1 Hz."""
    import wfdb
    from scipy.ndimage import uniform_filter1d

    records = [wfdb.rdrecord(str(data / "noise" / name)) for name in ("em", "ma")]
    noise = np.vstack([_resampled(record.p_signal.T, record.fs) for record in records])
    return noise / (noise - uniform_filter1d(noise, FS // 2)).std(axis=1, keepdims=True)


def _names(folder: Path, held_out: str) -> list[str]:
    excluded = (folder / held_out).read_text().split()
    return sorted(path.stem for path in folder.glob("*.hea") if path.stem not in excluded)


def _resampled(signal: np.ndarray, fs: float) -> np.ndarray:
    from scipy.signal import resample_poly

    signal = np.nan_to_num(signal - np.nanmedian(signal, axis=1, keepdims=True))
    return resample_poly(signal, FS, round(fs), axis=1).astype(np.float32)


def _read_holter(path: Path) -> Labelled:
    import wfdb

    record, marks = wfdb.rdrecord(str(path)), wfdb.rdann(str(path), "atr")
    symbols = np.array(marks.symbol, dtype="U1")
    fibrillating = np.zeros(len(symbols), np.int8)
    for row in np.flatnonzero(symbols == "+"):
        rhythm = marks.aux_note[row].strip("\0 ")
        # The database names these patterns in place of the atrial rhythm that underlies them.
        hides_atria = rhythm in ("(B", "(T", "(VT", "(P") and fibrillating[row] != 0
        unknown = hides_atria or rhythm in ("(AFL", "(P")
        fibrillating[row:] = UNKNOWN if unknown else rhythm == "(AFIB"
    beats = np.rint(marks.sample * FS / record.fs).astype(np.int64)
    signal = _resampled(record.p_signal.T, record.fs)
    return Labelled(signal, beats, symbols, fibrillating).keep(is_among(symbols, _BEAT_SYMBOLS))


def _read_resting(path: Path) -> Labelled:
    """LUDB gives diagnoses but no beat classes, so beats count as normal only without ectopy."""
    import wfdb

    record, marks = wfdb.rdrecord(str(path), physical=False), wfdb.rdann(str(path), "ii")
    notes = " ".join(record.comments).lower()
    beats = np.rint(marks.sample[np.array(marks.symbol) == "N"] * FS / record.fs).astype(np.int64)
    symbol = "?" if "extrasystole" in notes else "/" if "pacing" in notes else "N"
    fibrillating = UNKNOWN if "flutter" in notes else "fibrillation" in notes
    signal = _resampled(record.d_signal.T[_INDEPENDENT_LEADS] / 1000, record.fs)
    count = len(beats)
    return Labelled(signal, beats, np.full(count, symbol), np.full(count, fibrillating, np.int8))
