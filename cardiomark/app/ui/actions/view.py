"""How the trace is drawn."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from cardiomark.app.ui.actions.model import (
    Action,
    DynamicMenu,
    Entry,
    Key,
    MenuEntries,
    Run,
    Submenu,
    back_and_forth,
    on_session,
)
from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.commands import display
from cardiomark.app.ui.view import DETECTOR_LAYERS, GAINS_MM_MV, LAYOUTS, SPEEDS_MM_S


def _choice(field: str, value: Any, text: str, run: Run, keys: Key | tuple = ()) -> Action:
    return Action(
        f"{field} {value}", text, keys, run, lambda w: getattr(w.session.view, field) == value
    )


def _speed(mm_s: float) -> Action:
    return _choice("speed_mm_s", mm_s, f"{mm_s:g} mm/s", lambda w: w.session.view.set_speed(mm_s))


def _gain(mm_mv: float) -> Action:
    text = f"{mm_mv:g} mm/mV"
    return _choice("gain_mm_mv", mm_mv, text, on_session(display.set_gain, mm_mv))


def _set_layout(layout: str, window: BaseWindow) -> None:
    display.set_layout(window.session, layout)
    window.workspace.canvas.adapt_gain()


def _layouts() -> Iterator[Entry]:
    for number, (layout, text) in enumerate(LAYOUTS.items(), 1):
        run = partial(_set_layout, layout)
        yield _choice("layout", layout, text, run, f"Ctrl+{number}")


def _lead(index: int, text: str) -> Action:
    run = on_session(display.toggle_channel, index)
    return Action(f"channel {index}", text, (), run, lambda w: index in w.session.view.channels)


def _toggle_all_leads(window: BaseWindow) -> None:
    display.toggle_all_leads(window.session)
    window.workspace.canvas.adapt_gain()


def _leads(window: BaseWindow) -> list[Action | None]:
    each = [
        _lead(index, channel.name)
        if channel.original_name in ("", channel.name)
        else _lead(index, f"{channel.name} ({channel.original_name})")
        for index, channel in enumerate(window.session.recording.channels)
    ]
    return [Action("all leads", "All leads, or three", "Ctrl+0", _toggle_all_leads), None, *each]


def _layer(layer: str, text: str, key: str) -> Action:
    run = on_session(display.toggle_layer, layer)
    return Action(
        f"layer {layer}",
        text,
        key,
        run,
        lambda w: layer in w.session.view.layers,
        enabled=lambda w: not (w.session.blind and layer in DETECTOR_LAYERS),
    )


def _filter(stage: str, value: float, text: str) -> Action:
    def checked(window: BaseWindow) -> bool:
        return getattr(window.session.view.display_filter, stage) == value

    run = on_session(display.toggle_filter, stage, value)
    return Action(f"{stage} {value}", text, (), run, checked)


_SPEEDS: list[Entry] = [
    *map(_speed, SPEEDS_MM_S),
    None,
    *back_and_forth("zoom", "Zoom {}", ("out", "in"), ("Ctrl+-", "Ctrl+="), display.zoom),
]
_GAINS: list[Entry] = [
    *map(_gain, GAINS_MM_MV),
    None,
    Action("gain -1", "Lower gain", "-", on_session(display.change_gain, -1)),
    Action("gain 1", "Higher gain", ("+", "="), on_session(display.change_gain, 1)),
    Action("fit gain", "Fit the gain to the page", "Z", lambda w: w.workspace.canvas.fit_gain()),
]
_FILTERS: list[Entry] = [
    *(_filter("high_pass_hz", hz, f"High-pass {hz:g} Hz") for hz in (0.05, 0.5, 1.0)),
    None,
    *(_filter("low_pass_hz", hz, f"Low-pass {hz:g} Hz") for hz in (25.0, 40.0, 100.0, 150.0)),
    None,
    *(_filter("notch_hz", hz, f"Notch {hz:g} Hz") for hz in (50.0, 60.0)),
    None,
    _filter("savitzky_golay", True, "Savitzky–Golay"),
]
_LAYERS: list[Entry] = [
    _layer("beats", "R-peaks and labels", "1"),
    _layer("waves", "P, QRS and T boundaries", "2"),
    _layer("morphology", "Morphology labels and points", "3"),
    _layer("spline", "Spline approximation", "4"),
    _layer("evidence", "Squared derivative and threshold", "5"),
]

MENUS: MenuEntries = {
    "View": [
        Submenu("Speed", _SPEEDS),
        Submenu("Gain", _GAINS),
        Submenu("Layout", list(_layouts())),
        DynamicMenu("Leads", _leads),
        Submenu("Filter", _FILTERS),
        Submenu("Layers", _LAYERS),
        None,
        Action(
            "invert",
            "Invert the selected lead",
            "Ctrl+I",
            on_session(display.invert_lead),
            lambda w: w.session.selection.lead in w.session.view.inverted,
        ),
        Action(
            "calipers",
            "Calipers",
            "C",
            lambda w: w.session.view.update(calipers=not w.session.view.calipers),
            lambda w: w.session.view.calipers,
        ),
        Action(
            "dark",
            "Dark theme",
            (),
            BaseWindow.toggle_theme,
            lambda w: w.preferences.dark,
            always=True,
        ),
    ]
}
