"""Compares the Hurst exponent of two groups of a folder's records, chosen by their labels."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QComboBox, QDialog, QFileDialog, QTabWidget, QWidget

from cardiomark.algorithms.modes.groups import PUBLISHED_CUTOFF, Comparison, Contrast, by_group
from cardiomark.app.analysis.hurst_study import Measured, compare_measured, measure_groups
from cardiomark.app.datasets.worklist import records_with_labels
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.report import hurst_tables
from cardiomark.app.ui.background import Checkpoint, Task
from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.formatting import ABSENT, counted, figure
from cardiomark.app.ui.theme import Theme
from cardiomark.app.ui.widgets import Listing, button, column, configured, label, make_plot, row

_RESEARCH_ONLY = "H is a research measure, never a diagnosis."
_ALL_OTHERS = ""
_HEADINGS = (
    *("Subgroup", "Patients", "Mean H", "Median H"),
    *("Controls", "Mean H", "Median H", "Welch's t", "p"),
)


def _cells(name: str, contrast: Contrast) -> list[str]:
    cells = [name]
    for group in (contrast.patients, contrast.controls):
        cells += [str(group.count), figure(group.mean, 4), figure(group.median, 4)]
    return [*cells, figure(contrast.t, 2), ABSENT if contrast.p is None else f"{contrast.p:.2g}"]


def _separation(comparison: Comparison) -> str:
    if not (comparison.at_cutoff and comparison.cross_validated):
        return "A cut-off's accuracy needs two records with a significant first mode in each group."
    return (
        f"Balanced accuracy: {comparison.at_cutoff.balanced_accuracy:.0f} % at the published "
        f"cut-off of {comparison.cutoff:g}, {comparison.cross_validated.balanced_accuracy:.0f} % "
        f"at a cross-validated one. Area under the ROC curve: {comparison.roc_area:.2f}."
    )


class HurstDialog(QDialog):
    """The window's counterpart of `cardiomark hurst`."""

    def __init__(self, parent: QWidget, folder: Path | None, theme: Theme) -> None:
        super().__init__(parent)
        configured(self, windowTitle="Hurst exponent by group")
        self._theme, self._done, self._wanted = theme, 0, 0
        self._labels: dict[Path, tuple[str, ...]] = {}
        self._comparisons: list[Comparison] = []
        self._task = Task(self, self._stop)
        self._task.polled.connect(self._show_progress)
        self.folder, self.status, self.results = label(), label(wrap=True), label(wrap=True)
        self.patients, self.controls, self.analysis = QComboBox(), QComboBox(), QComboBox()
        self.start = button("Compare", self._start_or_cancel)
        self.save = button("Save tables and figures…", self._save)
        self.groups = Listing(_HEADINGS, (100, *[0] * 8))
        self.records = Listing(("Record", "Group", "Lead", "H", "Significant"), [0] * 5)
        self.left_out = Listing(("Record", "Why"), (160, 0))
        self._plot = make_plot(theme, "", "H of the first mode")
        self._lay_out()
        for box in (self.patients, self.controls):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.analysis.currentIndexChanged.connect(self._show_comparison)
        self._show_results(([], {}))
        self._stop("Choose a folder whose records have labels.")
        if folder is not None:
            self.read_folder(folder)

    def _lay_out(self) -> None:
        tabs = QTabWidget()
        for name, page in (
            ("Groups", self.groups),
            ("Records", self.records),
            ("Plot", self._plot),
            ("Left out", self.left_out),
        ):
            tabs.addTab(page, name)
        self.setLayout(
            column(
                row(label("Folder"), (self.folder, 1), button("Browse…", self._browse)),
                row(
                    label("Patients"),
                    self.patients,
                    label("Controls"),
                    self.controls,
                    self.start,
                    None,
                    self.analysis,
                ),
                self.status,
                (tabs, 1),
                self.results,
                row((label(_RESEARCH_ONLY, "muted"), 1), self.save, button("Close", self.reject)),
                margin=12,
            )
        )
        self.resize(900, 540)

    def _browse(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Choose a folder", self.folder.text()):
            self.read_folder(Path(name))

    def read_folder(self, folder: Path) -> None:
        """Offer the labels of a folder's records as groups."""
        self.folder.setText(str(folder))
        self._labels, self._wanted = {}, 0
        self._stop("Reading the labels…")
        self._task.start(lambda _: records_with_labels(folder), self._offer_groups)

    def _offer_groups(self, labels: dict[Path, tuple[str, ...]]) -> None:
        self._labels = labels
        counts = Counter(name for names in labels.values() for name in names)
        self.patients.clear()
        self.controls.clear()
        self.controls.addItem("All other records", _ALL_OTHERS)
        for box in (self.patients, self.controls):
            for name, count in counts.most_common():
                box.addItem(f"{name} ({count:,})", name)
        self._stop(
            "The first minute of each record is studied."
            if counts
            else "No record here has a label yet. Label them from the Dataset menu first."
        )

    def _start_or_cancel(self) -> None:
        if self._task.busy:
            self._task.cancel()
            self._stop("Cancelled.")
            return
        patient, control = self.patients.currentData(), self.controls.currentData()
        if patient == control:
            self._stop("Choose two different groups.")
            return
        is_patient = {
            path: patient in names
            for path, names in self._labels.items()
            if control == _ALL_OTHERS or (patient in names) != (control in names)
        }
        self._done, self._wanted = 0, len(is_patient)

        def work(checkpoint: Checkpoint) -> tuple[list[Measured], dict[Path, str]]:
            return measure_groups(is_patient, self._progress(checkpoint))

        self.start.setText("Cancel")
        self._task.start(work, self._show_results)

    def _progress(self, checkpoint: Checkpoint) -> Callable[[int], None]:
        def on_record(done: int) -> None:
            checkpoint()
            self._done = done

        return on_record

    def _show_progress(self) -> None:
        if self._wanted:
            self.status.setText(f"Decomposing record {self._done + 1:,} of {self._wanted:,}…")

    def _stop(self, text: str) -> None:
        self.status.setText(text)
        self.start.setText("Compare")
        self.start.setEnabled(any(self._labels.values()))

    def _show_results(self, found: tuple[list[Measured], dict[Path, str]]) -> None:
        measured, problems = found
        self._comparisons = compare_measured(measured, PUBLISHED_CUTOFF) if measured else []
        self.left_out.show_items([(path.name, why) for path, why in problems.items()])
        self.analysis.clear()
        self.analysis.addItems([comparison.title for comparison in self._comparisons])
        self.analysis.setVisible(len(self._comparisons) > 1)
        self.save.setEnabled(bool(measured))
        self._stop(f"Studied {counted(len(measured), 'record')}; {len(problems):,} left out.")

    def _show_comparison(self, index: int) -> None:
        self._plot.clear()
        if index < 0:
            self.groups.show_items([])
            self.records.show_items([])
            self.results.clear()
            return
        comparison = self._comparisons[index]
        self.groups.show_items([_cells(*each) for each in comparison.contrasts.items()])
        self.results.setText(_separation(comparison))
        items, groups = [], by_group(comparison.subjects)
        for place, (name, subjects) in enumerate(groups.items()):
            items += [
                (one.name, name, one.lead, f"{one.h:.4f}", "yes" if one.significant else "no")
                for one in subjects
            ]
            h = [one.h for one in subjects if one.significant]
            dots = {
                "symbolSize": 7,
                "symbolPen": None,
                "symbolBrush": self._theme.classes[2 - place],
            }
            self._plot.plot(
                place + np.linspace(-0.25, 0.25, len(h)), h, pen=None, symbol="o", **dots
            )
        self._plot.plot([-0.5, 1.5], [comparison.cutoff] * 2, pen=self._theme.muted)
        self._plot.getAxis("bottom").setTicks([list(enumerate(groups))])
        self.records.show_items(items)

    def _save(self) -> None:
        if not (name := QFileDialog.getExistingDirectory(self, "Save the study in")):
            return
        if any((Path(name) / file).exists() for file in hurst_tables.FILE_NAMES):
            question = f"{name} already holds a study."
            if prompts.ask_which(self, question, ["Replace"]) is None:
                return
        try:
            written = hurst_tables.write_study(self._comparisons, Path(name))
        except (CardiomarkError, OSError) as error:
            self.status.setText(f"Not saved: {error}")
        else:
            self.status.setText(f"Saved {counted(len(written), 'file')} in {name}.")

    def done(self, result: int) -> None:
        """Closing the dialog ends the study."""
        self._task.cancel()
        super().done(result)
