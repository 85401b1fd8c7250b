"""One kind of wave for every lead and beat, and the corrections that compare leads and beats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.neighbours import Neighbours
from cardiomark.algorithms.delineation.scale import Scale
from cardiomark.algorithms.waves import WAVE

ONSET, PEAK, OFFSET = range(3)
_OWN_DIFFERENCE = 2.0  # working samples
DRAFT = np.dtype(
    [(name, float if WAVE[name] == np.int64 else WAVE[name]) for name in WAVE.names or ()]
)
"""Waves at fractional positions that may still overlap."""


def join_drafts(drafts: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenate DRAFT rows as opaque values, which NumPy copies many times faster."""
    opaque = f"V{DRAFT.itemsize}"
    return np.concatenate([np.zeros(0, opaque), *(d.view(opaque) for d in drafts)]).view(DRAFT)


@dataclass(frozen=True)
class Marks:
    """Where one kind of wave lies in each lead at each beat."""

    at: np.ndarray  # (3, lead, beat) onset, peak and offset in working samples
    found: np.ndarray  # (lead, beat); elsewhere `at` means nothing
    confidence: np.ndarray  # (lead, beat)

    @property
    def in_any_lead(self) -> np.ndarray:
        """Whether each beat has the wave."""
        return self.found.sum(axis=0) > 0

    def draft(self, kind: int) -> np.ndarray:
        """The waves that were found, as DRAFT rows of this kind."""
        lead, beat = np.nonzero(self.found)
        rows = np.zeros(len(lead), DRAFT)
        rows["lead"], rows["beat"], rows["kind"] = lead, beat, kind
        rows["onset"], rows["peak"], rows["offset"] = self.at[:, lead, beat]
        rows["confidence"] = self.confidence[lead, beat]
        return rows


def join_marks(parts: list[Marks]) -> Marks:
    """The beats of each part, one part after another."""
    columns = zip(*((part.at, part.found, part.confidence) for part in parts), strict=True)
    return Marks(*(np.concatenate(column, axis=-1) for column in columns))


def correct_across_leads(
    marks: Marks,
    live: np.ndarray,
    outlier_sd: float,
    tolerance: float,
    scale: Scale,
) -> Marks:
    """Kalyakulina's fourth stage, over the leads that are `live` at each beat.

    A wave found in at most a third of the leads is dropped. One that is missing from at most a
    third, or whose peak lies far from the others', is set between the mean boundaries. Within
    `tolerance` no peak is an outlier, however well the rest agree.
    """
    if len(live) < 3:
        return marks
    found = marks.found & live
    count, voters = found.sum(axis=0), live.sum(axis=0)
    found &= 3 * count > voters
    share = found / np.maximum(count, 1)
    apart = np.abs(marks.at[PEAK] - (marks.at[PEAK] * share).sum(axis=0))
    spread = np.sqrt((apart**2 * share).sum(axis=0))
    sound = found & (apart <= np.maximum(outlier_sd * spread, tolerance))
    redo = live & ~sound & (found | (3 * (voters - count) <= voters))
    if not redo.any():
        return Marks(marks.at, found, marks.confidence)
    share = sound / np.maximum(sound.sum(axis=0), 1)
    mean = np.broadcast_to((marks.at * share).sum(axis=1, keepdims=True), marks.at.shape).copy()
    mean[PEAK] = scale.peak_between(mean[ONSET], mean[OFFSET])
    confidence = np.where(redo, 0.5 * (marks.confidence * share).sum(axis=0), marks.confidence)
    return Marks(np.where(redo, mean, marks.at), found | redo, confidence)


def median_over_like_beats(
    marks: Marks, near: Neighbours, alike: np.ndarray | bool = True
) -> Marks:
    """Draw each point to its median place among the like beats, or those that are also `alike`.

    It keeps half of a small difference, which is as often real as it is noise.
    """
    voting = alike & (near.likeness > 0.5) & marks.found[:, near.index]
    relative = (marks.at - near.centres).astype(np.float32)
    ranked = np.sort(np.where(voting, relative[..., near.index], np.float32(np.inf)), axis=-1)
    count = voting.sum(axis=-1)
    lead, beat = np.indices(count.shape, sparse=True)
    middle = (ranked[:, lead, beat, (count - 1) // 2] + ranked[:, lead, beat, count // 2]) / 2
    steadied = (
        middle + near.centres + np.clip(relative - middle, -_OWN_DIFFERENCE, _OWN_DIFFERENCE) / 2
    )
    return Marks(np.where(count > 2, steadied, marks.at), marks.found, marks.confidence)
