"""Names and checks for the files that a command writes under `--out`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from cardiomark.app.errors import CardiomarkError


def make_folder(folder: Path) -> None:
    """Make the folder for `--out`, with its parents, or say why that cannot be done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "this is a file" if isinstance(error, FileExistsError) else error.strerror
        raise CardiomarkError(f"{folder}: {cause}; choose another folder for --out") from error


def output_names(sources: Sequence[Path]) -> dict[Path, str]:
    """For each source, a name that is safe in every format and that no other source gets."""
    from cardiomark.app.formats.export.review import unique_names

    return dict(zip(sources, unique_names([source.stem for source in sources]), strict=True))


def renaming_notices(source: Path, name: str) -> tuple[str, ...]:
    """A notice if the files are not named as their source is."""
    return () if name == source.stem else (f"Its files are named {name}.",)


def real_paths(paths: Iterable[Path]) -> set[str]:
    """A name's case does not count: `100.hea` beside `100.HEA` would hide that record."""
    resolved = (Path(os.path.realpath(path)) for path in paths)
    return {os.path.normcase(path.parent / path.name.lower()) for path in resolved}


def spare_sources(targets: Iterable[Path], sources: set[str]) -> None:
    """Not even `--force` writes over a recording. `sources` is from `real_paths`."""
    for target in targets:
        if real_paths([target]) & sources:
            raise CardiomarkError(
                f"{target} belongs to a recording that is being read; choose another folder "
                "for --out"
            )


def check_targets(targets: Sequence[Path], sources: set[str], force: bool) -> None:
    """Raise if a target is a source, or if it exists and `force` is not given."""
    spare_sources(targets, sources)
    for target in targets:
        if not force and os.path.lexists(target):
            raise exists_error(target)


def exists_error(target: Path) -> CardiomarkError:
    """The error for a file that only `--force` may replace."""
    return CardiomarkError(
        f"{target} exists already; add --force to overwrite it, or choose another folder for --out"
    )
