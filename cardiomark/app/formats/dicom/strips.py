"""Sorts a DICOM file's groups into strips, each of which can lie on one time axis.

A 3×4 printout is several groups, each with its own leads and time, and often a long lead that
repeats one of them. A group that only repeats leads, with other samples, is another strip.
"""

from dataclasses import dataclass, field

import numpy as np

from cardiomark.app.formats.dicom.groups import Group
from cardiomark.app.formats.traces import Trace
from cardiomark.app.recording.leads import normalise_name

_LONGEST_BEAT_S = 2.0
_LONGEST_GAP_S = 60.0


@dataclass
class Strip:
    """Groups that belong together, and those of their traces that repeat no other."""

    groups: list[Group] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def take(self, group: Group) -> bool:
        """Add the group, unless it belongs to another strip."""
        rivals = {id(t): [o for o in self.traces if _overlap(t, o)] for t in group.traces}
        new = [trace for trace in group.traces if not rivals[id(trace)]]
        changed = [t for t in group.traces if any(_differ(t, o) for o in rivals[id(t)])]
        if self.groups:
            adds_leads = any(trace.is_ecg for trace in new)
            alike = group.is_original == self.groups[0].is_original
            if (changed and not (adds_leads and alike)) or self._gap_s(group) > _LONGEST_GAP_S:
                return False
        if changed:
            names = ", ".join(normalise_name(trace.name) for trace in changed)
            self.notes.append(f"A second version of {names}, in group {group.number}, is left out.")
        self.groups.append(group)
        self.traces += new
        self.notes += group.notes
        return True

    def in_file_order(self) -> list[Trace]:
        """The traces, in the order in which the file first names their leads."""
        groups = sorted(self.groups, key=lambda group: group.number)
        names = [normalise_name(trace.name) for group in groups for trace in group.traces]
        if len(groups) == 1:
            return self.traces
        return sorted(self.traces, key=lambda trace: names.index(normalise_name(trace.name)))

    def _gap_s(self, group: Group) -> float:
        return min(
            max(a.offset_s - b.offset_s - b.duration_s, b.offset_s - a.offset_s - a.duration_s)
            for a, b in ((group, other) for other in self.groups)
        )


def is_summary(group: Group, groups: list[Group]) -> bool:
    """Whether a group is an averaged beat: labelled so, or short and derived or all repeated."""
    if group.is_labelled_as_summary:
        return True
    if group.duration_s > _LONGEST_BEAT_S:
        return False
    longer = [t for other in groups if other.duration_s > _LONGEST_BEAT_S for t in other.leads]
    repeated = all(any(_overlap(lead, other) for other in longer) for lead in group.leads)
    return repeated or (not group.is_original and any(other.is_original for other in groups))


def find_strips(groups: list[Group]) -> list[Strip]:
    """The best strip comes first: originals before filtered copies, then the longest."""
    strips: list[Strip] = []
    for group in sorted(groups, key=lambda group: (not group.is_original, -group.duration_s)):
        if not any(strip.take(group) for strip in strips):
            strips.append(Strip())
            strips[-1].take(group)
    return strips


def _end_s(trace: Trace) -> float:
    return trace.start_s + len(trace.steps) / (trace.fs or 1)


def _overlap(one: Trace, other: Trace) -> bool:
    shared_s = min(_end_s(one), _end_s(other)) - max(one.start_s, other.start_s)
    return shared_s > 0.01 and normalise_name(one.name) == normalise_name(other.name)


def _differ(one: Trace, other: Trace) -> bool:
    """Whether `one` says anything that `other` does not."""
    first = round((one.start_s - other.start_s) * (one.fs or 1))
    part = other.steps[max(first, 0) : first + len(one.steps)]
    same_scale = (one.fs, one.step, one.unit) == (other.fs, other.step, other.unit)
    return not (same_scale and np.array_equal(part, one.steps, equal_nan=True))
