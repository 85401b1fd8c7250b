"""Processes that analyse the chunks of a long recording.

Threads share the interpreter's lock, which keeps them to little more than one core and makes the
window wait. Each chunk travels with its own samples, so that every format works alike.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from cardiomark.app.analysis.chunks import ChunkResult, analyse_chunk, context_s
from cardiomark.app.analysis.errors import AnalysisError
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.beat_edits import reference_row
from cardiomark.app.review.delineation import analysed_leads, widened
from cardiomark.app.review.settings import Span

_NICENESS = 5


class Helpers:
    def __init__(self, count: int) -> None:
        # Forking is unsafe beside threads, and Windows and macOS spawn in any case.
        self._pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _begin)

    def analyse_chunk(
        self, recording: Recording, marks: Annotations, span: Span, label_early: bool
    ) -> ChunkResult:
        """As the function of that name. It waits for the result, so call it from a thread."""
        start, stop = widened(recording, (span.start, span.stop), context_s(span.settings))
        leads = analysed_leads(recording, span.settings)
        reader = _Excerpt(recording.read(start, stop, leads), start, leads)
        excerpt = Recording(
            recording.path, "", "", recording.fs, recording.length, recording.channels, reader
        )
        near, reference = _marks_near(marks, start, stop), reference_row(recording, leads)
        work = excerpt, near, span, label_early, reference
        try:
            return self._pool.submit(analyse_chunk, *work).result()
        except BrokenProcessPool as error:
            raise AnalysisError(
                "a process that was analysing it died, perhaps for lack of memory; try again"
            ) from error

    def stop(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True, eq=False)
class _Excerpt:
    values: np.ndarray
    first: int
    leads: tuple[int, ...]

    def __call__(self, start: int, stop: int, channels: Sequence[int]) -> np.ndarray:
        assert self.first <= start <= stop <= self.first + self.values.shape[1]
        rows = [self.leads.index(channel) for channel in channels]
        return self.values[rows, start - self.first : stop - self.first]


def _marks_near(marks: Annotations, start: int, stop: int) -> Annotations:
    """All that a chunk's analysis reads of them."""
    empty = Annotations.empty(marks.fs)
    return replace(
        empty,
        beats=empty.beats.changed(added=marks.beats.between(start, stop)),
        waves=empty.waves.changed(added=marks.waves.between(start, stop)),
        dismissals=marks.dismissals,
        next_id=marks.next_id,
    )


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent alone acts on Ctrl+C
    threadpool_limits(1)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
