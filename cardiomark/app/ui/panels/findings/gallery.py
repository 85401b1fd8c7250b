"""The gallery: the strips of the chosen line, or a page of beats, and the keys that decide them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter
from PySide6.QtWidgets import QMenu

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION, RHYTHM_LABELS, kind_of
from cardiomark.app.findings import beat_pages, decisions
from cardiomark.app.findings.beat_pages import PAGE_COLUMNS, PAGE_ROWS, Tile
from cardiomark.app.findings.catalogue import IRREGULAR, ORDERS, STRIP_COLUMNS, STRIP_ROWS, Finding
from cardiomark.app.findings.likeness import NO_BEAT
from cardiomark.app.review.symbols import BEAT_NAMES
from cardiomark.app.ui.dialogs.choice import ask_choice
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.panels import thumbnails
from cardiomark.app.ui.panels.findings import pictures
from cardiomark.app.ui.panels.findings.grid import Grid
from cardiomark.app.ui.panels.findings.list_panel import FindingsView
from cardiomark.app.ui.panels.findings.model import BEATS_TO_CHECK, KEY_STRIPS
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import button, chooser, column, label, tool_button
from cardiomark.app.ui.wrapping_row import WrappingRow

_LEAST_STRIP_PX, _LEAST_TILE_PX = (420, 88), (120, 66)
_SYMBOLS = [symbol for symbol in BEAT_NAMES if symbol != "?"]


class Gallery(FindingsView):
    """While it has the focus, the editing keys act on its selected strips or beats."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.findings: Sequence[Finding] = ()
        self.tiles: Sequence[Tile] = ()
        self._intervals: list[str] = []
        self._reach = (1, 1)
        self._followed: object = None
        self.grid = Grid(session.theme, self._draw)
        self.title, self.detail = label(style="heading"), label(style="muted")
        self.title.setIndent(4)
        self.order = chooser("The order of the strips")
        self.order.addItems(list(ORDERS))
        self.buttons = self._make_buttons()
        controls = [self.order, *self.buttons.values()]
        tools = WrappingRow([self.title, self.detail], controls, margin=3, spacing=4)
        self.setLayout(column(tools, (self.grid, 1), spacing=0))
        self.setFocusProxy(self.grid)
        self._keys = self._key_table()
        self.grid.installEventFilter(self)
        self.grid.moved.connect(self._follow)
        self.grid.clicked.connect(self._click)
        self.order.textActivated.connect(self.model.set_order)
        self.model.line_chosen.connect(self._begin_line)
        for signal in (session.changed, session.selected):
            signal.connect(self.grid.update)

    def _make_buttons(self) -> dict[str, Any]:
        made = {}
        for text, run, tip in (
            ("Confirm", self.confirm, "Right as it stands (Space)"),
            ("Confirm page", self.confirm_page, "All on this page are right (Shift+Space)"),
            ("Artefact", self.reject, "Mend the beats, or mark noise (Delete)"),
            ("Relabel", lambda: None, "Or press the label's key"),
            ("To report", self.toggle_report, "Print the strip in the report, or stop that (K)"),
            ("◂", partial(self.grid.turn, -1), "Previous page (Page Up)"),
            ("▸", partial(self.grid.turn, 1), "Next page (Page Down)"),
        ):
            made[text] = tool_button(text, tip, run) if text in "◂▸" else button(text, run)
            made[text].setToolTip(tip)
        menu = QMenu(self)
        for symbol in _SYMBOLS:
            menu.addAction(f"{symbol}   {BEAT_NAMES[symbol]}", partial(self.relabel, symbol))
        menu.addSeparator()
        menu.addAction("U   As another episode…", self.relabel_episodes)
        made["Relabel"].setMenu(menu)
        return made

    def _key_table(self) -> dict[str, Callable[[], Any]]:
        grid = self.grid

        def move(across: int, down: int, extend: bool) -> None:
            if 0 <= (place := grid.current + across + down * grid.shape[0]) < grid.count:
                grid.go_to(place, extend)

        def on_page(run: Callable[[], None]) -> None:
            grid.select_page()
            run()

        keys: dict[str, Callable[[], Any]] = {
            "Space": self.confirm,
            "Shift+Space": self.confirm_page,
            "Ctrl+Shift+Space": self.confirm_all,
            "Del": self.reject,
            "Backspace": self.reject,
            "Shift+Del": partial(on_page, self.reject),
            "K": self.toggle_report,
            "Shift+K": partial(on_page, self.toggle_report),
            "U": self.relabel_episodes,
            "Ctrl+A": grid.select_page,
            "PgUp": partial(grid.turn, -1),
            "PgDown": partial(grid.turn, 1),
        }
        for key, step in {"Left": (-1, 0), "Right": (1, 0), "Up": (0, -1), "Down": (0, 1)}.items():
            keys |= {key: partial(move, *step, False), f"Shift+{key}": partial(move, *step, True)}
        for symbol in _SYMBOLS:
            key = f"Shift+{symbol.upper()}" if symbol.islower() else symbol
            keys[key] = partial(self.relabel, symbol)
        return keys

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.grid.show_items(self.grid.count, self._shape())
            self._show_heading()
        if not isinstance(event, QKeyEvent) or event.type() == QEvent.Type.KeyRelease:
            return False
        if self.session.selection.advance == self._release_beat:
            return False  # the window's own keys act on the beat that was clicked
        if (run := self._keys.get(QKeySequence(event.keyCombination()).toString())) is None:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            run()
        return True

    @property
    def _shows_beats(self) -> bool:
        return self.model.line == BEATS_TO_CHECK

    def refresh(self) -> None:
        """Show the model as it is now. The trace follows if the current item is another."""
        model, marks, before = self.model, self.session.marks, self.tiles
        self.findings = model.findings
        self.tiles = model.page.tiles if self._shows_beats and model.page else ()
        if self.tiles and self.tiles is not before:
            samples = np.array([tile.sample for tile in self.tiles])
            before_s, ratios = thumbnails.preceding_intervals(marks, samples)
            self._intervals = list(map(thumbnails.interval_text, before_s, ratios))
            self._reach = thumbnails.beat_reach(marks, before_s)
        self.grid.message = self._message()
        self.grid.show_items(len(self.tiles or self.findings), self._shape())
        self.order.setVisible(len(self.findings) > 1 and model.line != KEY_STRIPS)
        self.order.setCurrentText(model.order)
        self.buttons["To report"].setVisible(not self._shows_beats)
        self._show_heading()
        if self.grid.hasFocus() and self._current_key() != self._followed:
            self._follow()

    def _shape(self) -> tuple[int, int]:
        """A small gallery shows fewer at a time, rather than pictures too small to read."""
        size = np.array(self.grid.size().toTuple())
        if self._shows_beats:
            columns, rows = np.clip(size // _LEAST_TILE_PX, 1, (PAGE_COLUMNS, PAGE_ROWS)).tolist()
            return columns, rows
        columns, rows = np.clip(size // _LEAST_STRIP_PX, 1, (STRIP_COLUMNS, STRIP_ROWS)).tolist()
        if self.model.group is not None and len(self.findings) <= rows:
            return 1, max(len(self.findings), rows - 1, 1)
        return columns, rows

    def _message(self) -> str:
        model = self.model
        if model.is_analysing:
            return "The strips to review appear here when the analysis has finished."
        if model.is_done and model.group is None:
            return (
                "Nothing is left that the report's headline rests on.\n"
                "Write the conclusion, sign with Ctrl+D, and save the report with Ctrl+P."
            )
        if model.is_busy:
            return "Looking for beats to check…"
        if model.line == KEY_STRIPS:
            return "Every key strip is confirmed. Y shows the beats to check."
        return "None is left. H shows the next kind of finding."

    def _show_heading(self) -> None:
        page, shown = self.model.page, self.grid.page
        self.title.setText(self.model.line)
        if self.tiles and page is not None:
            text = f"About {counted(round(page.expected_wrong), 'label')} may be wrong."
            if page.offers:
                text = f"Confirming the page changes {counted(page.offers, 'label')} (→)."
        else:
            text = f"{shown.start + 1:,}–{shown.stop:,} of {self.grid.count:,}" if shown else ""
        if self.findings and self.findings[self.grid.current].label == IRREGULAR:
            text += ". If this one is AF, press U."
        self.detail.setText(text)
        for name, each in self.buttons.items():
            more = {"◂": shown.start > 0, "▸": shown.stop < self.grid.count}
            each.setEnabled(more.get(name, bool(shown)))
            if name in more:
                each.setVisible(len(shown) < self.grid.count)

    def _draw(self, painter: QPainter, area: QRectF, place: int) -> None:
        if self.tiles:
            given = self.tiles[place], self._reach, self._intervals[place]
            pictures.draw_tile(painter, area, self.session, *given)
        else:
            pictures.draw_strip(painter, area, self.session, self.findings[place])

    def _begin_line(self) -> None:
        if self.isVisible():
            self.refresh()
            if not self.session.typing:
                self.grid.setFocus()
            self.grid.go_to(0)

    def _current_key(self) -> object:
        if not self.grid.count:
            return None
        return self.tiles[self.grid.current] if self.tiles else self.findings[self.grid.current].key

    def _follow(self) -> None:
        """Show the current item on the trace, ready to edit."""
        session, self._followed = self.session, self._current_key()
        self._show_heading()
        if self.tiles:
            session.view.centre_on(sample := self.tiles[self.grid.current].sample)
            session.go_to(sample)
        elif self.findings:
            finding = self.findings[self.grid.current]
            session.view.centre_on(middle := sum(finding.strip(session.marks.fs)) // 2)
            inside = session.marks.beats.between(middle, min(finding.stop, session.view.page[1]))
            session.select(cursor=middle, focus=int(inside["id"][0]) if len(inside) else 0)

    def _click(self, place: int, point: QPointF) -> None:
        if self.tiles:
            return
        layout = pictures.StripLayout(self.session, self.findings[place], self.grid.cell(place))
        if (sample := layout.beat_at(self.session, point)) is not None:
            self.session.go_to(sample, advance=self._release_beat)
            self.session.said.emit("The next key acts on this beat alone")
        elif layout.tachogram is not None and layout.tachogram.rect.contains(point):
            self.session.view.centre_on(layout.tachogram.sample_at(point.x()))

    def _release_beat(self) -> None:
        self.session.select(cursor=self.session.selection.cursor)
        self.model.refresh_now()

    def _decide(self, edit: Callable[..., None], places: Sequence[int], *args: Any) -> bool:
        """Apply a decision to findings, unless another edit has just changed them."""
        keys = [self.findings[place].key for place in places]
        self.model.refresh_now()
        present = {finding.key: finding for finding in self.findings}
        if not keys or not all(key in present for key in keys):
            self.session.said.emit(
                "These strips have just changed" if keys else "No strip is shown"
            )
            return False
        done = self.session.perform(edit, [present[key] for key in keys], *args)
        self.model.refresh_now()
        return done

    def _label_tiles(self, symbol_of: Callable[[Tile], str]) -> None:
        places = self.grid.selected
        tiles = [self.tiles[place] for place in places]
        if self.session.perform(beat_pages.label_tiles, {tile: symbol_of(tile) for tile in tiles}):
            self.grid.go_to(places[-1] + 1)

    def _decide_selected(self, edit: Callable[..., None], *args: Any) -> None:
        """Then on to the next strip, or to the one that took their place."""
        places, keys = self.grid.selected, [finding.key for finding in self.findings]
        if self._decide(edit, places, *args):
            stayed = keys[places[0]] in (finding.key for finding in self.findings)
            self.grid.go_to(places[-1] + 1 if stayed else places[0])
            if self.model.line == KEY_STRIPS and not self.findings:
                self.model.go_on()

    def confirm(self) -> None:
        """The selected strips or beats are right as they are shown."""
        if self.tiles:
            self._label_tiles(lambda tile: beat_pages.label_now(self.session.marks, tile)[0])
        else:
            self._decide_selected(decisions.confirm)

    def confirm_page(self) -> None:
        """All on screen are right. Then on to the next page, or to whatever is due next."""
        shown, marks = self.grid.page, self.session.marks
        undecided = (at for at, t in enumerate(self.tiles) if not beat_pages.label_now(marks, t)[1])
        hidden = [at for at in undecided if at not in shown]
        if not self.tiles or hidden:
            self.grid.select_page()
            self.confirm()
            if hidden:
                self.grid.go_to(hidden[0])
        elif self.session.perform(beat_pages.accept_page, self.model.page):
            self.model.refresh_now()
            self.model.go_on()

    def confirm_all(self) -> None:
        """Confirm every strip of the chosen kind, on every page."""
        if self.model.group is None:
            self.session.said.emit("Choose a kind of finding first")
        else:
            self._decide(decisions.confirm, range(len(self.findings)))

    def reject(self) -> None:
        """The selected strips or beats are artefact."""
        if self.tiles:
            self._label_tiles(lambda _: NO_BEAT)
        else:
            self._decide_selected(decisions.reject)

    def relabel(self, symbol: str) -> None:
        """Label the selected beats, or the ectopic beats of the selected strips."""
        if self.tiles:
            self._label_tiles(lambda _: symbol)
        else:
            self._decide_selected(decisions.relabel, symbol)

    def relabel_episodes(self) -> None:
        """Ask what the selected episodes are instead."""
        chosen = [self.findings[at] for at in self.grid.selected if not self.tiles]
        if not any(finding.is_rhythm for finding in chosen):
            self.session.said.emit("Select the strip of an episode first")
            return
        own = self.session.episode_labels
        choices = {each: kind_of(each).name for each in (*own, *RHYTHM_LABELS)}
        current = chosen[0].label if chosen[0].parts else ATRIAL_FIBRILLATION
        if answer := ask_choice(self, "Episode", choices, current, allow_new=not own):
            self._decide_selected(decisions.relabel_episodes, answer)

    def toggle_report(self) -> None:
        """Add the selected strips to the report, or take them out."""
        self._decide(decisions.toggle_report_strips, [] if self.tiles else self.grid.selected)
