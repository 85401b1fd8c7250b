"""Correcting beats, waves, episodes and notes."""

from collections.abc import Iterator

from PySide6.QtGui import QKeySequence

from cardiomark.algorithms.waves import KIND_NAMES
from cardiomark.app.review.symbols import BEAT_NAMES
from cardiomark.app.ui.actions.model import (
    Action,
    Entry,
    MenuEntries,
    Submenu,
    on_session,
    with_dialog,
)
from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.commands import editing, navigation

_Standard = QKeySequence.StandardKey


def _labels() -> Iterator[Entry]:
    for symbol, name in BEAT_NAMES.items():
        key = f"Shift+{symbol.upper()}" if symbol.islower() else symbol
        run = on_session(editing.relabel, symbol)
        yield Action(f"label {symbol}", f"{symbol}   {name}", () if symbol == "?" else key, run)


def _moves() -> Iterator[Entry]:
    for all_leads, suffix, modifiers in ((False, "", "Alt"), (True, ", in all leads", "Alt+Shift")):
        for step, word, key in ((-1, "earlier", "Left"), (1, "later", "Right")):
            run = on_session(editing.nudge, step, all_leads)
            name = f"nudge {step} {all_leads}"
            yield Action(name, f"Move {word}{suffix}", f"{modifiers}+{key}", run)


def _waves() -> Iterator[Entry]:
    for kind, key in enumerate("PXT"):
        text = f"Add a {KIND_NAMES[kind]} wave at the cursor"
        yield Action(f"add {kind}", text, key, on_session(editing.add_wave, kind))
        in_all_leads = on_session(editing.add_wave, kind, all_leads=True)
        yield Action(f"add {kind} all", f"{text}, in all leads", f"Shift+{key}", in_all_leads)


def _add_beat(window: BaseWindow) -> None:
    if (sample := editing.cursor_of(window.session)) is not None:
        window.workspace.canvas.pointer.add_beat(sample, window.session.selection.series)


def _replay(name: str, keys: tuple, forwards: bool) -> Action:
    return Action(
        name,
        name.capitalize(),
        keys,
        on_session(editing.replay, forwards),
        enabled=lambda w: w.session.review.state.stacks[forwards],
    )


MENUS: MenuEntries = {
    "Edit": [
        _replay("undo", (_Standard.Undo,), forwards=False),
        _replay("redo", (_Standard.Redo, "Ctrl+Shift+Z", "Ctrl+Y"), forwards=True),
        None,
        Submenu("Label", list(_labels())),
        Action("accept", "Accept and go on", "Space", on_session(editing.accept)),
        Action(
            "accept page",
            "Accept the page and turn it",
            "Shift+Space",
            on_session(editing.accept_page),
        ),
        Action("delete", "Delete", ("Del", "Backspace"), on_session(editing.delete)),
        Action(
            "delete all",
            "Delete the wave in all leads",
            "Shift+Del",
            on_session(editing.delete, True),
        ),
        Submenu("Move the beat or point", list(_moves())),
        None,
        Action("add beat", "Add a beat at the cursor", ("I", "Ins"), _add_beat),
        Submenu("Add a wave", list(_waves())),
        Action("morphology", "Morphology label…", "M", with_dialog(editing.label_morphology)),
        Action("episode", "Mark or relabel an episode…", "U", with_dialog(editing.mark_episode)),
        Action("note", "Note or report strip…", "O", with_dialog(editing.write_note)),
        None,
        Action(
            "all",
            "Select the whole recording",
            _Standard.SelectAll,
            on_session(navigation.select_all),
        ),
        Action("clear", "Clear the selection", "Esc", lambda w: w.workspace.clear_selection()),
    ]
}
