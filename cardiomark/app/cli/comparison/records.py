"""Compares record after record by the rules that the first one settles, and prints the result."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cardiomark.app.cli.comparison import sets
from cardiomark.app.cli.comparison.figures import Figures, choose_scoring
from cardiomark.app.cli.messages import as_table, tell
from cardiomark.app.errors import naming
from cardiomark.app.formats.saved_review import open_as_reviewed
from cardiomark.app.recording.model import ReadOptions

_HEADINGS = {
    "tp": "Matched",
    "fn": "Missed",
    "fp": "Extra",
    "se": "Se %",
    "ppv": "PPV %",
    "f1": "F1 %",
    "efficiency": "Efficiency %",
    "distance_ms": "Distance ms",
    "mean_ms": "Mean ms",
    "sd_ms": "SD ms",
    "record_sd_ms": "Record SD ms",
}


@dataclass
class Comparer:
    """Collects the scores of each record. Empty settings are taken from the first record."""

    reference: Path
    test: Path
    exported_names: dict[Path, str]
    marks: str = ""
    reference_set: str = ""
    test_set: str = ""
    scores: dict[str, Any] = field(default_factory=dict)
    complete: bool = True
    """Every record had a tested set."""

    def compare(self, source: Path, _: Callable[[float], None]) -> None:
        """Score one recording. If it has no tested marks, all the reference's count as missed."""
        recording = open_as_reviewed(source, ReadOptions())
        self.reference_set = (
            self.reference_set
            or sets.set_named_by(self.reference)
            or sets.usual_reference(recording.annotations, self.marks or None)
        )
        self.marks = self.marks or sets.usual_marks(self.reference_set)
        self.test_set = (
            self.test_set or sets.set_named_by(self.test) or sets.EXPORTED_SETS[self.marks]
        )
        true = sets.read_reference(recording, self.reference, self.reference_set, self.marks)
        name = self.exported_names[source]
        # A namesake's files must not be taken for this record's.
        own_stem = [source.stem] if source.stem not in self.exported_names.values() else []
        try:
            tested = sets.read_test(
                recording, self.test, [name, *own_stem], self.test_set, self.marks
            )
        except sets.MissingSetError as error:
            tell(naming(source, f"{error}, so all its marks count as missed"))
            tested, self.complete = sets.no_marks(recording), False
        scoring = choose_scoring(self.marks, self.reference_set)
        self.scores[name] = scoring.score(recording, true, tested)

    def _figures(self) -> tuple[dict[str, Figures], Figures]:
        figures = choose_scoring(self.marks, self.reference_set).figures
        each = {name: figures([score]) for name, score in self.scores.items()}
        return each, figures(list(self.scores.values()))

    def as_json(self) -> str:
        """Every figure, for each record and in total."""
        records, total = self._figures()
        named = {
            "marks": self.marks,
            "reference_set": self.reference_set,
            "test_set": self.test_set,
        }
        return json.dumps(named | {"records": records, "total": total}, indent=2)

    def as_text(self) -> str:
        """A table of the records' main figures, and one of all the totals."""
        records, total = self._figures()
        first = next(iter(total))
        tables = [_table("Total", total)]
        if len(records) > 1:
            tables.insert(
                0, _table("Record", {name: rows[first] for name, rows in records.items()})
            )
        title = f"{self.marks.capitalize()}: {self.test_set} against {self.reference_set}"
        return "\n\n".join([title, *tables])


def _table(title: str, figures: Figures) -> str:
    columns = list(next(iter(figures.values())))
    body = [[name, *(_cell(c, row.get(c)) for c in columns)] for name, row in figures.items()]
    return as_table([[title, *(_HEADINGS[column] for column in columns)], *body])


def _cell(column: str, value: float | None) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, int) else f"{value:.{1 if '_ms' in column else 2}f}"
