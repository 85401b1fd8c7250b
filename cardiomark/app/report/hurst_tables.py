"""The tables of a Hurst study, and the publishing of all its files."""

import csv
from collections.abc import Sequence
from pathlib import Path

from cardiomark.algorithms.modes.groups import Calls, Comparison, Contrast
from cardiomark.app.formats.export.staging import draft_folder, publish

FILE_NAMES = (
    "hurst_summary.txt",
    "hurst_records.csv",
    "hurst_values.png",
    "hurst_subgroups.png",
    "hurst_age.png",
)
_COLUMNS = (
    *("analysis", "group", "record", "lead", "fs_hz", "age", "sex"),
    *("h", "h_without_sum", "significant"),
)


def write_study(comparisons: Sequence[Comparison], folder: Path) -> list[Path]:
    """Write every file or none, replacing earlier ones."""
    from cardiomark.app.report import hurst_figures

    with draft_folder(folder, "hurst") as draft:
        summary, records, values, subgroups, age = (draft / name for name in FILE_NAMES)
        summary.write_text(summarise(comparisons) + "\n", encoding="utf-8")
        _write_records(comparisons, records)
        hurst_figures.save(comparisons, hurst_figures.draw_values, values)
        hurst_figures.save(comparisons, hurst_figures.draw_subgroups, subgroups)
        hurst_figures.save(comparisons, hurst_figures.draw_age, age)
        return publish(draft, [folder / name for name in FILE_NAMES])


def _write_records(comparisons: Sequence[Comparison], path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        table.writerow(_COLUMNS)
        for comparison in comparisons:
            for one in comparison.subjects:
                group = "patients" if one.is_patient else "controls"
                names = (comparison.title, group, _as_text(one.name), _as_text(one.lead))
                found = (round(one.h, 5), round(one.h_without_sum, 5), int(one.significant))
                table.writerow([*names, one.fs, one.age, one.sex, *found])


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running the name as a formula."""
    return name if name[:1].isalnum() else f"'{name}"


def summarise(comparisons: Sequence[Comparison]) -> str:
    """The comparisons in words."""
    parts = ["\n".join(_describe(comparison)) for comparison in comparisons]
    return "\n\n".join([*parts, "H is a research measure, never a diagnosis."])


def _describe(comparison: Comparison) -> list[str]:
    left_out = sum(not subject.significant for subject in comparison.subjects)
    group_heading = f"{'n':>5}{'mean':>8}{'median':>8}"
    lines = [
        f"H of the first mode, {comparison.title}",
        f"{len(comparison.subjects)} records; {left_out} left out because that mode is not "
        "significant",
        f"{'':12}{'patients':>21}{'controls':>21}{'Welch':>18}",
        f"{'':12}{group_heading}{group_heading}{'t':>8}{'p':>10}",
        *(_contrast_row(name, contrast) for name, contrast in comparison.contrasts.items()),
        _contrast_row("all, no sum", comparison.without_sum),
    ]
    for name, trend in comparison.age_trends.items():
        lines.append(
            f"Pearson's r with age, {name}: {trend.r:.2f} (p {trend.p:.2g}, n {trend.count})"
        )
    if comparison.at_cutoff and comparison.cross_validated:
        return [
            *lines,
            f"Cut-off {comparison.cutoff:g}: {_spell_calls(comparison.at_cutoff)}",
            f"Cross-validated cut-off: {_spell_calls(comparison.cross_validated)}",
            f"Area under the ROC curve: {comparison.roc_area:.2f}",
        ]
    return [*lines, "A cut-off's accuracy needs two records in each group."]


def _contrast_row(name: str, contrast: Contrast) -> str:
    row = f"{name:12}"
    for group in (contrast.patients, contrast.controls):
        row += f"{group.count:5}{_spell(group.mean, '.4f'):>8}{_spell(group.median, '.4f'):>8}"
    return f"{row}{_spell(contrast.t, '.2f'):>8}{_spell(contrast.p, '.2g'):>10}"


def _spell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _spell_calls(calls: Calls) -> str:
    return (
        f"accuracy {calls.accuracy:.1f} %, balanced {calls.balanced_accuracy:.1f} % "
        f"(patients {calls.patients.se:.1f} %, controls {calls.controls.se:.1f} %)"
    )
