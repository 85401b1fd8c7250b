"""Writes a review as HDF5, with the signal or as the companion of a WFDB record."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cardiomark._version import __version__
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.findings.measurements import INTERVAL_NAMES
from cardiomark.app.findings.summary import Summary
from cardiomark.app.formats.export.interface import Source
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.formats.export.median_beats import describe_median_beat
from cardiomark.app.formats.export.quantisation import Steps
from cardiomark.app.formats.hdf5.file import (
    Hdf5File,
    as_table,
    as_text,
    as_utf8,
    columns_of,
    plain_text,
)
from cardiomark.app.formats.hdf5.reader import COMPANION_SUFFIX, FORMAT_NAME, FORMAT_VERSION
from cardiomark.app.formats.hdf5.review_state import TABLE_PLACES, describe_state, undo_rows
from cardiomark.app.recording.model import Channel
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import TABLES
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.summary import RECORD_LABELS

_CHUNK_SAMPLES = 1 << 14
_LARGEST_SINGLE_STEP = 1 << 21  # float32 tells steps apart up to here, with room to spare
_MORPHOLOGY_BYTES = 24
_ORIGINS = f"origin: {', '.join(f'{n} {name}' for n, name in enumerate(rows.ORIGIN_NAMES))}"
_ABOUT = {
    "signal": "(channel, sample), in each channel's unit; NaN where a sample is missing",
    "channels": "one row for each row of /signal",
    "beats": f"symbol is WFDB's; intervals are across leads; {_ORIGINS}",
    "fetal": f"fetal beats; {_ORIGINS}",
    "intervals": "of each beat in each lead; beat is an id in /beats, lead a row of /channels",
    "waves": "beat is an id in /beats, or negative for an unconducted P; lead is a row of "
    f"/channels; kind: 0 P, 1 QRS, 2 T; {_ORIGINS}",
    "points": "named points of the waves; wave is a row of /waves",
    "episodes": f"from start up to stop; lead -1 is all leads; {_ORIGINS}",
    "notes": f"comments, and imported marks that are no beats; {_ORIGINS}",
    "summary": "each figure, the beats that it rests on, and the reason if it is withheld",
    "log": "who changed what and when; sample is -1 for a change that has no place",
}


class Hdf5Writer:
    """A `Writer`. A `companion` has no signal; `tables_from` is one to copy all else from."""

    def __init__(
        self,
        source: Source,
        files: ExitStack,
        companion: bool = False,
        tables_from: Path | None = None,
    ) -> None:
        self._source, self._tables_from, recording = source, tables_from, source.recording
        path = source.path(COMPANION_SUFFIX if companion else ".h5")
        self._file = files.enter_context(closing(Hdf5File(path)))
        self._samples_written = self._waves_written = 0
        self._write_description()
        if not companion:
            single = all(s.exact and s.largest < _LARGEST_SINGLE_STEP for s in source.steps)
            self._signal = self._file.root.create_dataset(
                "signal",
                (len(recording.channels), recording.length),
                "<f4" if single else "<f8",
                chunks=(1, min(_CHUNK_SAMPLES, recording.length)),
                fletcher32=True,
                fillvalue=np.nan,
            )
            self._signal.attrs["about"] = _ABOUT["signal"]

    def tie_to(self, digest: str) -> None:
        """Note which annotation files a companion belongs to."""
        self._file.root.attrs["annotation_digest"] = np.bytes_(digest)

    def add_samples(self, block: np.ndarray) -> None:
        """Append to `/signal`."""
        start, self._samples_written = self._samples_written, self._samples_written + block.shape[1]
        self._signal[:, start : self._samples_written] = block.astype(self._signal.dtype)
        self._file.check()

    def add_page(self, page: Page) -> None:
        """Append to the tables of beats, waves, points and intervals."""
        if self._tables_from:
            return
        found = page.described
        self._append("beats", self._with_words(page.beats) | _single(page.intervals))
        measured = _single({"amplitude_mv": found.amplitude_mv, "st_mv": found.st_mv})
        morphology = as_utf8(found.labels, _MORPHOLOGY_BYTES)
        self._append("waves", self._with_words(found.waves) | {"morphology": morphology} | measured)
        self._append(
            "points",
            {
                "wave": found.points["wave"].astype(np.int64) + self._waves_written,
                "name": as_utf8(found.points["name"], 8),
                "sample": found.points["sample"].astype(np.int64),
                "mv": found.points["mv"].astype(np.float32),
            },
        )
        self._waves_written += len(found.waves)
        leads, ids = page.lead_intervals, page.beats["id"]
        places = {
            "beat": np.repeat(ids, len(leads)),
            "lead": np.tile(np.array(list(leads), np.int16), len(ids)),
        }
        intervals = {
            name: np.array([lead[name] for lead in leads.values()]).T.ravel()
            for name in INTERVAL_NAMES
        }
        self._append("intervals", places | _single(intervals))

    def finish(self, summary: Summary) -> list[str]:
        """Write all that is not in pages, and close the file."""
        if self._tables_from:
            self._file.copy_missing(self._tables_from)
        else:
            self._write_rest(summary)
        self._file.close()
        self._file.check()
        return []

    def _with_words(self, marked: np.ndarray) -> dict[str, np.ndarray]:
        """The stored columns, and as text the project's labels and the authors, if any are used."""
        columns, texts = columns_of(marked), self._source.state.marks.texts
        for name, stored in (("labels", "tag"), ("provenance", "author")):
            if size := self._word_bytes[stored]:
                columns[name] = as_utf8(np.array(texts, object)[marked[stored]], size)
        return columns

    @cached_property
    def _word_bytes(self) -> dict[str, int]:
        marks, used = self._source.state.marks, {"tag": {0}, "author": {0}}
        for table in (marks.beats, marks.fetal, marks.waves):
            for page in table.pages.values():
                for column, ids in used.items():
                    ids.update(page[column][page[column] > 0].tolist())
        return {
            column: max(len(plain_text(marks.texts[at]).encode()) for at in ids)
            for column, ids in used.items()
        }

    def _write_rest(self, summary: Summary) -> None:
        state, root = self._source.state, self._file.root
        rr_ms = 1000 * rr_intervals_s(state.marks, "fetal")
        self._append("fetal", self._with_words(state.marks.fetal.rows) | _single({"rr_ms": rr_ms}))
        self._write_listings()
        self._write_summary(summary)
        self._write_median_beats()
        for name in TABLES:
            if TABLE_PLACES[name] != name:
                self._append(TABLE_PLACES[name], columns_of(state.marks.table(name).rows))
            for part in undo_rows(state, name):
                self._append(f"review/undo/{name}", columns_of(part))
        self._file.put_json("review/state", describe_state(state))
        root["review"].attrs["about"] = "what Cardiomark needs to go on with the review"

    def _write_summary(self, summary: Summary) -> None:
        data = {key: np.nan if value is None else value for key, value in summary.as_data().items()}
        self._file.root.create_group("measurements").attrs.update(data)
        figures = [vars(figure) | {"value": data[figure.key]} for figure in summary]
        columns = _columns(figures, key=str, label=str, value=np.float64, unit=str, withheld=str)
        self._append("summary", columns | _columns(figures, beats=int, basis=str, confirmed=bool))

    def _write_median_beats(self) -> None:
        for number, beat in enumerate(self._source.median_beats):
            group = self._file.root.create_group(f"median_beats/{number}")
            group.attrs.update(describe_median_beat(beat))
            group["signal"], group["time_ms"] = beat.signal.astype(np.float32), beat.times_ms
            matrix = columns_of(beat.matrix)
            labels = {"lead": np.array(beat.leads, np.int16), "morphology": matrix.pop("qrs")}
            group["leads"] = as_table(labels | matrix)

    def _append(self, name: str, columns: Mapping[str, np.ndarray]) -> None:
        self._file.append(name, as_table(columns), _ABOUT.get(name, ""))

    def _write_description(self) -> None:
        recording, state = self._source.recording, self._source.state
        start = recording.start_time.isoformat() if recording.start_time else ""
        self._file.root.attrs.update(
            format=np.bytes_(FORMAT_NAME),
            format_version=FORMAT_VERSION,
            program_version=__version__,
            fs=float(recording.fs),
            samples=recording.length,
            start_time=start,
            status=state.status,
            record_labels=as_text(state.marks.attribute(RECORD_LABELS, [])),
        )
        self._file.root["comment"] = plain_text(state.comment)
        channels = [
            asdict(_with_scale(channel, steps))
            for channel, steps in zip(recording.channels, self._source.steps, strict=True)
        ]
        self._file.put_json(
            "source",
            {
                "name": recording.name,
                "format": recording.format,
                "start_time": start,
                "channels": channels,
                "patient": dict(recording.patient),
                "comments": recording.comments,
                "warnings": recording.warnings,
            },
        )
        self._append(
            "channels", _columns(channels, name=str, unit=str, is_ecg=bool, calibrated=bool)
        )

    def _write_listings(self) -> None:
        """Episodes, notes and the log with their words in place, for people to read."""
        state = self._source.state
        marks = state.marks
        episodes = [vars(episode) for episode in list_episodes(marks)]
        columns = _columns(episodes, start=np.int64, stop=np.int64, label=str, lead=np.int16)
        columns |= _columns(episodes, quality=bool, origin=np.uint8, reviewed=bool)
        columns |= _columns(episodes, confidence=np.float32)
        columns["provenance"] = as_text([episode["author"] for episode in episodes])
        self._append("episodes", columns)
        notes = columns_of(marks.notes.rows[["sample", "symbol", "origin", "strip"]])
        texts = as_text([marks.texts[index] for index in marks.notes.rows["note"]])
        self._append("notes", notes | {"text": texts})
        log = [vars(e) | {"sample": -1 if e.sample is None else e.sample} for e in state.log]
        columns = _columns(
            log, time=str, reviewer=str, action=str, description=str, sample=np.int64
        )
        self._append("log", columns)


def _with_scale(channel: Channel, steps: Steps) -> Channel:
    """With a gain only if the samples bear it out."""
    gain, baseline = (float(steps.gain), float(steps.baseline)) if steps.exact else (None, 0.0)
    return replace(channel, gain=gain, baseline=baseline)


def _columns(records: list[dict], **kinds: type) -> dict[str, np.ndarray]:
    values = {name: [record[name] for record in records] for name in kinds}
    return {
        name: as_text(values[name]) if kind is str else np.array(values[name], kind)
        for name, kind in kinds.items()
    }


def _single(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values.astype(np.float32) for name, values in columns.items()}
