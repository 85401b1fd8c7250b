"""A second set of annotations laid over the review, with the agreement between the two."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFileDialog

from cardiomark.app.findings.agreement import Comparison, compare_marks
from cardiomark.app.formats.wfdb.annotation_reader import read_annotations
from cardiomark.app.formats.wfdb.importer import with_imported
from cardiomark.app.recording.model import AnnotationSet
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.commands import queue
from cardiomark.app.ui.formatting import counted, figure
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import Listing, button, chooser, column, label, row


class ComparePanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._loaders: dict[str, Callable[[], AnnotationSet]] = dict(session.recording.annotations)
        self.sets = chooser()
        self.sets.addItems(["No overlay", *self._loaders])
        self.status = label(style="muted")
        self.beats = Listing(("Beats against the overlay", ""), (190, 0))
        self.boundaries = Listing(
            ("Point", "Se %", "PPV %", "Mean ms", "SD ms"), (0, 70, 70, 76, 70)
        )
        self._loading, self._scoring = (Task(self, session.failed.emit) for _ in range(2))
        self.next = button("Next disagreement (D)", lambda: queue.step_disagreement(session, 1))
        tools = row(
            self.sets, button("Other file…", self._choose_file), self.next, (self.status, 1)
        )
        self.setLayout(column(tools, (row((self.beats, 2), (self.boundaries, 3)), 1), margin=6))
        self.sets.currentIndexChanged.connect(self._load)

    def _choose_file(self) -> None:
        recording = self.session.recording
        name, _ = QFileDialog.getOpenFileName(self, "WFDB annotations", str(recording.path.parent))
        if name:
            path = Path(name)
            self._loaders[path.name] = partial(read_annotations, path, recording.fs)
            if self.sets.findText(path.name) < 0:
                self.sets.addItem(path.name)
            self.sets.setCurrentText(path.name)
            self._load()

    def _load(self) -> None:
        recording, name = self.session.recording, self.sets.currentText()
        self._loading.cancel()
        self._lay_over(None)
        if self.sets.currentIndex():
            empty, load = Annotations.empty(recording.fs), self._loaders[name]
            self._loading.start(
                lambda _: with_imported(empty, recording, load(), name=name), self._lay_over
            )

    def _lay_over(self, overlay: Annotations | None) -> None:
        self.session.overlay = overlay
        self.session.changed.emit()
        self.refresh()

    def refresh(self) -> None:
        overlay, marks = self.session.overlay, self.session.marks
        self.next.setEnabled(overlay is not None)
        if overlay is None:
            self._scoring.cancel()
            self.status.setText("Choose a second set of annotations to compare with.")
            self.beats.show_items([])
            self.boundaries.show_items([])
            return

        def work(_: object) -> tuple[Comparison, dict]:
            comparison = compare_marks(overlay, marks)
            return comparison, comparison.boundaries

        self._scoring.start(work, lambda result: self._show(result[0]))

    def _show(self, comparison: Comparison) -> None:
        beats, count = comparison.beats, len(comparison.disagreements)
        self.status.setText(
            f"{counted(count, 'disagreement')}. Labels that differ show in [brackets]."
        )
        self.beats.show_items(
            [
                ("In both", figure(beats.tp)),
                ("Only in the overlay", figure(beats.fn)),
                ("Only in the review", figure(beats.fp)),
                ("Sensitivity", f"{beats.se:.2f} %"),
                ("Positive predictivity", f"{beats.ppv:.2f} %"),
                ("F1", f"{beats.f1:.2f} %"),
                ("Same class", f"{comparison.same_class_percent:.2f} %"),
            ]
        )
        self.boundaries.show_items(
            [
                (
                    name,
                    *(figure(v, 1) for v in (b.agreement.se, b.agreement.ppv, b.mean_ms, b.sd_ms)),
                )
                for name, b in comparison.boundaries.items()
            ]
        )
