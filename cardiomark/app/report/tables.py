"""The report's tables: episodes, hours, notes and the methods used."""

import numpy as np

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION, UNREADABLE_LABELS
from cardiomark.app.report.sheet import BODY, GAP, SMALL, Column, Sheet
from cardiomark.app.report.subject import (
    RATE_INTERVALS,
    Subject,
    longest_of,
    mean_rate_bpm,
    spell_duration,
    spell_label,
    spell_number,
    spell_share,
)
from cardiomark.app.review import rows
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.symbols import COMMENT

_SHORTEST_FOR_HOURS_S = 7200.0
_MOST_HOURLY_ROWS = 50
_MOST_NOTES = 200


def draw_episodes(sheet: Sheet, subject: Subject) -> None:
    columns = [Column("Kind", 50, "left"), Column("Count", 16), Column("Confirmed", 22)]
    columns += [Column(title, 24) for title in ("Total time", "Share", "Longest")]
    columns += [Column("Its start", 32), Column("Its beats", 20), Column("Its rate", 20)]
    columns.append(Column("Fastest episode", 28))
    if subject.episodes:
        body = [_episode_row(subject, label, found) for label, found in subject.episodes.items()]
        sheet.table("Episodes", columns, body)
    else:
        sheet.heading("Episodes", BODY.line_mm)
        sheet.paragraph("None is marked.")
        sheet.y += GAP


def _episode_row(subject: Subject, label: str, episodes: list[Episode]) -> list[str]:
    longest, seconds = longest_of(episodes), subject.covered_s(episodes)
    name, rhythm = spell_label(label), ["", "", ""]
    if not longest.quality and label not in ("pause", "asystole"):
        beats, bpm = subject.beats_and_rate(longest)
        fastest_bpm = subject.beats_and_rate(subject.fastest_of(episodes))[1]
        rhythm = [f"{beats:,}", spell_number(bpm, " bpm"), spell_number(fastest_bpm, " bpm")]
    return [
        name[:1].upper() + name[1:],
        f"{len(episodes):,}",
        f"{sum(episode.reviewed or episode.origin == rows.MANUAL for episode in episodes):,}",
        spell_duration(seconds),
        spell_share(seconds, subject.recording.duration_s),
        spell_duration((longest.stop - longest.start) / subject.marks.fs),
        subject.when(longest.start),
        *rhythm,
    ]


def draw_hours(sheet: Sheet, subject: Subject) -> None:
    duration_s = subject.recording.duration_s
    if duration_s < _SHORTEST_FOR_HOURS_S:
        return
    hours = next((n for n in (1, 2, 4, 6, 12) if duration_s / 3600 / n < _MOST_HOURLY_ROWS), 24)
    step_s = 3600 * hours
    later_s = np.arange(step_s - subject.start_of_day_s % step_s, duration_s, step_s)
    edges = [0, *np.ceil(later_s * subject.marks.fs).astype(int).tolist(), subject.recording.length]
    titles = ("Beats", "Mean bpm", "Slowest", "Fastest", "Longest RR", "Ventricular")
    columns = [Column("From", 28, "left"), *(Column(title, 24) for title in titles)]
    columns += [Column("Supraventricular", 32), Column("In AF", 28), Column("Unreadable", 28)]
    body = [_hour_row(subject, edges[index], edges[index + 1]) for index in range(len(edges) - 1)]
    sheet.table("Hour by hour" if hours == 1 else f"Every {hours} hours", columns, body)


def _hour_row(subject: Subject, start: int, stop: int) -> list[str]:
    beats = slice(*np.searchsorted(subject.marks.beats.positions, (start, stop)))
    bpm = subject.rates.bpm[slice(*np.searchsorted(subject.rates.samples, (start, stop)))]
    rr_s = subject.rr_s[beats]

    def time_in(labels: tuple[str, ...]) -> str:
        inside = [
            Episode(max(episode.start, start), min(episode.stop, stop), episode.label)
            for episode in subject.episodes_of(labels)
            if episode.start < stop and episode.stop > start
        ]
        return spell_duration(subject.covered_s(inside)) if inside else "–"

    return [
        subject.when(start, seconds=False),
        f"{len(rr_s):,}",
        spell_number(mean_rate_bpm(rr_s)),
        *map(spell_number, (bpm.min(), bpm.max()) if len(bpm) else (np.nan, np.nan)),
        f"{np.nanmax(rr_s):.2f} s" if np.isfinite(rr_s).any() else "–",
        *(f"{subject.is_of_class(name)[beats].sum():,}" for name in "VS"),
        time_in((ATRIAL_FIBRILLATION,)),
        time_in(UNREADABLE_LABELS),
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
        sheet.paragraph(f"{subject.when(sample)}   {subject.marks.texts[text]}")
    if len(notes) > _MOST_NOTES:
        sheet.paragraph(f"{len(notes) - _MOST_NOTES:,} more are in the review.", SMALL)
    sheet.y += GAP


def describe_methods(subject: Subject) -> str:
    settings = [span.settings for span in subject.state.coverage.spans]
    detectors = dict.fromkeys("fetal" if each.fetal else each.detector for each in settings)
    delineators = dict.fromkeys(each.delineator for each in settings)
    sentences = [
        f"Detector: {', '.join(detectors)}. Delineator: {', '.join(delineators)}." * bool(settings),
        "Some marks were imported." * subject.marks.has_imported_beats,
        "Intervals are medians of the sinus beats, or of all beats if there are none."
        * (not len(subject.marks.fetal)),
    ]
    if not subject.is_resting:
        sentences.append(f"Slowest and fastest rates span {RATE_INTERVALS} intervals.")
        sentences.append("Times count from the start." * (subject.start_time is None))
    return " ".join(filter(None, sentences))
