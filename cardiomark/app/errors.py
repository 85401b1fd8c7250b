"""The error that users see, and how any fault is put to them."""

import traceback
from pathlib import Path


class CardiomarkError(Exception):
    """A fault that the user can act on. Its text is one line with the cause and the remedy."""


def naming(source: Path, text: str) -> str:
    """The text, led by the file's path unless it has it already."""
    return text if str(source) in text else f"{source}: {text}"


def describe_fault(source: Path, error: BaseException) -> str:
    """The file, the cause and the remedy."""
    if isinstance(error, CardiomarkError):
        return naming(source, str(error))
    if isinstance(error, MemoryError):
        return f"{source}: there is not enough memory; close other programs, or use fewer --jobs"
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return naming(source, f"{place}{error.strerror or error}; check the access and free space")
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"{source}: unexpected {type(error).__name__}{place} ({error}); please report this"
