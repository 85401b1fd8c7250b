"""The one table of actions. Menus, toolbar, keys and help are all made from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QKeySequence

from cardiomark.algorithms.waves import KIND_NAMES
from cardiomark.app.review.review import Review
from cardiomark.app.review.symbols import BEAT_NAMES
from cardiomark.app.ui.commands import display, editing, navigation, queue
from cardiomark.app.ui.commands import export as exporting
from cardiomark.app.ui.panels.drawer import PANELS
from cardiomark.app.ui.view import GAINS_MM_MV, LAYOUTS, SPEEDS_MM_S

if TYPE_CHECKING:
    from cardiomark.app.ui.window import MainWindow

Key = str | QKeySequence.StandardKey
Run = Callable[["MainWindow"], Any]
_Standard = QKeySequence.StandardKey


@dataclass(frozen=True)
class Action:
    name: str
    text: str
    keys: Key | tuple[Key, ...]
    run: Run
    checked: Run | None = None
    always: bool = False
    """It works with no recording open."""


Entry = Action | tuple[str, list["Entry"]] | None
"""An action, a submenu, or a separator."""


def _do(command: Callable[..., Any], *args: Any, **options: Any) -> Run:
    return lambda window: command(window.session, *args, **options)


def _ask(command: Callable[..., Any]) -> Run:
    return lambda window: command(window.session, window)


def _file() -> list[Entry]:
    def export(command: Callable[..., Any]) -> Run:
        return lambda w: command(w.session, w, w.notices)

    def set_done(w: "MainWindow") -> None:
        w.session.perform(Review.set_finished, not w.session.review.state.finished)

    return [
        Action("open", "Open…", _Standard.Open, lambda w: w.choose_file(), always=True),
        Action("folder", "Open folder…", "Ctrl+Shift+O", lambda w: w.choose_folder(), always=True),
        ("Recent", []),
        Action("12-lead", "Demo: 12-lead ECG", (), lambda w: w.open_demo("12-lead"), always=True),
        Action(
            "ambulatory",
            "Demo: synthetic Holter",
            (),
            lambda w: w.open_demo("ambulatory"),
            always=True,
        ),
        None,
        Action("next record", "Next record", "Ctrl+PgDown", lambda w: w.step_record(1)),
        Action("previous record", "Previous record", "Ctrl+PgUp", lambda w: w.step_record(-1)),
        Action(
            "done",
            "The review is done",
            "Ctrl+D",
            set_done,
            lambda w: w.session.review.state.finished,
        ),
        None,
        Action("export", "Export…", "Ctrl+E", export(exporting.export_open_record)),
        Action(
            "export all", "Export finished records…", "Ctrl+Shift+E", lambda w: w.export_finished()
        ),
        Action("report", "Report…", "Ctrl+P", export(exporting.write_report)),
        None,
        Action("reviewer", "Reviewer's name…", (), lambda w: w.ask_reviewer(), always=True),
        Action("quit", "Quit", "Ctrl+Q", lambda w: w.close(), always=True),
    ]


def _label_key(symbol: str) -> tuple[str, ...]:
    if symbol == "?":
        return ()
    return (f"Shift+{symbol.upper()}" if symbol.islower() else symbol,)


def _waves() -> Iterator[Entry]:
    for kind, key in enumerate("PXT"):
        text = f"Add a {KIND_NAMES[kind]} wave at the cursor"
        yield Action(f"add {kind}", text, key, _do(editing.add_wave, kind))
        every = _do(editing.add_wave, kind, all_leads=True)
        yield Action(f"add {kind} all", f"{text}, in all leads", f"Shift+{key}", every)


def _edit() -> list[Entry]:
    def add_beat(w: "MainWindow") -> None:
        if (sample := editing.cursor_of(w.session)) is not None:
            w.workspace.canvas.pointer.add_beat(sample, w.session.selection.series)

    labels: list[Entry] = [
        Action(f"label {s}", f"{s}   {name}", _label_key(s), _do(editing.relabel, s))
        for s, name in BEAT_NAMES.items()
    ]
    moves: list[Entry] = [
        Action(
            f"nudge {step} {every}",
            f"Move {word}" + ", in all leads" * every,
            f"Alt+{'Shift+' * every}{key}",
            _do(editing.nudge, step, every),
        )
        for every in (False, True)
        for step, word, key in ((-1, "earlier", "Left"), (1, "later", "Right"))
    ]
    return [
        Action("undo", "Undo", _Standard.Undo, _do(editing.replay, False)),
        Action(
            "redo", "Redo", (_Standard.Redo, "Ctrl+Shift+Z", "Ctrl+Y"), _do(editing.replay, True)
        ),
        None,
        ("Label", labels),
        Action("accept", "Accept and go on", "Space", _do(editing.accept)),
        Action(
            "accept page", "Accept the page and turn it", "Shift+Space", _do(editing.accept_page)
        ),
        Action("delete", "Delete", ("Del", "Backspace"), _do(editing.delete)),
        Action(
            "delete all", "Delete the wave in all leads", "Shift+Del", _do(editing.delete, True)
        ),
        ("Move the beat or point", moves),
        None,
        Action("add beat", "Add a beat at the cursor", ("I", "Ins"), add_beat),
        ("Add a wave", list(_waves())),
        Action("morphology", "Morphology label…", "M", _ask(editing.label_morphology)),
        Action("episode", "Mark or relabel an episode…", "U", _ask(editing.mark_episode)),
        Action("note", "Note or report strip…", "O", _ask(editing.write_note)),
        None,
        Action(
            "all", "Select the whole recording", _Standard.SelectAll, _do(navigation.select_all)
        ),
        Action("clear", "Clear the selection", "Esc", lambda w: w.workspace.clear_selection()),
    ]


def _pair(name: str, texts: str, keys: tuple[Key, Key], command: Callable) -> list[Entry]:
    """Two actions, backwards and forwards. `texts` has `{}` for the two words after a bar."""
    pattern, *words = texts.split("|")
    return [
        Action(f"{name} {step}", pattern.format(word), key, _do(command, step))
        for step, word, key in zip((-1, 1), words, keys, strict=True)
    ]


def _go() -> list[Entry]:
    def to_edge(share: int) -> Run:
        return lambda w: w.session.view.scroll_to(share * w.session.recording.length)

    return [
        *_pair("beat", "{} beat|Previous|Next", ("Left", "Right"), navigation.step_beat),
        *_pair(
            "extend",
            "Extend the selection {}|back|on",
            ("Shift+Left", "Shift+Right"),
            navigation.extend_selection,
        ),
        *_pair("lead", "Lead {}|above|below", ("Up", "Down"), navigation.step_lead),
        *_pair(
            "point", "{} onset, peak or offset|Previous|Next", (",", "."), navigation.step_point
        ),
        *_pair("cursor", "Cursor {}|back|on", ("Ctrl+Left", "Ctrl+Right"), navigation.move_cursor),
        None,
        *_pair("page", "{} page|Previous|Next", ("PgUp", "PgDown"), navigation.turn_page),
        Action("start", "Start", "Home", to_edge(0)),
        Action("end", "End", "End", to_edge(1)),
        Action("time", "Go to time…", "G", _ask(display.go_to_time)),
        None,
        *_pair("doubt", "{} doubtful place|Previous|Next", ("[", "]"), queue.step_doubt),
        *_pair(
            "disagreement",
            "{} disagreement|Previous|Next",
            ("Shift+D", "D"),
            queue.step_disagreement,
        ),
    ]


def _choice(field: str, value: Any, text: str, run: Run, keys: Key | tuple = ()) -> Action:
    return Action(
        f"{field} {value}", text, keys, run, lambda w: getattr(w.session.view, field) == value
    )


def _layer(layer: str, text: str, key: str) -> Action:
    run = _do(display.toggle_layer, layer)
    return Action(f"layer {layer}", text, key, run, lambda w: layer in w.session.view.layers)


def _filter(stage: str, value: float, text: str) -> Action:
    def checked(w: "MainWindow") -> bool:
        return getattr(w.session.view.display_filter, stage) == value

    return Action(f"{stage} {value}", text, (), _do(display.toggle_filter, stage, value), checked)


def _filters() -> list[Entry]:
    return [
        *(_filter("high_pass_hz", hz, f"High-pass {hz:g} Hz") for hz in (0.05, 0.5, 1.0)),
        None,
        *(_filter("low_pass_hz", hz, f"Low-pass {hz:g} Hz") for hz in (25.0, 40.0, 100.0, 150.0)),
        None,
        *(_filter("notch_hz", hz, f"Notch {hz:g} Hz") for hz in (50.0, 60.0)),
        None,
        _filter("savitzky_golay", True, "Savitzky–Golay"),
    ]


def _view() -> list[Entry]:
    def set_speed(speed: float, w: "MainWindow") -> None:
        w.session.view.set_speed(speed)

    def set_gain(gain: float, w: "MainWindow") -> None:
        w.session.view.update(gain_mm_mv=gain)

    def toggle_calipers(w: "MainWindow") -> None:
        w.session.view.update(calipers=not w.session.view.calipers)

    def is_inverted(w: "MainWindow") -> bool:
        return w.session.selection.lead in w.session.view.inverted

    speeds = (_choice("speed_mm_s", v, f"{v:g} mm/s", partial(set_speed, v)) for v in SPEEDS_MM_S)
    gains = (_choice("gain_mm_mv", v, f"{v:g} mm/mV", partial(set_gain, v)) for v in GAINS_MM_MV)
    layouts: list[Entry] = [
        _choice("layout", layout, text, _do(display.set_layout, layout), f"Ctrl+{number}")
        for number, (layout, text) in enumerate(LAYOUTS.items(), 1)
    ]
    layers: list[Entry] = [
        _layer("beats", "R-peaks and labels", "1"),
        _layer("waves", "P, QRS and T boundaries", "2"),
        _layer("morphology", "Morphology labels and points", "3"),
        _layer("spline", "Spline approximation", "4"),
        _layer("evidence", "Squared derivative and threshold", "5"),
    ]
    zooms = _pair("zoom", "Zoom {}|out|in", ("Ctrl+-", "Ctrl+="), display.zoom)
    return [
        ("Speed", [*speeds, None, *zooms]),
        (
            "Gain",
            [
                *gains,
                None,
                Action("gain -1", "Lower gain", "-", _do(display.change_gain, -1)),
                Action("gain 1", "Higher gain", ("+", "="), _do(display.change_gain, 1)),
            ],
        ),
        ("Layout", layouts),
        ("Leads", []),
        ("Filter", _filters()),
        ("Layers", layers),
        None,
        Action(
            "invert", "Invert the selected lead", "Ctrl+I", _do(display.invert_lead), is_inverted
        ),
        Action("calipers", "Calipers", "C", toggle_calipers, lambda w: w.session.view.calipers),
        Action(
            "dark", "Dark theme", (), lambda w: w.toggle_theme(), lambda w: w.preferences.dark, True
        ),
    ]


def _panel(name: str, key: str) -> Action:
    return Action(
        name,
        name,
        key,
        lambda w: w.workspace.drawer.toggle(name),
        lambda w: w.workspace.drawer.current == name,
    )


def _side(name: str, key: str) -> Action:
    return Action(name, name, key, lambda w: w.toggle_side(name), lambda w: w.side_panel == name)


def _panels() -> list[Entry]:
    return [
        _side("Worklist", "F2"),
        _side("Events", "F3"),
        Action(
            "Inspector",
            "Inspector",
            "F4",
            lambda w: w.toggle_inspector(),
            lambda w: w.preferences.inspector,
        ),
        None,
        *(_panel(name, f"F{number}") for number, name in enumerate(PANELS, 5)),
    ]


def _analysis() -> list[Entry]:
    def on_templates(method: str) -> Run:
        def run(w: "MainWindow") -> None:
            w.workspace.drawer.open("Templates")
            getattr(w.workspace.drawer.panel("Templates"), method)()

        return run

    return [
        Action("analyse", "Analyse again…", "Ctrl+R", lambda w: w.document.choose_analysis()),
        Action(
            "pause",
            "Cancel or continue the analysis",
            "Ctrl+.",
            lambda w: w.document.toggle_analysis(),
        ),
        ("Start from existing annotations", []),
        None,
        Action("merge", "Merge the selected templates", "Ctrl+M", on_templates("merge")),
        Action("split", "Split the selected template", "Ctrl+K", on_templates("split")),
    ]


def menu_table() -> dict[str, list[Entry]]:
    return {
        "&File": _file(),
        "&Edit": _edit(),
        "&Go": _go(),
        "&View": _view(),
        "&Analysis": _analysis(),
        "&Panels": _panels(),
        "&Help": [
            Action("help", "Keys and mouse", ("?", "F1"), lambda w: w.show_help(), always=True)
        ],
    }
