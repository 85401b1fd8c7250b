"""Exports a folder's reviews as one dataset, laid out as PhysioNet's databases are."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cardiomark._version import __version__
from cardiomark.app.analysis.marked_recording import Marked, saved_review
from cardiomark.app.datasets import sources
from cardiomark.app.datasets.assignment import START, without_analysis
from cardiomark.app.datasets.consensus import decisions
from cardiomark.app.datasets.folder_agreement import FolderAgreement
from cardiomark.app.datasets.project import BLIND, Project
from cardiomark.app.datasets.worklist import consensus_among
from cardiomark.app.errors import CardiomarkError, naming
from cardiomark.app.findings.comparison.alignment import Source
from cardiomark.app.formats.export.review import (
    ExportResult,
    export_review,
    safe_name,
    unique_names,
)
from cardiomark.app.formats.review_listing import Reviews, list_reviews
from cardiomark.app.formats.saved_review import open_as_reviewed
from cardiomark.app.formats.text.csv_cells import write_records
from cardiomark.app.recording.model import ReadOptions, Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.labels import SEPARATOR, record_labels
from cardiomark.app.review.state import DONE, ReviewState

TABLE, CHECKSUMS = "records.csv", "SHA256SUMS.txt"
NOT_ADJUDICATED = "not adjudicated"
_ANNOTATORS = {
    "qrs": "beats, rhythm, signal quality and notes",
    "wave": "P, QRS and T boundaries in each lead",
    "fqrs": "fetal beats",
}
_README = """\
# {title}

{count} ECG records, annotated in Cardiomark {version}.

| File | Contents |
|---|---|
| `RECORDS` | The records' names |
| `ANNOTATORS` | What each WFDB annotation file holds. `qrs` and `wave` are the final marks. |
| `records.csv` | A row for each record: its status, reviewers, labels and summary figures |
| `agreement.json` | Agreement among the reviewers, if any record had several |
| `SHA256SUMS.txt` | Checksums, for `sha256sum -c` |

The final marks are the consensus where there is one, and otherwise the only reviewer's. A record
that is `not adjudicated` has only what its reviewers agree on. Marks whose origin is `automatic`
were proposed by the program.
"""


class DatasetError(CardiomarkError):
    """A dataset cannot be exported, and nothing was written."""


@dataclass(frozen=True)
class DatasetOptions:
    """What goes into the dataset."""

    formats: Sequence[str] = ("wfdb", "hdf5", "csv")
    anonymous: bool = False
    done_only: bool = False
    """Leave out the records whose final review is not marked as done."""


def export_dataset(
    paths: Sequence[Path],
    project: Project | None,
    out: Path,
    options: DatasetOptions,
    on_progress: Callable[[float], None] = lambda share: None,
) -> list[str]:
    """Write the reviewed records to a new or empty folder, whole or not at all.

    Returns sentences for the user, the count first. `on_progress` may raise to cancel.
    """
    listed = list_reviews(paths)
    chosen = [path for path in paths if _is_wanted(listed[path], options)]
    if not chosen:
        state = "is marked as done" if options.done_only else "has been reviewed"
        raise DatasetError(f"no record {state} yet, so there is no dataset to export")
    names = dict(zip(paths, unique_names([path.stem for path in paths]), strict=True))
    out = out.resolve()
    try:
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise DatasetError(f"{out} is not empty; a dataset needs a new or empty folder")
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".part", f".{out.name}.", out.parent) as scratch:
            draft = _Draft(Path(scratch), project, options, FolderAgreement(project))
            for index, path in enumerate(chosen):

                def of_all(share: float, index: int = index) -> None:
                    on_progress((index + share) / len(chosen))

                try:
                    draft.add(path, names[path], listed[path], of_all)
                except CardiomarkError as error:
                    cause = naming(path, str(error))
                    raise DatasetError(f"the dataset was not exported: {cause}") from error
            draft.finish()
            if out.exists():
                out.rmdir()
            draft.folder.rename(out)
    except OSError as error:
        raise DatasetError(
            f"{error.filename or out}: {error.strerror}, so the dataset was not exported"
        ) from error
    notices = [f"Exported {len(chosen):,} of {len(paths):,} records to {out}."]
    if open_records := sum(row["status"] != DONE for row in draft.rows):
        notices.append(f"{open_records:,} of them are not done; {TABLE} gives each one's status.")
    return notices + draft.notices


def _status(reviews: Reviews) -> str | None:
    """Of the final marks; None if no one has worked on the record."""
    if consensus := consensus_among(reviews):
        return consensus.status
    statuses = [reviews[owner].status for owner in sources.opinions_among(reviews)]
    return NOT_ADJUDICATED if len(statuses) > 1 else next(iter(statuses), None)


def _is_wanted(reviews: Reviews, options: DatasetOptions) -> bool:
    return _status(reviews) == DONE if options.done_only else _status(reviews) is not None


@dataclass
class _Draft:
    """The dataset while it is being written, record by record, in a scratch folder."""

    scratch: Path
    project: Project | None
    options: DatasetOptions
    agreement: FolderAgreement
    rows: list[dict[str, Any]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    annotators: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    """How each reviewer is spelt in extensions and headings, by their name in lower case."""

    @property
    def folder(self) -> Path:
        return self.scratch / "dataset"

    def add(
        self, path: Path, name: str, reviews: Reviews, progress: Callable[[float], None]
    ) -> None:
        recording, opinions = open_as_reviewed(path, ReadOptions()), sources.opinions_among(reviews)
        own = {person: _marked(recording, owner) for owner, person in opinions.items()}
        given = [
            Source(person, own[person].state.marks) for person in sorted(own, key=str.casefold)
        ]
        consensus = consensus_among(reviews)
        if consensus:
            final = _marked(recording, consensus.owner or sources.CONSENSUS)
        else:
            final = self._agreed(recording, given) if len(own) > 1 else next(iter(own.values()))
        steps = 1 + len(own)
        exported = self._export(
            final, name, self.folder, self.options.formats, lambda s: progress(s / steps)
        )
        for kind, text in _ANNOTATORS.items():
            if (self.folder / f"{name}.{kind}").exists():
                self.annotators[kind] = f"final {text}"
        if "wfdb" in self.options.formats and (consensus or len(own) > 1):
            for step, (person, marked) in enumerate(own.items(), 1):
                progress(step / steps)
                self._add_annotator(marked, name, person)
        self.agreement.add(recording, given, name)
        marks = final.state.marks
        if consensus and given:
            comparison = sources.compare(recording, given, self.project)
            if not decisions.is_current(marks, comparison):
                self.notices.append(f"{name}: {decisions.OUTDATED}")
        row: dict[str, Any] = {
            "record": name,
            "status": _status(reviews),
            "reviewers": SEPARATOR.join(source.name for source in given),
            "blind": SEPARATOR.join(s.name for s in given if s.marks.attribute(START) == BLIND),
            "adjudicators": SEPARATOR.join(consensus.editors if consensus else ()),
            "unsettled": decisions.unsettled_count(marks),
            "labels": SEPARATOR.join(record_labels(marks)),
            "comment": final.state.comment,
            "fs_hz": recording.fs,
            **exported.summary.as_data(),
        }
        for owner, person in opinions.items():
            row[f"status_{self._tag(person)}"] = reviews[owner].status
            row[f"labels_{self._tag(person)}"] = SEPARATOR.join(reviews[owner].record_labels)
        self.rows.append(row)

    def _agreed(self, recording: Recording, given: list[Source]) -> Marked:
        comparison = sources.compare(recording, given, self.project)
        marks = decisions.consensus_marks(Annotations.empty(recording.fs), comparison)
        return Marked(recording, ReviewState(marks, without_analysis(recording)), ())

    def _export(
        self,
        marked: Marked,
        name: str,
        folder: Path,
        formats: Sequence[str],
        progress: Callable[[float], None] = lambda share: None,
    ) -> ExportResult:
        result = export_review(
            marked.recording,
            marked.state,
            folder,
            formats,
            name=name,
            anonymous=self.options.anonymous,
            on_progress=progress,
            verify=folder == self.folder,
        )
        for notice in (*marked.notices, *result.notices):
            if not any(earlier.endswith(notice) for earlier in self.notices):
                self.notices.append(f"{name}: {notice}")
        return result

    def _add_annotator(self, marked: Marked, name: str, person: str) -> None:
        """A reviewer's own marks, as further annotation files of the record."""
        folder = self.scratch / "reviewer"
        self._export(replace(marked, notices=()), name, folder, ("wfdb",))
        for kind, text in _ANNOTATORS.items():
            if (file := folder / f"{name}.{kind}").exists():
                extension = f"{kind}_{self._tag(person)}"
                file.rename(self.folder / f"{name}.{extension}")
                self.annotators.setdefault(extension, f"{text}, by {person}")
        shutil.rmtree(folder)

    def _tag(self, person: str) -> str:
        if (key := person.casefold()) not in self.tags:
            tag = safe_name(person).lower().replace("-", "_")
            while tag in self.tags.values():
                tag += "_"
            self.tags[key] = tag
        return self.tags[key]

    def finish(self) -> None:
        columns = dict.fromkeys(column for row in self.rows for column in row)
        write_records(self.folder / TABLE, [columns | row for row in self.rows])
        self._write("RECORDS", [row["record"] for row in self.rows])
        self._write("ANNOTATORS", [f"{name}\t{text}" for name, text in self.annotators.items()])
        if self.agreement.records:
            self._write("agreement.json", [json.dumps(self.agreement.figures(), indent=1)])
        self._write("README.md", self._readme())
        sums = []
        for path in sorted(self.folder.iterdir()):
            with path.open("rb") as file:
                sums.append(f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.name}")
        self._write(CHECKSUMS, sums)

    def _readme(self) -> list[str]:
        project = self.project or Project()
        title, count = project.name or "ECG dataset", f"{len(self.rows):,}"
        lines = _README.format(title=title, count=count, version=__version__).splitlines()
        if project.labels:
            lines += ["", "## Labels", "", *(f"- {x.name} ({x.target})" for x in project.labels)]
        return lines

    def _write(self, name: str, lines: Sequence[str]) -> None:
        text = "".join(f"{line}\n" for line in lines)
        (self.folder / name).write_text(text, "utf-8", "replace", newline="\n")


def _marked(recording: Recording, owner: str | None) -> Marked:
    if (marked := saved_review(recording, owner)) is None:
        raise DatasetError(f"the review of {owner or 'the record'} is gone")
    return marked
