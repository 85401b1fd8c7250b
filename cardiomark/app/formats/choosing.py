"""Chooses among the arrays, sheets, streams or strips of a file that holds several."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions, RecordingError

_MAX_LISTED = 12


@dataclass(frozen=True)
class Choice:
    """One of a file's signals, and what to tell the user about the others."""

    names: tuple[str, ...]
    index: int
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The name of the chosen signal."""
        return self.names[self.index]

    @property
    def offered(self) -> dict[str, tuple[str, ...]]:
        """As `Recording.choices`."""
        return {"signal": self.names}


def choose_signal(ranks: Mapping[str, Any], options: ReadOptions, *, ask: bool = False) -> Choice:
    """The signal that the user named, or else the one that ranks highest.

    With `ask`, a tie for the highest rank is put to the user; otherwise the first wins.
    """
    names = tuple(ranks)
    if options.signal is not None:
        return Choice(names, _find(names, options.signal))
    best = max(names, key=ranks.__getitem__)
    if ask and len(tied := [name for name in names if ranks[name] == ranks[best]]) > 1:
        raise ChoiceNeededError(
            f"the ECG could be any of {_listed(tied)}; choose one with --signal NAME",
            ("signal",),
            choices={"signal": names},
        )
    others = [name for name in names if name != best]
    note = f"Opened {best}; the file also holds {_listed(others)} (--signal)."
    return Choice(names, names.index(best), (note,) if others else ())


def distinct_names(names: list[str]) -> list[str]:
    """Number the names that occur more than once, so that each can be asked for."""
    return [
        f"{name} {names[: index + 1].count(name)}" if names.count(name) > 1 else name
        for index, name in enumerate(names)
    ]


def _find(names: tuple[str, ...], wanted: str) -> int:
    for spell in (str, str.casefold):
        if spell(wanted) in (spelled := list(map(spell, names))):
            return spelled.index(spell(wanted))
    raise RecordingError(f"the file has no signal {wanted!r}; it has {_listed(list(names))}")


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(names[:_MAX_LISTED]) + more
