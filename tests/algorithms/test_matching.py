import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.algorithms.matching import Agreement, match_marks, overlaps_any

marks = st.lists(st.integers(0, 200), max_size=30).map(lambda xs: np.array(sorted(xs), dtype=int))


@given(marks, marks, st.integers(0, 40))
def test_nearest_pairs_are_made_first_and_each_mark_once(reference, test, window):
    pairs = {}
    candidates = [(abs(a - b), i, j) for i, a in enumerate(reference) for j, b in enumerate(test)]
    for distance, i, j in sorted(candidates):
        if distance <= window and i not in pairs and j not in pairs.values():
            pairs[i] = j
    assert dict(zip(*match_marks(reference, test, window), strict=True)) == pairs


def test_figures_follow_their_definitions():
    total = Agreement(80, 10, 0) + Agreement(10, 0, 30)
    assert (total.se, total.ppv) == (90, 75)
    assert total.f1 == pytest.approx(81.818, abs=1e-3)
    assert total.efficiency == pytest.approx(69.231, abs=1e-3)


def test_intervals_that_only_touch_do_not_overlap():
    found = overlaps_any(np.array([0, 5, 20]), np.array([10, 11, 30]), np.r_[10], np.r_[20])
    assert found.tolist() == [False, True, False]
