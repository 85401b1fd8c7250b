"""Lets any table in the window be copied, or saved as CSV."""

import re
from pathlib import Path

from PySide6.QtCore import QCoreApplication, Qt
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence, QStatusTipEvent
from PySide6.QtWidgets import QFileDialog, QMessageBox, QTableView

from cardiomark.app.formats.text.csv_cells import cell, open_table
from cardiomark.app.ui.formatting import ABSENT, counted

_SHOWN_NUMBER = re.compile(r"[+−-]?(\d{1,3}(,\d{3})+|\d+)(\.\d+)?", re.ASCII)


def offer_export(table: QTableView) -> None:
    """Add "Copy" and "Save as CSV" to a table's right-click menu and keys."""
    table.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
    for text, key, command in (
        ("Copy the table", QKeySequence.StandardKey.Copy, _copy),
        ("Save the table as CSV…", QKeySequence.StandardKey.Save, _save),
    ):
        action = QAction(text, table)
        action.setShortcut(QKeySequence(key))
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        action.triggered.connect(lambda _=False, command=command: command(table))
        table.addAction(action)


def _lines(table: QTableView, separator: str) -> list[str]:
    """The headings and every row, on screen or not, without the hidden rows and columns."""
    model, across, down = table.model(), Qt.Orientation.Horizontal, Qt.Orientation.Vertical
    columns = [c for c in range(model.columnCount()) if not table.isColumnHidden(c)]
    rows = [r for r in range(model.rowCount()) if not table.isRowHidden(r)]
    shown, first = Qt.ItemDataRole.DisplayRole, int(table.verticalHeader().isHidden())
    texts = [["", *(model.headerData(c, across, shown) for c in columns)]]
    for r in rows:
        texts.append(
            [model.headerData(r, down, shown), *(model.index(r, c).data() for c in columns)]
        )
    return [separator.join(map(_as_cell, line[first:])) for line in texts]


def _as_cell(shown: object) -> str:
    """Numbers lose the window's typography, so that a spreadsheet reads them as numbers."""
    text = "" if shown is None or shown == ABSENT else str(shown)
    if _SHOWN_NUMBER.fullmatch(text):
        return text.replace("−", "-").replace(",", "").lstrip("+")
    return cell(text)


def _say(table: QTableView, text: str) -> None:
    QCoreApplication.sendEvent(table.window(), QStatusTipEvent(text))


def _copy(table: QTableView) -> None:
    lines = _lines(table, "\t")
    QGuiApplication.clipboard().setText("\n".join(lines) + "\n")
    _say(table, f"Copied {counted(len(lines) - 1, 'row')}")


def _save(table: QTableView) -> None:
    lines = _lines(table, ",")
    dialog = QFileDialog(table, "Save the table", str(Path.home() / "table.csv"), "CSV (*.csv)")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix("csv")
    chosen = dialog.selectedFiles() if dialog.exec() else []
    dialog.deleteLater()
    if not chosen:
        return
    path = Path(chosen[0])
    try:
        with open_table(path) as file:
            file.writelines(f"{line}\r\n" for line in lines)
    except OSError as error:
        box = QMessageBox(QMessageBox.Icon.Warning, "Cardiomark", "", parent=table)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"{path} could not be written: {error.strerror or error}.")
        box.exec()
    else:
        _say(table, f"Saved {counted(len(lines) - 1, 'row')} to {path}")
