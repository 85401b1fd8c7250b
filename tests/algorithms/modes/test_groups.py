import numpy as np
import pytest
from scipy.stats import ttest_ind

from cardiomark.algorithms.modes.groups import Subject, compare_groups


def subjects(patients, controls):
    every = [(h, True) for h in patients] + [(h, False) for h in controls]
    return [
        Subject(str(k), ill, "II", 360, 100 * h - 50, ("male", "female")[k % 2], h, 0.5, True)
        for k, (h, ill) in enumerate(every)
    ]


def test_groups_are_compared_with_welchs_test_and_a_cutoff():
    patients, controls = [0.95, 0.99, 0.97, 0.92], [0.85, 0.9, 0.94]
    found = compare_groups("", subjects(patients, controls), 0.93)
    contrast, expected = found.contrasts["all"], ttest_ind(patients, controls, equal_var=False)
    assert (contrast.t, contrast.p) == pytest.approx((expected.statistic, expected.pvalue))
    assert (contrast.patients.median, contrast.controls.count) == pytest.approx((0.96, 3))
    assert found.at_cutoff.accuracy == pytest.approx(100 * 5 / 7)
    assert found.roc_area == pytest.approx(11 / 12)
    assert found.age_trends["patients"].r == pytest.approx(1)
    assert found.contrasts["male"].patients.mean == pytest.approx(0.96)


def test_a_cross_validated_cutoff_finds_nothing_in_like_groups():
    rng = np.random.default_rng(0)
    accuracy = [
        compare_groups(
            "", subjects(*rng.normal(0.9, 0.03, (2, 15))), 0.93
        ).cross_validated.balanced_accuracy
        for _ in range(20)
    ]
    assert 42 < np.mean(accuracy) < 56
