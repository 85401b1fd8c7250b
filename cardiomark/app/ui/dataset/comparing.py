"""The sources that an open record is compared with, and the way through their disagreements."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, Signal

from cardiomark.app.datasets import sources
from cardiomark.app.datasets.consensus import decisions
from cardiomark.app.datasets.project import Project
from cardiomark.app.findings.comparison.alignment import REVIEW, Source
from cardiomark.app.findings.comparison.disagreements import (
    BEATS,
    EPISODES,
    FETAL,
    PRESENCE,
    RECORD,
    UNMARKED,
    WAVES,
    Comparison,
    Disagreement,
)
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.location import owner_key
from cardiomark.app.ui.background import Checkpoint, Task
from cardiomark.app.ui.session import Session

THIS_REVIEW = "this review"


class Comparing(QObject):
    """One for a session, through `session.shared`. In the consensus, it compares the reviewers."""

    changed = Signal()
    """The sources, the disagreements or their being settled changed."""
    moved = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self.project: Project | None = None
        self.adjudicating = sources.is_consensus(session.review.owner)
        self.chosen: list[str] = [] if self.adjudicating else [THIS_REVIEW]
        self.comparison: Comparison | None = None
        self.current: int | None = None
        self.is_outdated = False
        """A reviewer has changed their review since the consensus was started."""
        self._offers: dict[str, sources.Offer] | None = None
        self._loaded: dict[str, Source] = {}
        self._keys: list[str] = []
        self._compared_marks: Annotations | None = None
        self._waiting_step = 0
        self._task = Task(self, self._fail)
        session.comparison = self
        session.settled.connect(self._follow_edits)
        session.selected.connect(self._follow_selection)

    @property
    def busy(self) -> bool:
        """Whether sources are being loaded or compared."""
        return self._task.busy

    @property
    def offers(self) -> dict[str, sources.Offer]:
        """All that can be compared, by name; nothing in a blind review."""
        if self._offers is None:
            recording, own = self.session.recording, owner_key(self.session.review.owner)
            others = {o: s for o, s in sources.reviews_of(recording).items() if owner_key(o) != own}
            worked = {o: s for o, s in others.items() if s.editors or s.problem}
            listed = [] if self.session.blind else sources.all_offers(recording, worked)
            self._offers = {offer.name: offer for offer in listed}
        return self._offers

    def choose(self, names: Sequence[str]) -> None:
        """Compare these, once there are two or more."""
        self.chosen, self.current = list(names), None
        self.compare()

    def add_file(self, path: Path) -> None:
        """Offer a file and compare it too, unless it is refused."""

        def add(source: Source) -> None:
            taken = source.name in self.offers
            name = f"{path.parent.name}/{source.name}" if taken else source.name
            self._loaded.pop(name, None)
            self.offers[name] = sources.Offer(name, source.kind, lambda _: source.marks)
            self.choose(list(dict.fromkeys([*self.chosen, name])))

        recording = self.session.recording
        self._task.start(lambda _: sources.file_source(recording, path), add)

    def compare(self) -> None:
        """Load what is missing and compare, in the background."""
        recording, marks, loaded = self.session.recording, self.session.marks, self._loaded
        self._compared_marks = marks
        if not self.adjudicating and len(self.chosen) < 2:
            self._task.cancel()
            self._show((None, [], False))
            return
        chosen = [self.offers.get(name) for name in self.chosen]

        def work(checkpoint: Checkpoint) -> tuple[Comparison | None, list[str], bool]:
            given = sources.reviewer_sources(recording) if self.adjudicating else []
            for offer in chosen:
                if offer and offer.name not in loaded:
                    loaded[offer.name] = offer.source(checkpoint)
                given.append(loaded[offer.name] if offer else Source(THIS_REVIEW, marks, REVIEW))
            if not given:
                return None, [], False
            found = sources.compare(recording, given, self.project)
            if not self.adjudicating:
                return found, [], False
            return found, list(map(found.key, found)), not decisions.is_current(marks, found)

        self._task.start(work, self._show)
        self.changed.emit()

    def _show(self, result: tuple[Comparison | None, list[str], bool]) -> None:
        is_first = self.comparison is None
        self.comparison, self._keys, self.is_outdated = result
        self.current = None
        self.changed.emit()
        self.session.changed.emit()
        step, self._waiting_step = self._waiting_step, 0
        if self.comparison and (step or (self.adjudicating and is_first)):
            self.step(step or 1)
        else:
            self._follow_selection()

    def _fail(self, text: str) -> None:
        self.session.failed.emit(f"Not compared: {text}.")
        self.chosen = [name for name in self.chosen if name == THIS_REVIEW or name in self._loaded]
        self.changed.emit()

    def _follow_edits(self) -> None:
        if self.adjudicating:
            self.changed.emit()
        elif self._is_stale():
            self.compare()

    def _is_stale(self) -> bool:
        compared = THIS_REVIEW in self.chosen and len(self.chosen) > 1
        return compared and self._compared_marks is not self.session.marks

    def _follow_selection(self) -> None:
        """Clicking a disputed beat makes that the disagreement which the keys settle."""
        cursor, comparison = self.session.selection.cursor, self.comparison
        if comparison and cursor is not None:
            near = self.session.marks.samples(0.05)
            first, last = comparison.samples.searchsorted((cursor - near, cursor + near + 1))
            here = [at for at in range(first, last) if not self.outcome(at)]
            if here and self.current not in range(first, last):
                self.current = here[0]
                self.moved.emit()

    def outcome(self, index: int) -> str:
        """Whose side was taken; empty while the disagreement is open."""
        settled = decisions.settled(self.session.marks)
        return settled.get(self._keys[index], "") if self._keys else ""

    @property
    def open_count(self) -> int:
        """How many disagreements are not settled."""
        settled = decisions.settled(self.session.marks)
        return len(self.comparison or ()) - sum(key in settled for key in self._keys)

    def step(self, step: int) -> None:
        """Go to the next or previous open disagreement."""
        if self._is_stale():
            self.compare()
        # Comparing a day takes seconds, and an edit seldom changes the places after it.
        shown = self.comparison
        if self.busy and not (shown and len(shown) > 1 and list(shown.names) == self.chosen):
            self._waiting_step = step
        elif self.comparison is None:
            self.session.panel_wanted.emit("Compare")
            self.session.said.emit("Choose what to compare in the Compare panel first")
        elif not self.open_count:
            self.current = None
            self.moved.emit()
            self.session.said.emit("No disagreement is left")
        else:
            count, first = len(self.comparison), self._next_index(self.comparison, step)
            indices = ((first + step * offset) % count for offset in range(count))
            self.show(next(index for index in indices if not self.outcome(index)))

    def _next_index(self, comparison: Comparison, step: int) -> int:
        cursor = self.session.selection.cursor
        if self.current is not None:
            return self.current + step
        if cursor is None or self.adjudicating:
            return 0 if step > 0 else -1
        return int(comparison.samples.searchsorted(cursor + step)) - (step < 0)

    def show(self, index: int) -> None:
        """Bring a disagreement onto the page, and select what it is about."""
        assert self.comparison is not None
        comparison, found = self.comparison, self.comparison[index]
        self.session.selected.disconnect(self._follow_selection)
        self._select(comparison, found)
        self.session.selected.connect(self._follow_selection)
        self.current = index
        self.moved.emit()
        given = zip(comparison.names, comparison.opinions(found), strict=True)
        opinions = ", ".join(f"{name}: {opinion}" for name, opinion in given if opinion)
        place = f"Disagreement {index + 1:,} of {len(comparison):,}"
        self.session.said.emit(f"{place}: {comparison.title(found)} ({opinions})")

    def _select(self, comparison: Comparison, found: Disagreement) -> None:
        session = self.session
        lead = (comparison.leads(found) or [session.selection.lead])[0]
        if found.table == RECORD:
            session.select()
        elif found.table == EPISODES:
            group = comparison.episodes[found.marks[0]]
            session.view.reveal(group.start)
            session.select(span=(group.start, group.stop), cursor=group.start, lead=lead)
        elif found.table == WAVES:
            session.view.reveal(found.sample)
            beat = comparison.matched[WAVES].beat[found.marks[0]]
            at = comparison.matched[BEATS].sample[beat] if beat >= 0 else found.sample
            session.go_to(int(at), lead=lead)
            self._select_wave(comparison, found, lead)
        else:
            # A label, Delete or Space answers the question too, as anywhere else.
            answers = self.adjudicating and found.aspect in (PRESENCE, "symbol")
            advance = partial(self.take, decisions.AS_EDITED) if answers else partial(self.step, 1)
            session.go_to(
                found.sample, "fetal" if found.table == FETAL else "beats", advance=advance
            )

    def _select_wave(self, comparison: Comparison, found: Disagreement, lead: int) -> None:
        session, disputed = self.session, comparison.wave_rows(found)
        wave = disputed[disputed["lead"] == lead][0]
        own = session.marks.waves.between(int(wave["onset"]), int(wave["offset"]) + 1)
        if len(own := own[(own["lead"] == lead) & (own["kind"] == wave["kind"])]):
            session.select_wave(own[:1], found.aspect if found.aspect in UNMARKED else "peak")
        else:
            session.refine(cursor=found.sample, ids=np.zeros(0, np.int32))

    def take(self, choice: int) -> None:
        """Settle the current disagreement for a source, the median or as edited, and go on."""
        if self.comparison is None or self.current is None:
            self.step(1)
        elif choice >= len(self.comparison.sources):
            self.session.said.emit(f"There are only {len(self.comparison.sources)} reviewers")
        elif self._may_decide() and self.session.perform(
            decisions.decide, self.comparison, self.comparison[self.current], choice
        ):
            self.changed.emit()
            self.step(1)

    def take_rest(self, choice: int) -> None:
        """Settle all the open disagreements in one way."""
        if self._may_decide() and self.session.perform(
            decisions.decide_rest, self.comparison, choice
        ):
            self.changed.emit()
            self.step(1)

    def _may_decide(self) -> bool:
        if self.is_outdated:
            self.session.said.emit(f"{decisions.OUTDATED} Start again first.")
        return self.comparison is not None and not self.is_outdated

    def start_again(self) -> None:
        """Discard the decisions, as one undo step, and take what the reviewers now agree on."""
        if self.comparison is not None and self.session.perform(
            decisions.start_consensus, self.comparison
        ):
            self.comparison = None
            self.compare()
