"""Full disclosure: the whole of one lead in miniature, a minute a row."""

from functools import partial

import numpy as np

from cardiomark.app.findings import beat_classes as classes
from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.report.fonts import CLASS_COLOURS, INK
from cardiomark.app.report.sheet import (
    BOTTOM,
    HEADING_MM,
    LEFT,
    RIGHT,
    SMALL,
    TOP,
    WIDTH,
    Page,
    Sheet,
)
from cardiomark.app.report.subject import Subject

_ROW_S, _ROWS = 60.0, 30
_TRACE_LEFT = LEFT + 11
_POINTS_A_ROW = 1500


def draw_full_disclosure(sheet: Sheet, subject: Subject) -> None:
    """Rows begin on the minute. A page is drawn only as it is saved, since a week has 336."""
    if not subject.recording.leads:
        return
    first_s = -(subject.clock.start_of_day_s % _ROW_S)
    for start_s in np.arange(first_s, subject.recording.duration_s, _ROW_S * _ROWS).tolist():
        sheet.add_deferred_page(partial(_draw_page, subject, start_s))


def _draw_page(subject: Subject, start_s: float, page: Page) -> None:
    recording, lead = subject.recording, reference_lead(subject.recording)
    page.heading(LEFT, TOP, WIDTH, f"Full disclosure, lead {recording.channels[lead].name}")
    page.text(
        RIGHT, TOP + 3.2, "A minute a row, scaled to fit; ticks mark ectopic beats", SMALL, "right"
    )
    times_s = start_s + _ROW_S * np.arange(_ROWS)
    starts = np.round(times_s[times_s < recording.duration_s] * recording.fs).astype(int).tolist()
    envelopes = [
        _envelope(recording.read(s, s + round(_ROW_S * recording.fs), [lead])[0]) for s in starts
    ]
    sizes = np.abs(envelopes)[np.isfinite(envelopes)]
    pitch = (BOTTOM - TOP - HEADING_MM) / _ROWS
    mm_per_unit = (
        0.55 * pitch / (np.percentile(sizes, 99.5) if sizes.any() else 1) if len(sizes) else 1
    )
    across = np.linspace(_TRACE_LEFT, RIGHT, 2 * _POINTS_A_ROW)
    for row, (start, values) in enumerate(zip(starts, envelopes, strict=True)):
        y = TOP + HEADING_MM + pitch * (row + 0.6)
        page.text(LEFT, y + 0.8, subject.clock.time(start + recording.fs / 2, seconds=False), SMALL)
        page.line(across, y - np.clip(values * mm_per_unit, -pitch, pitch), INK, 0.08)
        _draw_ectopic_ticks(page, subject, start, y + 0.25 * pitch)


def _envelope(values: np.ndarray) -> np.ndarray:
    """The lowest and highest value in each of `_POINTS_A_ROW` bins, less the baseline's wander."""
    edges = np.arange(_POINTS_A_ROW) * len(values) // _POINTS_A_ROW
    values = np.where(np.isfinite(values), values, np.nan)
    pairs = np.column_stack([np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)])
    seconds = np.sort(pairs.mean(axis=1).reshape(round(_ROW_S), -1), axis=1)
    levels, middles = seconds[:, seconds.shape[1] // 2], np.arange(len(seconds)) + 0.5
    known = np.isfinite(levels)
    if known.any():
        places = np.linspace(0, _ROW_S, _POINTS_A_ROW)
        pairs -= np.interp(places, middles[known], levels[known])[:, None]
    return pairs.ravel()


def _draw_ectopic_ticks(page: Page, subject: Subject, start: int, y: float) -> None:
    marks, width = subject.marks, subject.marks.samples(_ROW_S)
    beats = slice(*marks.beats.positions.searchsorted((start, start + width)))
    across = np.interp(marks.beats.positions[beats] - start, (0, width), (_TRACE_LEFT, RIGHT))
    for index, colour in CLASS_COLOURS.items():
        if len(found := across[classes.counted_classes(marks)[beats] == index]):
            page.segments([(x, y, x, y + 1) for x in found], colour, 0.4)
