"""Turns the paths on a command line into recordings, and carries on past the bad ones."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from cardiomark.app.cli.messages import Progress, tell
from cardiomark.app.errors import CardiomarkError, describe_fault
from cardiomark.app.formats.registry import find_recordings, open_recording
from cardiomark.app.formats.wfdb import files as wfdb_files


def gather_sources(paths: Iterable[Path]) -> tuple[list[Path], bool]:
    """One path for each recording, and whether every folder had some."""
    sources: dict[str, Path] = {}
    complete = True
    for path in paths:
        try:
            found = _in_folder(path) if os.path.isdir(path) else [_main_file(path)]  # noqa: PTH112
        except CardiomarkError as error:
            tell(str(error))
            found, complete = [], False
        for source in found:
            sources.setdefault(os.path.realpath(source.parent) + os.sep + source.name, source)
    return list(sources.values()), complete


def _in_folder(folder: Path) -> list[Path]:
    if found := find_recordings(folder):
        return found
    raise CardiomarkError(
        f"{folder}: there is no recording directly in this folder; name the folders that hold them"
    )


def _main_file(path: Path) -> Path:
    """A shell pattern names each file of a WFDB record, and all of them stand for its header."""
    # A file that cannot be opened is reported when its turn comes.
    with suppress(CardiomarkError, OSError):
        if any(wfdb_files.header_named(path.parent, name) for name in (path.name, path.stem)):
            return open_recording(path).path
        if Path(path.stem).suffix.lower() in (".edf", ".bdf") and wfdb_files.is_annotation_file(
            path
        ):
            return open_recording(path).path
    return path


def for_each_source(
    title: str, sources: Sequence[Path], work: Callable[[Path, Callable[[float], None]], None]
) -> bool:
    """Call `work(source, on_progress)` for each, reporting faults; true if there were none."""
    succeeded = True
    with Progress(title, len(sources)) as progress:
        for source in sources:
            try:
                work(source, progress.of(source))
            except Exception as error:  # noqa: BLE001 - one bad file must not stop the rest
                tell(describe_fault(source, error))
                succeeded = False
            progress.reach(source, 1.0)
    return succeeded
