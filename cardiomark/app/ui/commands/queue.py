"""Going through the doubtful places, the most important first."""

import numpy as np

from cardiomark.app.findings.doubts import FALSE_FETAL_BEAT, REASONS, find_doubts
from cardiomark.app.ui.session import Session


def show_doubt(session: Session, doubt: np.void) -> None:
    """Select a row of `find_doubts`, so that the next decision goes on to the worst left."""
    session.view.centre_on(int(doubt["sample"]))
    series = "fetal" if doubt["reason"] == FALSE_FETAL_BEAT else "beats"
    parts = {"doubt": doubt, "advance": lambda: show_worst(session)}
    if doubt["beat"]:
        session.go_to(int(doubt["sample"]), series, **parts)  # type: ignore[arg-type]
    else:
        session.select(cursor=int(doubt["sample"]), **parts)
    hint = "" if doubt["beat"] else "; I adds it"
    session.said.emit(f"{REASONS[doubt['reason']]}: Space says it is right as it stands{hint}")


def show_worst(session: Session) -> None:
    """Go to the doubtful place that matters most."""
    if len(doubts := find_doubts(session.marks)):
        show_doubt(session, doubts[0])
    else:
        session.refine(doubt=None, advance=None)
        session.said.emit("No doubtful place is left")


def step_doubt(session: Session, step: int) -> None:
    """Go to the next or previous doubtful place, without deciding this one."""
    doubts, shown = find_doubts(session.marks), session.selection.doubt
    place = np.flatnonzero(doubts["sample"] == (-1 if shown is None else shown["sample"]))
    if len(place):
        show_doubt(session, doubts[(place[0] + step) % len(doubts)])
    else:
        show_worst(session)
