"""The window without its menus: one open recording at a time, and the worklist."""

import sys
from pathlib import Path

from PySide6.QtCore import QByteArray, QPoint, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QFileDialog, QMainWindow, QSplitter, QStackedWidget, QWidget

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.memory import collect_and_return
from cardiomark.app.recording.model import ReadOptions, Recording
from cardiomark.app.ui.commands import display, export
from cardiomark.app.ui.commands import open_recording as opening
from cardiomark.app.ui.dataset.controller import Dataset
from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.document import Document
from cardiomark.app.ui.notices import Notices
from cardiomark.app.ui.preferences import load_preferences
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.status import StatusBar
from cardiomark.app.ui.theme import apply_theme
from cardiomark.app.ui.welcome import Welcome, application_icon
from cardiomark.app.ui.widgets import column, configured
from cardiomark.app.ui.workspace import Workspace

_WORKLIST_PX = 250
_FIRST_SIZE = QSize(1440, 860)
_NO_OPTIONS = ReadOptions()
_BEATS_WORTH_FREEING = 50_000
_WORKERS_STOP_MS = 300


class BaseWindow(QMainWindow):
    """All that an action may use. It reaches the menus only through these signals."""

    state_changed = Signal()
    """An action may have become enabled, disabled, checked or unchecked."""
    view_changed = Signal()
    lists_changed = Signal()
    """A menu that depends on the recording or the folder must be rebuilt."""
    action_wanted = Signal(str)
    context_menu_wanted = Signal(QPoint)
    help_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        configured(self, windowTitle="Cardiomark", acceptDrops=True)
        self.preferences, problem = load_preferences()
        apply_theme(self.preferences.theme)
        self._document: Document | None = None
        self.notices, self.status, self.dataset = Notices(), StatusBar(), Dataset(self)
        self.worklist = self.dataset.worklist
        self.welcome = Welcome(self.action_wanted.emit)
        self.top = column(spacing=0)
        """Holds the toolbar."""
        self.bars = column(self.dataset.bar, spacing=0)
        """Holds one-line bars just above the workspace."""
        self._centre = QStackedWidget()
        self._lay_out()
        self.status.toggle.clicked.connect(lambda: self.action_wanted.emit("pause"))
        self.worklist.chosen.connect(self.open_path)
        self.worklist.export_wanted.connect(self.export_finished)
        if problem:
            self.notices.post("warning", problem)

    def _lay_out(self) -> None:
        self._centre.addWidget(self.welcome)
        right, sizes = QWidget(), self.preferences.panel_sizes
        right.setLayout(column(self.bars, (self._centre, 1), spacing=0))
        splitter = QSplitter(handleWidth=1, childrenCollapsible=False)
        splitter.addWidget(self.worklist)
        splitter.addWidget(right)
        splitter.setStretchFactor(1, 1)
        splitter.setSizes([sizes.get("Worklist", _WORKLIST_PX), 900])
        splitter.splitterMoved.connect(lambda width, _: sizes.update(Worklist=width))
        self.worklist.hide()
        whole = QWidget()
        # Notices come and go at the bottom, so that they do not move what is being clicked.
        whole.setLayout(column(self.top, (splitter, 1), self.notices, spacing=0))
        self.setCentralWidget(whole)
        self.setStatusBar(self.status)
        self.setWindowIcon(application_icon())
        saved = QByteArray.fromBase64(self.preferences.geometry.encode("ascii", "ignore"))
        if not self.restoreGeometry(saved):
            self.resize(fitting := self.screen().availableSize().boundedTo(_FIRST_SIZE))
            if fitting != _FIRST_SIZE:
                self.setWindowState(Qt.WindowState.WindowMaximized)

    @property
    def is_open(self) -> bool:
        """Whether there is a `document`, `session` and `workspace`."""
        return self._document is not None

    @property
    def document(self) -> Document:
        """The open recording, with its analysis and saving."""
        assert self._document is not None, "no recording is open"
        return self._document

    @property
    def session(self) -> Session:
        """The open recording's review, view and selection."""
        return self.document.session

    @property
    def workspace(self) -> Workspace:
        """The open recording's trace and panels."""
        return self.document.workspace

    def choose_file(self) -> None:
        """Ask for a recording, and open it."""
        name, _ = QFileDialog.getOpenFileName(self, "Open a recording", self._last_folder())
        if name:
            self.open_path(Path(name))

    def choose_folder(self) -> None:
        """Ask for a folder, and open it as a worklist."""
        if name := QFileDialog.getExistingDirectory(self, "Open a folder", self._last_folder()):
            self.open_path(Path(name))

    def _last_folder(self) -> str:
        return str(Path(self.preferences.recent[0]).parent) if self.preferences.recent else ""

    def open_path(self, path: Path, options: ReadOptions = _NO_OPTIONS) -> None:
        """If it cannot be opened, the recording that is open stays."""
        try:
            if path.is_dir():
                self._open_folder(path)
            elif (recording := opening.read_recording(self, path, options)) is not None:
                self.open_recording(recording)
        except (CardiomarkError, OSError) as error:
            self.notices.post("failure", f"Could not open it: {error}", urgent=True)

    def open_demo(self, name: str) -> None:
        """Open the demo "12-lead" or "ambulatory"."""
        try:
            self.open_recording(opening.read_demo(name))
        except CardiomarkError as error:
            self.notices.post("failure", f"Could not open the demo: {error}", urgent=True)

    def _open_folder(self, folder: Path) -> None:
        first = self.dataset.show_folder(folder)
        self.show_worklist(True)
        self.open_path(first)
        self.preferences.remember(folder)

    def open_recording(self, recording: Recording) -> None:
        """Show a recording with its review. If that fails, a notice says why."""
        try:
            self._open(recording)
        except (CardiomarkError, OSError) as error:
            self.notices.post("failure", f"Could not open it: {error}", urgent=True)

    def _open(self, recording: Recording) -> None:
        if self.is_open:
            same = self.session.recording.path.absolute() == recording.path.absolute()
            if same and self.session.recording.options == recording.options:
                self._follow_review()
                return
            if not self.document.may_close():
                return
            if same:
                self._close_document()
        self.worklist.pause()
        if (review := opening.review_of(self, recording, self.dataset.open_review)) is None:
            return
        self._close_document()
        self._document = Document(review, self.preferences, self.notices, self.status)
        self._show_document()
        self.session.settled.connect(self._follow_review)
        self.session.changed.connect(self.state_changed)
        self.session.status_changed.connect(self.status.say)
        self.session.view.changed.connect(self.view_changed)
        self.document.reopen_wanted.connect(self.reopen, Qt.ConnectionType.QueuedConnection)
        self.session.menu_wanted.connect(self.context_menu_wanted)
        self.session.action_wanted.connect(self.action_wanted)
        if recording.files and not self.worklist.holds(recording.path):
            self.preferences.remember(recording.path)
        self.worklist.offer_sources(list(recording.annotations))
        self.setWindowTitle(f"{recording.name.replace('[*]', '')} – Cardiomark")
        self.dataset.attach()
        self.document.begin(self.worklist.start_from if self.worklist.holds(recording.path) else "")
        self.dataset.offer_own_review()

    def reopen(self) -> None:
        """Close the recording and open it again, as when another review of it is wanted."""
        if self.is_open and self.document.may_close():
            recording, start = self.dataset.recording_to_reopen(), self.session.view.start
            self._close_document()
            self.open_recording(recording)
            if self.is_open:
                self.session.view.scroll_to(start)

    def _show_document(self) -> None:
        workspace = self.workspace
        self._centre.setCurrentIndex(self._centre.addWidget(workspace))
        workspace.switched.connect(self.state_changed)
        workspace.take_focus()
        self.lists_changed.emit()
        self.state_changed.emit()

    def _follow_review(self) -> None:
        self.worklist.follow(self.session.review)

    def _close_document(self) -> None:
        if self._document is not None:
            display.remember(self.session)
            self._follow_review()
            self.worklist.pause()
            if len(self.session.marks.beats) > _BEATS_WORTH_FREEING:
                QTimer.singleShot(_WORKERS_STOP_MS, self, collect_and_return)
            self._document.close()
            self._document = None
            self.dataset.bar.hide()
            self._centre.setCurrentWidget(self.welcome)
            self.lists_changed.emit()
            self.state_changed.emit()
        self.notices.withdraw("failure")

    def step_record(self, step: int) -> None:
        """Open the next record of the worklist, or with -1 the previous."""
        if (path := self.worklist.neighbour(step)) is None:
            self.status.say("There is no further record in the worklist")
        else:
            self.open_path(path)

    def export_finished(self) -> None:
        """Export every record of the worklist that is marked as done."""
        if self.worklist.exports_dataset:
            self.action_wanted.emit("export dataset")
            return
        if self.is_open:
            if not self.document.may_close():  # the export reads the saved files
                return
            self._follow_review()
        export.export_records(self.worklist.finished, self.preferences, self, self.notices)

    @property
    def worklist_shown(self) -> bool:
        """Whether the worklist is beside the workspace."""
        return not self.worklist.isHidden()

    def show_worklist(self, shown: bool) -> None:
        """Show or hide the worklist."""
        self.worklist.setVisible(shown)
        self.state_changed.emit()

    def toggle_worklist(self) -> None:
        """Show the worklist if it is hidden, and hide it otherwise."""
        self.show_worklist(not self.worklist_shown)

    def toggle_theme(self) -> None:
        """Switch between the light and the dark theme."""
        self.preferences.dark = not self.preferences.dark
        apply_theme(self.preferences.theme)
        if self.is_open:  # plots take their colours when they are made
            self.document.drop_widgets()
            self.document.build_widgets()
            self._show_document()

    def ask_reviewer(self) -> None:
        """The name is saved at once, so that a crash cannot credit later edits to the login."""
        question = "The name that the history and the report give for your edits"
        if name := prompts.ask_text(self, question, self.preferences.reviewer):
            self.preferences.reviewer = name
            self.save_preferences()
            if self.is_open:
                self.dataset.change_reviewer()
            self.status.say(f"Edits are now credited to {name}")

    def save_preferences(self) -> None:
        """Write the preferences, with a notice if that fails."""
        try:
            self.preferences.save()
        except OSError as error:
            problem = f"The preferences were not saved: {error.strerror}."
            self.notices.post("preferences", problem, urgent=True)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        """Take local files only."""
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        """Open the first file or folder that was dropped."""
        paths = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
            self.open_path(Path(paths[0]))

    def closeEvent(self, event: QCloseEvent) -> None:
        """Stay open if there are unsaved edits that the user wants to keep."""
        if self.is_open and not self.document.may_close():
            event.ignore()
            return
        self._close_document()
        self.worklist.pause()
        self.preferences.geometry = bytes(self.saveGeometry().toBase64().data()).decode()
        try:
            self.preferences.save()
        except OSError as error:
            print(f"cardiomark: preferences were not saved: {error.strerror}", file=sys.stderr)
