"""Writes the files of an export, reading and measuring the recording once for all formats."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

import numpy as np

from cardiomark.app.findings.measurements import page_spans
from cardiomark.app.findings.summary import summarise
from cardiomark.app.formats.export.interface import Source, Writer
from cardiomark.app.formats.export.measured_page import measure_page
from cardiomark.app.formats.export.quantisation import survey_steps
from cardiomark.app.formats.hdf5.writer import Hdf5Writer
from cardiomark.app.formats.text.writer import CsvWriter
from cardiomark.app.formats.wfdb.writer import WfdbWriter
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.state import ReviewState

_WRITERS = {"wfdb": WfdbWriter, "hdf5": Hdf5Writer, "csv": CsvWriter}
_BLOCK_VALUES = 1 << 19
_SURVEYED, _SIGNAL_WRITTEN, _MARKS_WRITTEN = 0.1, 0.25, 0.95  # shares of the work

_Item = TypeVar("_Item")


def write_files(
    recording: Recording,
    state: ReviewState,
    stem: Path,
    formats: Sequence[str],
    on_progress: Callable[[float], None],
) -> list[str]:
    """Write `stem` with each format's suffixes, and return notices for the user."""

    def counted(items: Sequence[_Item], first: float, last: float) -> Iterator[_Item]:
        for index, item in enumerate(items):
            on_progress(first + (last - first) * index / len(items))
            yield item

    starts = range(0, recording.length if set(formats) != {"csv"} else 0, _block_samples(recording))
    steps = survey_steps(recording.channels, _blocks(recording, counted(starts, 0, _SURVEYED)))
    source = Source(recording, state, steps, stem)
    with ExitStack() as files:
        writers: list[Writer] = [_WRITERS[kind](source, files) for kind in dict.fromkeys(formats)]
        for block in _blocks(recording, counted(starts, _SURVEYED, _SIGNAL_WRITTEN)):
            for writer in writers:
                writer.add_samples(block)
        spans = list(page_spans(recording, state.marks))
        for span in counted(spans, _SIGNAL_WRITTEN, _MARKS_WRITTEN):
            page = measure_page(recording, state.marks, *span)
            for writer in writers:
                writer.add_page(page)
        summary = summarise(recording, state.marks, lambda: on_progress(_MARKS_WRITTEN))
        return [notice for writer in writers for notice in writer.finish(summary)]


def _block_samples(recording: Recording) -> int:
    """A power of two, so that blocks end where the chunks of an HDF5 file do."""
    return 1 << max((_BLOCK_VALUES // len(recording.channels)).bit_length() - 1, 14)


def _blocks(recording: Recording, starts: Iterable[int]) -> Iterator[np.ndarray]:
    step, channels = _block_samples(recording), range(len(recording.channels))
    for start in starts:
        yield recording.read(start, min(start + step, recording.length), channels)
