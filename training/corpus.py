"""Reads any record of the public databases, with all that its experts annotated."""

import csv
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import wfdb
from scipy.signal import resample_poly

from cardiomark.algorithms.waves import QRS, P, T
from training import split

BEAT_SYMBOLS = "NLRBejnAaJSVErF/fQ?"
_RHYTHM_SYNONYMS = {"VFIB": "VF", "VFL": "VF", "NSR": "N"}


@dataclass(frozen=True)
class Record:
    """One annotated recording. Positions are sample numbers at `fs`."""

    database: str
    name: str
    fs: float
    signal: np.ndarray
    """(lead, sample) float32, in mV if calibrated, with NaN for a missing sample."""
    lead_names: tuple[str, ...]
    beats: np.ndarray
    """Empty where the database marks none. LUDB leaves out the beats at a record's edges."""
    symbols: np.ndarray
    """Each beat's WFDB symbol. In cudb and LUDB it is `N` whatever the beat's class."""
    rhythm_starts: np.ndarray
    rhythms: np.ndarray
    """The name of each rhythm without its bracket. Ventricular flutter counts as `VF`."""
    reference: dict[str, str]
    """The record's row in its database's `reference.csv`, if there is one."""
    comments: str

    @property
    def labels(self) -> frozenset[str]:
        """The labels of the whole record, such as `AF`, `LBBB` or `NOISY`."""
        return _labels_in(self.reference)

    @property
    def fold(self) -> int:
        """The record's cross-validation fold."""
        return split.fold(self.database, self.name)

    def rhythm_at(self, samples: np.ndarray) -> np.ndarray:
        """The annotated rhythm at each sample, or "" where none is."""
        return np.append("", self.rhythms)[np.searchsorted(self.rhythm_starts, samples, "right")]

    def resampled(self, fs: int) -> "Record":
        """The record at another rate, each lead about its median, and missing samples at zero."""
        signal = np.ma.masked_invalid(self.signal)
        signal = (signal - np.ma.median(signal, axis=1, keepdims=True)).filled(0)
        signal = resample_poly(signal, fs, round(self.fs), axis=1, padtype="edge")
        beats, starts = (
            np.rint(samples * fs / self.fs).astype(np.int64)
            for samples in (self.beats, self.rhythm_starts)
        )
        return replace(
            self, fs=fs, signal=signal.astype(np.float32), beats=beats, rhythm_starts=starts
        )


def read_record(data: Path, database: str, name: str) -> Record:
    """Read one record, held out or not. Training goes through `training_records`."""
    path = data / database / name
    # LUDB's gains scale every lead to 1 mV; its digital samples keep the leads in proportion.
    stored = wfdb.rdrecord(str(path), physical=database != "ludb")
    signal = stored.d_signal / 1000 if database == "ludb" else stored.p_signal
    samples, symbols, notes = _read_annotations(path, "ii" if database == "ludb" else "atr")
    is_beat = np.isin(symbols, list(BEAT_SYMBOLS))
    return Record(
        database,
        name,
        float(stored.fs),
        np.ascontiguousarray(signal.T, np.float32),
        tuple(lead or "" for lead in stored.sig_name),
        samples[is_beat],
        symbols[is_beat],
        *_rhythm_changes(samples, symbols, notes),
        _reference_rows(data / database).get(name, {}),
        "\n".join(stored.comments),
    )


def training_records(
    data: Path, database: str, scored_on: Collection[str] = split.DATABASES
) -> Iterator[Record]:
    """The records that `split.training_names` allows, one at a time."""
    for name in split.training_names(data, database, scored_on):
        yield read_record(data, database, name)


def record_labels(data: Path, database: str, name: str) -> frozenset[str]:
    """`Record.labels`, without reading the signal."""
    return _labels_in(_reference_rows(data / database).get(name, {}))


def read_marked_waves(record: Path, extension: str) -> np.ndarray:
    """Rows of (kind, onset, peak, offset) in samples, with NaN for an unmarked boundary.

    `extension` is a lead's name in LUDB, and `q1c` in the QT Database.
    """
    found = wfdb.rdann(str(record), extension)
    symbols, at = ["", *found.symbol, ""], np.r_[0, found.sample, 0]
    kinds = {"p": P, "t": T} | dict.fromkeys(BEAT_SYMBOLS.replace("?", ""), QRS)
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


def _read_annotations(record: Path, extension: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    if not record.with_name(f"{record.name}.{extension}").exists():
        return np.empty(0, np.int64), np.empty(0, "U1"), []
    found = wfdb.rdann(str(record), extension)
    return found.sample.astype(np.int64), np.array(found.symbol, "U1"), found.aux_note


def _rhythm_changes(
    samples: np.ndarray, symbols: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Between `[` and `]` the rhythm is VF, whatever the notes say."""
    rows = np.flatnonzero(np.isin(symbols, list("+[]")))
    names, noted, bracketed = [], "", False
    for row in rows:
        if symbols[row] == "+":
            noted = notes[row].split("\0")[0].strip("( ")
            noted = _RHYTHM_SYNONYMS.get(noted, noted)
        else:
            bracketed = symbols[row] == "["
            noted = "" if noted == "VF" else noted
        names.append("VF" if bracketed else noted)
    return samples[rows], np.array(names, "U8")


def _labels_in(row: dict[str, str]) -> frozenset[str]:
    return frozenset(row.get("labels", "").split(";")) - {""}


@cache
def _reference_rows(folder: Path) -> dict[str, dict[str, str]]:
    if not (folder / "reference.csv").exists():
        return {}
    with (folder / "reference.csv").open(encoding="utf-8", newline="") as file:
        return {row["record"]: row for row in csv.DictReader(file)}
