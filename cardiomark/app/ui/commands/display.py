"""Choices about the display. Those that suit any recording are remembered."""

from dataclasses import asdict, replace
from typing import Any

from PySide6.QtWidgets import QWidget

from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.formatting import elapsed, parse_time
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.view import GAINS_MM_MV, LONG, SPEEDS_MM_S, stepped

_PAGE_LAYOUT_MM_S = 12.5


def remember(session: Session) -> None:
    """Copy the view's settings to the preferences, for the next recording."""
    view, preferences = session.view, session.preferences
    preferences.layers = sorted(view.layers)
    for name, value in asdict(view.display_filter).items():
        setattr(preferences, name, value)
    if view.layout != "page":
        preferences.speed_mm_s = view.speed_mm_s
        if not view.gain_is_fitted:
            preferences.gain_mm_mv = view.gain_mm_mv
        if view.twelve_leads and view.kind != LONG:
            preferences.twelve_lead_layout = view.layout


def zoom(session: Session, step: int) -> None:
    """Change the paper speed by one step, around the cursor if that is on the page."""
    view, cursor = session.view, session.selection.cursor
    on_page = cursor is not None and view.page[0] <= cursor < view.page[1]
    view.set_speed(stepped(SPEEDS_MM_S, view.speed_mm_s, step), cursor if on_page else None)


def change_gain(session: Session, step: int) -> None:
    """Double the gain, or with -1 halve it."""
    set_gain(session, stepped(GAINS_MM_MV, session.view.gain_mm_mv, step))


def set_gain(session: Session, mm_mv: float) -> None:
    """Set the gain as the user's own choice, which nothing adapts."""
    session.view.update(gain_mm_mv=mm_mv, gain_is_chosen=True)


def set_layout(session: Session, layout: str) -> None:
    """Switch to one of `LAYOUTS`, at its usual speed and gain."""
    view = session.view
    if layout in ("3x4", "6x2") and not view.twelve_leads:
        session.said.emit("This layout needs the twelve standard leads")
        view.update()
        return
    remember(session)
    speed = _PAGE_LAYOUT_MM_S if layout == "page" else session.preferences.speed_mm_s
    gain = session.preferences.gain_mm_mv
    view.update(
        layout=layout, speed_mm_s=speed, gain_mm_mv=gain, gain_is_fitted=False, gain_is_chosen=False
    )
    view.scroll_to(view.start)


def toggle_layer(session: Session, layer: str) -> None:
    """Show or hide one kind of mark."""
    session.view.update(layers=session.view.layers ^ {layer})


def toggle_channel(session: Session, channel: int) -> None:
    """Show or hide a channel; the last one stays. Columns give way to stacked leads."""
    view = session.view
    if shown := tuple(sorted({*view.channels} ^ {channel})):
        layout = view.layout if view.layout == "page" else "stacked"
        view.update(channels=shown, layout=layout)
        if session.selection.lead not in shown:
            session.refine(lead=shown[0])


def toggle_all_leads(session: Session) -> None:
    """Stack every lead, or if they all are stacked, only three."""
    view = session.view
    showing_all = view.layout == "stacked" and view.channels == view.all_channels
    view.channels = view.few_channels if showing_all else view.all_channels
    if session.selection.lead not in view.channels:
        session.refine(lead=view.channels[0])
    if view.layout != "stacked":
        set_layout(session, "stacked")
    view.update()


def invert_lead(session: Session) -> None:
    """Turn the selected lead upside down on screen; the signal is not changed."""
    session.view.update(inverted=session.view.inverted ^ {session.selection.lead})


def toggle_filter(session: Session, stage: str, value: Any) -> None:
    """Choosing the setting that is in force switches the stage off."""
    current = session.view.display_filter
    value = type(value)() if getattr(current, stage) == value else value
    session.view.update(display_filter=replace(current, **{stage: value}))


def go_to_time(session: Session, parent: QWidget) -> None:
    """Ask for a time, and centre the page on it."""
    recording = session.recording
    question = f"Go to a time between 0:00 and {elapsed(recording.duration_s)}"
    if recording.start_time is not None:
        question += ", or to a time of day such as @14:05"
    if not (text := prompts.ask_text(parent, question)):
        return
    try:
        seconds = parse_time(text, recording.start_time)
    except ValueError as error:
        session.said.emit(str(error))
        return
    if seconds > recording.duration_s:
        session.said.emit(f"The recording ends at {elapsed(recording.duration_s)}")
    sample = min(round(seconds * recording.fs), recording.length - 1)
    session.view.centre_on(sample)
    session.go_to(sample)
