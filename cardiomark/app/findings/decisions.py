"""What one key does to findings: confirm, reject as artefact, relabel, or add to the report.

Each call is one undo step, whose description says what changed and how much.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.app.findings import catalogue
from cardiomark.app.findings.beat_classes import SUPRAVENTRICULAR, VENTRICULAR
from cardiomark.app.findings.catalogue import PATIENT_EVENT, Finding
from cardiomark.app.findings.figures import spell_duration
from cardiomark.app.findings.mending import extra_beats, missed_beats, noise_under
from cardiomark.app.review import beat_edits, episode_edits, rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import Episode, text_ids
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.symbols import class_indices

TOO_SLOW = (*catalogue.STANDSTILLS, kinds.BRADYCARDIA, catalogue.MIN_HR, catalogue.LONGEST_RR)
_TOO_FAST = (*catalogue.OF_ECTOPIC_BEATS, kinds.TACHYCARDIA, catalogue.MAX_HR)
# Confirming one of these vouches for its beats, which its strip shows one by one.
_OF_FEW_BEATS = (*catalogue.EXTREMES, *catalogue.STANDSTILLS, *catalogue.RUNS, kinds.COUPLET)


def confirm(review: Review, findings: Sequence[Finding]) -> None:
    """Say that these are right as they stand."""
    if not (findings := [finding for finding in findings if not finding.confirmed]):
        return
    with review.grouped(f"Confirmed {_named(findings)}", findings[0].start):
        for part in (part for finding in findings for part in finding.parts):
            episode_edits.accept_episode(review, _as_stored(review.marks, part))
        marks = review.marks
        if seen := [
            marks.beats.between(f.start, f.stop) for f in findings if _shows_beats(f, marks)
        ]:
            beat_edits.accept_beats(review, np.concatenate([beats["id"] for beats in seen]))
        events = [f.start for f in findings if f.label == PATIENT_EVENT]
        irregular = [[f.start, f.stop] for f in findings if f.label == catalogue.IRREGULAR]
        for name, more in ((catalogue.EVENTS_SEEN, events), (catalogue.NOT_AF, irregular)):
            if more:
                listed = [*review.marks.attribute(name, []), *more]
                review.commit("Confirmed", review.marks.with_attribute(name, listed))


def _shows_beats(finding: Finding, marks: Annotations) -> bool:
    if finding.label not in _OF_FEW_BEATS:
        return False
    return finding.label not in catalogue.RUNS or finding.is_whole_in_strip(marks.fs)


def reject(review: Review, findings: Sequence[Finding]) -> None:
    """Say that these are artefact, so that every figure follows.

    Missed beats are added, or false ones deleted, where that restores the rhythm around. Otherwise
    the stretch is marked as noise. Rejecting noise itself makes the signal count again.
    """
    if not (findings := [finding for finding in findings if finding.label != PATIENT_EVENT]):
        raise EditError("A patient event is part of the recording, and cannot be rejected")
    draft, done = Review(review.recording, review.state), Counter[str]()
    for finding in findings:
        done += _reject_one(draft, finding)
    effects = [
        f"{verb} {_counted(done[verb], 'beat')}" for verb in ("added", "deleted") if done[verb]
    ]
    if done["noise"]:
        effects.append(f"marked {spell_duration(done['noise'] / review.marks.fs)} as noise")
    description = f"Rejected {_named(findings)}"
    if effects:
        description += f" as artefact: {', '.join(effects)}"
    review.commit(description, draft.marks, findings[0].start)


def _reject_one(review: Review, finding: Finding) -> Counter[str]:
    _withdraw(review, finding)
    marks = review.marks
    if kinds.kind_of(finding.label).quality:
        return Counter()
    if finding.label in TOO_SLOW and len(samples := missed_beats(review.recording, marks, finding)):
        for sample in samples.tolist():
            beat_edits.add_beat(review, sample)
        return Counter(added=len(samples))
    if finding.label in _TOO_FAST and len(ids := extra_beats(marks, finding)):
        beat_edits.delete_beats(review, ids)
        return Counter(deleted=len(ids))
    start, stop = noise_under(marks, finding, finding.label in TOO_SLOW)
    episode_edits.add_episode(review, start, stop, kinds.NOISE)
    return Counter(noise=min(stop, review.recording.length) - max(start, 0))


def relabel(review: Review, findings: Sequence[Finding], symbol: str) -> None:
    """Give the ectopic beats of runs and patterns another label.

    For any other episode, `N` says that the signal is good but the rhythm is not that one.
    """
    of_beats = [finding for finding in findings if finding.label in catalogue.OF_ECTOPIC_BEATS]
    others = [f for f in findings if f.parts and f not in of_beats and symbol == "N"]
    if not of_beats and not others:
        raise EditError("Click a beat in the strip to relabel it; U relabels an episode")
    found = [_ectopic_beats(review.marks, finding) for finding in of_beats]
    ids = np.concatenate([np.zeros(0, np.int32), *found])
    done = (
        [f"labelled {_counted(len(ids), 'beat')} {symbol} in {_named(of_beats)}"] if found else []
    )
    if others:
        done.append(f"removed {_named(others)}")
    description = " and ".join(done)
    with review.grouped(description[0].upper() + description[1:], findings[0].start):
        for finding in of_beats:
            _withdraw(review, finding)
        for part in (part for finding in others for part in finding.parts):
            episode_edits.delete_episode(review, _as_stored(review.marks, part))
        beat_edits.relabel_beats(review, ids, symbol)


def relabel_episodes(review: Review, findings: Sequence[Finding], label: str) -> None:
    """Call these episodes by another kind, such as atrial flutter for AF."""
    if not (findings := [finding for finding in findings if finding.is_rhythm]):
        raise EditError("Only an episode can be relabelled as another")
    with review.grouped(f"Relabelled {_named(findings)} as {label}", findings[0].start):
        for part in (part for finding in findings for part in finding.parts):
            stored = _as_stored(review.marks, part)
            episode_edits.change_episode(review, stored, part.start, part.stop, label)
        for finding in findings:
            if not finding.parts:
                episode_edits.add_episode(review, finding.start, finding.stop, label)


def report_strip(marks: Annotations, finding: Finding) -> int:
    """The id of the note that prints this finding in the report, or zero."""
    at = _strip_sample(marks, finding)
    notes = marks.notes.between(at, at + 1)
    return int(notes["id"][notes["strip"]].max(initial=0))


def toggle_report_strips(review: Review, findings: Sequence[Finding]) -> None:
    """Add these strips to the report; if it has them all, take them out."""
    if missing := [finding for finding in findings if not report_strip(review.marks, finding)]:
        with review.grouped(f"Added {_named(missing)} to the report", missing[0].start):
            for finding in missing:
                at, caption = _strip_sample(review.marks, finding), catalogue.describe(finding)
                episode_edits.add_note(review, at, caption, strip=True)
    elif findings:
        with review.grouped(f"Took {_named(findings)} out of the report", findings[0].start):
            for note in {report_strip(review.marks, finding) for finding in findings}:
                episode_edits.delete_note(review, note)


def _strip_sample(marks: Annotations, finding: Finding) -> int:
    return sum(finding.strip(marks.fs)) // 2


def _ectopic_beats(marks: Annotations, finding: Finding) -> np.ndarray:
    beats = marks.beats.between(finding.start, finding.stop)
    if finding.label in catalogue.RUNS:
        return beats["id"]
    wanted = SUPRAVENTRICULAR if finding.label == kinds.ATRIAL_BIGEMINY else VENTRICULAR
    return beats["id"][class_indices(beats["symbol"]) == wanted]


def _as_stored(marks: Annotations, part: Episode) -> Episode:
    """Deciding one piece of a stored episode gives its other pieces new ids."""
    stored = marks.episodes.rows
    holds = (stored["start"] <= part.start) & (part.stop <= stored["stop"])
    holds &= np.isin(stored["label"], text_ids(marks, [part.label])) & (stored["lead"] == part.lead)
    ids = stored["id"][holds]
    return part if not part.id or part.id in ids or not len(ids) else replace(part, id=int(ids[0]))


def _withdraw(review: Review, finding: Finding) -> None:
    """Remove what is stored of a finding, and the strip that would print it."""
    for part in (_as_stored(review.marks, part) for part in finding.parts if part.id):
        follows_beats = part.label in (*catalogue.OF_ECTOPIC_BEATS, kinds.PAUSE)
        if follows_beats and part.origin == rows.AUTOMATIC:
            # Only its confirmation goes, since the corrected beats may still make an episode.
            stored = review.marks.episodes.rows
            marks = review.marks.changed("episodes", stored[stored["id"] == part.id])
            review.commit("Withdrew a confirmation", marks)
        else:
            episode_edits.delete_episode(review, part)
    if note := report_strip(review.marks, finding):
        episode_edits.delete_note(review, note)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _named(findings: Sequence[Finding]) -> str:
    """The history is exported, so this never holds a patient's words."""
    names = list(dict.fromkeys(finding.name for finding in findings))
    count = _counted(len(findings), "strip")
    return f"{count} ({names[0]})" if len(names) == 1 else count
