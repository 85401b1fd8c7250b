"""Opening, finishing and exporting recordings."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtGui import QKeySequence

from cardiomark.app.review.review import Review
from cardiomark.app.ui.actions.model import Action, DynamicMenu, MenuEntries, Run
from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.commands import export
from cardiomark.app.ui.dialogs.import_preview import ask_how_to_read


def _recent(window: BaseWindow) -> list[Action]:
    return [
        Action(name, name, (), partial(BaseWindow.open_path, path=Path(name)), always=True)
        for name in window.preferences.recent
    ]


def _demo(name: str, text: str) -> Action:
    return Action(name, f"Demo: {text}", (), lambda w: w.open_demo(name), always=True)


def _change_import_settings(window: BaseWindow) -> None:
    if (recording := ask_how_to_read(window, window.session.recording)) is not None:
        window.open_recording(recording)


def _is_done(window: BaseWindow) -> bool:
    return window.session.review.state.finished


def _toggle_done(window: BaseWindow) -> None:
    window.session.flushing.emit()  # a conclusion being typed belongs before the sign-off
    window.session.perform(Review.set_finished, not _is_done(window))


def _writing(command: Callable[..., Any]) -> Run:
    return lambda window: command(window.session, window, window.notices)


MENUS: MenuEntries = {
    "File": [
        Action("open", "Open…", QKeySequence.StandardKey.Open, BaseWindow.choose_file, always=True),
        Action("folder", "Open folder…", "Ctrl+Shift+O", BaseWindow.choose_folder, always=True),
        DynamicMenu("Recent", _recent, "No recent files", always=True),
        _demo("12-lead", "12-lead ECG"),
        _demo("ambulatory", "synthetic Holter"),
        Action(
            "import settings",
            "Import settings…",
            (),
            _change_import_settings,
            enabled=lambda w: w.session.recording.files,
        ),
        None,
        Action("next record", "Next record", "Ctrl+PgDown", lambda w: w.step_record(1)),
        Action("previous record", "Previous record", "Ctrl+PgUp", lambda w: w.step_record(-1)),
        Action("done", "The review is done", "Ctrl+D", _toggle_done, _is_done),
        None,
        Action("export", "Export…", "Ctrl+E", _writing(export.export_open_record)),
        Action(
            "export all", "Export finished records…", "Ctrl+Shift+E", BaseWindow.export_finished
        ),
        Action("report", "Report…", "Ctrl+P", _writing(export.write_report)),
    ]
}
