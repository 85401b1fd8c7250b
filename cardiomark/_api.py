"""The public interface. It hands out plain values, so that the classes behind it can change."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cardiomark.algorithms.episode_kinds import BACKGROUND_LABELS
from cardiomark.app.analysis.marked_recording import Marked, analyse_in_memory, saved_review
from cardiomark.app.analysis.methods import with_parameters
from cardiomark.app.datasets import training_arrays
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.formats.saved_review import open_as_reviewed
from cardiomark.app.recording import model
from cardiomark.app.review import rows
from cardiomark.app.review.labels import record_labels
from cardiomark.app.review.settings import NONE, AnalysisSettings
from cardiomark.app.review.table import locate

_UNITS = ("V", "mV", "uV", "adu")
_WAVE_KINDS = np.array(["P", "QRS", "T"])
_ORIGINS = np.array(rows.ORIGIN_NAMES)


class Recording:
    """An ECG on disk, from `open_recording`. Its samples are read when asked for."""

    def __init__(self, _source: model.Recording) -> None:
        self._source = _source

    def __repr__(self) -> str:
        leads = ", ".join(self.lead_names)
        return f"<Recording {self.name}: {self.length} samples at {self.fs:g} Hz; {leads}>"

    @property
    def name(self) -> str:
        """The record's name, which its exports take."""
        return self._source.name

    @property
    def fs(self) -> float:
        """Samples a second."""
        return float(self._source.fs)

    @property
    def length(self) -> int:
        """Samples in each lead."""
        return int(self._source.length)

    @property
    def lead_names(self) -> tuple[str, ...]:
        """Of the ECG leads; other channels are left out."""
        return tuple(self._source.channels[lead].name for lead in self._source.leads)

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Float64 `(lead, sample)` in mV, with NaN in gaps. The bounds work as a slice's do."""
        first, last, _ = slice(start, stop).indices(self.length)
        return np.array(self._source.read(first, last), dtype=np.float64)


class Summary(dict[str, Any]):
    """A dict of figures, which can also be read as attributes: `summary.qrs_ms`."""

    def __init__(self, _figures: Mapping[str, Any], _withheld: Mapping[str, str]) -> None:
        super().__init__(_figures)
        self.withheld = dict(_withheld)
        """The reason for each figure that is None."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the summary has no figure {name!r}")
        return self[name]


class Marks:
    """From `analyze` or `load_review`. Each table is a read-only structured array in time order."""

    def __init__(self, _marked: Marked) -> None:
        self._marked, self._marks = _marked, _marked.state.marks

    def __repr__(self) -> str:
        return f"<Marks of {self.recording.name}: {len(self._marks.beats)} beats>"

    @property
    def recording(self) -> Recording:
        """Its `lead_names` are what the tables' `lead` fields index."""
        return Recording(self._marked.recording)

    @cached_property
    def beats(self) -> np.ndarray:
        """Fields: sample, symbol, confidence, origin, reviewed and labels."""
        return _beat_table(self._marks.beats.rows, self._marks.texts)

    @cached_property
    def intervals(self) -> np.ndarray:
        """A row for each of `beats`: rr_ms, p_ms, pr_ms, qrs_ms, qt_ms and QTc; NaN if unknown."""
        from cardiomark.app.findings.measurements import measure_all_beats

        return _table(**measure_all_beats(self._marked.recording, self._marks))

    @cached_property
    def fetal_beats(self) -> np.ndarray:
        """With the fields of `beats`."""
        return _beat_table(self._marks.fetal.rows, self._marks.texts)

    @cached_property
    def waves(self) -> np.ndarray:
        """Fields: beat (a row of `beats`), lead, kind, onset, peak, offset (-1: none), labels."""
        waves = self._marks.waves.on_pages(self._marks.waves.pages)
        return _table(
            beat=locate(waves["beat"], self._marks.beats.rows["id"]),
            lead=self._lead_positions(waves["lead"]),
            kind=_WAVE_KINDS[waves["kind"]],
            onset=np.where(waves["unmarked"] & rows.ONSET_UNMARKED, -1, waves["onset"]),
            peak=waves["peak"],
            offset=np.where(waves["unmarked"] & rows.OFFSET_UNMARKED, -1, waves["offset"]),
            labels=_texts(waves["tag"], self._marks.texts),
        )

    @cached_property
    def morphology(self) -> np.ndarray:
        """A row for each of `waves`: morphology, amplitude_mv and st_mv. It reads the signal."""
        from cardiomark.app.findings.measurements import describe_span, page_spans

        recording = self._marked.recording
        spans = page_spans(recording, self._marks)
        pages = [describe_span(recording, self._marks, *span) for span in spans]
        return _table(
            morphology=np.concatenate([page.labels.astype(str) for page in pages]),
            amplitude_mv=np.concatenate([page.amplitude_mv for page in pages]),
            st_mv=np.concatenate([page.st_mv for page in pages]),
        )

    @cached_property
    def episodes(self) -> np.ndarray:
        """Fields: start, stop (the first sample after it), label, lead (-1 for all), confidence."""
        found = [e for e in list_episodes(self._marks) if e.label not in BACKGROUND_LABELS]
        return _table(
            start=np.array([episode.start for episode in found], np.int64),
            stop=np.array([episode.stop for episode in found], np.int64),
            label=np.array([episode.label for episode in found], str),
            lead=self._lead_positions(np.array([episode.lead for episode in found], np.int64)),
            confidence=np.array(
                [-1 if np.isnan(e.confidence) else e.confidence for e in found], np.float32
            ),
        )

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels of the whole record."""
        return record_labels(self._marks)

    @cached_property
    def summary(self) -> Summary:
        """The figures of `cardiomark measure`, by the same names; None where one is withheld."""
        from cardiomark.app.findings.summary import summarise

        found = summarise(self._marked.recording, self._marks)
        return Summary(found.as_data(), found.withheld())

    def _lead_positions(self, channels: np.ndarray) -> np.ndarray:
        return locate(channels, np.array(self._marked.recording.leads, np.int64))

    def sample_classes(
        self, start: int = 0, stop: int | None = None, *, episodes: Sequence[str] | None = None
    ) -> np.ndarray:
        """A class for each value of `recording.read(start, stop)`: 1 P, 2 QRS, 3 T, else 0.

        With `episodes`, a list of labels, it is `i + 1` during `episodes[i]`, else 0.
        """
        recording = self._marked.recording
        span = slice(start, stop).indices(recording.length)[:2]
        if episodes is None:
            return training_arrays.wave_classes(recording, self._marks, *span)
        labels = [episodes] if isinstance(episodes, str) else episodes
        return training_arrays.episode_classes(recording, self._marks, *span, labels)

    def beat_windows(self, before_s: float = 0.3, after_s: float = 0.5) -> np.ndarray:
        """Float32 `(beat, lead, sample)` in mV, a row for each of `beats`; NaN beyond the ends."""
        if not (0 <= before_s < np.inf and 0 < after_s < np.inf):
            raise CardiomarkError("before_s must be zero or more, and after_s more than zero")
        sizes = self._marks.samples(before_s), self._marks.samples(after_s)
        samples = self._marks.beats.positions
        return training_arrays.windows_around(self._marked.recording, samples, *sizes)

    def export(
        self,
        folder: str | os.PathLike[str],
        formats: str | Sequence[str] = "wfdb",
        *,
        overwrite: bool = False,
        anonymous: bool = False,
    ) -> list[Path]:
        """Write the signal and marks as "wfdb", "hdf5", "csv" or "edf"; return the files."""
        from cardiomark.app.formats.export.review import export_review

        result = export_review(
            self._marked.recording,
            self._marked.state,
            Path(folder),
            (formats,) if isinstance(formats, str) else tuple(formats),
            overwrite=overwrite,
            anonymous=anonymous,
        )
        _warn(result.notices)
        return list(result.paths)


def _table(**columns: np.ndarray) -> np.ndarray:
    dtype = np.dtype([(name, values.dtype) for name, values in columns.items()])
    table = rows.make_rows(dtype, len(next(iter(columns.values()))), **columns)
    table.flags.writeable = False  # a change would not reach `export`, so none is allowed
    return table


def _texts(ids: np.ndarray, texts: Sequence[str]) -> np.ndarray:
    used, which = np.unique(ids, return_inverse=True)
    return np.array([texts[at] for at in used], str)[which]


def _beat_table(beats: np.ndarray, texts: Sequence[str]) -> np.ndarray:
    plain = {name: beats[name] for name in ("sample", "symbol", "confidence")}
    return _table(
        **plain,
        origin=_ORIGINS[beats["origin"]],
        reviewed=beats["reviewed"],
        labels=_texts(beats["tag"], texts),
    )


def _warn(notices: Sequence[str]) -> None:
    for notice in notices:
        warnings.warn(notice, UserWarning, stacklevel=3)


def _source_of(recording: Recording) -> model.Recording:
    if not isinstance(recording, Recording):
        raise TypeError(f"expected what open_recording returns, not {type(recording).__name__}")
    return recording._source


def open_recording(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    units: str | None = None,
    override_fs: float | None = None,
    override_units: str | None = None,
    time_column: str | None = None,
    ecg_channels: Sequence[int | str] | None = None,
    signal: str | None = None,
) -> Recording:
    """Open a file of any supported format.

    `fs` in Hz and `units` ("V", "mV", "uV" or "adu") are for a file that does not state them.
    The other options overrule the file, as the flags of the same names do.
    """
    if fs is not None and not 0 < fs < np.inf:
        raise CardiomarkError(f"fs is {fs}; give the sampling rate in Hz")
    if units is not None and units not in _UNITS:
        raise CardiomarkError(f"there is no unit {units!r}; choose from {', '.join(_UNITS)}")
    channels = [ecg_channels] if isinstance(ecg_channels, str) else ecg_channels
    options = model.ReadOptions(
        fs and float(fs),
        units,
        override_fs=override_fs,
        override_units=override_units,
        time_column=None if time_column is None else str(time_column),
        ecg_channels=None if channels is None else tuple(map(str, channels)),
        signal=signal,
    )
    source = open_as_reviewed(Path(path), options)
    _warn(source.warnings)
    return Recording(source)


def analyze(
    recording: Recording,
    *,
    detector: str = AnalysisSettings.detector,
    delineator: str = AnalysisSettings.delineator,
    leads: Sequence[int | str] = (),
    fetal: bool = False,
    parameters: Mapping[str, float | bool | None] | None = None,
) -> Marks:
    """Mark beats, waves and episodes afresh, in memory, as `cardiomark analyze` does.

    `leads` holds positions in `recording.lead_names`, or names of any channels.
    `parameters` are those of `--set`, such as `{"beta": 0.4}`.
    """
    source = _source_of(recording)
    if detector == NONE:
        raise CardiomarkError(f"the detector {detector!r} cannot be used here; leave it out")
    words = [leads] if isinstance(leads, str) else [str(lead) for lead in leads]
    settings = with_parameters(
        AnalysisSettings(detector, delineator, fetal=fetal), parameters or {}
    )
    # Processes would run the caller's script again, unless it guards against that.
    marked = analyse_in_memory(source, settings, words, processes=False)
    _warn(marked.notices[len(source.warnings) :])
    return Marks(marked)


def load_review(recording: Recording, reviewer: str | None = None) -> Marks | None:
    """The marks saved by the window or carried by an export, or None if there are none.

    With a `reviewer`, they are that person's own review and not the default one.
    """
    source = _source_of(recording)
    if (marked := saved_review(source, reviewer)) is None:
        return None
    _warn(marked.notices[len(source.warnings) :])
    return Marks(marked)
