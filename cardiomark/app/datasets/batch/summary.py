"""`summary.csv`: one row for each record that was ever analysed into a folder."""

import csv
import os
import time
from pathlib import Path

from cardiomark.app.datasets.batch.task import Outcome, Task
from cardiomark.app.datasets.output_files import exists_error
from cardiomark.app.errors import CardiomarkError

COLUMNS = (
    "name", "source", "outcome", "duration_s", "beats", "fetal_beats", "elapsed_s", "message",
)  # fmt: skip
_SAVE_EVERY_S = 5.0
_ENCODING = "utf-8-sig"  # the mark makes spreadsheets read it as UTF-8


def _as_text(text: str) -> str:
    """Keep a spreadsheet from taking it for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


class Summary:
    def __init__(self, out: Path, force: bool) -> None:
        self.path = out / "summary.csv"
        earlier = self._read()
        if earlier is None and not force:
            raise exists_error(self.path)
        self._rows = {row["source"]: row for row in earlier or ()}
        self._saved_at = time.monotonic()

    def _read(self) -> list[dict[str, object]] | None:
        """None if the file is not a summary."""
        if not os.path.lexists(self.path):
            return []
        try:
            with self.path.open(encoding=_ENCODING, newline="") as file:
                reader = csv.DictReader(file)
                is_summary = tuple(reader.fieldnames or ()) == COLUMNS
                return [dict(row) for row in reader] if is_summary else None
        except (OSError, ValueError, csv.Error):
            return None

    def note(self, task: Task, outcome: Outcome) -> None:
        # Spelled as it will be read back, if the name is not valid text.
        source = str(task.source.absolute()).encode(errors="backslashreplace").decode()
        self._rows[source] = {
            "name": _as_text(task.name),
            "source": source,
            "outcome": outcome.status,
            **outcome.figures,
            "message": _as_text(" ".join(outcome.messages)),
        }

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        draft = self.path.with_name(f".summary-{os.getpid()}.part")
        try:
            with draft.open("w", encoding=_ENCODING, errors="backslashreplace", newline="") as file:
                writer = csv.DictWriter(file, COLUMNS, extrasaction="ignore")
                writer.writeheader()
                writer.writerows(self._rows.values())
            draft.replace(self.path)
        except OSError as error:
            raise CardiomarkError(
                f"{self.path}: {error.strerror}; check the folder's access and free space, and "
                "close the file if it is open"
            ) from error
        finally:
            if draft.exists():
                draft.unlink()
        self._saved_at = time.monotonic()
