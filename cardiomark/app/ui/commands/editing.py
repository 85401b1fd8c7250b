"""The editing actions: each applies to whatever is selected."""

import numpy as np
from PySide6.QtWidgets import QWidget

from cardiomark.algorithms.delineation.morphology import LABEL_CHOICES
from cardiomark.algorithms.episode_kinds import CLEAN, KINDS, NOISE
from cardiomark.algorithms.waves import KIND_NAMES, QRS
from cardiomark.app.findings.doubts import accept_doubt
from cardiomark.app.review import beat_edits, episode_edits, wave_edits
from cardiomark.app.review.edit import waves_of
from cardiomark.app.review.review import Review
from cardiomark.app.ui.commands import navigation, queue
from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.dialogs.choice import ask_choice
from cardiomark.app.ui.session import Session

_NUDGE_S = 0.004
_EPISODE_NAMES = {label: kind.name for label, kind in KINDS.items() if label != CLEAN}


def _advance(session: Session) -> None:
    selection = session.selection
    if selection.advance is not None:
        selection.advance()
    elif len(selection.ids) == 1:
        navigation.step_beat(session, 1)


def _has_beats(session: Session) -> bool:
    if not len(session.selection.ids):
        session.said.emit("Select a beat first")
    return bool(len(session.selection.ids))


def relabel(session: Session, symbol: str) -> None:
    """Give the selected beats a WFDB label, and go on."""
    chosen = session.selection
    if _has_beats(session) and session.perform(
        beat_edits.relabel_beats, chosen.ids, symbol, chosen.series
    ):
        _advance(session)


def accept(session: Session) -> None:
    """Then on to the next template, or to the most doubtful place left."""
    chosen, done = session.selection, True
    if chosen.doubt is not None:
        done = session.perform(accept_doubt, chosen.doubt)
    elif chosen.episode is not None:
        if session.perform(episode_edits.accept_episode, chosen.episode):
            session.select_episode(chosen.episode.start, chosen.episode.stop, chosen.episode.label)
        return
    elif len(chosen.ids):
        done = session.perform(beat_edits.accept_beats, chosen.ids, chosen.series)
    if done and chosen.advance is not None:
        chosen.advance()
    elif done:
        queue.show_worst(session)


def accept_page(session: Session) -> None:
    """Mark every beat on the page as reviewed, and turn it."""
    series = session.selection.series
    ids = session.marks.table(series).between(*session.view.page)["id"]
    if session.perform(beat_edits.accept_beats, ids, series):
        navigation.turn_page(session, 1)


def delete(session: Session, all_leads: bool = False) -> None:
    """Delete the selected wave, episode or note, or failing those the selected beats."""
    chosen = session.selection
    if chosen.wave is not None:
        waves = chosen.waves_in(session.marks, session.leads if all_leads else (chosen.lead,))
        if session.perform(wave_edits.delete_waves, waves):
            # Not the beat: pressing the key again must not take that too.
            session.select(focus=chosen.focus, cursor=chosen.cursor)
    elif chosen.episode is not None:
        if session.perform(episode_edits.delete_episode, chosen.episode):
            session.select(cursor=chosen.cursor)
    elif chosen.note:
        if session.perform(episode_edits.delete_note, chosen.note):
            session.select(cursor=chosen.cursor)
    elif _has_beats(session) and session.perform(
        beat_edits.delete_beats, chosen.ids, chosen.series
    ):
        if chosen.advance is not None:
            chosen.advance()
        else:
            session.select(series=chosen.series, cursor=chosen.cursor)


def nudge(session: Session, step: int, all_leads: bool = False) -> None:
    """Move the selected point or beat by 4 ms, or the edge of an episode by ten times that."""
    chosen, marks = session.selection, session.marks
    shift = step * max(marks.samples(_NUDGE_S), 1)
    if chosen.wave is not None:
        waves = chosen.waves_in(marks, session.leads if all_leads else (chosen.lead,))
        session.perform(wave_edits.move_point, waves, chosen.point, waves[chosen.point] + shift)
    elif (episode := chosen.episode) is not None:
        start = episode.start + 10 * shift * all_leads
        stop = episode.stop + 10 * shift * (not all_leads)
        if session.perform(episode_edits.change_episode, episode, start, stop, episode.label):
            session.select_episode(start, stop, episode.label)
    elif _has_beats(session) and (index := chosen.focus_index(marks)) is not None:
        sample = int(marks.table(chosen.series).positions[index]) + shift
        if session.perform(beat_edits.move_beat, chosen.focus, sample, chosen.series):
            session.refine(cursor=sample)


def cursor_of(session: Session) -> int | None:
    """The cursor's sample; None, with a message, if it has not been placed."""
    if session.selection.cursor is None:
        session.said.emit("Place the cursor first: click the trace, or press Ctrl+← or Ctrl+→")
    return session.selection.cursor


def add_wave(session: Session, kind: int, all_leads: bool = False) -> None:
    """Add a P, QRS or T wave around the cursor, and select its onset."""
    if (sample := cursor_of(session)) is None:
        return
    lead = session.selection.lead
    if session.perform(wave_edits.add_wave, kind, sample, session.leads if all_leads else (lead,)):
        added = session.marks.waves.between(sample, sample + 1)
        if len(added := added[added["lead"] == lead]):
            session.select_wave(added, "onset")


def label_morphology(session: Session, parent: QWidget) -> None:
    """Of the selected wave, or else of the selected beat's QRS complex in the selected lead."""
    chosen, marks = session.selection, session.marks
    waves = chosen.waves_in(marks, (chosen.lead,))
    if chosen.wave is None:
        waves = waves_of(marks, beat_edits.beats_with(marks, np.array([chosen.focus])))
        waves = waves[(waves["lead"] == chosen.lead) & (waves["kind"] == QRS)]
    if not len(waves):
        session.said.emit("Select a wave first")
        return
    kind, name = int(waves["kind"][0]), session.recording.channels[chosen.lead].name
    question = f"{KIND_NAMES[kind]} morphology in {name}"
    choices = {"": "Automatic"} | {label: label for label in LABEL_CHOICES[kind]}
    text = ask_choice(parent, question, choices, marks.texts[waves["label"][0]], exact=True)
    if text is not None:
        current = wave_edits.same_wave_in(session.marks, waves, (chosen.lead,))
        session.perform(wave_edits.label_waves, current, text)


def mark_episode(session: Session, parent: QWidget) -> None:
    """Label the selected stretch, or relabel the selected episode."""
    episode, span = session.selection.episode, session.selection.span
    if episode is not None:
        span = episode.start, episode.stop
    if span is None:
        session.said.emit("Select a stretch first: drag across the trace, or press Shift+→")
        return
    current = NOISE if episode is None else episode.label
    choices = {label: label for label in session.episode_labels} | _EPISODE_NAMES
    text = ask_choice(parent, "Episode", choices, current, allow_new=not session.episode_labels)
    if text is None:
        return
    if episode is None:
        done = session.perform(episode_edits.add_episode, *span, text)
    else:
        done = session.perform(episode_edits.change_episode, episode, *span, text)
    if done:
        session.select_episode(*span, text)


def write_note(session: Session, parent: QWidget) -> None:
    """Change the selected note, or add one at the cursor."""
    notes = session.marks.notes.rows
    if len(note := notes[notes["id"] == session.selection.note]):
        text, strip = session.marks.texts[note["note"][0]], bool(note["strip"][0])
        if answer := prompts.ask_note(parent, text, strip):
            session.perform(episode_edits.change_note, note["id"][0], answer[0], strip=answer[1])
    elif (sample := cursor_of(session)) is not None and (answer := prompts.ask_note(parent)):
        session.perform(episode_edits.add_note, sample, answer[0], strip=answer[1])


def replay(session: Session, forwards: bool) -> None:
    """Undo or redo. The view stays, unless the change is somewhere else."""
    stack = session.review.state.stacks[forwards]
    if not stack:
        session.said.emit(f"Nothing to {'redo' if forwards else 'undo'}")
    elif session.perform(Review.redo if forwards else Review.undo):
        entry, (start, stop) = stack[-1], session.view.page
        session.refine(episode=None, doubt=None)
        small = entry.edit is not None and sum(len(a) for a, _ in entry.edit.changes.values()) < 200
        if small and entry.sample is not None and not start <= entry.sample < stop:
            session.go_to(entry.sample)
