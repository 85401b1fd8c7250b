"""The public records that the scorer may learn from."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

_BEAT_SYMBOLS = list("NLRBejnAaJSVErF/fQ?")
_VENTRICULAR_SYMBOLS = list("VEr/")
_EXTENSIONS = {"mitdb": "atr", "qtdb": "atr", "ludb": "ii"}
# The noise stress test is built on these two.
_NOISE_STRESS_RECORDS = {"118", "119"}


@dataclass(frozen=True)
class Excerpt:
    signal: np.ndarray
    fs: float
    beats: np.ndarray
    ventricular: np.ndarray  # for each beat
    labelled: np.ndarray  # for each sample: false in flutter and where annotators skipped beats


@dataclass(frozen=True)
class Corpus:
    databases: dict[str, list[Excerpt]]
    noises: list[np.ndarray]


def training_names(data: Path) -> dict[str, list[str]]:
    """All but the held-out lists. The QT Database reuses MIT-BIH records, so each hides both."""

    def present(database: str) -> set[str]:
        return {path.stem for path in (data / database).glob("*.hea")}

    def listed(database: str, name: str) -> set[str]:
        return set((data / database / name).read_text().split())

    validation = listed("qtdb", "VALIDATION")
    excerpted = {name.removeprefix("sel") for name in validation}
    audited = {path.stem for path in (data / "qtdb").glob("*.atr")}
    return {
        "mitdb": sorted(
            present("mitdb") - listed("mitdb", "DS2") - excerpted - _NOISE_STRESS_RECORDS
        ),
        "qtdb": sorted(audited - validation - {f"sel{name}" for name in present("mitdb")}),
        "ludb": sorted(present("ludb") - listed("ludb", "VALIDATION")),
    }


def load_corpus(data: Path) -> Corpus:
    import wfdb

    databases = {
        database: [load_record(data / database / name, _EXTENSIONS[database]) for name in names]
        for database, names in training_names(data).items()
    }
    databases["qtdb"] = [_centre_marks(record) for record in databases["qtdb"]]
    records = [wfdb.rdrecord(str(data / "noise" / name)) for name in ("em", "ma")]
    return Corpus(databases, [record.p_signal.T / record.p_signal.std() for record in records])


def _centre_marks(record: Excerpt) -> Excerpt:
    """Some records mark each beat well before its complex, where a P wave would get the label."""
    reach = round(0.14 * record.fs)
    offsets = np.arange(-reach, reach + 1)
    steepness = np.square(np.gradient(record.signal, axis=1)).sum(axis=0)
    profile = np.median(steepness.take(record.beats[:, None] + offsets, mode="clip"), axis=0)
    return replace(record, beats=record.beats + round(np.average(offsets, weights=profile)))


def load_record(path: Path, extension: str) -> Excerpt:
    """Only `atr` files mark the beats at a record's edges."""
    import wfdb

    record = wfdb.rdrecord(str(path))
    marks = wfdb.rdann(str(path), extension)
    symbols = np.array(marks.symbol)
    is_beat = np.isin(symbols, _BEAT_SYMBOLS)
    labelled = np.ones(record.sig_len, dtype=bool)
    for sample, symbol in zip(marks.sample, symbols, strict=True):
        if symbol in "[]":
            labelled[sample:] = symbol == "]"
    if extension != "atr":
        labelled[: marks.sample[0]] = labelled[marks.sample[-1] + 1 :] = False
    signal = np.nan_to_num(record.p_signal.T).astype(np.float32)
    ventricular = np.isin(symbols[is_beat], _VENTRICULAR_SYMBOLS)
    return Excerpt(signal, record.fs, marks.sample[is_beat], ventricular, labelled)
