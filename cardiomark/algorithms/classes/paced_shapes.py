"""Makes the beats of one shape agree on whether they are paced, through a whole recording."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes.features import Stretch
from cardiomark.algorithms.classes.grouping import difference
from cardiomark.algorithms.classes.network import (
    NORMAL,
    PACED,
    PACED_FUSION,
    VENTRICULAR,
    move_probability,
)


@dataclass(frozen=True)
class PacedShapeRules:
    """A group's beats follow the rest if less than `minority` of its probability disagrees."""

    least_beats: int = 8
    minority: float = 0.3
    remembered_beats: int = 30
    remembered_shapes: int = 8
    same_shape: float = 0.06


_RULES = PacedShapeRules()


class PacedShapes:
    """Remembers the shapes that were paced in earlier blocks of beats.

    With a faint spike, a paced rhythm that is not its block's dominant one looks ventricular.
    """

    def __init__(self) -> None:
        self._templates: list[np.ndarray] = []

    def settle(self, classes: np.ndarray, stretch: Stretch) -> None:
        """Correct the (class, beat) probabilities of the next block, in place."""
        paced, index = classes[PACED] + classes[PACED_FUSION], stretch.groups.index + 1
        if paced.max() < _RULES.minority and not self._templates:
            return
        # Row 0 stands for the beats that are in no group.
        count = len(stretch.groups.templates) + 1
        sizes = np.bincount(index, minlength=count)
        share = np.bincount(index, paced, count) / sizes.clip(1)
        judged = (np.arange(count) > 0) & (sizes >= _RULES.least_beats)
        known = np.append(False, self._recognise(stretch))
        agreed = judged & (share > 1 - _RULES.minority)
        unpaced = judged & ~known & (share < _RULES.minority)
        move_probability(classes, [PACED, PACED_FUSION], NORMAL, unpaced[index])
        move_probability(classes, [NORMAL, VENTRICULAR], PACED, (share * agreed)[index])
        move_probability(classes, [VENTRICULAR], PACED, (1 - _RULES.minority) * known[index])
        wholly = np.bincount(index, classes[PACED], count) > (1 - _RULES.minority) * sizes
        new = (wholly & ~known & (sizes >= _RULES.remembered_beats))[1:]
        self._templates += list(stretch.groups.templates[new] * stretch.scales[:, None])
        del self._templates[: -_RULES.remembered_shapes]

    def _recognise(self, stretch: Stretch) -> np.ndarray:
        """Whether each of the stretch's groups has a remembered shape."""
        if not self._templates:
            return np.zeros(len(stretch.groups.templates), dtype=bool)
        remembered = np.array(self._templates)[:, None] / stretch.scales[:, None]
        apart = difference(remembered, stretch.groups.templates, stretch.weights.mean(axis=0))
        return apart.min(axis=0) < _RULES.same_shape
