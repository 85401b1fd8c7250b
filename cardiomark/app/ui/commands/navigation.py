"""Moving the selection and the page by keyboard."""

import numpy as np

from cardiomark.app.review.wave_edits import POINTS
from cardiomark.app.ui.session import Session

_CURSOR_STEP_S = 0.04


def _anchor(session: Session) -> int | None:
    """Where stepping starts from: the selection, if it is on the page."""
    selection, (start, stop) = session.selection, session.view.page
    index = selection.focus_index(session.marks)
    at = (
        selection.cursor
        if index is None
        else session.marks.table(selection.series).positions[index]
    )
    return int(at) if at is not None and start <= at < stop else None


def _neighbour(session: Session, step: int) -> int | None:
    samples, at = session.marks.table(session.selection.series).positions, _anchor(session)
    if at is None:
        at = session.view.page[0] - 1 if step > 0 else session.view.page[1]
    index = np.searchsorted(samples, at, "right") if step > 0 else np.searchsorted(samples, at) - 1
    return int(index) if 0 <= index < len(samples) else None


def step_beat(session: Session, step: int) -> None:
    """Select the next or previous beat, starting from the page if the selection is off it."""
    if (index := _neighbour(session, step)) is not None:
        session.select_beat(index, session.selection.series)


def extend_selection(session: Session, step: int) -> None:
    """Move the free end of the selected stretch by one beat."""
    selection, at, index = session.selection, _anchor(session), _neighbour(session, step)
    if index is None or at is None:
        step_beat(session, step)
        return
    if selection.span is not None:
        start, stop = selection.span
        at = start if abs(at - start) > abs(at - stop) else stop - 1
    sample = int(session.marks.table(selection.series).positions[index])
    session.view.reveal(sample)
    session.select_span(at, sample, selection.series)


def step_lead(session: Session, step: int) -> None:
    """Below the last lead come the fetal beats, if there are any."""
    selection, leads = session.selection, session.view.leads_in_order
    place = leads.index(selection.lead) if selection.lead in leads else 0
    if selection.series == "fetal":
        if step < 0:
            session.select(cursor=selection.cursor)
    elif place + step == len(leads) and session.marks.fetal.pages:
        session.select(series="fetal", cursor=selection.cursor)
    else:
        session.refine(lead=leads[(place + step) % len(leads)])


def step_point(session: Session, step: int) -> None:
    """Through the onsets, peaks and offsets of the selected lead, from the selected beat on."""
    selection, marks, at = session.selection, session.marks, _anchor(session)
    at = session.view.page[0] if at is None else at
    waves = marks.waves.between(at - marks.samples(5), at + marks.samples(5))
    waves = waves[waves["lead"] == selection.lead]
    chosen = selection.waves_in(marks, (selection.lead,))
    if len(chosen) and (found := np.flatnonzero(waves["peak"] == chosen["peak"][0])).size:
        place = 3 * int(found[0]) + POINTS.index(selection.point) + step
    elif (own := np.flatnonzero(waves["beat"] == selection.focus)).size:
        place = 3 * int(own[0]) if step > 0 else 3 * int(own[-1]) + 2
    else:
        place = 3 * int(np.searchsorted(waves["peak"], at)) - (step < 0)
    if not 0 <= place < 3 * len(waves):
        session.said.emit("There is no further wave in this lead")
        return
    wave, point = waves[place // 3 : place // 3 + 1], POINTS[place % 3]
    session.view.reveal(int(wave[point][0]))
    session.select_wave(wave, point)


def move_cursor(session: Session, step: int) -> None:
    """Move the cursor by 40 ms, one small square."""
    selection, (start, stop) = session.selection, session.view.page
    at = selection.cursor
    at = at if at is not None and start <= at < stop else (start + stop) // 2
    at = min(
        max(at + step * session.marks.samples(_CURSOR_STEP_S), 0), session.recording.length - 1
    )
    session.view.reveal(at)
    session.select(series=selection.series, focus=selection.focus, cursor=at)


def turn_page(session: Session, step: int) -> None:
    """Pages of one row overlap a little, so that no beat is cut on both."""
    view = session.view
    overlap = 0 if view.layout == "page" else 0.04
    view.scroll_to(view.start + step * (1 - overlap) * view.page_samples)


def select_all(session: Session) -> None:
    """Select the whole recording as a stretch, with all its beats."""
    session.select_span(session.recording.length - 1, 0, session.selection.series)
