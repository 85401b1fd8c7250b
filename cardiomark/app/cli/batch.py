"""Runs a batch: skips what is done, spreads the rest over the cores, and keeps the summary."""

from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace

from cardiomark.app.analysis.job import core_count
from cardiomark.app.cli.messages import Progress, tell
from cardiomark.app.datasets import output_files
from cardiomark.app.datasets.batch.cluster import run_on_cluster
from cardiomark.app.datasets.batch.processes import run_in_processes
from cardiomark.app.datasets.batch.summary import Summary
from cardiomark.app.datasets.batch.task import (
    ALREADY_DONE,
    FAILED,
    NOT_REACHED,
    Outcome,
    Task,
    earlier_outcome,
    run_task,
)
from cardiomark.app.errors import CardiomarkError, describe_fault, naming


def run_batch(
    tasks: Sequence[Task], summary: Summary, jobs: int | None, scheduler: str | None
) -> Counter[str]:
    """Return how many records had each outcome."""
    counts: Counter[str] = Counter()

    def conclude(task: Task, outcome: Outcome) -> None:
        counts[outcome.status] += 1
        summary.note(task, outcome)
        for message in () if outcome.status == ALREADY_DONE else outcome.messages:
            tell(message if outcome.status == FAILED else naming(task.source, message))

    sources, pending = output_files.real_paths(task.source for task in tasks), []
    for task in tasks:
        summary.note(task, Outcome(NOT_REACHED))
        if outcome := _without_work(task, sources):
            conclude(task, outcome)
        else:
            pending.append(task)
    summary.save()
    try:
        with (
            Progress("Analysing", len(pending)) as progress,
            closing(_outcomes(pending, jobs, scheduler, progress)) as outcomes,
        ):
            for task, outcome in outcomes:
                conclude(task, outcome)
                progress.reach(task.name, 1.0)
                summary.save_if_due()
    finally:
        summary.save()
    if summary.is_diverted:
        tell(f"summary.csv is open in another program, so the summary is in {summary.path.name}")
    return counts


def _without_work(task: Task, sources: set[str]) -> Outcome | None:
    try:
        output_files.spare_sources(task.targets, sources)
    except CardiomarkError as error:
        return Outcome(FAILED, (describe_fault(task.source, error),))
    return earlier_outcome(task)


def _outcomes(
    tasks: Sequence[Task], jobs: int | None, scheduler: str | None, progress: Progress
) -> Generator[tuple[Task, Outcome]]:
    if not tasks:
        return
    if scheduler:
        yield from run_on_cluster(tasks, scheduler)
    elif len(tasks) == 1:
        yield tasks[0], run_task(replace(tasks[0], threads=jobs), progress.of(tasks[0].name))
    else:
        cores = jobs or core_count()
        processes = min(cores, len(tasks))
        shared = [replace(task, threads=cores // processes) for task in tasks]
        yield from run_in_processes(
            shared, processes, lambda task, share: progress.reach(task.name, share)
        )
