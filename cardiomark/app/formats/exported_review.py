"""Recovers the review that one of Cardiomark's own exports carries."""

import hashlib
import re
from pathlib import Path

from cardiomark.app.formats.hdf5 import reader as hdf5_reader
from cardiomark.app.formats.hdf5.review_state import read_state
from cardiomark.app.formats.wfdb.conventions import OWN_COMMENT
from cardiomark.app.formats.wfdb.importer import with_imported
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.settings import NONE, AnalysisSettings, Coverage, Span
from cardiomark.app.review.state import REMARK, LogEntry, ReviewState

_ANNOTATORS = ("qrs", "wave", "fqrs")
_VERSION_COMMENT = re.compile(rf"{OWN_COMMENT} export format (\d{{1,9}})\b")


def is_export(recording: Recording) -> bool:
    """Whether Cardiomark wrote this recording."""
    is_marked = any(_VERSION_COMMENT.match(line) for line in recording.comments)
    return recording.format == hdf5_reader.FORMAT or (recording.format == "WFDB" and is_marked)


def restore_export(recording: Recording) -> ReviewState | None:
    """None if the recording is not an export."""
    if recording.format == hdf5_reader.FORMAT:
        with hdf5_reader.opened_export(recording.path) as file:
            return read_state(file)
    matches = [match for line in recording.comments if (match := _VERSION_COMMENT.match(line))]
    if recording.format != "WFDB" or not matches:
        return None
    hdf5_reader.check_version(recording.path, int(matches[-1][1]))
    if not any(name in recording.annotations for name in _ANNOTATORS):
        return None
    return _from_companion(recording) or _from_annotation_files(recording)


def annotation_digest(header: Path) -> str:
    """Ties a companion file to the annotation files that were written with it."""
    digest = hashlib.sha256()
    for name in _ANNOTATORS:
        if (path := header.with_suffix(f".{name}")).is_file():
            with path.open("rb") as file:
                digest.update(name.encode() + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _from_companion(recording: Recording) -> ReviewState | None:
    """None if it is missing, or no longer describes this record and its annotation files."""
    path = recording.path.with_suffix(hdf5_reader.COMPANION_SUFFIX)
    if not path.is_file():
        return None
    remedy = "copy it again, or move it away to start from the WFDB files alone"
    with hdf5_reader.opened_export(path, remedy) as file:
        then = [file.attrs[key] for key in ("annotation_digest", "fs", "samples")]
        now = [annotation_digest(recording.path).encode(), recording.fs, recording.length]
        if then != now or len(file["channels"]) != len(recording.channels):
            return None
        return read_state(file)


def _from_annotation_files(recording: Recording) -> ReviewState:
    """Only the clusters, which WFDB does not hold, are left for analysis to find again."""
    marks = Annotations.empty(recording.fs)
    for name in _ANNOTATORS:
        if name in recording.annotations:
            marks = with_imported(marks, recording, recording.annotations[name](), name=name)
    delineator = AnalysisSettings.delineator if len(marks.waves) else NONE
    settings = AnalysisSettings(NONE, delineator, fetal=bool(len(marks.fetal)))
    coverage = Coverage((Span(0, recording.length, settings, done=True),))
    remark = "Read from the WFDB files alone: their companion is missing or does not match them"
    return ReviewState(marks, coverage, (LogEntry(REMARK, remark, reviewer=""),))
