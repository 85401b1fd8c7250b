"""Morphology and measurements. They are read from the signal when wanted, so never go stale."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass

import numpy as np

from cardiomark.algorithms.delineation.measurements import measure_axes, measure_intervals
from cardiomark.algorithms.delineation.morphology import describe_waves
from cardiomark.algorithms.waves import WAVE, T
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.delineation import widened
from cardiomark.app.review.edit import WAVE_REACH_S
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.symbols import is_sinus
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
_AXIS_STRETCHES = 12
_AXIS_STRETCH_S = 10.0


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


def _with_signal(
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
    waves, plain, signal, _, first = _with_signal(recording, marks, start, stop)
    found = describe_waves(signal, recording.fs, plain)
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
    """The `INTERVAL_NAMES` of the beats in a span, in one lead or across all; NaN if absent."""
    first, last = np.searchsorted(marks.beats.positions, (start, stop))
    beats, rr_s = marks.beats.rows[first:last], rr_intervals_s(marks)[first:last]
    reach = marks.samples(WAVE_REACH_S)
    waves = marks.waves.between(start - reach, stop + reach)
    if lead is not None:
        waves = rows.pick(waves, waves["lead"] == lead)
    plain = _for_algorithms(waves, beats)
    # Of an imported wave's missing boundaries, only a T onset plays no part in any interval.
    usable = (waves["unmarked"] == 0) | (
        (waves["unmarked"] == rows.ONSET_UNMARKED) & (waves["kind"] == T)
    )
    intervals = measure_intervals(
        rows.pick(plain, (plain["beat"] >= 0) & usable), marks.fs, len(beats), rr_s
    )
    return {"rr_ms": 1000 * rr_s, **asdict(intervals)}


def page_spans(recording: Recording, marks: Annotations) -> Iterator[tuple[int, int]]:
    """The whole recording, in pieces that are comfortable to measure at once."""
    step = marks.beats.page_samples
    for start in range(0, recording.length, step):
        yield start, min(start + step, recording.length)


def measure_recording(
    recording: Recording, marks: Annotations, checkpoint: Callable[[], None] = lambda: None
) -> dict[str, float]:
    """Medians of the intervals, and `p_deg`, `qrs_deg` and `t_deg`; NaN where unknown.

    Only sinus beats count, unless there are none.
    """
    parts = []
    for span in page_spans(recording, marks):
        checkpoint()
        parts.append(measure_beats(marks, *span))
    counted = is_sinus(marks.beats.rows["symbol"])
    counted |= not counted.any()
    medians = {
        name: _median(np.concatenate([part[name] for part in parts])[counted])
        for name in INTERVAL_NAMES
    }
    return medians | _median_axes(recording, marks, marks.beats.rows["id"][counted])


def _median(values: np.ndarray) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def _median_axes(recording: Recording, marks: Annotations, ids: np.ndarray) -> dict[str, float]:
    step = marks.samples(_AXIS_STRETCH_S)
    count = int(np.clip(recording.length // step, 1, _AXIS_STRETCHES))
    found: dict[str, list[float]] = {"p_deg": [], "qrs_deg": [], "t_deg": []}
    for start in np.linspace(0, max(recording.length - step, 0), count).astype(int).tolist():
        waves, plain, signal, leads, _ = _with_signal(recording, marks, start, start + step)
        if (chosen := np.isin(waves["beat"], ids)).any():
            names = [recording.channels[lead].name for lead in leads]
            for name, value in asdict(measure_axes(signal, marks.fs, plain[chosen], names)).items():
                found[name].append(value)
    return {name: _median_angle(np.array(values)) for name, values in found.items()}


def _median_angle(degrees: np.ndarray) -> float:
    degrees = degrees[np.isfinite(degrees)]
    if not len(degrees):
        return np.nan
    centre = np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True)
    median = centre + np.median((degrees - centre + 180) % 360 - 180)
    return float((median + 180) % 360 - 180)
