"""Compares the first mode's Hurst exponent between two groups (Mykytas 2021, sections 1.7–1.9).

The thesis scores a cut-off on the records that it was chosen on. The cross-validated cut-off and
the area under the ROC curve are additions.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardiomark.algorithms.matching import Agreement

PUBLISHED_CUTOFF = 0.93
ELLIPSE_COVERAGE = 0.95
SEXES = ("male", "female")
AGE_BANDS = {
    "under 30": (0, 30),
    "30 to 49": (30, 50),
    "50 to 69": (50, 70),
    "70 and over": (70, np.inf),
}


@dataclass(frozen=True)
class Subject:
    """One record's first mode."""

    name: str
    is_patient: bool
    lead: str
    fs: float
    age: float | None
    sex: str | None
    h: float
    h_without_sum: float
    """Fitted to the mode itself instead of its running sum."""
    significant: bool


@dataclass(frozen=True)
class Summary:
    """H in one group; the mean and median are None if it is empty."""

    count: int
    mean: float | None
    median: float | None


@dataclass(frozen=True)
class Contrast:
    """Welch's two-sided t-test, which needs two records in each group."""

    patients: Summary
    controls: Summary
    t: float | None
    p: float | None


@dataclass(frozen=True, eq=False)
class AgeTrend:
    """Pearson's correlation of H with age, in one group."""

    count: int
    r: float
    p: float
    ellipse: np.ndarray
    """`(age or H, point)`: the outline that holds 95 % of a normal population like this one."""


@dataclass(frozen=True)
class Calls:
    """How many of each group were called rightly, when a high H is called a patient."""

    patients: Agreement
    controls: Agreement

    @property
    def accuracy(self) -> float:
        """The share of all records that were called rightly, in per cent."""
        return (self.patients + self.controls).se

    @property
    def balanced_accuracy(self) -> float:
        """50 % for a guess, however unequal the groups."""
        return (self.patients.se + self.controls.se) / 2


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that the study finds at one sampling rate."""

    title: str
    subjects: tuple[Subject, ...]
    """All of them. Those whose first mode is not significant are in no statistic."""
    contrasts: dict[str, Contrast]
    without_sum: Contrast
    age_trends: dict[str, AgeTrend]
    cutoff: float
    at_cutoff: Calls | None
    cross_validated: Calls | None
    roc_area: float | None


def compare_groups(title: str, subjects: Sequence[Subject], cutoff: float) -> Comparison:
    """Contrast patients with controls. A record whose H is above `cutoff` is called a patient's."""
    kept = [subject for subject in subjects if subject.significant]
    h = np.array([subject.h for subject in kept])
    is_patient = np.array([subject.is_patient for subject in kept], dtype=bool)
    contrasts = {name: _contrast(some) for name, some in subgroups(kept).items()}
    trends = {name: _age_trend(some) for name, some in by_group(kept).items()}
    comparable = min(is_patient.sum(), (~is_patient).sum()) >= 2
    return Comparison(
        title,
        tuple(subjects),
        contrasts,
        _contrast([replace(subject, h=subject.h_without_sum) for subject in kept]),
        {name: trend for name, trend in trends.items() if trend},
        cutoff,
        _calls(h > cutoff, is_patient) if comparable else None,
        _calls(_left_out_calls(h, is_patient), is_patient) if comparable else None,
        _roc_area(h, is_patient) if comparable else None,
    )


def by_group(subjects: Sequence[Subject]) -> dict[str, list[Subject]]:
    """The patients, then the controls."""
    return {
        "patients": [subject for subject in subjects if subject.is_patient],
        "controls": [subject for subject in subjects if not subject.is_patient],
    }


def subgroups(subjects: Sequence[Subject]) -> dict[str, list[Subject]]:
    """Everyone, each sex and each age band."""
    parts = {"all": list(subjects)}
    parts |= {sex: [subject for subject in subjects if subject.sex == sex] for sex in SEXES}
    for name, (low, high) in AGE_BANDS.items():
        parts[name] = [one for one in subjects if one.age is not None and low <= one.age < high]
    return parts


def _contrast(subjects: Sequence[Subject]) -> Contrast:
    from scipy.stats import ttest_ind_from_stats

    groups = [np.array([subject.h for subject in some]) for some in by_group(subjects).values()]
    patients, controls = (
        Summary(len(h), _if_any(np.mean, h), _if_any(np.median, h)) for h in groups
    )
    if min(map(len, groups)) < 2 or not any(map(np.ptp, groups)):
        return Contrast(patients, controls, None, None)
    figures = [figure for h in groups for figure in (h.mean(), h.std(ddof=1), len(h))]
    t, p = ttest_ind_from_stats(*figures, equal_var=False)
    return Contrast(patients, controls, float(t), float(p))


def _if_any(statistic: Callable[[np.ndarray], float], values: np.ndarray) -> float | None:
    return float(statistic(values)) if len(values) else None


def _age_trend(subjects: Sequence[Subject]) -> AgeTrend | None:
    from scipy.stats import pearsonr

    points = np.array([(one.age, one.h) for one in subjects if one.age is not None])
    if len(points) < 3 or not np.ptp(points, axis=0).all():
        return None
    r, p = pearsonr(*points.T)
    variances, axes = np.linalg.eigh(np.cov(points.T))
    radii = np.sqrt(-2 * np.log(1 - ELLIPSE_COVERAGE) * np.maximum(variances, 0))
    angles = np.linspace(0, 2 * np.pi, 121)
    outline = points.mean(axis=0)[:, None] + (axes * radii) @ [np.cos(angles), np.sin(angles)]
    return AgeTrend(len(points), float(r), float(p), outline)


def _calls(called_patient: np.ndarray, is_patient: np.ndarray) -> Calls:
    right = called_patient == is_patient
    patients, controls = (
        Agreement(int((right & group).sum()), int((~right & group).sum()))
        for group in (is_patient, ~is_patient)
    )
    return Calls(patients, controls)


def _left_out_calls(h: np.ndarray, is_patient: np.ndarray) -> np.ndarray:
    """Call each record by the cut-off that does best on all the others."""
    cutoffs = [_best_cutoff(np.delete(h, i), np.delete(is_patient, i)) for i in range(len(h))]
    return h > np.array(cutoffs)


def _best_cutoff(h: np.ndarray, is_patient: np.ndarray) -> float:
    """By balanced accuracy, since plain accuracy rewards calling everyone the larger group."""
    values = np.unique(h)
    cutoffs = np.append((values[:-1] + values[1:]) / 2, values[-1])
    missed = np.searchsorted(np.sort(h[is_patient]), cutoffs, "right") / is_patient.sum()
    cleared = np.searchsorted(np.sort(h[~is_patient]), cutoffs, "right") / (~is_patient).sum()
    return float(cutoffs[np.argmax(cleared - missed)])


def _roc_area(h: np.ndarray, is_patient: np.ndarray) -> float:
    """The chance that a patient's H is above a control's."""
    return float(np.mean(np.sign(h[is_patient, None] - h[~is_patient]) + 1) / 2)
