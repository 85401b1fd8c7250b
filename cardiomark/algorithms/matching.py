"""Pairs two series of marks, as ANSI/AAMI EC57 compares a detector with a reference."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Agreement:
    """Counts of matched, missed and extra marks, and the usual figures in percent."""

    tp: int = 0
    fn: int = 0
    fp: int = 0

    def __add__(self, other: "Agreement") -> "Agreement":
        return Agreement(self.tp + other.tp, self.fn + other.fn, self.fp + other.fp)

    @property
    def se(self) -> float:
        """Sensitivity: the share of reference marks that were matched."""
        return _percent(self.tp, self.tp + self.fn)

    @property
    def ppv(self) -> float:
        """Positive predictive value: the share of test marks that were matched."""
        return _percent(self.tp, self.tp + self.fp)

    @property
    def f1(self) -> float:
        """The harmonic mean of `se` and `ppv`."""
        return _percent(2 * self.tp, 2 * self.tp + self.fn + self.fp)

    @property
    def efficiency(self) -> float:
        """TP ÷ (TP + FN + FP), as Semchyshyn and Leshchyshyn report it."""
        return _percent(self.tp, self.tp + self.fn + self.fp)


def _percent(part: int, whole: int) -> float:
    return 100 * part / whole if whole else 0.0


def match_marks(
    reference: np.ndarray, test: np.ndarray, window: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pair two sorted arrays one to one, nearest pairs first; return both index arrays."""
    low = np.searchsorted(test, reference - window, "left")
    counts = np.searchsorted(test, reference + window, "right") - low
    left = np.repeat(np.arange(len(reference)), counts)
    right = np.arange(len(left)) - np.repeat(np.cumsum(counts) - counts - low, counts)
    order = np.argsort(np.abs(test[right] - reference[left]), kind="stable")
    left, right = left[order], right[order]
    partner = np.full(len(reference), -1)
    taken = np.zeros(len(test), dtype=bool)
    while len(left):
        # A pair that is the nearest remaining one for both of its marks cannot be outbid.
        settled = np.intersect1d(
            np.unique(left, return_index=True)[1], np.unique(right, return_index=True)[1]
        )
        partner[left[settled]] = right[settled]
        taken[right[settled]] = True
        still_open = (partner[left] < 0) & ~taken[right]
        left, right = left[still_open], right[still_open]
    matched = np.flatnonzero(partner >= 0)
    return matched, partner[matched]


def nearest_index(marks: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Index of the mark nearest to each position; `marks` is sorted and not empty."""
    after = np.minimum(np.searchsorted(marks, positions), len(marks) - 1)
    before = np.maximum(after - 1, 0)
    earlier_wins = np.abs(positions - marks[before]) <= np.abs(marks[after] - positions)
    return np.where(earlier_wins, before, after)


def lies_near(positions: np.ndarray, marks: np.ndarray, window: float) -> np.ndarray:
    """Whether each position has one of the sorted `marks` within `window`."""
    return np.searchsorted(marks, positions + window, "right") > np.searchsorted(
        marks, positions - window, "left"
    )


def overlaps_any(
    starts: np.ndarray, stops: np.ndarray, span_starts: np.ndarray, span_stops: np.ndarray
) -> np.ndarray:
    """Whether each half-open interval shares a sample with any of the spans, in any order."""
    begun = np.searchsorted(np.sort(span_starts), stops, "left")
    ended = np.searchsorted(np.sort(span_stops), starts, "right")
    return begun > ended
