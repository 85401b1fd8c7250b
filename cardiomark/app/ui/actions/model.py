"""The entries that menus are made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtGui import QKeySequence

from cardiomark.app.ui.base_window import BaseWindow

Key = str | QKeySequence.StandardKey
Run = Callable[[BaseWindow], Any]


@dataclass(frozen=True)
class Action:
    """One command, with its menu text and keys. `name` identifies it and is never shown."""

    name: str
    text: str
    keys: Key | tuple[Key, ...]
    run: Run
    checked: Run | None = None
    """Makes it a toggle, and says whether it is on."""
    always: bool = False
    """It works with no recording open."""
    enabled: Run | None = None
    in_context_menu: Run | None = None
    """Says whether a right click on the trace offers it."""


@dataclass(frozen=True)
class Submenu:
    """A fixed submenu."""

    title: str
    entries: Sequence["Entry"]


@dataclass(frozen=True)
class DynamicMenu:
    """A submenu whose actions depend on the recording, the folder or the preferences.

    It is rebuilt when it is shown and on `BaseWindow.lists_changed`. Its texts are taken
    literally, and its keys take precedence over the fixed ones while it lists them.
    """

    title: str
    actions: Callable[[BaseWindow], Sequence[Action | None]]
    if_empty: str = "None"
    always: bool = False


Entry = Action | Submenu | DynamicMenu | None
"""None is a separator."""
MenuEntries = dict[str, list[Entry]]
"""What a module adds, by the title of the menu."""


def on_session(command: Callable[..., Any], *args: Any, **options: Any) -> Run:
    """Run `command(session, *args, **options)`."""
    return lambda window: command(window.session, *args, **options)


def with_dialog(command: Callable[..., Any]) -> Run:
    """Run `command(session, parent)`, which asks something in a dialog."""
    return lambda window: command(window.session, window)


def on_panel(name: str, method: str) -> Run:
    """Open a panel and call one of its methods."""
    return lambda window: getattr(window.workspace.open_panel(name), method)()


def back_and_forth(
    name: str, text: str, words: tuple[str, str], keys: tuple[Key, Key], command: Callable
) -> list[Entry]:
    """Two actions that run `command(session, -1)` and `command(session, 1)`.

    `text` has `{}` where each of the two words goes.
    """
    return [
        Action(f"{name} {step}", text.format(word), key, on_session(command, step))
        for step, word, key in zip((-1, 1), words, keys, strict=True)
    ]
