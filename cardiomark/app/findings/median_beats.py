"""The median beat of a template, its five global calipers, and all that is measured on it.

It is computed from the signal and the marks whenever it is wanted, so it never goes stale. Only
the calipers that a person placed are stored; `calipers` has those edits.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from cardiomark.algorithms.delineation import median_beat as medians
from cardiomark.algorithms.delineation.global_boundaries import (
    BOUNDARIES,
    boundaries_across_leads,
    refine_boundaries,
    tangent_t_offset,
)
from cardiomark.algorithms.delineation.lead_faults import LeadHint, find_lead_hints
from cardiomark.algorithms.delineation.lead_matrix import measure_leads
from cardiomark.algorithms.delineation.measurements import intervals_between, median_beat_axes
from cardiomark.algorithms.waves import WAVE
from cardiomark.app.findings.qualifying_beats import qualifying_beats
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import waves_of
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.symbols import symbol_codes
from cardiomark.app.review.table import locate

CALIPER_NAMES = {
    "p_onset": "P onset",
    "p_offset": "P offset",
    "qrs_onset": "QRS onset",
    "qrs_offset": "QRS offset",
    "t_offset": "T offset",
}
"""The calipers in order of time, with their names on screen."""
AUTOMATIC, FROM_MARKS, MANUAL = "automatic", "marks", "manual"
CALIPERS_ATTRIBUTE = "calipers"
TemplateKey = tuple[int, str]
"""A template's cluster and symbol, as `Template.key` gives them."""

_BEFORE_S, _AFTER_S = 0.5, 0.8
_REACH_S = 15.0
_MOST_MEMBERS = 48
_LEAST_DOMINANT_SHARE = 0.25
_SAME_BEAT_S = 0.08
_USUAL_ONSET_S = 0.06


@dataclass(frozen=True)
class Caliper:
    """One global boundary."""

    ms: float
    """From the beats' marks, as `MedianBeat.times_ms`; NaN where the wave is absent."""
    origin: str
    """AUTOMATIC; FROM_MARKS if it follows corrected or imported marks; or MANUAL."""


@dataclass(frozen=True, eq=False)
class MedianBeat:
    """The median of the like beats in a resting ECG, or in half a minute of a long recording."""

    template: TemplateKey
    fs: float
    leads: tuple[int, ...]
    """Channel indices, one for each row of `signal`."""
    lead_names: tuple[str, ...]
    signal: np.ndarray
    """(lead, sample) in mV from the isoelectric level; NaN where no member was recorded."""
    zero: int
    """The column at which the members are aligned."""
    member_ids: np.ndarray
    member_samples: np.ndarray
    """Where column `zero` lies in the recording, for each member, in order."""
    rr_ms: float
    """The members' mean RR, which corrects QT."""
    calipers: Mapping[str, Caliper]
    marked_ms: Mapping[str, float]
    """Where the members' own marks put each caliper."""

    @property
    def times_ms(self) -> np.ndarray:
        """The time of each column of `signal`."""
        return (np.arange(self.signal.shape[1]) - self.zero) * (1000 / self.fs)

    @property
    def boundaries(self) -> np.ndarray:
        """The five calipers as fractional columns of `signal`."""
        ms = np.array([self.calipers[name].ms for name in CALIPER_NAMES])
        return self.zero + ms * (self.fs / 1000)

    @cached_property
    def intervals(self) -> dict[str, float]:
        """`rr_ms`, `p_ms`, `pr_ms`, `qrs_ms`, `qt_ms`, `qtc_bazett_ms`, `qtc_fridericia_ms`."""
        found = intervals_between(self.boundaries, self.fs, np.array(self.rr_ms / 1000))
        return {"rr_ms": self.rr_ms} | {name: float(ms) for name, ms in asdict(found).items()}

    @cached_property
    def axes(self) -> dict[str, float]:
        """`p_deg`, `qrs_deg` and `t_deg`; NaN without two limb leads."""
        return asdict(median_beat_axes(self.signal, self.fs, self.boundaries, self.lead_names))

    @cached_property
    def vector_magnitude(self) -> np.ndarray:
        """The root mean square of the leads at each column, in mV."""
        return medians.vector_magnitude(self.signal)

    @cached_property
    def matrix(self) -> np.ndarray:
        """A `lead_matrix.MATRIX` row for each lead."""
        return measure_leads(self.signal, self.fs, self.boundaries)

    @cached_property
    def hints(self) -> tuple[LeadHint, ...]:
        """Likely electrode reversal and dead leads."""
        return find_lead_hints(self.signal, self.fs, self.boundaries, self.lead_names)

    def tangent_t_offset_ms(self, row: int | None = None) -> float:
        """T offset by the tangent method, in one row of `signal` or on the vector magnitude."""
        signal = self.signal if row is None else self.signal[[row]]
        column = tangent_t_offset(signal, self.fs, *self.boundaries[3:])
        return (column - self.zero) * 1000 / self.fs

    def with_caliper(self, name: str, ms: float) -> "MedianBeat":
        """This beat with a caliper elsewhere, to show the figures during a drag."""
        return replace(self, calipers={**self.calipers, name: Caliper(ms, MANUAL)})


def templates_around(marks: Annotations, at: int | None = None) -> dict[TemplateKey, int]:
    """The templates near a sample, with their numbers of beats there; the dominant one first.

    That is the largest of the recording's dominant class if that class makes a quarter of the
    beats there, as in bigeminy, or else the largest.
    """
    near = _readable_beats(marks, *_stretch(marks, at))
    dominant = qualifying_beats(marks).dominant[near]
    keys, which, counts = np.unique(
        _keys(marks.beats.rows[near]), return_inverse=True, return_counts=True
    )
    votes = np.bincount(which, dominant) * (dominant.sum() >= _LEAST_DOMINANT_SHARE * len(near))
    order = np.lexsort((-counts, -votes))
    return {(int(keys[k]) // 128, chr(keys[k] % 128)): int(counts[k]) for k in order}


@lru_cache(maxsize=4)
def median_beat(
    recording: Recording,
    marks: Annotations,
    at: int | None = None,
    template: TemplateKey | None = None,
) -> MedianBeat | None:
    """The median beat of a template, by default the dominant one; None if it has no readable beat.

    Its members lie within 15 s of the sample `at`, by default the middle of the recording. If the
    template has none there, they lie around its nearest beat.
    """
    template = template or next(iter(templates_around(marks, at)), None)
    if template is None or not recording.leads:
        return None
    member_rows = _member_rows(marks, at, template)
    members = marks.beats.rows[member_rows]
    if not len(members):
        return None
    fs, reach = recording.fs, round(medians.ALIGNMENT_REACH_S * recording.fs)
    before, after = marks.samples(_BEFORE_S), marks.samples(_AFTER_S)
    origin = int(members["sample"][0]) - before - reach
    stretch = recording.read(origin, int(members["sample"][-1]) + after + reach)
    stretch = np.where(np.isfinite(stretch), stretch, np.nan)
    starts = members["sample"] - members["sample"][0]
    windows = np.stack([stretch[:, s : s + before + after + 2 * reach] for s in starts])
    aligned = medians.align_beats(windows, fs, before + reach)
    samples = members["sample"] + aligned.shifts

    marked, corrected = _marked_boundaries(marks, members, samples)
    if qualifying_beats(marks).conducted[member_rows].mean() <= 0.5:
        marked[:2] = np.nan
    onset = marked[2] if -before < marked[2] < after else -_USUAL_ONSET_S * fs
    signal = medians.median_beat(aligned.windows, fs, before + round(onset), samples)
    signal.flags.writeable = False
    refined = refine_boundaries(signal, fs, before + marked) - before
    marked_ms, refined_ms = (
        dict(zip(CALIPER_NAMES, (each * 1000 / fs).tolist(), strict=True))
        for each in (marked, refined)
    )
    return MedianBeat(
        template,
        fs,
        recording.leads,
        tuple(recording.channels[lead].name for lead in recording.leads),
        signal,
        before,
        members["id"],
        samples,
        _mean_rr_ms(marks, member_rows),
        _calipers(marks, samples, refined_ms, marked_ms, corrected),
        marked_ms,
    )


def _keys(beats: np.ndarray) -> np.ndarray:
    return beats["cluster"].astype(np.int64) * 128 + symbol_codes(beats["symbol"])


def _stretch(marks: Annotations, at: int | None) -> tuple[int, int]:
    """Half a minute around a sample, moved inwards at the ends of the recording."""
    positions, reach = marks.beats.positions, marks.samples(_REACH_S)
    if not len(positions):
        return 0, 0
    first, last = int(positions[0]), int(positions[-1])
    at = (first + last) // 2 if at is None else at
    start = max(min(at - reach, last - 2 * reach), first)
    return start, start + 2 * reach + 1


def _readable_beats(marks: Annotations, start: int, stop: int) -> np.ndarray:
    """Rows of the beat table."""
    first, last = marks.beats.positions.searchsorted((start, stop))
    return first + np.flatnonzero(qualifying_beats(marks).readable[first:last])


def _member_rows(marks: Annotations, at: int | None, template: TemplateKey) -> np.ndarray:
    key, beats, positions = (
        template[0] * 128 + ord(template[1]),
        marks.beats.rows,
        marks.beats.positions,
    )
    start, stop = _stretch(marks, at)
    if key not in _keys(beats[_readable_beats(marks, start, stop)]):
        elsewhere = positions[(_keys(beats) == key) & qualifying_beats(marks).readable]
        if len(elsewhere):
            start, stop = _stretch(
                marks, elsewhere[np.abs(elsewhere - (start + stop) // 2).argmin()]
            )
    near = _readable_beats(marks, start, stop)
    near = near[_keys(beats[near]) == key]
    nearest = np.argsort(np.abs(positions[near] - (start + stop) // 2), kind="stable")
    return np.sort(near[nearest[:_MOST_MEMBERS]])


def _mean_rr_ms(marks: Annotations, member_rows: np.ndarray) -> float:
    """That by which the members' own QT is corrected, or else that of all the beats among them."""
    around = slice(member_rows[0], member_rows[-1] + 2)
    for rr_s in (qualifying_beats(marks).qtc_rr_s[member_rows], rr_intervals_s(marks)[around]):
        if (rr_s > 0).any():
            return 1000 * float(rr_s[rr_s > 0].mean())
    return np.nan


def _marked_boundaries(
    marks: Annotations, members: np.ndarray, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The members' median boundaries in samples from `samples`, and whether a person set each.

    A wave is absent if most members lack it. Those that a person corrected speak for the rest
    once they are half of all.
    """
    stored = waves_of(marks, members)
    waves = rows.make_rows(WAVE, len(stored), beat=locate(stored["beat"], members["id"]))
    for column in ("lead", "kind", "onset", "offset"):
        waves[column] = stored[column]
    marked, corrected = np.full(len(BOUNDARIES), np.nan), np.zeros(len(BOUNDARIES), bool)
    for k, (kind, point) in enumerate(BOUNDARIES.values()):
        flag = rows.ONSET_UNMARKED if point == "onset" else rows.OFFSET_UNMARKED
        usable = (stored["kind"] == kind) & (stored["unmarked"] & flag == 0)
        trusted = stored["origin"][usable] == rows.MANUAL
        each = boundaries_across_leads(waves[usable], len(members), trusted)[k] - samples
        by_person = np.unique(waves["beat"][usable & (stored["origin"] != rows.AUTOMATIC)])
        imported = (stored["origin"][usable] == rows.IMPORTED).any()
        corrected[k] = imported or 2 * len(by_person) >= len(members)
        each = each[by_person] if corrected[k] else each[np.isfinite(each)]
        if corrected[k] or 2 * len(each) > len(members):
            marked[k] = np.median(each)
    return marked, corrected


def stored_calipers(marks: Annotations, samples: np.ndarray) -> tuple[int | None, float]:
    """Which entry of CALIPERS_ATTRIBUTE holds for members at `samples`, and its shift in ms.

    An entry names its beats by their place in the signal, so it outlasts a new analysis. The
    latest one holds that shares half of its beats, or half of these.
    """
    for index, entry in reversed(list(enumerate(marks.attribute(CALIPERS_ATTRIBUTE, [])))):
        apart = np.array(entry["samples"])[:, None] - samples
        apart = apart[np.abs(apart) <= marks.samples(_SAME_BEAT_S)]
        if 2 * len(apart) >= min(len(samples), len(entry["samples"])):
            return index, float(np.median(apart)) * 1000 / marks.fs
    return None, 0.0


def _calipers(
    marks: Annotations,
    samples: np.ndarray,
    refined_ms: dict[str, float],
    marked_ms: dict[str, float],
    corrected: np.ndarray,
) -> dict[str, Caliper]:
    index, shift_ms = stored_calipers(marks, samples)
    entry = {} if index is None else marks.attribute(CALIPERS_ATTRIBUTE)[index]
    calipers = {}
    for name, follows_marks in zip(CALIPER_NAMES, corrected, strict=True):
        # Carrying one end of a wave along marks the whole wave as corrected, but not its other end.
        untouched = abs(entry.get("marked_ms", {}).get(name, np.inf) + shift_ms - marked_ms[name])
        if name in entry.get("ms", {}):
            ms = entry["ms"][name]
            calipers[name] = Caliper(np.nan if ms is None else ms + shift_ms, MANUAL)
        elif follows_marks and not untouched < 500 / marks.fs:
            calipers[name] = Caliper(marked_ms[name], FROM_MARKS)
        else:
            calipers[name] = Caliper(refined_ms[name], AUTOMATIC)
    return calipers
