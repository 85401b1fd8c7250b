"""Runs tasks on a Dask cluster whose workers see the same files at the same paths."""

from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from cardiomark.app.datasets.batch.task import FAILED, Outcome, Task, run_task
from cardiomark.app.errors import CardiomarkError

_CONNECT_TIMEOUT_S = 15


def run_on_cluster(tasks: Sequence[Task], address: str) -> Generator[tuple[Task, Outcome]]:
    """Yield each task with its outcome as it ends. Dask gives a lost worker's tasks to others."""
    try:
        import distributed
    except ImportError as error:
        raise CardiomarkError(
            "--scheduler needs Dask; install Cardiomark with its extra, as cardiomark[cluster]"
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CardiomarkError(
            f"{address}: no Dask scheduler answers there ({error}); check the address, which "
            "looks like tcp://HOST:8786"
        ) from error
    with client:
        # Workers have working folders of their own.
        sent = [replace(t, source=t.source.absolute(), out=t.out.absolute()) for t in tasks]
        futures = dict(zip(client.map(run_task, sent, pure=False), tasks, strict=True))
        for future in distributed.as_completed(list(futures), loop=client.loop):
            task = futures.pop(future)
            outcome = _outcome(task, future)
            future.release()  # or Dask would compute it again on losing the worker that holds it
            yield task, outcome


def _outcome(task: Task, future: Any) -> Outcome:
    try:
        return future.result()
    except (Exception, CancelledError) as error:  # noqa: BLE001 - whatever the cluster suffers
        fault = (
            f"{task.source}: the cluster could not run it ({type(error).__name__}: {error}); check "
            "the scheduler, and that its workers have Cardiomark and enough memory"
        )
        return Outcome(FAILED, (fault,))
