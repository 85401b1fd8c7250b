"""Finds a recording's review files: by its name and path, and by its signal if those changed."""

import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from cardiomark.app.review import location
from cardiomark.app.review.errors import ReviewError
from cardiomark.app.review.fingerprint import file_stamp
from cardiomark.app.review.store import read_summary
from cardiomark.app.review.summary import Summary

Found = dict[str, list[Path]]
"""Review files by `location.owner_key`."""

_KEPT_NAME = re.compile(
    rf"(.*)-([0-9a-f]{{12}}|built-in)(?:-([0-9a-f]{{{location.SIGNAL_TAG_DIGITS}}}))?", re.DOTALL
)
_COARSEST_CLOCK_NS = 3 * 10**9  # FAT keeps times to two seconds
_FINE_TICK_NS = 10**7  # exFAT's; times with finer digits come from the system's own clock
_FINE_CLOCK_NS = 5 * 10**7


@dataclass(frozen=True)
class KeptFile:
    """A review file in the data folder, and what its name says."""

    key: str
    path: Path
    stem: str
    path_tag: str
    signal_tag: str | None
    """None for a file that format 1 named."""


@dataclass(frozen=True, eq=False)
class ReviewFolder:
    """One listing of a folder, which serves for all of its recordings."""

    path: Path
    names: frozenset[str]
    reviews: dict[str, dict[str, str]] = field(default_factory=dict)
    """File names by `location.review_stem`, then by owner key."""

    @cached_property
    def stems(self) -> set[str]:
        """How each of its files would be called in the data folder."""
        return {location.short_stem(Path(name)) for name in self.names}

    @cached_property
    def orphans(self) -> list[tuple[str, Summary]]:
        """The owner key and summary of each review whose recording is no longer beside it."""
        return [
            (key, summary)
            for stem, owned in self.reviews.items()
            if stem not in self.names and f"{stem}.hea" not in self.names
            for key, name in owned.items()
            for summary in _if_readable(self.path / name)
        ]

    @cached_property
    def orphans_by_stamp(self) -> dict[str, list[Summary]]:
        """The orphans by the `file_stamp` of each file that they were made for."""
        found: dict[str, list[Summary]] = {}
        for _, summary in self.orphans:
            for stamp in summary.subject.fingerprint.stamp.split():
                found.setdefault(stamp, []).append(summary)
        return found

    @cached_property
    def kept_by_stem(self) -> dict[str, list[KeptFile]]:
        """For the data folder: its files by the recording's short stem, in lower case."""
        kept: dict[str, list[KeptFile]] = {}
        for stem, owned in self.reviews.items():
            if match := _KEPT_NAME.fullmatch(stem):
                files = (
                    KeptFile(k, self.path / name, *match.groups()) for k, name in owned.items()
                )
                kept.setdefault(match[1].casefold(), []).extend(files)
        return kept

    @cached_property
    def kept_by_signal(self) -> dict[str, list[KeptFile]]:
        """For the data folder: its files by the start of their signal's fingerprint."""
        kept: dict[str, list[KeptFile]] = {}
        for file in (file for files in self.kept_by_stem.values() for file in files):
            tag = file.signal_tag or "".join(
                summary.subject.fingerprint.quick for summary in _if_readable(file.path)
            )
            kept.setdefault(tag[: location.SIGNAL_TAG_DIGITS], []).append(file)
        return kept


def _if_readable(path: Path) -> Iterator[Summary]:
    """An unreadable file cannot be tied to a recording by its signal; by name it is reported."""
    try:
        yield read_summary(path)
    except ReviewError:
        return


def list_folder(folder: Path) -> ReviewFolder:
    """Empty if there is no such folder. An unchanged folder is not listed again."""
    try:
        stat = folder.stat()
        # A second change within one tick of the folder's clock would leave its times as they are.
        is_fine = stat.st_mtime_ns % _FINE_TICK_NS and stat.st_ctime_ns % _FINE_TICK_NS
        tick_ns = _FINE_CLOCK_NS if is_fine else _COARSEST_CLOCK_NS
        if time.time_ns() - max(stat.st_ctime_ns, stat.st_mtime_ns) < tick_ns:
            return _listed.__wrapped__(folder)
        return _listed(folder, (stat.st_dev, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns))
    except OSError:
        return ReviewFolder(folder, frozenset())


@lru_cache(maxsize=4)
def _last_listing(folder: Path) -> list[ReviewFolder]:
    return [ReviewFolder(folder, frozenset())]


@lru_cache(maxsize=4)
def _listed(folder: Path, version: tuple[int, ...] = ()) -> ReviewFolder:
    """Only the names that came or went since the last listing are parsed."""
    holder, names = _last_listing(folder), frozenset(os.listdir(folder))  # noqa: PTH208
    last = holder[0]
    reviews = dict(last.reviews)
    for name in sorted(name for name in names ^ last.names if name.endswith(location.SUFFIX)):
        if parsed := location.parse_review_name(name):
            stem, key = parsed
            owned = reviews[stem] = dict(reviews.get(stem, ()))
            if name in names:
                owned[key] = name
            elif owned.get(key) == name:
                del owned[key]
    holder[0] = listing = ReviewFolder(folder, names, reviews)
    return listing


class Search:
    """Lists each folder once, however many recordings are looked up."""

    def __init__(self) -> None:
        self._folders: dict[tuple[str, ...], ReviewFolder] = {}
        self._data = list_folder(location.reviews_folder())

    def _folder_of(self, source: Path) -> ReviewFolder:
        if (folder := self._folders.get(parent := source.parts[:-1])) is None:
            folder = self._folders[parent] = list_folder(source.parent)
        return folder

    def _namesakes(self, source: Path) -> list[KeptFile]:
        if not (kept := self._data.kept_by_stem):
            return []
        return kept.get(location.short_stem(source).casefold(), [])

    def by_name(self, source: Path) -> Found:
        """The reviews beside the recording, and those in the data folder that name its path."""
        folder, name = self._folder_of(source), source.name
        if name not in folder.names:  # typed in another case, or a demo, which has no file
            alike = (each for each in folder.names if each.casefold() == name.casefold())
            name = next(alike, "") if source.exists() else ""
        owned = folder.reviews.get(location.review_stem(name), {}) if name else {}
        found = {key: [folder.path / file] for key, file in owned.items()}
        # The folder may forbid listing, and a name with "@" reads as if it held a reviewer's.
        if "@" in name or (not folder.names and source.exists()):
            default = location.beside_recording(source)
            found |= {"": [default]} if default.is_file() else {}
        if namesakes := self._namesakes(source):
            tags = location.path_tags(source)
            for file in namesakes:
                if file.path_tag in tags:
                    found.setdefault(file.key, []).append(file.path)
        return found

    def possibly_moved(self, source: Path) -> list[Summary]:
        """Reviews that may be this recording's under a former name or path, by its file's size."""
        orphans, namesakes = self._folder_of(source).orphans_by_stamp, self._namesakes(source)
        if not (orphans or namesakes) or not os.access(source, os.F_OK):
            return []
        strays = list(orphans.get(file_stamp(source), ()))  # renaming keeps a file's time
        tags = location.path_tags(source) if namesakes else ()
        for file in (file for file in namesakes if file.path_tag not in tags):
            readable = _if_readable(file.path)
            strays += [each for each in readable if each.subject.fingerprint.has_size_of(source)]
        return strays

    def by_signal(self, source: Path, quick_fingerprint: str, is_export: bool) -> Found:
        """The reviews of the same samples under a former name or path."""
        found: Found = {}
        for key, summary in self._folder_of(source).orphans if source.exists() else ():
            if summary.subject.fingerprint.quick == quick_fingerprint:
                found.setdefault(key, []).append(summary.path)
        tag = quick_fingerprint[: location.SIGNAL_TAG_DIGITS]
        for file in self._data.kept_by_signal.get(tag, ()):
            for subject in (summary.subject for summary in _if_readable(file.path)):
                # A dataset can hold one signal twice, and an export has its source's signal.
                is_duplicate = subject.source_exists and Path(subject.source).name != source.name
                if not subject.source and file not in self._namesakes(source):
                    is_duplicate = file.stem in self._folder_of(source).stems
                if not is_duplicate and subject.from_export == is_export:
                    found.setdefault(file.key, []).append(file.path)
        return found
