"""Fits a review to a recording whose length or channels have changed since it was made."""

from dataclasses import replace

import numpy as np

from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.settings import NONE, AnalysisSettings, Coverage, Span
from cardiomark.app.review.state import ReviewState

_LEFT_OUT = ("beats", "fetal", "waves", "episodes", "notes")


def fitted_to(state: ReviewState, recording: Recording) -> tuple[ReviewState, list[str]]:
    """Without what lies outside the recording, with any new part to be analysed, and not done.

    Also returns a phrase for each of those changes that there was.
    """
    length, channels = recording.length, len(recording.channels)
    marks = _within(state.marks, length, channels)
    changes = []
    if gone := sum(len(state.marks.table(name)) - len(marks.table(name)) for name in _LEFT_OUT):
        changes.append(f"left out {gone:,} marks that lie outside it")
    spans = [
        replace(span, stop=min(span.stop, length), settings=_usable(span.settings, channels))
        for span in state.coverage.spans
        if span.start < length
    ]
    coverage = Coverage(tuple(spans), state.coverage.classified)
    if spans and spans[-1].stop < length:
        settings = spans[-1].settings
        if settings.detector == NONE:  # the imported beats end where the old recording did
            settings = AnalysisSettings(leads=settings.leads, fetal=settings.fetal)
        coverage = coverage.with_span(Span(spans[-1].stop, length, settings))
        changes.append(f"its last {(length - spans[-1].stop) / recording.fs:,.0f} s are new")
    return replace(state, marks=marks, coverage=coverage, finished=False), changes


def history_fits(state: ReviewState, recording: Recording) -> bool:
    """Whether every mark that undo or redo could bring back lies within the recording."""
    ends = {"sample": recording.length, "offset": recording.length, "stop": recording.length + 1}
    ends["lead"] = len(recording.channels)
    return all(
        (part[column] < end).all()
        for entry in state.log
        for pair in (entry.edit.changes.values() if entry.edit else ())
        for part in pair
        for column, end in ends.items()
        if column in (part.dtype.names or ())
    )


def _usable(settings: AnalysisSettings, channels: int) -> AnalysisSettings:
    return replace(settings, leads=tuple(lead for lead in settings.leads if lead < channels))


def _within(marks: Annotations, length: int, channels: int) -> Annotations:
    for name in ("beats", "fetal", "notes", "near_misses"):
        every = marks.table(name).rows
        marks = marks.changed(name, rows.pick(every, every["sample"] >= length))
    ids = marks.beats.rows["id"]
    for page in marks.waves.pages.values():
        outside = (page["offset"] >= length) | (page["lead"] >= channels)
        without_beat = (page["beat"] > 0) & ~np.isin(page["beat"], ids)
        marks = marks.changed("waves", rows.pick(page, outside | without_beat))
    episodes = marks.episodes.rows
    outside = (episodes["start"] >= length) | (episodes["lead"] >= channels)
    marks = marks.changed("episodes", episodes[outside])
    return marks.updated("episodes", episodes[~outside & (episodes["stop"] > length)], stop=length)
