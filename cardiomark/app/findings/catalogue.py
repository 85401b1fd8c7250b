"""What a cardiologist reviews: each kind of finding by gravity, with its examples worst first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.spans import as_spans, covered
from cardiomark.app.findings.episode_figures import seconds_in
from cardiomark.app.findings.figures import Clock, spell_duration, spell_number, spell_percent
from cardiomark.app.findings.irregular_rhythm import irregular_spans
from cardiomark.app.findings.merged_episodes import MergedEpisode, merged_episodes
from cardiomark.app.findings.rates import mean_rate_bpm
from cardiomark.app.findings.summary import summarise_rhythm
from cardiomark.app.recording.model import PatientEvent
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import Episode, rr_intervals_s

MIN_HR, MAX_HR, LONGEST_RR = EXTREMES = ("min_hr_bpm", "max_hr_bpm", "longest_rr_s")
"""The summary's figures that are findings too. Each is its finding's label."""
PATIENT_EVENT = "patient event"
EVENTS_SEEN = "patient events seen"
"""The attribute that lists the samples of the patient events that a person has confirmed."""
IRREGULAR = "irregular rhythm"
NOT_AF = "confirmed as not AF"
"""The attribute that lists the irregular spans which a person has confirmed not to be AF."""

STANDSTILLS = (kinds.ASYSTOLE, kinds.PAUSE)
RUNS = (kinds.VENTRICULAR_RUN, kinds.IDIOVENTRICULAR_RHYTHM, kinds.SUPRAVENTRICULAR_RUN)
OF_ECTOPIC_BEATS = (*RUNS, kinds.COUPLET, kinds.BIGEMINY, kinds.TRIGEMINY, kinds.ATRIAL_BIGEMINY)
_WITH_BURDEN = (kinds.ATRIAL_FIBRILLATION, kinds.ATRIAL_FLUTTER, kinds.PACED_RHYTHM)

STRIP_COLUMNS, STRIP_ROWS = 2, 3
STRIP_S = 8.0
_LONGEST_WHOLE_S, _LONGEST_SLOW_S = 13.0, 27.0  # few beats stay legible in a longer strip
_STRIP_MARGIN_S = 1.5


@dataclass(frozen=True)
class Finding:
    """One strip to decide on: an episode, an extreme, an irregular stretch or a patient event."""

    label: str
    name: str
    start: int
    stop: int
    measures: str
    """Such as "9 beats, 171 bpm", or the patient's words."""
    confirmed: bool
    beats: int = 0
    bpm: float = field(default=np.nan, compare=False)
    parts: tuple[Episode, ...] = ()

    @property
    def key(self) -> tuple[str, int, int]:
        """What identifies it from one edit to the next."""
        return self.label, self.start, self.stop

    @property
    def is_rhythm(self) -> bool:
        """Whether it can be relabelled as an episode of some kind."""
        return bool(self.parts) or self.label == IRREGULAR

    def is_whole_in_strip(self, fs: float) -> bool:
        """Whether its strip shows it from onset to end."""
        longest_s = _LONGEST_SLOW_S if self.label in (*EXTREMES, *STANDSTILLS) else _LONGEST_WHOLE_S
        return (self.stop - self.start) / fs <= longest_s

    def strip(self, fs: float) -> tuple[int, int]:
        """The samples that its strip shows, which may reach outside the recording.

        Of a long episode that is the middle, unless it is grave, when the onset tells most.
        """
        middle, seconds = (self.start + self.stop) // 2, STRIP_S
        if self.is_whole_in_strip(fs):
            seconds = max((self.stop - self.start) / fs + 2 * _STRIP_MARGIN_S, STRIP_S)
        elif self.label == PATIENT_EVENT or 1 < kinds.kind_of(self.label).rank <= 4:
            middle = self.start + round(fs * STRIP_S / 4)
        return middle - round(fs * seconds / 2), middle + round(fs * seconds / 2)


@dataclass(frozen=True)
class FindingGroup:
    """A line of the findings list."""

    name: str
    label: str
    figure: str
    """Its count, burden or value."""
    findings: tuple[Finding, ...]
    """Worst first."""

    @property
    def is_grave(self) -> bool:
        """VF, asystole, a pause, ventricular tachycardia or complete block."""
        slow = self.name == kinds.KINDS[kinds.IDIOVENTRICULAR_RHYTHM].name
        grave = 1 < kinds.kind_of(self.label).rank <= 4 or self.label == kinds.COMPLETE_BLOCK
        return grave and not slow


def _rate(finding: Finding) -> float:
    return finding.bpm if np.isfinite(finding.bpm) else 0.0


def _worst_first(finding: Finding) -> tuple[float, ...]:
    if finding.label in RUNS:
        return (-finding.beats,)
    if finding.label in (kinds.TACHYCARDIA, kinds.COUPLET):
        return (-_rate(finding),)
    if finding.label == kinds.BRADYCARDIA:
        return (_rate(finding),)
    return (finding.start if finding.label == PATIENT_EVENT else finding.start - finding.stop,)


ORDERS: dict[str, Callable[[Finding], tuple[float, ...]]] = {
    "Worst first": _worst_first,
    "Longest first": lambda finding: (finding.start - finding.stop,),
    "Fastest first": lambda finding: (-_rate(finding),),
    "Slowest first": lambda finding: (_rate(finding) or np.inf,),
    "By time": lambda finding: (finding.start,),
}
"""Sort keys, by the name that the gallery shows."""


@once_per_version
def list_findings(
    marks: Annotations, length: int, events: tuple[PatientEvent, ...] = ()
) -> tuple[FindingGroup, ...]:
    """The extremes of the rate, the rhythms by gravity, patient events, then unreadable signal."""
    summary = summarise_rhythm(marks, length)
    groups = []
    for figure in (summary[key] for key in EXTREMES):
        if figure.span is not None:
            finding = Finding(
                figure.key, figure.label, *figure.span, figure.text, figure.confirmed, figure.beats
            )
            groups.append(FindingGroup(figure.label, figure.key, figure.text, (finding,)))
    episodes = [
        _group_of(marks, name, found, summary["analysable_s"].value or 0.0)
        for name, found in merged_episodes(marks).items()
    ]
    groups += [group for group in episodes if not kinds.kind_of(group.label).quality]
    if found := tuple(sorted(_of_irregular_rhythm(marks), key=_worst_first)):
        groups.append(FindingGroup(found[0].name, IRREGULAR, f"{len(found):,}", found))
    if events:
        found = tuple(_of_events(marks, events))
        groups.append(FindingGroup("Patient events", PATIENT_EVENT, f"{len(found):,}", found))
    return (*groups, *(group for group in episodes if kinds.kind_of(group.label).quality))


def _group_of(
    marks: Annotations, name: str, episodes: Sequence[MergedEpisode], readable_s: float
) -> FindingGroup:
    label, figure = episodes[0].label, f"{len(episodes):,}"
    if label in _WITH_BURDEN and readable_s:
        figure = f"{spell_percent(100 * seconds_in(marks, [label]) / readable_s)} · {figure}"
    findings = (
        Finding(e.label, name, e.start, e.stop, _measures(e), e.confirmed, e.beats, e.bpm, e.parts)
        for e in episodes
    )
    return FindingGroup(name, label, figure, tuple(sorted(findings, key=_worst_first)))


def _measures(episode: MergedEpisode) -> str:
    if episode.label in STANDSTILLS:
        return f"{episode.duration_s:.2f} s"
    counted = episode.label in (*RUNS, kinds.COUPLET)
    size = f"{episode.beats:,} beats" if counted else spell_duration(episode.duration_s)
    if not np.isfinite(episode.bpm) or kinds.BEATS in kinds.kind_of(episode.label).excludes:
        return size
    return f"{size}, {spell_number(episode.bpm, ' bpm')}"


def _of_irregular_rhythm(marks: Annotations) -> Iterator[Finding]:
    spans, seen = irregular_spans(marks), np.array(marks.attribute(NOT_AF, [])).reshape(-1, 2)
    confirmed = 2 * covered(as_spans(*seen.T), *spans.T) > np.diff(spans)[:, 0]
    for (start, stop), done in zip(spans.tolist(), confirmed.tolist(), strict=True):
        first, last = marks.beats.positions.searchsorted((start, stop)).tolist()
        bpm = mean_rate_bpm(rr_intervals_s(marks)[first + 1 : last])
        measures = f"{spell_duration((stop - start) / marks.fs)}, {spell_number(bpm, ' bpm')}"
        yield Finding(
            IRREGULAR, "Irregular, not AF", start, stop, measures, done, last - first, bpm
        )


def _of_events(marks: Annotations, events: Sequence[PatientEvent]) -> list[Finding]:
    seen, rr_s = set(marks.attribute(EVENTS_SEEN, [])), rr_intervals_s(marks)
    reach, findings = marks.samples(STRIP_S / 2), []
    for event in events:
        near = marks.beats.positions.searchsorted((event.sample - reach, event.sample + reach))
        bpm = mean_rate_bpm(rr_s[slice(*near)])
        words = [" ".join(event.text.split()), f"{bpm:.0f} bpm" if np.isfinite(bpm) else ""]
        span = event.sample, event.sample + max(event.length, 1)
        measures = ", ".join(filter(None, words))
        findings.append(
            Finding(PATIENT_EVENT, "Patient event", *span, measures, event.sample in seen, 0, bpm)
        )
    return findings


def describe(finding: Finding, clock: Clock | None = None) -> str:
    """Such as "Pause, 3.20 s at 04:12:55"."""
    words = ", ".join(filter(None, (finding.name, finding.measures)))
    return words if clock is None else f"{words} at {clock.day_and_time(finding.start)}"
