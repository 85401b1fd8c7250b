"""Numbers in place of the records' names, which stay the same when a batch resumes or grows."""

import csv
import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from cardiomark.app.datasets.batch.receipts import FOLDER
from cardiomark.app.durability import replace_durably
from cardiomark.app.errors import CardiomarkError, describe_fault
from cardiomark.app.formats.text.csv_cells import write_records

_SALT_BYTES = 1 << 16
_KEY_HEADING = "name,source"


def private_identity(source: Path) -> str:
    """A digest of the path and the file's start, so that guessing the path cannot confirm it."""
    digest = hashlib.sha256(os.fsencode(source.resolve()))
    if os.access(source, os.R_OK) and source.is_file():
        with source.open("rb") as file:
            digest.update(file.read(_SALT_BYTES))
    return digest.hexdigest()


def numbered_names(sources: Sequence[Path], out: Path) -> dict[Path, str]:
    """Names such as `00001`. A source keeps the one that an earlier run into `out` gave it."""
    path = out / FOLDER / "numbers"
    try:
        given = list(json.loads(path.read_bytes())) if path.exists() else []
        identities = {source: private_identity(source) for source in sources}
        # In the digests' order, since that of the sources could be that of the patients' names.
        given += sorted(set(identities.values()) - set(given))
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(".part")
        draft.write_text(json.dumps(given), encoding="ascii")
        replace_durably(draft, path)
    except OSError as error:
        raise CardiomarkError(describe_fault(path, error)) from error
    except (ValueError, TypeError) as error:
        raise CardiomarkError(f"{path} is damaged; choose another folder for --out") from error
    numbers = {identity: number for number, identity in enumerate(given, 1)}
    return {source: f"{numbers[identity]:05}" for source, identity in identities.items()}


def write_key(path: Path, names: Mapping[Path, str], out: Path) -> None:
    """Add each name and its source to a CSV file, which must not travel with the results."""
    if path.resolve().is_relative_to(out.resolve()):
        raise CardiomarkError(f"{path} would name the sources under --out; put the key elsewhere")
    try:
        lines = path.read_text("utf-8-sig", "replace").splitlines(True) if path.exists() else []
        if lines and lines[0].strip() != _KEY_HEADING:
            raise CardiomarkError(f"{path} exists and is no key; choose another file for --key")
        pairs = {(row["name"], row["source"]) for row in csv.DictReader(lines)}
        pairs |= {(name, str(source.absolute())) for source, name in names.items()}
        draft = path.with_name(f".{path.name}.part")
        write_records(draft, [{"name": name, "source": source} for name, source in sorted(pairs)])
        replace_durably(draft, path)
    except OSError as error:
        raise CardiomarkError(describe_fault(path, error)) from error
