"""Morphology and measurements. They are read from the signal when wanted, so never go stale."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.measurements import measure_intervals
from cardiomark.algorithms.delineation.morphology import MORPHOLOGY_EPOCH_S, describe_waves
from cardiomark.algorithms.waves import WAVE, T
from cardiomark.app.findings.qualifying_beats import qualifying_beats
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.delineation import widened
from cardiomark.app.review.edit import WAVE_REACH_S
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.table import locate

INTERVAL_NAMES = {
    "rr_ms": "RR",
    "p_ms": "P",
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_bazett_ms": "QTc Bazett",
    "qtc_fridericia_ms": "QTc Fridericia",
}


@dataclass(frozen=True)
class DescribedWaves:
    """The waves that peak in a span, in the table's order, with what the signal says of them."""

    waves: np.ndarray
    labels: np.ndarray
    """A person's label where there is one."""
    amplitude_mv: np.ndarray
    st_mv: np.ndarray
    points: np.ndarray
    """Fields: wave (row of `waves`), name, sample (absolute) and mv."""


def _for_algorithms(waves: np.ndarray, beats: np.ndarray, first: int = 0) -> np.ndarray:
    plain = rows.make_rows(WAVE, len(waves), beat=locate(waves["beat"], beats["id"]))
    for column in ("lead", "kind", "confidence"):
        plain[column] = waves[column]
    for point in ("onset", "peak", "offset"):
        plain[point] = waves[point] - first
    return plain


def waves_and_signal(
    recording: Recording, marks: Annotations, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]:
    """Stored waves near a span, the same for the algorithms, their signal, leads and origin."""
    waves = marks.waves.between(*widened(recording, (start, stop), WAVE_REACH_S / 2))
    first, last = widened(recording, (start, stop), WAVE_REACH_S + 1)
    first, last = int(waves["onset"].min(initial=first)), int(waves["offset"].max(initial=last - 1))
    plain = _for_algorithms(waves, marks.beats.between(first, last + 1), first)
    leads, plain["lead"] = np.unique(waves["lead"], return_inverse=True)
    return waves, plain, recording.read(first, last + 1, leads.tolist()), leads, first


def describe_span(
    recording: Recording, marks: Annotations, start: int, stop: int
) -> DescribedWaves:
    """Name and measure the waves that peak from `start` to `stop`."""
    # Like waves share a label within an epoch, so whole epochs are read whatever the span.
    epoch = marks.samples(MORPHOLOGY_EPOCH_S)
    epochs = start - start % epoch, stop + -stop % epoch
    waves, plain, signal, _, first = waves_and_signal(recording, marks, *epochs)
    found = describe_waves(signal, recording.fs, plain, first)
    labels = np.array(found.labels, dtype=object)
    for row in np.flatnonzero(waves["label"]):
        labels[row] = marks.texts[waves["label"][row]]
    low, high = np.searchsorted(waves["peak"], (start, stop))
    points = found.points[(found.points["wave"] >= low) & (found.points["wave"] < high)]
    points["wave"] -= low
    points["sample"] += first
    kept = slice(low, high)
    return DescribedWaves(
        waves[kept], labels[kept], found.amplitude_mv[kept], found.st_mv[kept], points
    )


def measure_beats(
    marks: Annotations, start: int, stop: int, lead: int | None = None
) -> dict[str, np.ndarray]:
    """The `INTERVAL_NAMES` of the beats in a span, in one lead or across all.

    An interval is NaN where a wave is absent or the beat does not qualify: P and PR need a
    conducted beat, and QTc one that follows another of the dominant rhythm.
    """
    span = SpanWaves(marks, start, stop)
    return span.across_leads() if lead is None else span.in_lead(lead)


class SpanWaves:
    """The waves of the beats in a span, gathered once to be measured in several leads."""

    def __init__(self, marks: Annotations, start: int, stop: int) -> None:
        self._marks, reach = marks, marks.samples(WAVE_REACH_S)
        self._beats = slice(*np.searchsorted(marks.beats.positions, (start, stop)))
        waves = marks.waves.between(start - reach, stop + reach)
        plain = _for_algorithms(waves, marks.beats.rows[self._beats])
        # Of an imported wave's missing boundaries, only a T onset plays no part in any interval.
        usable = (waves["unmarked"] == 0) | (
            (waves["unmarked"] == rows.ONSET_UNMARKED) & (waves["kind"] == T)
        )
        usable &= plain["beat"] >= 0
        self._waves = rows.pick(plain, usable)
        self._by_hand = waves["origin"][usable] == rows.MANUAL
        self.leads: list[int] = np.flatnonzero(np.bincount(waves["lead"])).tolist()
        """The channels that have waves in or near the span."""

    def across_leads(self) -> dict[str, np.ndarray]:
        """As `measure_beats` without a lead."""
        return self._measure(self._waves, self._by_hand)

    def in_lead(self, lead: int) -> dict[str, np.ndarray]:
        """As `measure_beats` with one."""
        chosen = self._waves["lead"] == lead
        return self._measure(rows.pick(self._waves, chosen), self._by_hand[chosen])

    def _measure(self, waves: np.ndarray, by_hand: np.ndarray) -> dict[str, np.ndarray]:
        marks, qualifying = self._marks, qualifying_beats(self._marks)
        rr_s = qualifying.qtc_rr_s[self._beats]
        found = vars(measure_intervals(waves, marks.fs, len(rr_s), rr_s, by_hand))
        intervals = {"rr_ms": 1000 * rr_intervals_s(marks)[self._beats]}
        for name in list(INTERVAL_NAMES)[1:]:
            counts = qualifying.conducted if name in ("p_ms", "pr_ms") else qualifying.readable
            intervals[name] = np.where(counts[self._beats], found[name], np.nan)
        return intervals


def fetal_intervals(marks: Annotations) -> dict[str, np.ndarray]:
    """The `INTERVAL_NAMES` of the fetal beats, which have no waves."""
    intervals = {name: np.full(len(marks.fetal), np.nan) for name in INTERVAL_NAMES}
    return intervals | {"rr_ms": 1000 * rr_intervals_s(marks, "fetal")}


def page_spans(recording: Recording, marks: Annotations) -> Iterator[tuple[int, int]]:
    """The whole recording, in pieces that are comfortable to measure at once."""
    step = marks.beats.page_samples
    for start in range(0, recording.length, step):
        yield start, min(start + step, recording.length)


def measure_all_beats(
    recording: Recording, marks: Annotations, checkpoint: Callable[[], None] = lambda: None
) -> dict[str, np.ndarray]:
    """`measure_beats` across leads for the whole recording. `checkpoint` may raise to cancel."""
    columns = {name: np.empty(len(marks.beats)) for name in INTERVAL_NAMES}
    for span in page_spans(recording, marks):
        checkpoint()
        page = slice(*np.searchsorted(marks.beats.positions, span))
        for name, values in measure_beats(marks, *span).items():
            columns[name][page] = values
    return columns
