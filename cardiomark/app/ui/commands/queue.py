"""Going through the doubtful places, worst first, and through disagreements with an overlay."""

import numpy as np

from cardiomark.app.findings.agreement import DISAGREEMENT_NAMES, compare_marks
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


def step_disagreement(session: Session, step: int) -> None:
    """Go to the next or previous beat on which the overlay differs."""
    if session.overlay is None:
        session.said.emit("Choose a second set of annotations in the Compare panel first")
        return
    found = compare_marks(session.overlay, session.marks).disagreements
    if not len(found):
        session.said.emit("The two sets agree on every beat")
        return
    at = -1 if session.selection.cursor is None else session.selection.cursor
    near = session.marks.samples(0.05)
    place = (np.searchsorted(found["sample"], at + step * near) - (step < 0)) % len(found)
    session.view.centre_on(int(found["sample"][place]))
    session.go_to(int(found["sample"][place]), advance=lambda: step_disagreement(session, 1))
    name = DISAGREEMENT_NAMES[found["kind"][place]]
    session.said.emit(f"Disagreement {place + 1:,} of {len(found):,}: {name}")
