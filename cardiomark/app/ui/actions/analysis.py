"""Running the analysis, and grouping beats into templates."""

from cardiomark.app.ui.actions.model import Action, DynamicMenu, MenuEntries, on_panel
from cardiomark.app.ui.base_window import BaseWindow


def _start_from(name: str) -> Action:
    return Action(f"start from {name}", name, (), lambda w: w.document.start_from(name))


def _annotation_sets(window: BaseWindow) -> list[Action]:
    names = () if window.session.blind else window.session.recording.annotations
    return [_start_from(name) for name in names]


def _compare_hurst(window: BaseWindow) -> None:
    from cardiomark.app.ui.dialogs.hurst import HurstDialog  # rarely wanted, so loaded late

    on_disk = window.is_open and window.session.recording.files
    folder = window.session.recording.path.parent if on_disk else None
    dialog = HurstDialog(window, folder, window.preferences.theme)
    dialog.exec()
    dialog.deleteLater()


MENUS: MenuEntries = {
    "Analysis": [
        Action(
            "analyse",
            "Analyse again…",
            "Ctrl+R",
            lambda w: w.document.choose_analysis(),
            enabled=lambda w: not w.session.blind,
        ),
        Action(
            "pause",
            "Cancel or continue the analysis",
            "Ctrl+.",
            lambda w: w.document.toggle_analysis(),
        ),
        DynamicMenu(
            "Start from existing annotations", _annotation_sets, "None came with this recording"
        ),
        None,
        Action("merge", "Merge the selected templates", "Ctrl+M", on_panel("Templates", "merge")),
        Action("split", "Split the selected template", "Ctrl+K", on_panel("Templates", "split")),
        None,
        Action("hurst", "Hurst exponent by group…", (), _compare_hurst, always=True),
    ]
}
