"""Traces on ECG paper, true to 25 mm/s and 10 mm/mV: strips and the twelve-lead layout."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cardiomark.app.findings.beat_classes import NO_BEAT, counted_classes
from cardiomark.app.recording.leads import STANDARD_LEADS, reference_lead
from cardiomark.app.recording.model import Recording
from cardiomark.app.report.fonts import CLASS_COLOURS, FETAL_COLOUR, INK, Style
from cardiomark.app.report.sheet import (
    BODY,
    BOTTOM,
    GAP,
    LEFT,
    RIGHT,
    SMALL,
    WIDTH,
    Box,
    Page,
    Sheet,
)
from cardiomark.app.report.subject import Subject

MM_PER_S, MM_PER_MV = 25.0, 10.0
STRIP_S = 10.0
TWELVE_LEAD_MM = 105.0
_TRACE_LEFT = RIGHT - STRIP_S * MM_PER_S
_PULSE_X = LEFT + np.array([1.0, 2.5, 2.5, 7.5, 7.5, 9.0])  # 200 ms wide
_PULSE_MV = np.array([0.0, 0.0, 1.0, 1.0, 0.0, 0.0])
TRACE_MM = 0.22
_LABELS_MM = 5.0
_LANE_MM = (15.0, 50.0)
_HALF_PAGE_MM = 80.0
_TIGHTEST = 0.6
_UNCALIBRATED_MM = 14.0
_MOST_STRIP_LEADS = 3
_SPAN_COLOUR = "#0072b2"
LEAD_NAME = Style(7.5, bold=True)


@dataclass(frozen=True)
class Strip:
    """`STRIP_S` seconds from sample `start`. A bar marks each of the `spans` that it is to show."""

    start: int
    title: str = ""
    spans: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class _Trace:
    name: str
    calibrated: bool
    mm: np.ndarray
    """Above its baseline."""

    @property
    def reach(self) -> tuple[float, float]:
        """How far it goes up and down."""
        return float(np.nanmax(self.mm, initial=0)), -float(np.nanmin(self.mm, initial=0))


def _read(recording: Recording, lead: int, start: int, stop: int) -> _Trace:
    channel, values = recording.channels[lead], recording.read(start, stop, [lead])[0]
    known = values[np.isfinite(values)]
    values = np.where(np.isfinite(values), values - (np.median(known) if len(known) else 0), np.nan)
    if channel.calibrated:
        return _Trace(channel.name, True, values * MM_PER_MV)
    height = np.ptp(known) if len(known) else 0
    return _Trace(
        f"{channel.name} (uncalibrated)", False, values * _UNCALIBRATED_MM / (height or 1)
    )


def draw_grid(page: Page, box: Box) -> None:
    """ECG paper, in squares of 1 and 5 mm."""
    left, top, right, bottom = box
    for step, colour, width in ((1, "#f8dedb", 0.08), (5, "#eeaaa4", 0.14)):
        upright = [(x, top, x, bottom) for x in np.arange(left, right + 0.01, step)]
        level = [(left, y, right, y) for y in np.arange(top, bottom + 0.01, step)]
        page.segments(upright + level, colour, width)


def _draw_trace(page: Page, trace: _Trace, fs: float, x: float, baseline: float, box: Box) -> bool:
    """True if the paper's edge cuts some of it off."""
    across = x + np.arange(len(trace.mm)) * MM_PER_S / fs
    page.line(across, baseline - trace.mm, INK, TRACE_MM, within=box)
    up, down = trace.reach
    return baseline - up < box[1] or baseline + down > box[3]


def _draw_pulse(page: Page, baseline: float) -> None:
    page.line(_PULSE_X, baseline - _PULSE_MV * MM_PER_MV, INK, TRACE_MM)


def _draw_scale(
    page: Page, subject: Subject, y: float, traces: Sequence[_Trace], cut: bool
) -> None:
    gain = f"{MM_PER_MV:g} mm/mV" if any(t.calibrated for t in traces) else "no voltage scale"
    remarks = ["ticks: fetal beats"] if subject.is_fetal else []
    remarks += ["cut off in places"] if cut else []
    page.text(
        RIGHT, y, " · ".join([*remarks, f"{MM_PER_S:g} mm/s", gain, "unfiltered"]), SMALL, "right"
    )


def _draw_beats(page: Page, subject: Subject, start: int, stop: int, y: float) -> None:
    """Each beat's label, and between them the interval in ms."""
    marks, mm_per_sample = subject.marks, MM_PER_S / subject.marks.fs
    first, last = np.searchsorted(marks.beats.positions, (start, stop))
    across = (_TRACE_LEFT + (marks.beats.positions[first:last] - start) * mm_per_sample).tolist()
    symbols, classes = marks.beats.rows["symbol"][first:last], counted_classes(marks)[first:last]
    for x, symbol, index in zip(across, symbols.tolist(), classes.tolist(), strict=True):
        if index != NO_BEAT:
            colour = CLASS_COLOURS.get(index, INK)
            page.text(x, y, symbol, Style(7, bold=colour != INK, colour=colour), "center")
    for (left, right), rr_s in zip(pairwise(across), subject.rr_s[first + 1 : last], strict=True):
        if right - left > 8 and np.isfinite(rr_s):
            page.text((left + right) / 2, y, f"{1000 * rr_s:.0f}", SMALL, "center")
    fetal = _TRACE_LEFT + (marks.fetal.between(start, stop)["sample"] - start) * mm_per_sample
    page.segments([(x, y + 1, x, y + 3.5) for x in fetal], FETAL_COLOUR, 0.4)


def strip_leads(recording: Recording) -> list[int]:
    """The reference lead and up to two more, V1 and V5 for preference."""
    if not recording.leads:
        return []
    first = reference_lead(recording)
    others = sorted(recording.leads, key=lambda i: recording.channels[i].name not in ("V1", "V5"))
    return sorted([first, *(lead for lead in others if lead != first)][:_MOST_STRIP_LEADS])


def _lane(trace: _Trace) -> tuple[float, float]:
    """The room above and below a baseline: all that the trace and the pulse need, within limits."""
    up, down = trace.reach
    up, down = max(up + 1, MM_PER_MV + 1), max(down + 1, _LANE_MM[0] - MM_PER_MV - 1)
    if up + down > _LANE_MM[1]:
        up = max(up * _LANE_MM[1] / (up + down), MM_PER_MV + 1)
        down = _LANE_MM[1] - up
    return float(np.ceil(up)), float(np.ceil(down))


def _baselines(traces: Sequence[_Trace], wanted_mm: float) -> tuple[list[float], float]:
    """From the paper's top, and its height. Tall leads may overlap a little, to save pages."""
    up, down = np.array([_lane(trace) for trace in traces]).T
    gaps, ends = down[:-1] + up[1:], _LABELS_MM + up[0] + down[-1]
    squeeze = np.clip((wanted_mm - ends) / max(gaps.sum(), 1), _TIGHTEST, 1)
    gaps = np.maximum(np.floor(gaps * squeeze), _LANE_MM[0])
    height = 5 * float(np.ceil((ends + gaps.sum()) / 5))
    return (_LABELS_MM + up[0] + np.append(0, np.cumsum(gaps))).tolist(), height


def draw_strip(sheet: Sheet, subject: Subject, strip: Strip, only_if_room: bool = False) -> bool:
    """With the beats' labels and intervals; false if it was to fit on this page and does not."""
    recording, start = subject.recording, strip.start
    stop = min(start + subject.marks.samples(STRIP_S), recording.length)
    traces = [_read(recording, lead, start, stop) for lead in strip_leads(recording)]
    title = f"{subject.clock.day_and_time(start)}   {strip.title}"
    caption = sheet.fonts.wrap(title, BODY, WIDTH - 100)
    room_mm = 5 * ((BOTTOM - sheet.y - len(caption) * BODY.line_mm - 1) // 5)
    baselines, height = _baselines(traces, min(room_mm, _HALF_PAGE_MM))
    if height > room_mm:
        if only_if_room:
            return False
        baselines, height = _baselines(traces, _HALF_PAGE_MM)
    sheet.make_room(len(caption) * BODY.line_mm + height + 1)
    for line in caption:
        sheet.line(line)
    sheet.make_room(height + 1)
    page, box = sheet.page, (LEFT, sheet.y + 1, RIGHT, sheet.y + 1 + height)
    draw_grid(page, box)
    cut = False
    for trace, y in zip(traces, np.add(baselines, box[1]).tolist(), strict=True):
        cut |= _draw_trace(page, trace, recording.fs, _TRACE_LEFT, y, box)
        if trace.calibrated:
            _draw_pulse(page, y)
        name = sheet.fonts.shorten(trace.name, LEAD_NAME, 60)
        page.text(LEFT + 1, y + (3.4 if trace.calibrated else -8), name, LEAD_NAME)
    _draw_beats(page, subject, start, stop, box[1] + 3.6)
    for span in strip.spans:
        left, right = _TRACE_LEFT + (np.clip(span, start, stop) - start) * MM_PER_S / recording.fs
        page.segments([left, box[3] - 0.8, right, box[3] - 0.8], _SPAN_COLOUR, 0.8)
    _draw_scale(page, subject, box[1] - 2, traces, cut)
    sheet.y = box[3] + GAP / 2
    return True


def twelve_leads(recording: Recording) -> list[int]:
    """The standard leads in order; none unless the recording has them all."""
    named = {recording.channels[lead].name: lead for lead in reversed(recording.leads)}
    return [named[name] for name in STANDARD_LEADS] if set(STANDARD_LEADS) <= set(named) else []


def draw_twelve_leads(sheet: Sheet, subject: Subject, leads: Sequence[int], start: int) -> None:
    """Four columns of three leads, one after another in time, above lead II throughout."""
    recording, fs = subject.recording, subject.marks.fs
    stop = min(start + subject.marks.samples(STRIP_S), recording.length)
    edges = np.linspace(start, stop, 5).round().astype(int).tolist()
    sheet.make_room(BODY.line_mm + 1 + TWELVE_LEAD_MM)
    sheet.line(
        f"{subject.clock.day_and_time(start)}   Twelve leads in sequence, and lead II throughout"
    )
    page, box = sheet.page, (LEFT, sheet.y + 1, RIGHT, sheet.y + 1 + TWELVE_LEAD_MM)
    draw_grid(page, box)
    places = [(lead, index % 3, *edges[index // 3 :][:2]) for index, lead in enumerate(leads)]
    traces, cut = [], False
    for lead, row, first, last in (*places, (leads[1], 3, start, stop)):
        traces.append(trace := _read(recording, lead, first, last))
        x, baseline = _TRACE_LEFT + (first - start) * MM_PER_S / fs, box[1] + 17 + 25 * row
        cut |= _draw_trace(page, trace, fs, x, baseline, box)
        page.text(x + 1, baseline - 11.5, trace.name, LEAD_NAME)
        if first > start:
            page.segments([x, baseline - 3, x, baseline + 3], INK, TRACE_MM)
        elif trace.calibrated:
            _draw_pulse(page, baseline)
    _draw_beats(page, subject, start, stop, box[3] - 1.5 - (3 if subject.is_fetal else 0))
    _draw_scale(page, subject, box[1] - 2, traces, cut)
    sheet.y = box[3] + GAP / 2
