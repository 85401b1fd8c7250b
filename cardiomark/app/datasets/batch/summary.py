"""`summary.csv`: one row for each record that was ever analysed into a folder."""

import csv
import os
import time
from pathlib import Path

from cardiomark.app.datasets.batch.task import FAILED, Outcome, Task
from cardiomark.app.datasets.output_files import exists_error
from cardiomark.app.durability import replace_durably
from cardiomark.app.errors import CardiomarkError

COLUMNS = (
    "name", "source", "outcome", "duration_s", "beats", "fetal_beats", "elapsed_s", "message",
)  # fmt: skip
"""The first columns. The figures of `findings.summary` follow them."""
_SAVE_EVERY_S = 5.0
_ENCODING = "utf-8-sig"  # the mark makes spreadsheets read it as UTF-8

_Row = dict[str, object]


def _as_text(text: str) -> str:
    """Keep a spreadsheet from taking it for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


class Summary:
    """While a spreadsheet holds `summary.csv` open, the rows go to `summary.new.csv`."""

    def __init__(self, out: Path, force: bool, anonymous: bool = False) -> None:
        self._usual, self._spare = out / "summary.csv", out / "summary.new.csv"
        self.path = self._usual
        """Where the rows were saved last."""
        self._anonymous, self._unread = anonymous, False
        self._rows: dict[object, _Row] = {}
        for path in (self._usual, self._spare):
            if (earlier := self._read(path)) is None and not force:
                raise exists_error(path)
            for row in earlier or ():
                if anonymous and row["source"]:
                    row |= {"source": "", "message": ""}
                self._rows[row["source"] or row["name"]] = row
        self._saved_at = time.monotonic()

    @property
    def is_diverted(self) -> bool:
        """Whether `summary.csv` could not be replaced at the last save."""
        return self.path == self._spare

    def _read(self, path: Path) -> list[_Row] | None:
        """None if the file is not a summary."""
        if not os.path.lexists(path):
            return []
        try:
            with path.open(encoding=_ENCODING, newline="") as file:
                reader = csv.DictReader(file)
                if tuple(reader.fieldnames or ())[: len(COLUMNS)] != COLUMNS:
                    return None
                return [{key: cell for key, cell in row.items() if key} for row in reader]
        except PermissionError:
            self._unread = True  # so its rows must not be written over
            return []
        except (OSError, ValueError, csv.Error):
            return None

    def note(self, task: Task, outcome: Outcome) -> None:
        """Set a record's row. An anonymous one has no source and no message that could name it."""
        # Spelled as it will be read back, if the name is not valid text.
        source = str(task.source.absolute()).encode(errors="backslashreplace").decode()
        name, message = _as_text(task.name), " ".join(outcome.messages)
        if self._anonymous:
            source = ""
            if message:
                what = "The cause" if outcome.status == FAILED else "A notice"
                message = f"{what} was printed; it is left out here because it may name the source."
        else:
            self._rows.pop(name, None)
        row = {"name": name, "source": source, "outcome": outcome.status}
        self._rows[source or name] = {**outcome.figures, **row, "message": _as_text(message)}

    def save_if_due(self) -> None:
        """Save every few seconds, so that a killed batch leaves a recent summary."""
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        """Replace the file in one step."""
        draft = self._usual.with_name(f".summary-{os.getpid()}.part")
        columns = dict.fromkeys([*COLUMNS, *(key for row in self._rows.values() for key in row)])
        try:
            with draft.open("w", encoding=_ENCODING, errors="backslashreplace", newline="") as file:
                writer = csv.DictWriter(file, list(columns))
                writer.writeheader()
                writer.writerows(self._rows.values())
            self._publish(draft)
        except OSError as error:
            raise CardiomarkError(
                f"{self.path}: {error.strerror}; check the folder's access and free space, and "
                "close the file if it is open"
            ) from error
        finally:
            if draft.exists():
                draft.unlink()
        self._saved_at = time.monotonic()

    def _publish(self, draft: Path) -> None:
        self.path = self._spare if self._unread else self._usual
        try:
            replace_durably(draft, self.path)
        except PermissionError:
            self.path = self._spare
            replace_durably(draft, self.path)
        if not self.is_diverted:
            self._spare.unlink(missing_ok=True)
