"""Short questions."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QLineEdit,
    QMessageBox,
    QWidget,
)

from cardiomark.app.ui.widgets import Part, column, configured, label, literal


class Form(QDialog):
    """A dialog with its own OK and Cancel. Use it in `with`, which frees it afterwards."""

    def __init__(self, parent: QWidget, title: str, *parts: Part, verb: str = "OK") -> None:
        super().__init__(parent)
        configured(self, windowTitle=title, minimumWidth=380)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.confirm = buttons.button(kinds.Ok)
        self.confirm.setText(verb)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(*parts, buttons, margin=14, spacing=10))

    def __enter__(self) -> "Form":
        return self

    def __exit__(self, *raised: object) -> None:
        self.deleteLater()


def ask_text(parent: QWidget, question: str, text: str = "") -> str | None:
    """A line of text, without spaces at its ends; None if cancelled."""
    field = QLineEdit(text)
    field.selectAll()
    with Form(parent, "Cardiomark", label(question, wrap=True), field) as form:
        return field.text().strip() if form.exec() else None


def ask_note(parent: QWidget, text: str = "", strip: bool = False) -> tuple[str, bool] | None:
    """A note's text and whether its strip goes in the report; None if cancelled or empty."""
    field, printed = (
        QLineEdit(text),
        configured(QCheckBox("&Print this strip in the report"), checked=strip),
    )
    with Form(parent, "Note", field, printed) as form:
        if form.exec() and (field.text().strip() or printed.isChecked()):
            return field.text(), printed.isChecked()
    return None


def ask_which(parent: QWidget, question: str, answers: Sequence[str]) -> str | None:
    """The answer that was clicked; None for Cancel, which is also what Enter does."""
    box = configured(
        QMessageBox(parent), windowTitle="Cardiomark", textFormat=Qt.TextFormat.PlainText
    )
    box.setText(question)
    role = QMessageBox.ButtonRole.AcceptRole
    buttons = [box.addButton(literal(answer), role) for answer in answers]
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.exec()
    box.deleteLater()
    return next(
        (a for a, b in zip(answers, buttons, strict=True) if b is box.clickedButton()), None
    )
