"""Writes the files of an export, reading and measuring the recording once for all formats."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from cardiomark.app.findings.measurements import INTERVAL_NAMES
from cardiomark.app.findings.summary import Summary, summarise
from cardiomark.app.formats.edf.writer import EdfWriter
from cardiomark.app.formats.export.interface import Source, Writer
from cardiomark.app.formats.export.measured_page import export_spans, measure_page
from cardiomark.app.formats.export.quantisation import survey_steps
from cardiomark.app.formats.hdf5.writer import Hdf5Writer
from cardiomark.app.formats.text.writer import CsvWriter
from cardiomark.app.formats.wfdb.writer import WfdbWriter
from cardiomark.app.memory import return_free_space
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.state import ReviewState

_WRITERS: dict[str, Callable[[Source, ExitStack], Writer]] = {
    "wfdb": WfdbWriter,
    "hdf5": Hdf5Writer,
    "csv": CsvWriter,
    "edf": EdfWriter,
}
_BLOCK_VALUES = 1 << 19
_AHEAD = 2
_SURVEYED, _SIGNAL_WRITTEN, _MARKS_WRITTEN = 0.1, 0.3, 0.95  # shares of the work

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def write_files(
    recording: Recording,
    state: ReviewState,
    stem: Path,
    formats: Sequence[str],
    on_progress: Callable[[float], None],
) -> tuple[Summary, list[str]]:
    """Write `stem` with each format's suffixes; return the summary and notices for the user."""
    step = _block_samples(recording)
    starts = range(0, recording.length if set(formats) != {"csv"} else 0, step)

    def read(start: int) -> np.ndarray:
        channels = range(len(recording.channels))
        return recording.read(start, min(start + step, recording.length), channels)

    with ExitStack() as files, ThreadPoolExecutor(_AHEAD, "export") as pool:
        ahead = partial(_computed_ahead, pool, on_progress)
        steps = survey_steps(recording.channels, ahead(read, starts, 0, _SURVEYED))
        writers = _open_writers(Source(recording, state, steps, stem), formats, files)
        for block in ahead(read, starts, _SURVEYED, _SIGNAL_WRITTEN):
            for writer in writers:
                writer.add_samples(block)
        spans = export_spans(recording, state.marks)
        measured = {name: np.empty(len(state.marks.beats)) for name in INTERVAL_NAMES}
        measure = partial(measure_page, recording, state.marks)
        for page in ahead(measure, spans, _SIGNAL_WRITTEN, _MARKS_WRITTEN):
            beats = slice(*state.marks.beats.positions.searchsorted((page.start, page.stop)))
            for name, values in page.intervals.items():
                measured[name][beats] = values
            for writer in writers:
                writer.add_page(page)
        return_free_space()
        summary = summarise(recording, state.marks, measured=measured)
        return summary, [notice for writer in writers for notice in writer.finish(summary)]


def _open_writers(source: Source, formats: Sequence[str], files: ExitStack) -> list[Writer]:
    """WFDB comes first, so that HDF5 can copy its companion's tables and need not pack them."""
    writers: list[Writer] = []
    for kind in (kind for kind in _WRITERS if kind in formats):
        if kind == "hdf5" and writers and isinstance(writers[0], WfdbWriter):
            writers.append(Hdf5Writer(source, files, tables_from=writers[0].companion_path))
        else:
            writers.append(_WRITERS[kind](source, files))
    return writers


def _computed_ahead(
    pool: Executor,
    on_progress: Callable[[float], None],
    compute: Callable[[_Item], _Result],
    items: Sequence[_Item],
    first_share: float,
    last_share: float,
) -> Iterator[_Result]:
    """In order. The next few are computed while one is written, and no more, to bound memory."""
    waiting: deque[Future[_Result]] = deque(pool.submit(compute, item) for item in items[:_AHEAD])
    for index in range(len(items)):
        on_progress(first_share + (last_share - first_share) * index / len(items))
        result = waiting.popleft().result()
        waiting.extend(pool.submit(compute, item) for item in items[index + _AHEAD :][:1])
        yield result


def _block_samples(recording: Recording) -> int:
    """A power of two, so that blocks end where the chunks of an HDF5 file do."""
    return 1 << max((_BLOCK_VALUES // len(recording.channels)).bit_length() - 1, 14)
