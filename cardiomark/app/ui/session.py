"""One open recording: its review, view and selection, and the signals that keep panels current."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from PySide6.QtCore import QObject, QPoint, QTimer, Signal

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.delineation import analysed_leads
from cardiomark.app.review.episodes import stored_episodes
from cardiomark.app.review.errors import SaveError
from cardiomark.app.review.review import Review
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.preferences import Preferences
from cardiomark.app.ui.selection import Selection
from cardiomark.app.ui.theme import Theme
from cardiomark.app.ui.view import DETECTOR_LAYERS, View

_Shared = TypeVar("_Shared")
_SETTLE_MS = 120
_SETTLE_WHILE_ANALYSING_MS = 1000


class Session(QObject):
    """All that a panel needs. Edits go through `perform`, so that every other panel follows."""

    changed = Signal()
    """The marks on the page changed."""
    settled = Signal()
    """Marks changed a moment ago; for slower work, which an edit must not wait for."""
    selected = Signal()
    flushing = Signal()
    """The review is about to be exported or closed, so text being typed must be committed."""
    said = Signal(str)
    """A passing message for the status bar."""
    status_changed = Signal(str)
    """What was said, after what the same key press or click did."""
    typing_changed = Signal()
    panel_wanted = Signal(str)
    """Emit a panel's name to open it."""
    action_wanted = Signal(str)
    """Emit an action's name to run it."""
    menu_wanted = Signal(QPoint)
    """Emit a place on the screen to open the context menu there."""
    failed = Signal(str)
    """A fault that should stay on screen."""

    def __init__(self, review: Review, preferences: Preferences, parent: QObject) -> None:
        super().__init__(parent)
        self.review, self.recording, self.preferences = review, review.recording, preferences
        review.reviewer = preferences.reviewer
        self.view = View(self.recording, preferences, self)
        if self.blind:
            self.view.layers -= DETECTOR_LAYERS
        self.selection = Selection(self.view.reference)
        self.save_problem = ""
        self.comparison: Any = None
        """Other sets of marks, while they are being compared with these."""
        self.label_colours: dict[str, str] = {}
        self.episode_labels: tuple[str, ...] = ()
        """A project's own. While there are any, no other text is taken as a label."""
        self.typing = False
        self._shared: dict[Callable, Any] = {}
        self._outcome = ""
        self._outcome_timer = QTimer(self, singleShot=True)
        self._outcome_timer.timeout.connect(self._forget_outcome)
        self.said.connect(self._show_status)
        self._settle_timer = QTimer(self, singleShot=True)
        self._settle_timer.timeout.connect(self.settled)

    @property
    def marks(self) -> Annotations:
        """The annotations as they now stand; an edit replaces them."""
        return self.review.marks

    @property
    def theme(self) -> Theme:
        """The colours in use."""
        return self.preferences.theme

    @property
    def leads(self) -> tuple[int, ...]:
        """The leads that were analysed."""
        settings = self.review.state.coverage.settings_at(self.view.page[0])
        return analysed_leads(self.recording, settings)

    @property
    def blind(self) -> bool:
        """Whether automatic results and other people's work must stay out of sight."""
        return self.review.blind

    def shared(self, build: Callable[["Session"], _Shared]) -> _Shared:
        """The one `build(session)` of this session, for what several panels have in common."""
        if build not in self._shared:
            self._shared[build] = build(self)
        return self._shared[build]

    def set_typing(self, typing: bool) -> None:
        """Say whether a text box holds words that are not yet in the review."""
        if typing != self.typing:
            self.typing = typing
            self.typing_changed.emit()

    def report(self, outcome: str, count: int | None = None, noun: str = "beat") -> None:
        """Say what an action did: `report("Deleted {}", 12)` shows "Deleted 12 beats".

        Whatever is said next in answer to the same key or click follows it, and cannot hide it.
        """
        self._outcome = outcome if count is None else outcome.replace("{}", counted(count, noun))
        self._outcome_timer.start(0)
        self.status_changed.emit(self._outcome)

    def _show_status(self, text: str) -> None:
        self.status_changed.emit(f"{self._outcome}  ·  {text}" if self._outcome else text)

    def _forget_outcome(self) -> None:
        self._outcome = ""

    def perform(self, edit: Callable[..., Any], *args: Any, **options: Any) -> bool:
        """Run an edit function on the review; false, with a message, if it was refused."""
        logged = len(self.review.state.log)
        try:
            edit(self.review, *args, **options)
        except SaveError as error:
            self.save_problem = str(error)
        except CardiomarkError as error:
            self.said.emit(str(error))
            return False
        if len(self.review.state.log) > logged:
            entry = self.review.state.log[-1]
            prefix = {"undo": "Undone: ", "redo": "Redone: "}.get(entry.action, "")
            self.report(prefix + entry.description)
        self.announce()
        return True

    def announce(self, *, on_page: bool = True, by_analysis: bool = False) -> None:
        """Tell of new marks: the trace at once, and the panels when the changes pause."""
        if self.review.is_saved:
            self.save_problem = ""
        if on_page:
            self.changed.emit()
        if not by_analysis:
            self._settle_timer.start(_SETTLE_MS)
        elif not self._settle_timer.isActive():
            self._settle_timer.start(_SETTLE_WHILE_ANALYSING_MS)

    def select(self, **parts: Any) -> None:
        """Replace the selection; the lead stays unless it is given."""
        self.selection = replace(Selection(self.selection.lead), **parts)
        self.selected.emit()

    def refine(self, **parts: Any) -> None:
        """Change parts of the selection, and keep the rest."""
        self.selection = replace(self.selection, **parts)
        self.selected.emit()

    def select_beat(self, index: int, series: Series = "beats", **parts: Any) -> None:
        """Select the beat at this place in its series, and bring it onto the page."""
        beat = self.marks.table(series).rows[index]
        self.view.reveal(int(beat["sample"]))
        chosen = {"ids": np.array([beat["id"]]), "cursor": int(beat["sample"])}
        self.select(series=series, focus=int(beat["id"]), **chosen | parts)

    def select_span(self, one: int, other: int, series: Series = "beats", **parts: Any) -> None:
        """Select the stretch between two samples, in either order, and its beats."""
        start, stop = max(min(one, other), 0), min(max(one, other) + 1, self.recording.length)
        ids = self.marks.table(series).between(start, stop)["id"]
        focus = int(ids[-1 if other >= one else 0]) if len(ids) else 0
        self.select(series=series, span=(start, stop), ids=ids, focus=focus, cursor=other, **parts)

    def select_wave(self, wave: np.ndarray, point: str) -> None:
        """Select the onset, peak or offset of a wave, given as one row."""
        ids = wave["beat"][wave["beat"] > 0]
        focus = int(ids[0]) if len(ids) else self.selection.focus
        lead, cursor = int(wave["lead"][0]), int(wave[point][0])
        self.select(wave=wave, point=point, lead=lead, ids=ids, focus=focus, cursor=cursor)

    def select_episode(self, start: int, stop: int, label: str) -> None:
        """Find an episode again after an edit, which gives it a new identity."""
        wanted = max(start, 0), min(stop, self.recording.length), label
        matching = (e for e in stored_episodes(self.marks) if (e.start, e.stop, e.label) == wanted)
        self.select(episode=next(matching, None))

    def go_to(self, sample: int, series: Series = "beats", **parts: Any) -> None:
        """Show a place, and select the beat there if there is one."""
        near = self.marks.samples(0.05)
        samples = self.marks.table(series).positions
        index = int(np.searchsorted(samples, sample - near))
        if index < len(samples) and samples[index] <= sample + near:
            self.select_beat(index, series, **parts)
        else:
            self.view.reveal(sample)
            self.select(series=series, cursor=sample, **parts)
