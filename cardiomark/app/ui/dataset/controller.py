"""Ties a folder's project to the window: whose review opens, the labels, and the dataset's jobs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer

from cardiomark.app.datasets import sources
from cardiomark.app.datasets.assignment import Assignment
from cardiomark.app.datasets.audit import Place
from cardiomark.app.datasets.consensus.decisions import unsettled_count
from cardiomark.app.datasets.project import (
    AUTOMATIC,
    EPISODE,
    LEAD_EPISODE,
    RECORD,
    Label,
    Project,
    load_project,
)
from cardiomark.app.datasets.worklist import reviewer_names
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.registry import find_recordings
from cardiomark.app.formats.saved_review import IfChanged
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.labels import record_labels
from cardiomark.app.review.location import owner_key
from cardiomark.app.review.review import Review
from cardiomark.app.review.state import NEW
from cardiomark.app.ui.dataset import labelling
from cardiomark.app.ui.dataset.comparing import Comparing
from cardiomark.app.ui.dataset.label_bar import LabelBar
from cardiomark.app.ui.dataset.worklist import Worklist
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.widgets import literal

_RESUME_AT = "worklist positions"
_MOST_FOLDERS_REMEMBERED = 20
_PANELS_IN_THE_WAY = ("Findings", "Strips", "Trends")


class Dataset(QObject):
    """The window calls `open_review`, `attach` and `show_folder`; the Dataset menu the rest."""

    def __init__(self, window: Any) -> None:
        """`window` is the `BaseWindow`, which imports this module."""
        super().__init__(window)
        self._window = window
        self.folder: Path | None = None
        """Of the open record, or of the worklist until one is open."""
        self.assignment = Assignment(window.preferences.reviewer)
        self.waves_in_all_leads = False
        self.worklist, self.bar = Worklist(), LabelBar(self.toggle_label)
        self._whole_recording: Recording | None = None
        self.bar.action_wanted.connect(window.action_wanted)
        self.worklist.search.returnPressed.connect(self._open_first_match)
        self.worklist.audit.chosen.connect(self._show_place)

    @property
    def project(self) -> Project | None:
        """Of the open record's folder."""
        return self.assignment.project

    def _assignment_in(self, folder: Path | None) -> Assignment:
        """The project file is read for each record, since someone else may have changed it."""
        review_of = self.assignment.review_of if folder == self.folder else ""
        project = None if folder is None else load_project(folder)
        return Assignment(self._window.preferences.reviewer, project, review_of)

    def show_folder(self, folder: Path) -> Path:
        """List a folder's records, and return the one to open."""
        folder = folder.absolute()
        assignment = self._assignment_in(folder)
        if not (paths := find_recordings(folder)):
            raise CardiomarkError(f"{folder} holds no recording")
        self.folder, self.assignment = folder, assignment
        resume_at = self._positions().get(self._position_key(), "")
        return self.worklist.show_records(paths, assignment, str(resume_at))

    def _positions(self) -> dict[str, Any]:
        settings = self._window.preferences.panel_settings
        if not isinstance(settings.get(_RESUME_AT), dict):
            settings[_RESUME_AT] = {}
        return settings[_RESUME_AT]

    def _position_key(self) -> str:
        return f"{self.folder}@{owner_key(self.assignment.review_name)}"

    def open_review(self, recording: Recording, if_changed: IfChanged) -> Review:
        """The review that the present reviewer works on."""
        folder = recording.path.absolute().parent if recording.files else None
        assignment = self._assignment_in(folder)
        review = assignment.open(recording, if_changed)
        self.folder, self.assignment, self._whole_recording = folder, assignment, recording
        return review

    def recording_to_reopen(self) -> Recording:
        """The open recording with the diagnoses and annotation sets that a blind review lacks."""
        assert self._whole_recording is not None
        return self._whole_recording

    def attach(self) -> None:
        """Set up the record that has just been opened."""
        session, worklist = self._window.session, self.worklist
        if worklist.holds(session.recording.path):
            if worklist.assignment != self.assignment:
                worklist.assign(self.assignment)
            positions = self._positions()
            positions.pop(self._position_key(), None)
            positions[self._position_key()] = session.recording.path.name
            for key in list(positions)[:-_MOST_FOLDERS_REMEMBERED]:
                del positions[key]
        elif worklist.assignment.person != self.assignment.person:
            worklist.assign(Assignment(self.assignment.person, worklist.assignment.project))
        project = self.project or Project()
        session.label_colours = {label.name: label.colour for label in project.labels}
        session.episode_labels = project.names(EPISODE, LEAD_EPISODE)
        comparing = session.shared(Comparing)
        comparing.project = self.project
        for signal in (session.changed, session.selected):
            signal.connect(self._show_bar)
        self._show_bar()
        self._window.lists_changed.emit()
        if comparing.adjudicating:
            comparing.compare()
            self._focus_on_trace("Inspector", "Compare")

    def _focus_on_trace(self, *wanted: str) -> None:
        """Make room for the trace, for this record only: the user's own layout stays remembered."""
        preferences, workspace = self._window.preferences, self._window.workspace
        remembered = dict(preferences.open_panels)
        for name in filter(workspace.is_shown, _PANELS_IN_THE_WAY):
            workspace.toggle_panel(name)
        for name in wanted:
            workspace.open_panel(name)
        preferences.open_panels = remembered
        workspace.canvas.setFocus()

    def offer_own_review(self) -> None:
        """Say so when the default review is someone else's work. A project settles the start."""
        if self.project or self.assignment.review_of:
            self._window.notices.withdraw("annotations")
        review, person = self._window.session.review, self.assignment.person
        editors = {entry.reviewer for entry in review.state.changes_by_people} - {""}
        is_own = owner_key(person) in map(owner_key, editors)
        if editors and not (is_own or review.owner or self.assignment.review_of):
            names = ", ".join(sorted(editors))
            text = f"This review is the work of {names}. Your edits will be added to it."
            answers = {"Start a review of my own": lambda: self.work_on(person)}
            self._window.notices.post("whose review", text, answers)

    @property
    def labels(self) -> list[Label]:
        """The project's, and any others that the record has. Adjudication needs the digits."""
        session, known = self._window.session, (self.project or Project())
        others = [n for n in record_labels(session.marks) if n not in known.names(RECORD)]
        labels = [*known.labels, *(Label(name, colour=session.theme.muted) for name in others)]
        if sources.is_consensus(session.review.owner):
            return [replace(each, key="") if each.key.isdigit() else each for each in labels]
        return labels

    def _show_bar(self) -> None:
        session, person = self._window.session, self.assignment.person
        owner, labels = session.review.owner, self.labels
        self.bar.setVisible(bool(self.project or owner or labels))
        role = ", blind" if session.blind else ""
        if sources.is_consensus(owner):
            role = ", adjudicating"
        elif owner and owner_key(owner) != owner_key(person):
            role = f", in the review of {owner}"
        self.bar.reviewer.setText(literal(person + role))
        self.bar.next.setVisible(self.worklist.holds(session.recording.path))
        self.bar.show_labels(labels)
        self.bar.show_state(session)

    def toggle_label(self, label: Label) -> None:
        """Give the record or the selection a label, or take it away."""
        labelling.toggle(self._window.session, label, self.waves_in_all_leads)
        self._show_bar()

    def finish_and_go_on(self) -> None:
        """Mark the review as done and open the worklist's next record."""
        session = self._window.session
        session.flushing.emit()
        if left := unsettled_count(session.marks):
            session.shared(Comparing).step(1)
            session.report(f"Not done: {counted(left, 'disagreement')} left to settle")
        elif session.perform(Review.set_finished, True) and not session.save_problem:
            self.worklist.follow(session.review)
            if self.worklist.holds(session.recording.path):
                self._window.step_record(1)

    def _open_first_match(self) -> None:
        if self.worklist.shown:
            self._window.open_path(self.worklist.shown[0].path)
        if self._window.is_open:
            self._window.workspace.take_focus()

    def reviewers(self) -> list[str]:
        """The names of the open record's reviews that someone has worked on."""
        recording = self._window.session.recording
        if (reviews := self.worklist.reviews_of(recording.path)) is None:
            reviews = sources.reviews_of(recording)
        return [n for o, n in sources.review_names(reviews).items() if reviews[o].status != NEW]

    def starting_points(self) -> list[str]:
        """The annotation sets of the open record, and the folder's reviewers."""
        people = reviewer_names(self.worklist.records)
        return [*self.recording_to_reopen().annotations, *people]

    def work_on(self, review_of: str) -> None:
        """From now on open the reviews of this name in this folder; one's own if it is empty."""
        self.assignment = replace(self.assignment, review_of=review_of)
        self._window.reopen()

    def change_reviewer(self) -> None:
        """After the reviewer's name has changed, which may mean another review."""
        session, person = self._window.session, self._window.preferences.reviewer
        if self.project or session.review.owner or self.reviewers():
            self.work_on("")
        else:
            session.review.reviewer = person
            self.assignment = replace(self.assignment, person=person)

    def _show_place(self, place: Place) -> None:
        """A record that no one has worked on starts from the audited set, ready to correct."""
        window = self._window
        window.open_path(place.path)
        if not window.is_open or window.session.recording.path.absolute() != place.path:
            return
        session = window.session
        comparing = session.shared(Comparing)
        if session.review.state.status == NEW and not session.marks.has_imported_beats:
            window.document.start_from(place.set_name)
        if not comparing.adjudicating and comparing.chosen != [place.set_name, AUTOMATIC]:
            comparing.choose([place.set_name, AUTOMATIC])
        self._focus_on_trace()
        session.view.centre_on(place.sample)
        # Later, since the next place may close this record while its edit is still returning.
        session.go_to(
            place.sample, advance=lambda: QTimer.singleShot(0, self, lambda: self.step_audit(1))
        )
        opinions = f"{place.set_name} has {place.annotated}, the analysis {place.found}"
        session.said.emit(f"{place.what}: {opinions}. Correct it, or Space to go on")

    def step_audit(self, step: int) -> None:
        """Go to the audit's next or previous place."""
        if not self.worklist.audit.step(step):
            self._window.status.say("There is no further place in the audit")
