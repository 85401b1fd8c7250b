"""An edit: the rows before and after a change, so that it can be reverted and applied again."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.matching import lies_near
from cardiomark.app.review.annotations import TABLES, Annotations
from cardiomark.app.review.rows import AUTOMATIC, altered, as_bytes, join_rows, pick, shown_symbols
from cardiomark.app.review.table import Table, locate
from cardiomark.app.review.wave_order import fit_between

CLOSEST_BEATS_S = 0.1
WAVE_REACH_S = 3.0
"""No wave lies further than this from its beat."""


@dataclass(frozen=True, eq=False)
class Edit:
    """One undo step."""

    changes: Mapping[str, tuple[np.ndarray, np.ndarray]]
    """By table: the rows that it replaced, and the rows that it put there."""

    @classmethod
    def between(cls, old: Annotations, new: Annotations) -> "Edit":
        """What turns `old` into `new`. Only the pages that they do not share are compared."""
        changes = {name: _difference(old.table(name), new.table(name)) for name in TABLES}
        changes["beats"] = _with_owners(new, changes["waves"][1], *changes["beats"])
        return cls({name: pair for name, pair in changes.items() if len(pair[0]) or len(pair[1])})

    def inverse(self) -> "Edit":
        """The edit that reverts this one."""
        return Edit({name: (after, before) for name, (before, after) in self.changes.items()})

    def applied_to(self, marks: Annotations) -> Annotations:
        """Apply it even if analysis has since replaced the automatic rows around it."""
        for name in TABLES:
            if name in self.changes:
                apply = _apply_to_beats if name in ("beats", "fetal") else _apply_to_rows
                marks = apply(marks, name, *self.changes[name])
        if "waves" in self.changes:
            arrived = self.changes["waves"][1]
            beats = marks.beats.around(arrived["peak"], marks.samples(WAVE_REACH_S))
            stray = (arrived["beat"] > 0) & ~np.isin(arrived["beat"], beats["id"])
            marks = marks.changed("waves", pick(arrived, stray))  # analysis removed their beat
            marks = _make_room_for_waves(marks, pick(arrived, ~stray))
        return marks


def _difference(old: Table, new: Table) -> tuple[np.ndarray, np.ndarray]:
    numbers = old.pages_unlike(new)
    before, after = old.on_pages(numbers), new.on_pages(numbers)
    partner = locate(new.keys(after), old.keys(before))
    same = partner >= 0
    same[same] = as_bytes(before)[partner[same]] == as_bytes(after)[same]
    gone = np.ones(len(before), dtype=bool)
    gone[partner[same]] = False
    return pick(before, gone), pick(after, ~same)


def _with_owners(
    marks: Annotations, waves: np.ndarray, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add the beats of corrected waves to both sides, so that redo can bring them back too."""
    corrected = pick(waves, waves["origin"] != AUTOMATIC)
    if not len(corrected):
        return before, after
    nearby = marks.beats.around(corrected["peak"], marks.samples(WAVE_REACH_S))
    wanted = np.isin(nearby["id"], corrected["beat"]) & ~np.isin(nearby["id"], after["id"])
    owners = pick(nearby, wanted)
    return join_rows([before, owners], before.dtype), join_rows([after, owners], after.dtype)


def _present(marks: Annotations, name: str, *wanted: np.ndarray) -> np.ndarray:
    table = marks.table(name)
    positions = np.concatenate([rows[table.position] for rows in wanted])
    nearby = table.around(positions, marks.samples(WAVE_REACH_S))
    keys = np.concatenate([table.keys(rows) for rows in wanted])
    return pick(nearby, np.isin(table.keys(nearby), keys))


def _apply_to_rows(
    marks: Annotations, name: str, before: np.ndarray, after: np.ndarray
) -> Annotations:
    return marks.changed(name, _present(marks, name, before, after), after)


def _apply_to_beats(
    marks: Annotations, name: str, before: np.ndarray, after: np.ndarray
) -> Annotations:
    present = _present(marks, name, before, after)
    was, now = locate(after["id"], before["id"]), locate(after["id"], present["id"])
    both = np.flatnonzero((was >= 0) & (now >= 0))
    after = altered(after)
    # Columns that the edit did not touch keep what analysis has learned since.
    for column in ("proposed", "confidence", "label_confidence", "cluster", "distance"):
        untouched = both[before[column][was[both]] == after[column][both]]
        after[column][untouched] = present[column][now[untouched]]
    after["symbol"] = shown_symbols(after)
    # Analysis may have marked the same complexes again under other ids.
    arrived = after["sample"][~np.isin(after["sample"], present["sample"])]
    replaced = before["sample"][~np.isin(before["id"], present["id"])]
    claimed = np.sort(np.concatenate([arrived, replaced]))
    marks = marks.changed(name, present, after)
    nearby = marks.table(name).around(claimed, marks.samples(CLOSEST_BEATS_S))
    rivals = nearby[
        lies_near(nearby["sample"], claimed, marks.samples(CLOSEST_BEATS_S) - 1)
        & ~np.isin(nearby["id"], after["id"])
        & (nearby["origin"] == AUTOMATIC)
        & ~nearby["reviewed"]
    ]
    marks = marks.changed(name, rivals)
    gone = np.concatenate([rivals, pick(present, ~np.isin(present["id"], after["id"]))])
    return marks.changed("waves", waves_of(marks, gone))


def waves_of(marks: Annotations, beats: np.ndarray) -> np.ndarray:
    """The waves of these beats, in every lead."""
    nearby = marks.waves.around(beats["sample"], marks.samples(WAVE_REACH_S))
    return pick(nearby, np.isin(nearby["beat"], beats["id"]))


def _make_room_for_waves(marks: Annotations, arrived: np.ndarray) -> Annotations:
    waves = marks.waves
    nearby = waves.around(arrived["peak"], marks.samples(WAVE_REACH_S))
    yielding = (nearby["origin"] == AUTOMATIC) & ~np.isin(waves.keys(nearby), waves.keys(arrived))
    others = pick(nearby, yielding)
    fitted = fit_between(others, arrived)
    if len(fitted) == len(others) and (as_bytes(fitted) == as_bytes(others)).all():
        return marks
    return marks.changed("waves", others, fitted)
