"""One record of a batch, from its source to its exported files."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from cardiomark._version import __version__
from cardiomark.app.analysis.marked_recording import analyse_in_memory
from cardiomark.app.datasets import output_files
from cardiomark.app.datasets.batch.receipts import Receipts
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


@dataclass(frozen=True)
class Task:
    source: Path
    out: Path
    name: str
    request: Request
    force: bool = False
    threads: int | None = 1

    @property
    def targets(self) -> list[Path]:
        return list(export_paths(self.out, self.name, self.request.formats))

    @property
    def receipts(self) -> Receipts:
        work = json.dumps([str(self.source.resolve()), asdict(self.request)], sort_keys=True)
        return Receipts(self.out, self.name, hashlib.sha256(work.encode()).hexdigest())


@dataclass(frozen=True)
class Outcome:
    status: str
    messages: tuple[str, ...] = ()
    """The fault if the record failed, and otherwise any notices."""
    figures: dict[str, float] = field(default_factory=dict)


Runner = Callable[[Task, Callable[[float], None]], Outcome]


def earlier_outcome(task: Task) -> Outcome | None:
    """What an earlier run found, if its files are still as it left them."""
    if task.force or (receipt := task.receipts.finished()) is None:
        return None
    return Outcome(ALREADY_DONE, tuple(receipt.notices), receipt.figures)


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
    sources = receipts.stamp_sources([task.source, *recording.files])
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
        figures = {
            "duration_s": round(recording.duration_s, 3),
            "beats": len(marks.beats),
            **({"fetal_beats": len(marks.fetal)} if request.settings.fetal else {}),
            "elapsed_s": round(time.monotonic() - began, 2),
        }
        renamed = output_files.renaming_notices(task.source, task.name)
        notices = (*marked.notices, *renamed, *exported.notices, *_older_reviews(task))
        _check_room(task)
        receipts.publish(exported.paths, task.targets, sources, notices, figures)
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
