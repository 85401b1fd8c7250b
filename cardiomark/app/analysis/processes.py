"""Processes that analyse the chunks of a long recording.

Threads share the interpreter's lock, which keeps them to little more than one core and makes the
window wait. Each chunk travels with its own samples, so that every format works alike.
"""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace

from threadpoolctl import threadpool_limits

from cardiomark.algorithms.detection.prepared import as_float32
from cardiomark.app.analysis.chunks import ChunkResult, analyse_chunk
from cardiomark.app.analysis.errors import AnalysisError
from cardiomark.app.analysis.excerpts import context_range, in_memory, reference_row_of
from cardiomark.app.memory import reuse_large_blocks
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.delineation import analysed_leads
from cardiomark.app.review.settings import Span

_NICENESS = 5


class Helpers:
    """A pool of worker processes, which end with their parent."""

    def __init__(self, count: int) -> None:
        # Forking is unsafe beside threads, and Windows and macOS spawn in any case.
        self._pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _begin)

    def analyse_chunk(
        self, recording: Recording, marks: Annotations, span: Span, label_early: bool
    ) -> ChunkResult:
        """As the function of that name. It waits for the result, so call it from a thread."""
        start, stop = context_range(recording, span)
        leads = analysed_leads(recording, span.settings)
        excerpt = in_memory(recording, as_float32(recording.read(start, stop, leads)), start, leads)
        near, reference = _marks_near(marks, start, stop), reference_row_of(recording, leads)
        work = excerpt, near, span, label_early, reference
        try:
            return self._pool.submit(analyse_chunk, *work).result()
        except BrokenProcessPool as error:
            raise AnalysisError(
                "a process that was analysing it died, perhaps for lack of memory; try again"
            ) from error

    def stop(self) -> None:
        """Drop the queued chunks, without waiting for those in hand."""
        self._pool.shutdown(wait=False, cancel_futures=True)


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
    reuse_large_blocks()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
