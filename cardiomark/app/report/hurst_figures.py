"""The figures of a Hurst study, each with one panel for each comparison."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cardiomark.algorithms.modes.groups import (
    ELLIPSE_COVERAGE,
    Comparison,
    Subject,
    by_group,
    subgroups,
)

_STYLES = {"patients": ("#d55e00", "o"), "controls": ("#0072b2", "s")}
_PANEL_INCHES = (6.4, 4.6)


def save(
    comparisons: Sequence[Comparison], draw: Callable[[Axes, Comparison], None], path: Path
) -> None:
    """Save a figure with a panel for each comparison, drawn by `draw`."""
    width, height = _PANEL_INCHES
    figure = Figure((width * len(comparisons), height), dpi=130, layout="constrained")
    panels = figure.subplots(1, len(comparisons), sharey=True, squeeze=False)[0]
    for axes, comparison in zip(panels, comparisons, strict=True):
        draw(axes, comparison)
        label = f"cut-off {comparison.cutoff:g}"
        axes.axhline(comparison.cutoff, color="0.35", linestyle="--", linewidth=1, label=label)
        axes.set_title(comparison.title)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    panels[0].set_ylabel("H of the first mode")
    figure.savefig(path)


def draw_values(axes: Axes, comparison: Comparison) -> None:
    """Each record's H, by group."""
    first = 1
    for name, subjects in by_group(_kept(comparison)).items():
        _scatter(axes, first + np.arange(len(subjects)), subjects, name, name)
        first += len(subjects)
    axes.set_xlabel("record")


def draw_subgroups(axes: Axes, comparison: Comparison) -> None:
    """H by sex and age band, with each group's median."""
    parts = subgroups(_kept(comparison))
    for place, part in enumerate(parts.values()):
        for side, (name, subjects) in zip((-0.2, 0.2), by_group(part).items(), strict=True):
            if subjects:
                places = place + side + np.linspace(-0.1, 0.1, len(subjects) + 2)[1:-1]
                _scatter(axes, places, subjects, name, None if place else name)
                median = np.median([subject.h for subject in subjects])
                axes.hlines(median, place + side - 0.17, place + side + 0.17, color="black")
    axes.set_xticks(range(len(parts)), list(parts), fontsize="small")
    axes.set_xlabel("sex and age in years; bars are medians")


def draw_age(axes: Axes, comparison: Comparison) -> None:
    """H against age, with Pearson's r and the confidence ellipse."""
    for name, subjects in by_group(_kept(comparison)).items():
        aged = [subject for subject in subjects if subject.age is not None]
        trend = comparison.age_trends.get(name)
        label = f"{name}, r = {trend.r:.2f}" if trend else name
        _scatter(axes, np.array([subject.age for subject in aged]), aged, name, label)
        if trend:
            axes.plot(*trend.ellipse, color=_STYLES[name][0], linewidth=1)
    axes.set_xlabel(f"age in years, with {100 * ELLIPSE_COVERAGE:.0f} % confidence ellipses")


def _kept(comparison: Comparison) -> list[Subject]:
    return [subject for subject in comparison.subjects if subject.significant]


def _scatter(
    axes: Axes, places: np.ndarray, subjects: Sequence[Subject], group: str, label: str | None
) -> None:
    colour, marker = _STYLES[group]
    axes.plot(places, [one.h for one in subjects], marker, color=colour, markersize=4, label=label)
