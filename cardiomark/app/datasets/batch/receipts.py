"""Remembers which files a batch wrote for a record, and from what, so that it can resume.

The files are made in a draft folder, listed in the receipt, and only then moved into place. So
wherever a run is killed, the next can tell its leftovers from files that it must not touch.
"""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from cardiomark.app.durability import replace_durably, sync_folder
from cardiomark.app.review.fingerprint import file_stamp

FOLDER = ".cardiomark"
FIRST_VERSION = "0.1.0"


@dataclass(frozen=True)
class Receipt:
    """It names no source file, since a folder or a file may be named after the patient."""

    work: str
    sources: str
    """A digest of the source files' paths, sizes and times."""
    files: dict[str, str]
    """Stamps by name."""
    notices: list[str]
    figures: dict[str, float | None]
    version: str = FIRST_VERSION
    single_source: bool = False
    """The recording is one file, so it need not be opened to learn its files."""


def digest_of(value: object) -> str:
    """Of any JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _stamp(path: Path) -> str:
    try:
        return file_stamp(path)
    except OSError:
        return "absent"


def stamp_sources(paths: Iterable[Path]) -> str:
    """What `Receipt.sources` holds."""
    return digest_of({str(path.absolute()): _stamp(path) for path in paths})


def _read(path: Path) -> Receipt | None:
    try:
        saved = dict(json.loads(path.read_bytes()))
        if isinstance(saved.get("sources"), Mapping):  # release 0.1.0 listed the paths
            saved["sources"] = digest_of(saved["sources"])
        return Receipt(**saved)
    except (OSError, ValueError, TypeError):
        return None  # without a receipt nothing is skipped and nothing is overwritten


def _write(receipt: Receipt, draft: Path, path: Path) -> None:
    draft.write_text(json.dumps(asdict(receipt)), encoding="ascii")
    replace_durably(draft, path)


def remove_source_paths(out: Path) -> None:
    """Take the paths, and the notices that may hold some, out of earlier runs' receipts."""
    for path in (out / FOLDER).glob("*.json"):
        if (receipt := _read(path)) is not None:
            plain = replace(receipt, notices=[])
            if json.loads(path.read_bytes()) != asdict(plain):
                _write(plain, path.with_suffix(".part"), path)


@dataclass(frozen=True)
class Receipts:
    """Of one record."""

    out: Path
    name: str
    works: Sequence[str]
    """Digests of the source and the settings, as this release and earlier ones take them."""
    source: Path
    source_files: Callable[[], Sequence[Path]]

    @property
    def _path(self) -> Path:
        return self.out / FOLDER / f"{self.name}.json"

    def _current(self) -> Receipt | None:
        """The receipt, if it is for this work and the source has not changed since."""
        receipt = _read(self._path)
        if receipt is None or receipt.work not in self.works:
            return None
        others = () if receipt.single_source else self.source_files()
        return receipt if receipt.sources == stamp_sources([self.source, *others]) else None

    def finished(self) -> Receipt | None:
        """The receipt, if all its files are there as they were written."""
        receipt = self._current()
        if receipt and all(_stamp(self.out / n) == stamp for n, stamp in receipt.files.items()):
            return receipt
        return None

    def foreign_files(self, targets: Iterable[Path]) -> list[Path]:
        """Those that exist, and are not what a run of this same work left."""
        own = receipt.files if (receipt := self._current()) else {}
        return [p for p in targets if os.path.lexists(p) and own.get(p.name) != _stamp(p)]

    @contextmanager
    def draft_folder(self) -> Iterator[Path]:
        """An empty folder to export into. What a killed run left is removed."""
        prefix = f"{self.name}.part-"
        for abandoned in self._path.parent.glob(f"{prefix}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        # Not by `tempfile`, which on Windows tries for ever where an ACL forbids writing.
        folder = self._path.with_name(prefix + secrets.token_hex(4))
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, drafts: Sequence[Path], replaced: Iterable[Path], receipt: Receipt) -> None:
        """Write the receipt, with the drafts as its files, and move them into place."""
        # All old files go first, so that old and new never stand side by side.
        for path in replaced:
            path.unlink(missing_ok=True)
        receipt = replace(receipt, files={draft.name: _stamp(draft) for draft in drafts})
        _write(receipt, drafts[0].with_name("receipt.part"), self._path)
        # A WFDB record appears with its header, so that comes last.
        for draft in sorted(drafts, key=lambda path: path.suffix == ".hea"):
            draft.replace(self.out / draft.name)
        sync_folder(self.out)
