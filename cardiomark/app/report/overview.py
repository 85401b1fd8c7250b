"""The top of the first page: who and what was recorded, the rate, the beats and the intervals."""

import numpy as np

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION, UNREADABLE_LABELS
from cardiomark.app.findings.measurements import INTERVAL_NAMES
from cardiomark.app.findings.summary import summarise
from cardiomark.app.report.sheet import GAP, LEFT, WIDTH, Pairs, Sheet
from cardiomark.app.report.subject import (
    Subject,
    mean_rate_bpm,
    running_rates,
    spell_duration,
    spell_label,
    spell_number,
    spell_share,
)
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.symbols import CLASS_NAMES, CLASS_SYMBOLS

_MOST_NAMED_LEADS = 4
_WITHOUT_P_SHARE = 0.75  # in fibrillation for this long, most "P waves" are none


def draw_overview(sheet: Sheet, subject: Subject) -> None:
    fetal = bool(len(subject.marks.fetal))
    columns = (
        ("Patient and recording", 0.29, _recording(subject)),
        ("Mother's rate" if fetal else "Rate and rhythm", 0.26, _rate(subject)),
        ("Mother's beats" if fetal else "Beats", 0.235, _beats(subject)),
        # The mother's waves in abdominal leads are no ground for clinical intervals.
        ("Fetus", 0.215, _fetus(subject))
        if fetal
        else ("Median intervals and axes", 0.215, _intervals(subject)),
    )
    x, ends = LEFT, []
    for title, share, pairs in columns:
        width = share * (WIDTH - GAP * (len(columns) - 1))
        ends.append(sheet.pairs(x, sheet.page.heading(x, sheet.y, width, title), width, pairs))
        x += width + GAP
    sheet.y = max(ends) + GAP / 2


def _recording(subject: Subject) -> Pairs:
    recording, start = subject.recording, subject.start_time
    patient = {} if subject.anonymous else recording.patient
    names = [recording.channels[lead].name for lead in recording.leads]
    born = patient.get("birth_date", "")
    person = [patient.get("sex"), patient.get("age"), born and f"born {born}"]
    pairs = (
        (
            "Patient",
            "identity left out" if subject.anonymous else patient.get("name") or "not stated",
        ),
        ("ID", patient.get("id", "")),
        ("Sex, age", ", ".join(filter(None, person))),
        ("Start", f"{start:%Y-%m-%d %H:%M:%S}" if start else ""),
        ("Length", f"{spell_duration(recording.duration_s)} at {recording.fs:.6g} Hz"),
        ("Leads", ", ".join(names) if len(names) <= _MOST_NAMED_LEADS else str(len(names))),
        ("Unreadable", _time_in(subject, UNREADABLE_LABELS)),
    )
    return [(label, value) for label, value in pairs if value]


def _time_in(subject: Subject, labels: tuple[str, ...]) -> str:
    episodes = subject.episodes_of(labels)
    if not episodes:
        return ""
    seconds = subject.covered_s(episodes)
    return f"{spell_duration(seconds)} ({spell_share(seconds, subject.recording.duration_s)})"


def _rate(subject: Subject) -> Pairs:
    rates, rr_s = subject.rates, subject.rr_s
    pairs = [("Mean", spell_number(mean_rate_bpm(rr_s), " bpm"))]
    if len(rates.bpm) and not subject.is_resting:
        for label, index in (("Slowest", rates.bpm.argmin()), ("Fastest", rates.bpm.argmax())):
            rate = spell_number(rates.bpm[index], " bpm")
            pairs.append((label, f"{rate}, {subject.when(rates.samples[index])}"))
    if np.isfinite(rr_s).any():
        longest = int(np.nanargmax(rr_s))
        when = f", {subject.when(subject.marks.beats.positions[longest - 1])}"
        pairs.append(("Longest RR", f"{rr_s[longest]:.2f} s" + when * (not subject.is_resting)))
    if subject.is_resting:
        rhythms = [
            spell_label(label) for label, found in subject.episodes.items() if not found[0].quality
        ]
        pairs.append(("Episodes", ", ".join(rhythms) or "none marked"))
    elif fibrillation := _time_in(subject, (ATRIAL_FIBRILLATION,)):
        pairs.append(("In AF", fibrillation))
    return pairs


def _fetus(subject: Subject) -> Pairs:
    mean = mean_rate_bpm(rr_intervals_s(subject.marks, "fetal"))
    pairs = [("Mean", spell_number(mean, " bpm"))]
    if len(bpm := running_rates(subject.marks, "fetal").bpm):
        pairs += [("Slowest", f"{bpm.min():.0f} bpm"), ("Fastest", f"{bpm.max():.0f} bpm")]
    return [*pairs, ("Beats", f"{len(subject.marks.fetal):,}")]


def _beats(subject: Subject) -> Pairs:
    total = len(subject.marks.beats)
    pairs = [("Total", f"{total:,}")]
    for name, label in zip(CLASS_SYMBOLS, CLASS_NAMES, strict=True):
        if count := int(subject.is_of_class(name).sum()):
            pairs.append((label, f"{count:,} ({spell_share(count, total)})"))
        elif name in "SV":
            pairs.append((label, "0"))
    return pairs


def _intervals(subject: Subject) -> Pairs:
    measured = {
        f.key: np.nan if f.value is None else f.value
        for f in summarise(subject.recording, subject.marks)
    }
    without_p_s = subject.covered_s(subject.episodes_of((ATRIAL_FIBRILLATION, "atrial flutter")))
    if without_p_s > _WITHOUT_P_SHARE * subject.recording.duration_s:
        measured |= dict.fromkeys(("p_ms", "pr_ms", "p_deg"), np.nan)
    pairs = [
        (label, spell_number(measured[name], " ms"))
        for name, label in INTERVAL_NAMES.items()
        if name != "rr_ms"
    ]
    axes = [measured[name] for name in ("p_deg", "qrs_deg", "t_deg")]
    if np.isfinite(axes).any():
        pairs.append(("P/QRS/T axes", " / ".join(spell_number(axis) for axis in axes) + "°"))
    return pairs
