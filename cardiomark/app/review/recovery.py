"""Rebuilds what damage has destroyed from the log and the sound pages, and says what is lost."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from cardiomark.algorithms.waves import QRS
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import TABLES, Annotations
from cardiomark.app.review.contents import Contents
from cardiomark.app.review.episodes import is_protected
from cardiomark.app.review.settings import Coverage
from cardiomark.app.review.state import ReviewState, changes_in_order
from cardiomark.app.review.table import Table

_NOUNS = {
    "beats": "beats",
    "fetal": "fetal beats",
    "waves": "waves",
    "episodes": "episodes",
    "notes": "notes",
    "near_misses": "suggestions of missed beats",
    "dismissals": "list of deleted marks",
    "attributes": "record labels and settings",
}
_FOUND_BY_ANALYSIS = ("beats", "fetal", "waves", "episodes")
_RANGES_NAMED = 4


def recover(contents: Contents) -> tuple[ReviewState, list[str]]:
    """The best state that the parts allow, and a sentence for each kind of loss."""
    state, losses = contents.as_state(), []
    marks, coverage = state.marks, state.coverage
    lost_entries = contents.log.count(None)
    # Waves come first, since a beat is restored for the sake of its corrected waves.
    for name in sorted(TABLES, key=lambda name: name != "waves"):
        lost = sorted(n for n, page in contents.pages.get(name, {}).items() if page is None)
        if lost:
            table = marks.table(name)
            marks = marks.changed(name, added=_rows_in_log(replace(state, marks=marks), name, lost))
            losses.append(_describe_loss(name, _times(marks, table, lost), bool(lost_entries)))
            for number in lost if name in _FOUND_BY_ANALYSIS else ():
                start = number * table.page_samples
                coverage = _pending_again(coverage, start, start + table.page_samples)
    if lost_entries:
        losses.append(
            f"Of the {len(contents.log):,} entries in its history, {lost_entries:,} cannot be "
            "read, so the edits up to there can no longer be undone."
        )
    if lost_texts := [at for at, text in enumerate(contents.texts) if text is None and at]:
        stored = marks.attributes.rows
        unreadable = np.isin(stored["name"], lost_texts) | np.isin(stored["value"], lost_texts)
        marks = marks.changed("attributes", stored[unreadable])
        losses.append(f'The words of {len(lost_texts):,} notes or labels now read "lost text".')
    if losses:
        marks = _with_a_beat_for_each_wave(marks)
    return replace(state, marks=marks, coverage=coverage), losses


def _rows_in_log(state: ReviewState, name: str, lost: list[int]) -> np.ndarray:
    """The rows that people's edits left on the lost pages."""
    table = state.marks.table(name)
    found = np.zeros(0, table.dtype)
    for edit in changes_in_order(state.log):
        if name in edit.changes:
            before, after = edit.changes[name]
            replaced = np.isin(table.keys(found), table.keys(np.concatenate([before, after])))
            arrived = np.isin(after[table.position] // table.page_samples, lost)
            found = np.concatenate([found[~replaced], after[arrived]])
    for page in table.pages.values():
        found = found[~np.isin(table.keys(found), table.keys(page))]
    # Analysis may have replaced the automatic ones since.
    if name == "waves":
        return found[found["origin"] != rows.AUTOMATIC]
    if name == "episodes":
        return found[is_protected(found)]
    if name in ("beats", "fetal"):
        owners = [page["beat"] for page in state.marks.waves.pages.values()]
        regrouped = found["cluster"] >= rows.FIRST_MANUAL_CLUSTER
        has_waves = np.isin(found["id"], np.concatenate([[0], *owners]))
        return found[is_protected(found) | regrouped | has_waves]
    return found


def _with_a_beat_for_each_wave(marks: Annotations) -> Annotations:
    """A lost beat is put back at its QRS, so that its waves, corrected ones too, can stay."""
    ids = marks.beats.rows["id"]
    parts = [p[(p["beat"] > 0) & ~np.isin(p["beat"], ids)] for p in marks.waves.pages.values()]
    orphans = rows.join_rows(parts, rows.WAVE_ROW)
    complexes = orphans[orphans["kind"] == QRS]
    complexes = complexes[np.unique(complexes["beat"], return_index=True)[1]]
    complexes = complexes[~np.isin(complexes["peak"], marks.beats.positions)]
    beats = rows.make_rows(
        rows.BEAT,
        len(complexes),
        id=complexes["beat"],
        sample=complexes["peak"],
        symbol=rows.UNCLASSIFIED,
        proposed=rows.UNCLASSIFIED,
        cluster=rows.NO_CLUSTER,
    )
    marks = marks.changed("beats", added=beats)
    return marks.changed("waves", orphans[~np.isin(orphans["beat"], beats["id"])])


def _pending_again(coverage: Coverage, start: int, stop: int) -> Coverage:
    for span in coverage.spans:
        if (first := max(span.start, start)) < (last := min(span.stop, stop)):
            coverage = coverage.with_span(replace(span, start=first, stop=last, done=False))
    return coverage


def _times(marks: Annotations, table: Table, lost: list[int]) -> str:
    if table.page_samples != marks.beats.page_samples:
        return ""
    numbers = np.array(lost)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)

    def clock(number: int) -> timedelta:
        return timedelta(seconds=round(int(number) * table.page_samples / marks.fs))

    named = [f"from {clock(run[0])} to {clock(run[-1] + 1)}" for run in runs[:_RANGES_NAMED]]
    if len(runs) > _RANGES_NAMED:
        named.append(f"in {len(runs) - _RANGES_NAMED} more places")
    return " " + " and ".join(named)


def _describe_loss(name: str, times: str, log_has_gaps: bool) -> str:
    loss = f"The {_NOUNS[name]}{times} cannot be read"
    if name == "near_misses":
        return f"{loss}."
    if log_has_gaps:
        return f"{loss}, and some corrections there may be missing; check them."
    rest = ", and analysis finds the rest again" if name in _FOUND_BY_ANALYSIS else ""
    return f"{loss}; the edits there were restored from the history{rest}."
