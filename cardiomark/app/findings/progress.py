"""When a review is done: what is confirmed, and which findings could still change the report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.app.findings import catalogue
from cardiomark.app.findings.beat_pages import pages_checked
from cardiomark.app.findings.catalogue import Finding, FindingGroup
from cardiomark.app.findings.episodes import ATRIAL_ARRHYTHMIAS
from cardiomark.app.findings.summary import EPISODES, Summary, summarise_rhythm
from cardiomark.app.recording.model import PatientEvent
from cardiomark.app.review.annotations import Annotations

# The report gives only a count of these, and Min HR and Max HR stand for the two rates.
_COUNTED_ONLY = (
    *(kinds.COUPLET, kinds.BIGEMINY, kinds.TRIGEMINY, kinds.ATRIAL_BIGEMINY),
    *(kinds.BRADYCARDIA, kinds.TACHYCARDIA),
)
_EACH_MATTERS = (kinds.VENTRICULAR_FIBRILLATION, kinds.VENTRICULAR_FLUTTER, kinds.ASYSTOLE)
_ONE_PAGE = catalogue.STRIP_COLUMNS * catalogue.STRIP_ROWS
_MOST_PATIENT_EVENTS = 60  # more than these are a device's log, not a patient's diary
_MOST_IRREGULAR = 3
_BURDEN_TOLERANCE = 0.01


@dataclass(frozen=True)
class Progress:
    """The state of a review, as the findings view and the report give it."""

    summary: Summary
    groups: tuple[FindingGroup, ...]
    due: tuple[Finding, ...]
    """The unconfirmed findings on which a headline figure or a diagnosis rests, gravest first."""
    beat_pages: int
    """How many pages of doubtful beats were checked."""

    @property
    def confirmed_lines(self) -> list[str]:
        """Such as "Pause: 2 of 31", for each kind that has a confirmed finding."""
        lines = []
        for group in self.groups:
            if count := sum(finding.confirmed for finding in group.findings):
                share = f": {count:,} of {len(group.findings):,}"
                lines.append(
                    group.name if group.label in catalogue.EXTREMES else group.name + share
                )
        return lines

    @property
    def due_lines(self) -> list[str]:
        """Such as "Max HR" or "Ventricular tachycardia (2)", for each kind with findings due."""
        names = [finding.name for finding in self.due]
        counts = {name: names.count(name) for name in names}
        return [name if count == 1 else f"{name} ({count})" for name, count in counts.items()]


def review_progress(
    marks: Annotations, length: int, events: tuple[PatientEvent, ...] = ()
) -> Progress:
    """`length` and `events` are the recording's. It reads no signal."""
    groups = catalogue.list_findings(marks, length, events)
    summary = summarise_rhythm(marks, length)
    ordered = sorted(groups, key=lambda group: not group.is_grave)
    due = [f for group in ordered for f in _deciding(group, summary, length) if not f.confirmed]
    standstills = [f for f in due if f.label in catalogue.STANDSTILLS]
    due = [f for f in due if f.label != catalogue.LONGEST_RR or not _is_among(f, standstills)]
    return Progress(summary, groups, tuple(due), len(pages_checked(marks)))


def _is_among(finding: Finding, others: Sequence[Finding]) -> bool:
    return any(other.start <= finding.start and finding.stop <= other.stop for other in others)


def _deciding(group: FindingGroup, summary: Summary, length: int) -> Sequence[Finding]:
    """The findings of a kind that the report rests on."""
    findings = group.findings
    if group.label in _COUNTED_ONLY or kinds.kind_of(group.label).quality:
        return ()
    if group.label == catalogue.PATIENT_EVENT:
        return findings if len(findings) <= _MOST_PATIENT_EVENTS else ()
    if group.label == catalogue.IRREGULAR:
        return findings[:_MOST_IRREGULAR]
    if group.label in _EACH_MATTERS:
        return findings[:_ONE_PAGE]
    if group.label in ATRIAL_ARRHYTHMIAS:
        return _deciding_burden(findings, length)
    quoted = {figure.span for figure in summary.sections[EPISODES]}
    return [findings[0], *(f for f in findings[1:] if (f.start, f.stop) in quoted)]


def _deciding_burden(findings: Sequence[Finding], length: int) -> Sequence[Finding]:
    """All of a few episodes. Of many, the longest and those with the most time in doubt."""
    if len(findings) <= _ONE_PAGE:
        return findings
    waiting = sorted((f for f in findings[1:] if not f.confirmed), key=_samples_in_doubt)
    beyond = np.cumsum([_samples_in_doubt(f) for f in waiting]) > _BURDEN_TOLERANCE * length
    room = max(2 * _ONE_PAGE - (len(findings) - len(waiting)), 0)
    return [findings[0], *waiting[::-1][: min(int(beyond.sum()), room)]]


def _samples_in_doubt(finding: Finding) -> float:
    doubts = (np.nan_to_num(1 - part.confidence, nan=0.5) for part in finding.parts)
    return float(sum(d * (p.stop - p.start) for d, p in zip(doubts, finding.parts, strict=True)))
