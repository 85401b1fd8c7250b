"""The project file of a folder: its labels, and how each reviewer's reviews start."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cardiomark.app.durability import replace_durably
from cardiomark.app.errors import CardiomarkError

FILE_NAME = "cardiomark.toml"
AUTOMATIC, BLIND = "automatic", "blind"
RECORD, EPISODE, LEAD_EPISODE, BEAT, WAVE = "record", "episode", "lead episode", "beat", "wave"
TARGETS = (RECORD, EPISODE, LEAD_EPISODE, BEAT, WAVE)
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#b4588b", "#a87400", "#6a2fb8", "#2f8fb0", "#7a6a00")
"""The colours of labels that name none, in turn."""

_KEY = re.compile(r"(Alt\+)?[A-Z0-9]|Shift\+[A-Z]")
_COLOUR = re.compile(r"#[0-9a-fA-F]{6}")
_LONGEST_LABEL = 60
_TOP_LEVEL = ("name", "start", "tolerance_ms", "episode_tolerance_s", "reviewers", "labels")
_LABEL_FIELDS = ("name", "for", "key", "colour")


class ProjectError(CardiomarkError):
    """A project file cannot be read or written, or a label is not one of the project's."""


@dataclass(frozen=True)
class Label:
    """One of a project's labels. `target` is one of `TARGETS`, and `key` may be empty."""

    name: str
    target: str = RECORD
    key: str = ""
    colour: str = PALETTE[0]


@dataclass(frozen=True)
class Project:
    """What a project file says. A start is `AUTOMATIC`, `BLIND`, or an annotation set's name."""

    name: str = ""
    start: str = AUTOMATIC
    reviewers: Mapping[str, str] = field(default_factory=dict)
    """The start of each person for whom it differs from the project's."""
    labels: tuple[Label, ...] = ()
    tolerance_ms: float = 20.0
    """Wave boundaries that are further apart than this disagree."""
    episode_tolerance_s: float = 1.0

    def start_for(self, person: str) -> str:
        """Letter case and spacing do not count, so that a slip cannot unblind anyone."""
        starts = {_plain(name): start for name, start in self.reviewers.items()}
        return starts.get(_plain(person), self.start)

    def names(self, *targets: str) -> tuple[str, ...]:
        """The names of the labels for any of these targets, in the file's order."""
        return tuple(dict.fromkeys(each.name for each in self.labels if each.target in targets))

    def check(self) -> None:
        """Raise `ProjectError` for the first thing that is not allowed."""
        for start in {self.start, *self.reviewers.values()} - {AUTOMATIC, BLIND}:
            # Any other word is a set's name, but a misspelling must not unblind anyone.
            if not start.strip() or difflib.get_close_matches(start, (AUTOMATIC, BLIND)):
                raise not_among(start, (AUTOMATIC, BLIND), "a way to start")
        if not (0 <= self.tolerance_ms <= 1000 and 0 <= self.episode_tolerance_s <= 3600):
            raise ProjectError("tolerance_ms must be 0 to 1000, and episode_tolerance_s 0 to 3600")
        for index, label in enumerate(self.labels):
            _check_label(label, self.labels[:index])


def _plain(name: str) -> str:
    return " ".join(name.split()).casefold()


def _check_label(label: Label, earlier: Collection[Label]) -> None:
    name = label.name
    if not 0 < len(name) <= _LONGEST_LABEL or name != name.strip():
        raise ProjectError(f"a label needs a name of 1 to {_LONGEST_LABEL} characters: {name!r}")
    if ";" in name or not name.isprintable():
        raise ProjectError(f"the label {name!r} holds a semicolon or a control character")
    if label.target not in TARGETS:
        raise ProjectError(
            f"the label {name!r} is for {label.target!r}; choose from {', '.join(TARGETS)}"
        )
    if label.key and not _KEY.fullmatch(label.key):
        raise ProjectError(
            f"the label {name!r} has the key {label.key!r}; give a letter or a digit, alone or "
            "after Alt+, or a letter after Shift+"
        )
    if not _COLOUR.fullmatch(label.colour):
        raise ProjectError(f"the label {name!r} has the colour {label.colour!r}; write it #rrggbb")
    for other in earlier:
        if (_plain(other.name), other.target) == (_plain(name), label.target):
            raise ProjectError(f"the {label.target} label {name!r} is listed twice")
        if label.key and other.key == label.key:
            raise ProjectError(f"{other.name!r} and {name!r} both have the key {label.key}")


def not_among(name: str, known: Collection[str], what: str) -> ProjectError:
    """The error for a name that is not allowed, with the likeliest correction."""
    spellings = {each.casefold(): each for each in known}
    if close := difflib.get_close_matches(name.casefold(), spellings, 1):
        return ProjectError(f"{name!r} is not {what}; did you mean {spellings[close[0]]!r}?")
    choices = f"choose from {', '.join(known)}" if known else f"add it to {FILE_NAME}"
    return ProjectError(f"{name!r} is not {what}; {choices}")


def load_project(folder: Path) -> Project | None:
    """The folder's project, or None if it has no project file.

    A faulty file is an error and is never ignored, since it may be all that keeps a reviewer blind.
    """
    path = folder / FILE_NAME
    try:
        project = _parsed(tomllib.loads(path.read_text("utf-8-sig")))
        project.check()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise ProjectError(f"{path}: {error.strerror}; check its access") from error
    except (ValueError, ProjectError) as error:
        raise ProjectError(f"{path} needs correcting: {error}") from error
    return project


def project_of(path: Path) -> Project | None:
    """The project of a folder, or of the folder that holds a recording."""
    return load_project(path if path.is_dir() else path.parent)


def _parsed(table: dict[str, Any]) -> Project:
    _check_fields(table, _TOP_LEVEL, "a setting")
    reviewers, default = _typed(table, "reviewers", dict, {}), Project()
    return Project(
        _typed(table, "name", str, ""),
        _start(_typed(table, "start", str, AUTOMATIC)),
        {name: _start(_typed(reviewers, name, str, "")) for name in reviewers},
        tuple(_label(at, each) for at, each in enumerate(_typed(table, "labels", list, []))),
        float(_typed(table, "tolerance_ms", int | float, default.tolerance_ms)),
        float(_typed(table, "episode_tolerance_s", int | float, default.episode_tolerance_s)),
    )


def _start(text: str) -> str:
    return text.strip().lower()


def _label(index: int, table: Any) -> Label:
    if not isinstance(table, dict):
        raise ProjectError(f"label {index + 1} must be a [[labels]] table with a name")
    _check_fields(table, _LABEL_FIELDS, "a field of a label")
    return Label(
        _typed(table, "name", str, ""),
        _typed(table, "for", str, RECORD),
        str(_typed(table, "key", str | int, "")).title(),
        _typed(table, "colour", str, PALETTE[index % len(PALETTE)]),
    )


def _check_fields(table: Mapping[str, Any], known: Collection[str], what: str) -> None:
    for name in table:
        if name not in known:
            raise not_among(name, known, what)


def _typed(table: Mapping[str, Any], name: str, kind: Any, default: Any) -> Any:
    value = table.get(name, default)
    if not isinstance(value, kind) or isinstance(value, bool):
        raise ProjectError(f"{name} cannot be {value!r}")
    return value


def save_project(folder: Path, project: Project) -> None:
    """Write the project file, whole or not at all, keeping the comments of the one there."""
    import tomlkit

    project.check()
    path, draft = folder / FILE_NAME, folder / f".{FILE_NAME}.part"
    try:
        document: Any = tomlkit.parse(path.read_text("utf-8-sig") if path.exists() else "")
        for name in ("name", "start", "tolerance_ms", "episode_tolerance_s"):
            value = getattr(project, name)
            if document.get(name) != value:
                document[name] = (
                    int(value) if isinstance(value, float) and value % 1 == 0 else value
                )
        _update(document.setdefault("reviewers", tomlkit.table()), project.reviewers)
        former = {
            (old.get("name"), old.get("for", RECORD)): old for old in document.pop("labels", ())
        }
        tables = tomlkit.aot()
        for label in project.labels:
            table = former.get((label.name, label.target), tomlkit.table())
            values = label.name, label.target, label.key, label.colour
            _update(table, {k: v for k, v in zip(_LABEL_FIELDS, values, strict=True) if v})
            tables.append(table)
        document["labels"] = tables
        draft.write_text(tomlkit.dumps(document), "utf-8")
        replace_durably(draft, path)
    except OSError as error:
        raise ProjectError(f"{path} could not be written: {error.strerror}") from error
    except ValueError as error:
        raise ProjectError(f"{path} needs correcting: {error}") from error


def _update(table: Any, values: Mapping[str, str]) -> None:
    """Only what differs is set, so that the rest keeps its place and its comments."""
    for name in [name for name in table if name not in values]:
        del table[name]
    for name, value in values.items():
        if table.get(name) != value:
            table[name] = value
