"""The findings view, the beats to check, and the limits."""

from collections.abc import Callable

from cardiomark.app.ui.actions.model import Action, MenuEntries, Run, on_panel, with_dialog
from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.dialogs.limits import choose_limits
from cardiomark.app.ui.panels.findings.model import BEATS_TO_CHECK, KEY_STRIPS, FindingsModel

_VIEW = ("Findings", "Strips")


def _is_shown(window: BaseWindow) -> bool:
    return all(map(window.workspace.is_shown, _VIEW))


def _toggle_view(window: BaseWindow) -> None:
    wanted = not _is_shown(window)
    for name in _VIEW:
        if window.workspace.is_shown(name) != wanted:
            window.workspace.toggle_panel(name)


def _in_gallery(choose: Callable[[FindingsModel], None]) -> Run:
    def run(window: BaseWindow) -> None:
        window.workspace.open_panel("Strips")
        model = window.session.shared(FindingsModel)
        model.refresh_now()
        choose(model)

    return run


MENUS: MenuEntries = {
    "Go": [
        Action("key strips", KEY_STRIPS, "Shift+Y", _in_gallery(lambda m: m.choose(KEY_STRIPS))),
        Action("beat page", BEATS_TO_CHECK, "Y", _in_gallery(lambda m: m.choose(BEATS_TO_CHECK))),
        Action("kind -1", "Previous kind of finding", "Shift+H", _in_gallery(lambda m: m.step(-1))),
        Action("kind 1", "Next kind of finding", "H", _in_gallery(lambda m: m.step(1))),
    ],
    "Analysis": [
        Action("limits", "Limits for pauses and rates…", "Ctrl+J", with_dialog(choose_limits)),
        Action("confirm all", "Confirm all of this kind", (), on_panel("Strips", "confirm_all")),
    ],
    "Panels": [Action("findings view", "Findings and strips", "Ctrl+F", _toggle_view, _is_shown)],
}
