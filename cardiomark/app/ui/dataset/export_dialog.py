"""Asks where and how to export a folder as a dataset."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QFileDialog, QLineEdit, QWidget

from cardiomark.app.datasets.publication import DatasetOptions
from cardiomark.app.ui.dialogs.prompts import Form
from cardiomark.app.ui.widgets import button, configured, label, row

_EXPLANATION = (
    "Each reviewed record is written with its final marks and each reviewer's own, with RECORDS, "
    "ANNOTATORS, checksums and one table. The folder must be new or empty."
)


def ask_dataset_export(
    parent: QWidget, source: Path, anonymous: bool
) -> tuple[Path, DatasetOptions] | None:
    """None if the person cancels."""
    folder = configured(QLineEdit(f"{source}-dataset"), minimumWidth=340)
    formats = {
        name: configured(QCheckBox(f"&{name.upper()}"), checked=True)
        for name in DatasetOptions.formats
    }
    done_only = QCheckBox("&Only the records that are done")
    unnamed = configured(QCheckBox("&Leave out the patient's identity"), checked=anonymous)

    def browse() -> None:
        folder.setText(QFileDialog.getExistingDirectory(form, "Export to") or folder.text())

    place = row(label("Folder"), folder, button("Browse…", browse))
    parts = label(_EXPLANATION, "muted", wrap=True), place, row(*formats.values(), None)
    with Form(parent, "Export the dataset", *parts, done_only, unnamed, verb="Export") as form:
        folder.textChanged.connect(lambda text: form.confirm.setEnabled(bool(text.strip())))
        if not form.exec():
            return None
        chosen = [name for name, box in formats.items() if box.isChecked()]
        options = DatasetOptions(chosen, unnamed.isChecked(), done_only.isChecked())
        return Path(folder.text().strip()).expanduser(), options
