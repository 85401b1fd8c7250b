"""A recording's course on one time axis: rate, ectopy, AF, ST level, PR and QTc."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.spans import as_spans, contains, covered
from cardiomark.app.findings import beat_classes
from cardiomark.app.findings.episode_figures import time_spans
from cardiomark.app.findings.episodes import episode_table
from cardiomark.app.findings.figures import Clock
from cardiomark.app.findings.measurements import measure_all_beats
from cardiomark.app.findings.qualifying_beats import qualifying_beats
from cardiomark.app.findings.rates import running_rates
from cardiomark.app.findings.st_levels import st_levels_mv
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import rr_intervals_s

_BINS_S = (10, 20, 30, 60, 120, 300, 600, 1800, 3600)
_COUNT_BINS_S = (10, 60, 300, 3600)
_MOST_COUNT_BINS = 72
_TICKS_S = (5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_FEWEST_BEATS = 5


@dataclass(frozen=True, eq=False)
class Trends:
    """Each series has a value for each bin between `edges`, and NaN where too little is known."""

    clock: Clock
    bin_s: float
    edges: np.ndarray
    """In samples, at round times; the first and last bin may be shorter."""
    min_hr_bpm: np.ndarray
    mean_hr_bpm: np.ndarray
    max_hr_bpm: np.ndarray
    af_share: np.ndarray
    """Of the bin's time, in atrial fibrillation."""
    flutter_share: np.ndarray
    unreadable_share: np.ndarray
    pr_ms: np.ndarray
    qtc_ms: np.ndarray
    """By Fridericia's formula, which follows a changing rate less than Bazett's."""
    st_leads: tuple[str, ...]
    """The calibrated ECG leads."""
    st_uv: np.ndarray
    """`(lead, bin)`: the ST level of normal beats, less `st_baseline_uv`."""
    st_baseline_uv: np.ndarray
    """Each lead's median over the recording."""
    count_bin_s: float
    """An hour, unless the recording is short."""
    count_edges: np.ndarray
    ventricular: np.ndarray
    """The number of beats in each bin between `count_edges`."""
    supraventricular: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        """The middle sample of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2


def round_times(clock: Clock, step_s: float) -> np.ndarray:
    """The samples of the recording at which the clock shows a multiple of `step_s`."""
    first_s = -clock.start_of_day_s % step_s
    return np.rint(np.arange(first_s, clock.length / clock.fs, step_s) * clock.fs).astype(np.int64)


def time_ticks(clock: Clock, most: int) -> list[tuple[int, str]]:
    """At most about `most` round times for an axis, each with its text."""
    step_s = _step_s(clock, _TICKS_S, most)
    return [(at, clock.time(at + 1, step_s < 60)) for at in round_times(clock, step_s).tolist()]


def _step_s(clock: Clock, choices: tuple[int, ...], most: int) -> int:
    return next((s for s in choices if clock.length / clock.fs <= s * most), choices[-1])


def find_trends(
    recording: Recording,
    marks: Annotations,
    checkpoint: Callable[[], None] = lambda: None,
    most_bins: int = 720,
) -> Trends:
    """The first call reads the whole signal. `checkpoint` may raise to cancel."""
    clock = Clock(recording.fs, recording.length, recording.start_time)
    bin_s = _step_s(clock, _BINS_S, most_bins)
    count_bin_s = _step_s(clock, _COUNT_BINS_S, _MOST_COUNT_BINS)
    edges, count_edges = (
        np.union1d(round_times(clock, step_s), [0, recording.length])
        for step_s in (bin_s, count_bin_s)
    )
    samples, classes = marks.beats.positions, beat_classes.counted_classes(marks)
    measured, qualifying = measure_all_beats(recording, marks, checkpoint), qualifying_beats(marks)
    leads, st_uv = _st_levels_uv(recording, marks, checkpoint)
    st_uv = np.array([_medians(edges, samples, lead) for lead in st_uv]).reshape(-1, len(edges) - 1)
    whole = np.array([0, len(edges)])
    baseline = np.array([_medians(whole, np.arange(len(lead)), lead, 1)[0] for lead in st_uv])

    def share(labels: Collection[str]) -> np.ndarray:
        return covered(time_spans(marks, labels), edges[:-1], edges[1:]) / np.diff(edges)

    def count(wanted: int) -> np.ndarray:
        return np.diff(samples[classes == wanted].searchsorted(count_edges))

    return Trends(
        clock,
        bin_s,
        edges,
        *_rates(marks, edges),
        af_share=share([kinds.ATRIAL_FIBRILLATION]),
        flutter_share=share([kinds.ATRIAL_FLUTTER]),
        unreadable_share=share(kinds.UNREADABLE_LABELS),
        pr_ms=_medians(edges, samples[qualifying.sinus], measured["pr_ms"][qualifying.sinus]),
        qtc_ms=_medians(edges, samples, measured["qtc_fridericia_ms"]),
        st_leads=leads,
        st_uv=st_uv - baseline[:, None],
        st_baseline_uv=baseline,
        count_bin_s=count_bin_s,
        count_edges=count_edges,
        ventricular=count(beat_classes.VENTRICULAR),
        supraventricular=count(beat_classes.SUPRAVENTRICULAR),
    )


def _rates(marks: Annotations, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The range is of the running rate, so its extremes are the summary's Min HR and Max HR."""
    rates, rr_s = running_rates(marks), rr_intervals_s(marks)
    least, most = np.full((2, len(edges) - 1), np.nan)
    bins = edges.searchsorted(rates.samples, "right") - 1
    np.fmin.at(least, bins, rates.bpm)
    np.fmax.at(most, bins, rates.bpm)
    bins = edges.searchsorted(marks.beats.positions[rr_s > 0], "right") - 1
    count, total_s = (np.bincount(bins, each, len(least)) for each in (None, rr_s[rr_s > 0]))
    mean = 60 * count / np.where(np.isfinite(least), np.maximum(total_s, 1e-9), np.nan)
    return least, np.clip(mean, least, most), most


def _st_levels_uv(
    recording: Recording, marks: Annotations, checkpoint: Callable[[], None]
) -> tuple[tuple[str, ...], np.ndarray]:
    levels, table = 1000 * st_levels_mv(recording, marks, checkpoint), episode_table(marks)
    levels[:, beat_classes.counted_classes(marks) != beat_classes.NORMAL] = np.nan
    poor = table.rows[table.rows["quality"] & ~table.has_label(kinds.BACKGROUND_LABELS)]
    for row, lead in enumerate(recording.leads):
        own = poor[poor["lead"] == lead]
        levels[row, contains(as_spans(own["start"], own["stop"]), marks.beats.positions)] = np.nan
    channels = [recording.channels[lead] for lead in recording.leads]
    calibrated = np.array([channel.calibrated for channel in channels], bool)
    return tuple(channel.name for channel in channels if channel.calibrated), levels[calibrated]


def _medians(
    edges: np.ndarray, samples: np.ndarray, values: np.ndarray, fewest: int = _FEWEST_BEATS
) -> np.ndarray:
    """Of the known values in each bin; NaN for a bin with fewer than `fewest`."""
    samples, values = samples[np.isfinite(values)], values[np.isfinite(values)]
    parts = np.split(values, samples.searchsorted(edges[1:-1]))
    return np.array([np.median(part) if len(part) >= fewest else np.nan for part in parts])
