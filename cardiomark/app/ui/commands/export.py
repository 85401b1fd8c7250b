"""Exports and the report, written in the background from the review as it stands."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.export.review import (
    export_paths,
    export_review,
    safe_name,
    unique_names,
)
from cardiomark.app.formats.saved_review import load_review, open_as_reviewed
from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.dialogs.export import ExportChoice, ask_export
from cardiomark.app.ui.dialogs.progress import Progress, ProgressDialog
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.notices import Notices
from cardiomark.app.ui.preferences import Preferences
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.view import LONG

_PDF, _WITH_DISCLOSURE = "PDF (*.pdf)", "PDF with full disclosure (*.pdf)"


def export_open_record(session: Session, parent: QWidget, notices: Notices) -> None:
    """Ask for a folder and formats, and export the review as it stands."""
    session.flushing.emit()
    recording = session.recording
    unfinished = not session.review.state.coverage.complete
    choice = _choose(parent, session.preferences, [safe_name(recording.name)], unfinished)
    if choice is None:
        return
    state = session.review.state

    def work(progress: Progress) -> list[str]:
        result = export_review(recording, state, on_progress=progress, **choice.arguments)
        return [
            f"Exported {counted(len(result.paths), 'file')} to {choice.folder}.",
            *result.notices,
        ]

    ProgressDialog(parent, notices, "Exporting…").run(work)


def export_records(
    paths: list[Path], preferences: Preferences, parent: QWidget, notices: Notices
) -> None:
    """Export the saved reviews of several recordings. One that fails does not stop the rest."""
    names = unique_names([path.stem for path in paths])
    if not paths:
        notices.post("export", "No record in the worklist is marked as done yet.")
    if not paths or (choice := _choose(parent, preferences, names, False)) is None:
        return

    def work(progress: Progress) -> list[str]:
        remarks, failed = [], 0
        for place, (path, name) in enumerate(zip(paths, names, strict=True)):

            def of_all(share: float, place: int = place) -> None:
                progress((place + share) / len(paths))

            try:
                remarks += _export_saved(path, name, choice, of_all)
            except CardiomarkError as error:
                remarks.insert(0, f"Not exported: {error}.")
                failed += 1
        count = f"{len(paths) - failed} of {counted(len(paths), 'record')}"
        return [f"Exported {count} to {choice.folder}.", *remarks]

    ProgressDialog(parent, notices, "Exporting…").run(work)


def _export_saved(path: Path, name: str, choice: ExportChoice, progress: Progress) -> list[str]:
    recording = open_as_reviewed(path, ReadOptions())
    if (review := load_review(recording)) is None:
        raise CardiomarkError(f"the review of {path} is gone")
    state = review.state
    return list(
        export_review(recording, state, name=name, on_progress=progress, **choice.arguments).notices
    )


def _choose(
    parent: QWidget, preferences: Preferences, names: list[str], unfinished: bool
) -> ExportChoice | None:
    if (choice := ask_export(parent, preferences, unfinished)) is None:
        return None
    paths = [path for name in names for path in export_paths(choice.folder, name, choice.formats)]
    if existing := [path.name for path in paths if path.exists()]:
        listed = ", ".join([*existing[:6], "…"] if len(existing) > 6 else existing)
        question = f"{choice.folder} already holds {listed}."
        if prompts.ask_which(parent, question, ["Replace"]) is None:
            return None
        choice.overwrite = True
    return choice


def write_report(session: Session, parent: QWidget, notices: Notices) -> None:
    """Ask for a file name, and write the PDF there."""
    session.flushing.emit()
    recording, preferences = session.recording, session.preferences
    suggested = Path(preferences.export_folder or Path.home()) / f"{safe_name(recording.name)}.pdf"
    dialog = QFileDialog(parent, "Save the report", str(suggested), _PDF)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix("pdf")
    if session.view.kind == LONG:
        dialog.setNameFilters([_PDF, _WITH_DISCLOSURE])
    if not dialog.exec():
        return
    full_disclosure = dialog.selectedNameFilter() == _WITH_DISCLOSURE
    path, state = Path(dialog.selectedFiles()[0]), session.review.state

    def work(progress: Progress) -> list[str]:
        from cardiomark.app.report import document

        # The dialog has already asked about replacing a file.
        document.write_report(
            recording,
            state,
            path,
            overwrite=True,
            anonymous=preferences.anonymous,
            full_disclosure=full_disclosure,
        )
        return [
            f"Wrote {path}"
            + (", without the patient's identity." if preferences.anonymous else ".")
        ]

    ProgressDialog(parent, notices, "Writing the report…", cancellable=False).run(work)
