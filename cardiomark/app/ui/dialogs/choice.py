"""Asks for a label: one from a list, or a new one."""

from collections.abc import Mapping

from PySide6.QtCore import QCoreApplication, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QListWidget, QWidget

from cardiomark.app.ui.dialogs.prompts import Form
from cardiomark.app.ui.widgets import UP_AND_DOWN, label


class _Field(QLineEdit):
    """Typing narrows the list, and the arrow keys move in it."""

    def __init__(self, choices: QListWidget) -> None:
        super().__init__()
        self._choices = choices

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in UP_AND_DOWN:
            QCoreApplication.sendEvent(self._choices, event)
        else:
            super().keyPressEvent(event)


def _matches(
    choices: Mapping[str, str], typed: str, allow_new: bool, exact: bool
) -> dict[str, str]:
    """What the list offers for a typed text, the likeliest first."""
    if not typed:
        return dict(choices)

    def folded(text: str) -> str:
        return text if exact else text.casefold()

    wanted, same, starting, holding = folded(typed), {}, {}, {}
    for value, name in choices.items():
        spellings = folded(value), folded(name)
        if wanted in spellings:
            same[value] = name
        elif any(spelling.startswith(wanted) for spelling in spellings):
            starting[value] = name
        elif not exact and any(wanted in spelling for spelling in spellings):
            holding[value] = name
    new = {typed: f"New label “{typed}”"} if allow_new and not same else {}
    return same | new | starting if exact else same | starting | holding | new


def ask_choice(
    parent: QWidget,
    question: str,
    choices: Mapping[str, str],
    current: str,
    *,
    allow_new: bool = True,
    exact: bool = False,
) -> str | None:
    """A key of `choices`, which gives each one's name, or new text; None if cancelled.

    Enter always takes the highlighted line, which at first is `current`. With `exact`, case
    matters and typing is never completed: rS is not RS, and R is not the start of Rs.
    """
    choices = {**choices} if current in choices else {current: current, **choices}
    offered: list[str] = []
    lines = QListWidget()
    lines.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    lines.setMinimumHeight(280)
    field = _Field(lines)
    field.setPlaceholderText("Type, or choose with ↑ and ↓")

    def narrow(typed: str) -> None:
        typed = typed.strip().replace("'", "′") if exact else typed.strip()
        matches = _matches(choices, typed, allow_new, exact)
        offered[:] = matches
        lines.clear()
        lines.addItems(list(matches.values()))
        lines.setCurrentRow(0 if typed else offered.index(current))
        form.confirm.setEnabled(bool(offered))

    with Form(parent, "Cardiomark", label(question), field, (lines, 1)) as form:
        field.textChanged.connect(narrow)
        lines.itemDoubleClicked.connect(form.accept)
        narrow("")
        return offered[lines.currentRow()] if form.exec() else None
