"""Rhythm and quality episodes, and notes."""

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter

from cardiomark.algorithms.episode_kinds import BACKGROUND_LABELS, KINDS, VENTRICULAR_RUN, kind_of
from cardiomark.app.findings.episodes import display_name, episode_table
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import Episode, EpisodeTable
from cardiomark.app.review.rows import ALL_LEADS, MANUAL
from cardiomark.app.review.symbols import COMMENT
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.trace.drawing import draw_tag, draw_texts, fill_rects, pen, text_width
from cardiomark.app.ui.trace.frame import Frame
from cardiomark.app.ui.trace.geometry import Row, Strip

_NOTE_CHARACTERS = 40
_LEAST_GRAVE_RANK = KINDS[VENTRICULAR_RUN].rank


@once_per_version
def drawn_episodes(marks: Annotations) -> EpisodeTable:
    """All but those that only say that nothing is wrong."""
    table = episode_table(marks)
    return table.where(~table.has_label(BACKGROUND_LABELS))


def episodes_on(marks: Annotations, strip: Strip) -> list[Episode]:
    """Longest first, so that a short one inside it is drawn on top."""
    table, (start, stop) = drawn_episodes(marks), strip.span
    shown = table.where((table.rows["start"] < stop) & (table.rows["stop"] > start))
    return sorted(shown.listed(), key=lambda episode: episode.start - episode.stop)


def extent(strip: Strip, start: int, stop: int) -> QRectF:
    """The part of a strip that shows the samples `start:stop`, at least a pixel wide."""
    left, right = max(strip.x(start), strip.left), min(strip.x(stop), strip.left + strip.width)
    return QRectF(round(left), strip.top, max(round(right - left), 1), strip.height)


def episode_name(frame: Frame, episode: Episode) -> str:
    """Its display name, with the lead if it is in only one."""
    name = display_name(frame.marks, episode)
    if episode.lead == ALL_LEADS:
        return name
    return f"{name} in {frame.view.recording.channels[episode.lead].name}"


def draw_episodes(painter: QPainter, frame: Frame) -> None:
    """Named bars along the top, and hatching over signal that cannot be read."""
    if frame.view.enlarged:
        return
    for row in frame.sheet.rows:
        named: list[QRectF] = []
        episodes = episodes_on(frame.marks, row.whole)
        for episode in episodes:
            _draw_bar(painter, frame, row, episode)
        for episode in reversed(episodes) if row.episodes.height > 12 else ():
            _draw_name(painter, frame, row, episode, named)


def _draw_bar(painter: QPainter, frame: Frame, row: Row, episode: Episode) -> None:
    theme = frame.theme
    usual = theme.alarm if kind_of(episode.label).rank <= _LEAST_GRAVE_RANK else theme.rhythm
    usual = theme.muted if episode.quality else usual
    colour = frame.session.label_colours.get(episode.label, usual)
    bar = extent(row.episodes, episode.start, episode.stop)
    strength = 90 if colour == theme.alarm else 55
    if episode.lead == ALL_LEADS:
        painter.fillRect(bar, tint(colour, strength if row.episodes.height > 12 else 170))
    else:  # only a line, so that it does not hide the rhythm's bar
        painter.fillRect(bar.adjusted(0, bar.height() - 2, 0, 0), tint(colour, 170))
    chosen = episode == frame.session.selection.episode
    if chosen or episode.origin == MANUAL:
        painter.setPen(pen(theme.accent, 2) if chosen else pen(theme.manual))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(bar.adjusted(0, 1, -1, -1))
    if chosen:
        painter.fillRect(extent(row.whole, episode.start, episode.stop), tint(colour, 22))
    if episode.quality or episode.lead != ALL_LEADS:
        hatch = QBrush(tint(theme.muted, 70), Qt.BrushStyle.BDiagPattern)
        fill = hatch if episode.quality else QBrush(tint(colour, 34))
        for strip in frame.sheet.strips:
            overlaps = episode.start < strip.span[1] and episode.stop > strip.span[0]
            on_row = row.whole.top <= strip.top < row.whole.bottom
            if overlaps and on_row and episode.lead in (ALL_LEADS, strip.channel):
                painter.fillRect(extent(strip, episode.start, episode.stop), fill)


def _draw_name(
    painter: QPainter, frame: Frame, row: Row, episode: Episode, named: list[QRectF]
) -> None:
    text = episode_name(frame, episode)[:_NOTE_CHARACTERS]
    bar = extent(row.episodes, episode.start, episode.stop)
    place = QRectF(bar.left() + 4, bar.top(), text_width(text) + 6, bar.height())
    for other in sorted(named, key=QRectF.left):
        if place.intersects(other):
            place.moveLeft(other.right())
    if place.left() + min(place.width(), 20) <= bar.right():
        named.append(place)
        draw_texts(painter, [text], place.left(), bar.top() + 2, frame.theme.text, align=0)


def note_text(marks: Annotations, note: np.void) -> str:
    """On one line, after its WFDB symbol unless it is a comment."""
    text = " ".join(marks.texts[note["note"]].strip("\0").split())
    if note["symbol"] != COMMENT:
        return f"{note['symbol']} {text}".strip()
    return text or ("report strip" if note["strip"] else "note")


def note_tags(frame: Frame, row: Row) -> list[tuple[np.void, str, QRectF]]:
    """Each note with its text and place; the text is cut short of the next note."""
    notes = frame.marks.notes.between(*row.whole.span)
    xs = row.whole.x(notes["sample"])
    top = min((lane.top for lane in frame.sheet.lanes), default=row.whole.bottom) - 16
    tags = []
    for note, x, room in zip(notes, xs.tolist(), np.diff(xs, append=np.inf).tolist(), strict=True):
        text = note_text(frame.marks, note)
        fits = int(min(_NOTE_CHARACTERS, (room - 12) / 7))
        text = text if len(text) <= fits else f"{text[: fits - 1]}…" if fits > 0 else ""
        tags.append((note, text, QRectF(x - 3, top, text_width(text) + 12, 15)))
    return tags


def draw_notes(painter: QPainter, frame: Frame) -> None:
    """A flag for each note, at the foot of its row."""
    theme = frame.theme
    for row in () if frame.view.enlarged else frame.sheet.rows:
        for note, text, place in note_tags(frame, row):
            chosen = note["id"] == frame.session.selection.note
            own = theme.manual if note["origin"] == MANUAL else theme.muted
            colour = theme.accent if chosen else own
            fill_rects(painter, place.left() + 2, place.top() - 8, 2, 23, QColor(colour))
            if text:
                draw_tag(painter, text, place.left() + 8, place.top(), colour, theme.notice)
