"""The places across a folder where the analysis disagrees with the annotations, likeliest first."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from cardiomark.app.datasets.audit import Place, audit_record, ranked
from cardiomark.app.datasets.project import Project
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.widgets import Listing, button, column, label


def _cells(place: Place) -> tuple[str, str, str]:
    what = "" if place.what == "Beat label" else f"{place.what}: "
    opinions = f"{what}{place.annotated} → {place.found}"
    return place.path.name.removesuffix(".hea"), opinions, f"{place.score:.2f}"


class AuditList(QWidget):
    """It fills record by record in the background, and can be worked through meanwhile."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.places: list[Place] = []
        self._current: Place | None = None
        self._waiting: list[Path] = []
        self._problems: list[str] = []
        self._count, self._set_name, self._project = 0, "", Project()
        self._task = Task(self, self._fail)
        self.table = Listing(("Record", "Annotated → found", "Score"), (62, 0, 46), _cells)
        self.table.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.status, self._stop = label(style="muted", wrap=True), button("Stop", self.stop)
        self.setLayout(
            column((self.table, 1), column(self.status, self._stop, margin=6), spacing=0)
        )
        self.table.chosen.connect(self._choose)

    @property
    def busy(self) -> bool:
        """Whether records are still being analysed."""
        return self._task.busy

    def start(self, paths: Sequence[Path], set_name: str, project: Project | None) -> None:
        """Audit the named annotation set of these records, in place of any earlier audit."""
        self._task.cancel()
        self.places, self._problems, self._current = [], [], None
        self._waiting, self._count = list(reversed(paths)), len(paths)
        self._set_name, self._project = set_name, project or Project()
        self._add([])

    def stop(self) -> None:
        """Keep what has been found so far."""
        if self.busy:
            self._task.cancel()
            self._count -= len(self._waiting) + 1
            self._waiting = []
            self._add([])

    def _fail(self, problem: str) -> None:
        self._problems.append(problem)
        self._add([])

    def _add(self, places: list[Place]) -> None:
        self.places = ranked([*self.places, *places])
        self.table.show_items(self.places, self._position())
        done = self._count - len(self._waiting)
        text = (
            f"{counted(len(self.places), 'place')} in {done:,} of {counted(self._count, 'record')}."
        )
        if self._problems:
            text += f" {len(self._problems):,} not audited: {self._problems[0]}."
        self.status.setText(text)
        self._stop.setVisible(bool(self._waiting))
        if self._waiting:
            arguments = self._waiting.pop(), self._set_name, self._project
            self._task.start(lambda checkpoint: audit_record(*arguments, checkpoint), self._add)

    def _position(self) -> int | None:
        return next((at for at, place in enumerate(self.places) if place is self._current), None)

    def step(self, step: int) -> bool:
        """Go to the next or previous place; false if there is none."""
        position = self._position()
        index = 0 if position is None else position + step
        if found := 0 <= index < len(self.places):
            self.table.selectRow(index)
            self._choose(self.places[index])
        return found

    def _choose(self, place: Place) -> None:
        self._current = place
        self.chosen.emit(place)
