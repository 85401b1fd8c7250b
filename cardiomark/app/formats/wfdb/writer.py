"""Writes a WFDB record, with an HDF5 companion for what WFDB cannot hold."""

from contextlib import ExitStack

import numpy as np

from cardiomark.app.findings.summary import Summary
from cardiomark.app.formats.export.interface import Source
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.formats.exported_review import annotation_digest
from cardiomark.app.formats.hdf5.reader import COMPANION_SUFFIX
from cardiomark.app.formats.hdf5.writer import Hdf5Writer
from cardiomark.app.formats.wfdb.annotation_reader import SYMBOL_CODES
from cardiomark.app.formats.wfdb.annotation_writer import AnnotationStream, marks_of_rows
from cardiomark.app.formats.wfdb.conventions import FOOTNOTE, WAVE_SYMBOLS
from cardiomark.app.formats.wfdb.episode_writer import episode_marks
from cardiomark.app.formats.wfdb.signal_writer import SignalWriter
from cardiomark.app.formats.wfdb.wave_writer import LAST_CHANNEL, WaveMarks
from cardiomark.app.review.symbols import COMMENT

_TIMES_NAMED = 5


class WfdbWriter:
    """A `Writer`."""

    def __init__(self, source: Source, files: ExitStack) -> None:
        self._source, self._files = source, files
        self.companion_path = source.path(COMPANION_SUFFIX)
        self._signal = SignalWriter(source, files.enter_context(source.path(".dat").open("wb")))
        self._companion = Hdf5Writer(source, files, companion=True)
        self._wave_marks = WaveMarks(source.state.marks)
        self._changed_notes: dict[str, list[int]] = {}
        self._waves = self._stream(".wave", [])

    def add_samples(self, block: np.ndarray) -> None:
        """Append to the signal file."""
        self._signal.add(block)

    def add_page(self, page: Page) -> None:
        """Append to the `.wave` file and to the companion."""
        self._waves.write(self._wave_marks.take(page))
        self._companion.add_page(page)

    def finish(self, summary: Summary) -> list[str]:
        """Write the beats and the header; return what had to be changed."""
        source, marks = self._source, self._source.state.marks
        self._end(self._waves)
        self._write(".qrs", self._beats_and_events())
        if len(marks.fetal) or any(span.settings.fetal for span in source.state.coverage.spans):
            self._write(".fqrs", marks_of_rows(marks.fetal.rows, marks.texts))
        self._companion.tie_to(annotation_digest(source.path(".hea")))
        self._companion.finish(summary)
        notices = [*self._signal.write_header(summary), *self._note_notices()]
        if max(source.recording.leads, default=0) > LAST_CHANNEL:
            notices.append(f"WFDB cannot mark waves beyond channel {LAST_CHANNEL}.")
        return notices

    def _beats_and_events(self) -> np.ndarray:
        marks = self._source.state.marks
        notes = marks.notes.rows
        notes = notes[~np.isin(notes["symbol"], (*WAVE_SYMBOLS, FOOTNOTE))]
        stranded = self._wave_marks.footnotes
        stranded = stranded[stranded["note"] != ""]
        stranded["symbol"], stranded["num"] = COMMENT, 0
        events = np.concatenate(
            [
                episode_marks(self._source.recording, marks),
                marks_of_rows(notes, marks.texts),
                stranded,
            ]
        )
        # Readers take a comment at sample 0 for a definition, and drop it.
        is_comment = (events["symbol"] == COMMENT) | ~np.isin(events["symbol"], list(SYMBOL_CODES))
        hidden = is_comment & (events["sample"] == 0)
        events["sample"][hidden] = 1
        if (events["rank"][hidden] > 0).any():
            self._changed_notes["moved from sample 0 to sample 1"] = [0]
        found = np.concatenate([events, marks_of_rows(marks.beats.rows, marks.texts)])
        return found[np.lexsort((found["rank"], found["sample"]))]

    def _stream(self, suffix: str, symbols: list[str]) -> AnnotationStream:
        file = self._files.enter_context(self._source.path(suffix).open("wb"))
        return AnnotationStream(file, symbols)

    def _write(self, suffix: str, marks: np.ndarray) -> None:
        stream = self._stream(suffix, np.unique(marks["symbol"]).tolist())
        stream.write(marks)
        self._end(stream)

    def _end(self, stream: AnnotationStream) -> None:
        stream.end()
        for change, samples in stream.changed_notes.items():
            self._changed_notes.setdefault(change, []).extend(samples)

    def _note_notices(self) -> list[str]:
        notices, companion = [], self.companion_path.name
        for change, samples in sorted(self._changed_notes.items()):
            times = [f"{sample / self._source.recording.fs:.1f} s" for sample in sorted(samples)]
            more = f" and {len(times) - _TIMES_NAMED} more" if len(times) > _TIMES_NAMED else ""
            subject = "notes at {} were" if len(times) > 1 else "note at {} was"
            subject = subject.format(", ".join(times[:_TIMES_NAMED]) + more)
            notices.append(f"In WFDB the {subject} {change}; {companion} has the original.")
        return notices
