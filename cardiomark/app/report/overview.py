"""The top of the first page: who and what was recorded, and the headline figures."""

from collections.abc import Sequence

from cardiomark.algorithms.episode_kinds import kind_of
from cardiomark.app.findings import summary_lines as lines
from cardiomark.app.findings.figures import spell_duration, spell_number
from cardiomark.app.findings.limits import limits_of
from cardiomark.app.findings.summary_lines import Line
from cardiomark.app.report.sheet import BODY, GAP, LEFT, SMALL, WIDTH, Pairs, Sheet
from cardiomark.app.report.subject import Subject
from cardiomark.app.review.summary import RECORD_LABELS

_MOST_NAMED_LEADS = 4
_DEVICE_KEYS = {"qtc_bazett_ms": "qtc_ms"}
_Column = tuple[str, float, Pairs]


def draw_overview(sheet: Sheet, subject: Subject) -> None:
    """The recording and its figures, in columns."""
    if subject.is_resting:
        _draw_columns(sheet, _resting_columns(subject))
    else:
        _draw_ambulatory(sheet, subject)
    notes = [_withheld(subject), _device_statements(subject)]
    if text := " ".join(filter(None, notes)):
        sheet.paragraph(text, SMALL)
    sheet.y += GAP / 2 if subject.is_resting else GAP


def _draw_columns(sheet: Sheet, columns: Sequence[_Column]) -> None:
    x, ends = LEFT, []
    for title, share, pairs in columns:
        width = share * (WIDTH - GAP * (len(columns) - 1))
        ends.append(sheet.pairs(x, sheet.page.heading(x, sheet.y, width, title), width, pairs))
        x += width + GAP
    sheet.y = max(ends)


def _pairs(found: Sequence[Line]) -> Pairs:
    return [(line.label, line.text) for line in found]


def _resting_columns(subject: Subject) -> list[_Column]:
    summary = subject.summary
    mean, _, _, longest = lines.rate_lines(summary, None)
    names = [name for name, found in subject.episodes.items() if _is_rhythm(found[0].label)]
    rhythm = [_with_device(subject, mean), *_pairs([longest])]
    rhythm.append(("Episodes", ", ".join(names) or "No episodes"))
    if summary["analysable_pct"].rounded != 100:
        rhythm += _pairs([lines.analysable_line(summary)])
    intervals = [_with_device(subject, line) for line in lines.interval_lines(summary)]
    columns: list[_Column] = [
        ("Patient and recording", 0.24, _recording(subject)),
        (_maternal(subject, "Rate and rhythm"), 0.21, rhythm),
        (_maternal(subject, "Beats"), 0.175, _pairs(lines.beat_lines(summary))),
    ]
    if subject.is_fetal:  # the mother's waves in abdominal leads give no clinical intervals
        return [*columns, ("Fetus", 0.375, _pairs(lines.fetal_lines(summary)))]
    if not intervals[6:]:
        return [*columns, ("Intervals", 0.375, intervals)]
    return [*columns, ("Intervals", 0.215, intervals[:6]), ("Axes", 0.16, intervals[6:])]


def _is_rhythm(label: str) -> bool:
    return not kind_of(label).quality


def _maternal(subject: Subject, title: str) -> str:
    return f"Maternal {title.lower()}" if subject.is_fetal else title


def _with_device(subject: Subject, line: Line) -> tuple[str, str]:
    key = _DEVICE_KEYS.get(line.figure.key, line.figure.key)
    theirs = subject.recording.device.measurements.get(key)
    beside = "" if theirs is None else f" (device: {spell_number(theirs)})"
    return line.label, line.text + beside


def _draw_ambulatory(sheet: Sheet, subject: Subject) -> None:
    summary, clock, top = subject.summary, subject.clock, sheet.y
    headlines = [*lines.rate_lines(summary, clock), *lines.episode_lines(summary, clock)]
    left_mm, middle_mm = 72.0, 121.0
    middle, right = LEFT + left_mm + GAP, LEFT + left_mm + middle_mm + 2 * GAP
    right_mm = LEFT + WIDTH - right

    def section(x: float, y: float, width: float, title: str, pairs: Pairs) -> float:
        return sheet.pairs(x, sheet.page.heading(x, y, width, title), width, pairs)

    left_end = section(LEFT, top, left_mm, "Patient and recording", _recording(subject))
    limits = limits_of(subject.marks).listed()
    left_end = section(LEFT, left_end + 1, left_mm, "Limits", limits)
    y = sheet.page.heading(middle, top, middle_mm, _maternal(subject, "Rate and rhythm"))
    middle_end = sheet.pairs(middle, y, middle_mm - 16, _pairs(headlines))
    for line in headlines:
        y += BODY.line_mm
        if line.figure.value is not None:
            standing = ("confirmed", BODY) if line.figure.confirmed else ("automatic", SMALL)
            sheet.page.text(middle + middle_mm, y - 1, *standing, "right")
    counts = _pairs(lines.beat_lines(summary))
    y = section(right, top, right_mm, _maternal(subject, "Beats"), counts) + 1
    if subject.is_fetal:
        y = section(right, y, right_mm, "Fetus", _pairs(lines.fetal_lines(summary)))
    else:
        y = section(right, y, right_mm, "Median intervals", _pairs(lines.interval_lines(summary)))
    sheet.y = max(left_end, middle_end, y)


def _recording(subject: Subject) -> Pairs:
    recording, start = subject.recording, subject.start_time
    patient = {} if subject.anonymous else recording.patient
    names = [recording.channels[lead].name for lead in recording.leads]
    born = patient.get("birth_date", "")
    person = [patient.get("sex"), patient.get("age"), born and f"born {born}"]
    name = "identity left out" if subject.anonymous else patient.get("name") or "not stated"
    pairs = (
        ("Patient", name),
        ("ID", patient.get("id", "")),
        ("Sex, age", ", ".join(filter(None, person))),
        ("Start", f"{start:%Y-%m-%d %H:%M:%S}" if start else ""),
        ("Length", f"{spell_duration(recording.duration_s)} at {recording.fs:.6g} Hz"),
        ("Analysable", "" if subject.is_resting else lines.analysable_line(subject.summary).text),
        ("Leads", ", ".join(names) if len(names) <= _MOST_NAMED_LEADS else str(len(names))),
        ("Labels", "; ".join(subject.marks.attribute(RECORD_LABELS, []))),
    )
    return [(label, value) for label, value in pairs if value]


def _withheld(subject: Subject) -> str:
    intervals = () if subject.is_fetal else lines.interval_lines(subject.summary)
    return lines.withheld_note(line.figure for line in intervals)


def _device_statements(subject: Subject) -> str:
    statements = () if subject.anonymous else subject.recording.device.statements
    return f"The device's statements: {'; '.join(statements)}" if statements else ""
