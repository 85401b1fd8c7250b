"""Runs a review's pending analysis on workers. The window and the commands share it."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from cardiomark.app.analysis.beat_shapes import BeatShapes, ChunkBeats, ChunkKey, chunk_key
from cardiomark.app.analysis.chunks import ChunkResult, analyse_chunk, merge_chunk
from cardiomark.app.analysis.classification import (
    Classification,
    classify_recording,
    merge_classification,
)
from cardiomark.app.analysis.errors import AnalysisError, CancelledError
from cardiomark.app.analysis.excerpts import cut_in_chunks
from cardiomark.app.analysis.methods import check_methods
from cardiomark.app.analysis.processes import Helpers
from cardiomark.app.memory import return_free_space
from cardiomark.app.review.delineation import analysed_leads
from cardiomark.app.review.fingerprint import Fingerprint, complete_fingerprint
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import AnalysisSettings, Span
from cardiomark.app.review.state import ReviewState

LOWEST_RATE_HZ = 99.0  # 100 Hz, allowing for a clock that runs slow
_MOST_WORKERS = 8  # beyond this, reading and merging set the pace
_CHUNKS_WORTH_PROCESSES = 12
_SAVE_EVERY_S = 2.0
_FIRST_PASS_SHARE = 0.85
_LABELLING_SHARE = 0.9  # of the second pass


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def plan_analysis(
    review: Review, settings: AnalysisSettings, span: tuple[int, int] | None = None
) -> None:
    """Record that a span, by default the whole recording, is to be analysed."""
    recording = review.recording
    if not analysed_leads(recording, settings):
        raise AnalysisError(
            f"{recording.path} has no channel that is recognisably an ECG lead; choose some in "
            "the analysis settings, or with --leads"
        )
    if recording.fs < LOWEST_RATE_HZ:
        raise AnalysisError(
            f"{recording.path} is sampled at {recording.fs:g} Hz, and analysis needs 100 Hz or more"
        )
    check_methods(settings)
    start, stop = span or (0, recording.length)
    detector = settings.detector
    if settings.fetal:
        detector = "fetal" if detector == AnalysisSettings.detector else f"fetal {detector}"
    review.remark(
        f"Analysed {'a selection' if span else 'the recording'} "
        f"(detector {detector}, delineator {settings.delineator})",
        coverage=review.state.coverage.with_span(Span(start, stop, settings)),
    )


@dataclass(frozen=True)
class _Conclusion:
    classification: Classification
    fingerprint: Fingerprint
    warnings: tuple[str, ...]


class AnalysisJob:
    """Workers only compute. The review's own thread takes their results in with `advance`."""

    def __init__(self, review: Review, workers: int | None = None, processes: bool = True) -> None:
        """With `processes`, a long recording goes to them; they import the main module again."""
        self.review = review
        self.warnings: tuple[str, ...] = ()
        """Damage that only reading the whole recording could show."""
        self._workers = workers or min(core_count(), _MOST_WORKERS)
        self._waiting = [
            chunk
            for span in review.state.coverage.spans
            if not span.done
            for chunk in cut_in_chunks(review.recording, span)
        ]
        self._wanted = (0, 0)
        self._watched, self._is_long = False, len(self._waiting) > 1
        self._running: list[Future] = []
        self._cancelled = threading.Event()
        self._beats: dict[ChunkKey, ChunkBeats] = {}
        self._shapes_share = 0.0
        self._saved_at = time.monotonic()
        worth_it = self._workers > 1 and len(self._waiting) >= _CHUNKS_WORTH_PROCESSES
        allowed = processes and not multiprocessing.current_process().daemon
        self._helpers = Helpers(self._workers) if worth_it and allowed else None
        # Processes get a chunk in hand, so that none idles while the next is read.
        self._at_once = self._workers + (self._helpers is not None)
        self._saving: Future | None = None
        # One for saving, and one so that the page a person jumps to need not queue.
        self._pool = ThreadPoolExecutor(self._at_once + 2, "analysis")

    @property
    def finished(self) -> bool:
        """Nothing is left to do, or the job was cancelled."""
        return self._cancelled.is_set() or self.review.state.coverage.complete

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        spans = self.review.state.coverage.spans
        left = sum(span.stop - span.start for span in spans if not span.done)
        first_pass = 1 - left / self.review.recording.length
        return _FIRST_PASS_SHARE * first_pass + (1 - _FIRST_PASS_SHARE) * self._shapes_share

    def prefer(self, start: int, stop: int) -> None:
        """Analyse this stretch next, and go on from there. Someone is looking, so label early."""
        self._watched = True
        if (start, stop) != self._wanted:
            self._wanted = start, stop
            self._waiting.sort(key=lambda chunk: (chunk.stop <= start, chunk.start))

    def advance(self, timeout_s: float | None = 0) -> bool:
        """Start work and take in one finished result; true if the review changed.

        A worker's exception is raised here, and cancels the job. It saves now and then; the last
        save is left to the caller.
        """
        self._fill()
        done = wait(self._running, timeout_s, FIRST_COMPLETED).done
        if not done:
            return False
        future = next(future for future in self._running if future in done)
        self._running.remove(future)
        try:
            result = future.result()
        except BaseException:
            self.cancel()
            raise
        self._take(result)
        self._fill()
        if not self.finished:
            self._save_now_and_then()
        return True

    def _save_now_and_then(self) -> None:
        """In a thread of its own, since waiting for the disk would stall the window."""
        if self._saving is not None and self._saving.done():
            saving, self._saving = self._saving, None
            saving.result()
        if self._saving is None and time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self._saved_at = time.monotonic()
            self._saving = self._pool.submit(self.review.save_pending)

    def cancel(self) -> None:
        """Returns at once. What was taken in stays, and a later job does the rest."""
        self._cancelled.set()
        self._running.clear()
        self._stop_helpers()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _fill(self) -> None:
        if self.finished:
            return
        recording, state = self.review.recording, self.review.state
        while self._waiting and len(self._running) < self._at_once + self._next_is_wanted():
            # The page on screen waits neither for a process to start nor in its queue.
            helpers = None if self._next_is_wanted() else self._helpers
            analyse = helpers.analyse_chunk if helpers else analyse_chunk
            work = recording, state.marks, self._waiting.pop(0), self._watched and self._is_long
            self._running.append(self._pool.submit(analyse, *work))
        if not self._running:
            self._stop_helpers()
            self._running.append(self._pool.submit(self._conclude, state))

    def _stop_helpers(self) -> None:
        if self._helpers is not None:
            self._helpers.stop()

    def _next_is_wanted(self) -> bool:
        return self._waiting[0].start < self._wanted[1] and self._waiting[0].stop > self._wanted[0]

    def _take(self, result: ChunkResult | _Conclusion) -> None:
        review = self.review
        if isinstance(result, ChunkResult):
            review.state = merge_chunk(review.state, result)
            self._beats[chunk_key(review.recording, result.span)] = result.beats
            return
        length = review.recording.length
        review.state = merge_classification(review.state, length, result.classification)
        review.fingerprint, self.warnings = result.fingerprint, result.warnings
        self._pool.shutdown(wait=False)

    def _checkpoint(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError

    def _conclude(self, state: ReviewState) -> _Conclusion:
        recording, fingerprint = self.review.recording, self.review.fingerprint
        if self._helpers is not None:
            return_free_space()
        shapes = BeatShapes(recording, state, self._beats, self._reach)
        self._beats = {}
        classification = classify_recording(recording, state, shapes)
        if fingerprint.whole or self.review.path is None:
            return _Conclusion(classification, fingerprint, recording.verify())
        fingerprint = complete_fingerprint(recording, self._checkpoint)
        return _Conclusion(classification, fingerprint, recording.verify())

    def _reach(self, share: float) -> None:
        self._checkpoint()
        self._shapes_share = _LABELLING_SHARE * share


def finish_analysis(
    review: Review,
    workers: int | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    processes: bool = True,
) -> tuple[str, ...]:
    """Do all pending analysis before returning; return warnings about the recording."""
    job = AnalysisJob(review, workers, processes)
    # The chunks are the parallel work; threads inside each matrix product would only compete.
    with threadpool_limits(1):
        try:
            while not job.finished:
                job.advance(timeout_s=0.2)
                on_progress(job.progress)
        finally:
            job.cancel()
    review.save()
    return_free_space()
    return job.warnings
