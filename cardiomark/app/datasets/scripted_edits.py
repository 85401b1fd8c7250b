"""Edits as a program gives them: by sample, or as rows of the public tables."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from cardiomark.algorithms.delineation.morphology import LABEL_CHOICES
from cardiomark.algorithms.episode_kinds import KINDS
from cardiomark.algorithms.matching import lies_near, nearest_index
from cardiomark.algorithms.waves import KIND_NAMES
from cardiomark.app.analysis.job import finish_analysis
from cardiomark.app.analysis.marked_recording import find_channels
from cardiomark.app.analysis.preparation import begin_review
from cardiomark.app.datasets import project as projects
from cardiomark.app.datasets import sources
from cardiomark.app.datasets.assignment import BLANK, Assignment, give_start
from cardiomark.app.datasets.project import Project, not_among
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.formats.saved_review import open_review
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import beat_edits, bulk_edits, episode_edits, labels, rows, wave_edits
from cardiomark.app.review.bulk_edits import refuse_first
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.location import owner_key, owner_name
from cardiomark.app.review.merge import SAME_BEAT_S
from cardiomark.app.review.review import Review
from cardiomark.app.review.state import BARRIER, NEW, LogEntry
from cardiomark.app.review.symbols import BEAT_NAMES
from cardiomark.app.review.table import locate, wave_keys
from cardiomark.app.review.wave_order import on_one_line

Columns = dict[str, np.ndarray]
BEAT, WAVE, EPISODE = "beat", "wave", "episode"
_NEEDED = {BEAT: ("sample",), WAVE: ("peak", "lead", "kind"), EPISODE: ("start", "stop", "label")}
_POINTS = {BEAT: ("sample",), WAVE: ("onset", "peak", "offset"), EPISODE: ("start", "stop")}


@contextmanager
def scripted_review(
    recording: Recording, reviewer: str | None, start: str | None
) -> Iterator["ScriptedEdits"]:
    """Open a review, start and analyse it if that is still to do, and close it afterwards."""
    project = projects.load_project(recording.path.parent)
    if start is not None:
        start = _checked_start(recording, start)
    if name := owner_name(reviewer):
        # The recording stays whole: a program is not someone to keep blind.
        review = Assignment(name, project, review_of=name).open(recording)
        review.recording, review.blind = recording, False
        start = start or (None if sources.is_consensus(name) else Assignment(name, project).start)
    else:
        review = open_review(recording)
    try:
        if review.read_only:
            raise EditError(f"This review of {recording.name} is open elsewhere; close it there")
        if start:
            give_start(review, start)
        begin_review(review)
        if review.state.coverage.spans and not review.state.coverage.complete:
            # Processes would run the caller's script again, unless it guards against that.
            review.notices += finish_analysis(review, processes=False)
        yield ScriptedEdits(review, project)
        if name and review.state.status == NEW:
            # Unlike a review prepared in the background, this one is someone's opinion as it is.
            entry = LogEntry(BARRIER, "Kept the starting marks, from Python", name)
            review.state = replace(review.state, log=(*review.state.log, entry))
        review.save_pending()
    finally:
        review.close()
        review.read_only = True


def _checked_start(recording: Recording, start: str) -> str:
    reviewers = sources.review_names(sources.reviews_of(recording)).values()
    known = [projects.AUTOMATIC, BLANK, *recording.annotations, *reviewers]
    if owner_key(start) not in map(owner_key, known):
        raise not_among(start, known, f"a start for {recording.name}")
    return start.lower()


def _columns(given: Any) -> tuple[str, Columns]:
    """What kind of mark a table holds, and its columns. Plain numbers are the samples of beats."""
    names = getattr(getattr(given, "dtype", None), "names", None)
    if names is None and (isinstance(given, Mapping) or hasattr(given, "columns")):
        names = list(given)
    if names is None:
        return BEAT, {"sample": _whole(given)}
    try:
        values = np.broadcast_arrays(*(np.atleast_1d(given[name]) for name in names))
    except ValueError as error:
        raise EditError("The table's columns differ in length") from error
    columns = dict(zip(names, values, strict=True))
    for kind, needed in _NEEDED.items():
        if set(needed) <= set(columns):
            return kind, columns | {p: _whole(columns[p]) for p in _POINTS[kind] if p in columns}
    choices = "; ".join(f"{kind}s have {', '.join(needed)}" for kind, needed in _NEEDED.items())
    raise EditError(f"The table lacks a column: {choices}")


def _whole(values: Any) -> np.ndarray:
    array = np.atleast_1d(values)
    is_number = array.dtype.kind in "iuf" and np.isfinite(array).all()
    if array.ndim > 1 or (array.size and not (is_number and (array % 1 == 0).all())):
        raise EditError("Positions must be whole numbers of samples, not seconds or a mask")
    return array.astype(np.int64)


def _for_each(values: Any, count: int) -> np.ndarray:
    if (array := np.atleast_1d(values)).shape not in ((1,), (count,)):
        raise EditError(
            f"There are {array.size:,} values for {count:,} marks; give one, or one each"
        )
    return np.broadcast_to(array, count)


def _counted(verb: str, count: int, noun: str) -> str:
    return f"{verb} {count:,} {noun}{'' if count == 1 else 's'}"


class ScriptedEdits:
    """What the public editor does. Each method checks its input, and is one undo step."""

    def __init__(self, review: Review, project: Project | None) -> None:
        self.review, self._project = review, project

    @contextmanager
    def _step(self, description: str) -> Iterator[Review]:
        if self.review.read_only:
            raise EditError("The review is closed; edit it inside the `with` block")
        with self.review.grouped(description):
            yield self.review

    def add(self, given: Any, symbol: Any) -> None:
        """Add beats, waves or episodes."""
        kind, table = _columns(given)
        count = len(table[_NEEDED[kind][0]])
        if kind != BEAT and symbol is not None:
            raise EditError("Only beats have a symbol")
        with self._step(_counted("Added", count, kind)) as review:
            if kind == BEAT:
                chosen = table.get("symbol", "N") if symbol is None else symbol
                symbols = _for_each(chosen, count).astype(str)
                for name in set(symbols.tolist()) - set(BEAT_NAMES):
                    raise not_among(name, list(BEAT_NAMES), "a WFDB beat symbol")
                bulk_edits.add_beats(review, table["sample"], symbols)
            elif kind == WAVE:
                bulk_edits.add_waves(review, self._new_waves(table))
            else:
                for episode in self._described_episodes(table):
                    self._check(episode.label, projects.EPISODE)
                    if not 0 <= episode.start < episode.stop <= review.recording.length:
                        raise EditError(f"{episode.start}:{episode.stop} is not in the recording")
                    place = episode.start, episode.stop
                    episode_edits.add_episode(review, *place, episode.label, episode.lead)

    def mark(self, start: int, stop: int, label: str, lead: int | str | None) -> None:
        """Add one episode."""
        table = {"start": start, "stop": stop, "label": label, "lead": -1 if lead is None else lead}
        self.add(table, None)

    def delete(self, which: Any) -> None:
        """Delete beats, waves or episodes."""
        kind, found = self._find(which)
        with self._step(_counted("Deleted", len(found), kind)) as review:
            if kind == BEAT:
                beat_edits.delete_beats(review, found["id"])
            elif kind == WAVE:
                wave_edits.delete_waves(review, found)
            else:
                for episode in found:
                    episode_edits.delete_episode(review, self._now(episode))

    def move(self, which: Any, points: Mapping[str, Any]) -> None:
        """Move the named points, each to one sample for each mark."""
        kind, found = self._find(which)
        if not points or not set(points) <= set(_POINTS[kind]):
            raise EditError(f"To move a {kind}, give {' or '.join(_POINTS[kind])}")
        targets = {point: _for_each(_whole(to), len(found)) for point, to in points.items()}
        with self._step(_counted("Moved", len(found), kind)) as review:
            if kind == BEAT:
                self._move_beats(found, targets["sample"])
            elif kind == WAVE:
                self._move_waves(found, targets)
            else:
                for at, episode in enumerate(found):
                    new = replace(episode, **{edge: int(to[at]) for edge, to in targets.items()})
                    place = new.start, new.stop
                    episode_edits.change_episode(review, self._now(episode), *place, new.label)

    def _move_beats(self, beats: np.ndarray, targets: np.ndarray) -> None:
        # Those that go back are moved from the first on, and the others from the last on.
        forward = targets > beats["sample"]
        for at in np.lexsort((np.where(forward, -targets, targets), forward)).tolist():
            beat_edits.move_beat(self.review, int(beats["id"][at]), int(targets[at]))
        now = self.review.marks.beats.rows
        reached = now["sample"][locate(beats["id"], now["id"])]
        refuse_first(targets, reached != targets, "A beat cannot reach {}: something is in the way")

    def _move_waves(self, waves: np.ndarray, targets: Columns) -> None:
        def current() -> np.ndarray:
            table = self.review.marks.waves
            every = table.on_pages(table.pages)
            return every[locate(wave_keys(waves), wave_keys(every))]

        # A point stops at the next one, so a whole wave takes more than one round to get there.
        for point in ("onset", "offset", "peak", "onset", "offset"):
            if point in targets:
                wave_edits.move_point(self.review, current(), point, targets[point])
        for point, wanted in targets.items():
            reason = f"A wave's {point} cannot reach {{}}: something is in the way"
            refuse_first(wanted, current()[point] != wanted, reason)

    def label(self, which: Any, label: Any, remove: bool) -> None:
        """Label beats, waves or episodes."""
        kind, found = self._find(which)
        each = _for_each(label, len(found)).astype(str)
        names = sorted(set(each.tolist()))
        action = _counted("Removed from" if remove else "Labelled", len(found), kind)
        with self._step(f"{action} {', '.join(names)}") as review:
            for name in names:
                at = np.flatnonzero(each == name)
                if kind == BEAT:
                    self._label_beats(found["id"][at], name, remove)
                elif kind == WAVE:
                    self._label_waves(found[at], name, remove)
                elif remove:
                    raise EditError("An episode needs a label; delete it instead")
                else:
                    self._check(name, projects.EPISODE)
                    for episode in (self._now(found[index]) for index in at):
                        place = episode.start, episode.stop
                        episode_edits.change_episode(review, episode, *place, name)

    def _own(self, target: str) -> tuple[str, ...]:
        targets = (target, projects.LEAD_EPISODE) if target == projects.EPISODE else (target,)
        return self._project.names(*targets) if self._project else ()

    def _label_beats(self, ids: np.ndarray, name: str, remove: bool) -> None:
        if name in BEAT_NAMES and not remove:
            beat_edits.relabel_beats(self.review, ids, name)
        elif name in self._own(projects.BEAT):
            labels.set_beat_label(self.review, ids, name, not remove)
        else:
            known = [*(() if remove else BEAT_NAMES), *self._own(projects.BEAT)]
            raise not_among(name, known, "a WFDB beat symbol or the project's label for beats")

    def _label_waves(self, waves: np.ndarray, name: str, remove: bool) -> None:
        shapes = {shape for kind in set(waves["kind"].tolist()) for shape in LABEL_CHOICES[kind]}
        if (shape := name.replace("'", "′")) in shapes and name not in self._own(projects.WAVE):
            wave_edits.label_waves(self.review, waves, "" if remove else shape)
        else:
            self._check(name, projects.WAVE)
            labels.set_wave_label(self.review, waves, name, not remove)

    def label_record(self, names: Sequence[str]) -> None:
        """Replace the record's labels."""
        for name in names:
            self._check(name, projects.RECORD)
        with self._step(f"Labelled the record {labels.joined(names) or 'with nothing'}") as review:
            review.commit("", labels.with_record_labels(review.marks, names))

    def _check(self, name: str, target: str) -> None:
        """In a project only its own labels are allowed, so that a typo does not become a label."""
        known = (*self._own(target), *(KINDS if target == projects.EPISODE else ()))
        if not isinstance(name, str):
            raise EditError(f"A label is a text, not a {type(name).__name__}")
        if self._project is None:
            Project(labels=(projects.Label(name),)).check()
        elif name not in known:
            raise not_among(name, known, f"one of the project's {target} labels")

    def _find(self, which: Any) -> tuple[str, Any]:
        """The kind, and the rows of beats or waves, or the episodes, that `which` stands for."""
        (kind, table), marks = _columns(which), self.review.marks
        if kind == EPISODE:
            return kind, [self._now(episode) for episode in self._described_episodes(table)]
        if kind == BEAT:
            samples, beats = table["sample"], marks.beats
            near = lies_near(samples, beats.positions, marks.samples(SAME_BEAT_S))
            refuse_first(samples, ~near, "There is no beat at {}")
            return kind, beats.rows[nearest_index(beats.positions, samples) if len(samples) else []]
        wanted, every = self._wave_rows(table), marks.waves.on_pages(marks.waves.pages)
        at = locate(*(4 * on_one_line(waves, "peak") + waves["kind"] for waves in (wanted, every)))
        refuse_first(wanted["peak"], at < 0, "There is no such wave with its peak at {}")
        refuse_first(wanted["peak"], np.bincount(at)[at] > 1, "The wave at {} is given twice")
        return kind, every[at]

    def _now(self, wanted: Episode) -> Episode:
        """Looked up for each edit, since editing one part of an episode renumbers the others."""
        identity = wanted.start, wanted.stop, wanted.label, wanted.lead
        for episode in list_episodes(self.review.marks):
            if (episode.start, episode.stop, episode.label, episode.lead) == identity:
                return episode
        raise EditError(f"There is no {wanted.label} from {wanted.start} to {wanted.stop}")

    def _described_episodes(self, table: Columns) -> list[Episode]:
        leads = self._channels(table.get("lead", np.full(len(table["start"]), -1)), or_all=True)
        columns = table["start"].tolist(), table["stop"].tolist(), table["label"].tolist(), leads
        return [Episode(*values) for values in zip(*columns, strict=True)]

    def _channels(self, leads: np.ndarray, *, or_all: bool = False) -> list[int]:
        words = [str(lead) for lead in leads.tolist()]
        known = {"-1": rows.ALL_LEADS} if or_all else {}
        for word in set(words) - set(known):
            known[word] = find_channels(self.review.recording, [word])[0]
        return [known[word] for word in words]

    def _wave_rows(self, table: Columns) -> np.ndarray:
        kinds = [str(kind) for kind in table["kind"].tolist()]
        for name in set(kinds) - set(KIND_NAMES):
            raise not_among(name, KIND_NAMES, "a kind of wave")
        return rows.make_rows(
            rows.WAVE_ROW,
            len(kinds),
            lead=self._channels(table["lead"]),
            kind=[KIND_NAMES.index(kind) for kind in kinds],
            peak=table["peak"],
        )

    def _new_waves(self, table: Columns) -> np.ndarray:
        if not {"onset", "offset"} <= set(table):
            raise EditError("A new wave needs an onset and an offset; -1 leaves one unmarked")
        waves = self._wave_rows(table)
        for point, step, flag in (
            ("onset", -1, rows.ONSET_UNMARKED),
            ("offset", 1, rows.OFFSET_UNMARKED),
        ):
            absent = table[point] == -1
            waves[point] = np.where(absent, waves["peak"] + step, table[point])
            waves["unmarked"][absent] |= flag
        return waves
