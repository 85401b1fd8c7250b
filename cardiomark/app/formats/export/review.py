"""Exports a review as WFDB, HDF5, CSV and EDF+. The window and the commands share it."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cardiomark.app.formats.export.errors import ExportError, ExportExistsError
from cardiomark.app.formats.export.names import safe_name, unique_names
from cardiomark.app.formats.export.staging import draft_folder, publish
from cardiomark.app.formats.hdf5.reader import COMPANION_SUFFIX
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.location import beside_recording
from cardiomark.app.review.state import ReviewState

if TYPE_CHECKING:
    from cardiomark.app.findings.summary import Summary

__all__ = [
    "FORMATS",
    "ExportError",
    "ExportExistsError",
    "ExportResult",
    "export_paths",
    "export_review",
    "safe_name",
    "unique_names",
]

_SUFFIXES = {
    "wfdb": (".hea", ".dat", ".qrs", ".wave", ".fqrs", COMPANION_SUFFIX),
    "hdf5": (".h5",),
    "csv": (".beats.csv", ".waves.csv", ".episodes.csv", ".median.csv", ".leads.csv"),
    "edf": (".edf",),
}
FORMATS = tuple(_SUFFIXES)


@dataclass(frozen=True)
class ExportResult:
    """What an export wrote."""

    paths: tuple[Path, ...]
    notices: tuple[str, ...]
    """Sentences for the user, such as what was shortened or renamed."""
    summary: "Summary"


def export_paths(folder: Path, name: str, formats: Sequence[str]) -> list[Path]:
    """Every file that the export might write."""
    if not formats or not set(formats) <= set(FORMATS):
        raise ExportError(f"choose one or more of the formats {', '.join(FORMATS)}")
    suffixes = [suffix for kind in FORMATS if kind in formats for suffix in _SUFFIXES[kind]]
    return [Path(folder, safe_name(name) + suffix) for suffix in suffixes]


def export_review(
    recording: Recording,
    state: ReviewState,
    folder: Path,
    formats: Sequence[str],
    *,
    name: str | None = None,
    overwrite: bool = False,
    anonymous: bool = False,
    verify: bool = False,
    on_progress: Callable[[float], None] = lambda share: None,
) -> ExportResult:
    """Safe in any thread. `on_progress` may raise to cancel, which leaves the folder as it was.

    `verify` reads a WFDB record back with the wfdb package before it is put in place.
    """
    from cardiomark.app.formats.export.anonymous import anonymised
    from cardiomark.app.formats.export.pipeline import write_files

    folder, wanted = Path(folder), name or recording.name
    name, targets = safe_name(wanted), export_paths(folder, wanted, formats)
    notices = []
    if name != wanted:
        notices.append(f'"{wanted}" is exported as {name}, a name that every tool can read.')
    if state.coverage.spans and not state.coverage.complete:
        notices.append("The analysis was not finished, so marks or labels are missing.")
    try:
        _check_targets(recording, targets, overwrite)
        if anonymous:
            if name == safe_name(recording.name):
                notices.append("The files are named after the recording; check that name too.")
            recording, state = anonymised(recording, state, notices)
        with draft_folder(folder, name) as draft:
            summary, changes = write_files(recording, state, draft / name, formats, on_progress)
            if verify and "wfdb" in formats:
                from cardiomark.app.formats.wfdb.read_back import check_read_back

                check_read_back(draft / f"{name}.hea", recording, state.marks)
            on_progress(1.0)
            _check_targets(recording, targets, overwrite)
            paths = publish(draft, targets)
    except OSError as error:
        raise ExportError(
            f"{folder}: {error.strerror or error}, so nothing was exported; "
            "check the space and your access there, or choose another folder"
        ) from error
    return ExportResult(tuple(paths), (*notices, *changes, *_hiding_reviews(paths)), summary)


def _check_targets(recording: Recording, targets: Sequence[Path], overwrite: bool) -> None:
    sources = [path for path in recording.files if path.exists()]
    for target in targets:
        if any(_is_same_file(target, source) for source in sources):
            raise ExportError(
                f"{target} is part of the recording that is open, which is never overwritten; "
                "export to another folder or under another name"
            )
        if target.is_dir():
            raise ExportError(f"{target} is a folder; move it, or export to another folder")
    if not overwrite and (present := [target for target in targets if os.path.lexists(target)]):
        raise ExportExistsError(present)


def _is_same_file(target: Path, source: Path) -> bool:
    """Letter case does not count: `100.hea` beside `100.HEA` would hide that record."""
    if target.exists() and target.samefile(source):
        return True
    alike = target.name.lower() == source.name.lower()
    return alike and target.parent.exists() and target.parent.samefile(source.parent)


def _hiding_reviews(paths: Sequence[Path]) -> list[str]:
    """A review of an earlier export may hold corrections, so it is not ours to remove."""
    reviews = [beside_recording(path) for path in paths if path.suffix in (".hea", ".h5", ".edf")]
    return [
        f"{review.name} is a review of an earlier export, and Cardiomark will open it instead of "
        "the marks just exported; move it away to see those."
        for review in reviews
        if review.exists()
    ]
