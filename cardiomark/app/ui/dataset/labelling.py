"""Gives one of a project's labels to the record or the selection, or takes it away again."""

import numpy as np

from cardiomark.app.datasets.project import BEAT, EPISODE, LEAD_EPISODE, RECORD, WAVE, Label
from cardiomark.app.review import beat_edits, episode_edits, labels
from cardiomark.app.review.rows import ALL_LEADS
from cardiomark.app.ui.session import Session

HINTS = {
    RECORD: "For the whole record",
    EPISODE: "For a stretch in all leads: drag across the trace first",
    LEAD_EPISODE: "For a stretch in one lead: drag across that lead first",
    BEAT: "For beats: select one or more first",
    WAVE: "For a wave: click one first",
}


def _selected(session: Session, target: str, all_leads: bool = False) -> np.ndarray:
    chosen = session.selection
    if target == BEAT:
        return beat_edits.beats_with(session.marks, chosen.ids, chosen.series)
    return chosen.waves_in(session.marks, session.leads if all_leads else (chosen.lead,))


def applies(session: Session, label: Label) -> bool:
    """Whether the record, or all that is selected, has the label."""
    if label.target == RECORD:
        return label.name in labels.record_labels(session.marks)
    if label.target in (BEAT, WAVE):
        return labels.all_have(session.marks, _selected(session, label.target), label.name)
    episode = session.selection.episode
    return episode is not None and episode.label == label.name


def toggle(session: Session, label: Label, all_leads: bool = False) -> None:
    """With `all_leads`, a wave's label goes to that wave in every lead."""
    wanted, chosen = not applies(session, label), session.selection
    if label.target == RECORD:
        session.perform(labels.set_record_label, label.name, wanted)
    elif label.target in (EPISODE, LEAD_EPISODE):
        _toggle_episode(session, label, wanted)
    elif not len(marks := _selected(session, label.target, all_leads)):
        session.said.emit(HINTS[label.target])
    elif label.target == BEAT:
        session.perform(labels.set_beat_label, chosen.ids, label.name, wanted, chosen.series)
    else:
        session.perform(labels.set_wave_label, marks, label.name, wanted)


def _toggle_episode(session: Session, label: Label, wanted: bool) -> None:
    chosen, episode = session.selection, session.selection.episode
    span = chosen.span if episode is None else (episode.start, episode.stop)
    if span is None:
        session.said.emit(HINTS[label.target])
    elif not wanted:
        if session.perform(episode_edits.delete_episode, episode):
            session.select(span=span, cursor=span[0])
    else:
        lead = chosen.lead if label.target == LEAD_EPISODE else ALL_LEADS
        if session.perform(episode_edits.add_episode, *span, label.name, lead):
            session.select_episode(*span, label.name)
