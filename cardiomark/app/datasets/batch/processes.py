"""Runs tasks in worker processes. Unlike a standard pool, it outlives a worker that crashes."""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from cardiomark.app.datasets.batch.task import FAILED, Outcome, Runner, Task, run_task


def _serve(pipe: Connection, runner: Runner) -> None:
    # Ctrl+C reaches every process of the terminal; the parent alone acts on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def send(message: Outcome | float) -> None:
        try:
            pipe.send(message)
        except OSError:
            sys.exit(1)  # the parent is gone

    with suppress(EOFError, OSError):
        while True:
            send(runner(pipe.recv(), send))


class _Worker:
    def __init__(self, runner: Runner, task: Task) -> None:
        # Forking is unsafe beside threads, and Windows and macOS spawn in any case.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, runner), daemon=True)
        self._process.start()
        theirs.close()
        self.begin(task)

    def begin(self, task: Task) -> None:
        """Hand the idle worker its next task."""
        self.task = task
        with suppress(OSError):  # `receive` finds out that the worker has died
            self.pipe.send(task)

    def receive(self) -> Outcome | float | None:
        """The task's outcome, its progress, or None if the process has died."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def stop(self) -> int | None:
        """End the process, and return its exit code."""
        self._process.terminate()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


def run_in_processes(
    tasks: Sequence[Task],
    count: int,
    on_progress: Callable[[Task, float], None],
    runner: Runner = run_task,
) -> Generator[tuple[Task, Outcome]]:
    """Yield each task with its outcome as it ends. Closing the generator stops the workers."""
    waiting = deque(tasks)
    workers: list[_Worker] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                workers.append(_Worker(runner, waiting.popleft()))
            ready = wait([worker.pipe for worker in workers])
            for worker in [worker for worker in workers if worker.pipe in ready]:
                task, message = worker.task, worker.receive()
                if message is None:
                    workers.remove(worker)
                    yield task, _crashed(task, worker.stop())
                elif not isinstance(message, Outcome):
                    on_progress(task, message)
                else:
                    if waiting:
                        worker.begin(waiting.popleft())
                    else:
                        workers.remove(worker)
                        worker.stop()
                    yield task, message
    finally:
        for worker in workers:
            worker.stop()


def _crashed(task: Task, exit_code: int | None) -> Outcome:
    fault = (
        f"{task.source}: the process that was analysing it died (exit code {exit_code}), perhaps "
        "for lack of memory; run the command again, with fewer --jobs"
    )
    return Outcome(FAILED, (fault,))
