"""Wave edits made once on a template's median beat, and applied to all its members.

Each is one undo step. Waves that a person set in a single beat stay as they are.
"""

from collections.abc import Sequence

import numpy as np

from cardiomark.algorithms.waves import KIND_NAMES, QRS, P, T
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.beat_edits import beats_with
from cardiomark.app.review.edit import WAVE_REACH_S, waves_of
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.table import locate, wave_keys
from cardiomark.app.review.templates import Template
from cardiomark.app.review.wave_edits import POINTS, delete_waves, with_points_moved
from cardiomark.app.review.wave_order import fit_between

_HALF_WIDTH_S = {P: 0.05, QRS: 0.045, T: 0.09}


def template_boundaries(
    marks: Annotations, template: Template, lead: int, count: int
) -> dict[int, np.ndarray]:
    """By wave kind, the median onset, peak and offset of some members, in samples from the beat.

    A kind that fewer than half of those `count` members have is left out.
    """
    beats = beats_with(marks, template.ids[template.spread(count)])
    waves = waves_of(marks, beats)
    waves = waves[waves["lead"] == lead]
    anchors = beats["sample"][locate(waves["beat"], beats["id"])]
    offsets = np.stack([waves[point] - anchors for point in POINTS], axis=1)
    return {
        kind: np.median(offsets[waves["kind"] == kind], axis=0).round().astype(int)
        for kind in range(len(KIND_NAMES))
        if 2 * (waves["kind"] == kind).sum() >= max(len(beats), 1)
    }


def _editable(review: Review, template: Template, kind: int, leads: Sequence[int]) -> np.ndarray:
    waves = waves_of(review.marks, beats_with(review.marks, template.ids))
    chosen = (waves["kind"] == kind) & (waves["origin"] != rows.MANUAL)
    if not len(waves := rows.pick(waves, chosen & np.isin(waves["lead"], leads))):
        raise EditError(f"No member has a {KIND_NAMES[kind]} wave that was not set by hand")
    return waves


def _extent(review: Review, waves: np.ndarray) -> str:
    beats, leads = len(np.unique(waves["beat"])), np.unique(waves["lead"])
    where = review.recording.channels[leads[0]].name if len(leads) == 1 else f"{len(leads)} leads"
    return f"{beats:,} {'beat' if beats == 1 else 'beats'} in {where}"


def shift_template_point(
    review: Review, template: Template, kind: int, point: str, leads: Sequence[int], shift: int
) -> None:
    """Shift a point in every member by the same samples, so that QT still follows the rate."""
    waves = _editable(review, template, kind, leads)
    marks = with_points_moved(review, waves, point, waves[point] + shift, rows.TEMPLATE)
    description = f"Moved the {KIND_NAMES[kind]} {point} of {_extent(review, waves)}"
    review.commit(description, marks, template.samples.min())


def delete_template_wave(
    review: Review, template: Template, kind: int, leads: Sequence[int]
) -> None:
    """Delete one kind of wave from every member. The beats and their other waves stay."""
    waves = _editable(review, template, kind, leads)
    description = f"Deleted the {KIND_NAMES[kind]} wave of {_extent(review, waves)}"
    with review.grouped(description, template.samples.min()):
        delete_waves(review, waves)


def label_template_wave(
    review: Review, template: Template, kind: int, leads: Sequence[int], label: str
) -> None:
    """Set one wave's morphology in every member. An empty label has it read from the signal."""
    waves = _editable(review, template, kind, leads)
    marks, text = review.marks.with_texts([label])
    marks = marks.updated("waves", waves, label=text[0], origin=rows.TEMPLATE)
    what = f"{KIND_NAMES[kind]} morphology of {_extent(review, waves)}"
    review.commit(f"Set the {what} to {label or 'automatic'}", marks, template.samples.min())


def add_template_wave(
    review: Review, template: Template, kind: int, leads: Sequence[int], offset: int
) -> None:
    """Add a wave that peaks `offset` samples from the beat, in members that have room for it."""
    marks, name = review.marks, KIND_NAMES[kind]
    half = marks.samples(_HALF_WIDTH_S[kind])
    if not {P: offset < 0, QRS: abs(offset) < half, T: offset > 0}[kind]:
        side = {P: "before", QRS: "on", T: "after"}[kind]
        raise EditError(f"Click {side} the beat to place its {name} wave")
    beats = np.repeat(beats_with(marks, template.ids), len(leads))
    # A P lies between its beat and the one before, a T between its beat and the next.
    bounds = np.concatenate([[0], marks.beats.positions, [review.recording.length - 1]])
    own, peaks = marks.beats.positions.searchsorted(beats["sample"]) + 1, beats["sample"] + offset
    new = rows.make_rows(
        rows.WAVE_ROW,
        len(beats),
        beat=beats["id"],
        lead=np.resize(leads, len(beats)),
        kind=kind,
        origin=rows.TEMPLATE,
        confidence=1,
        onset=np.maximum(peaks - half, bounds[own - (kind != T)]),
        peak=peaks,
        offset=np.minimum(peaks + half, bounds[own + (kind != P)]),
    )
    nearby = marks.waves.around(peaks, marks.samples(WAVE_REACH_S))
    new = fit_between(rows.pick(new, ~np.isin(wave_keys(new), wave_keys(nearby))), nearby)
    if not len(new):
        raise EditError(f"Every member has its {name} wave already, or no room for one here")
    description = f"Added a {name} wave to {_extent(review, new)}"
    review.commit(description, marks.changed("waves", added=new), template.samples.min())
