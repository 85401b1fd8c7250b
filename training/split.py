"""Says which records of the public databases may be trained on, and gives each a fold.

`data` is always the folder that holds one folder for each database.
"""

import re
import zlib
from collections.abc import Collection
from pathlib import Path

FOLDS = 5
DATABASES = (
    "chapman", "cinc2013a", "cinc2015", "cinc2017", "cudb", "edb", "ludb", "mitdb", "nsrdb",
    "nstdb", "pf12red", "ptbxl", "qtdb", "svdb", "vfdb",
)  # fmt: skip
# These are scored whole, so nothing in them is trained on.
_TEST_DATABASES = ("cinc2013a", "nstdb")
_QTDB_SOURCES = {r"[12]\d\d": "mitdb", r"8\d\d": "svdb", r"e\d{4}": "edb", r"1[6-9]\d{3}": "nsrdb"}


def record_names(data: Path, database: str) -> list[str]:
    """Every record of the database that is present, sorted."""
    if not (data / database).is_dir():
        raise FileNotFoundError(f"{data} has no folder {database}")
    return sorted(path.stem for path in (data / database).glob("*.hea"))


def held_out_names(data: Path, database: str) -> list[str]:
    """The records that are scored: the `VALIDATION` list, or MIT-BIH's `DS2`."""
    if database in _TEST_DATABASES:
        return record_names(data, database)
    if database in ("edb", "nsrdb"):
        return []
    return (data / database / ("DS2" if database == "mitdb" else "VALIDATION")).read_text().split()


def subject(database: str, name: str) -> str:
    """A key that is equal for records known to come from one person, across databases too.

    The QT Database and the Noise Stress Test reuse other databases' recordings, and a footballer
    has several ECGs. MIT-BIH 201 and 202 are one man's, but de Chazal's split parts them, and we
    keep his split so that figures compare with published ones.
    """
    if database == "qtdb":
        source = name.removeprefix("sel")
        for pattern, origin in _QTDB_SOURCES.items():
            if re.fullmatch(pattern, source):
                return f"{origin}/{source}"
    if database == "nstdb":
        return f"mitdb/{name[:3]}"
    if database in ("pf12red", "ptbxl"):
        return f"{database}/{name.split('_')[0]}"
    return f"{database}/{name}"


def training_names(data: Path, database: str, scored_on: Collection[str] = DATABASES) -> list[str]:
    """The records whose subject is held out neither here nor in any database of `scored_on`.

    A model may leave out of `scored_on` the databases on which it is never scored: the beat
    labels, for one, are not scored on the QT Database, and so may learn from MIT-BIH 223.
    """
    held_out = {
        subject(other, name)
        for other in {database, *scored_on}
        for name in held_out_names(data, other)
    }
    if "nstdb" in scored_on:
        held_out |= {"mitdb/118", "mitdb/119"}
    names = record_names(data, database)
    return [name for name in names if subject(database, name) not in held_out]


def fold(database: str, name: str, folds: int = FOLDS) -> int:
    """The record's cross-validation fold, from 0. A subject's records share one."""
    return zlib.crc32(subject(database, name).encode()) % folds
