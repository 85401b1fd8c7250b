"""The templates panel. Picking a template selects its beats, so every beat key acts on them all."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu

from cardiomark.algorithms.waves import KIND_NAMES
from cardiomark.app.review import templates
from cardiomark.app.review.symbols import BEAT_NAMES
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.commands import editing
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.panels.template_cards import TemplateCards
from cardiomark.app.ui.panels.template_editor import TemplateEditor
from cardiomark.app.ui.panels.template_members import TemplateMembers
from cardiomark.app.ui.panels.thumbnails import Thumbnails
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import button, column, label, row, tool_button
from cardiomark.app.ui.wrapping_row import WrappingRow


class TemplatesPanel(Panel):
    """The cards, the chosen template's median beat, and its members."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.cards, self.editor = TemplateCards(session), TemplateEditor(session)
        self.members = TemplateMembers(session)
        self._count, self._page = label(style="muted"), label(style="muted")
        self._split_task = Task(self, session.said.emit)
        self._lead = session.selection.lead
        self.buttons: dict[str, Any] = {
            "Accept": button("Accept", self._on_cards(editing.accept)),
            "Label": button("Label", lambda: None),
            "Delete": button("Delete", self._delete),
            "Wave": button("Wave", lambda: None),
            "Merge": button("Merge", self.merge),
            "Split": button("Split", self.split),
            "◂": tool_button("◂", "Previous members", lambda: self.members.turn(-1)),
            "▸": tool_button("▸", "Next members", lambda: self.members.turn(1)),
        }
        self.buttons["Label"].setMenu(self._label_menu())
        self.buttons["Wave"].setMenu(self._wave_menu())
        *actions, back, forward = self.buttons.values()
        tools = WrappingRow([*actions, self._count], [self._page, back, forward], 0, 6)
        body = row((self.cards, 9), (self.editor, 4), (self.members, 8))
        self.setLayout(column(tools, (body, 1), margin=6))
        self.setFocusProxy(self.cards)
        self.cards.picked.connect(self._select_cards)
        self.cards.clicked.connect(self._leave_editor)
        self.editor.clicked.connect(self._enter_editor)
        self.members.picked.connect(self._select_member)
        self.members.turned.connect(self._show_page)
        session.selected.connect(self._follow_selection)

    def _on_cards(self, command: Callable[[Session], None]) -> Callable[[], None]:
        def run() -> None:
            self._leave_editor()
            command(self.session)

        return lambda: run() if self.cards.selected else self._ask_for_one()

    def _delete(self) -> None:
        in_editor = self.editor.cursor_at is not None
        (self.editor.delete_wave if in_editor else self._on_cards(editing.delete))()

    def _enter_editor(self) -> None:
        """No beat stays selected, so that no command meant for a wave can reach the beats."""
        self.session.refine(ids=np.zeros(0, np.int32), advance=self._next_template)

    def _leave_editor(self) -> None:
        if self.editor.cursor_at is not None:
            self._select_cards()

    def _wave_menu(self) -> QMenu:
        menu = QMenu(self)
        for kind, key in enumerate("PXT"):
            text = f"Add a {KIND_NAMES[kind]} wave at the cursor\t{key}"
            menu.addAction(text, partial(self.editor.add_wave, kind, False))
        menu.addAction("Delete the wave\tDel", lambda: self.editor.delete_wave(False))
        menu.addAction("Delete it in all leads\tShift+Del", lambda: self.editor.delete_wave(True))
        menu.addAction("Morphology label…\tM", self.editor.label_wave)
        return menu

    def _ask_for_one(self) -> None:
        self.session.said.emit("Select a template first")

    def _label_menu(self) -> QMenu:
        menu = QMenu(self)
        for symbol, name in BEAT_NAMES.items():
            relabel = self._on_cards(partial(editing.relabel, symbol=symbol))
            menu.addAction(f"{symbol}   {name}", relabel)
        return menu

    def refresh(self) -> None:
        """List the templates again, keeping the selection."""
        session, leads = self.session, self.session.shared(Thumbnails).leads
        self.cards.show_templates(templates.list_templates(session.marks), leads)
        left = sum(each.unreviewed > 0 for each in self.cards.templates)
        self._count.setText(f"{counted(len(self.cards.templates), 'template')}, {left} to review")
        self._show_details()

    def _show_details(self) -> None:
        first = next(iter(self.cards.selected), None)
        self.editor.show_template(first, self._lead)
        self.members.show_template(first)

    def _show_page(self) -> None:
        shown, template = self.members.shown, self.members.template
        total = 0 if template is None else len(template.ids)
        text = f"Outliers first: {shown.start + 1:,}–{shown.stop:,} of {total:,}"
        self._page.setText(text if total else "")

    def _select_cards(self) -> None:
        self.editor.cursor_at = None
        if self.editor.hasFocus():
            self.cards.setFocus()
        if chosen := self.cards.selected:
            ids = np.concatenate([each.ids for each in chosen])
            self.session.go_to(int(chosen[0].samples[-1]), ids=ids, advance=self._next_template)
        else:
            self.session.select()
        self._show_details()

    def _select_member(self, place: int, adding: bool) -> None:
        template, selection = self.members.template, self.session.selection
        assert template is not None
        ids, self.editor.cursor_at = template.ids[place : place + 1], None
        self.editor.update()
        if adding and selection.advance == self._stay:
            ids = np.setxor1d(selection.ids, ids)
        self.cards.setFocus(Qt.FocusReason.MouseFocusReason)
        self.session.go_to(int(template.samples[place]), ids=ids, advance=self._stay)

    def _follow_selection(self) -> None:
        """The cards are deselected when beats are selected elsewhere, so they never mislead."""
        selection = self.session.selection
        if selection.advance not in (self._next_template, self._stay) and self.cards.selected:
            self.cards.deselect()
            self._show_details()
        if selection.lead != self._lead:
            self._lead = selection.lead
            self.refresh_if_shown()
        self.members.update()

    def _stay(self) -> None:
        self.session.refine(ids=np.zeros(0, np.int32))
        self.refresh()

    def _next_template(self) -> None:
        place = max(self.cards.currentIndex().row(), 0)
        self.refresh()
        waiting = [at for at, each in enumerate(self.cards.templates) if each.unreviewed]
        if waiting:
            self.cards.deselect()
            self.cards.pick(next((at for at in waiting if at >= place), waiting[0]))
        else:
            self.session.select()
            self.session.said.emit("Every template has been reviewed")

    def merge(self) -> None:
        """Make the selected templates one."""
        chosen = self.cards.selected
        if self.session.perform(templates.merge_templates, chosen):
            self._pick_owner_of(int(chosen[0].ids[0]))

    def split(self) -> None:
        """Split off the picked thumbnails, or else the members that differ most."""
        session, selection = self.session, self.session.selection
        if not self.cards.selected:
            self._ask_for_one()
        elif selection.advance == self._stay and len(selection.ids):
            self._split_off(selection.ids)
        else:
            given = session.recording, session.marks, self.cards.selected[0], session.leads
            session.said.emit("Splitting…")
            self._split_task.start(lambda go: templates.propose_split(*given, go), self._split_off)

    def _split_off(self, ids: np.ndarray) -> None:
        if self.session.perform(templates.split_off, ids):
            self._pick_owner_of(int(ids[0]))

    def _pick_owner_of(self, beat_id: int) -> None:
        self.refresh()
        self.cards.deselect()
        for place, template in enumerate(self.cards.templates):
            if beat_id in template.ids:
                self.cards.pick(place)
