"""A person's edits to the calipers of a median beat. Each is one undo step."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from cardiomark.algorithms.delineation.global_boundaries import BOUNDARIES
from cardiomark.app.findings.median_beats import (
    AUTOMATIC,
    CALIPER_NAMES,
    CALIPERS_ATTRIBUTE,
    MANUAL,
    MedianBeat,
    stored_calipers,
)
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.beat_edits import beats_with
from cardiomark.app.review.edit import waves_of
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.state import ReviewState
from cardiomark.app.review.wave_edits import with_points_moved

_CLOSEST_MS = 4.0
_USUAL_P_MS = 100.0


def caliper_limits(beat: MedianBeat, name: str) -> tuple[float, float]:
    """The earliest and latest time in ms to which a caliper can go, between its neighbours."""
    place = list(CALIPER_NAMES).index(name)
    ms = np.array([beat.calipers[each].ms for each in CALIPER_NAMES])
    first, last = beat.times_ms[[0, -1]]
    low = np.fmax.reduce(ms[:place] + _CLOSEST_MS, initial=first)
    high = np.fmin.reduce(ms[place + 1 :] - _CLOSEST_MS, initial=last)
    return float(low), float(max(low, high))


def move_caliper(
    review: Review, beat: MedianBeat, name: str, ms: float, carry_marks: bool = False
) -> None:
    """Put a caliper as near to `ms` as order allows; this also places one that was absent.

    With `carry_marks`, that point shifts by as much in every lead of every member, so that
    differences among beats and leads stay. Waves that were set by hand are left alone.
    """
    if not np.isfinite(ms):
        raise EditError(f"The {CALIPER_NAMES[name]} needs a time")
    ms = float(np.clip(ms, *caliper_limits(beat, name)))
    placed: dict[str, float | None] = {name: ms}
    other = {"p_onset": "p_offset", "p_offset": "p_onset"}.get(name)
    if other and np.isnan(beat.calipers[other].ms):
        wanted = ms + (_USUAL_P_MS if other == "p_offset" else -_USUAL_P_MS)
        placed[other] = float(np.clip(wanted, *caliper_limits(beat.with_caliper(name, ms), other)))
    marks, shift_ms, carried = review.marks, ms - beat.calipers[name].ms, {}
    if carry_marks and np.isfinite(shift_ms):
        carried[name] = marks.samples(shift_ms / 1000)
        marks = _with_marks_shifted(review.recording, marks, beat, name, carried[name])
    marks = _with_calipers(marks, beat, _placed(beat) | placed, carried)
    _commit(review, beat, f"Moved the {CALIPER_NAMES[name]} of the median beat", marks)


def remove_p_calipers(review: Review, beat: MedianBeat) -> None:
    """Say that this beat has no P wave, which withholds P, PR and the P axis."""
    marks = _with_calipers(review.marks, beat, _placed(beat) | {"p_onset": None, "p_offset": None})
    _commit(review, beat, "Removed the P wave of the median beat", marks)


def reset_calipers(review: Review, beat: MedianBeat) -> None:
    """Hand all five calipers back to the measurement, and shift back the marks they carried."""
    marks = review.marks
    index, _ = stored_calipers(marks, beat.member_samples)
    if index is None:
        return
    carried = marks.attribute(CALIPERS_ATTRIBUTE)[index].get("carried", {})
    back = {name: -shift for name, shift in carried.items()}
    for name, shift in back.items():
        marks = _with_marks_shifted(review.recording, marks, beat, name, shift)
    marks = _with_calipers(marks, beat, {}, back)
    _commit(review, beat, "Reset the calipers of the median beat", marks)


def _commit(review: Review, beat: MedianBeat, description: str, marks: Annotations) -> None:
    review.commit(description, marks, int(beat.member_samples[0]))


def _placed(beat: MedianBeat) -> dict[str, float | None]:
    return {
        name: caliper.ms if np.isfinite(caliper.ms) else None
        for name, caliper in beat.calipers.items()
        if caliper.origin == MANUAL
    }


def _with_marks_shifted(
    recording: Recording, marks: Annotations, beat: MedianBeat, name: str, shift: int
) -> Annotations:
    kind, point = BOUNDARIES[name]
    waves = waves_of(marks, beats_with(marks, beat.member_ids))
    waves = rows.pick(waves, (waves["kind"] == kind) & (waves["origin"] != rows.MANUAL))
    draft = Review(recording, ReviewState(marks))
    return with_points_moved(draft, waves, point, waves[point] + shift, rows.TEMPLATE)


def _with_calipers(
    marks: Annotations,
    beat: MedianBeat,
    placed: Mapping[str, float | None],
    carried: Mapping[str, int] | None = None,
) -> Annotations:
    """Store the beat's entry, which has these keys.

    - `samples`: where the members were aligned.
    - `ms`: the calipers that a person placed, None for one removed.
    - `carried`: by how many samples each has shifted the members' marks in all.
    - `marked_ms`: where those marks stood while the caliper was automatic.
    """
    entries = marks.attribute(CALIPERS_ATTRIBUTE, [])
    index, shift_ms = stored_calipers(marks, beat.member_samples)
    earlier = {} if index is None else entries.pop(index)
    total = Counter(earlier.get("carried", {}))
    total.update(carried or {})
    marked_ms = {name: ms + shift_ms for name, ms in earlier.get("marked_ms", {}).items()}
    for name, ms in beat.marked_ms.items():
        if beat.calipers[name].origin == AUTOMATIC and np.isfinite(ms):
            marked_ms[name] = ms
    if placed or total:
        samples = beat.member_samples.tolist()
        entries.append(
            {"samples": samples, "ms": dict(placed), "carried": dict(total), "marked_ms": marked_ms}
        )
    return marks.with_attribute(CALIPERS_ATTRIBUTE, entries or None)
