"""What can go wrong with an export."""

from collections.abc import Sequence
from pathlib import Path

from cardiomark.app.errors import CardiomarkError


class ExportError(CardiomarkError):
    """Nothing was exported, and the files of an earlier export are as they were."""


class ExportExistsError(ExportError):
    """Files are in the way, and overwriting was not asked for."""

    def __init__(self, paths: Sequence[Path]) -> None:
        super().__init__(paths)  # its own argument, so that it can be sent between processes
        self.paths = tuple(paths)

    def __str__(self) -> str:
        others = len(self.paths) - 1
        which = f"and {others} more of the export's files already exist" if others else "exists"
        return f"{self.paths[0]} {which}; choose another folder, or overwrite with --force"
