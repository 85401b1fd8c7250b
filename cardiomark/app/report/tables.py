"""The report's tables: findings, hours, notes and the methods used."""

from collections.abc import Sequence

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.app.findings.episode_figures import totals_by_kind
from cardiomark.app.findings.figures import ABSENT, spell_duration, spell_number, spell_percent
from cardiomark.app.findings.hourly import Hour, hourly_figures
from cardiomark.app.findings.median_beats import MANUAL
from cardiomark.app.findings.rates import RATE_INTERVALS
from cardiomark.app.report.sheet import BODY, GAP, SMALL, Column, Sheet
from cardiomark.app.report.subject import Subject
from cardiomark.app.review import rows
from cardiomark.app.review.symbols import COMMENT

_SHORTEST_FOR_HOURS_S = 7200.0
_MOST_HOURLY_ROWS = 50
_MOST_NOTES = 200
_WITHOUT_RATE = (kinds.PAUSE, kinds.ASYSTOLE, *kinds.labels_excluding(kinds.BEATS))


def draw_findings(sheet: Sheet, subject: Subject) -> None:
    """A row for each kind of episode, the gravest first."""
    if not subject.episodes:
        sheet.heading("Findings", BODY.line_mm)
        sheet.paragraph("No episodes")
        sheet.y += GAP
        return
    columns = [Column("Kind", 50, "left"), Column("Count", 16), Column("Confirmed", 22)]
    columns += [Column(title, 24) for title in ("Total time", "Burden", "Longest")]
    columns += [Column("Onset", 32), Column("Beats", 20), Column("Rate", 20)]
    columns.append(Column("Fastest episode", 28))
    body = []
    for total in totals_by_kind(subject.marks, subject.recording.length):
        longest, rhythm = total.longest, ["", "", ""]
        if longest.label not in _WITHOUT_RATE and not kinds.kind_of(longest.label).quality:
            rates = (spell_number(each.bpm, " bpm") for each in (longest, total.fastest))
            rhythm = [f"{longest.beats:,}", *rates]
            if longest.label == kinds.BRADYCARDIA:
                rhythm[-1] = ""
        counts = f"{total.count:,}", f"{total.confirmed:,}"
        times = spell_duration(total.seconds), spell_percent(total.burden_pct)
        onset = subject.clock.day_and_time(longest.start)
        body.append([total.name, *counts, *times, longest.duration_text, onset, *rhythm])
    sheet.table("Findings", columns, body)


def draw_hours(sheet: Sheet, subject: Subject) -> None:
    """By the clock's hours, or by several if there would be too many rows."""
    duration_s = subject.recording.duration_s
    if duration_s < _SHORTEST_FOR_HOURS_S:
        return
    hours = next((n for n in (1, 2, 4, 6, 12) if duration_s / 3600 / n < _MOST_HOURLY_ROWS), 24)
    titles = ("Beats", "Mean HR", "Min HR", "Max HR", "Longest RR", "Pauses", "V beats", "V runs")
    columns = [Column("From", 26, "left"), *(Column(title, 19) for title in titles)]
    columns += [Column("S beats", 17), Column("S runs", 15), Column("AF", 25)]
    columns.append(Column("Unreadable", 25))
    body = [
        _hour_row(subject, hour) for hour in hourly_figures(subject.marks, subject.clock, hours)
    ]
    sheet.table("Hour by hour" if hours == 1 else f"Every {hours} hours", columns, body, whole=True)


def _hour_row(subject: Subject, hour: Hour) -> Sequence[str]:
    counts = hour.pauses, hour.ventricular_beats, hour.ventricular_runs
    counts_s = hour.supraventricular_beats, hour.supraventricular_runs
    return [
        subject.clock.day_and_time(hour.start, seconds=False),
        *map(spell_number, (hour.beats, hour.mean_hr_bpm, hour.min_hr_bpm, hour.max_hr_bpm)),
        spell_number(hour.longest_rr_s, " s", 2),
        *map(spell_number, (*counts, *counts_s)),
        *(spell_duration(each) if each else ABSENT for each in (hour.af_s, hour.unreadable_s)),
    ]


def draw_notes(sheet: Sheet, subject: Subject) -> None:
    """A note with a strip is printed there."""
    notes = subject.marks.notes.rows
    notes = notes[(notes["symbol"] == COMMENT) & ~notes["strip"] & (notes["note"] > 0)]
    if subject.anonymous:
        notes = notes[notes["origin"] != rows.IMPORTED]
    if not len(notes):
        return
    sheet.heading("Notes", BODY.line_mm)
    for sample, text in notes[["sample", "note"]][:_MOST_NOTES].tolist():
        sheet.paragraph(f"{subject.clock.day_and_time(sample)}   {subject.marks.texts[text]}")
    if len(notes) > _MOST_NOTES:
        sheet.paragraph(f"{len(notes) - _MOST_NOTES:,} more are in the review.", SMALL)
    sheet.y += GAP


def describe_methods(subject: Subject) -> str:
    """The line at the foot of the first page."""
    sentences = []
    if settings := [span.settings for span in subject.state.coverage.spans]:
        detectors = dict.fromkeys("fetal" if each.fetal else each.detector for each in settings)
        delineators = dict.fromkeys(each.delineator for each in settings)
        sentences.append(f"Detector: {', '.join(detectors)}. Delineator: {', '.join(delineators)}.")
    if subject.marks.has_imported_beats:
        sentences.append("Some marks were imported.")
    if beat := subject.median_beat:
        sentences.append(f"The median beat is of {len(beat.member_ids)} beats.")
        if any(caliper.origin == MANUAL for caliper in beat.calipers.values()):
            sentences.append("Its calipers were adjusted by the reviewer.")
    if not subject.is_resting:
        sentences.append(f"Min and max HR span {RATE_INTERVALS} intervals.")
        sentences.append("Burdens are shares of the analysable time.")
        sentences.append("The longest episode may include brief interruptions.")
        if subject.start_time is None:
            sentences.append("Times count from the start.")
    return " ".join(sentences)
