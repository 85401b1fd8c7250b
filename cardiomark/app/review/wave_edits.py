"""Moving, adding, removing and labelling waves. No edit can put points out of order."""

from collections.abc import Sequence

import numpy as np

from cardiomark.algorithms.waves import KIND_NAMES, QRS, P, T
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import WAVE_REACH_S
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.table import locate, wave_keys
from cardiomark.app.review.wave_order import fit_between, room_around

POINTS = ("onset", "peak", "offset")
_USUAL_WIDTH_S = {P: 0.1, QRS: 0.09, T: 0.18}
_LONGEST_PR_S = 0.5
_UNMARKED = {"onset": rows.ONSET_UNMARKED, "peak": 0, "offset": rows.OFFSET_UNMARKED}


def same_wave_in(marks: Annotations, wave: np.ndarray, leads: Sequence[int]) -> np.ndarray:
    """The rows of one wave in some leads. Unconducted P waves match by overlapping."""
    reach = marks.samples(WAVE_REACH_S)
    nearby = marks.waves.between(int(wave["peak"][0]) - reach, int(wave["peak"][0]) + reach)
    if wave["beat"][0] < 0:
        overlap = (nearby["onset"] < wave["offset"][0]) & (nearby["offset"] > wave["onset"][0])
        same = (nearby["beat"] < 0) & overlap
    else:
        same = nearby["beat"] == wave["beat"][0]
    same = nearby[same & (nearby["kind"] == wave["kind"][0]) & np.isin(nearby["lead"], leads)]
    return same[np.unique(same["lead"], return_index=True)[1]]


def _room_for(review: Review, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stretch that each wave may fill: between other waves, on its own side of its beat."""
    marks = review.marks
    reach = marks.samples(WAVE_REACH_S)
    nearby = marks.waves.around(waves["peak"], reach)
    low, high = room_around(waves, rows.pick(nearby, ~np.isin(wave_keys(nearby), wave_keys(waves))))
    beats = marks.beats.around(waves["peak"], reach)
    own = locate(waves["beat"], beats["id"])
    far = review.recording.length + reach
    samples = np.concatenate([[-far], beats["sample"], [far]])
    # A P lies between its beat and the one before, a T between its beat and the next.
    unconducted = np.searchsorted(beats["sample"], waves["peak"])
    first = np.where(own < 0, unconducted, own + (waves["kind"] == T))
    last = first + 1 + ((own >= 0) & (waves["kind"] == QRS))
    anchor = np.where(own < 0, waves["peak"], samples[own + 1])
    low = np.maximum.reduce([low, samples[first], anchor - reach + 1, np.zeros_like(low)])
    high = np.minimum.reduce([high, samples[last], anchor + reach - 1])
    return low, np.minimum(high, review.recording.length - 1)


def point_limits(review: Review, waves: np.ndarray, point: str) -> tuple[np.ndarray, np.ndarray]:
    """For each wave, the first and last sample that its onset, peak or offset may be moved to."""
    low, high = _room_for(review, waves)
    low, high = np.minimum(low, waves["onset"]), np.maximum(high, waves["offset"])
    if point == "onset":
        return low, waves["peak"] - 1
    if point == "offset":
        return waves["peak"] + 1, high
    # A boundary that an imported file left out has no place of its own, and goes with the peak.
    return (
        np.where(waves["unmarked"] & rows.ONSET_UNMARKED, low, waves["onset"]) + 1,
        np.where(waves["unmarked"] & rows.OFFSET_UNMARKED, high, waves["offset"]) - 1,
    )


def with_points_moved(
    review: Review, waves: np.ndarray, point: str, targets: np.ndarray | int, origin: int
) -> Annotations:
    """The marks with one point of each wave as near to its target as `point_limits` allow."""
    moved = rows.altered(waves, origin=origin, confidence=1)
    moved[point] = np.clip(targets, *point_limits(review, waves, point))
    moved["unmarked"] &= ~np.uint8(_UNMARKED[point])
    for edge, step in (("onset", -1), ("offset", 1)):
        absent = (moved["unmarked"] & _UNMARKED[edge]) > 0
        moved[edge][absent] = moved["peak"][absent] + step
    changed = moved[point] != waves[point]
    return review.marks.changed("waves", rows.pick(waves, changed), rows.pick(moved, changed))


def move_point(review: Review, waves: np.ndarray, point: str, targets: np.ndarray | int) -> None:
    """Move one point of a wave, in one lead or several, as near to the target as order allows."""
    if len(waves):
        marks = with_points_moved(review, waves, point, targets, rows.MANUAL)
        review.commit(f"Moved {_name(waves, point)}", marks, waves["peak"][0])


def add_wave(review: Review, kind: int, sample: int, leads: Sequence[int]) -> np.ndarray:
    """Add a wave of the usual width around `sample` in each lead that has room; return them."""
    marks = review.marks
    half = marks.samples(_USUAL_WIDTH_S[kind] / 2)
    new = rows.make_rows(
        rows.WAVE_ROW,
        len(leads),
        lead=leads,
        kind=kind,
        peak=sample,
        origin=rows.MANUAL,
        confidence=1,
        beat=_owner(marks, kind, sample),
    )
    nearby = marks.waves.around(new["peak"], marks.samples(WAVE_REACH_S))
    taken = np.isin(wave_keys(new), wave_keys(nearby))
    if kind == P:
        unconducted = taken | (new["beat"] == 0)
        marks, ids = marks.with_ids(1)
        new["beat"][unconducted] = -ids[0]
    elif taken.all():
        raise EditError(f"This beat already has its {KIND_NAMES[kind]} wave; drag it or delete it")
    else:
        new = new[~taken]
    low, high = _room_for(review, new)
    new["onset"], new["offset"] = np.maximum(sample - half, low), np.minimum(sample + half, high)
    new = fit_between(new, nearby)
    if not len(new):
        raise EditError(f"There is no room for a {KIND_NAMES[kind]} wave here")
    review.commit(f"Added {_name(new, 'wave')}", marks.changed("waves", added=new), sample)
    return new


def _owner(marks: Annotations, kind: int, sample: int) -> int:
    """The id of the beat that a new wave belongs to; zero for a P with no beat after it."""
    if kind == P:
        following = marks.beats.between(sample + 1, sample + marks.samples(_LONGEST_PR_S))
        return int(following["id"][0]) if len(following) else 0
    if kind == T:
        candidates = marks.beats.between(sample - marks.samples(WAVE_REACH_S / 2), sample)[::-1]
    else:
        near = marks.samples(_USUAL_WIDTH_S[QRS])
        candidates = marks.beats.between(sample - near, sample + near)
    if not len(candidates):
        raise EditError(f"A {KIND_NAMES[kind]} wave needs a beat; add the beat first")
    return int(candidates["id"][0])


def delete_waves(review: Review, waves: np.ndarray) -> None:
    """Remove waves, and keep analysis from proposing the same kind in their place."""
    if not len(waves):
        return
    marks = review.marks.changed("waves", waves).with_new(
        "dismissals",
        len(waves),
        start=waves["onset"],
        stop=waves["offset"],
        what=rows.NOT_WAVE,
        lead=waves["lead"],
        kind=waves["kind"],
    )
    review.commit(f"Deleted {_name(waves, 'wave')}", marks, waves["peak"][0])


def label_waves(review: Review, waves: np.ndarray, label: str) -> None:
    """An empty label hands the morphology back to the signal."""
    if len(waves):
        marks, text = review.marks.with_texts([label])
        marks = marks.updated("waves", waves, label=text[0], origin=rows.MANUAL)
        review.commit(f"Changed {_name(waves, 'morphology')}", marks, waves["peak"][0])


def tag_waves(review: Review, waves: np.ndarray, tag: str) -> None:
    """Give waves a project's own label beside their morphology; "" removes it.

    They become the person's own, so that analysis keeps them.
    """
    if len(waves):
        marks, text = review.marks.with_texts([tag])
        marks = marks.updated("waves", waves, tag=text[0], origin=rows.MANUAL)
        what = _name(waves, "wave")
        description = f"Labelled {what} {tag}" if tag else f"Removed the project's label of {what}"
        review.commit(description, marks, waves["peak"][0])


def _name(waves: np.ndarray, part: str) -> str:
    leads = f" in {len(waves)} leads" if len(waves) > 1 else ""
    return f"a {KIND_NAMES[waves['kind'][0]]} {part}{leads}"
