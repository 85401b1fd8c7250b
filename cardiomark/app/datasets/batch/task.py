"""One record of a batch, from its source to its exported files."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from cardiomark._version import __version__
from cardiomark.app.analysis.marked_recording import analyse_in_memory
from cardiomark.app.datasets import output_files
from cardiomark.app.datasets.batch.numbering import private_identity
from cardiomark.app.datasets.batch.receipts import (
    FIRST_VERSION,
    Receipt,
    Receipts,
    digest_of,
    stamp_sources,
)
from cardiomark.app.errors import CardiomarkError, describe_fault
from cardiomark.app.formats.export.review import export_paths, export_review
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.review.location import beside_recording
from cardiomark.app.review.settings import AnalysisSettings

ANALYSED, ALREADY_DONE, FAILED, NOT_REACHED = "analysed", "already done", "failed", "not reached"
_ANALYSIS_SHARE = 0.9


@dataclass(frozen=True)
class Request:
    """All that decides the files' content, apart from the recording."""

    settings: AnalysisSettings = field(default_factory=AnalysisSettings)
    leads: tuple[str, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    formats: tuple[str, ...] = ("wfdb",)
    anonymous: bool = False
    version: str = __version__

    def as_first_released(self) -> dict[str, object]:
        """As release 0.1.0 spelled it; an option added since counts only when it is given."""
        options = asdict(self.options).items()
        given = {key: value for key, value in options if value or key in ("fs", "units")}
        return asdict(self) | {"options": given, "version": FIRST_VERSION}


@dataclass(frozen=True)
class Task:
    """Analyse `source`, and export it into `out` as `name`."""

    source: Path
    out: Path
    name: str
    request: Request
    force: bool = False
    threads: int | None = 1
    announces_name: bool = True
    """Give a notice if `name` is not the source's own."""

    @property
    def targets(self) -> list[Path]:
        """Every file that it might write."""
        return list(export_paths(self.out, self.name, self.request.formats))

    @property
    def receipts(self) -> Receipts:
        """What earlier runs noted of this record."""
        identities = [str(self.source.resolve())]
        if self.request.anonymous:
            identities.insert(0, private_identity(self.source))
        works = [digest_of([each, self.request.as_first_released()]) for each in identities]
        return Receipts(self.out, self.name, works, self.source, self._source_files)

    def _source_files(self) -> tuple[Path, ...]:
        try:
            return open_recording(self.source, self.request.options).files
        except CardiomarkError:
            return ()  # so it is not as it was, and running the task reports why


@dataclass(frozen=True)
class Outcome:
    """How a task ended, for the terminal and the summary."""

    status: str
    messages: tuple[str, ...] = ()
    """The fault if the record failed, and otherwise any notices."""
    figures: dict[str, float | None] = field(default_factory=dict)


Runner = Callable[[Task, Callable[[float], None]], Outcome]


def earlier_outcome(task: Task) -> Outcome | None:
    """What an earlier run found, if its files are still as it left them."""
    if task.force or (receipt := task.receipts.finished()) is None:
        return None
    notices = tuple(receipt.notices)
    if receipt.version != __version__:
        notices += (f"Cardiomark {receipt.version} analysed it; --force does it again.",)
    return Outcome(ALREADY_DONE, notices, receipt.figures)


def run_task(task: Task, on_progress: Callable[[float], None] = lambda share: None) -> Outcome:
    """Safe to run again after an interruption at any point. A fault becomes the outcome."""
    try:
        if earlier := earlier_outcome(task):
            # A cluster repeats the task of a worker that it lost just as the work was done.
            return replace(earlier, status=ANALYSED)
        return _analyse_and_export(task, on_progress)
    except Exception as error:  # noqa: BLE001 - one bad file must not stop the rest
        return Outcome(FAILED, (describe_fault(task.source, error),))


def _analyse_and_export(task: Task, on_progress: Callable[[float], None]) -> Outcome:
    request, receipts, began = task.request, task.receipts, time.monotonic()
    if request.version != __version__:
        raise CardiomarkError(
            f"a worker has Cardiomark {__version__}; install {request.version} on all of them"
        )
    recording = open_recording(task.source, request.options)
    output_files.spare_sources(task.targets, output_files.real_paths(recording.files))
    _check_room(task)
    files = {path.absolute() for path in (task.source, *recording.files)}
    sources = stamp_sources(files)
    marked = analyse_in_memory(
        recording,
        request.settings,
        request.leads,
        task.threads,
        lambda share: on_progress(_ANALYSIS_SHARE * share),
    )
    with receipts.draft_folder() as draft:
        exported = export_review(
            marked.recording,
            marked.state,
            draft,
            request.formats,
            name=task.name,
            anonymous=request.anonymous,
            on_progress=lambda share: on_progress(_ANALYSIS_SHARE + (1 - _ANALYSIS_SHARE) * share),
        )
        marks = marked.state.marks
        figures = exported.summary.as_data() | {
            "duration_s": round(recording.duration_s, 3),
            "fetal_beats": len(marks.fetal) if request.settings.fetal else None,
            "elapsed_s": round(time.monotonic() - began, 2),
        }
        renamed = (
            output_files.renaming_notices(task.source, task.name) if task.announces_name else ()
        )
        notices = (*marked.notices, *renamed, *exported.notices, *_older_reviews(task))
        _check_room(task)
        kept = [] if request.anonymous else list(notices)
        receipt = Receipt(
            receipts.works[0], sources, {}, kept, figures, __version__, len(files) == 1
        )
        receipts.publish(exported.paths, task.targets, receipt)
    return Outcome(ANALYSED, notices, figures)


def _older_reviews(task: Task) -> list[str]:
    found = [beside_recording(path) for path in task.targets if path.suffix in (".hea", ".h5")]
    return [
        f"{path} is kept, and opens in place of the new marks until it is moved away."
        for path in found
        if path.exists()
    ]


def _check_room(task: Task) -> None:
    if not task.force and (foreign := task.receipts.foreign_files(task.targets)):
        raise output_files.exists_error(foreign[0])
