"""Moving through the recording."""

from cardiomark.app.ui.actions.model import Action, MenuEntries, back_and_forth, with_dialog
from cardiomark.app.ui.commands import display, navigation, queue

_STEP, _WAY = ("Previous", "Next"), ("back", "forward")

MENUS: MenuEntries = {
    "Go": [
        *back_and_forth("beat", "{} beat", _STEP, ("Left", "Right"), navigation.step_beat),
        *back_and_forth(
            "extend",
            "Extend the selection {}",
            _WAY,
            ("Shift+Left", "Shift+Right"),
            navigation.extend_selection,
        ),
        *back_and_forth(
            "lead", "Lead {}", ("above", "below"), ("Up", "Down"), navigation.step_lead
        ),
        *back_and_forth(
            "point", "{} onset, peak or offset", _STEP, (",", "."), navigation.step_point
        ),
        *back_and_forth(
            "cursor", "Cursor {}", _WAY, ("Ctrl+Left", "Ctrl+Right"), navigation.move_cursor
        ),
        None,
        *back_and_forth("page", "{} page", _STEP, ("PgUp", "PgDown"), navigation.turn_page),
        Action("start", "Start", "Home", lambda w: w.session.view.scroll_to(0)),
        Action("end", "End", "End", lambda w: w.session.view.scroll_to(w.session.recording.length)),
        Action("time", "Go to time…", "G", with_dialog(display.go_to_time)),
        None,
        *back_and_forth("doubt", "{} doubtful place", _STEP, ("[", "]"), queue.step_doubt),
    ]
}
