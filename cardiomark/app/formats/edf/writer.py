"""Writes EDF+ through edfio: every channel, with beats, episodes and notes as annotations."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.findings.summary import Summary
from cardiomark.app.formats.edf.annotations import FETAL_BEAT
from cardiomark.app.formats.export.errors import ExportError
from cardiomark.app.formats.export.interface import Source
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.formats.export.quantisation import Steps
from cardiomark.app.recording.model import Channel
from cardiomark.app.review.rows import ALL_LEADS
from cardiomark.app.review.symbols import COMMENT

if TYPE_CHECKING:
    from edfio import EdfAnnotation

_MAX_VALUES = 500_000_000
"""edfio assembles the file in memory, at four bytes a value."""
_RECORD_LENGTHS_S = (1, 2, 4, 8, 16)
"""Powers of two, so that the rate is exact in binary, as edfio's checks need."""
_DIGITAL_RANGE = (-32768, 32767)
_LARGEST_PHYSICAL = 9_000_000
_SMALLEST_RANGE = 0.001
_MAX_NOTE_BYTES = 500  # EDFlib, which most viewers read with, cuts longer ones.
_FIRST_YEAR, _LAST_YEAR = 1985, 2084


class _Signal:
    """One channel's header fields and 16-bit samples."""

    def __init__(self, index: int, channel: Channel, steps: Steps, length: int) -> None:
        from edfio import EdfSignal

        name = _ascii(channel.name) or str(index + 1)
        is_named = not channel.is_ecg or name.startswith("ECG")
        self.label = (name if is_named else f"ECG {name}")[:16]
        self.unit = _ascii(channel.unit.replace("µ", "u"))[:8] if channel.calibrated else ""
        peak = max(-steps.low, steps.high)
        # Microvolts leave more of a header field's eight characters for the digits that matter.
        self._scale = 1000.0 if self.unit == "mV" and 1000 * peak < _LARGEST_PHYSICAL else 1.0
        self.unit = "uV" if self._scale > 1 else self.unit
        if peak >= _LARGEST_PHYSICAL:
            raise ExportError(
                f"{channel.name} has values over {_LARGEST_PHYSICAL:,}, which EDF cannot state; "
                "correct its unit, or export WFDB or HDF5"
            )
        stored = sorted(value * steps.gain + steps.baseline for value in (steps.low, steps.high))
        first, last = math.floor(stored[0]), math.ceil(stored[1]) + 1
        self.is_exact = steps.exact and last - first <= np.ptp(_DIGITAL_RANGE)
        if self.is_exact:
            ends = sorted((step - steps.baseline) / steps.gain for step in (first, last))
            self.digital_range = ((first - last) // 2, (first - last) // 2 + last - first)
        else:
            ends, self.digital_range = [steps.low, steps.high], _DIGITAL_RANGE
        low, high = (round(end * self._scale, 3) for end in ends)
        if not self.is_exact or high <= low:
            low, high = low - _SMALLEST_RANGE, high + _SMALLEST_RANGE
        probe = EdfSignal.from_digital(np.zeros(1, np.int16), 1, physical_range=(low, high))
        self.asked_range, self._range = (low, high), tuple(probe.physical_range)
        self.samples = np.zeros(length, dtype=np.int16)
        self.has_gaps = False
        self._last_value = 0.0

    def store(self, start: int, values: np.ndarray) -> None:
        """EDF has no missing value, so a gap repeats the sample before it."""
        if not (present := np.isfinite(values)).all():
            self.has_gaps = True
            latest = np.maximum.accumulate(np.where(present, np.arange(len(values)), -1))
            values = np.r_[values, self._last_value][latest]
        self._last_value = float(values[-1])
        digital = np.interp(values * self._scale, self._range, self.digital_range)
        self.samples[start : start + len(values)] = np.rint(digital)


class EdfWriter:
    """A `Writer`. Wave boundaries are left out, as EDF viewers could not show them by lead."""

    def __init__(self, source: Source, files: ExitStack) -> None:
        recording = source.recording
        if recording.length * len(recording.channels) > _MAX_VALUES:
            raise ExportError(
                f"the recording has over {_MAX_VALUES:,} values, the limit for an EDF+ export; "
                "export WFDB or HDF5"
            )
        self._source, self._written = source, 0
        self._record_s, per_record = _data_record(recording.fs)
        self._fs = per_record / self._record_s
        length = -(-recording.length // per_record) * per_record
        self._signals = [
            _Signal(index, channel, steps, length)
            for index, (channel, steps) in enumerate(
                zip(recording.channels, source.steps, strict=True)
            )
        ]
        self._notices: list[str] = []

    def add_samples(self, block: np.ndarray) -> None:
        """Keep the block as 16-bit samples."""
        for signal, values in zip(self._signals, block, strict=True):
            signal.store(self._written, values)
        self._written += block.shape[1]

    def add_page(self, page: Page) -> None:
        """Nothing is written by page."""

    def finish(self, summary: Summary) -> list[str]:
        """Write the file, and return what had to be changed."""
        import edfio

        start = self._source.recording.start_time
        is_dated = start is not None and _FIRST_YEAR <= start.year <= _LAST_YEAR
        if start and not is_dated:
            self._notices.append(
                f"EDF cannot state the year {start.year}, so the date is left out."
            )
        edfio.Edf(
            list(map(self._as_edfio, self._signals)),
            patient=self._patient(),
            recording=edfio.Recording(
                startdate=start.date() if start and is_dated else None, equipment_code="Cardiomark"
            ),
            starttime=start.time().replace(microsecond=0) if start else None,
            data_record_duration=self._record_s,
            annotations=list(self._annotations()),
        ).write(self._source.path(".edf"))
        return [*self._signal_notices(), *dict.fromkeys(self._notices)]

    def _as_edfio(self, signal: _Signal) -> Any:
        from edfio import EdfSignal

        signal.samples[self._written :] = signal.samples[self._written - 1]
        return EdfSignal.from_digital(
            signal.samples,
            self._fs,
            label=signal.label,
            physical_dimension=signal.unit,
            physical_range=signal.asked_range,
            digital_range=signal.digital_range,
        )

    def _patient(self) -> Any:
        from edfio import Patient

        known = self._source.recording.patient
        code, name = (_ascii(known.get(key, "")).replace(" ", "_") for key in ("id", "name"))
        birth = None
        with suppress(ValueError):  # Some devices give the date in words.
            birth = date.fromisoformat(known.get("birth_date", ""))
        sex: Any = {"F": "F", "M": "M"}.get(known.get("sex", "")[:1].upper(), "X")
        return Patient(code=code[:25] or "X", sex=sex, birthdate=birth, name=name[:39] or "X")

    def _annotations(self) -> Iterator["EdfAnnotation"]:
        recording, marks = self._source.recording, self._source.state.marks
        for sample, symbol in marks.beats.rows[["sample", "symbol"]].tolist():
            yield self._annotation(sample, symbol)
        for sample in marks.fetal.rows["sample"].tolist():
            yield self._annotation(sample, FETAL_BEAT)
        for episode in list_episodes(marks):
            # EDFbrowser and MNE tie an annotation to a channel by this mark.
            lead = "" if episode.lead == ALL_LEADS else f"@@{self._signals[episode.lead].label}"
            yield self._annotation(
                episode.start, episode.label + lead, episode.stop - episode.start
            )
        notes = marks.notes.rows[marks.notes.rows["symbol"] == COMMENT]
        written = {(at, marks.texts[note]) for at, note in notes[["sample", "note"]].tolist()}
        yield from (self._annotation(sample, text) for sample, text in written if text)
        for event in recording.events():
            if (event.sample, event.text) not in written:
                yield self._annotation(event.sample, event.text, event.length)
        if padding := len(self._signals[0].samples) - self._written:
            yield self._annotation(self._written, "gap", padding)

    def _annotation(self, sample: int, text: str, length: int = 0) -> "EdfAnnotation":
        from edfio import EdfAnnotation

        if len(text) > 1:
            data = re.sub(r"[\x00-\x1f]+", " ", text).encode(errors="replace")
            text = data[:_MAX_NOTE_BYTES].decode(errors="ignore")
            if len(data) > _MAX_NOTE_BYTES:
                self._notices.append(f"In EDF+ notes were shortened to {_MAX_NOTE_BYTES} bytes.")
        duration_s = round(length / self._fs, 6) if length else None
        return EdfAnnotation(round(sample / self._fs, 6), duration_s, text)

    def _signal_notices(self) -> Iterator[str]:
        fs = self._source.recording.fs
        if abs(self._fs / fs - 1) > 1e-9:
            yield f"EDF+ states the rate of {fs:.7g} Hz as {self._fs:.7g} Hz."
        if names := [signal.label for signal in self._signals if not signal.is_exact]:
            yield f"In EDF+ the samples of {', '.join(names)} are rounded to 16 bits."
        if names := [signal.label for signal in self._signals if signal.has_gaps]:
            yield f"EDF+ has no missing samples, so the gaps in {', '.join(names)} are flat lines."


def _data_record(fs: float) -> tuple[int, int]:
    """The whole seconds and the samples of the shortest data record that states the rate best."""
    best_s = min(_RECORD_LENGTHS_S, key=lambda s: round(abs(round(fs * s) / (fs * s) - 1), 9))
    return best_s, round(fs * best_s)


def _ascii(text: str) -> str:
    """Header fields are ASCII, so accents are dropped, and other scripts altogether."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", errors="ignore").decode()
    return " ".join(re.sub(r"[^!-~]", " ", plain).split())
