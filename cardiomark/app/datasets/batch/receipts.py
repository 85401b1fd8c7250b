"""Remembers which files a batch wrote for a record, and from what, so that it can resume.

The files are made in a draft folder, listed in the receipt, and only then moved into place. So
wherever a run is killed, the next can tell its leftovers from files that it must not touch.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

FOLDER = ".cardiomark"


@dataclass(frozen=True)
class Receipt:
    work: str
    sources: dict[str, str]
    """Stamps by path."""
    files: dict[str, str]
    """Stamps by name."""
    notices: list[str]
    figures: dict[str, float]


def _stamp(path: Path) -> str:
    try:
        stat = path.stat()
    except OSError:
        return "absent"
    return f"{stat.st_size}:{stat.st_mtime_ns}"


class Receipts:
    """Of one record. `work` identifies its source and settings."""

    def __init__(self, out: Path, name: str, work: str) -> None:
        self._out, self._name, self._work = out, name, work
        self._path = out / FOLDER / f"{name}.json"

    @staticmethod
    def stamp_sources(paths: Iterable[Path]) -> dict[str, str]:
        return {str(path.absolute()): _stamp(path) for path in paths}

    def _current(self) -> Receipt | None:
        """The receipt, if it is for this work and the source has not changed since."""
        try:
            receipt = Receipt(**json.loads(self._path.read_bytes()))
            unchanged = receipt.sources == self.stamp_sources(map(Path, receipt.sources))
        except (OSError, ValueError, TypeError):
            return None  # without a receipt nothing is skipped and nothing is overwritten
        return receipt if unchanged and receipt.work == self._work else None

    def finished(self) -> Receipt | None:
        receipt = self._current()
        if receipt and all(_stamp(self._out / n) == stamp for n, stamp in receipt.files.items()):
            return receipt
        return None

    def foreign_files(self, targets: Iterable[Path]) -> list[Path]:
        """Those that exist, and are not what a run of this same work left."""
        own = receipt.files if (receipt := self._current()) else {}
        return [p for p in targets if os.path.lexists(p) and own.get(p.name) != _stamp(p)]

    @contextmanager
    def draft_folder(self) -> Iterator[Path]:
        self._path.parent.mkdir(exist_ok=True)
        prefix = f"{self._name}.part-"
        for abandoned in self._path.parent.glob(f"{prefix}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=prefix, dir=self._path.parent) as folder:
            yield Path(folder)

    def publish(
        self,
        drafts: Sequence[Path],
        replaced: Iterable[Path],
        sources: dict[str, str],
        notices: Sequence[str],
        figures: dict[str, float],
    ) -> None:
        files = {draft.name: _stamp(draft) for draft in drafts}
        receipt = Receipt(self._work, sources, files, list(notices), figures)
        pending = drafts[0].with_name("receipt.part")
        pending.write_text(json.dumps(asdict(receipt)), encoding="ascii")
        # All old files go first, so that old and new never stand side by side.
        for path in replaced:
            path.unlink(missing_ok=True)
        pending.replace(self._path)
        # A WFDB record appears with its header, so that comes last.
        for draft in sorted(drafts, key=lambda path: path.suffix == ".hea"):
            draft.replace(self._out / draft.name)
