"""Asks where, and in which formats, to export."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QCheckBox, QFileDialog, QLineEdit, QWidget

from cardiomark.app.ui.dialogs.prompts import Form
from cardiomark.app.ui.preferences import Preferences
from cardiomark.app.ui.widgets import button, column, configured, label, row

_FORMAT_NAMES = {
    "wfdb": "&WFDB: signal and annotation files",
    "hdf5": "&HDF5: everything in one file",
    "edf": "&EDF+: signal and annotations in one file",
    "csv": "&CSV: tables of beats, waves and episodes",
}


@dataclass
class ExportChoice:
    """What the user chose in the export dialog."""

    folder: Path
    formats: list[str]
    anonymous: bool
    overwrite: bool = False

    @property
    def arguments(self) -> dict[str, Any]:
        """As keywords for `export_review`."""
        return asdict(self)


def ask_export(parent: QWidget, preferences: Preferences, unfinished: bool) -> ExportChoice | None:
    """None if cancelled. With `unfinished`, it warns that marks are missing."""
    folder = QLineEdit(preferences.export_folder or str(Path.home() / "Cardiomark exports"))
    folder.setMinimumWidth(320)
    formats = {
        name: configured(
            QCheckBox(text), checked=name in preferences.export_formats, objectName=name
        )
        for name, text in _FORMAT_NAMES.items()
    }
    anonymous = configured(
        QCheckBox("&Leave out the patient's identity"), checked=preferences.anonymous
    )

    def browse() -> None:
        if chosen := QFileDialog.getExistingDirectory(form, "Export to", folder.text()):
            folder.setText(chosen)

    def chosen_formats() -> list[str]:
        return [name for name, box in formats.items() if box.isChecked()]

    def check() -> None:
        form.confirm.setEnabled(bool(chosen_formats() and folder.text().strip()))

    parts = [row(label("Folder"), folder, button("Browse…", browse)), column(*formats.values())]
    if unfinished:
        parts.append(column(label("The analysis is not finished, so marks are missing.", "alarm")))
    with Form(parent, "Export", *parts, anonymous, verb="Export") as form:
        for signal in (folder.textChanged, *(box.toggled for box in formats.values())):
            signal.connect(check)
        check()
        if not form.exec():
            return None
        choice = ExportChoice(
            Path(folder.text().strip()).expanduser(), chosen_formats(), anonymous.isChecked()
        )
    preferences.export_folder, preferences.export_formats = str(choice.folder), choice.formats
    preferences.anonymous = choice.anonymous
    return choice
